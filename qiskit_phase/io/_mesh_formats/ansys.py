"""The archives of ANSYS Mechanical APDL, ``.cdb``, which meshio++ reads."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, quote
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._mesh_formats import library
from qiskit_phase.mesh.draft import Draft

_SPRINGS = (11, 12, 14, 37, 39, 40, 178, 214, 250)
_CURVED_LINES = (151, 153, 156, 169, 172, 176, 177, 189, 200, 209, 289, 290)
"""The third node of any other line only orients it."""

_TARGETS = (169, 170)
_OVERLAYS = (*range(151, 157), *range(169, 178), 21, 251, 252)
"""Elements for contact, loads and masses, which lie on the mesh and are no part of it."""

_LEFT_OUT = "Its springs, or its elements for contact and loads, are left out."
_COMMANDS = re.compile(
    rb"(?im)^[ \t]*(ET|TYPE|EBLOCK|N|EN?|(?:E|N|EN)(?:GEN|SYM|DELE)|NMODIF|NSCALE) *,([^\n!]*)"
)
_HARMLESS = {
    "rotation angles": "",
    "non-solid EBLOCK": "",
    "midside node": "Some cells lack mid-side nodes, so points were added on their straight edges.",
}


def read(file: File) -> Draft:
    """Read the blocks of nodes and elements. Materials and components are groups."""
    text = re.sub(rb"(?m)^[ \t]*\n", b"", file.text)
    _check_commands(file, text)
    numbers, cells = [], 0
    for header, width, lines in _blocks(text, b"NBLOCK"):
        numbers += [int(line[:width]) for line in lines]
        _check_count(header, len(lines), "nodes")
    for header, width, lines in _blocks(text, b"EBLOCK"):
        if header[2:3] != [b"SOLID"]:
            continue
        count = row = 0
        while row < len(lines):  # The first line of an element holds 8 nodes.
            size = int(lines[row][8 * width : 9 * width])
            row, count = row + 1 + (size > 8) + (size > 27), count + 1
        _check_count(header, count, "elements")
        cells += count
    if not cells:
        raise Refusal("It has no elements in an EBLOCK. Write the meshed model with CDWRITE.")
    result = library.read(file, "ansysInp", text, _HARMLESS)
    result.require_cells(cells)
    require_count(len(numbers), min(len(numbers), len(result.points)), "nodes")
    added = max(numbers) + 1 + np.arange(len(result.points) - len(numbers))
    _mend(file, result)
    return result.draft("ansys:mat", np.concatenate([numbers, added]))


def _check_commands(file: File, text: bytes) -> None:
    """Refuse commands that make or change the mesh outside its blocks."""
    types: dict[bytes, int] = {}
    current = 0
    for match in _COMMANDS.finditer(text):
        command, words = match[1].upper(), [*match[2].upper().replace(b" ", b"").split(b","), b""]
        if command == b"ET":
            current = types[words[0]] = int(re.sub(rb"\D", b"", words[1]) or 0)
        elif command == b"TYPE":
            current = types.get(words[0], 0)
        elif words[1] in (b"SOLID", b"LOC") or words[1:3] == [b"ATTR", b"-1"]:
            continue  # These open and close the blocks.
        elif command in (b"E", b"EN", b"EBLOCK") and current in (*_OVERLAYS, *_SPRINGS):
            file.notes.append(_LEFT_OUT)
        else:
            raise Refusal(
                f"It changes the mesh by the command {quote(match[0])}, which is not run. Write "
                "the model with CDWRITE, in its blocked form."
            )


def _blocks(text: bytes, command: bytes) -> list[tuple[list[bytes], int, list[bytes]]]:
    """Return each block's arguments, the width of its whole numbers, and its lines."""
    blocks = []
    end = re.compile(rb"(?im)^[ \t]*(-1[ \t]*$|N *,[^\n]*LOC)|\Z")
    start = re.compile(rb"(?im)^[ \t]*(%s[^\n!]*)[^\n]*\n\s*\(\d*i(\d+)[^\n]*\n" % command)
    position = 0
    while match := start.search(text, position):
        header = [word.strip() for word in match[1].upper().split(b",")]
        stop = end.search(text, match.end())
        assert stop is not None
        if not stop[0] and not (header[4:5] and header[4].isdigit() and text.endswith(b"\n")):
            raise ValueError(f"It is cut off within an {command.decode()}.")
        blocks.append((header, int(match[2]), text[match.end() : stop.start()].splitlines()))
        position = stop.end()
    return blocks


def _check_count(header: list[bytes], found: int, what: str) -> None:
    if header[4:5] and header[4].isdigit():
        require_count(int(header[4]), found, what)


def _mend(file: File, result: library.Result) -> None:
    """Leave out springs and contact targets, and a beam's third node if it is no middle."""
    blocks = []
    for kind, nodes, fields in result.blocks:
        types = fields["ansys:element"]
        roles = np.where(np.isin(types, _SPRINGS + _TARGETS), 0, 1 + np.isin(types, _CURVED_LINES))
        for rows in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(roles)) + 1):
            name = ("", "line" if kind == "line3" else kind, kind)[roles[rows[0]]]
            tags = {"ansys:mat": fields["ansys:mat"][rows]}
            blocks.append((name, nodes[rows, : 2 if name == "line" else None], tags))
        if not roles.all():
            file.notes.append(_LEFT_OUT)
    result.blocks = blocks
