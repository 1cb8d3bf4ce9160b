"""Cells by VTK's type codes, which the formats for surfaces use too."""

from collections.abc import Mapping

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.text import Records
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, split_by

POINTS, POLYLINE, STRIP, POLYGON = 2, 4, 6, 7

_GHOSTS, _HIDDEN_POINT, _HIDDEN_CELL = "vtkGhostType", 2, 32
"""The field that blanks parts of a grid, and its bits."""

_KINDS = {
    **{1: "vertex", 3: "line", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron"},
    **{13: "wedge", 14: "pyramid", 21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10"},
    **{25: "hexahedron20", 26: "wedge15", 28: "quad9", 29: "hexahedron27", 32: "wedge18"},
    # The number of nodes tells which: a polygon, and the Lagrange cells.
    **{7: "triangle quad", 68: "line line3", 69: "triangle triangle6", 70: "quad quad9"},
    **{71: "tetra tetra10", 72: "hexahedron hexahedron27", 73: "wedge wedge18"},
}
_BOXES = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
_CHAINS = {POINTS: ("vertex", 1), POLYLINE: ("line", 2), STRIP: ("triangle", 3)}
_NAMES = {7: "polygon", 27: "quadratic pyramid", 42: "polyhedron"}
_OLD_LAGRANGE_HEXAHEDRON = (
    "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 37 26 0374 1265 0154 3267 0123 4567 01234567"
)


def code_of(kind: str) -> int:
    """Return VTK's code for a cell type."""
    return next(code for code, names in _KINDS.items() if names == kind)


def add_cells(
    draft: Draft, codes: np.ndarray | int, records: Records
) -> tuple[np.ndarray, np.ndarray]:
    """Add a cell for each record, or several for a polyline or a strip.

    Returns:
        The cells' ids, and the record that each came from.
    """
    ids, sources = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for code, members in split_by(np.broadcast_to(codes, len(records))):
        for width, chosen in split_by(records.counts[members]):
            rows = members[chosen]
            if code == 0 and width == 0:  # VTK's placeholder for a deleted cell.
                continue
            nodes = whole(records[rows].table(width, "A cell"))
            if code in _CHAINS and width >= _CHAINS[code][1]:
                kind, size = _CHAINS[code]
                nodes = np.lib.stride_tricks.sliding_window_view(nodes, size, axis=1)
                nodes, rows = nodes.reshape(-1, size), np.repeat(rows, width - size + 1)
                if code == STRIP:  # A strip turns a corner by repeating a point.
                    proper = (nodes != np.roll(nodes, 1, axis=1)).all(axis=1)
                    nodes, rows = nodes[proper], rows[proper]
            elif code in _BOXES and width == len(_BOXES[code][1]):
                kind, nodes = _BOXES[code][0], nodes[:, _BOXES[code][1]]
            else:
                kind = _kind(code, width)
            ids.append(draft.add_cells(kind, nodes, [_OLD_LAGRANGE_HEXAHEDRON] * (code == 72)))
            sources.append(rows)
    return np.concatenate(ids), np.concatenate(sources)


def add_cells_with_fields(
    draft: Draft,
    codes: np.ndarray | int,
    records: Records,
    fields: Mapping[str, np.ndarray],
    point_fields: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Add the cells that are not blanked, and the groups of fields; return as ``add_cells``."""
    scalars = {name: field.ravel() for name, field in fields.items() if field.size == len(records)}
    hidden = whole(scalars.pop(_GHOSTS, np.zeros(len(records)))) & _HIDDEN_CELL > 0
    if _GHOSTS in point_fields:
        blank = whole(point_fields[_GHOSTS]).ravel() & _HIDDEN_POINT > 0
        before = np.append(0, np.cumsum(blank.take(whole(records.values), mode="clip")))
        hidden |= before[records.starts + records.counts] > before[records.starts]
    if hidden.any():
        codes, records = np.broadcast_to(codes, len(records))[~hidden], records[~hidden]
        scalars = {name: field[~hidden] for name, field in scalars.items()}
    ids, sources = add_cells(draft, codes, records)
    draft.add_fields(ids, {name: field[sources] for name, field in scalars.items()})
    draft.add_fields(None, {name: field for name, field in point_fields.items() if name != _GHOSTS})
    return ids, sources


def joined(parts: list[tuple[np.ndarray | int, Records]]) -> tuple[np.ndarray, Records]:
    """Return several lists of cells, each with its type codes, as one."""
    if not parts:
        raise Refusal("It lists no cells. If it is whole, mesh its points and save it with cells.")
    shifts = np.cumsum([0, *(len(records.values) for _, records in parts)])
    return np.concatenate([np.broadcast_to(code, len(rows)) for code, rows in parts]), Records(
        np.concatenate([records.values for _, records in parts]),
        np.concatenate([rows.starts + shifts[index] for index, (_, rows) in enumerate(parts)]),
        np.concatenate([records.counts for _, records in parts]),
    )


def _kind(code: int, width: int) -> str:
    kinds = _KINDS.get(code, "").split()
    for kind in kinds:
        if len(CELL_TYPES[kind].nodes) == width:
            return kind
    if len(kinds) == 1 or width < 3:
        raise ValueError(f"A cell of VTK type {code} cannot have {width} nodes.")
    name = f"A {_NAMES[code]}" if code in _NAMES else f"A cell of VTK type {code}"
    raise Refusal(
        f"{name} with {width} nodes is not supported. Split such cells into triangles or "
        "tetrahedra, of order 1 or 2."
    )
