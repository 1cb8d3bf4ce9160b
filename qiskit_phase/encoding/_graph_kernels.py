"""Compiled passes over a graph in CSR form. Callers allocate every array."""

import numpy as np
from numba import uint32

from qiskit_phase._support.jit import kernel, prefetch


@kernel
def spread(
    indptr: np.ndarray, indices: np.ndarray, queue: np.ndarray, sources: int, hops: np.ndarray
) -> int:
    """Search breadth first from ``queue[:sources]``, and return how many vertices it reached.

    ``hops`` starts at -1 where the search may go. It gets each distance, and ``queue`` the order.
    """
    for at in range(sources):
        hops[queue[at]] = 0
    at, end = 0, sources
    while at < end:
        vertex = uint32(queue[at])
        at += 1
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            other = uint32(indices[uint32(edge)])
            if hops[other] < 0:
                hops[other] = hops[vertex] + 1
                queue[end] = other
                end += 1
    return end


@kernel
def renumber(
    indptr: np.ndarray,
    indices: np.ndarray,
    roots: np.ndarray,
    place: np.ndarray,
    order: np.ndarray,
    ends: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
) -> int:
    """Copy a graph without its loops, numbered breadth first, and return its number of pieces.

    Each connected piece starts from its first vertex in ``roots``, and its end goes into ``ends``.
    Vertex ``order[k]`` becomes ``k``. ``order`` has one spare entry, and ``place`` starts at -1.
    """
    at, found, pieces, end = 0, 0, 0, 0
    for root in roots:
        if place[root] >= 0:
            continue
        order[found], place[root] = root, found
        found += 1
        while at < found:
            # The rows of a shuffled matrix are far apart in memory, so ask for them in advance.
            if at + 16 < found:
                prefetch(indptr, order[at + 16])
                prefetch(indices, indptr[uint32(order[at + 8])])
            vertex = uint32(order[at])
            for edge in range(indptr[vertex], indptr[vertex + 1]):
                other = uint32(indices[uint32(edge)])
                number = place[other]
                is_new = number < 0
                number += is_new * (found + 1)
                order[uint32(found)] = other
                place[other] = new_indices[uint32(end)] = number
                found += is_new
                end += other != vertex
            at += 1
            new_indptr[at] = end
        ends[pieces] = found
        pieces += 1
    return pieces


@kernel
def average(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Write the mean over each vertex and its neighbours, for one to three rows of ``values``."""
    second, third = len(values) // 2, len(values) - 1
    for vertex in range(values.shape[1]):
        x, y, z = values[0, vertex], values[second, vertex], values[third, vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            other = uint32(indices[uint32(edge)])
            x, y, z = x + values[0, other], y + values[second, other], z + values[third, other]
        count = 1 + indptr[vertex + 1] - indptr[vertex]
        out[0, vertex], out[second, vertex], out[third, vertex] = x / count, y / count, z / count


@kernel
def count_masks(
    indptr: np.ndarray, indices: np.ndarray, addresses: np.ndarray, counts: np.ndarray
) -> None:
    """Add 1 to the count of each edge's mask, from each of its two ends."""
    for vertex in range(len(addresses)):
        own = addresses[vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            counts[uint32(own ^ addresses[uint32(indices[uint32(edge)])])] += 1


@kernel
def halve(order: np.ndarray, parts: np.ndarray, room: np.ndarray, out: np.ndarray) -> None:
    """Append a bit to each vertex's part: 0 for the first ``room[part]`` of it in ``order``."""
    for at in range(len(order)):
        vertex = uint32(order[at])
        part = uint32(parts[vertex])
        room[part] -= 1
        out[vertex] = 2 * part + (room[part] < 0)


@kernel
def march(
    indptr: np.ndarray,
    indices: np.ndarray,
    levels: np.ndarray,
    sweeps: int,
    values: np.ndarray,
    row: int,
) -> None:
    """Carry ``values[row]`` through the vertex ranges ``levels[k, 0]:levels[k, 1]`` in turn.

    Each range is averaged with the one before, then made orthogonal to the earlier rows and
    rescaled. That is a power iteration which moves along: it keeps one sign all the way.
    """
    own = values[row]
    for level in range(len(levels)):
        first, last = levels[level, 0], levels[level, 1]
        before = max(level - 1, 0)
        low, high = min(first, levels[before, 0]), max(last, levels[before, 1])
        for vertex in range(first, last):
            own[vertex] *= 1e-3  # Enough to start from, where the range before has nothing.
        for _ in range(sweeps):
            for k in range(last - first):
                vertex = first + k if low < first else last - 1 - k
                total, count = own[vertex], 1
                for edge in range(indptr[vertex], indptr[vertex + 1]):
                    if low <= indices[edge] < high:
                        total += own[indices[edge]]
                        count += 1
                own[vertex] = total / count
        for other in range(row + 1):
            overlap = 0.0
            for vertex in range(first, last):
                overlap += own[vertex] * values[other, vertex] / (last - first)
            for vertex in range(first, last):
                if other < row:
                    own[vertex] -= overlap * values[other, vertex]
                else:
                    own[vertex] /= np.sqrt(overlap) + 1e-9
