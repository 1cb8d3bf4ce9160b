"""Tensor grids in any node order. Their terms cancel if the addresses follow the grid's rows."""

import math
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from qiskit_phase.encoding import _layout
from qiskit_phase.encoding._graph import Graph
from qiskit_phase.encoding._stencil import rows_by_stencil


def find_grid(graph: Graph, points: np.ndarray | None) -> np.ndarray | None:
    """Return each vertex's row along each axis, shape (d, vertices), if they form a grid.

    A grid along the coordinate axes may have holes. A whole one may also be turned or sheared,
    and one that its graph shows may have any shape.
    """
    holed = None
    for layout in () if points is None else _frames(points):
        if graph.is_large and _is_gapless(layout):
            continue
        if (rows := _rows_by_position(layout)) is not None:
            if np.prod(rows.max(axis=1) + 1) == len(graph):
                return rows
            # Only if no frame shows a whole one: a whole grid turned by 45 degrees has holes.
            holed = rows if holed is None else holed
    whole = rows_by_stencil(graph)
    return holed if whole is None else whole


def grid_keys(rows: np.ndarray, bits: int) -> Iterator[np.ndarray]:
    """Yield distinct keys for the vertices: addresses if they fit in ``bits``, else an order."""
    sizes = rows.max(axis=1) + 1
    widths = [int(size - 1).bit_length() for size in sizes]
    # Which way a triangle's diagonal points decides its masks, so mirror images differ.
    for flips in product([False, True], repeat=len(rows) - 1):
        mirrored = np.where(np.array([False, *flips])[:, None], sizes[:, None] - 1 - rows, rows)
        if sum(widths) <= bits:
            yield np.ravel_multi_index(tuple(mirrored), [1 << width for width in widths])
        elif (folded := _folded(mirrored, bits)) is not None:
            yield folded
        if sizes.prod() < 1 << sum(widths):
            for axes in map(list, permutations(range(len(rows)))):
                yield np.ravel_multi_index(tuple(mirrored[axes]), sizes[axes])


def _folded(rows: np.ndarray, bits: int) -> np.ndarray | None:
    """Fit a grid that is just too large for each axis to have bits of its own, such as 33 x 65.

    A core of 32 x 64 takes the lower half of the addresses. The rows beyond it fold back over it
    in the upper half, and the few that would meet there take the next free addresses.
    """
    sizes = rows.max(axis=1) + 1
    cores = np.array([1 << int(np.log2(1.5 * size)) for size in sizes])[:, None]
    if cores.prod() != 1 << (bits - 1):
        return None
    inside = np.where(rows < cores, rows, 2 * cores - 1 - rows)
    keys = np.ravel_multi_index(tuple(inside), cores.ravel())
    keys += (rows >= cores).any(axis=0) << (bits - 1)
    first = np.unique(keys, return_index=True)[1]
    homeless = np.setdiff1d(np.arange(len(keys)), first, assume_unique=True)
    free = np.setdiff1d(np.arange(1 << bits), keys[first], assume_unique=True)
    keys[homeless] = free[::-1][: len(homeless)]
    return keys


def _frames(points: np.ndarray) -> Iterator[np.ndarray]:
    yield points
    if len(principal := _layout.principal_axes(points)):
        yield principal
        yield _layout.box_axes(principal)


def _is_gapless(layout: np.ndarray) -> bool:
    """Tell from a sample that there are no rows, which saves sorting a large mesh.

    A grid of N points in two or more dimensions has at most 2 sqrt(N) rows along some axis.
    """
    bins = 16 * math.isqrt(layout.shape[1])
    sample = layout[:, :: max(1, layout.shape[1] // (4 * bins))]
    filled = [
        np.count_nonzero(np.bincount(((row - row.min()) / np.ptp(row) * bins).astype(np.intp)))
        for row in sample
        if np.ptp(row) > 0
    ]
    return len(filled) > 1 and bool(min(filled) > 0.6 * bins)


def _rows_by_position(layout: np.ndarray) -> np.ndarray | None:
    """Start a new row at every gap; or, for a grid whose nodes were jittered, at the wide ones."""
    ordered = np.sort(layout, axis=1)
    gaps = np.diff(ordered, axis=1, prepend=ordered[:, :1])
    exact = 1e-7 * np.ptp(layout, axis=1).max()
    for least in (exact, np.maximum(exact, 0.25 * gaps.max(axis=1, keepdims=True))):
        levels = [values[wide] for values, wide in zip(ordered, gaps > least, strict=True)]
        if 1 <= math.prod(len(level) + 1 for level in levels) / layout.shape[1] <= 4:
            pairs = zip(levels, layout, strict=True)
            rows = _checked([np.searchsorted(level, x, "right") for level, x in pairs])
            if rows is not None:
                return rows
    return None


def _checked(axes: list[np.ndarray]) -> np.ndarray | None:
    """Return the axes that vary, if they are at most three and no two vertices share a place."""
    rows = np.array([axis for axis in axes if axis.any()], dtype=np.int64)
    if not 1 <= len(rows) <= 3 or rows.min() < 0:
        return None
    sizes = rows.max(axis=1) + 1
    if sizes.prod() > 4 * rows.shape[1]:
        return None
    return rows if np.bincount(np.ravel_multi_index(tuple(rows), sizes)).max() == 1 else None
