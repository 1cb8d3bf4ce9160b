"""Compiled passes over the entries of a CSR matrix. Callers allocate every array."""

import numpy as np

from qiskit_phase._jit import kernel


@kernel
def is_symmetric(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, cursor: np.ndarray
) -> bool:
    """Compare a sorted CSR matrix with its transpose. ``cursor`` starts as a copy of ``indptr``."""
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.uint32(indices[np.uint32(entry)])
            mirror = np.uint32(cursor[column])
            if mirror == indptr[column + np.uint32(1)] or indices[mirror] != row:
                return False
            if data[mirror] != data[np.uint32(entry)]:
                return False
            cursor[column] += 1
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
    cursor: np.ndarray,
    sources: np.ndarray,
    states: np.ndarray,
) -> None:
    """Counting sort of the entries on and below the diagonal, from the slots ``cursor[mask]``.

    Writes each entry's index in the matrix to ``sources``, and its row's address to ``states``.
    """
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            column = np.uint32(indices[np.uint32(entry)])
            if column > row:
                break
            mask = np.uint64(addresses[row] ^ addresses[column])
            slot = np.uint32(cursor[mask])
            cursor[mask] += 1
            sources[slot] = entry
            states[slot] = addresses[row]
