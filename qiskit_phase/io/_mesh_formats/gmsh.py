"""Gmsh's MSH format, versions 1, 2, 4.0 and 4.1, as text or binary."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import Records, require_count
from qiskit_phase.mesh.cells import CELL_TYPES, first_order
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_KINDS = {
    **{1: "line", 2: "triangle", 3: "quad", 4: "tetra", 5: "hexahedron", 6: "wedge", 7: "pyramid"},
    **{8: "line3", 9: "triangle6", 10: "quad9", 11: "tetra10", 12: "hexahedron27", 13: "wedge18"},
    **{15: "vertex", 16: "quad8", 17: "hexahedron20", 18: "wedge15"},
}
_LAYOUTS = {
    "tetra": "0 1 2 3 01 12 02 03 23 13",
    "wedge": "0 1 2 3 4 5 01 02 03 12 14 25 34 35 45 0134 0235 1245",
    "hexahedron": "0 1 2 3 4 5 6 7 01 03 04 12 15 23 26 37 45 47 56 67 "
    "0123 0145 0347 1256 2367 4567 01234567",
}
_HEADER = re.compile(
    rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d+)[ \t]*(\r?\n\x01\0\0\0|\r?\n\0\0\0\x01)?"
)

Entity = tuple[int, int]
"""A geometrical entity: its dimension and its tag."""


class _Block(NamedTuple):
    """Cells of one type, with their entity (version 4) or each one's group (version 2)."""

    kind: str
    nodes: np.ndarray
    owner: Entity | np.ndarray


def read(file: File) -> Draft:
    """Read the nodes, the elements and the physical groups."""
    header = _HEADER.search(file.content) or _HEADER.search(file.text)
    if header is None and file.text.lstrip().startswith(b"$NOD"):
        return _version_1(file.text)
    if header is None:
        raise Refusal(
            "It has no $MeshFormat header, so it is not a Gmsh mesh, or it is cut off. Export it "
            "from Gmsh as version 4.1 or 2.2."
        )
    version, size = header[1].decode("latin-1"), f"u{int(header[3])}"
    version = re.sub(r"(\.\d)0+$", r"\1", version)  # Some programs print it as a float.
    if not re.fullmatch(r"2(\.\d)?|4(\.[01])?", version):
        raise Refusal(f"It is in Gmsh's format {version!r}. Export it as version 4.1 or 2.2.")
    byte_order = None
    if header[2] == b"1":
        if not header[4] or size not in ("u4", "u8"):
            raise ValueError("Its binary header lacks the byte order or the size of a number.")
        byte_order = "<" if header[4].endswith(b"\0") else ">"
    data = file.content if byte_order else file.text
    cursor = Cursor(data, byte_order, data.find(b"$MeshFormat"))
    sections = _Version2(cursor) if version[0] == "2" else _Version4(cursor, size, version == "4.1")

    names: dict[Entity, str] = {}
    nodes: list[tuple[np.ndarray, np.ndarray]] = []
    blocks: list[_Block] = []
    while title := cursor.word():
        if not re.fullmatch(rb"\$\w+", title):
            raise ValueError(f"Found {quote(title)} where a section should start.")
        cursor.line()
        closing = b"$End" + title[1:]
        if (stop := data.find(closing, cursor.position)) < 0:
            raise ValueError(f"It is cut off: the section {quote(title)} has no {quote(closing)}.")
        if title == b"$PhysicalNames":
            names |= _physical_names(cursor, stop)
        elif title in (b"$Nodes", b"$ParametricNodes"):
            nodes += sections.nodes(stop, title != b"$Nodes")
        elif title == b"$Elements":
            blocks += sections.elements(stop)
        elif title in (b"$Entities", b"$PartitionedEntities") and isinstance(sections, _Version4):
            sections.entities(title != b"$Entities")
        else:
            cursor.position = stop
        if cursor.word() != closing:
            raise ValueError(f"The section {quote(title)} does not hold what its counts claim.")
    if not nodes or not blocks:
        raise ValueError("It has no nodes or no elements: it is cut off, or was saved unmeshed.")

    numbers, points = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    draft, numbering = Draft(points, numbers), Numbering(numbers, "node")
    draft.tag_names = names
    for kind, rows, owner in blocks:
        ids = draft.add_cells(kind, numbering.find(rows), _layouts(kind))
        if isinstance(owner, np.ndarray):
            draft.add_tags(ids[owner != 0], np.abs(owner[owner != 0]))
        elif isinstance(sections, _Version4):
            for tag in sections.groups.get(owner, ()):
                file.reserve(16 * len(ids))
                draft.add_tags(ids, abs(tag))  # The sign is an orientation.
    return draft


def _version_1(text: bytes) -> Draft:
    def section(name: bytes, what: str) -> Records:
        start, stop = text.find(b"$" + name), text.find(b"$END" + name)
        if not 0 <= start < stop:
            raise ValueError(f"It is cut off: it has no whole section of {what}.")
        cursor = Cursor(text, None, start + 4)
        count, lines = cursor.count(), Records.from_lines(text[cursor.position : stop])
        require_count(count, len(lines), what)
        return lines

    table, lines = section(b"NOD", "nodes").table(4, "A node"), section(b"ELM", "elements")
    draft = Draft(table[:, 1:], whole(table[:, 0]))
    numbering = Numbering(draft.node_numbers, "node")
    _, codes, groups = whole(lines.first(3, "An element")).T
    for code, rows in split_by(codes):
        kind, width = _kind(code)
        nodes = numbering.find(whole(lines[rows].skip(5).table(width, f"A {kind}")))
        ids, tags = draft.add_cells(kind, nodes, _layouts(kind)), np.abs(groups[rows])
        draft.add_tags(ids[tags != 0], tags[tags != 0])
    return draft


def _layouts(kind: str) -> list[str]:
    return [_LAYOUTS[shape]] if (shape := first_order(kind)) in _LAYOUTS else []


def _physical_names(cursor: Cursor, stop: int) -> dict[Entity, str]:
    count = cursor.count()
    text = cursor.data[cursor.position : stop]
    lines = re.findall(rb'(?m)^[ \t]*(?:(?:-1|(\d+))[ \t]+)?(-?\d+)(?:[ \t]+|(?="))([^\n]*)', text)
    require_count(count, len(lines), "physical names")
    cursor.position = stop
    names = {
        (dimension, abs(int(tag))): name.strip().strip(b'"')
        for stated, tag, name in lines
        for dimension in ([int(stated)] if stated else range(4))  # Version 2.0 states none.
    }
    return {key: decode_name(name) for key, name in names.items() if name}


def _kind(code: int) -> tuple[str, int]:
    """Return the name and the number of nodes of an element type."""
    if code not in _KINDS:
        from meshio.gmsh import gmsh_to_meshio_type

        raise Refusal(
            f"Gmsh's element type {code} ({gmsh_to_meshio_type.get(code, 'unknown')}) is not "
            "supported. Remesh at order 1, or at order 2 without pyramids."
        )
    return _KINDS[code], len(CELL_TYPES[_KINDS[code]].nodes)


class _Version2:
    """Sections that list one node or element per line, or in binary runs of one type."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor

    def nodes(self, stop: int, parametric: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        count = self.cursor.count()
        self.cursor.line()
        if not self.cursor.byte_order:
            lines = self._lines(stop, count, "nodes")
            table = lines.first(4, "A node") if parametric else lines.table(4, "A node")
            yield whole(table[:, 0]), table[:, 1:]
        elif parametric:
            raise Refusal("It has binary parametric nodes. Save it with Mesh.SaveParametric = 0.")
        else:
            numbers, points = self.cursor.rows(count, ("i4", 1), ("f8", 3))
            yield numbers[:, 0], points

    def elements(self, stop: int) -> Iterator[_Block]:
        count = self.cursor.count()
        self.cursor.line()
        if self.cursor.byte_order:
            yield from self._binary_elements(count, stop)
            return
        lines = self._lines(stop, count, "elements")
        _, codes, num_tags = whole(lines.first(3, "An element")).T
        if (num_tags < 0).any():
            raise ValueError("An element has a negative number of tags.")
        for code, rows in split_by(codes):
            kind, width = _kind(code)
            nodes = whole(lines[rows].skip(3 + num_tags[rows]).table(width, f"A {kind}"))
            groups = whole(lines.values[lines.starts[rows] + 3]) * (num_tags[rows] > 0)
            yield _Block(kind, nodes, groups)

    def _binary_elements(self, count: int, stop: int) -> Iterator[_Block]:
        # Gmsh writes a header before each element, so runs are gathered before they are read.
        values = self.cursor.array("i4", (stop - self.cursor.position) // 4)
        view, position, found = values.data, 0, 0
        runs: dict[tuple[int, int], list[int]] = {}
        while found < count and position + 3 <= len(values):
            code, size, num_tags = view[position : position + 3]
            width = 1 + num_tags + _kind(code)[1]
            start, position = position + 3, position + 3 + size * width
            if size < 0 or num_tags < 0 or position > len(values):
                raise ValueError("A run of elements claims more than its section holds.")
            runs.setdefault((code, num_tags), []).extend(range(start, position, width))
            found += size
        require_count(count, found, "elements")
        require_count(position, len(values), "numbers for its elements")
        for (code, num_tags), offsets in runs.items():
            (kind, width), starts = _kind(code), np.array(offsets, dtype=np.int64)
            nodes = values[starts[:, None] + 1 + num_tags + np.arange(width)]
            yield _Block(kind, nodes, values[starts + 1] * (num_tags > 0))

    def _lines(self, stop: int, count: int, what: str) -> Records:
        lines = Records.from_lines(self.cursor.data[self.cursor.position : stop])
        require_count(count, len(lines), what)
        self.cursor.position = stop
        return lines


class _Version4:
    """Sections in blocks, one for each entity.

    Attributes:
        groups: The physical groups of each entity.
    """

    def __init__(self, cursor: Cursor, size: str, modern: bool) -> None:
        self.cursor, self.size, self.modern = cursor, size, modern
        self.groups: dict[Entity, list[int]] = {}

    def entities(self, partitioned: bool) -> None:
        cursor = self.cursor
        if partitioned:
            cursor.array(self.size, 1)
            self._tags(2)  # Ghost entities.
        for dimension, count in enumerate(cursor.integers(self.size, 4)):
            for _ in range(count):
                (tag,), parent = cursor.integers("i4", 1), dimension
                if partitioned:
                    parent = cursor.integers("i4", 2)[0]
                    self._tags()
                cursor.array("f8", 3 if self.modern and dimension == 0 else 6)
                groups = self._tags()
                # A seam between partitions inherits the groups of the region that it cuts.
                self.groups[dimension, tag] = groups if parent == dimension else []
                if dimension:
                    self._tags()

    def nodes(self, stop: int, parametric: bool) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for (dimension, _), has_parameters, count in self._blocks("nodes"):
            if not 0 <= dimension <= 3:
                raise ValueError(f"A block of nodes claims {dimension} dimensions.")
            width = 3 + dimension * bool(has_parameters)
            if self.modern:
                numbers = self.cursor.array(self.size, count)
                points = self.cursor.array("f8", count * width).reshape(count, width)
            else:
                numbers, points = self.cursor.rows(count, ("i4", 1), ("f8", width))
            yield numbers.ravel(), points[:, :3]

    def elements(self, stop: int) -> Iterator[_Block]:
        for entity, code, count in self._blocks("elements"):
            kind, width = _kind(code)
            table = self.cursor.array(self.size if self.modern else "i4", count * (1 + width))
            yield _Block(kind, table.reshape(count, 1 + width)[:, 1:], entity)

    def _blocks(self, what: str) -> Iterator[tuple[Entity, int, int]]:
        """Yield the entity, the type and the length of each block, for the caller to read it."""
        num_blocks, total, *_ = self.cursor.integers(self.size, 4 if self.modern else 2)
        found = 0
        for _ in range(num_blocks):
            first, second, code = self.cursor.integers("i4", 3)
            (count,) = self.cursor.integers(self.size, 1)
            yield (first, second) if self.modern else (second, first), code, count
            found += count
        require_count(total, found, what)

    def _tags(self, width: int = 1) -> list[int]:
        return self.cursor.integers("i4", width * self.cursor.integers(self.size, 1)[0])
