"""What every physics does: integrate over cells and facets, and make the problem."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import skfem

from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import CellsBasis, iter_bases
from qiskit_phase.fem._fields import Field, evaluate
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.core import build_problem
from qiskit_phase.problem.elements import Elements, sum_elements
from qiskit_phase.problem.system import Constraints, EncodingOptions


@skfem.LinearForm
def _work(v: Any, w: Any) -> Any:
    return w.force * v


def integrate(
    mesh: Mesh, stiffness: Callable[[CellsBasis, slice], np.ndarray], force: Field, load: np.ndarray
) -> list[Elements]:
    """Return the element matrices of each cell type, and add the cells' share to ``load``."""
    groups, offset, count = [], 0, load.shape[1]
    for name, cells in mesh.cells.items():
        dofs = (count * cells[:, :, None] + np.arange(count)).reshape(len(cells), -1)
        matrices = np.empty((*dofs.shape, dofs.shape[1]))
        for basis in iter_bases(mesh, name, cells):
            numbers = slice(offset + basis.rows.start, offset + basis.rows.stop)
            matrices[basis.rows] = stiffness(basis, numbers)
            _add_load(load, basis, force(basis.x, numbers))
        groups.append(Elements(matrices, dofs))
        offset += len(cells)
    return groups


def boundary_load(mesh: Mesh, loads: Any, label: str, count: int | None) -> np.ndarray:
    """Return the load of a flux or traction, shape (points, components)."""
    load = np.zeros((len(mesh.points), count or 1))
    if loads is not None and not isinstance(loads, Mapping):
        raise ValueError(f"{label} must be a dict {{boundary name: value}}, got {loads!r}.")
    for name, value in (loads or {}).items():
        for kind, facets in _boundary.loaded_facets(mesh, str(name)).items():
            for basis in iter_bases(mesh, kind, facets):
                _add_load(load, basis, evaluate(value, basis.x, f"{label}[{name!r}]", count))
    return load


def _add_load(load: np.ndarray, basis: CellsBasis, forces: np.ndarray) -> None:
    for component, force in enumerate(forces):
        if force.any():
            load[:, component] += _work.assemble(basis, force=force)


def mesh_problem(
    mesh: Mesh,
    elements: list[Elements],
    load: np.ndarray,
    constraints: Constraints,
    options: EncodingOptions,
) -> Problem:
    """Return the problem of these elements, whose ``load`` has shape (points, components)."""
    coordinates = np.repeat(mesh.points, load.shape[1], axis=0)
    matrix = sum_elements(elements, load.size)
    return build_problem(
        matrix,
        elements,
        load.ravel(),
        coordinates,
        constraints,
        options,
        mesh=mesh,
        num_components=load.shape[1],
    )
