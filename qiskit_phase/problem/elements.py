"""Element contributions: taking them from scikit-fem, and summing them into a matrix."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import skfem
from scipy import sparse
from skfem.assembly.form.form import FormExtraParams
from skfem.refdom import RefWedge

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn

FLAT = 1e-12
"""An element has no size if its volume is this fraction of the product of its edges."""

TINY, HUGE = 1e-306, float(np.finfo(float).max)
"""The range in which a float keeps all its digits."""


def out_of_range(what: str, fault: str) -> ValueError:
    """Return the error for a quantity that "overflows" or "underflows"."""
    return ValueError(
        f"{what} {fault}: floating-point numbers reach from about 1e-308 to 1e308. "
        "Choose units that bring the lengths, materials and loads nearer to 1."
    )


class Elements(NamedTuple):
    """Elements with m DoFs each: ``matrices[e, i, j]`` adds to ``K[dofs[e, i], dofs[e, j]]``."""

    matrices: np.ndarray
    dofs: np.ndarray


def sum_elements(groups: Sequence[Elements], size: int) -> sparse.csr_array:
    """Return the global matrix."""
    total = sparse.csr_array((size, size))
    for matrices, dofs in groups:
        local = dofs.astype(np.int32)
        rows = np.broadcast_to(local[:, :, None], matrices.shape).ravel()
        columns = np.broadcast_to(local[:, None, :], matrices.shape).ravel()
        total += sparse.coo_array((matrices.ravel(), (rows, columns)), shape=(size, size)).tocsr()
    if not np.isfinite(total.data).all():
        raise out_of_range("The sum of the element matrices", "overflows")
    return checks.csr(total)


def local_matrices(form: Any, basis: Any, **parameters: Any) -> np.ndarray:
    """Return a scikit-fem bilinear form's matrices as ``[element, test, trial]``."""
    return form.elemental(basis, **parameters).tolocal().transpose(0, 2, 1)


def assemble_forms(
    form: Any, load: Any, basis: Any, parameters: Mapping[str, Any]
) -> tuple[Elements, Any]:
    """Return the checked contributions of a user's form, and the load, assembled if a form."""
    for part in getattr(basis, "bases", [basis]):
        _refuse_flat_elements(part)
        if part.mesh.refdom is RefWedge and abs(part.W.sum() - 0.5) > 1e-9:
            raise ValueError(
                f"The quadrature weights of this wedge basis add up to {part.W.sum():.3g}, not "
                "0.5, so every integral is wrong; scikit-fem's default rule has this fault. Give "
                "the basis a rule with quadrature=(points, weights), or use poisson."
            )
    unread = set(parameters)
    matrices = _real_if_possible(local_matrices(_watched(form, unread), basis, **parameters))
    if isinstance(load, skfem.LinearForm):
        load = _real_if_possible(_watched(load, unread).assemble(basis, **parameters))
    if unread:
        warn(f"parameters has {checks.listing(sorted(unread))}, which no form reads from w.")
    return Elements(checks.numeric(matrices, "The form's matrix"), basis.element_dofs.T), load


def dof_locations(basis: Any) -> np.ndarray:
    """Return a place for every DoF; one without its own (a bubble) gets its element's centre."""
    centres = np.asarray(basis.default_parameters()["x"]).mean(axis=-1).T
    fallback = np.zeros((basis.N, centres.shape[1]))
    fallback[basis.element_dofs] = centres
    parts = [getattr(part, "doflocs", None) for part in getattr(basis, "bases", [basis])]
    own = np.hstack([part for part in parts if part is not None] or [np.empty((0, 0))]).T
    return np.where(np.isfinite(own), own, fallback) if own.shape == fallback.shape else fallback


def _watched(form: Any, unread: set[str]) -> Any:
    """Return a copy of a form that strikes the parameters that it reads from ``unread``."""

    class Parameters(FormExtraParams):
        def __getitem__(self, name: str) -> Any:
            unread.discard(name)
            return super().__getitem__(name)

        def __iter__(self) -> Iterator[str]:
            unread.clear()
            return super().__iter__()

        def __getattribute__(self, name: str) -> Any:
            if name in ("get", "items", "keys", "values", "copy"):  # Any of them may be read.
                unread.clear()
            return super().__getattribute__(name)

    def integrand(*arguments: Any) -> Any:
        return form.form(*arguments[:-1], Parameters(arguments[-1]))

    result = copy.copy(form)
    result.dtype = np.complex128  # scikit-fem casts to the form's dtype, real by default.
    if unread:
        result.form = integrand
    return result


def _real_if_possible(values: np.ndarray) -> np.ndarray:
    return values if values.imag.any() else values.real.copy()


def _refuse_flat_elements(basis: Any) -> None:
    flat = ~(np.abs(basis.dx).sum(axis=1) > 0)
    if not hasattr(basis, "find"):  # A facet basis has no Jacobian of its own.
        jacobian = basis.mapping.DF(basis.X, tind=basis.tind)
        edges = np.hypot.reduce(np.abs(jacobian), axis=0).prod(axis=0)
        flat |= (np.abs(basis.dx) <= FLAT * edges * np.abs(basis.W)).all(axis=1)
    if flat.any():
        index = flat.argmax() if basis.tind is None else basis.tind[flat.argmax()]
        raise ValueError(
            f"Element {index} has zero size ({flat.sum()} in all): its nodes coincide or lie in a "
            "line or plane. Remove or repair such degenerate elements."
        )
    if np.abs(basis.dx).sum(axis=1).min(initial=1) < TINY:
        raise out_of_range("The size of an element", "underflows")
