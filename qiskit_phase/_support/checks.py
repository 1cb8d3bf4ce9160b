"""Checks at the door: users' values become arrays of known type, or a ``ValueError``."""

import numbers
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._support.resources import require_memory

MAX_QUBITS = 30
"""One block of a 30-qubit operator already takes 8 GB to transform."""


class Refusal(ValueError):
    """An error that gives its own remedy. Any other error of a reader means a damaged file."""


def qubits_for(size: int) -> int:
    """Return the fewest qubits, at least one, that have ``size`` basis states."""
    num_qubits = max(1, (int(size) - 1).bit_length())
    if num_qubits > MAX_QUBITS:
        raise ValueError(
            f"{size:,} basis states need {num_qubits} qubits, and the limit is {MAX_QUBITS}. "
            "Use a smaller matrix or smaller addresses."
        )
    return num_qubits


def listing(names: Iterable[object]) -> str:
    """Quote names for a message; ``repr`` keeps control characters off the terminal."""
    return ", ".join(map(repr, names)) or "none"


def integer(value: Any, name: str, minimum: int) -> int:
    """Return ``value`` as an int of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}.")
    return int(value)


def thread_count(threads: int | None) -> int:
    """Return ``threads``, or for ``None`` the number of cores that this process may use."""
    if threads is not None:
        return integer(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def non_negative(value: Any, name: str) -> float:
    """Return ``value`` as a finite float of at least 0."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number of at least 0, got {value!r}.")
    return float(value)


def numeric(values: Any, name: str, *, real: bool = False) -> np.ndarray:
    """Return ``values`` as a finite float64 or complex128 array, copied only to convert it."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values. Fill them first.")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.dtype.kind not in ("biuf" if real else "biufc"):
        kind = "real numbers" if real else "numbers"
        got = type(values).__name__ if array.dtype == object else array.dtype
        raise ValueError(f"{name} must hold {kind}, got {got}.")
    dtype = np.dtype(np.complex128 if array.dtype.kind == "c" else np.float64)
    copied = array.dtype != dtype or 0 in array.strides  # A broadcast view has no memory yet.
    what = f"{name}, of shape {array.shape},"
    require_memory(array.size * (1 + copied * dtype.itemsize), what, "Use a smaller one.")
    array = array.astype(dtype, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity. Every value must be finite.")
    return array


def vector(values: Any, name: str, size: int) -> np.ndarray:
    """Return a finite copy of ``values`` with shape ``(size,)``; a column is accepted."""
    array: Any = (
        values
        if sparse.issparse(values) or isinstance(values, np.ndarray)
        else numeric(values, name)
    )
    if array.shape not in ((size,), (size, 1)):
        raise ValueError(f"{name} must be a vector of length {size}, got shape {array.shape}.")
    return numeric(array.toarray() if sparse.issparse(array) else array, name).flatten()


def indices(values: Any, name: str, size: int) -> np.ndarray:
    """Return ``values`` as an int64 array with entries in ``range(size)``."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise ValueError(f"{name} must hold integers, got {array.dtype}.")
    if array.size and (array.min() < 0 or array.max() >= size):
        worst = array.min() if array.min() < 0 else array.max()
        raise ValueError(
            f"{name} holds the index {worst}, which is out of range: "
            f"indices run from 0 to {size - 1}."
        )
    return array.astype(np.int64)


def whole(values: np.ndarray) -> np.ndarray:
    """Return numbers that must be whole as int64."""
    if values.dtype.kind == "f":
        bad = (values != np.rint(values)) | (np.abs(values) > 2**53)
        if bad.any():
            raise ValueError(f"Found {values[bad][0]:g} where a count or an index is expected.")
    elif values.dtype.kind not in "iub":
        raise ValueError(f"Found values of type {values.dtype} where indices are expected.")
    return values.astype(np.int64, copy=False)


def square_matrix(matrix: Any) -> Any:
    """Return ``matrix`` as a SciPy sparse or NumPy array, once its shape is known to be usable."""
    if hasattr(matrix, "paulis"):  # NumPy would make it dense.
        raise ValueError("Give a Problem or a matrix here; this is a Pauli operator already.")
    if isinstance(matrix, str | os.PathLike) or type(matrix).__name__.startswith("Mesh"):
        raise ValueError(
            f"Give a Problem or a matrix here, got {type(matrix).__name__}. "
            "Make one with poisson, elasticity or read_matrix."
        )
    if not sparse.issparse(matrix):
        matrix = numeric(matrix, "The matrix")
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"The matrix must be square, got shape {shape}.")
    if shape[0] == 0:
        raise ValueError("The matrix is empty. It needs at least one row.")
    qubits_for(shape[0])
    return matrix


def csr(matrix: Any) -> sparse.csr_array:
    """Return a checked CSR copy: finite, sorted, no repeats or zeros, and real if it can be."""
    matrix = square_matrix(matrix)
    entries = matrix.nnz if sparse.issparse(matrix) else np.count_nonzero(matrix)
    what = f"A matrix of {matrix.shape[0]:,} rows and {entries:,} entries"
    require_memory(8 * matrix.shape[0] + 24 * int(entries), what, "Use a smaller one.")
    if sparse.issparse(matrix):
        if matrix.format not in ("csr", "csc"):
            matrix = matrix.tocoo()
        # Widen before repeated entries are summed, which would overflow small integer types.
        data = numeric(matrix.data, "The matrix").copy()
        if matrix.format == "coo":
            matrix = sparse.coo_array((data, matrix.coords), shape=matrix.shape)
        else:
            parts = (data, matrix.indices.copy(), matrix.indptr.copy())
            matrix = type(matrix)(parts, shape=matrix.shape)
            # Kernels do not check bounds.
            matrix.check_format(full_check=True)
    result = sparse.csr_array(matrix)
    result.sum_duplicates()
    if not numeric(result.data, "The matrix").all():
        result.eliminate_zeros()
    if result.dtype.kind == "c" and not result.data.imag.any():
        result.data = result.data.real.copy()
    if result.nnz >= 2**31:
        raise ValueError(f"The matrix has {result.nnz:,} entries, and the limit is 2^31 - 1.")
    result.indices = result.indices.astype(np.int32, copy=False)
    result.indptr = result.indptr.astype(np.int32, copy=False)
    return result
