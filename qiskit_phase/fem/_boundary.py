"""Dirichlet conditions on a mesh: which points are fixed, and at which values."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfem.assembly.dofs import DofsView

from qiskit_phase._support.caution import warn
from qiskit_phase.fem._fields import evaluate_scalar, split_components
from qiskit_phase.fem._places import (
    Place,
    has_numbered_boundaries,
    is_integer,
    label_of,
    read_place,
)
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import used_points
from qiskit_phase.problem.constraints import Constraints, differ, require_free_dofs

Dirichlet = str | Iterable[str] | Callable[[np.ndarray], Any] | ArrayLike | Mapping[Any, Any] | None


def constraints(
    given: Mesh, mesh: Mesh, dirichlet: Any, count: int | None, *, has_orders: bool = True
) -> Constraints:
    """Return the fixed DoFs and their values. Where boundaries meet, the later holds.

    ``mesh`` is the ``given`` one at the problem's order. A point has ``count`` consecutive DoFs, or
    one for ``None``. Points that no cell uses are fixed at 0, which takes them out of the system
    and keeps the others' numbers.
    """
    used = used_points(mesh.cells, len(mesh.points))
    fixed = np.repeat(~used[:, None], count or 1, axis=1)
    values = np.zeros(fixed.shape)
    applied = []
    for where, value in _conditions(mesh, dirichlet):
        place = read_place(given, mesh, where, "dirichlet")
        nodes = np.flatnonzero(place.points(mesh) & used)
        if not nodes.size and isinstance(where, str) and where == "all":
            warn("This mesh is closed, so dirichlet='all' fixes nothing.")
            continue
        if not nodes.size:
            raise ValueError(f"The boundary {place.title} has no point on the mesh's cells to fix.")
        label = label_of(mesh, where, "dirichlet")
        if not (parts := _values(place, nodes, mesh.points[nodes].T, value, label, count)):
            warn(f"{label} has no effect, since it leaves every component free.")
            continue
        dofs, wanted = np.ix_(nodes, np.array(list(parts))), np.column_stack(list(parts.values()))
        fixed[dofs], values[dofs] = True, wanted
        applied.append((label, dofs, wanted))

    later = np.zeros_like(fixed)
    for label, dofs, wanted in reversed(applied):
        if later[dofs].all() and differ(values[dofs], wanted).any():
            warn(f"{label} has no effect, since later entries cover all its points. List it last.")
        later[dofs] = True
    remedy = (
        "Use order=2, refine the mesh," if has_orders and mesh._can_raise() else "Refine the mesh,"
    )
    require_free_dofs(fixed.ravel(), f"{remedy} or fix less of it with dirichlet=.")
    return Constraints(fixed.ravel(), values.ravel())


def _conditions(mesh: Mesh, dirichlet: Any) -> list[tuple[Any, Any]]:
    """Return each place that ``dirichlet`` holds, with its value."""
    if dirichlet is None:
        return []
    if isinstance(dirichlet, Mapping):
        return list(dirichlet.items())
    if isinstance(dirichlet, numbers.Number | np.bool_) and not has_numbered_boundaries(mesh):
        raise ValueError(
            f"dirichlet must say where the mesh is held, got {dirichlet!r}. Write {{'all': value}} "
            "for a value on the whole boundary, or a list for the indices of points."
        )
    if isinstance(dirichlet, str) or not np.iterable(dirichlet):
        return [(dirichlet, 0.0)]
    if isinstance(dirichlet, np.ndarray) and dirichlet.dtype.kind in "biuf":
        return [(where, 0.0) for where in _read_array(mesh, dirichlet)]
    if isinstance(dirichlet, range) and len(dirichlet) > len(mesh.boundaries):
        return [(dirichlet, 0.0)]
    items = list(dirichlet)
    if all(isinstance(item, numbers.Number | np.bool_) for item in items):
        unknown = next((item for item in items if str(item) not in mesh.boundaries), None)
        if unknown is not None:
            if is_integer(unknown) and has_numbered_boundaries(mesh):
                warn(
                    f"dirichlet is read as indices of points, since {mesh._title} has no boundary "
                    f"named '{unknown}'. To leave no doubt, give indices as a NumPy array."
                )
            return [(np.array(items), 0.0)]
    # Beside names, a number is a name too.
    return [(str(item) if is_integer(item) else item, 0.0) for item in items]


def _read_array(mesh: Mesh, array: np.ndarray) -> list[Any]:
    """Return an array as one place, or as several names if each of its numbers is one."""
    if not array.size:
        warn("dirichlet selects no point, so nothing is fixed.")
        return []
    if array.ndim == 1 and all(str(number) in mesh.boundaries for number in array):
        warn("dirichlet is read as the numbers of boundaries. To fix points, give a mask.")
        return list(map(str, array))
    return [array]


def _values(
    place: Place, nodes: np.ndarray, x: np.ndarray, value: Any, label: str, count: int | None
) -> dict[int, np.ndarray]:
    """Return the values at ``nodes``, which lie at ``x``, of each component that is held."""
    if isinstance(value, DofsView):
        raise ValueError(f"{label} must be a value, got a set of DoFs. Give the name alone.")
    if count is not None and isinstance(value, numbers.Real):
        value = [value] * count
    parts = split_components(value, x, label, count)
    held = {
        component: evaluate_scalar(part, x, label)
        for component, part in enumerate(parts)
        if part is not None or count is None
    }
    is_listed = not callable(value) and any(np.ndim(p) and np.ptp(p) for p in parts)
    if is_listed and not np.array_equal(np.ravel(place.cells.get("vertex", [])), nodes):
        warn(
            f"{label} has a value for each point, and they go by rising point index, which is not "
            "the order of the boundary. Give a function of position to leave no doubt."
        )
    return held
