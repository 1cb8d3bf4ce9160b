"""What every physics does: integrate over the cells, and make the problem."""

from collections.abc import Callable

import numpy as np

from qiskit_phase.fem._basis import CellsBasis, iter_bases
from qiskit_phase.fem._loads import Loads
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.core import build_problem
from qiskit_phase.problem.elements import TINY, Elements, out_of_range, sum_elements
from qiskit_phase.problem.system import EncodingOptions


def integrate(
    mesh: Mesh, stiffness: Callable[[CellsBasis, slice], np.ndarray], loads: Loads, count: int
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
            if np.abs(np.einsum("eii->e", part)).min() < TINY * max(1, basis.dx.max()):
                raise out_of_range("The stiffness of a cell", "underflows")
            loads.add_cells(basis, numbers)
        groups.append(Elements(matrices, dofs))
        offset += len(cells)
    return groups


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
