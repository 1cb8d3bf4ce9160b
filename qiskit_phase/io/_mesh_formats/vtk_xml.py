"""VTK's XML formats for unstructured grids (VTU) and polygonal data (VTP)."""

import base64
import lzma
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
from qiskit_phase.io._mesh_formats import vtk_cells
from qiskit_phase.mesh.draft import Draft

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
    vtk_cells.add_cells_with_fields(draft, codes, records, arrays.scalars(pieces, "CellData"))
    draft.add_fields(None, arrays.scalars(pieces, "PointData"))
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
