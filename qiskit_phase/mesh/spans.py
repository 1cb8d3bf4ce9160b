"""What lies between the points of a boundary, and belongs to it too.

A set of points stands for every edge and face whose corners are all in it. A function of position
says more: on a strip one cell thick, it may be true on both walls and false on the ends between
them. Yet it is also false on the straight sides that stand in for a circle, and those do belong.
So a side where the function is false counts only as a part of a curve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase.mesh.cells import (
    CELL_TYPES,
    Cells,
    corners_of,
    group_rows,
    outer_facets,
    sides_of,
    used_points,
)
from qiskit_phase.mesh.selection import truth_at

Spans = dict[int, np.ndarray]
"""The edges, faces and cells that a boundary covers, by their number of corners."""

_SMOOTH = 0.6
"""Neighbouring sides continue each other if the cosine of their angle is above this."""
_PARALLEL = 1 - 1e-10


def find_spans(
    function: Callable[..., Any], points: np.ndarray, cells: Cells, nodes: np.ndarray
) -> Spans | None:
    """Return what a function covers between the ``nodes`` that it chose, if it can be asked."""
    members = used_points({"vertex": nodes}, len(points))
    near = corners_of({kind: rows[members[rows].any(axis=1)] for kind, rows in cells.items()})
    levels = [near]
    while CELL_TYPES[next(iter(levels[-1]))].dimension > 1:
        levels.append(sides_of(levels[-1]))
    levels = [{kind: _within(rows, members) for kind, rows in level.items()} for level in levels]
    groups = [rows for level in levels for rows in level.values()]
    # With every point, for a function such as x[0] == x[0].max(). With the chosen ones a second
    # time, which shows up a function that goes by the index and not by the position.
    places = [points, points[nodes], *(_middles(points[rows]) for rows in groups)]
    truth = truth_at(function, np.concatenate(places).T)
    if truth is None:
        return None
    _, again, *answers = np.split(truth, np.cumsum([len(part) for part in places])[:-1])
    if not again.all():
        return None

    kept: list[Cells] = []
    outline = None
    for level in levels:
        above = sides_of(kept[-1]) if kept else {}
        true, false = {}, {}
        for kind, rows in level.items():
            inside = answers.pop(0) | is_among(rows, above.get(kind))
            true[kind], false[kind] = rows[inside], rows[~inside]
        if kept and any(map(len, false.values())):
            outline = outline or outer_facets(near)
            covered = used_points(true, len(points))
            curved = _curved(points, _without_chords(false, outline, len(points)), covered)
            true = {kind: np.concatenate([rows, curved[kind]]) for kind, rows in true.items()}
        kept.append(true)
    spans: dict[int, list[np.ndarray]] = {}
    for level in kept:
        for rows in level.values():
            spans.setdefault(rows.shape[1], []).append(rows)
    return {width: np.concatenate(parts) for width, parts in spans.items()}


def with_midpoints(
    cells: Cells, outline: Cells, size: int, nodes: np.ndarray, spans: Spans | None
) -> np.ndarray:
    """Return some corners of second-order cells, followed by the points between them.

    Args:
        cells: All cells of the mesh.
        outline: Their outer facets.
        size: The number of points.
        nodes: The corners.
        spans: What they cover, if a function has told.
    """
    members = used_points({"vertex": nodes}, size)
    added = _between(cells, members, spans)
    if spans is None:
        # A chord joins two points of the outline through the inside; it is no part of a boundary.
        on_outline = used_points(outline, size)
        added &= on_outline | ~_between(cells, on_outline & members, None)
    return np.append(nodes, np.flatnonzero(added & ~members))


def is_among(rows: np.ndarray, others: np.ndarray | None) -> np.ndarray:
    """Return whether each row holds the same nodes as one of ``others``."""
    if others is None or not len(rows):
        return np.zeros(len(rows), dtype=bool)
    groups = group_rows(np.concatenate([rows, others]))[1]
    return np.isin(groups[: len(rows)], groups[len(rows) :])


def _between(cells: Cells, members: np.ndarray, spans: Spans | None) -> np.ndarray:
    found = np.zeros(len(members), dtype=bool)
    for kind, rows in cells.items():
        cell, rows = CELL_TYPES[kind], rows[members[rows].any(axis=1)]
        for column, corners in enumerate(cell.midpoints, len(cell.corners)):
            inside = rows[members[rows[:, corners]].all(axis=1)]
            if spans is not None:
                inside = inside[is_among(inside[:, corners], spans.get(len(corners)))]
            found[inside[:, column]] = True
    return found


def _within(rows: np.ndarray, members: np.ndarray) -> np.ndarray:
    rows = rows[members[rows].all(axis=1)]
    return rows[group_rows(rows)[0]]


def _middles(corners: np.ndarray) -> np.ndarray:
    """Return a point inside each cell. Weights that are powers of two keep ``x[0] == 0.1`` true."""
    count = corners.shape[1]
    weights = np.full(count, 0.5 ** (count - 1).bit_length())
    return corners[:, 0] + weights @ (corners - corners[:, :1])


def _without_chords(sides: Cells, outline: Cells, size: int) -> Cells:
    on_outline, outer = used_points(outline, size), {**sides_of(outline), **outline}
    return {
        kind: rows[~on_outline[rows].all(axis=1) | is_among(rows, outer.get(kind))]
        for kind, rows in sides.items()
    }


def _curved(points: np.ndarray, sides: Cells, covered: np.ndarray) -> Cells:
    """Return the sides that stand in for a curve or a curved surface.

    They form smooth patches. A patch counts if it bends or meets another at an angle, and is needed
    to reach a point: one that is not ``covered`` yet, nor by a patch that has points to itself.
    """
    from scipy.sparse.csgraph import connected_components

    widths = np.concatenate([np.full(len(rows), rows.shape[1]) for rows in sides.values()])
    if not widths.size:
        return sides
    corners = np.concatenate([rows.ravel() for rows in sides.values()])
    owners = np.repeat(np.arange(len(widths)), widths)
    touches = sparse.csr_array((np.ones(len(corners)), (owners, corners)))
    first, second = (touches @ touches.T).nonzero()
    directions = np.concatenate([_directions(points[rows]) for rows in sides.values()])
    cosine = np.abs((directions[first] * directions[second]).sum(axis=1))
    pairs = first[cosine > _SMOOTH], second[cosine > _SMOOTH]
    graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(len(widths),) * 2)
    patch_of = connected_components(graph, directed=False)[1]
    patches = patch_of[owners]

    bent = np.isin(patches, patch_of[first[cosine < _PARALLEL]])
    some_patch = np.zeros(len(points), dtype=int)
    some_patch[corners] = patches
    shared = np.isin(corners, corners[some_patch[corners] != patches])
    keep = bent & np.isin(patches, patches[~shared & ~covered[corners]])
    keep |= bent & np.isin(patches, patches[~covered[corners] & ~np.isin(corners, corners[keep])])
    ends = np.cumsum([len(rows) for rows in sides.values()])
    chosen = np.split(np.isin(patch_of, patches[keep]), ends[:-1])
    return {kind: rows[mask] for (kind, rows), mask in zip(sides.items(), chosen, strict=True)}


def _directions(corners: np.ndarray) -> np.ndarray:
    """Return the unit tangent of each edge, or the unit normal of each face."""

    def unit(vectors: np.ndarray) -> np.ndarray:
        lengths = np.hypot.reduce(vectors, axis=1, keepdims=True)
        return vectors / np.where(lengths > 0, lengths, 1)

    along = unit(corners[:, -1] - corners[:, 1 if corners.shape[1] > 2 else 0])
    if corners.shape[1] == 2:
        return along
    return unit(np.cross(unit(corners[:, 2] - corners[:, 0]), along))
