"""A matrix in a table: dense, as triplets of row, column and value, or as Abaqus lists it."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension, quote
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._matrix_formats import abaqus
from qiskit_phase.io._matrix_formats.entries import from_entries, is_one_triangle
from qiskit_phase.io._matrix_formats.table import Table, counts, dense, parse

_ROW = re.compile(rb"(?i)i|r|ii|i?rows?(.?(id|idx|ind|index))?")
_COLUMN = re.compile(rb"(?i)j|c|jj|[ij]?col(umn)?s?(.?(id|idx|ind|index))?")
_UPPER_TRIANGLE = (".sti", ".mas")  # CalculiX stores symmetric matrices so.


def read(
    file: File, form: str | None, decimal: str | None, base: int | None, symmetry: str | None
) -> np.ndarray | sparse.coo_array:
    """Read a table in the given form, or in the one that its numbers allow."""
    table = parse(file, decimal)
    form = form or _form(file, table)
    if form != "triplets" and base is not None:
        raise Refusal(f"It is read as {form!r}, not as triplets. Leave out index_base={base}.")
    if form == "abaqus-matrix":
        return abaqus.matrix(file, table, symmetry)
    if form == "triplets":
        return _triplets(file, table, base, symmetry)
    square = _square(file, table)
    return dense(file, table) if square is None else square


def _are_indices(values: np.ndarray) -> bool:
    return bool(
        ((values == np.rint(values.real)) & (values.real >= 0) & (abs(values) < 2**53)).all()
    )


def _square(file: File, table: Table) -> np.ndarray | None:
    """Return the square matrix that a table is, once any numbering is taken off."""
    values = table.values
    height, width = values.shape
    if table.lead is not None:
        return values if height == width and table.lead.tolist() in ([width], [width] * 2) else None
    if height == width:
        return dense(file, table)
    if height == width + 1 and table.numbered:
        return values[1:]
    if height == width - 1 > 1 and table.index is None and counts(values[:, 0]):
        return values[:, 1:]
    return None


def _form(file: File, table: Table) -> str:
    values = table.values
    height, width = values.shape
    if abaqus.is_listing(file, table):
        return "abaqus-matrix"
    listed = width in (3, 4) and _are_indices(values[:, :2])
    if _by_names(table) or (listed and extension(file.path) in (".coo", ".ijv", ".mtx")):
        return "triplets"
    square = _square(file, table)
    if square is None:
        if listed:
            return "triplets"
        raise Refusal(
            f"Its table of {height:,} x {width:,} numbers is neither a square matrix nor triplets "
            "of row, column and value. Check that it is whole. Give format='dense' for a matrix "
            "that is not square, and read a vector with read_array."
        )
    if listed:
        doubt = "Its table could be a dense matrix, or triplets of row, column and value."
        indices = values[table.numbered and height > width :, :2].real
        # Triplets that leave a row or a column empty are an unlikely reading.
        rows, columns = np.unique(indices[:, 0]), np.unique(indices[:, 1])
        if counts(rows) and np.array_equal(rows, columns):
            raise Refusal(f"{doubt} Give format='dense' or format='triplets'.")
        if not np.array_equal(square, square.T.conj()) and not np.array_equal(square, square.T):
            file.notes.append(
                f"{doubt} It is read as dense. Give format='dense' or format='triplets'."
            )
    return "dense"


def _by_names(table: Table) -> Table | None:
    """Return the table with the row first and the column second, if its header names both."""
    width = table.values.shape[1]
    if len(table.names) != width or width not in (3, 4):
        return None
    rows, columns = (
        [k for k, name in enumerate(table.names) if axis.fullmatch(name)]
        for axis in (_ROW, _COLUMN)
    )
    if len(rows) != 1 or len(columns) != 1:
        return None
    order = [*rows, *columns, *(k for k in range(width) if k not in rows + columns)]
    return replace(table, values=table.values[:, order], names=[table.names[k] for k in order])


def _triplets(file: File, table: Table, base: int | None, symmetry: str | None) -> sparse.coo_array:
    table = _without_numbering(file, table)
    table = _by_names(table) or table
    values = table.values
    if values.shape[1] not in (3, 4) or not _are_indices(values[:, :2]):
        raise Refusal(
            "Triplets are a row and a column, both whole numbers from 0 or 1, then a value or its "
            "real and imaginary parts. "
            f"Not all its rows, from {quote(table.first_line)} on, are."
        )
    shape, values = _size_line(file, table)
    rows, columns = (values[:, axis].real.astype(np.int64) for axis in (0, 1))
    data = values[:, 2] if values.shape[1] == 3 else values[:, 2] + 1j * values[:, 3]
    low, high = min(rows.min(), columns.min()), int(max(rows.max(), columns.max()))
    if base is None:
        base = int(low > 0)
        if base and (low > 1 if shape is None else high < max(shape)):
            file.notes.append(
                "Its indices could count from 0 or from 1, and are read as from 1. Give "
                "index_base=0 or index_base=1."
            )
    elif low < base:
        raise Refusal("It has the index 0, so it does not count from 1. Give index_base=0.")
    rows, columns = rows + 1 - base, columns + 1 - base
    if shape is None:
        shape = (high + 1 - base,) * 2
        if data[-1] == 0 and (rows[-1], columns[-1]) == (rows.max(), columns.max()):
            shape = int(rows[-1]), int(columns[-1])  # How MATLAB's spconvert is told the size.
        elif rows.max() != columns.max():
            file.notes.append(
                f"Its entries span {rows.max():,} rows and {columns.max():,} columns, and zeros "
                "make the matrix square. Check that the file is whole, or give rows, columns and "
                "entries in a first line."
            )
    matrix = from_entries(shape, rows, columns, data, "general")
    if symmetry is None and shape[0] == shape[1] and is_one_triangle(matrix):
        if extension(file.path) in _UPPER_TRIANGLE:
            return from_entries(shape, rows, columns, data, "symmetric")
        kind = "hermitian" if np.iscomplexobj(data) and not data[rows == columns].imag.any() else ""
        raise Refusal(
            "Its entries lie on one side of the diagonal, so they could be one triangle of a "
            f"symmetric matrix or the whole matrix. Give symmetry={kind or 'symmetric'!r} to "
            "mirror them, or symmetry='general' to take them as they are."
        )
    abaqus.note_penalties(file, matrix)
    return matrix


def _without_numbering(file: File, table: Table) -> Table:
    """Take off the header and the index that pandas writes where nothing has a name."""
    values = table.values
    if table.numbered:
        if not _are_indices(abs(values[1:, 2:])) or values[1:, :2].real.min() > 0:
            file.notes.append(f"Its first line, {quote(table.first_line)}, is read as a header.")
            return replace(table, values=values[1:])
        file.notes.append(
            f"Its first line, {quote(table.first_line)}, is read as an entry. If it is the "
            "header that pandas writes, remove it."
        )
    indexed = values.shape[1] == 4 and table.index is None and counts(values[:, 0])
    if indexed and _are_indices(values[:, 1:3]) and values[:, 1].real.max() < len(values) - 1:
        return replace(table, values=values[:, 1:], names=table.names[-3:])
    return table


def _size_line(file: File, table: Table) -> tuple[tuple[int, int] | None, np.ndarray]:
    """Return the shape that a first line gives, if one does, and the entries."""
    lead, values = table.lead, table.values
    if lead is None:
        first, rest = values[0], values[1:]
        if not len(rest) or not _are_indices(first) or not first[2]:
            return None, values
        indices = rest[:, :2].real
        if (first[:2].real < indices.max(axis=0)).any() or not first[:2].all():
            return None, values
        if first[2] != len(rest):
            ordered = (np.diff(indices, axis=0) >= 0).all(axis=0).any()
            if ordered and indices[0].max() <= 1 < first[0].real == first[1].real and len(rest) > 2:
                raise Refusal(
                    f"Its first line, {quote(table.first_line)}, seems to give the size and the "
                    f"number of entries, but {len(rest):,} follow. Check that the file is whole. "
                    "If that line is an entry, move it to the end."
                )
            return None, values
        corner = first[:2].real - (indices.min() == 0)
        if not (indices == corner).all(axis=1).any():
            file.notes.append(
                f"Its first line, {quote(table.first_line)}, is read as the size and the number "
                "of entries. If it is an entry, move it to the end."
            )
        lead, values = first, rest
    if not _are_indices(lead):
        raise Refusal(f"Its first line, {quote(table.first_line)}, is neither an entry nor a size.")
    sizes, count = lead.real.astype(np.int64).tolist(), len(values)
    if len(sizes) > 2:
        require_count(count if count in sizes[2:4] else max(sizes[2:4]), count, "entries")
        return (sizes[0], sizes[1]), values
    if sizes == [count]:
        return None, values
    if len(sizes) == 2 and sizes[0] != sizes[1] != count:
        # A second number far beyond the columns is a count of entries.
        if sizes[1] > values[:, 1].real.max() + 1:
            require_count(sizes[1], count, "entries")
        return (sizes[0], sizes[1]), values
    if len(sizes) == 1 and sizes[0] > values[:, :2].real.max() + 1:
        raise Refusal(
            f"Its first line, {quote(table.first_line)}, is neither the number of its {count:,} "
            "entries nor of the rows that they fill. Check that the file is whole, or give rows, "
            "columns and entries in that line."
        )
    return (sizes[0], sizes[0]), values
