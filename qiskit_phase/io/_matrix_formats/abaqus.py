"""What Abaqus's ``*MATRIX OUTPUT`` writes. Its coordinate form of a matrix is plain triplets."""

import re

import numpy as np
from scipy import sparse

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, extension
from qiskit_phase.io._files.text import Records, check_last_number
from qiskit_phase.io._matrix_formats.entries import from_entries, lists_both_sides
from qiskit_phase.io._matrix_formats.table import Shape, Table

_PENALTY = 1e36
_MAX_DOF = 100
_ASSEMBLED = "Export the assembled matrix with *MATRIX GENERATE and *MATRIX OUTPUT."


def is_listing(file: File, table: Table) -> bool:
    """Return whether the rows are node, DoF, node, DoF and value."""
    height, width = table.values.shape
    if width == 6 != height and extension(file.path) == ".mtx":
        raise Refusal(f"It seems to hold Abaqus's matrices element by element. {_ASSEMBLED}")
    if not _are_entries(table):
        return False
    spaced = re.match(rb"-?\d+,\d+, +-?\d+,\d+, ", table.first_line)
    if height != 5 or spaced or extension(file.path) == ".mtx":
        return True
    labels = table.values[:, :4]
    if (labels[:, :2] == labels[:, 2:]).all(axis=1).sum() > 2:
        file.notes.append(
            "Its table could be a dense matrix or Abaqus's entries, and is read as dense. Give "
            "format='dense' or format='abaqus-matrix'."
        )
    return False


def _are_entries(table: Table) -> bool:
    values = table.values
    if values.shape[1] != 5 or table.lead is not None or np.iscomplexobj(values):
        return False
    labels, dofs = values[:, :4], values[:, 1:4:2]
    if not ((labels == np.rint(labels)) & (abs(labels) < 2**40)).all():
        return False
    return bool(dofs.min() >= 1 and dofs.max() < _MAX_DOF)


def dofs(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return the node and the DoF of each row of the matrix, and each entry's row and column."""
    if not _are_entries(table):
        raise Refusal(
            "Its lines are not Abaqus's node, DoF, node, DoF and value. For Abaqus's coordinate "
            "form, give format='triplets'."
        )
    keys = whole(table.values[:, 0:4:2] * _MAX_DOF + table.values[:, 1:4:2])
    used = np.unique(keys)
    return np.column_stack(np.divmod(used, _MAX_DOF)), np.searchsorted(used, keys)


def matrix(file: File, table: Table, symmetry: str | None) -> sparse.coo_array:
    """Return the matrix, whose rows are the DoFs that occur, in the order of node and then DoF."""
    labels, places = dofs(table)
    size, (rows, columns) = len(labels), places.T + 1
    mirror = symmetry is None and not lists_both_sides(size, rows, columns)
    if len(np.unique(rows[rows == columns])) < size:
        file.notes.append("Some of its DoFs have no diagonal entry. Check that the file is whole.")
    kind = "symmetric" if mirror else "general"
    result = from_entries((size, size), rows, columns, table.values[:, 4], kind)
    note_penalties(file, result)
    return result


def note_penalties(file: File, matrix: sparse.coo_array) -> None:
    """Tell of the huge diagonal entries with which Abaqus fixes a DoF."""
    if count := np.count_nonzero((matrix.data == _PENALTY) & (matrix.row == matrix.col)):
        file.notes.append(
            f"{count:,} diagonal entries are 1e36, which is how Abaqus marks a fixed DoF, and "
            "they dwarf the rest of the operator. Remove their rows and columns."
        )


def refuse_element_output(file: File) -> None:
    """Name the other kind of ``.mtx`` file that Abaqus writes."""
    if re.search(rb"(?im)^\*(USER ELEMENT|MATRIX, *TYPE)", file.content[:10_000]):
        raise Refusal(f"It holds Abaqus's element or substructure matrices. {_ASSEMBLED}")


def is_load(file: File) -> bool:
    """Return whether the file is a load that ``*MATRIX OUTPUT`` wrote."""
    return bool(re.match(rb"(?i)(\*\*.*\n)*\*CLOAD", file.content[:10_000]))


def load(file: File, shape: Shape | None) -> sparse.coo_array:
    """Read a load in coordinate form, which lists only the rows that are not zero."""
    parts = re.split(rb"(?im)^\*CLOAD(.*)", re.sub(rb"(?m)^\*\*.*", b"", file.text))[1:]
    factors = [1j if b"IMAG" in keyword.upper() else 1 for keyword in parts[::2]]
    if len(set(factors)) < len(factors):
        raise Refusal("It holds several load cases. Save each in a file of its own.")
    blocks = [Records.from_lines(part.replace(b",", b" ")) for part in parts[1::2]]
    if any((block.counts == 3).any() for block in blocks):
        raise Refusal(
            "It is an Abaqus load by node and DoF, which does not say what rows the matrix has. "
            "Export both with *MATRIX OUTPUT, FORMAT=COORDINATE."
        )
    if shape is None or shape[0] < 0:
        raise Refusal(
            "It is an Abaqus load, which does not state its length. Read it with read_array, and "
            "give the rows of the matrix as shape=."
        )
    check_last_number(file)
    tables = [block.table(2, "A load") for block in blocks]
    rows = whole(np.concatenate([table[:, 0] for table in tables]))
    values = np.concatenate([k * table[:, 1] for k, table in zip(factors, tables, strict=True)])
    return from_entries((shape[0], 1), rows, np.ones_like(rows), values, "general")
