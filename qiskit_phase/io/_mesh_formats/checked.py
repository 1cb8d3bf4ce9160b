"""Fluent, UNV, COMSOL and MFEM, which meshio++ reads, held to each file's own counts."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import chained_records
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import (
    check_last_number,
    parse_numbers,
    require_count,
    without_comments,
)
from qiskit_phase.io._mesh_formats import library, other
from qiskit_phase.mesh.draft import Draft

_UNV_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)
"""These elements have three more numbers, for their orientation and sections."""

_UNV_RESULTS = (55, 56, 57, 58, 2414)


def read_fluent(file: File) -> Draft:
    """Read a mesh or case file, whose cells are given by their faces. Zones are groups."""
    binary = re.search(rb"\([23]01[0-3]\s*\(", file.content)
    content = file.content if binary else file.text
    if re.search(rb"(?m)^\s*\((?:[23]0)?5[89]\s*\(", content):
        raise Refusal("It is refined with hanging nodes. Export a conforming mesh.")

    def total(section: int) -> int:
        """Return the count that the file declares, or else the sum over its zones."""
        header = rb"\((?:[23]0)?%d\s*\(" % section + rb"\s*([0-9a-fA-F]+)\s" * 3
        zones = re.findall(header, content)
        sizes = [(int(zone, 16), int(last, 16) - int(first, 16) + 1) for zone, first, last in zones]
        if zones and not int(zones[0][2], 16):  # From 0 to 0 means none.
            return 0
        declared = [size for zone, size in sizes if not zone]
        return declared[0] if declared else sum(size for _, size in sizes)

    if not total(13):  # meshio lists cells by their nodes, and its count of them is wrong.
        return other.read_with_meshio(file, "ansys")
    result = library.read(file, "ansys", content)
    require_count(total(10), len(result.points), "nodes")
    if cells := total(12):  # A surface mesh has only faces.
        result.require_cells(cells, top=True)
    return result.draft(numbers=np.arange(1, len(result.points) + 1))


def read_unv(file: File) -> Draft:
    """Read an I-DEAS universal file, with its groups."""
    parts = re.split(rb"(?m)^ {0,4}-1[ \t]*$", file.text)
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise ValueError("It is cut off: its last dataset is not closed by a line '-1'.")
    kept, nodes, cells = [], [np.empty(0)], 0
    for part in parts[1::2]:
        title, _, body = part.lstrip().partition(b"\n")
        number = int(title[:6].split()[0].rstrip(b"b"))
        if number in (15, 71, 780):
            raise Refusal(f"It has the old dataset {number}. Export it with 2411 and 2412.")
        if number in (781, 2411):
            nodes.append(parse_numbers(body)[::7])
        elif number == 2412:
            count, body = _unv_cells(body)
            cells += count
        if number not in _UNV_RESULTS:
            body = re.sub(rb"(?m)^[ \t]*\n", b"", body) if number in (781, 2411, 2412) else body
            kept.append(b"    -1\n%6d\n%s    -1\n" % (number, body))
    if not cells:
        raise Refusal("It has no elements (dataset 2412). Export the mesh with its elements.")
    result = library.read(file, "unv", b"".join(kept), {"nodes are taken as global": ""})
    numbers = whole(np.concatenate(nodes))
    require_count(len(numbers), len(result.points), "nodes")
    result.require_cells(cells)
    return result.draft("" if result.groups else "unv:pid", numbers)


def _unv_cells(body: bytes) -> tuple[int, bytes]:
    """Count the elements. Axisymmetric shells, which the library skips, become rods."""
    values = whole(parse_numbers(body))

    def length(at: int) -> int:
        return 6 + 3 * (int(values[at + 1]) in _UNV_BEAMS) + int(values[at + 5])

    records = chained_records(values, None, length)
    if (values[records.starts + 1] == 171).any():
        lines = []
        for start, size in zip(records.starts, records.counts, strict=True):
            row = values[start : start + size].tolist()
            if row[1] == 171:
                row = [row[0], 11, *row[2:6], 0, 0, 0, *row[6:]]
            head = 9 if row[1] in _UNV_BEAMS else 6
            lines += [row[:6], row[6:head], *(row[k : k + 8] for k in range(head, len(row), 8))]
        body = b"".join(b"%10d" * len(line) % tuple(line) + b"\n" for line in lines if line)
    return len(records), body


def read_comsol(file: File) -> Draft:
    """Read COMSOL's text format. Geometric entities and selections are groups."""
    check_last_number(file)
    if not re.search(rb"(?m)^\s*4 Mesh\b", file.text):
        raise Refusal("It holds no mesh, perhaps only a geometry. Export it from the Mesh node.")
    result = library.read(file, "mphtxt", file.text)
    types = rb"(?m)^\s*\d (?:vtx|edg|tri|quad|tet|prism|pyr|hex)2?\s+\d+\s+(\d+)"
    result.require_cells(sum(map(int, re.findall(types, without_comments(file.text)))))
    return result.draft("mphtxt:geom")


def read_mfem(file: File) -> Draft:
    """Read MFEM's conforming meshes of order 1 and 2. Attributes and their sets are groups."""
    text = without_comments(file.text).lstrip()
    for pattern, what in (
        (rb"\AMFEM (NURBS|INLINE)", "a NURBS or inline mesh"),
        (rb"\AMFEM NC|\nvertex_parents", "a mesh with hanging nodes"),
        (rb"\ncommunication_groups", "one part of a parallel mesh"),
        (rb"FiniteElementCollection: *L2", "a periodic or discontinuous mesh"),
        (rb"FiniteElementCollection: *(Cubic|\w+_P([3-9]|\d\d))", "a mesh of order 3 or more"),
    ):
        if re.search(pattern, text):
            raise Refusal(
                f"It is {what} of MFEM, which is not read. Save a whole, conforming mesh of "
                "order 1 or 2, with continuous nodes."
            )
    check_last_number(file)
    result = library.read(file, "mfem", text)
    counts = re.findall(rb"(?m)^\s*(?:elements|boundary)\s+(\d+)", text)
    result.require_cells(sum(map(int, counts)))
    numbered = re.compile(r"(attribute|boundary)_-?\d+")
    result.groups = [group for group in result.groups if not numbered.fullmatch(group[1])]
    return result.draft("mfem:attribute")
