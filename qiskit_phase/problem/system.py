"""Checks and defaults for the parts of a linear system that a user hands to ``Problem``."""

import numbers
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.problem.elements import Elements

Padding = Literal["auto"] | float


class EncodingOptions(NamedTuple):
    """How a user wants the DoFs placed among the basis states; see ``Problem``."""

    ordering: Ordering
    padding: Padding
    seed: int
    effort: float


class Constraints(NamedTuple):
    """For every DoF, whether it is fixed, and its value (0 if it is free)."""

    fixed: np.ndarray
    values: np.ndarray


def constraints(dirichlet: Any, values: Any, size: int) -> Constraints:
    """Return the constraints on ``size`` DoFs that ``dirichlet`` and its values stand for."""
    dofs = _dof_indices(dirichlet, size)
    given = checks.numeric(values, "dirichlet_values")
    if given.shape == (size,):
        given = given[dofs]
    elif given.shape not in ((), dofs.shape):
        raise ValueError(
            f"dirichlet_values must be a number or have length {size} (all DoFs) or {len(dofs)} "
            f"(the fixed ones), got shape {given.shape}."
        )
    elif dirichlet is None and given.any():
        raise ValueError("dirichlet_values needs dirichlet, to say which DoFs take the value.")
    fixed, whole = np.zeros(size, dtype=bool), np.zeros(size, dtype=given.dtype)
    fixed[dofs], whole[dofs] = True, given
    return Constraints(fixed, whole)


def _dof_indices(dirichlet: Any, size: int) -> np.ndarray:
    if isinstance(dirichlet, str):
        raise ValueError(
            f"dirichlet must be DoF indices here, got the name {dirichlet!r}. "
            "Look the name up with basis.get_dofs(name)."
        )
    if dirichlet is None:
        return np.empty(0, dtype=np.int64)
    if isinstance(dirichlet, Mapping):
        dirichlet = list(dirichlet.values())
    listed = dirichlet if isinstance(dirichlet, list | tuple | set) else ()
    if not all(isinstance(part, numbers.Number | np.bool_) for part in listed):
        return np.concatenate([_dof_indices(part, size) for part in dirichlet])
    if isinstance(dirichlet, set):
        dirichlet = sorted(dirichlet)
    array = np.ravel(dirichlet.flatten() if hasattr(dirichlet, "flatten") else dirichlet)
    if array.dtype == bool and array.shape == (size,):
        return np.flatnonzero(array)
    return checks.indices(array, "dirichlet", size)


def checked_elements(matrices: Any, dofs: Any) -> Elements:
    """Return copies of a user's element matrices and DoF indices."""
    values, shape = checks.numeric(matrices, "The array of element matrices"), np.shape(dofs)
    if len(shape) != 2 or values.shape != (*shape, shape[1]):
        raise ValueError(
            "Element matrices must be square, with shape (E, m, m) for dofs of shape (E, m), "
            f"got {values.shape} and {shape}."
        )
    if not values.size:
        raise ValueError(
            f"The matrix is empty: got {shape[0]} elements of size {shape[1]}. "
            "Give at least one element, and none of zero size."
        )
    # An index far beyond what the elements could fill is a mistake, and would take the memory.
    limit = max(1 << 20, 2 * shape[0] * shape[1])
    return Elements(values.copy(), checks.indices(dofs, "dofs", limit))


def checked_coordinates(coordinates: Any, size: int) -> np.ndarray:
    """Return coordinates with shape ``(size, d)``."""
    array = checks.numeric(coordinates, "coordinates", real=True)
    if array.ndim not in (1, 2) or len(array) != size or not array.size:
        raise ValueError(
            f"coordinates must have shape ({size}, d), a row for each DoF, got {array.shape}."
        )
    return array.reshape(size, -1)


def padding_value(matrix: sparse.csr_array, padding: Any) -> float:
    """Return the diagonal value for unused basis states.

    The mean of the diagonal is a Rayleigh quotient, so it lies within a definite matrix's
    spectrum. A diagonal of mixed signs may average to zero; then the root mean square of the
    singular values is used, which adds no new smallest or largest one.
    """
    if isinstance(padding, numbers.Real) and np.isfinite(float(padding)):
        return float(padding)
    if not (isinstance(padding, str) and padding == "auto"):
        raise ValueError(f"padding must be 'auto' or a finite real number, got {padding!r}.")
    if not matrix.nnz:
        return 0.0
    diagonal, largest = matrix.diagonal(), np.abs(matrix.data).max()
    if not diagonal.imag.any() and (diagonal.real > 0).any() != (diagonal.real < 0).any():
        return float(largest * np.mean(diagonal.real / largest))
    return float(largest * np.sqrt(np.sum(np.abs(matrix.data / largest) ** 2) / len(diagonal)))
