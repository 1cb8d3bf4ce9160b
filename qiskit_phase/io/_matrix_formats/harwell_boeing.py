"""Harwell-Boeing and Rutherford-Boeing files, assembled or as element matrices."""

import re
from itertools import islice

import numpy as np
from scipy import sparse

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, quote, require_room
from qiskit_phase.io._files.text import Records, check_last_number, parse_numbers
from qiskit_phase.io._matrix_formats.entries import as_pattern, from_columns, from_entries
from qiskit_phase.mesh.draft import split_by

_SYMMETRIES = {"s": "symmetric", "h": "hermitian", "z": "skew-symmetric"}
# The line of line counts, the line of type and sizes, and the line of formats.
_HEADER = re.compile(
    rb"^([ \t]*\d+(?:[ \t]+\d+){3,4})[ \t]*\n\s*([rcpiq][suhzr][ae])((?:[ \t]+\d+){3,4})[ \t]*\n"
    rb"\s*(\([^\n]*)\n",
    re.IGNORECASE | re.MULTILINE,
)
_FORMAT = re.compile(
    r"\((?:(?P<scale>[-+]?\d+)P,?)?(?P<count>\d*)(?:\((?:(?P<gap>\d+)X,)?(?:(?P<inner>[-+]?\d+)P,?)?)?"
    r"(?:I|E[SN]?|[DFG])(?P<width>[1-9]\d*)(?:\.(?P<digits>\d+)(?:E\d+)?)?\)?\)"
)


def read(file: File) -> sparse.coo_array:
    """Read the matrix, but not the right-hand sides that may follow it."""
    header = _HEADER.search(file.text[:5000])
    if header is None:
        raise ValueError("It lacks the four header lines of a Harwell-Boeing file.")
    field, symmetry, layout = list(header[2].decode().lower())
    if field == "q":
        raise Refusal("It keeps its values in another file. Save it as Matrix Market.")
    height, width, entries, *_ = map(int, header[3].split())
    formats = re.findall(rb"\((?:[^()]|\([^()]*\))*\)", header[4])
    if len(formats) < 2 + (field != "p"):
        raise ValueError(f"The line {quote(header[4])} lacks a Fortran format.")
    lines = _Lines(file, header.end())
    if has_loads := any(map(int, header[1].split()[4:])):
        next(lines.lines, None)
    pointers = whole(lines.take(formats[0], width + 1, "pointers"))
    indices = whole(lines.take(formats[1], entries, "indices"))
    symmetry = _SYMMETRIES.get(symmetry, "general")
    if layout == "e":
        if header[2].lower()[1:2] == b"r":
            raise Refusal("It has rectangular element matrices. Save it assembled.")
        rows, columns = _element_positions(
            file, Records.from_offsets(indices, pointers - 1), symmetry
        )
        entries = len(rows)

    values = np.ones(entries)
    if field != "p":
        values = lines.take(formats[2], entries * (1 + (field == "c")), "values")
        values = values[::2] + 1j * values[1::2] if field == "c" else values
    if (extra := next(lines.lines, None)) is None:
        check_last_number(file)
    elif not has_loads:
        raise ValueError(f"It holds more than its header claims, from {quote(extra)} on.")
    if layout == "a":
        matrix = from_columns(height, pointers, indices, values, symmetry)
    else:
        if symmetry != "general":  # Each element has its own lower triangle.
            flip = rows < columns
            rows, columns = np.where(flip, columns, rows), np.where(flip, rows, columns)
            other = {"symmetric": values, "hermitian": values.conj()}.get(symmetry, -values)
            values = np.where(flip, other, values)
        matrix = from_entries((height, height), rows, columns, values, symmetry)
    return as_pattern(matrix) if field == "p" else matrix


def _element_positions(
    file: File, elements: Records, symmetry: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the row and the column of each value: element by element, column by column."""
    skew, sizes = symmetry == "skew-symmetric", elements.counts
    counts = sizes**2 if symmetry == "general" else sizes * (sizes + 1 - 2 * skew) // 2
    file.reserve(32 * int(counts.sum()))
    positions, starts = np.empty((2, counts.sum()), dtype=np.int64), np.cumsum(counts) - counts
    for size, members in split_by(sizes):
        full = symmetry == "general"
        columns, rows = np.divmod(np.arange(size**2), size) if full else np.triu_indices(size, skew)
        nodes = elements[members].table(size, "An element")
        positions[:, starts[members, None] + np.arange(len(rows))] = (
            nodes[:, rows],
            nodes[:, columns],
        )
    return positions[0], positions[1]


class _Lines:
    """The lines of data, read by Fortran formats."""

    def __init__(self, file: File, start: int) -> None:
        self.file = file
        self.lines = (line for line in file.text[start:].split(b"\n") if line.strip())

    def take(self, form: bytes, count: int, what: str) -> np.ndarray:
        """Read ``count`` numbers, starting on a new line."""
        match = _FORMAT.fullmatch("".join(form.decode("latin-1").upper().split()))
        if match is None:
            raise Refusal(
                f"The Fortran format {quote(form)} is not supported. Use one such as (10I8) or "
                "(1P,3E25.16)."
            )
        parts = {key: int(value or 0) for key, value in match.groupdict().items()}
        each, width = max(1, parts["count"]), parts["gap"] + parts["width"]
        lines = list(islice(self.lines, -(-min(count, len(self.file.text)) // each)))
        require_room(len(self.file.text), 3 * min(count, len(self.file.text)))  # Fields may touch.
        words = b" ".join(lines).split()
        if (
            len(words) != count
        ):  # Fields may touch. Many writers miss their width, so this is second.
            words = [
                word
                for line in lines
                for start in range(0, min(len(line), each * width), width)
                if (word := line[start : start + width].replace(b" ", b""))
            ]
        if len(words) != count:
            raise ValueError(
                f"Its header claims {count:,} {what}, but it holds {len(words):,} in the format "
                f"{quote(form)}, so it is cut off or its columns have shifted."
            )
        values = parse_numbers(b" ".join(words))
        if len(values) != count:
            raise ValueError(f"Its {what} hold control characters.")
        if b"I" not in form.upper():
            # Fortran scales a field that has no exponent, and supplies a missing decimal point.
            if scale := parts["scale"] or parts["inner"]:
                plain = [not re.search(rb"[\d.][-+a-zA-Z]", word) for word in words]
                values[np.array(plain, dtype=bool)] /= 10.0**scale
            bare = np.array([b"." not in word for word in words], dtype=bool)
            if parts["digits"] and values[bare].any():
                values[bare] /= 10.0 ** parts["digits"]
                self.file.notes.append(
                    f"Some values have no decimal point, so by the format {quote(form)} their "
                    f"last {parts['digits']} digits are decimals."
                )
        return values
