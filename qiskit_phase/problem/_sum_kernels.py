"""Compiled passes that sum element matrices and drop fixed DoFs. Callers allocate every array."""

from typing import Any

import numpy as np
from numba import int64, uint64

from qiskit_phase._support.jit import kernel, prefetch

LONGEST_SORTED = 1024
"""Longer rows are left unsorted, since this way of sorting takes the square of their length."""

_AHEAD = 24
"""Elements are fetched this far ahead. Waiting for each in turn would triple the time."""


@kernel
def sum_rows(
    elements: Any,
    incidence: Any,
    table: np.ndarray,
    columns: np.ndarray,
    sums: np.ndarray,
    result: Any,
) -> None:
    """Add up some rows of the global matrix. Each entry is summed in the order of the elements.

    Args:
        elements: The flattened matrices, their flattened DoFs, and ``Elements.layout``.
        incidence: Where each row starts in the next two arrays, which list its elements and its
            position in each.
        table: A hash table from a column to its slot in the result. It is filled with -1, and its
            length is a power of two above that of any row.
        columns: Room for the columns of one row.
        sums: Room for the values of one row, filled with 0.
        result: Gets the end of each row, and the columns and values, as in a CSR matrix.
    """
    matrices, dofs, layout = elements
    width, stride = len(layout), layout[-1, -1] + 1
    starts, owners, positions = incidence
    ends, indices, data = result
    wrap, first = len(table) - 1, 0
    for row in range(len(ends)):
        length = 0
        for link in range(starts[row], starts[row + 1]):
            soon = uint64(min(link + _AHEAD, len(owners) - 1))
            prefetch(dofs, int64(owners[soon]) * width)
            entry, position = int64(owners[soon]) * stride, uint64(positions[soon])
            for j in range(0, width - 1, 2):
                prefetch(matrices, entry + layout[position, j])
            prefetch(matrices, entry + layout[position, width - 1])
            element = int64(owners[uint64(link)]) * width
            entry, position = int64(owners[uint64(link)]) * stride, uint64(positions[uint64(link)])
            for j in range(width):
                column = dofs[uint64(element + j)]
                at = int64(column) * 0x9E3779B1 >> 20 & wrap
                # What earlier rows left in the table comes out negative, and counts as empty.
                slot = table[uint64(at)] - first
                is_new = slot >> 63  # All bits or none, so that no branch depends on it.
                while (columns[uint64(slot & ~is_new)] ^ column) & ~is_new:
                    at = at + 1 & wrap
                    slot = table[uint64(at)] - first
                    is_new = slot >> 63
                slot = slot & ~is_new | length & is_new
                length -= is_new
                table[uint64(at)], columns[uint64(slot)] = first + slot, column
                sums[uint64(slot)] += matrices[uint64(entry + layout[position, j])]
        for slot in range(length):
            rank = slot
            if length <= LONGEST_SORTED:  # Counting has no branch to mispredict.
                rank = 0
                for other in range(length):
                    rank += columns[other] < columns[slot]
            indices[uint64(first + rank)], data[uint64(first + rank)] = columns[slot], sums[slot]
            sums[slot] = 0
        first += length
        ends[row] = first


@kernel
def keep_free(whole: Any, places: np.ndarray, result: Any) -> None:
    """Copy the rows and columns of a CSR matrix whose ``places`` in the result are not -1.

    Both matrices are ``(indptr, indices, data)``. The result has room for all entries of its rows.
    """
    indptr, indices, data = whole
    starts, columns, values = result
    end = 0
    for row in range(len(places)):
        if places[row] >= 0:
            for entry in range(indptr[row], indptr[row + 1]):
                column = places[uint64(indices[uint64(entry)])]
                columns[uint64(end)], values[uint64(end)] = column, data[uint64(entry)]
                end += column >= 0
            starts[uint64(places[row] + 1)] = end
