"""Matrices, load vectors and coordinates from files."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension, reading
from qiskit_phase.io._matrix_formats import (
    abaqus,
    arrays,
    detection,
    harwell_boeing,
    matrix_market,
    octave,
    petsc,
    table,
    triplets,
)
from qiskit_phase.io._matrix_formats.entries import SYMMETRIES, check_shape, completed

_READERS: dict[str, Callable[[File], Any]] = {
    "matrix-market": matrix_market.read,
    "harwell-boeing": harwell_boeing.read,
    "npy": arrays.read_npy,
    "npz": arrays.read_npz,
    "matlab": arrays.read_mat,
    "octave": octave.read,
    "petsc": petsc.read,
}
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")

FORMATS = (*_READERS, "abaqus-matrix", "dense", "triplets")
"""The names that ``format=`` takes."""


def holds_matrix(path: str | os.PathLike[str]) -> bool:
    """Return whether a file is a matrix and not a mesh, by its start and its extension."""
    return detection.detect(path) is not None


def read_matrix(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    format: str | None = None,
    index_base: int | None = None,
    symmetry: str | None = None,
    decimal: str | None = None,
) -> sparse.csr_array:
    """Read a matrix file. Symmetric storage is expanded, and a pattern's entries are 1.

    The content gives the format: Matrix Market, Harwell-Boeing or Rutherford-Boeing, SciPy, NumPy,
    MATLAB, Octave's text, PETSc's binary, Abaqus's matrix output, a dense table, or triplets of
    row, column and value. All but MATLAB's may be gzipped. Nothing is unpickled. Where a table
    has several readings, an error or a warning names the option that chooses.

    Args:
        path: The file.
        variable: Which array of a file that has several; by default its only square matrix.
        format: ``"matrix-market"``, ``"harwell-boeing"``, ``"npy"``, ``"npz"``, ``"matlab"``,
            ``"octave"``, ``"petsc"``, ``"abaqus-matrix"``, ``"dense"`` or ``"triplets"``.
        index_base: Whether triplets count from 0 or from 1. By default from 0 if an index is 0.
        symmetry: ``"symmetric"``, ``"hermitian"`` or ``"skew-symmetric"`` mirrors a file that
            holds one triangle. ``"general"`` takes a table's entries as the whole matrix.
        decimal: The decimal mark of a table, ``"."`` or ``","``.

    Returns:
        The matrix, in float64 or complex128.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file is damaged, ambiguous or past a limit, or its format is unknown.

    >>> import pathlib, tempfile
    >>> lines = ["%%MatrixMarket matrix coordinate real symmetric", "2 2 2", "1 1 4", "2 1 -1", ""]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stiffness.mtx")
    ...     _ = path.write_text(chr(10).join(lines))
    ...     read_matrix(path).toarray()
    array([[ 4., -1.],
           [-1.,  0.]])
    """
    _check_options(format=format, index_base=index_base, symmetry=symmetry, decimal=decimal)
    with reading(path) as file:
        form = _format(file, format)
        if form in _READERS:
            if index_base is not None:
                raise Refusal(f"It is read as {form!r}. Leave out index_base={index_base}.")
            content = _READERS[form](file)
        elif abaqus.is_load(file):
            raise Refusal("It is an Abaqus load, not a matrix. Read it with read_array.")
        else:
            content = triplets.read(file, format, decimal, index_base, symmetry)
        array = _checked(content, variable, lambda shape: shape[1:] == shape[:1] != (1,))
        matrix = sparse.csr_array(array.reshape(array.shape[0], -1))
        matrix.eliminate_zeros()
        checks.numeric(matrix.data, "The sum of its repeated entries")
        return matrix if symmetry in (None, "general") else completed(matrix, str(symmetry))


def read_array(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    format: str | None = None,
    shape: int | tuple[int, ...] | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """Read a load vector or coordinates, for :meth:`Problem.from_matrix`.

    The file is in a format of :func:`read_matrix`, or is a table as pandas, R, NumPy, MATLAB or a
    spreadsheet writes it. Titles and an index column are left out, and an error cell is refused.

    Args:
        path: The file.
        variable: Which array of a file that has several. ``"dofs"`` of an Abaqus matrix gives the
            node and the DoF of each row.
        format: As for :func:`read_matrix`.
        shape: The shape that the array must have: ``n`` for a load, or ``(n, -1)`` for
            coordinates, where -1 is any length. It settles whether a table has a header of
            numbers, an index column or decimal commas, and which of several arrays is meant.
        decimal: The decimal mark of a table, ``"."`` or ``","``.

    Returns:
        A dense array. A single row or column has one axis.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file is damaged, ambiguous or past a limit, or its format is unknown.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(path := pathlib.Path(folder, "load.txt"), [0.5, 2.0])
    ...     read_array(path)
    array([0.5, 2. ])
    """
    _check_options(format=format, decimal=decimal)
    wanted = None if shape is None else _as_shape(shape)

    def fits(found: tuple[int, ...]) -> bool:
        return wanted is None or table.fits(found, wanted)

    with reading(path) as file:
        form = _format(file, format)
        if form in _READERS:
            content = _READERS[form](file)
        elif abaqus.is_load(file):
            content = abaqus.load(file, wanted)
        elif variable == "dofs":
            content = {variable: abaqus.dofs(table.parse(file, decimal))[0]}
        elif form == "dense" or (format is None and extension(file.path) != ".mtx"):
            content = table.read(file, decimal, wanted)
        else:
            content = triplets.read(file, format, decimal, None, None)
        array = _checked(content, variable, fits)
        if not fits(array.shape):
            raise Refusal(
                f"It holds {' x '.join(f'{n:,}' for n in array.shape)} numbers, but "
                f"{' x '.join('any' if n < 0 else f'{n:,}' for n in wanted or ())} are needed. "
                "Give a file with one row for each row of the matrix."
            )
        if sparse.issparse(array):
            file.reserve(array.dtype.itemsize * int(array.shape[0]) * int(array.shape[-1]))
            array = array.toarray()
        return array.flatten() if 1 in array.shape else np.array(array)


def _check_options(**options: Any) -> None:
    choices = {"format": FORMATS, "index_base": (0, 1), "symmetry": SYMMETRIES, "decimal": ".,"}
    for name, value in options.items():
        if value is not None and value not in (known := list(choices[name])):
            raise ValueError(f"{name} must be one of {', '.join(map(repr, known))}, got {value!r}.")


def _as_shape(shape: Any) -> tuple[int, ...]:
    lengths = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    valid = all(isinstance(n, int | np.integer) and (n > 0 or n == -1) for n in lengths)
    if not valid or len(lengths) not in (1, 2):
        raise ValueError(f"shape must be a length, or two of which -1 is any, got {shape!r}.")
    return tuple(map(int, lengths))


def _format(file: File, format: str | None) -> str:
    """Return the name of the file's format."""
    form = format or detection.detect(file.path)
    if form is None and extension(file.path) in _SPREADSHEETS:
        raise Refusal("Its extension is that of a workbook. Save the sheet as CSV.")
    if form is None and not detection.starts_with_numbers(file.path):
        raise Refusal(
            "Neither its content nor its extension is that of a matrix. Read a mesh with "
            f"read_mesh, or give format= as one of {', '.join(FORMATS)}."
        )
    if form not in _READERS:
        abaqus.refuse_element_output(file)
    return form or detection.TEXT


def _checked(array: Any, variable: str | None, fits: Callable[[tuple[int, ...]], bool]) -> Any:
    """Return a finite sparse or dense array of one or two axes. ``fits`` picks among several."""
    # A pickled member may well be the matrix, so no other is taken in its place.
    members = array if isinstance(array, dict) else {variable: array}
    if any(part.dtype.hasobject for name, part in members.items() if variable in (None, name)):
        raise Refusal(
            "It holds pickled Python objects, which are never loaded. Save arrays of numbers, or "
            "a sparse matrix with scipy.sparse.save_npz."
        )
    if isinstance(array, dict):
        array = _choose(array, variable, fits)
    elif variable is not None:
        raise Refusal(f"It holds one array with no name. Leave out the variable {variable!r}.")
    if array.ndim not in (1, 2):
        raise Refusal(f"Its array has the shape {array.shape}. Save a matrix or a vector.")
    check_shape(array.shape, array.size)
    try:
        if not sparse.issparse(array):
            return checks.numeric(array, "Its array")
        array = array.tocoo()
        return sparse.coo_array(
            (checks.numeric(array.data, "Its matrix"), array.coords), array.shape
        )
    except ValueError as error:
        raise Refusal(str(error)) from None


def _choose(
    named: dict[str, Any], variable: str | None, fits: Callable[[tuple[int, ...]], bool]
) -> Any:
    numeric = {name: array for name, array in named.items() if array.dtype.kind in "biufc"}
    if variable is not None:
        names = [variable] if variable in numeric else []
    else:
        names = [name for name, array in numeric.items() if array.ndim and fits(array.shape)]
        names = names or list(numeric)
    if len(names) == 1:
        return numeric[names[0]]
    if not numeric:
        raise Refusal("It holds no array of numbers. Save the matrix as a plain variable.")
    listed = ", ".join(f"{name!r} {array.shape}" for name, array in list(numeric.items())[:20])
    fault = "It holds several arrays" if variable is None else f"It has no array {variable!r}"
    raise Refusal(f"{fault}. Choose one of {listed} as the variable.")
