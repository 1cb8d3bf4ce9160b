"""Element contributions: taking them from scikit-fem, and summing them into a matrix."""

import operator
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.resources import map_on_threads
from qiskit_phase.problem import _sum_kernels

FLAT = 1e-12
"""An element has no size if its volume is this fraction of the product of its edges."""

TINY, HUGE = 1e-306, float(np.finfo(float).max)
"""The range in which a float keeps all its digits."""

_TASK_ENTRIES = 1 << 18
"""A thread sums rows that have about this many element entries at a time."""


def out_of_range(what: str, fault: str) -> ValueError:
    """Return the error for a quantity that "overflows" or "underflows"."""
    return ValueError(
        f"{what} {fault}: floating-point numbers reach from about 1e-308 to 1e308. "
        "Choose units that bring the lengths, materials and loads nearer to 1."
    )


class Elements(NamedTuple):
    """Elements with m DoFs each: ``matrices[e, i, j]`` adds to ``K[dofs[e, i], dofs[e, j]]``.

    The matrices are the largest part of a problem, so symmetric ones may be packed: then
    ``matrices[e]`` lists only the upper triangle, row by row.
    """

    matrices: np.ndarray
    dofs: np.ndarray

    def layout(self) -> np.ndarray:
        """Return where each entry ``[i, j]`` is among the values of one element."""
        width = self.dofs.shape[1]
        places = np.arange(width * width).reshape(width, width)
        if self.matrices.ndim == 2:
            rows, columns = np.triu_indices(width)
            places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return places

    def squares(self) -> np.ndarray:
        """Return the matrices with shape (E, m, m)."""
        return self.matrices.take(self.layout(), 1) if self.matrices.ndim == 2 else self.matrices


def sum_elements(groups: Sequence[Elements], size: int) -> sparse.csr_array:
    """Return the global matrix as canonical CSR: finite, sorted, and with no repeats or zeros."""
    checks.qubits_for(size)
    parts = (_summed(group, size) for group in groups if len(group.dofs))
    total = reduce(operator.add, parts)
    if not np.isfinite(total.data).all():
        raise out_of_range("The sum of the element matrices", "overflows")
    if total.dtype.kind == "c" or total.indices.dtype != np.int32:
        return checks.csr(total)
    return total


def _summed(group: Elements, size: int) -> sparse.csr_array:
    """Sum one group row by row, so that threads share nothing and the result is always the same."""
    matrices = np.ascontiguousarray(group.matrices)
    dofs = np.ascontiguousarray(group.dofs, dtype=np.int32)
    starts, owners, positions = _incidence(dofs, size)
    width, longest = dofs.shape[1], int(min(size, dofs.shape[1] * int(np.diff(starts).max())))
    flat = matrices.ravel(), dofs.ravel(), group.layout()

    def rows(span: tuple[int, int]) -> tuple[np.ndarray, ...]:
        own = starts[span[0] : span[1] + 1]
        room = min(width * int(own[-1] - own[0]), (len(own) - 1) * int(size))
        ends = np.empty(len(own) - 1, dtype=np.int64)
        indices, data = np.empty(room, dtype=np.int32), np.empty(room, dtype=matrices.dtype)
        table = np.full(max(4096, 2 << longest.bit_length()), -1)
        row = np.zeros(longest, dtype=np.int32), np.zeros(longest, dtype=data.dtype)
        incidence = own, owners, positions
        _sum_kernels.sum_rows(flat, incidence, table, *row, (ends, indices, data))
        return ends, indices[: ends[-1]], data[: ends[-1]]

    cuts = np.searchsorted(starts, np.arange(0, dofs.size, 1 + _TASK_ENTRIES // width))
    spans = list(pairwise(np.unique([*cuts, size]).tolist()))
    indptr = np.zeros(size + 1, dtype=np.int64)
    indices, data = (np.empty(dofs.size * width, kind) for kind in (np.int32, matrices.dtype))
    results = map_on_threads(rows, spans, checks.thread_count(None))
    for (first, last), (ends, columns, values) in zip(spans, results, strict=True):
        indptr[first + 1 : last + 1] = indptr[first] + ends
        place = slice(indptr[first], indptr[last])
        indices[place], data[place] = columns, values
    for array in (indices, data):  # The rest was never touched, so it took no memory.
        array.resize(indptr[-1], refcheck=False)
    pointers = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
    matrix = sparse.csr_array((data, indices, pointers), shape=(size, size))
    if longest > _sum_kernels.LONGEST_SORTED:
        matrix.sort_indices()
    if not data.all():
        matrix.eliminate_zeros()
    return matrix


def _incidence(dofs: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
    """Return the elements of each DoF and its position in each, after where each DoF's start."""
    count, width = dofs.shape
    positions = np.tile(np.arange(width, dtype=np.min_scalar_type(width)), count)
    starts = np.arange(0, dofs.size + 1, width, dtype=np.int32 if dofs.size < 2**31 else np.int64)
    by_dof = sparse.csr_array((positions, dofs.ravel(), starts), shape=(count, size)).tocsc()
    return by_dof.indptr, by_dof.indices, by_dof.data


def local_matrices(form: Any, basis: Any, **parameters: Any) -> np.ndarray:
    """Return a scikit-fem bilinear form's matrices as ``[element, test, trial]``."""
    return form.elemental(basis, **parameters).tolocal().transpose(0, 2, 1)
