"""Checks and defaults for the parts of a linear system that a user hands to ``Problem``."""

import numbers
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.elements import HUGE, TINY, Elements, out_of_range

Padding = Literal["auto"] | float

_BYTES_PER_DOF = 270
"""About what building a problem takes with the default ordering, apart from its entries."""


class EncodingOptions(NamedTuple):
    """How a user wants the DoFs placed among the basis states; see ``Problem``."""

    ordering: Ordering
    padding: Padding
    seed: int
    effort: float


def require_room(size: int, entries: int, entry_bytes: int = 40) -> None:
    """Refuse a problem of ``size`` DoFs, summed from ``entries`` values, if it cannot fit."""
    needed = size * _BYTES_PER_DOF + entries * entry_bytes
    require_memory(needed, f"A problem of {size:,} DoFs", "Use a smaller one.")


def checked_load(load: Any, constraints: Constraints, name: str) -> np.ndarray | None:
    """Return a user's load vector over all DoFs."""
    if load is None:
        return None
    if callable(load):
        raise ValueError(
            f"{name} must be a vector over all DoFs, got {type(load).__name__}. "
            "For a weak form, give from_form a skfem.LinearForm as load=."
        )
    vector = checks.vector(load, "The load (rhs)", len(constraints.fixed))
    if vector.any() and not vector[~constraints.fixed].any():
        warn(
            f"{name} has no effect, since it acts only on DoFs that dirichlet= fixes. "
            "To prescribe their values, use dirichlet_values=."
        )
    return vector


def lift(matrix: sparse.csr_array, constraints: Constraints, load: np.ndarray | None) -> np.ndarray:
    """Return what the fixed DoFs' values add to ``load``, which is over the free DoFs."""
    fixed, values = constraints
    with np.errstate(over="ignore", invalid="ignore"):
        result = -(matrix @ values)[~fixed]
    if not np.isfinite(result).all():
        raise out_of_range("The matrix times the Dirichlet values", "overflows")
    largest = _largest(matrix.data) * _largest(values)
    if matrix.nnz and max(largest, _largest(result if load is None else load)) < TINY:
        raise out_of_range("The matrix times the Dirichlet values", "underflows")
    return result


def warn_of_idle_effort(ordering: Ordering, effort: float) -> None:
    """Warn if ``effort`` was set for an ordering that does not search."""
    if effort != 1 and not (isinstance(ordering, str) and ordering == "optimized"):
        warn("effort has no effect here. It is for ordering='optimized'.")


def checked_elements(matrices: Any, dofs: Any) -> Elements:
    """Return copies of a user's element matrices and DoF indices."""
    try:
        shape = np.shape(dofs)
    except ValueError:
        raise ValueError(
            "dofs must have shape (E, m), but its elements differ in size. Fill the smaller "
            "matrices up with zeros, and repeat one of their DoFs."
        ) from None
    if len(shape) == 2:
        what = f"A problem of {shape[0]:,} elements"
        require_memory(20 * shape[0] * shape[1] ** 2, what, "Use a smaller one.")
    values = checks.numeric(matrices, "The array of element matrices")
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


def count_dofs(elements: Elements, rhs: Any, coordinates: Any) -> int:
    """Return the number of DoFs of a user's elements, if the other arguments have as many."""
    size = int(elements.dofs.max()) + 1
    for name, given in (("rhs", rhs), ("coordinates", coordinates)):
        shape = () if given is None else np.shape(given)
        if shape and shape[0] < size and size not in shape:
            raise ValueError(
                f"The DoF index {size - 1} is out of range for {name} of length {shape[0]}. "
                f"Number the DoFs from 0, and give {name} one row for each."
            )
    unused = np.flatnonzero(np.bincount(elements.dofs.ravel()) == 0)
    if unused.size:
        warn(
            f"DoF {unused[0]} is in no element ({unused.size} in all), so its row is zero. "
            "DoFs are numbered from 0."
        )
    return size


def checked_coordinates(coordinates: Any, size: int) -> np.ndarray:
    """Return coordinates with shape ``(size, d)``."""
    array = checks.numeric(coordinates, "coordinates", real=True)
    if array.ndim not in (1, 2) or len(array) != size or not array.size:
        hint = " Transpose it." if array.shape[1:] == (size,) else ""
        raise ValueError(
            f"coordinates must have shape ({size}, d), a row for each DoF, got {array.shape}.{hint}"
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
    diagonal = matrix.diagonal()
    if not diagonal.imag.any() and (diagonal.real > 0).any() != (diagonal.real < 0).any():
        largest = _largest(diagonal)
        return largest * float(np.mean(diagonal.real / largest))
    largest = _largest(matrix.data)
    squares = np.sum((matrix.data.real / largest) ** 2 + (matrix.data.imag / largest) ** 2)
    # Singular values may lie beyond the largest float, which is then the nearest to them.
    return min(largest * float(np.sqrt(squares / len(diagonal))), HUGE)


def _largest(values: np.ndarray) -> float:
    """Return the largest real or imaginary part; a modulus could overflow."""
    parts = (values.real, values.imag) if values.dtype.kind == "c" else (values,)
    return max(float(np.abs(part).max(initial=0)) for part in parts)
