"""The plain tables of Triangle, TetGen and FreeFEM."""

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, extension
from qiskit_phase.io._files.text import Records, check_last_number, require_count, without_comments
from qiskit_phase.io._mesh_formats.zones import KINDS, with_midpoints
from qiskit_phase.mesh.draft import Draft, Numbering

_LAYOUTS = {"triangle6": ["0 1 2 12 02 01"], "tetra10": ["0 1 2 3 23 03 01 12 13 02"]}


def read_triangle(file: File) -> Draft:
    """Read a ``.node`` and an ``.ele`` file, and the marked sides in a file beside them."""
    (_, dimension, extras, marked), rows = _table(file, ".node", "points")
    if dimension not in (2, 3) or not len(rows):
        raise ValueError("Its .node file does not list points in 2 or 3 dimensions.")
    table = rows.first(1 + dimension, "A point")
    draft = Draft(table[:, 1:], whole(table[:, 0]))
    nodes = Numbering(draft.node_numbers, "node")
    if marked:
        marks = whole(rows.skip(1 + dimension + extras).first(1, "A point's marker"))[:, 0]
        draft.add_tags(draft.add_points(np.flatnonzero(marks)), marks[marks != 0])

    (_, size, extras, _), rows = _table(file, ".ele", "cells")
    size = size or dimension + 1
    if size not in (dimension + 1, (dimension + 1) * (dimension + 2) // 2):
        raise Refusal(f"Its cells have {size} nodes in {dimension}D. Mesh at order 1 or 2.")
    kind = KINDS[dimension, size]
    cells = nodes.find(whole(rows.skip(1).first(size, "A cell")))
    ids = draft.add_cells(kind, cells, _LAYOUTS.get(kind, ()))
    cells = draft.points_of(ids).reshape(-1, size)
    if extras:  # The region comes last.
        regions = rows.skip(size + extras).first(1, "A cell's attribute")[:, 0]
        draft.add_fields(ids, {"region": regions})

    ends = (".face",) if dimension == 3 else (".edge", ".poly")
    for end in [end for end in ends if (file.path.parent / _sibling(file, end)).is_file()][:1]:
        (_, marked, _, _), rows = _table(file, end, "sides")
        if marked and len(rows):
            curved = kind == "tetra10" and rows.counts[0] > 7
            table = whole(rows.skip(1).first(7 if curved else dimension + 1, "A side"))
            table = table[table[:, -1] != 0]
            sides = nodes.find(table[:, :dimension])
            side, sides = with_midpoints({kind: cells}, KINDS[dimension - 1, dimension], sides)
            draft.add_tags(draft.add_cells(side, sides), table[:, -1])
    return draft


def _sibling(file: File, end: str) -> str:
    """Return the name of the file with another extension, in the same case and packing."""
    name = file.path.name
    start = name.lower().rfind(own := extension(name))
    spelt = name[start : start + len(own)]
    return name[:start] + (end.upper() if spelt.isupper() else end) + name[start + len(own) :]


def _table(file: File, end: str, what: str) -> tuple[list[int], Records]:
    """Return the first line and the rows of one of the files."""
    part = file if extension(file.path) == end else file.include(_sibling(file, end))
    rows = Records.from_lines(without_comments(part.text))
    if end == ".poly":  # One with points of its own is the mesher's input.
        rows = rows[:1] if rows.values[0] else rows[1 : 2 + int(rows.values[rows.starts[1]])]
        if len(rows) == 1:
            return [0] * 4, rows[:0]
    if not len(rows):
        raise ValueError(f"{part.path.name!r} has no line of counts.")
    header = whole(rows[:1].padded(4))[0].tolist()
    require_count(header[0], len(rows) - 1, what)
    check_last_number(part)
    if part is not file:
        file.notes += part.notes
    return header, rows[1:]


def read_freefem(file: File) -> Draft:
    """Read what ``savemesh`` writes: points, cells and sides, each with a label."""
    rows = Records.from_lines(file.text)
    points, cells, sides = whole(rows[:1].table(3, "The first line"))[0].tolist()
    if min(points, cells) < 1 or sides < 0:
        raise ValueError("Its first line does not count points, cells and sides.")
    require_count(points + cells + sides, len(rows) - 1, "points, cells and sides")
    check_last_number(file)
    table = rows[1 : 1 + points].table(int(np.clip(rows.counts[1], 3, 4)), "A point")
    draft = Draft(table[:, :-1], np.arange(1, points + 1))
    size = int(np.clip(rows.counts[1 + points], 3, table.shape[1] + 1)) - 1
    for part, width in (rows[1 + points :][:cells], size), (rows[1 + points + cells :], size - 1):
        table = whole(part.table(width + 1, "A cell or side"))
        draft.add_tags(draft.add_cells(KINDS[width - 1, width], table[:, :-1] - 1), table[:, -1])
    return draft
