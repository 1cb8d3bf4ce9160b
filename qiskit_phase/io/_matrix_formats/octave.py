"""Octave's text format, which its ``save`` writes by default."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, check_last_number, require_count
from qiskit_phase.io._matrix_formats.arrays import Array
from qiskit_phase.io._matrix_formats.entries import from_entries
from qiskit_phase.io._matrix_formats.fields import substitute

_VARIABLE = re.compile(rb"(?m)^[ \t]*[#%] name: (.*)\n[ \t]*[#%] type: (?:global )?(.*)\n")
_KEYWORD = re.compile(rb"[ \t]*[#%] *(\w+): *(\d+)[ \t]*\n")
_MAX_VARIABLES = 10_000


def read(file: File) -> dict[str, Array]:
    """Read the numeric variables. A field of a struct goes by its own name."""
    text = file.text
    found: dict[str, Array] = {}
    match = _VARIABLE.search(text)
    if match is None:
        raise Refusal("It lacks the lines '# name:' and '# type:' of Octave's text format.")
    while match:
        following = _VARIABLE.search(text, match.end())
        name, kind = decode_name(match[1].strip()), match[2].split()
        if {b"matrix", b"scalar"} & set(kind[-1:]) and b"permutation" not in kind:
            body = text[match.end() : following.start() if following else None]
            if (array := _array(kind, body)) is not None:
                found[f"{name}{len(found) + 1}" if name in found else name] = array
        if len(found) > _MAX_VARIABLES:
            raise Refusal(f"It has over {_MAX_VARIABLES:,} variables. Save the one that you need.")
        match = following
    check_last_number(file)
    return found


def _array(kind: list[bytes], body: bytes) -> Array | None:
    sizes, start = {}, 0
    while keyword := _KEYWORD.match(body, start):
        sizes[keyword[1].decode()], start = int(keyword[2]), keyword.end()
    body = substitute(rb"[#%].*", b"", body[start:]).replace(b"NA", b"nan")
    lines = Records.from_lines(body.translate(bytes.maketrans(b"(,)", b"   ")))
    parts = 1 + (b"complex" in kind)

    def values(numbers: np.ndarray) -> np.ndarray:
        return numbers[::2] + 1j * numbers[1::2] if parts == 2 else numbers

    numbers, order = lines.values, "C"
    if "ndims" in sizes:
        shape, numbers = tuple(whole(numbers[: sizes["ndims"]]).tolist()), numbers[sizes["ndims"] :]
        order = "F"
    elif kind[-1] == b"scalar":
        shape = (1, 1)
    elif {"rows", "columns"} <= sizes.keys():
        shape = (sizes["rows"], sizes["columns"])
    else:
        raise ValueError("A matrix lacks its lines '# rows:' and '# columns:'.")
    if len(shape) != 2 or 0 in shape:
        return None
    if b"sparse" in kind:
        require_count(sizes.get("nnz", len(lines)), len(lines), "entries")
        table = lines.table(2 + parts, "An entry")
        rows, columns = whole(table[:, 0]), whole(table[:, 1])
        return from_entries(shape, rows, columns, values(table[:, 2:].ravel()), "general")
    if b"diagonal" in kind:
        require_count(parts * min(shape), len(numbers), "numbers")
        places = np.arange(min(shape)) + 1
        return from_entries(shape, places, places, values(numbers), "general")
    require_count(parts * shape[0] * shape[1], len(numbers), "numbers")
    return (
        values(numbers).reshape(shape[::-1]).T if order == "F" else values(numbers).reshape(shape)
    )
