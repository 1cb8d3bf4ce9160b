"""VTK's XML formats for unstructured grids, polygonal data and structured grids."""

import base64
import lzma
import math
import re
import zlib
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File, require_room
from qiskit_phase.io._files.markup import parse_xml
from qiskit_phase.io._files.text import Records, parse_numbers, require_count
from qiskit_phase.io._mesh_formats import vtk_cells, vtk_grids
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.merging import distinct_points

_LISTS = {
    "Cells": None,
    "Verts": vtk_cells.POINTS,
    "Lines": vtk_cells.POLYLINE,
    "Polys": vtk_cells.POLYGON,
    "Strips": vtk_cells.STRIP,
}
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lambda: lzma.LZMADecompressor(memlimit=1 << 28),
}
_NUMBER_TYPE = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")


def read(file: File) -> Draft:
    """Read every piece, with the integer fields that mark groups."""
    arrays = _Arrays(file)
    for dataset in arrays.root:
        if dataset.tag in ("ImageData", "RectilinearGrid", "StructuredGrid"):
            return _grid(file, arrays, dataset)
        if re.match("P[A-Z]|vtk|Collection|HyperTree|Table", dataset.tag):
            raise Refusal(
                f"It is a {dataset.tag[:60]!r}, which is not supported. Open it in ParaView, apply "
                "Merge Blocks, and save it as one .vtu."
            )
    pieces = [
        *arrays.root.findall("UnstructuredGrid/Piece"),
        *arrays.root.findall("PolyData/Piece"),
    ]
    pieces = [piece for piece in pieces if int(piece.get("NumberOfPoints", 0))]
    if not pieces:
        raise Refusal(
            "It holds no piece of an UnstructuredGrid or PolyData with points. Save it as a .vtu."
        )
    if len(pieces) > 1 and not file.merging:
        file.notes.append(
            f"Its {len(pieces)} pieces share no points. If they are one body, join them with "
            "merge_within."
        )
    points: list[np.ndarray] = []
    parts: list[tuple[np.ndarray | int, Records]] = []
    for piece in pieces:
        shift, values = sum(map(len, points)), arrays.child(piece, "Points/DataArray")
        require_count(3 * int(piece.get("NumberOfPoints", 0)), len(values), "coordinates")
        points.append(values.reshape(-1, 3))
        for tag, code in _LISTS.items():
            if not (count := int(piece.get(f"NumberOf{tag}", 0))):
                continue
            named = f"{tag}/DataArray[@Name='%s']"
            offsets, nodes = (
                whole(arrays.child(piece, named % k)) for k in ("offsets", "connectivity")
            )
            codes = code or whole(arrays.child(piece, named % "types"))
            require_count(count, len(offsets), "cells")
            require_count(count, np.size(codes) if code is None else count, "cell types")
            if ((nodes < 0) | (nodes >= len(points[-1]))).any():
                raise ValueError("A cell uses a point that its piece does not have.")
            parts.append((codes, Records.from_offsets(nodes + shift, np.append(0, offsets))))
    draft = Draft(np.concatenate(points))
    codes, records = vtk_cells.joined(parts)
    fields = arrays.scalars(pieces, "CellData"), arrays.scalars(pieces, "PointData")
    vtk_cells.add_cells_with_fields(draft, codes, records, *fields)
    return draft


def _grid(file: File, arrays: "_Arrays", dataset: Element) -> Draft:
    """Read a structured grid. Its pieces share the points that have the same indices."""
    if not (pieces := dataset.findall("Piece")):
        raise Refusal("Its grid has no piece. Save a grid that has cells.")
    blocks, extents = [], []
    parts: list[tuple[np.ndarray | int, Records]] = []
    start = 0
    for piece in pieces:
        extent = Cursor(piece.get("Extent", "").encode()).integers("i8", 6)
        shape = vtk_grids.grid_shape(file, extent)
        if dataset.tag == "StructuredGrid":
            points = arrays.child(piece, "Points/DataArray").reshape(-1, 3)
        elif dataset.tag == "RectilinearGrid":
            axes = [arrays.child(piece, f"Coordinates/DataArray[{axis}]") for axis in (1, 2, 3)]
            points = vtk_grids.rectilinear_points(shape, axes)
        else:
            frame = (
                Cursor(text.encode()).array("f8", size) if (text := dataset.get(key)) else None
                for key, size in (("Origin", 3), ("Spacing", 3), ("Direction", 9))
            )
            points = vtk_grids.image_points(extent, *frame)
        require_count(math.prod(shape), len(points), "points")
        code, records = vtk_grids.grid_cells(shape)
        parts.append((code, Records(records.values + start, records.starts, records.counts)))
        blocks.append(points)
        extents.append(extent)
        start += len(points)
    points, (codes, records) = np.concatenate(blocks, dtype=np.float64), vtk_cells.joined(parts)
    fields = arrays.scalars(pieces, "PointData")
    if len(pieces) > 1:
        kept, index = distinct_points(np.concatenate(list(map(vtk_grids.grid_indices, extents))))
        points, records.values = points[kept], index[records.values]
        fields = {name: field[kept] for name, field in fields.items() if len(field) == start}
    draft = Draft(points)
    vtk_cells.add_cells_with_fields(
        draft, codes, records, arrays.scalars(pieces, "CellData"), fields
    )
    return draft


class _Arrays:
    """Decodes the arrays of a file: text, Base64 or appended, and compressed or not."""

    def __init__(self, file: File) -> None:
        self.file, content, self.appended, self.raw = file, file.content, b"", False
        self.unpacked = 0
        if opening := re.search(rb"<AppendedData([^<>]*)>\s*_", content):
            if (stop := content.rfind(b"</AppendedData>")) < 0:
                raise ValueError("It is cut off within its appended data.")
            self.appended, self.raw = content[opening.end() : stop], b"raw" in opening[1]
            content = content[: opening.end()] + content[stop:]
        self.root = parse_xml(content)
        self.byte_order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header_type = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        self.compressor = self.root.get("compressor")
        offsets = {int(item.get("offset", 0)) for item in self.root.iter("DataArray")}
        starts = sorted({*offsets, len(self.appended)})
        self.stops = dict(pairwise(starts))

    def child(self, piece: Element, path: str) -> np.ndarray:
        """Return an array that the piece must have."""
        if (item := piece.find(path)) is None:
            raise ValueError(f"A piece lacks {path}.")
        return self._decode(item)

    def scalars(self, pieces: list[Element], tag: str) -> dict[str, np.ndarray]:
        """Return the fields of one component, joined over the pieces."""
        found: dict[str, list[np.ndarray]] = {}
        for piece in pieces:
            for item in piece.findall(f"{tag}/DataArray"):
                single = item.get("NumberOfComponents", "1").strip() in ("1", "")
                if single and _NUMBER_TYPE.fullmatch(item.get("type", "")):
                    found.setdefault(item.get("Name", ""), []).append(self._decode(item))
        return {name: np.concatenate(parts) for name, parts in found.items()}

    def _decode(self, item: Element) -> np.ndarray:
        if not _NUMBER_TYPE.fullmatch(name := item.get("type", "")):
            raise ValueError(f"An array has the unknown type {name!r}.")
        dtype, form = np.dtype(name.lower()), item.get("format", "ascii")
        data = "".join([item.text or "", *(child.tail or "" for child in item)]).encode()
        if form == "ascii":
            values = parse_numbers(data)
            return values if dtype.kind == "f" else whole(values)
        if form == "appended":
            start = int(item.get("offset", 0))
            data = self.appended[start : self.stops.get(start, start)]
            self.file.reserve(len(data))  # Any number of arrays may claim the same bytes.
        if not (form == "appended" and self.raw):
            # The header and the values may each be encoded, and padded, on their own.
            runs = re.findall(rb"[^=]+=*", b"".join(data.split()))
            data = b"".join(base64.b64decode(run, validate=True) for run in runs)
        data = self._payload(Cursor(data, self.byte_order))
        return Cursor(data, self.byte_order).array(dtype, len(data) // dtype.itemsize)

    def _payload(self, cursor: Cursor) -> bytes:
        def take(size: int) -> bytes:
            start, cursor.position = cursor.position, cursor.position + size
            require_count(size, len(data := cursor.data[start : cursor.position]), "bytes")
            return data

        if not self.compressor:
            return take(*cursor.integers(self.header_type, 1))
        if self.compressor not in _UNPACKERS:
            raise Refusal(f"It is compressed by {self.compressor!r}. Save it with ZLib or none.")
        count, full, last = cursor.integers(self.header_type, 3)
        blocks = []
        for index, packed in enumerate(cursor.integers(self.header_type, count)):
            size = last if last and index == count - 1 else full
            self.file.reserve(size)
            unpacker = _UNPACKERS[self.compressor]()
            blocks.append(unpacker.decompress(take(packed), max(0, size) + 1))
            if len(blocks[-1]) != size or not unpacker.eof:
                raise ValueError("A compressed block does not have the size that it claims.")
        self.unpacked += sum(map(len, blocks))
        require_room(self.unpacked, self.unpacked // 8)
        return b"".join(blocks)
