"""Which DoFs a user fixes, and at which values."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.mesh.selection import select

_SAME = 1e-12
"""Two values for one DoF agree if they differ by this part of the largest value."""


class Constraints(NamedTuple):
    """For every DoF, whether it is fixed, and its value (0 if it is free)."""

    fixed: np.ndarray
    values: np.ndarray


def read_constraints(dirichlet: Any, values: Any, size: int) -> Constraints:
    """Return the constraints on ``size`` DoFs that ``dirichlet`` and its values stand for."""
    if callable(values) or isinstance(values, Mapping):
        raise ValueError(
            f"dirichlet_values must be a number or a vector, got {type(values).__name__}. Evaluate "
            "a function first, as in g(basis.doflocs), and give {index: value} as dirichlet=."
        )
    given = checks.numeric(values, "dirichlet_values")
    if _maps_indices_to_values(dirichlet):
        if given.any():
            raise ValueError("dirichlet holds the values already. Leave dirichlet_values out.")
        dofs = checks.indices(list(dirichlet), "dirichlet", size)
        given = checks.numeric(list(dirichlet.values()), "dirichlet")
    else:
        dofs = _dof_indices(dirichlet, size)
        _warn_of_other_readings(dirichlet)
        given = _values_at(dofs, given, size, dirichlet)
    fixed, whole = np.zeros(size, dtype=bool), np.zeros(size, dtype=given.dtype)
    fixed[dofs], whole[dofs] = True, given
    require_free_dofs(fixed, "Fix fewer DoFs with dirichlet=.")
    return Constraints(fixed, whole)


def require_free_dofs(fixed: np.ndarray, remedy: str) -> None:
    """Refuse constraints that leave nothing to solve for."""
    if fixed.all():
        raise ValueError(f"All {len(fixed)} DoFs are fixed, so the matrix is empty. {remedy}")


def differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return where two sets of Dirichlet values differ by more than round-off."""
    scale = max(np.abs(first).max(initial=0), np.abs(second).max(initial=0))
    return np.abs(first / 2 - second / 2) > _SAME * scale


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number | np.bool_) or getattr(value, "shape", None) == ()


def _maps_indices_to_values(dirichlet: Any) -> bool:
    if not isinstance(dirichlet, Mapping) or not dirichlet:
        return False
    return all(isinstance(key, numbers.Integral) and _is_number(v) for key, v in dirichlet.items())


def _dof_indices(dirichlet: Any, size: int) -> np.ndarray:
    if isinstance(dirichlet, str):
        raise ValueError(
            f"dirichlet must be DoF indices here, got the name {dirichlet!r}. "
            "Look the name up with basis.get_dofs(name)."
        )
    if callable(dirichlet):
        raise ValueError(
            "dirichlet must be DoF indices here, got a function. Look its DoFs up with "
            "basis.get_dofs(function), or give the mask function(coordinates.T)."
        )
    if dirichlet is None:
        return np.empty(0, dtype=np.int64)
    if isinstance(dirichlet, Mapping):
        dirichlet = list(dirichlet.values())
    if isinstance(dirichlet, list | tuple | set) and not all(map(_is_number, dirichlet)):
        return np.concatenate([_dof_indices(part, size) for part in dirichlet])
    if not isinstance(dirichlet, set | frozenset | range):
        dirichlet = np.ravel(dirichlet.flatten() if hasattr(dirichlet, "flatten") else dirichlet)
        if dirichlet.dtype.kind in "fc" and dirichlet.size not in (0, size):
            raise ValueError(
                f"dirichlet must hold integers, got {dirichlet.dtype}. To give values too, write "
                "{index: value}, or use dirichlet_values=."
            )
    return select(dirichlet, "dirichlet", size)


def _warn_of_other_readings(dirichlet: Any) -> None:
    remedy = "To give values, write {index: value}; to give only indices, use one flat list."
    if isinstance(dirichlet, Mapping) and any(map(_is_number, dirichlet.values())):
        warn(f"dirichlet is read as sets of DoFs: its values are the indices to fix. {remedy}")
    pairs = dirichlet if isinstance(dirichlet, list | tuple | set) else ()
    if pairs and all(type(p) is tuple and len(p) == 2 and all(map(_is_number, p)) for p in pairs):
        warn(f"dirichlet holds pairs, and both numbers of each are read as indices. {remedy}")


def _values_at(dofs: np.ndarray, given: np.ndarray, size: int, dirichlet: Any) -> np.ndarray:
    """Return one value for each of ``dofs``."""
    if given.shape not in ((), (size,), dofs.shape):
        raise ValueError(
            f"dirichlet_values must be a number or have length {size} (all DoFs) or {len(dofs)} "
            f"(the fixed ones), got shape {given.shape}."
        )
    if not dofs.size:
        if dirichlet is None and not given.ndim and given.any():
            raise ValueError("dirichlet_values needs dirichlet, to say which DoFs take the value.")
        if given.any():
            warn("dirichlet_values has no effect, since dirichlet= selects no DoF.")
        elif dirichlet is not None and not (
            type(dirichlet) in (list, tuple, dict) and not dirichlet
        ):
            warn("dirichlet selects no DoF, so nothing is fixed.")
    if not given.ndim:
        return np.broadcast_to(given, dofs.shape)
    if given.shape != dofs.shape:
        return given[dofs]

    last = np.zeros(size, dtype=given.dtype)
    last[dofs] = given
    conflicts = dofs[differ(last[dofs], given)]
    if len(dofs) == size and len(np.unique(dofs)) < size:
        # Both readings fit. Values that follow the indices give each repeated DoF one value.
        if differ(last[dofs], given[dofs]).any():
            reading = "a vector over all DoFs" if conflicts.size else "one value for each index"
            warn(
                f"dirichlet_values is read as {reading}, but the indices, with their repeats, are "
                f"as many as the {size} DoFs. List each DoF once to leave no doubt."
            )
        return given[dofs] if conflicts.size else given
    if conflicts.size:
        warn(f"dirichlet lists DoF {conflicts[0]} twice with different values. The later holds.")
    if isinstance(dirichlet, set | frozenset) and (given != given[:1]).any():
        warn("dirichlet is a set, so its values go by rising index. Write {index: value} instead.")
    return given
