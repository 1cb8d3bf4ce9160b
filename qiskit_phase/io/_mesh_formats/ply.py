"""The PLY format, as text or binary."""

import re
from typing import NamedTuple

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, check_last_number, require_count
from qiskit_phase.io._mesh_formats import vtk_cells
from qiskit_phase.mesh.draft import Draft

_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"},
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
_BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
_END = re.compile(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(\r\n|\n|\r)")


class _Property(NamedTuple):
    """A value of each item, or a list of them that starts with its length."""

    name: str
    dtype: str
    length_dtype: str | None


Element = tuple[str, int, list[_Property]]
Columns = dict[str, Records]


def read(file: File) -> Draft:
    """Read vertices, and faces or else edges."""
    end = _END.search(file.content)
    if end is None or not file.content.lstrip().lower().startswith(b"ply"):
        raise ValueError("It has no header from 'ply' to 'end_header'.")
    byte_order, elements = _header(decode_name(file.content[: end.start()]))
    tables = {}
    if byte_order:
        cursor = Cursor(file.content, byte_order, end.end())
        for name, count, properties in elements:
            tables[name] = _binary_items(cursor, count, properties)
        if cursor.word().strip(b"\0"):
            raise ValueError("It holds more than its header claims.")
    else:
        lines = Records.from_lines(_END.split(file.text, maxsplit=1)[-1])
        require_count(sum(count for _, count, _ in elements), len(lines), "vertices and faces")
        check_last_number(file)
        for name, count, properties in elements:
            tables[name], lines = _text_items(lines[:count], properties), lines[count:]

    def scalars(name: str, keys: list[str]) -> np.ndarray:
        if missing := [key for key in keys if key not in tables.get(name, {})]:
            raise ValueError(f"It has no {name} property {missing[0]!r}.")
        return np.hstack([tables[name][key].table(1, f"A {name}'s {key}") for key in keys])

    draft = Draft(scalars("vertex", ["x", "y", "z"][: 2 + ("z" in tables.get("vertex", {}))]))
    if unread := [name for name, count, _ in elements if count and name in ("tristrips", "cell")]:
        raise Refusal(f"Its {unread[0]!r} are not supported. Export it with plain faces.")
    if faces := tables.get("face"):
        nodes = faces.get("vertex_indices", faces.get("vertex_index"))
        if nodes is None:
            raise ValueError("Its faces have no property 'vertex_indices'.")
        codes = np.where(nodes.counts < 3, 2 * nodes.counts, vtk_cells.POLYGON)
        vtk_cells.add_cells(draft, codes, nodes)
    if "vertex1" in tables.get("edge", {}):
        draft.add_cells("line", whole(scalars("edge", ["vertex1", "vertex2"])))
    return draft


def _header(text: str) -> tuple[str | None, list[Element]]:
    form = ""
    elements: list[Element] = []
    for line in re.split(r"[\r\n]+", text):
        match line.split():
            case ["format", form, _]:
                pass
            case ["element", name, count] if count.isdecimal():
                elements.append((name, int(count), []))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= {
                *_TYPES
            }:
                elements[-1][2].append(_Property(name, _TYPES[kind], _TYPES[length]))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1][2].append(_Property(name, _TYPES[kind], None))
            case ["element" | "property", *_]:
                raise ValueError(f"Its header has the bad line {line[:60]!r}.")
    if form not in _BYTE_ORDERS:
        raise ValueError(f"Its header has the unknown format {form[:60]!r}.")
    return _BYTE_ORDERS[form], [element for element in elements if element[1] and element[2]]


def _text_items(lines: Records, properties: list[_Property]) -> Columns:
    columns = {}
    for name, _, length_dtype in properties:
        counts = np.ones(len(lines), dtype=np.int64)
        if length_dtype:
            counts, lines = whole(lines.first(1, "A list"))[:, 0], lines.skip(1)
        if ((counts < 0) | (counts > lines.counts)).any():
            raise ValueError(f"A line ends before its property {name!r} does.")
        columns[name], lines = Records(lines.values, lines.starts, counts), lines.skip(counts)
    if lines.counts.any():
        raise ValueError("A line has more values than the header has properties.")
    return columns


def _binary_items(cursor: Cursor, count: int, properties: list[_Property]) -> Columns:
    """Read items in runs whose lists have the same lengths; most files are one run."""
    runs: list[list[np.ndarray]] = []
    step = 1
    while count:
        start, lengths = cursor.position, {}
        fields: list[tuple[str, int]] = []
        for _, dtype, length_dtype in properties:
            width = 1
            if length_dtype:
                (width,) = whole(cursor.array(length_dtype, 1)).tolist()
                lengths[len(fields)] = width
                fields.append((length_dtype, 1))
            cursor.array(dtype, width)
            fields.append((dtype, width))
        size, cursor.position = cursor.position - start, start
        tables = cursor.rows(min(count, step, (len(cursor.data) - start) // size), *fields)
        alike = np.ones(len(tables[0]), dtype=bool)
        for index, width in lengths.items():
            alike &= tables[index][:, 0] == width
        taken = len(alike) if alike.all() else int(alike.argmin())
        runs.append([table[:taken] for index, table in enumerate(tables) if index not in lengths])
        cursor.position, count, step = start + taken * size, count - taken, 8 * taken
    columns = {}
    for (name, *_), parts in zip(properties, zip(*runs, strict=True), strict=True):
        counts = np.repeat([part.shape[1] for part in parts], [len(part) for part in parts])
        values = np.concatenate([part.ravel() for part in parts])
        columns[name] = Records(values, np.cumsum(counts) - counts, counts)
    return columns
