"""The supported cell types, in meshio's names and node order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem

from qiskit_phase import _checks

Corners = tuple[int, ...]


@dataclass(frozen=True)
class CellType:
    """A Lagrange or serendipity cell.

    Attributes:
        element: The scikit-fem element with the same nodes.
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

    @cached_property
    def shape_functions(self) -> list[int]:
        """The index of each node's shape function in the scikit-fem element."""
        places = [np.mean([self.corners[c] for c in node], axis=0) for node in self.nodes]
        return [int(np.abs(self.element.doflocs - place).sum(axis=1).argmin()) for place in places]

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


def _rows(text: str) -> tuple[Corners, ...]:
    return tuple(tuple(map(int, row)) for row in text.split())


_LINE = _rows("0 1"), _rows("0 1")
_TRIANGLE = _rows("00 10 01"), _rows("01 12 20")
_QUAD = _rows("00 10 11 01"), _rows("01 12 23 30")
_TETRA = _rows("000 100 010 001"), _rows("012 013 123 023")
_WEDGE = _rows("000 100 010 001 101 011"), _rows("012 345 0143 1254 2035")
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
    "hexahedron": CellType(skfem.ElementHex1, *_HEX),
    "hexahedron20": CellType(skfem.ElementHexS2, *_HEX, _HEX_EDGES),
    "hexahedron27": CellType(skfem.ElementHex2, *_HEX, _HEX_EDGES + _HEX[1] + _rows("01234567")),
}


def cell_type(name: str) -> CellType:
    """Look a cell type up by name."""
    if name not in CELL_TYPES:
        raise ValueError(
            f"Cells of type {name!r} are not supported. Remesh with {_checks.listing(CELL_TYPES)}."
        )
    return CELL_TYPES[name]


def group_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group rows that hold the same nodes in any order.

    Returns:
        The first row of each group, and the group of each row.
    """
    ordered = np.sort(rows, axis=1)
    order = np.lexsort(ordered.T)
    ordered = ordered[order]
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    groups = np.empty(len(rows), dtype=np.int64)
    groups[order] = np.cumsum(new) - 1
    return order[new], groups


def outer_facets(cells: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the facets that belong to exactly one cell, by type."""
    pieces: dict[str, list[np.ndarray]] = {}
    for name, rows in cells.items():
        for facet, nodes in CELL_TYPES[name].facets:
            pieces.setdefault(facet, []).append(rows[:, nodes].astype(np.int32))
    facets = {}
    for name, parts in pieces.items():
        rows = np.concatenate(parts)
        first, groups = group_rows(rows[:, : len(CELL_TYPES[name].corners)])
        if (single := np.bincount(groups) == 1).any():
            facets[name] = rows[first[single]].astype(np.int64)
    return facets
