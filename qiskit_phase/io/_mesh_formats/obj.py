"""Wavefront's OBJ format."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import Records, require_count, without_comments
from qiskit_phase.io._mesh_formats import vtk_cells
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.draft import Draft, split_by

_CELLS = {b"f": vtk_cells.POLYGON, b"l": vtk_cells.POLYLINE, b"p": vtk_cells.POINTS}
_GROUPS = (b"o", b"g", b"usemtl")
_LOOKS = {b"vt", b"vn", b"vp", b"vc", b"s", b"mg", b"mtllib", b"usemap", b"maplib", b"lod"}
_LOOKS |= {b"bevel", b"c_interp", b"d_interp", b"shadow_obj", b"trace_obj"}


def read(file: File) -> Draft:
    """Read vertices, faces and lines. Objects, groups and materials become named groups."""
    vertices: list[bytes] = []
    cells: list[bytes] = []
    details = []  # For each cell: its type, the vertices before it, and its entry of `labels`.
    labels: list[dict[bytes, bytes]] = [{}]
    for line in without_comments(file.text).replace(b"\\\n", b" ").split(b"\n"):
        key, rest = (*line.split(None, 1), b"", b"")[:2]
        if key == b"v" and rest:
            vertices.append(rest)
        elif key in _CELLS and rest:
            cells.append(rest)
            details.append((_CELLS[key], len(vertices), len(labels) - 1))
        elif key in _GROUPS:
            labels.append({**labels[-1], key: rest.strip()})
        elif key and key not in _LOOKS:
            raise Refusal(
                f"The line {quote(line)} is cut off or not supported. Export the surface as "
                "triangles or quadrilaterals."
            )
    if not cells:
        raise Refusal("It has no faces or lines. If it is whole, mesh its points and export that.")
    points = Records.from_lines(b"\n".join(vertices)).first(3, "A vertex")
    draft = Draft(points, np.arange(1, len(points) + 1))
    records = Records.from_lines(re.sub(rb"(?<=\d)/\S*", b"", b"\n".join(cells)))
    require_count(len(cells), len(records), "faces")
    codes, before, owners = np.array(details).T
    del vertices, cells, details  # They take more memory than all the arrays.
    numbers = whole(records.values)  # A negative one counts back from the latest vertex.
    records.values = np.where(numbers < 0, numbers + np.repeat(before, records.counts), numbers - 1)
    ids, sources = vtk_cells.add_cells(draft, codes, records)
    for owner, rows in split_by(owners[sources]):
        for key, value in labels[owner].items():
            for name in value.split() if key == b"g" else filter(None, [value]):
                file.reserve(8 * len(rows))
                draft.add_group(decode_name(name), ids[rows])
    check_open_end(file, draft, "# end")
    return draft
