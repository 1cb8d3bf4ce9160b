"""VTK's legacy format, as text or binary: unstructured grids, polygonal data and grids."""

import math
import re
from urllib.parse import unquote

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import Cursor, chained_records
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import Records, check_last_number, require_count
from qiskit_phase.io._mesh_formats import vtk_cells, vtk_grids
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.draft import Draft

_TYPES = {
    **{b"char": "i1", b"signed_char": "i1", b"unsigned_char": "u1", b"short": "i2", b"int": "i4"},
    **{b"unsigned_short": "u2", b"unsigned_int": "u4", b"long": "i8", b"unsigned_long": "u8"},
    **{b"float": "f4", b"double": "f8", b"vtkidtype": "i4"},
    **{b"vtktypeint%d" % (8 * size): f"i{size}" for size in (1, 2, 4, 8)},
    **{b"vtktypeuint%d" % (8 * size): f"u{size}" for size in (1, 2, 4, 8)},
}
_POLY_CELLS = {
    b"VERTICES": vtk_cells.POINTS,
    b"LINES": vtk_cells.POLYLINE,
    b"POLYGONS": vtk_cells.POLYGON,
    b"TRIANGLE_STRIPS": vtk_cells.STRIP,
}
_AXES = (b"X_COORDINATES", b"Y_COORDINATES", b"Z_COORDINATES")
_WIDTHS = {
    **{b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9, b"TENSORS6": 6},
    **{b"GLOBAL_IDS": 1, b"PEDIGREE_IDS": 1, b"EDGE_FLAGS": 1},
}
# The title may be blank, and blank lines may surround it.
_HEADER = re.compile(
    rb"\s*#\s*vtk[^\r\n]*[\r\n]\s*(?:\S[^\r\n]*[\r\n]\s*)?(ascii|binary)\s+dataset\s+(\w+)",
    re.IGNORECASE,
)
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


def read(file: File) -> Draft:
    """Read the points, the cells, and the integer fields that mark groups."""
    header = _HEADER.match(file.content[:2000])
    if header is None:
        raise Refusal(
            "It does not start with the header of a legacy VTK file that has a DATASET. If it is "
            "whole, save the mesh from ParaView as .vtk or .vtu."
        )
    binary = header[1].lower() == b"binary"
    data = file.content if binary else file.text
    start = (_HEADER.match(data[:2000]) or header).end()
    sections = _Sections(Cursor(data, ">" if binary else None, start))
    sections.read()

    arrays, dataset = sections.arrays, header[2].upper()
    if dataset in (b"STRUCTURED_POINTS", b"STRUCTURED_GRID", b"RECTILINEAR_GRID"):
        points, parts = _grid(file, arrays, dataset)
    elif b"POINTS" not in arrays:
        raise ValueError("It has no POINTS.")
    elif dataset == b"POLYDATA":
        points, lists = arrays[b"POINTS"], sections.cells
        parts = [(code, lists[key]) for key, code in _POLY_CELLS.items() if key in lists]
    elif b"CELLS" in sections.cells and b"CELL_TYPES" in arrays:
        points, parts = arrays[b"POINTS"], [(arrays[b"CELL_TYPES"], sections.cells[b"CELLS"])]
        require_count(len(sections.cells[b"CELLS"]), len(arrays[b"CELL_TYPES"]), "cells")
    else:
        raise ValueError("It lacks CELLS or CELL_TYPES, so it seems to be cut off.")
    draft = Draft(points.reshape(-1, 3))
    codes, records = vtk_cells.joined(parts)
    require_count(sections.sizes.get(b"CELL_DATA", len(records)), len(records), "cells")
    fields = sections.fields[b"CELL_DATA"], sections.fields[b"POINT_DATA"]
    vtk_cells.add_cells_with_fields(draft, codes, records, *fields)
    if not binary and dataset == b"POLYDATA" and not sections.sizes:
        check_open_end(file, draft, None)  # Its lists of cells are all optional.
    elif not binary:
        check_last_number(file)
    return draft


class _Sections:
    """The sections of a file, by keyword."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.arrays: dict[bytes, np.ndarray] = {}
        self.cells: dict[bytes, Records] = {}
        self.sizes: dict[bytes, int] = {}
        self.fields: dict[bytes, dict[str, np.ndarray]] = {b"POINT_DATA": {}, b"CELL_DATA": {}}

    def read(self) -> None:
        cursor, owner = self.cursor, b""
        while key := cursor.word().upper():
            if key in self.arrays or key in self.cells:
                raise ValueError(f"It has the section {quote(key)} twice.")
            if key == b"POINTS" or key in _AXES:
                count = cursor.count() * (3 if key == b"POINTS" else 1)
                self.arrays[key] = self._array(cursor.word(), count)
            elif key == b"CELLS" or key in _POLY_CELLS:
                self.cells[key] = self._cell_list()
            elif key == b"CELL_TYPES":
                self.arrays[key] = self._array(b"int", cursor.count())
            elif key == b"DIMENSIONS":
                extent = [end for _ in range(3) for end in (0, cursor.count() - 1)]
                self.arrays[b"EXTENT"] = np.array(extent, dtype=object)
            elif key == b"EXTENT":
                self.arrays[key] = whole(self._plain_numbers(6))
            elif key in (b"ORIGIN", b"SPACING", b"ASPECT_RATIO", b"DIRECTION"):
                self.arrays[key] = self._plain_numbers(9 if key == b"DIRECTION" else 3)
            elif key == b"BLANKING":
                raise Refusal("Its BLANKING section is not supported. Save it as a .vtu.")
            elif key in self.fields:
                owner, self.sizes[key] = key, cursor.count()
            else:
                self._attribute(key, self.sizes.get(owner, 0), self.fields.get(owner, {}))

    def _plain_numbers(self, count: int) -> np.ndarray:
        """Read numbers that are text even in a binary file."""
        return Cursor(b" ".join(self.cursor.word() for _ in range(count))).array("f8", count)

    def _attribute(self, key: bytes, size: int, fields: dict[str, np.ndarray]) -> None:
        cursor = self.cursor
        name = cursor.word()
        if key == b"FIELD":
            for _ in range(cursor.count()):
                if (name := cursor.word()) != b"NULL_ARRAY":
                    count = cursor.count() * cursor.count()
                    fields[unquote(decode_name(name))] = self._array(cursor.word(), count)
        elif key == b"SCALARS":
            kind = cursor.word()
            width = cursor.count() if cursor.peek().isdigit() else 1
            if cursor.word().upper() != b"LOOKUP_TABLE":
                raise ValueError(f"The scalars {quote(name)} have no LOOKUP_TABLE line.")
            cursor.word()
            fields[unquote(decode_name(name))] = self._array(kind, size * width)
        elif key in _WIDTHS or key == b"TEXTURE_COORDINATES":
            width = _WIDTHS.get(key) or cursor.count()
            self._array(cursor.word(), size * width)
        elif key in (b"COLOR_SCALARS", b"LOOKUP_TABLE"):
            count = cursor.count() * (4 if key == b"LOOKUP_TABLE" else size)
            self._array(b"unsigned_char" if cursor.byte_order else b"float", count)
        else:
            raise ValueError(f"Found {quote(key)} where a section should start.")

    def _cell_list(self) -> Records:
        cursor = self.cursor
        count, size = cursor.count(), cursor.count()
        if cursor.peek().upper() != b"OFFSETS":
            values = self._array(b"int", size)
            view = values.data
            return chained_records(values, count, lambda start: view[start] + 1).skip(1)
        cursor.word()
        offsets = self._array(cursor.word(), count)
        if cursor.word().upper() != b"CONNECTIVITY":
            raise ValueError("Its OFFSETS are not followed by CONNECTIVITY.")
        values = self._array(cursor.word(), size)
        return Records.from_offsets(values, offsets if count else np.zeros(1, dtype=np.int64))

    def _array(self, kind: bytes, count: int) -> np.ndarray:
        cursor, kind = self.cursor, kind.lower()
        if cursor.byte_order or kind == b"string":
            cursor.line()
        if kind == b"string" and count <= len(cursor.data) - cursor.position:
            for _ in range(count):
                self._skip_string()
            values = np.empty(0)
        elif kind == b"bit":
            cursor.array("u1", -(-count // 8) if cursor.byte_order else count)
            values = np.empty(0)
        elif kind in _TYPES:
            values = cursor.array(_TYPES[kind], count)
        elif kind.isalpha():
            raise Refusal(f"It has an array of type {quote(kind)}. Save it without that array.")
        else:
            raise ValueError(f"Found {quote(kind)} where the type of an array is expected.")
        if cursor.peek().upper() == b"METADATA":
            cursor.word()
            end = _BLANK_LINE.search(cursor.data, cursor.position)
            cursor.position = end.end() if end else len(cursor.data)
        return values

    def _skip_string(self) -> None:
        cursor = self.cursor
        if not cursor.byte_order:
            cursor.line()
            return
        # The first two bits tell how many bytes the length takes.
        size = 8 >> (cursor.data[cursor.position] >> 6)
        (length,) = cursor.integers(f"u{size}", 1)
        cursor.array("u1", length & ((1 << (8 * size - 2)) - 1))


def _grid(
    file: File, arrays: dict[bytes, np.ndarray], dataset: bytes
) -> tuple[np.ndarray, list[tuple[np.ndarray | int, Records]]]:
    """Return the points and the cells of a structured dataset."""
    needs = {b"STRUCTURED_GRID": (b"POINTS",), b"RECTILINEAR_GRID": _AXES}.get(dataset, ())
    for key in (b"EXTENT", *needs):
        if key not in arrays:
            name = b"DIMENSIONS" if key == b"EXTENT" else key
            raise ValueError(f"It lacks {quote(name)}, so it seems to be cut off.")
    shape = vtk_grids.grid_shape(file, extent := arrays[b"EXTENT"].tolist())
    if dataset == b"STRUCTURED_GRID":
        points = arrays[b"POINTS"].reshape(-1, 3)
    elif dataset == b"RECTILINEAR_GRID":
        points = vtk_grids.rectilinear_points(shape, [arrays[key] for key in _AXES])
    else:
        spacing = arrays.get(b"SPACING", arrays.get(b"ASPECT_RATIO"))
        points = vtk_grids.image_points(
            extent, arrays.get(b"ORIGIN"), spacing, arrays.get(b"DIRECTION")
        )
    require_count(math.prod(shape), len(points), "points")
    return points, [vtk_grids.grid_cells(shape)]
