"""Matrix Market files.

SciPy's reader takes ``1.5D+03`` for 1.5, doubles entries that a symmetric file lists on both
sides, and allocates what the header claims.
"""

import re

import numpy as np
from scipy import sparse

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, check_last_number, require_count, without_comments
from qiskit_phase.io._matrix_formats.entries import (
    SYMMETRIES,
    as_pattern,
    check_shape,
    from_entries,
)

_BANNER = re.compile(rb"\s*%%?MatrixMarket" + rb"[ \t]+(\S+)" * 4, re.IGNORECASE)
_WIDTHS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}


def read(file: File) -> sparse.coo_array:
    """Read a matrix or a vector. A pattern's entries are 1, and repeated entries add up."""
    banner = _BANNER.match(file.text)
    if banner is None:
        raise Refusal(
            "It does not start with a line such as '%%MatrixMarket matrix coordinate real "
            "general'. If it is a Matrix Market file and whole, add that line."
        )
    thing, layout, field, symmetry = (decode_name(word).lower() for word in banner.groups())
    choices = ("matrix", "vector"), ("coordinate", "array"), tuple(_WIDTHS), SYMMETRIES
    for word, known in zip((thing, layout, field, symmetry), choices, strict=True):
        if word not in known:
            raise ValueError(f"Its first line has {word[:60]!r}, not one of {', '.join(known)}.")
    lines = Records.from_lines(without_comments(file.text, b"%"))
    if not len(lines):
        raise ValueError("It is cut off before the line that gives its size.")
    rank, listed, width = 1 + (thing == "matrix"), layout == "coordinate", _WIDTHS[field]
    sizes = whole(lines[:1].table(rank + listed, "The line of sizes"))[0].tolist()
    shape, lines = (sizes[0], sizes[1] if rank == 2 else 1), lines[1:]
    if listed:
        require_count(sizes[-1], len(lines), "entries")
        table = lines.table(rank + width, "An entry")
        rows, numbers = whole(table[:, 0]), table[:, rank:]
        columns = whole(table[:, 1]) if rank == 2 else np.ones_like(rows)
    else:
        if not width:
            raise ValueError("A dense array cannot be a pattern.")
        numbers = lines.values[rank:]
        rows, columns = _dense_positions(shape, symmetry, len(numbers) // width)
        require_count(len(rows) * width, len(numbers), "numbers")
        numbers = numbers.reshape(-1, width)
    check_last_number(file)
    values = numbers[:, 0] if width else np.ones(len(rows))
    if field == "complex":
        values = values + 1j * numbers[:, 1]
    matrix = from_entries(shape, rows, columns, values, symmetry)
    return matrix if width else as_pattern(matrix)


def _dense_positions(
    shape: tuple[int, int], symmetry: str, found: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each value goes: column by column, within the lower triangle if symmetric."""
    skew = symmetry == "skew-symmetric"
    claimed = (
        shape[0] * shape[1] if symmetry == "general" else shape[0] * (shape[0] + 1 - 2 * skew) // 2
    )
    require_count(claimed, found, "entries")
    check_shape(shape, found)
    if symmetry == "general":
        columns, rows = np.divmod(np.arange(found), shape[0])
    else:
        columns, rows = np.triu_indices(shape[0], int(skew))
    return rows + 1, columns + 1
