"""AFLR's UGRID format."""

import re

import numpy as np

from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import check_last_number
from qiskit_phase.mesh.draft import Draft

_SOLIDS = {"tetra": [0, 1, 2, 3], "pyramid": [1, 0, 3, 4, 2], "wedge": list(range(6))}
_SOLIDS["hexahedron"] = list(range(8))


def read(file: File) -> Draft:
    """Read text, or the binary form that the name gives, as in ``wing.lb8.ugrid``."""
    form = re.search(r"\.(l?)([br])([48])(l?)\.ugrid", file.path.name.lower())
    if form:
        cursor = Cursor(file.data, "<" if form[1] else ">")
    else:
        cursor = Cursor(file.text)
        check_last_number(file)
    real, integer = (f"f{form[3]}", "i8" if form[4] else "i4") if form else ("f8", "i8")
    frame = 4 if form and form[2] == "r" else 0  # Fortran puts each record between its lengths.
    cursor.position += frame
    points, triangles, quads, *solids = cursor.integers(integer, 7)
    cursor.position += 2 * frame
    draft = Draft(cursor.array(real, 3 * points).reshape(-1, 3), np.arange(1, points + 1))
    sides = [
        draft.add_cells(kind, cursor.array(integer, size * count).reshape(-1, size) - 1)
        for kind, size, count in (("triangle", 3, triangles), ("quad", 4, quads))
    ]
    draft.add_tags(np.concatenate(sides), cursor.array(integer, triangles + quads))
    for (kind, order), count in zip(_SOLIDS.items(), solids, strict=True):
        cells = cursor.array(integer, len(order) * count).reshape(-1, len(order))
        draft.add_cells(kind, cells[:, order] - 1)
    return draft
