"""SU2's own format."""

import re

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, check_last_number, require_count, without_comments
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, split_by

_KINDS = {1: "vertex", 3: "line", 5: "triangle", 9: "quad"}
_KINDS |= {10: "tetra", 12: "hexahedron", 13: "wedge", 14: "pyramid"}


def read(file: File, name: str | None = None) -> Draft:
    """Read the file's one zone, or the one whose number is ``name``. Markers are boundaries."""
    whole_text = without_comments(file.text, b"%")
    parts = re.split(rb"(?m)^[ \t]*IZONE *= *(\d+)", whole_text)
    zones = dict(zip(map(decode_name, parts[1::2]), parts[2::2], strict=True)) or {"1": whole_text}
    if claimed := re.search(rb"NZONE *= *(\d+)", parts[0]):
        require_count(int(claimed[1]), len(zones), "zones")
    if name not in zones and (name is not None or len(zones) > 1):
        raise Refusal(f"It holds the zones {checks.listing(zones)}. Pick one with name=.")
    parts = re.split(rb"(?m)^[ \t]*([A-Z_]+) *=([^\n]*)", zones[name or next(iter(zones))])
    sections = list(zip(parts[1::3], parts[2::3], parts[3::3], strict=True))
    first = {key: (value, body) for key, value, body in reversed(sections)}
    for key in (b"NDIME", b"NPOIN", b"NELEM", b"NMARK"):
        if key not in first:
            raise ValueError(f"It has no line '{key.decode()}=', so it seems to be cut off.")
    check_last_number(file)
    if (dimension := int(first[b"NDIME"][0])) not in (2, 3):
        raise ValueError(f"Its dimension is {dimension}, not 2 or 3.")
    draft = Draft(_rows(*first[b"NPOIN"], "points").first(dimension, "A point"))
    _add_cells(draft, _rows(*first[b"NELEM"], "cells"))
    names = [decode_name(value).strip() for key, value, _ in sections if key == b"MARKER_TAG"]
    markers = [section[1:] for section in sections if section[0] == b"MARKER_ELEMS"]
    for found in (names, markers):
        require_count(int(first[b"NMARK"][0]), len(found), "markers")
    for marker, (count, body) in zip(names, markers, strict=True):
        draft.add_group(marker, _add_cells(draft, _rows(count, body, "sides in a marker")))
    return draft


def _rows(count: bytes, body: bytes, what: str) -> Records:
    rows = Records.from_lines(body)
    require_count(int(count.split()[0]), len(rows), what)
    return rows


def _add_cells(draft: Draft, rows: Records) -> np.ndarray:
    ids = np.empty(len(rows), dtype=np.int64)
    for code, members in split_by(whole(rows.first(1, "A cell"))[:, 0]):
        if code not in _KINDS:
            raise Refusal(f"Cells of SU2 type {code} are not supported. Remesh at order 1.")
        size = len(CELL_TYPES[_KINDS[code]].nodes)
        nodes = whole(rows[members].skip(1).first(size, f"A {_KINDS[code]}"))
        ids[members] = draft.add_cells(_KINDS[code], nodes)
    return ids
