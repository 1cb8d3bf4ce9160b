"""Netgen's ``.vol`` format."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, require_count
from qiskit_phase.io._mesh_formats.zones import KINDS, add_by_size, with_midpoints
from qiskit_phase.mesh.cells import Cells
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_BOX = "0 1 2 3 4 5 6 7 01 23 30 12 "
_LAYOUTS = {
    "triangle6": ["0 1 2 12 02 01"],
    "quad8": ["0 1 2 3 01 23 30 12"],
    "tetra10": ["0 1 2 3 01 02 03 12 13 23"],
    "wedge15": ["0 1 2 3 4 5 01 02 12 03 14 25 34 35 45"],
    # Netgen's order, and then the one that meshio writes.
    "hexahedron20": [_BOX + "45 67 74 56 04 15 26 37", _BOX + "15 37 04 26 47 45 56 67"],
}
# The dimension of a section's cells, and its columns of the group and of the first node.
_CELLS = {
    b"volumeelements": (3, 0, 2),
    **dict.fromkeys([b"surfaceelements", b"surfaceelementsgi", b"surfaceelementsuv"], (2, 1, 5)),
    **dict.fromkeys([b"edgesegments", b"edgesegmentsgi", b"edgesegmentsgi2"], (1, 0, 2)),
    b"edgesegmentsgi3": (1, 6, 0),
    b"pointelements": (0, 1, 0),
}
_NAMES = (b"materials", b"bcnames", b"cd2names", b"cd3names")


def read(file: File) -> Draft:
    """Read the cells of every dimension, with their names. A name may cover several numbers."""
    text, closed, _ = file.text.partition(b"\nendmesh")
    text = re.sub(rb"(?m)^[ \t]*(#|surf1\b)[^\n]*", b"", text)
    parts = re.split(rb"(?m)^[ \t]*([a-z]\w+)[ \t]*$", text)
    sections = dict(zip(parts[-2::-2], parts[:0:-2], strict=True))  # The first of a name holds.
    if b"points" not in sections:
        raise ValueError("It has no section 'points', so it seems to be cut off.")
    if b"curvedelements" in sections:
        raise Refusal(
            "Its cells are curved by Netgen's own polynomials, which are not read. Save the mesh "
            "before Curve(), and use SecondOrder() for curved cells."
        )
    if not closed:
        file.notes.append("It has no line 'endmesh', so its groups may be cut off.")
    top = int(sections.get(b"dimension", b"3"))
    points = Records.from_lines(sections[b"points"])
    require_count(int(points.first(1, "A count")[0, 0]), len(points) - 1, "points")
    draft = Draft(points[1:].first(top, "A point"), np.arange(1, len(points)))
    nodes = Numbering(draft.node_numbers, "point")
    faces: Cells = {}
    for key, (dimension, column, start) in _CELLS.items():
        if key not in sections:
            continue
        rows = Records.from_lines(sections[key])
        count, rows = int(rows.first(1, "A count")[0, 0]), rows[1:]
        if key == b"edgesegmentsgi2":
            rows = rows[::2] if len(rows) == 2 * count else rows  # Old files take two lines.
            column = 8 if top == 3 and b"cd2names" in sections else 0
        require_count(count, len(rows), key.decode())
        if dimension > 1:
            sizes = whole(rows.first(start, "A cell")[:, -1])
        else:
            sizes = np.full(count, dimension + 1)
        if (rows.counts < start + sizes).any():
            raise ValueError("A cell does not have the nodes that it claims.")
        cells = Records(rows.values, rows.starts + start, sizes)
        tags = whole(rows.first(column + 1, "A cell")[:, -1]) + (key == b"edgesegmentsgi3")
        if dimension == 1:  # A segment does not list its middle node.
            ends = nodes.find(whole(cells.first(2, "A segment")))
            ids = draft.add_cells(*with_midpoints(faces, "line", ends))
        else:
            ids = add_by_size(draft, dimension, cells, nodes, _LAYOUTS)
        draft.add_tags(ids, tags)
        for size, members in split_by(sizes) if dimension > 1 else ():
            faces[KINDS[dimension, size]] = draft.points_of(ids[members]).reshape(-1, size)
    for depth, key in enumerate(_NAMES):
        count_line, _, body = sections.get(key, b"0").strip().partition(b"\n")
        names = re.findall(rb"(?m)^[ \t]*(\d+)([^\n]*)", body)
        require_count(int(count_line), len(names), key.decode())
        for number, name in names:
            if name.strip() not in (b"", b"default"):
                draft.tag_names[top - depth, int(number)] = decode_name(name.strip())
    return draft
