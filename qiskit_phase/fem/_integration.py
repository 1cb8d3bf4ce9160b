"""What every physics does: integrate over the cells, and make the problem."""

from collections.abc import Callable
from typing import Any

import numpy as np
import skfem

from qiskit_phase.fem._basis import CellsBasis, iter_bases
from qiskit_phase.fem._loads import Loads
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.core import build_problem
from qiskit_phase.problem.elements import TINY, Elements, local_matrices, out_of_range, sum_elements
from qiskit_phase.problem.model import Model
from qiskit_phase.problem.system import EncodingOptions


@skfem.BilinearForm
def _product(u: Any, v: Any, w: Any) -> Any:
    return w.factor * u * v


def products(basis: CellsBasis, factor: np.ndarray) -> np.ndarray:
    """Return the element matrices of ``factor * u * v``: a mass, a reaction or a Robin term."""
    return local_matrices(_product, basis, factor=basis.spread(factor))


def integrate(
    mesh: Mesh,
    stiffness: Callable[[CellsBasis, slice], np.ndarray],
    loads: Loads | None,
    count: int,
    what: str = "stiffness",
) -> list[Elements]:
    """Return the element matrices of each cell type, and add the cells' share to ``loads``."""
    groups, offset = [], 0
    for name, cells in mesh.cells.items():
        dofs = (count * cells[:, :, None] + np.arange(count)).reshape(len(cells), -1)
        matrices = np.empty((*dofs.shape, dofs.shape[1]))
        for basis in iter_bases(mesh, name, cells):
            numbers = slice(offset + basis.rows.start, offset + basis.rows.stop)
            with np.errstate(over="ignore", invalid="ignore"):  # The sum is checked.
                matrices[basis.rows] = part = stiffness(basis, numbers)
            # The integrand must keep its digits too, and it is the smaller on a large cell.
            if _sizes(part).min() < TINY * max(1, basis.dx.max()):
                raise out_of_range(f"The {what} of a cell", "underflows")
            if loads is not None:
                loads.add_cells(basis, numbers)
        groups.append(Elements(matrices, dofs))
        offset += len(cells)
    return groups


def _sizes(matrices: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.einsum("eii->e", matrices))
    # A negative reaction can cancel the diagonal.
    return sizes if sizes.all() else np.abs(matrices).max(axis=(1, 2))


def made_by(problem: Any, caller: str, names: tuple[str, ...], remedy: str) -> tuple[Mesh, Any]:
    """Return the mesh and the model of a problem that one of these functions must have made."""
    got = type(problem).__name__
    if isinstance(problem, Problem):
        mesh, model = problem.mesh, problem._model
        if problem._padding_rule == "mass":
            got, remedy = "a mass", "Give the problem that it was made from."
        elif mesh is not None and model is not None and model.name in names:
            return mesh, model
        else:
            got = f"one from {model.name}" if model else "one from a form, elements or a matrix"
    raise ValueError(f"{caller} takes a Problem from {' or '.join(names)}, got {got}. {remedy}")


def mesh_problem(
    mesh: Mesh,
    contributions: Contributions,
    load: np.ndarray,
    constraints: Constraints,
    options: EncodingOptions,
    model: Model,
) -> Problem:
    """Return the problem of these elements, whose ``load`` has shape (points, components)."""
    coordinates = np.repeat(mesh.points, load.shape[1], axis=0)
    matrix = sum_elements(contributions.groups, load.size)
    return build_problem(
        matrix,
        contributions,
        load.ravel(),
        coordinates,
        constraints,
        options,
        mesh=mesh,
        num_components=load.shape[1],
        model=model,
    )
