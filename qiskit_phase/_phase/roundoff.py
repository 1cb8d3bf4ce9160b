"""Remove what element assembly leaves behind: entries and asymmetry that are only round-off."""

from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._phase import entry_kernels

ROUND_OFF = 5e-13
"""Node positions are rounded to 1e-16 of the domain, which is this much of an element that is
a few thousand times smaller."""


def is_symmetric(matrix: sparse.csr_array) -> bool:
    """Tell whether a CSR matrix is real, sorted and exactly symmetric."""
    return matrix.dtype.kind == "f" and entry_kernels.is_symmetric(
        matrix.indptr, matrix.indices, matrix.data, np.empty_like(matrix.indptr)
    )


def is_clean(matrix: Any, tolerance: float) -> bool:
    """Tell quickly whether a square matrix is of the usual kind, which needs no copy or repair.

    That is real symmetric canonical CSR, finite, with no entry that could be round-off.
    """
    if getattr(matrix, "format", None) != "csr" or not 0 < len(matrix.data) < 2**31:
        return False
    if matrix.dtype != np.float64 or len(matrix.indptr) != matrix.shape[0] + 1:
        return False
    size = np.abs(matrix.data)
    largest = size.max()
    return bool(largest < np.inf and size.min() > tolerance * largest and is_symmetric(matrix))


def remove_round_off(matrix: sparse.csr_array, tolerance: float = ROUND_OFF) -> sparse.csr_array:
    """Return a canonical CSR matrix without its round-off. The argument is not changed.

    A matrix that is Hermitian to round-off becomes exactly Hermitian, and off-diagonal entries
    within ``tolerance`` of their scale (see :func:`_entry_scales`) are dropped.
    """
    size = np.abs(matrix.data)
    if tolerance == 0 or not size.size:
        return matrix
    if not is_symmetric(matrix):
        matrix = _hermitian_if_close(matrix, tolerance)
        size = np.abs(matrix.data)
    if size.min() > tolerance * size.max():
        return matrix
    entries = matrix.tocoo()
    noise = size <= tolerance * _entry_scales(entries, entries.row, entries.col)
    matrix = matrix.copy()
    matrix.data[noise & (entries.row != entries.col)] = 0
    matrix.eliminate_zeros()
    return matrix


def _hermitian_if_close(matrix: sparse.csr_array, tolerance: float) -> sparse.csr_array:
    half = matrix * 0.5
    adjoint = half.conj().T.tocsr()
    skew = (half - adjoint).tocoo()
    if not skew.nnz:
        return matrix
    own = np.abs(matrix[skew.row, skew.col])
    scale = np.maximum(own, _entry_scales(matrix.tocoo(), skew.row, skew.col))
    if (np.abs(skew.data) > tolerance * scale).any():
        return matrix
    result = half + adjoint
    if result.dtype.kind == "c" and not result.data.imag.any():
        result.data = result.data.real.copy()
    return result


def _entry_scales(matrix: sparse.coo_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the size of the sums that the entries at ``(rows, columns)`` came out of.

    That is the least of three sizes: the largest coupling of the row's DoF, that of the column's
    DoF, and the geometric mean of their diagonal entries. The couplings leave out the diagonal, so
    that a penalty there hides nothing; the mean protects a field whose units make it small beside
    its coupling to another field.
    """
    size = np.where(matrix.row == matrix.col, 0, np.abs(matrix.data))
    coupling = np.zeros(matrix.shape[0])
    np.maximum.at(coupling, matrix.row, size)
    np.maximum.at(coupling, matrix.col, size)
    root = np.sqrt(np.abs(matrix.diagonal()))
    mean = root[rows] * root[columns]
    # A multiplier has no diagonal entry, so the mean says nothing of its coupling to a field.
    mean[(root[rows] == 0) != (root[columns] == 0)] = np.inf
    return np.minimum(np.minimum(coupling[rows], coupling[columns]), mean)
