import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval

from qiskit_phase.solvers._polynomial import EdgeInverse, edge_inverse, odd_inverse


def values(polynomial, degree, x):
    low, high = polynomial.low, polynomial.high
    return chebval((2 * x - low - high) / (high - low), polynomial.series(degree))


def worst(polynomial, degree):
    x = np.geomspace(polynomial.least, polynomial.high, 500)
    return np.abs(x * values(polynomial, degree, x) - 1).max()


@given(least=st.floats(0.003, 0.99), error=st.floats(1e-9, 0.5))
def test_the_odd_polynomial_has_the_least_degree_for_its_error(least, error):
    polynomial = odd_inverse(1.0, least)
    degree = polynomial.degree(error)
    assert worst(polynomial, degree) <= error + 1e-11
    assert degree == 1 or worst(polynomial, degree - 2) >= error - 1e-11


@given(
    least=st.floats(0.01, 0.99),
    low=st.sampled_from([1.0, 0.5, 0.0, -1e-3, -0.3, -1.0, -4.0, -30.0]),
    error=st.floats(1e-9, 0.3),
)
@example(least=0.9892578125, low=-1e-3, error=2.0**-23)
def test_the_edge_polynomial_keeps_its_error_and_its_peak(least, low, error):
    polynomial = EdgeInverse(low * least, 1.0, least)
    degree = polynomial.degree(error)
    found = worst(polynomial, degree)
    assert found <= error + 1e-11
    assert polynomial.error_of(polynomial.series(degree)) == pytest.approx(found, 0.1, 1e-11)
    peak = np.abs(values(polynomial, degree, np.linspace(polynomial.low, 1, 20_001))).max()
    assert polynomial.peak(degree) == pytest.approx(peak, rel=5e-3)


def test_the_degree_at_the_edge_is_the_square_root():
    assert edge_inverse(1e-6, 1.0, 1e-6, 1e-3).degree(1e-3) == pytest.approx(3800, rel=0.01)
