"""The OFF format."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import Records, check_last_number, require_count, without_comments
from qiskit_phase.io._mesh_formats import vtk_cells
from qiskit_phase.mesh.draft import Draft


def read(file: File) -> Draft:
    """Read vertices and faces, passing over their colours and normals."""
    header = re.match(rb"\s*(?:ST)?C?N?OFF\s*(BINARY)?", text := without_comments(file.text))
    if header is None or header[1]:
        raise Refusal("It does not start with 'OFF'. Export it as a text OFF file in 3D, or PLY.")
    lines = Records.from_lines(text[header.end() :])
    if not len(lines):
        raise ValueError("It is cut off after its first line.")
    num_points, num_faces = whole(lines[:1].first(2, "The header"))[0].tolist()
    require_count(abs(num_points) + abs(num_faces), len(lines) - 1, "vertices and faces")
    check_last_number(file)
    draft = Draft(lines[1 : 1 + num_points].first(3, "A vertex"))
    faces = lines[1 + num_points :]
    sizes = whole(faces.first(1, "A face"))[:, 0]
    if ((sizes >= faces.counts) | (sizes < 1)).any():
        raise ValueError("A face does not have the vertices that it claims.")
    codes = np.where(sizes < 3, 2 * sizes, vtk_cells.POLYGON)  # A point, or a line.
    vtk_cells.add_cells(draft, codes, Records(faces.values, faces.starts + 1, sizes))
    return draft
