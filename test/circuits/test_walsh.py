import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from qiskit_phase.circuits.walsh import Table, walsh_transform


def test_transform_is_the_hadamard_matrix():
    values = np.random.default_rng(0).normal(size=32)
    np.testing.assert_allclose(walsh_transform(values), hadamard(32) @ values, atol=1e-13)


@given(width=st.integers(0, 14), share=st.floats(0, 1), seed=st.integers(0, 999))
def test_series_fits_scattered_points_with_as_many_strings(width, share, seed):
    rng = np.random.default_rng(seed)
    points = rng.permutation(2**width)[: max(1, int(share * 2**width))]
    table = Table(tuple(range(width)), points, rng.uniform(-2, 2, len(points)))
    strings, weights = table.series
    np.testing.assert_array_equal(strings, table.generic_strings())
    assert len(strings) == len(points)
    values = walsh_transform(np.bincount(strings, weights, 2**width))[points]
    assert np.abs((values - table.angles + 2) % 4 - 2).max() < 1e-11
