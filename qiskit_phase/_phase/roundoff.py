"""Remove what element assembly leaves behind: entries and asymmetry that are only round-off."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from qiskit_phase._phase import entry_kernels
from qiskit_phase._support.resources import require_memory

ROUND_OFF = 5e-13
"""Node positions are rounded to 1e-16 of the domain, which is this much of an element that is
a few thousand times smaller."""

HARMLESS = 1e-7
"""The round-off of a stiff part may be as large as the true entries of a soft one. So nothing is
dropped as round-off if that moves an entry by more than this much of the weakest row's scale."""

LOST = 1e-3
"""Entries count as lost if rounding alone moves them by this much of their row's scale."""

EPSILON = float(np.finfo(float).eps)


def sizes_of(values: np.ndarray) -> np.ndarray:
    """Return absolute values; for complex ones the larger part, since ``abs`` may overflow."""
    if values.dtype.kind == "c":
        return np.maximum(np.abs(values.real), np.abs(values.imag))
    return np.abs(values)


def size_range(values: np.ndarray) -> tuple[float, float]:
    """Return the least and the largest of ``sizes_of(values)``. A NaN counts as the largest."""
    if not len(values):
        return np.inf, 0.0
    floats = sizes_of(values) if values.dtype.kind == "c" else values
    words = np.ascontiguousarray(floats, dtype=np.float64).view(np.int64)
    least, largest = np.array(entry_kernels.size_range(words), dtype=np.int64).view(np.float64)
    return least, largest


def smallest_scale(matrix: sparse.csr_array) -> float:
    """Return the scale of the weakest row or column that has entries; infinite if none has.

    That is its largest entry, or less if that entry couples it to a stiffer DoF: eliminating the
    other DoF leaves only the coupling's square over the other's scale, beside the diagonal entry.
    """
    entries = matrix.tocoo()
    size, sides = sizes_of(entries.data), np.zeros((2, matrix.shape[0]))
    for side, index in zip(sides, entries.coords, strict=True):
        np.maximum.at(side, index, size)
    largest, left = sides.max(axis=0), sizes_of(matrix.diagonal())
    for own, other in (entries.coords, entries.coords[::-1]):
        np.maximum.at(left, own, size * (size / np.where(size > 0, largest[other], 1)))
    return float(np.append(sides[sides > 0], left[largest > 0]).min(initial=np.inf))


def weakest_hold(matrix: sparse.csr_array) -> float:
    """Return the size of a far weaker spring that alone holds stiff DoFs; infinite if none does.

    No row's scale shows such a spring, though the solution hangs on it. It either joins two parts,
    or holds the whole to the ground; then it is all that the rows' sums have left.
    """
    (least, largest), hold = size_range(matrix.data), np.inf
    if least < HARMLESS * largest and not _is_bypassed(matrix, HARMLESS * largest):
        what = f"Finding the weak links among {matrix.nnz:,} entries"
        require_memory(40 * matrix.nnz, what, "Use a smaller matrix.")
        inverse = largest / np.maximum(sizes_of(matrix.data), 1e-300 * largest + 1e-300)
        tree = minimum_spanning_tree(
            sparse.csr_array((inverse, matrix.indices, matrix.indptr), shape=matrix.shape)
        )
        if (ratio := tree.data.max(initial=0.0)) > 1 / HARMLESS:
            hold = largest / ratio
    sums = (matrix @ np.ones(matrix.shape[0])).real
    low, high = sorted([abs(min(sums.min(), 0)), max(sums.max(), 0)])
    if low < 32 * EPSILON * largest < high < HARMLESS * largest:  # Round-off has both signs.
        hold = min(hold, high)
    return float(hold)


def _is_bypassed(matrix: sparse.csr_array, limit: float) -> bool:
    """Tell quickly whether each entry below ``limit`` has a path of two larger ones beside it.

    A large mesh has a few such entries by chance, where an angle is nearly right.
    """
    weak = np.flatnonzero(sizes_of(matrix.data) < limit)
    ends = np.searchsorted(matrix.indptr, weak, "right") - 1, matrix.indices[weak]
    if sum(np.diff(matrix.indptr)[rows].sum() for rows in ends) > matrix.nnz:
        return False
    first, second = (matrix[rows] for rows in ends)
    for part in (first, second):
        part.data = sizes_of(part.data) >= limit
    return bool(first.multiply(second).sum(axis=1).all())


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
    least, largest = size_range(matrix.data)
    return bool(largest < np.inf and least > tolerance * largest and is_symmetric(matrix))


def remove_round_off(matrix: sparse.csr_array, tolerance: float = ROUND_OFF) -> sparse.csr_array:
    """Return a canonical CSR matrix without its round-off. The argument is not changed.

    A matrix that is Hermitian to round-off becomes exactly Hermitian, and off-diagonal entries
    within ``tolerance`` of their scale (see :func:`_entry_scales`) are dropped. Those stay that
    matter beside the weakest row, or that are the only link between two parts.
    """
    if tolerance == 0 or not matrix.nnz:
        return matrix
    if not is_symmetric(matrix):
        matrix = _hermitian_if_close(matrix, tolerance)
    least, largest = size_range(matrix.data)
    if least > tolerance * largest:
        return matrix
    what = f"Removing round-off from {matrix.nnz:,} entries"
    require_memory(32 * matrix.nnz, what, "Use a smaller matrix.")
    # No scale is above the largest entry, so only these can be round-off.
    small = np.flatnonzero(sizes_of(matrix.data) <= tolerance * largest)
    entries, size = matrix.tocoo(copy=False), sizes_of(matrix.data[small])
    rows, columns = entries.row[small], entries.col[small]
    scales = _entry_scales(entries, rows, columns)
    noise = (size <= tolerance * scales) & (rows != columns)
    if not noise.any():
        return matrix
    if size[noise].max() > HARMLESS * sizes_of(matrix.diagonal()).min():
        noise &= size <= HARMLESS * smallest_scale(matrix)
    # A link below this size has left no trace in the diagonal entries that it was added to.
    if (felt := noise & (size > 4 * EPSILON * scales)).any():
        links = _without(matrix, small[noise]).astype(bool)
        parts = connected_components(links, directed=False)[1]
        noise &= ~felt | (parts[rows] == parts[columns])
    return _without(matrix, small[noise])


def _without(matrix: sparse.csr_array, dropped: np.ndarray) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.data[dropped] = 0
    matrix.eliminate_zeros()
    return matrix


def _hermitian_if_close(matrix: sparse.csr_array, tolerance: float) -> sparse.csr_array:
    half = matrix * 0.5
    adjoint = half.conj().T.tocsr()
    skew = (half - adjoint).tocoo()
    if not skew.nnz:
        return matrix
    own = sizes_of(matrix[skew.row, skew.col])
    scale = np.maximum(own, _entry_scales(matrix.tocoo(), skew.row, skew.col))
    if (sizes_of(skew.data) > tolerance * scale).any():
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
    size = sizes_of(matrix.data)
    size[matrix.row == matrix.col] = 0
    coupling = np.zeros(matrix.shape[0])
    np.maximum.at(coupling, matrix.row, size)
    np.maximum.at(coupling, matrix.col, size)
    root = np.sqrt(sizes_of(matrix.diagonal()))
    mean = root[rows] * root[columns]
    # A multiplier has no diagonal entry, so the mean says nothing of its coupling to a field.
    mean[(root[rows] == 0) != (root[columns] == 0)] = np.inf
    return np.minimum(np.minimum(coupling[rows], coupling[columns]), mean)
