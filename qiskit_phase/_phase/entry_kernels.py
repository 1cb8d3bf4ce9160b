"""Compiled passes over the entries of a CSR matrix. Callers allocate every array."""

import numpy as np

from qiskit_phase._support.jit import kernel


@kernel
def size_range(words: np.ndarray) -> tuple[np.int64, np.int64]:
    """Return the least and the largest absolute value of floats, all given by their 64 bits.

    Sizes compare as their bits do, with NaN above infinity. Unlike floats, those vectorise.
    """
    unsigned = np.int64(2**63 - 1)
    least, largest = unsigned, np.int64(0)
    for k in range(len(words)):
        least, largest = min(least, words[k] & unsigned), max(largest, words[k] & unsigned)
    return least, largest


@kernel
def is_symmetric(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, cursor: np.ndarray
) -> bool:
    """Tell whether CSR arrays are sorted, without repeats, and equal to their transpose.

    It trusts no index, so it may be the first to see a user's arrays. ``cursor`` is scratch: for
    each row, its next entry above the diagonal.
    """
    size = len(indptr) - 1
    if indptr[0] != 0 or not indptr[size] == len(indices) == len(data):
        return False
    for row in range(size):
        entry, end, previous = indptr[row], indptr[row + 1], -1
        if not entry <= end <= len(indices):
            return False
        while entry < end and indices[np.uint32(entry)] < row:
            column = indices[np.uint32(entry)]
            if column <= previous:
                return False
            mirror = np.uint32(cursor[np.uint32(column)])
            if mirror == indptr[np.uint32(column + 1)] or indices[mirror] != row:
                return False
            if data[mirror] != data[np.uint32(entry)]:
                return False
            cursor[np.uint32(column)] += 1
            entry, previous = entry + 1, column
        cursor[row] = entry + (entry < end and indices[np.uint32(entry)] == row)
    for row in range(size):  # noqa: SIM110 (Numba compiles no generator here)
        if cursor[row] != indptr[row + 1]:
            return False
    return True


@kernel
def count_masks(
    indptr: np.ndarray,
    indices: np.ndarray,
    addresses: np.ndarray,
    counts: np.ndarray,
    masks: np.ndarray,
) -> int:
    """Add the entries on and below the diagonal to ``counts[mask]``, and list the new masks.

    Returns:
        How many of ``masks`` were written.
    """
    found = 0
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.uint32(indices[np.uint32(entry)])
            if column > row:
                break
            mask = np.uint64(addresses[row] ^ addresses[column])
            if counts[mask] == 0:
                masks[found] = mask
                found += 1
            counts[mask] += 1
    return found


@kernel
def sort_by_mask(
    indptr: np.ndarray,
    indices: np.ndarray,
    addresses: np.ndarray,
    data: np.ndarray,
    cursor: np.ndarray,
    values: np.ndarray,
    states: np.ndarray,
) -> None:
    """Counting sort of the entries on and below the diagonal, from the slots ``cursor[mask]``.

    Writes each entry's ``data`` to ``values``. ``states`` gets the address of its row or of its
    column, whichever has a 0 at the mask's lowest bit.
    """
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.uint32(indices[np.uint32(entry)])
            if column > row:
                break
            mask = addresses[row] ^ addresses[column]
            slot = np.uint32(cursor[np.uint64(mask)])
            cursor[np.uint64(mask)] += 1
            values[slot] = data[np.uint32(entry)]
            states[slot] = addresses[row] ^ mask * (addresses[row] & mask & -mask != 0)
