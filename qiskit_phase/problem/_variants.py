"""The fields of a problem that change with its load or its matrix."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._phase.roundoff import remove_round_off
from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.problem import _sum_kernels, system
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.elements import out_of_range


class Lifting(NamedTuple):
    """The two parts of ``rhs`` if some boundary values are not 0.

    Attributes:
        load: The applied load on the free DoFs.
        lift: What the boundary values add to it: minus the matrix times them.
    """

    load: np.ndarray | float
    lift: np.ndarray

    def total(self) -> np.ndarray:
        """Return their sum."""
        with np.errstate(over="ignore", invalid="ignore"):
            total = self.load + self.lift
        if not np.isfinite(total).all():
            raise out_of_range("The load", "overflows")
        return total


def condense(
    matrix: sparse.csr_array, load: np.ndarray | None, constraints: Constraints
) -> tuple[sparse.csr_array, np.ndarray | None, Lifting | None]:
    """Return a whole system's matrix and ``rhs`` over the free DoFs, and the parts of ``rhs``."""
    free = np.flatnonzero(~constraints.fixed)
    # Before condensing, while every entry still has the neighbours that show its scale.
    matrix = remove_round_off(matrix)
    rhs, lifting = None if load is None else load[free], None
    if constraints.values.any():
        lifting = Lifting(0.0 if rhs is None else rhs, system.lift(matrix, constraints, rhs))
        rhs = lifting.total()
    if constraints.fixed.any():
        matrix = _free_part(matrix, free)
    return matrix, rhs, lifting


def _free_part(matrix: sparse.csr_array, free: np.ndarray) -> sparse.csr_array:
    """Return ``matrix[free][:, free]`` as canonical CSR, with one copy in place of two."""
    places = np.full(matrix.shape[0], -1, dtype=np.int32)
    places[free] = np.arange(len(free), dtype=np.int32)
    indptr = np.zeros(len(free) + 1, dtype=np.int32)
    indices, data = np.empty(matrix.nnz, dtype=np.int32), np.empty(matrix.nnz, dtype=matrix.dtype)
    whole = matrix.indptr, matrix.indices, matrix.data
    _sum_kernels.keep_free(whole, places, (indptr, indices, data))
    for array in (indices, data):
        array.resize(indptr[-1], refcheck=False)
    part = sparse.csr_array((data, indices, indptr), shape=(len(free),) * 2)
    return checks.csr(part) if data.dtype.kind == "c" else part  # What is left may be real.


def is_whole(shape: tuple[int, ...], constraints: Constraints, name: str) -> bool:
    """Tell whether a matrix or a vector is over all DoFs, or else over the free ones."""
    whole, free = len(constraints.fixed), np.count_nonzero(~constraints.fixed)
    if shape[:1] not in ((whole,), (free,)):
        sizes = f"{whole} (all DoFs) or {free} (the free ones)" if free < whole else f"{whole}"
        raise ValueError(f"{name} must have length {sizes}, got shape {shape}.")
    return shape[0] == whole


def new_matrix(
    matrix: Any,
    constraints: Constraints,
    rhs: np.ndarray | None,
    lifting: Lifting | None,
    *,
    has_new_load: bool,
) -> tuple[sparse.csr_array, np.ndarray | None, Lifting | None]:
    """Return a user's matrix over the free DoFs, and what becomes of ``rhs`` and its parts."""
    square = checks.square_matrix(matrix)
    keeps_load = rhs is not None and not has_new_load
    if not is_whole(square.shape, constraints, "Each side of the matrix"):
        condensed = remove_round_off(checks.csr(square))
        if keeps_load and constraints.values.any():
            warn(
                "The boundary values still act on rhs through the old matrix, since the new "
                "one covers only the free DoFs. Give one over all DoFs, or give rhs= too."
            )
        return condensed, rhs, None
    condensed, _, unloaded = condense(checks.csr(square), None, constraints)
    if unloaded is not None and lifting is not None:
        lifting = Lifting(lifting.load, unloaded.lift)
        return condensed, None if rhs is None else lifting.total(), lifting
    if unloaded is not None and keeps_load:
        raise ValueError(
            "The applied load is not known, since with_matrix got only the free DoFs "
            "before. Give it with rhs=."
        )
    return condensed, rhs, unloaded


def new_load(
    rhs: Any, constraints: Constraints, lifting: Lifting | None, components: int | None
) -> tuple[np.ndarray, Lifting | None]:
    """Return the ``rhs`` and its parts for a user's load, over all DoFs or over the free ones."""
    if callable(rhs) or rhs is None:
        raise ValueError(f"The load (rhs) must be a vector, got {type(rhs).__name__}.")
    array = checks.numeric(rhs.toarray() if sparse.issparse(rhs) else rhs, "The load (rhs)")
    if components and array.shape == (len(constraints.fixed) // components, components):
        array = array.ravel()
    if not is_whole(array.shape, constraints, "The load (rhs)"):
        array = checks.vector(array, "The load (rhs)", len(array))
        return array, lifting and Lifting(array - lifting.lift, lifting.lift)
    whole: Any = system.checked_load(array, constraints, "rhs")
    if not constraints.values.any():
        return whole[~constraints.fixed], None
    if lifting is None:
        raise ValueError(
            "The effect of the boundary values is not known, since with_matrix got only the free "
            "DoFs. Give it a matrix over all DoFs, or give the load over the free DoFs."
        )
    lifting = Lifting(whole[~constraints.fixed], lifting.lift)
    return lifting.total(), lifting
