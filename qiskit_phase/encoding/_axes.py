"""Find a tensor grid's axes in its coordinates: at any spacing, turned, sheared or with holes."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from qiskit_phase.encoding import _layout

_SIDES = 8
"""The directions of this many of the hull's largest sides are tried."""
_BLURS = (1e-13, 1e-10, 1e-7, 1e-5, 1e-3)
"""How far apart the points of one row may be, as a fraction of the grid's size."""


def rows_by_coordinates(points: np.ndarray) -> np.ndarray | None:
    """Return each point's row along each axis, shape (d, points), in the smallest box found.

    The points must fill more than half of the box, and no two may share a place in it.
    """
    count = points.shape[1]
    best, room = None, 2 * count
    for directions, dimension in _directions(points):
        options = [_countings(values) for values in directions]
        for chosen in combinations(options, dimension):
            for rows in product(*chosen):
                sizes = [size for size, _ in rows]
                if count <= math.prod(sizes) < room:
                    axes = [row for _, row in rows]
                    if np.bincount(np.ravel_multi_index(axes, sizes)).max() == 1:
                        best, room = np.array(axes), math.prod(sizes)
        if room == count:
            break
    return best


def _directions(points: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the points' heights along directions that may be axes, and how many must be."""
    varying = points[np.ptp(points, axis=1) > 0]
    if 1 <= len(varying) <= 3:
        yield varying, len(varying)
    principal = _layout.principal_axes(points)
    # Rounded coordinates give a tilted plane or line a little thickness.
    for dimension in range(len(principal), 0, -1):
        layout = principal[:dimension]
        if dimension > 1:
            yield _across_sides(layout), dimension
        yield _layout.box_axes(layout), dimension
        centred = points - points.mean(axis=1, keepdims=True)
        if np.abs(centred @ layout[-1]).max() > 1e-4 * np.abs(centred @ layout[0]).max():
            break


def _across_sides(layout: np.ndarray) -> np.ndarray:
    """Return the heights above the largest sides of the hull, since rows are parallel to them."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(layout.T)
    except QhullError:
        return layout
    corners = hull.points[hull.simplices]
    normals = hull.equations[:, :-1]
    spans = np.concatenate([corners[:, 1:] - corners[:, :1], normals[:, None]], axis=1)
    areas, sides = np.abs(np.linalg.det(spans)), []
    for _ in range(_SIDES):
        if areas.any():
            sides.append(normals[areas.argmax()])
            areas[np.abs(normals @ sides[-1]) > 1 - 1e-8] = 0
    return np.einsum("ab,bn->an", np.array(sides), layout)


def _countings(values: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Return the ways to group heights into rows: the number of rows, and the row of each."""
    order = np.argsort(values)
    gaps = np.diff(values[order], prepend=values.min())
    found = {}
    for least in (*np.multiply(_BLURS, np.ptp(values)), 0.25 * gaps.max()):
        if (size := 1 + int(np.count_nonzero(gaps > least))) not in found:
            found[size] = np.empty(len(values), dtype=np.int64)
            found[size][order] = np.cumsum(gaps > least)
    return list(found.items())
