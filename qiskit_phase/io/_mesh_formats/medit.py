"""The Medit format of INRIA, as text (.mesh) or binary (.meshb)."""

import re
from collections.abc import Iterator

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import check_last_number, without_comments
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering

_KINDS = {
    **{"edges": "line", "triangles": "triangle", "quadrilaterals": "quad", "tetrahedra": "tetra"},
    **{"prisms": "wedge", "pentahedra": "wedge", "pyramids": "pyramid"},
    **{"hexahedra": "hexahedron", "hexaedra": "hexahedron", "hexahedraq2": "hexahedron27"},
    **{"edgesp2": "line3", "trianglesp2": "triangle6", "quadrilateralsq2": "quad9"},
    **{"tetrahedrap2": "tetra10", "prismsp2": "wedge18"},
}
_HEXAHEDRON = (
    "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 0123 4567 0154 1265 2376 3047 01234567"
)
# Sections that say something about the cells, and hold none.
_NOTES = re.compile(
    r"corners|ridges|(required|normal|tangent|subdomain|solat|parallel|angleof|crack|equivalence)\w*"
    r"|\w+ongeometric\w+|identifier|geometry|boundingbox|time|iterations|meshversionformatted"
    r"|(periodic|fault_|[di]solat|hosolat)\w+|\w*support\w+|floatingpointprecision|\w+[34]ordering"
)
_KEYWORD = re.compile(rb'"[^"\n]*"|(?<!\S)(?=[A-Za-z])|\Z')


def read(file: File) -> Draft:
    """Read the vertices and the cells; their references are numbered groups."""
    binary = file.data[:4] in (b"\1\0\0\0", b"\0\0\0\1")
    if not binary and file.text.lstrip().startswith(b"MFEM"):
        raise Refusal(
            "It is in MFEM's own format, not Medit's. Save it from MFEM with PrintVTK or PrintVTU."
        )
    dimension, ended = 0, False
    vertices: list[np.ndarray] = []
    blocks = []
    orders: dict[str, list[int]] = {}
    for name, cursor, integer, real in (_binary_sections if binary else _text_sections)(file):
        key = name.lower()
        if key == "dimension":
            (dimension,) = cursor.integers("i4", 1)
        elif key == "vertices":
            if dimension not in (1, 2, 3) or vertices:
                raise ValueError("It needs a Dimension of 1 to 3, and then one list of Vertices.")
            (count,) = cursor.integers(integer, 1)
            vertices = cursor.rows(count, (real, dimension), (integer, 1))
        elif key in _KINDS:
            (count,), width = cursor.integers(integer, 1), len(CELL_TYPES[_KINDS[key]].nodes)
            nodes, references = cursor.rows(count, (integer, width), (integer, 1))
            blocks.append((_KINDS[key], nodes, references))
        elif key.endswith("ordering") and (kind := _KINDS.get(re.sub("([pq]1)?ordering", "", key))):
            orders[kind] = _ordering(kind, cursor, integer)
        elif key == "bezierbasis":
            if cursor.integers(integer, 1)[0]:
                raise Refusal("Its nodes are Bezier control points. Export it with Lagrange nodes.")
        elif ended := key == "end":
            break
        elif not _NOTES.fullmatch(key):
            raise Refusal(
                f"The section {name[:60]!r} is not supported. If it is a Medit mesh and whole, "
                "export it with cells of order 1 or 2."
            )
    if not vertices:
        raise ValueError("It has no Vertices.")
    draft = Draft(vertices[0], np.arange(1, len(vertices[0]) + 1))
    numbering = Numbering(draft.node_numbers, "vertex")
    for kind, nodes, references in blocks:
        layouts = [_HEXAHEDRON] * (kind == "hexahedron27" and kind not in orders)
        ids = draft.add_cells(
            kind, numbering.find(nodes[:, orders.get(kind, slice(None))]), layouts
        )
        draft.add_tags(ids, references[:, 0])
    if not ended:
        # Some programs write no End. A solid cut off after its faces has unused inner points.
        hollow = all(CELL_TYPES[kind].dimension < dimension for kind, *_ in blocks)
        if binary or (hollow and draft.count_unused_points()):
            raise Refusal("It has no End, so it seems to be cut off. If it is whole, add the End.")
        check_last_number(file)
        file.notes.append("It has no End, so it may be cut off. If it is whole, add the End.")
    draft.add_fields(None, {"medit:ref": vertices[1]})
    return draft


def _ordering(kind: str, cursor: Cursor, integer: str) -> list[int]:
    """Read each node's place in its cell, and return the file's column for each of our nodes."""
    cell = CELL_TYPES[kind]
    barycentric = kind.startswith(("triangle", "tetra", "wedge"))  # The first index is redundant.
    (table,) = cursor.rows(cursor.integers(integer, 1)[0], (integer, cell.dimension + barycentric))
    theirs = table[:, -cell.dimension :].tolist()
    ours = np.rint(cell.places * (2 if cell.midpoints else 1)).astype(int).tolist()
    if sorted(theirs) != sorted(ours):
        raise ValueError(f"Its Ordering section does not list each node of a {kind} once.")
    return [theirs.index(place) for place in ours]


Section = tuple[str, Cursor, str, str]
"""A keyword, a cursor that stands after it, and the types of binary integers and reals."""


def _text_sections(file: File) -> Iterator[Section]:
    cursor = Cursor(without_comments(file.text))
    while word := cursor.word():
        if not word[:1].isalpha():
            raise ValueError(f"Found {quote(word)} where a section should start: a count is wrong.")
        start = cursor.position
        yield decode_name(word), cursor, "i8", "f8"
        if cursor.position == start:  # The caller passed over this section.
            stops = _KEYWORD.finditer(cursor.data, start)
            cursor.position = next(match.start() for match in stops if not match[0])


def _binary_sections(file: File) -> Iterator[Section]:
    from meshio.medit._medit_internal import medit_codes

    cursor = Cursor(file.data, "<" if file.data[0] else ">", 4)
    (version,) = cursor.integers("i4", 1)
    if not 1 <= version <= 4:
        raise ValueError(f"It claims the unknown version {version}.")
    while cursor.position < len(file.data):
        (code,) = cursor.integers("i4", 1)
        name = medit_codes.get(code, [f"Gmf{code}"])[0].removeprefix("Gmf")
        following = 0 if name == "End" else cursor.integers("i4" if version < 3 else "i8", 1)[0]
        start = cursor.position
        yield name, cursor, "i4" if version < 4 else "i8", "f4" if version == 1 else "f8"
        if cursor.position == start:
            if following < start:
                raise ValueError(f"The section {name!r} does not say where the next one starts.")
            cursor.position = following
