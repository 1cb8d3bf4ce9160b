"""Compiled passes over a graph in CSR form. Callers allocate every array."""

import numpy as np
from numba import int64, uint32

from qiskit_phase._support.jit import kernel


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
def level_order(
    indptr: np.ndarray, indices: np.ndarray, hops: np.ndarray, order: np.ndarray, ends: np.ndarray
) -> int:
    """List each connected piece breadth first from a far end; return the number of pieces."""
    done, pieces = 0, 0
    for vertex in range(len(hops)):
        if hops[vertex] < 0:
            queue = order[done:]
            queue[0] = vertex
            size = spread(indptr, indices, queue, int64(1), hops)
            for at in range(size):
                hops[queue[at]] = -1
            queue[0] = queue[size - 1]
            done += spread(indptr, indices, queue, int64(1), hops)
            ends[pieces] = done
            pieces += 1
    return pieces


@kernel
def renumber(
    indptr: np.ndarray,
    indices: np.ndarray,
    order: np.ndarray,
    place: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
) -> None:
    """Copy a graph without its loops, so that vertex ``order[k]`` becomes ``k``."""
    end = 0
    for k in range(len(order)):
        vertex = order[k]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            other = uint32(indices[uint32(edge)])
            new_indices[uint32(end)] = place[other]
            end += other != vertex
        new_indptr[k + 1] = end


@kernel
def average(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Write the mean of ``values`` over each vertex and its neighbours."""
    for vertex in range(len(values)):
        total = values[vertex]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            total += values[uint32(indices[uint32(edge)])]
        out[vertex] = total / (1 + indptr[vertex + 1] - indptr[vertex])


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
