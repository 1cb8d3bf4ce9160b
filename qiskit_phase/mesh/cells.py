"""The supported cell types, in meshio's names and node order."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations
from typing import Any

import numpy as np
import skfem

from qiskit_phase._support import checks
from qiskit_phase.mesh import _side_kernels

Cells = dict[str, np.ndarray]
"""For each cell type, the indices of its cells' points, shape (cells, nodes)."""

Corners = tuple[int, ...]

_LEVEL = 1e-6
"""A mesh is level if its height is at most this part of its size, as single precision leaves it."""

_FEW_CELLS = 2000
"""Up to this many cells, sorting all their sides is quicker than loading a compiled kernel."""


@dataclass(frozen=True)
class CellType:
    """A Lagrange or serendipity cell.

    Attributes:
        element: The scikit-fem element with the same nodes, if there is one.
        corners: Where the corners are on scikit-fem's reference cell.
        faces: The corners of each facet.
        midpoints: For each further node, the corners that it is the centre of.
    """

    element: Any
    corners: tuple[Corners, ...]
    faces: tuple[Corners, ...]
    midpoints: tuple[Corners, ...] = ()

    @property
    def dimension(self) -> int:
        """The topological dimension."""
        return len(self.corners[0])

    @property
    def nodes(self) -> tuple[Corners, ...]:
        """For each node, the corners that it is the centre of."""
        return (*((corner,) for corner in range(len(self.corners))), *self.midpoints)

    @property
    def places(self) -> np.ndarray:
        """Where each node is on the reference cell."""
        return np.array([np.mean([self.corners[c] for c in node], axis=0) for node in self.nodes])

    @cached_property
    def shape_functions(self) -> list[int]:
        """The index of each node's shape function in the scikit-fem element."""
        return [int(np.abs(self.element.doflocs - at).sum(axis=1).argmin()) for at in self.places]

    @cached_property
    def facets(self) -> list[tuple[str, list[int]]]:
        """The type and the nodes of each facet."""
        node_at = {frozenset(node): index for index, node in enumerate(self.nodes)}
        facets = []
        for face in self.faces:
            size = sum(node <= set(face) for node in node_at)
            name = next(
                name
                for name, kind in CELL_TYPES.items()
                if (kind.dimension, len(kind.nodes)) == (self.dimension - 1, size)
            )
            nodes = [frozenset(face[c] for c in node) for node in CELL_TYPES[name].nodes]
            facets.append((name, [node_at[node] for node in nodes]))
        return facets

    def facet_with(self, corners: str) -> tuple[str, list[int]]:
        """Return the entry of ``facets`` that has these corners, one digit each."""
        return self.facets[[set(face) for face in self.faces].index(set(map(int, corners)))]

    def positions(self, layout: str) -> list[int]:
        """Return where each node is in another order, such as ``"0 01 1"`` for end, middle, end."""
        theirs = [set(node) for node in _rows(layout)]
        return [theirs.index(set(node)) for node in self.nodes]

    def bend(self, places: np.ndarray) -> float:
        """Return how far the nodes of cells, shape (E, nodes, d), are from being straight."""
        straight = np.stack([places[:, node].mean(axis=1) for node in self.nodes], axis=1)
        return float(np.abs(places - straight).sum())


def _rows(text: str) -> tuple[Corners, ...]:
    return tuple(tuple(map(int, row)) for row in text.split())


_LINE = _rows("0 1"), _rows("0 1")
_TRIANGLE = _rows("00 10 01"), _rows("01 12 20")
_QUAD = _rows("00 10 11 01"), _rows("01 12 23 30")
_TETRA = _rows("000 100 010 001"), _rows("012 013 123 023")
_WEDGE = _rows("000 100 010 001 101 011"), _rows("012 345 0143 1254 2035")
_WEDGE_EDGES = _rows("01 12 20 34 45 53 03 14 25")
_PYRAMID = _rows("000 100 110 010 001"), _rows("0123 014 124 234 304")
_HEX = _rows("000 100 110 010 001 101 111 011"), _rows("0374 1265 0154 3267 0123 4567")
_HEX_EDGES = _rows("01 12 23 30 45 56 67 74 04 15 26 37")

CELL_TYPES = {
    "vertex": CellType(None, ((),), ()),
    "line": CellType(skfem.ElementLineP1, *_LINE),
    "line3": CellType(skfem.ElementLineP2, *_LINE, _rows("01")),
    "triangle": CellType(skfem.ElementTriP1, *_TRIANGLE),
    "triangle6": CellType(skfem.ElementTriP2, *_TRIANGLE, _TRIANGLE[1]),
    "quad": CellType(skfem.ElementQuad1, *_QUAD),
    "quad8": CellType(skfem.ElementQuadS2, *_QUAD, _QUAD[1]),
    "quad9": CellType(skfem.ElementQuad2, *_QUAD, _QUAD[1] + _rows("0123")),
    "tetra": CellType(skfem.ElementTetP1, *_TETRA),
    "tetra10": CellType(skfem.ElementTetP2, *_TETRA, _rows("01 12 02 03 13 23")),
    "wedge": CellType(skfem.ElementWedge1, *_WEDGE),
    "wedge15": CellType(None, *_WEDGE, _WEDGE_EDGES),
    "wedge18": CellType(None, *_WEDGE, _WEDGE_EDGES + _WEDGE[1][2:]),
    "pyramid": CellType(None, *_PYRAMID),
    "hexahedron": CellType(skfem.ElementHex1, *_HEX),
    "hexahedron20": CellType(skfem.ElementHexS2, *_HEX, _HEX_EDGES),
    "hexahedron27": CellType(skfem.ElementHex2, *_HEX, _HEX_EDGES + _HEX[1] + _rows("01234567")),
}


def first_order(name: str) -> str:
    """Return the first-order type of the same shape: ``"tetra"`` for ``"tetra10"``."""
    return name.rstrip("0123456789")


def cell_type(name: str) -> CellType:
    """Look a cell type up by name."""
    if name not in CELL_TYPES:
        raise ValueError(
            f"Cells of type {name!r} are not supported. Remesh with {checks.listing(CELL_TYPES)}."
        )
    return CELL_TYPES[name]


def group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group rows that hold the same nodes in any order; see :func:`group_equal`."""
    ordered = np.sort(rows, axis=1)
    base = int(ordered.max(initial=0)) + 2  # -1 stands for no node.
    if base ** rows.shape[1] < 2**63:  # One key sorts much faster than several.
        ordered = (ordered @ base ** np.arange(rows.shape[1], dtype=np.int64))[:, None]
    return group_equal(ordered)


def may_repeat(rows: np.ndarray) -> bool:
    """Tell quickly whether two rows may hold the same nodes. If not, they certainly do not."""
    keys = np.zeros(len(rows), dtype=np.uint64)
    for start in range(0, len(rows), 1 << 14):  # Pieces that stay in the cache.
        words = rows[start : start + (1 << 14)].astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        words ^= words >> np.uint64(32)
        words *= words | np.uint64(1)
        keys[start : start + len(words)] = reduce(np.add, words.T)
    return has_repeats(keys)


def has_repeats(hashes: np.ndarray) -> bool:
    """Tell whether two 64-bit hashes are equal. Only those that meet in a table are sorted."""
    bits, own = len(hashes).bit_length() + 1, np.arange(len(hashes), dtype=np.uint32)
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(1 << bits, dtype=np.uint32)
    table[slots] = own
    winners = table.take(slots)
    losers = np.flatnonzero(winners != own)
    rest = hashes[losers]
    return bool((rest == hashes[winners[losers]]).any() or not np.diff(np.sort(rest)).all())


def group_equal(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group equal rows.

    Returns:
        The first row of each group, and the group of each row.
    """
    # A sort that need not be stable is several times as fast.
    order = np.argsort(rows[:, 0]) if rows.shape[1] == 1 else np.lexsort(rows.T)
    rows = rows[order]
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    groups = np.empty(len(rows), dtype=np.int64)
    groups[order] = np.cumsum(new) - 1
    return np.minimum.reduceat(order, np.flatnonzero(new)), groups


def is_collapsed(name: str, rows: np.ndarray) -> np.ndarray:
    """Return whether each cell repeats a corner, as a triangle stored as a quadrilateral does."""
    collapsed = np.zeros(len(rows), dtype=bool)
    for first, second in combinations(range(len(CELL_TYPES[name].corners)), 2):
        collapsed |= rows[:, first] == rows[:, second]
    return collapsed


def used_points(cells: Cells, size: int) -> np.ndarray:
    """Return whether each of ``size`` points belongs to one of ``cells``."""
    used = np.zeros(size, dtype=bool)
    for rows in cells.values():
        used[rows] = True
    return used


def spanned_axes(points: np.ndarray, cells: Cells) -> int:
    """Return 1 if cells are parallel to the x axis, 2 if to the x-y plane, and otherwise 3."""
    extent = np.ptp(points[used_points(cells, len(points))], axis=0)
    return int(np.flatnonzero(extent > _LEVEL * extent.max()).max(initial=0)) + 1


def corner_order(cells: Cells) -> np.ndarray:
    """Return which of ``cells`` each cell of ``corners_of(cells)`` is."""
    kinds = list(dict.fromkeys(map(first_order, cells)))
    places = [kinds.index(first_order(kind)) for kind in cells]
    return np.argsort(np.repeat(places, [len(rows) for rows in cells.values()]), kind="stable")


def corners_of(cells: Cells) -> Cells:
    """Return cells as first-order ones. Types that become one are joined in their order."""
    parts: dict[str, list[np.ndarray]] = {}
    for name, rows in cells.items():
        parts.setdefault(first_order(name), []).append(rows[:, : len(CELL_TYPES[name].corners)])
    return {name: np.concatenate(rows) for name, rows in parts.items()}


def sides_of(cells: Cells) -> Cells:
    """Return the facets of every cell, by type. One that two cells share is there twice."""
    pieces: dict[str, list[np.ndarray]] = {}
    for name, rows in cells.items():
        for facet, nodes in CELL_TYPES[name].facets:
            pieces.setdefault(facet, []).append(rows[:, nodes].astype(np.int32))
    return {name: np.concatenate(pieces.pop(name)) for name in list(pieces)}


def outer_facets(cells: Cells) -> Cells:
    """Return the facets that belong to exactly one cell, by type."""
    if sum(map(len, cells.values())) <= _FEW_CELLS:
        facets = sides_of(cells)
    else:
        cells, facets = _near_the_boundary(cells)
    if any(is_collapsed(name, rows).any() for name, rows in cells.items()):
        single = _single_when_collapsed(facets)
    else:
        single = {}
        for name, rows in facets.items():
            first, groups = group_rows(rows[:, : len(CELL_TYPES[name].corners)])
            single[name] = first[np.bincount(groups) == 1]
    return {name: facets[name][rows].astype(np.int64) for name, rows in single.items() if len(rows)}


def _near_the_boundary(cells: Cells) -> tuple[Cells, Cells]:
    """Return a few cells, and some of their sides: every outer one, and all copies of any other.

    Those are the sides whose least corner has hashes that do not cancel. Hashes of an outer side
    cancel only by a chance of 2^-64.
    """
    marks = np.zeros(max(int(rows.max(initial=0)) for rows in cells.values()) + 1, dtype=np.uint64)
    for name, rows in cells.items():
        faces = CELL_TYPES[name].faces
        padded = np.array([np.resize(face, max(map(len, faces))) for face in faces])
        _side_kernels.toggle_sides(np.ascontiguousarray(rows, dtype=np.int64), padded, marks)
    is_marked, near = marks != 0, {}
    for name, rows in cells.items():
        corners = rows.T[: len(CELL_TYPES[name].corners)]
        near[name] = rows[reduce(np.logical_or, map(is_marked.take, corners))]
    return near, {
        name: rows[is_marked[reduce(np.minimum, rows.T[: len(CELL_TYPES[name].corners)])]]
        for name, rows in sides_of(near).items()
    }


def distinct_corners(corners: np.ndarray) -> np.ndarray:
    """Return the corners of facets in four columns, with -1 for a repeated or a missing one."""
    corners = np.sort(corners, axis=1)
    corners[:, 1:][corners[:, 1:] == corners[:, :-1]] = -1
    return np.pad(corners, ((0, 0), (0, 4 - corners.shape[1])), constant_values=-1)


def _single_when_collapsed(facets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Match facets by their distinct corners, across types. One with no extent is no facet."""
    keys = [
        distinct_corners(rows[:, : len(CELL_TYPES[name].corners)]) for name, rows in facets.items()
    ]
    groups = group_rows(np.concatenate(keys))[1]
    alone = np.split(np.bincount(groups)[groups] == 1, np.cumsum([len(key) for key in keys])[:-1])
    return {
        name: np.flatnonzero(single & ((key >= 0).sum(axis=1) > CELL_TYPES[name].dimension))
        for name, key, single in zip(facets, keys, alone, strict=True)
    }
