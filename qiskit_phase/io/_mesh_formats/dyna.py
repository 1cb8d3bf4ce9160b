"""LS-DYNA's keyword files, which meshio++ reads."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name, require_room_for_text
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._mesh_formats import library
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.draft import Draft

_CELLS = re.compile(r"ELEMENT_(SOLID(_ORTHO)?|SHELL(_THICKNESS|_BETA|_MCID|_OFFSET)*|TSHELL|BEAM)")
_LEFT_OUT = re.compile(r"ELEMENT_(DISCRETE|MASS|INERTIA|SEATBELT)\w*|SET_DISCRETE\w*")
_REFUSED = re.compile(
    r"(ELEMENT|INCLUDE)_\w+|NODE_(TRANSFORM|MERGE\w*|RIGID_SURFACE)|PART_(MOVE|DUPLICATE)\w*"
)
_KEPT = re.compile(r"KEYWORD|NODE|PART(_CONTACT|_COMPOSITE|_INERTIA)?|SET_\w+")

_Card = tuple[str, bytes, list[bytes]]
"""A keyword's name, its whole line, and the lines below it."""


def read(file: File) -> Draft:
    """Read nodes, solids, shells and beams. Parts and sets are groups."""
    kept, numbers, parts, width = [], [], [], 8
    for name, line, rows in _cards(file, file, (file.path.resolve(),)):
        if name == "KEYWORD":
            width = 20 if re.search(rb"LONG *= *[YSK]", line) else width
            width = 10 if re.search(rb"I10 *= *Y", line) and width == 8 else width
        own = {b"+": 20, b"%": 10, b"-": 8}.get(line[-1:], width)
        if name == "NODE":
            numbers += [int(row[:own].partition(b",")[0]) for row in rows if row.strip()]
        if _CELLS.fullmatch(name):
            line, rows, owners = _elements(name, line, rows, own)
            parts += owners
        elif _LEFT_OUT.fullmatch(name):
            file.notes.append("Its springs, masses and seat belts are left out.")
            continue
        elif _REFUSED.fullmatch(name):
            raise Refusal(
                f"*{name} changes the mesh, and is not read. Save the model from LS-PrePost as "
                "one keyword file of plain nodes, solids, shells and beams."
            )
        elif not _KEPT.fullmatch(name):
            continue
        kept.append(b"\n".join([line, *rows, b""]))
    # The library makes a group only of a part that is defined. A later definition holds.
    defaults = [b"*PART\n%d\n%d,\n" % (part, part) for part in sorted(set(parts))]
    text = b"".join(defaults + kept)
    del kept
    require_room_for_text(text)
    # A generated range may span numbers that are not in use.
    harmless = {"refer to undefined ids": ""} if b"_GENERATE" in text else {}
    result = library.read(file, "lsdyna", text + b"*END\n", harmless)
    require_count(len(numbers), len(result.points), "nodes")
    result.require_cells(len(parts))
    result.groups = [
        (kind, re.sub(r"^Part (?=\d+$)", "", name), members)
        for kind, name, members in result.groups
    ]
    draft = result.draft(numbers=np.array(numbers, dtype=np.int64))
    if not re.search(rb"(?im)^\*END\b", file.text):
        check_open_end(file, draft, "*END")
    return draft


def _cards(file: File, part: File, parents: tuple[Path, ...]) -> Iterator[_Card]:
    """Yield the keywords of a file and of those that it includes, without comments."""
    if b"-----BEGIN PGP" in part.text:
        file.notes.append("Its encrypted part is not read, and may hold more of the mesh.")
    for block in re.split(rb"(?m)^\*", part.text)[1:]:
        line, *rows = (row for row in block.splitlines() or [b""] if not row.startswith(b"$"))
        line = b"*" + line.upper().rstrip()
        name = re.split(r"\W", decode_name(line[1:]))[0]
        if name == "END":
            return
        if name != "INCLUDE":
            yield name, line, rows
            continue
        for path in filter(bytes.strip, re.sub(rb" \+\s*\n", b"", b"\n".join(rows)).splitlines()):
            other = file.include(decode_name(path))
            if other.path in parents:
                raise Refusal(f"{other.path.name!r} includes itself. Remove that line.")
            yield from _cards(file, other, (*parents, other.path))


def _elements(
    name: str, line: bytes, rows: list[bytes], width: int
) -> tuple[bytes, list[bytes], list[int]]:
    """Return a keyword without its options and their lines, and each element's part."""
    family = name.split("_")[1]
    extras = 2 * ("ORTHO" in name) + ("OFFSET" in name)
    extras += bool(re.search("THICKNESS|BETA|MCID", name))  # These share one line.
    plain, parts, at = [], [], 0
    while at < len(rows):
        if not (row := rows[at]).strip():
            at += 1
            continue
        parts.append(int(row.split(b",")[1] if b"," in row else row[width : 2 * width]))
        nodes = b"".join(row.split(b",")[2:]) if b"," in row else row[2 * width :]
        size = 2 if family == "SOLID" and not nodes.strip(b" 0") else 1
        plain += rows[at : at + size]
        at += size + extras
    return line.replace(name.encode(), b"ELEMENT_" + family.encode()), plain, parts
