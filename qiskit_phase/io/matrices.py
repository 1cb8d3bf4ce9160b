"""Matrices, load vectors and coordinates from files."""

import os
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension, reading
from qiskit_phase.io._matrix_formats import arrays, detection, harwell_boeing, matrix_market
from qiskit_phase.io._matrix_formats.entries import check_shape

_READERS: dict[str, Callable[[File], Any]] = {
    ".mtx": matrix_market.read,
    ".mm": matrix_market.read,
    ".hb": harwell_boeing.read,
    ".rb": harwell_boeing.read,
    ".npz": arrays.read_npz,
    ".npy": arrays.read_npy,
    ".mat": arrays.read_mat,
}
_TABLES = (".txt", ".csv", ".tsv", ".dat")

FORMATS = (
    *("matrix-market", "harwell-boeing", "npy", "npz", "matlab", "octave", "petsc"),
    *("abaqus-matrix", "dense", "triplets"),
)
"""The names that ``format=`` takes."""


def holds_matrix(path: str | os.PathLike[str]) -> bool:
    """Return whether a file is a matrix and not a mesh, by its start and its extension."""
    return detection.detect(path) is not None


def is_matrix_file(path: str | os.PathLike[str]) -> bool:
    """Return whether the extension is that of a matrix format."""
    return _format(path) in _READERS


def read_matrix(path: str | os.PathLike[str], *, variable: str | None = None) -> sparse.csr_array:
    """Read a matrix file. Symmetric storage is expanded, and a pattern's entries are 1.

    The extension gives the format: Matrix Market (``.mtx``), Harwell-Boeing or Rutherford-Boeing
    (``.hb``, ``.rb``, or the type, such as ``.rsa``), SciPy or NumPy (``.npz``, ``.npy``) or
    MATLAB (``.mat``). All but the last may be gzipped. Nothing is unpickled.

    Args:
        path: The file.
        variable: Which array of a ``.mat`` or ``.npz`` file; by default its only square matrix.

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
    with reading(path) as file:
        array = _read(file, variable, _READERS, lambda shape: shape[1:] == shape[:1] != (1,))
        matrix = sparse.csr_array(array.reshape(array.shape[0], -1))
        matrix.eliminate_zeros()
        checks.numeric(matrix.data, "The sum of its repeated entries")
        return matrix


def read_array(path: str | os.PathLike[str], *, variable: str | None = None) -> np.ndarray:
    """Read a load vector or coordinates, for :meth:`Problem.from_matrix`.

    The file is in a format of :func:`read_matrix`, or is a table of numbers (``.txt``, ``.csv``,
    ``.tsv``, ``.dat``).

    Args:
        path: The file.
        variable: Which array of a ``.mat`` or ``.npz`` file, if it has several.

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
    with reading(path) as file:
        readers = _READERS | dict.fromkeys(_TABLES, arrays.read_table)
        array = _read(file, variable, readers, lambda shape: True)
        if sparse.issparse(array):
            file.reserve(array.dtype.itemsize * int(array.shape[0]) * int(array.shape[-1]))
            array = array.toarray()
        return array.flatten() if 1 in array.shape else np.array(array)


def _format(path: str | os.PathLike[str]) -> str:
    suffix = extension(path)
    return ".hb" if re.fullmatch(r"\.[rcpi][suhzr][ae]", suffix) else suffix


def _read(
    file: File,
    variable: str | None,
    readers: dict[str, Callable[[File], Any]],
    fits: Callable[[tuple[int, ...]], bool],
) -> Any:
    """Return a finite sparse or dense array of one or two axes. ``fits`` picks among several."""
    if _format(file.path) not in readers:
        raise Refusal(
            f"Its extension is not that of a supported matrix format. Use {', '.join(readers)}, or "
            "a Harwell-Boeing type such as .rsa."
        )
    array = readers[_format(file.path)](file)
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
