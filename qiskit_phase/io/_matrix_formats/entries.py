"""From stored entries to the whole sparse matrix."""

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal

FREE_ROWS = 1 << 22
MAX_ROWS_PER_ENTRY = 16
"""Beyond ``FREE_ROWS`` rows or columns, a matrix may have only this many per stored entry."""

SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def check_shape(shape: tuple[int, ...], entries: int) -> None:
    """Refuse a shape that is empty, or so far beyond the entries that it must be a mistake."""
    size = " x ".join(f"{length:,}" for length in shape)
    if not shape or min(shape) < 1:
        raise ValueError(f"Its matrix is empty: the size is {size or 'not given'}.")
    if max(shape) > min(1 << checks.MAX_QUBITS, max(FREE_ROWS, MAX_ROWS_PER_ENTRY * entries)):
        raise Refusal(
            f"It claims the size {size} for {entries:,} entries. The limit is {FREE_ROWS:,} rows, "
            f"or {MAX_ROWS_PER_ENTRY} for each entry up to 2^{checks.MAX_QUBITS}. Check its header."
        )


def from_entries(
    shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, values: np.ndarray, symmetry: str
) -> sparse.coo_array:
    """Return the matrix of entries whose indices count from 1, mirrored as ``symmetry`` says."""
    check_shape(shape, len(values))
    outside = (rows < 1) | (rows > shape[0]) | (columns < 1) | (columns > shape[1])
    if outside.any():
        raise ValueError(
            f"Its entry ({rows[outside][0]}, {columns[outside][0]}) lies outside the size "
            f"{shape[0]} x {shape[1]}; indices count from 1."
        )
    if symmetry != "general":
        if shape[0] != shape[1]:
            raise ValueError(
                f"It claims to be {symmetry}, but its size is {shape[0]} x {shape[1]}."
            )
        mirrored = {"symmetric": values, "hermitian": values.conj()}.get(symmetry, -values)
        off = rows != columns
        if (np.abs(values - mirrored)[~off] > 1e-12 * np.abs(values[~off])).any():
            raise Refusal(f"Its diagonal is not that of a {symmetry} matrix. Mark it as general.")
        if lists_both_sides(shape[0], rows, columns):
            raise Refusal(
                f"It is marked {symmetry}, but lists an entry on both sides of the diagonal, which "
                "would count twice. Keep one triangle, or mark it as general."
            )
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, mirrored[off])
    return sparse.coo_array((values, (rows - 1, columns - 1)), shape=shape)


def lists_both_sides(size: int, rows: np.ndarray, columns: np.ndarray) -> bool:
    """Return whether some entry is listed together with its mirror image."""
    lower, upper, width = rows > columns, rows < columns, size + 1
    mirrored = columns[upper] * width + rows[upper]
    return bool(np.isin(mirrored, rows[lower] * width + columns[lower]).any())


def is_one_triangle(matrix: sparse.coo_array) -> bool:
    """Return whether there are entries on one side of the diagonal, and none on the other."""
    filled = matrix.data != 0
    return bool(filled[matrix.row > matrix.col].any() != filled[matrix.row < matrix.col].any())


def completed(matrix: sparse.csr_array, symmetry: str) -> sparse.csr_array:
    """Return the matrix of which this is one triangle, or the whole."""
    entries = matrix.tocoo()
    rows, columns = (axis.astype(np.int64) + 1 for axis in entries.coords)
    if matrix.shape[0] != matrix.shape[1]:
        raise Refusal(f"Its matrix is not square. Leave out symmetry={symmetry!r}.")
    if not lists_both_sides(matrix.shape[0], rows, columns):
        return from_entries(matrix.shape, rows, columns, entries.data, symmetry).tocsr()
    image = {"symmetric": matrix.T, "hermitian": matrix.T.conj()}.get(symmetry, -matrix.T)
    if abs(matrix - image).max() > 1e-12 * abs(matrix).max():
        raise Refusal(
            f"It has entries on both sides of the diagonal, and is not {symmetry}. Leave out "
            f"symmetry={symmetry!r}."
        )
    return matrix


def from_columns(
    height: int, pointers: np.ndarray, rows: np.ndarray, values: np.ndarray, symmetry: str
) -> sparse.coo_array:
    """Return the matrix of compressed columns whose pointers and indices count from 1."""
    counts = np.diff(pointers)
    if pointers[0] != 1 or pointers[-1] != len(rows) + 1 or (counts < 0).any():
        raise ValueError(f"Its column pointers do not fit its {len(rows):,} entries.")
    columns = np.repeat(np.arange(1, len(pointers)), counts)
    return from_entries((height, len(counts)), rows, columns, values, symmetry)


def as_pattern(matrix: sparse.coo_array) -> sparse.coo_array:
    """Return a pattern in which a repeated entry counts once."""
    matrix.sum_duplicates()
    matrix.data = np.sign(matrix.data)
    return matrix
