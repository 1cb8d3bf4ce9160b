"""Cells as several formats list them: by their number of nodes, or as the boxes of a grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.text import Records
from qiskit_phase.mesh.cells import CELL_TYPES, Cells
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

KINDS = {(kind.dimension, len(kind.nodes)): name for name, kind in CELL_TYPES.items()}
"""The cell type of each dimension and number of nodes."""

_WEDGE = "0 1 2 3 4 5 01 12 20 03 14 25 34 45 53"
_HEXAHEDRON = "0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74"
RISING_LAYOUTS = {
    "wedge15": [_WEDGE],
    "wedge18": [_WEDGE + " 0143 1254 2035"],
    "hexahedron20": [_HEXAHEDRON],
    "hexahedron27": [_HEXAHEDRON + " 0123 0154 1265 2376 0374 4567 01234567"],
}
"""The node order of CGNS, Kratos and Nastran: the lower edges, the upright ones, the upper."""


def add_by_size(
    draft: Draft,
    dimension: int,
    rows: Records,
    nodes: Numbering,
    layouts: Mapping[str, Sequence[str]],
) -> np.ndarray:
    """Add a cell for each row of node numbers, and return the ids in the order of the rows."""
    ids = np.empty(len(rows), dtype=np.int64)
    for size, members in split_by(rows.counts):
        if (kind := KINDS.get((dimension, size))) is None:
            raise Refusal(
                f"Cells of dimension {dimension} with {size} nodes are not supported. Remesh at "
                "order 1, or at order 2 without pyramids."
            )
        table = nodes.find(whole(rows[members].first(size, "A cell")))
        ids[members] = draft.add_cells(kind, table, layouts.get(kind, ()))
    return ids


def grid_cells(shape: Sequence[int]) -> tuple[str, np.ndarray]:
    """Return the cells of a grid with so many points along each axis, the first running fastest."""
    sizes = [size for size in reversed(shape) if size > 1]
    index = np.arange(np.prod(sizes, dtype=np.int64)).reshape(sizes)
    kind = ("vertex", "line", "quad", "hexahedron")[len(sizes)]
    corners = [
        np.ravel(index[tuple(slice(1, None) if end else slice(-1) for end in reversed(corner))])
        for corner in CELL_TYPES[kind].corners
    ]
    return kind, np.column_stack(corners)


def with_midpoints(cells: Cells, kind: str, corners: np.ndarray) -> tuple[str, np.ndarray]:
    """Complete lines or triangles that are given by their corners, if ``cells`` are curved."""
    edges = [
        nodes[:, [*pair, column]]
        for name, nodes in cells.items()
        for column, pair in enumerate(CELL_TYPES[name].nodes)
        if len(pair) == 2
    ]
    if not edges or not len(corners):
        return kind, corners
    table = np.concatenate(edges)
    weights = [int(max(table.max(), corners.max())) + 1, 1]
    keys, first = np.unique(np.sort(table[:, :2]) @ weights, return_index=True)
    kind = {"line": "line3", "triangle": "triangle6"}[kind]
    wanted = np.sort(corners[:, np.array(CELL_TYPES[kind].midpoints)]) @ weights
    if not np.isin(wanted, keys).all():
        raise ValueError("A marked side is not the side of any cell.")
    return kind, np.column_stack([corners, table[first[keys.searchsorted(wanted)], 2]])
