"""A user's scikit-fem forms, checked and turned into contributions."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import skfem
from skfem.assembly.form.form import FormExtraParams
from skfem.refdom import RefWedge

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.problem.contributions import Contributions, Owners
from qiskit_phase.problem.elements import FLAT, TINY, Elements, local_matrices, out_of_range

Pairs = list[tuple[Any, Any]]


def read_pairs(form: Any, basis: Any) -> tuple[Pairs, Any]:
    """Return the (bilinear form, basis) pairs, and the first basis on cells, if there is one."""
    pairs = _listed(form) if basis is None and isinstance(form, list | tuple) else [(form, basis)]
    _require_pairs(pairs, skfem.BilinearForm, "from_form")
    return pairs, next((b for _, b in pairs if _cells(b) is not None), pairs[0][1])


def assemble_forms(
    pairs: Pairs, load: Any, main: Any, parameters: Mapping[str, Any]
) -> tuple[Contributions, Any]:
    """Return the checked contributions of a user's forms, and the load, assembled if of forms."""
    loads: Pairs = [(load, main)] if isinstance(load, skfem.LinearForm) else []
    if isinstance(load, list | tuple) and any(map(_holds_form, load)):
        loads = [(item, main) if callable(item) else item for item in _listed(load)]
        _require_pairs(loads, skfem.LinearForm, "load=")
    for basis in {id(basis): basis for _, basis in pairs + loads}.values():
        _check_basis(basis, main)
    unread, groups = set(parameters), []
    for form, basis in pairs:
        matrices = _real_if_possible(local_matrices(_watched(form, unread), basis, **parameters))
        groups.append(Elements(checks.numeric(matrices, "The form's matrix"), basis.element_dofs.T))
    if loads:
        vectors = [_watched(form, unread).assemble(basis, **parameters) for form, basis in loads]
        load = _real_if_possible(np.sum(vectors, axis=0))
    if unread:
        warn(f"parameters has {checks.listing(sorted(unread))}, which no form reads from w.")
    owners = tuple(_cells(basis) for _, basis in pairs)
    return Contributions(tuple(groups), owners, _parts(main)[0].mesh.nelements), load


def _listed(items: Any) -> list[Any]:
    """Return a list of pairs as it is, and one pair in a list."""
    return [items] if len(items) == 2 and isinstance(items[1], skfem.AbstractBasis) else list(items)


def _holds_form(item: Any) -> bool:
    return callable(item) or (isinstance(item, list | tuple) and any(map(callable, item)))


def _require_pairs(pairs: list[Any], kind: type, name: str) -> None:
    for pair in pairs or [pairs]:
        items = pair if isinstance(pair, list | tuple) and pair else [pair]
        if len(items) != 2 or not all(map(isinstance, items, (kind, skfem.AbstractBasis))):
            raise ValueError(
                f"{name} takes a skfem.{kind.__name__} and a skfem.Basis, or a list of such pairs; "
                f"got {' and '.join(type(item).__name__ for item in items)}."
            )


def _parts(basis: Any) -> list[Any]:
    return list(getattr(basis, "bases", [basis]))


def _cells(basis: Any) -> Owners:
    """Return the cells that a basis covers, or ``None`` if it is on facets."""
    first = _parts(basis)[0]
    if hasattr(first, "find"):
        return None
    return (
        range(first.nelems) if first.tind is None else np.arange(first.mesh.nelements)[first.tind]
    )


def _check_basis(basis: Any, main: Any) -> None:
    ours, theirs = _parts(basis)[0], _parts(main)[0]
    if basis is not main and not (
        basis.N == main.N
        and np.array_equal(ours.mesh.doflocs, theirs.mesh.doflocs)
        and np.array_equal(ours.dofs.element_dofs, theirs.dofs.element_dofs)
    ):
        raise ValueError(
            f"The bases must share their DoFs, but have other meshes or elements ({main.N} and "
            f"{basis.N} DoFs). Derive them from one, with basis.boundary() or with_elements()."
        )
    for part in _parts(basis):
        if not part.nelems:
            raise ValueError("A basis covers no cell or facet. Check what selects them.")
        _refuse_flat_elements(part)
        is_wedge = part.mesh.refdom is RefWedge and not hasattr(part, "find")
        if is_wedge and abs(part.W.sum() - 0.5) > 1e-9:
            raise ValueError(
                f"The quadrature weights of this wedge basis add up to {part.W.sum():.3g}, not "
                "0.5, so every integral is wrong; scikit-fem's default rule has this fault. Give "
                "the basis a rule with quadrature=(points, weights), or use poisson."
            )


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
