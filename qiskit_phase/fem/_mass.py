"""The mass matrix of a ready-made physics."""

from typing import Any

import numpy as np

from qiskit_phase.fem._basis import Batch
from qiskit_phase.fem._fields import Material, sampler
from qiskit_phase.fem._integration import integrate, made_by, products
from qiskit_phase.fem._materials import material
from qiskit_phase.fem._members import Members
from qiskit_phase.fem._sections import along_members
from qiskit_phase.problem import Problem
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.pairs import mass_problem
from qiskit_phase.problem.system import require_room


def mass(problem: Problem, *, density: Material = 1.0, lumped: bool = False) -> Problem:
    """Return the mass M of a problem, on its DoFs and addresses, for ``K u = lambda M u``.

    The padding of M is chosen so that the unused basis states add no eigenvalue below a true one.
    The result has no load. The factors of :meth:`Problem.with_scales` do not change it; scale the
    density for that.

    Args:
        problem: From :func:`poisson`, :func:`elasticity`, :func:`truss` or :func:`frame`.
        density: Mass per unit volume, or for heat the capacity per unit volume: a number, a
            function of position, ``{subdomain: either}``, or a value for each cell of
            ``problem.mesh``. Trusses and frames multiply it by their areas.
        lumped: Whether to gather the mass on the diagonal, where every entry is then positive.

    Raises:
        ValueError: The problem has another origin or a negative padding, or the density is not
            positive.

    >>> from qiskit_phase import Mesh, poisson
    >>> rod = poisson(Mesh([0.0, 1.0, 2.0], {"line": [[0, 1], [1, 2]]}), dirichlet=[0])
    >>> mass(rod, density=4.0, lumped=True).matrix.diagonal().round(9)
    array([4., 2.])
    """
    remedy = "For another problem, assemble M and use problem.with_matrix(M)."
    mesh, model = made_by(problem, "mass", ("poisson", "elasticity", "truss", "frame"), remedy)
    if not isinstance(lumped, bool | np.bool_):
        raise ValueError(f"lumped must be True or False, got {lumped!r}.")
    if isinstance(model, Members):
        return mass_problem(problem, model.mass(along_members(mesh, density, "density"), lumped))
    density_at = sampler(material(mesh, density, "density", 0), density)
    count = len(model.components)
    entries = sum(cells.size * cells.shape[1] for cells in mesh.cells.values())
    require_room(count * len(mesh.points), count * entries)

    def local(batch: Batch, densities: np.ndarray) -> Any:
        matrices = products(batch, densities[0])
        if lumped:
            diagonal = matrices.sum(axis=2)
            if mesh.order == 2:
                # Row sums are 0 or negative at corners. Hinton, Rock and Zienkiewicz scale the
                # diagonal to the cell's mass instead.
                total, diagonal = diagonal.sum(axis=1), np.einsum("eii->ei", matrices)
                diagonal = diagonal * (total / diagonal.sum(axis=1))[:, None]
            matrices = diagonal[:, :, None] * np.eye(len(batch.nodes))
        return matrices

    # The components do not couple, so each has elements of its own.
    scalar = Contributions.of_cells(integrate(mesh, density_at, local, None, 1, "mass"))
    groups = [g._replace(dofs=count * g.dofs + k) for k in range(count) for g in scalar.groups]
    return mass_problem(
        problem, Contributions(tuple(groups), scalar.owners * count, mesh.num_cells)
    )
