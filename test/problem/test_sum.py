"""The compiled sum of element matrices, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from qiskit_phase.problem import Problem, elements
from qiskit_phase.problem.elements import Elements, sum_elements


def assert_canonical(matrix):
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    matrix.check_format(full_check=True)
    assert sparse.csr_array(
        (matrix.data, matrix.indices, matrix.indptr), matrix.shape
    ).has_canonical_format
    assert matrix.data.all()


@given(st.integers(1, 60), st.integers(1, 9), st.booleans(), st.integers(0, 999))
def test_entries_are_summed_in_the_order_of_the_elements(size, width, is_complex, seed):
    rng = np.random.default_rng(seed)
    dofs = rng.integers(size, size=(1 + seed % 40, width))
    matrices = rng.normal(size=(len(dofs), width, width)) * (1 + 2j if is_complex else 1)
    matrices[1:] *= rng.random(matrices[1:].shape) < 0.7
    expected = np.zeros((size, size), dtype=matrices.dtype)
    np.add.at(expected, (dofs[:, :, None], dofs[:, None]), matrices)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elements, "_TASK_ENTRIES", 1 + seed)
        total = sum_elements([Elements(matrices, dofs)], size)
    assert_canonical(total)
    np.testing.assert_array_equal(total.toarray(), expected)


def test_long_rows_and_several_groups():
    rng, size = np.random.default_rng(0), 200_000
    spokes = np.column_stack([rng.integers(3, size=30_000), rng.integers(size, size=30_000)])
    groups = [
        Elements(rng.integers(-2, 3, size=(*dofs.shape, dofs.shape[1])).astype(float), dofs)
        for dofs in (spokes, rng.integers(size, size=(20, 150)))
    ]
    expected = 0
    for matrices, dofs in groups:
        rows, columns = np.broadcast_arrays(dofs[:, :, None], dofs[:, None])
        coords = rows.ravel(), columns.ravel()
        expected += sparse.csr_array((matrices.ravel(), coords), shape=(size, size))
    total = sum_elements(groups, size)
    assert_canonical(total)
    assert (total != expected).nnz == 0


@given(st.integers(1, 40), st.integers(1, 9), st.integers(0, 999))
def test_packed_elements_give_the_same_sum(size, width, seed):
    rng = np.random.default_rng(seed)
    dofs, halves = rng.integers(size, size=(20, width)), rng.normal(size=(20, width, width))
    matrices, (rows, columns) = halves + halves.swapaxes(1, 2), np.triu_indices(width)
    packed = Elements(matrices[:, rows, columns], dofs)
    np.testing.assert_array_equal(packed.squares(), matrices)
    expected = np.zeros((size, size))
    np.add.at(expected, (dofs[:, :, None], dofs[:, None]), matrices)
    np.testing.assert_array_equal(sum_elements([packed], size).toarray(), expected)


@given(st.integers(2, 30), st.booleans(), st.integers(0, 999))
def test_fixed_rows_and_columns_are_left_out(size, is_complex, seed):
    rng = np.random.default_rng(seed)
    whole = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3)
    whole = whole * (1 + 2j) if is_complex else whole
    fixed = rng.permutation(size) <= seed % (size - 1)
    matrix = Problem.from_matrix(whole, dirichlet=fixed, ordering="natural").matrix
    assert_canonical(matrix)
    np.testing.assert_array_equal(matrix.toarray(), whole[~fixed][:, ~fixed])
