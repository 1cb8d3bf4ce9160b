"""Poisson's equation on a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot

from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import CellsBasis
from qiskit_phase.fem._boundary import Dirichlet
from qiskit_phase.fem._fields import Value, cell_field, material
from qiskit_phase.fem._integration import boundary_load, integrate, mesh_problem
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.elements import local_matrices
from qiskit_phase.problem.system import EncodingOptions, Padding


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    return w.conductivity * dot(u.grad, v.grad)


def poisson(
    mesh: MeshLike,
    *,
    source: Value | Mapping[str, Value] = 1.0,
    conductivity: Value | Mapping[str, Value] = 1.0,
    dirichlet: Dirichlet = "all",
    flux: Mapping[str, Value] | None = None,
    order: int | None = None,
    ordering: Ordering = "auto",
    padding: Padding = "auto",
    seed: int = 0,
    effort: float = 1.0,
) -> Problem:
    """Return the problem ``-div(conductivity * grad(u)) = source``.

    The element follows the mesh: there is one DoF at each point, so ``problem.expand(u)[i]`` is
    the value at point ``i`` (0 if no cell uses it). On a surface or a line network, the
    derivatives are taken along it. A function of position takes an array ``x`` whose first axis is
    the coordinate.

    Args:
        mesh: A path, a :class:`Mesh`, a ``skfem.Mesh`` or a ``meshio.Mesh``.
        source: A number, a function of position, or ``{subdomain: either}``.
        conductivity: Likewise; positive, and given on every cell.
        dirichlet: ``"all"`` (the whole boundary), ``None``, a boundary's name or several names,
            held at 0; or ``{name: number or function}``.
        flux: ``{name: number or function}``, the inflow ``conductivity * du/dn`` on boundaries.
        order: The elements' degree, 1 or 2; by default the mesh's. The points are then those of
            :meth:`Mesh.with_order`.
        ordering: See :class:`Problem`.
        padding: See :class:`Problem`.
        seed: See :class:`Problem`.
        effort: See :class:`Problem`.

    Raises:
        ValueError: A name is unknown, an element has zero size, or a value is out of range.

    >>> from qiskit_phase import Mesh
    >>> from scipy.sparse.linalg import spsolve
    >>> ends = {"hot": [0], "cold": [2]}
    >>> rod = Mesh([0.0, 0.5, 1.0], {"line": [[0, 1], [1, 2]]}, boundaries=ends)
    >>> problem = poisson(rod, source=0.0, dirichlet={"hot": 100.0, "cold": 20.0})
    >>> problem.expand(spsolve(problem.matrix, problem.rhs)).round(9)
    array([100.,  60.,  20.])
    """
    mesh = as_mesh(mesh, order)
    constraints = _boundary.constraints(mesh, dirichlet, None)
    coefficient = material(mesh, conductivity, "conductivity", 0)

    def stiffness(basis: CellsBasis, cells: slice) -> np.ndarray:
        return local_matrices(_diffusion, basis, conductivity=coefficient(basis.x, cells)[0])

    load = boundary_load(mesh, flux, "flux", None)
    elements = integrate(mesh, stiffness, cell_field(mesh, source, "source"), load)
    return mesh_problem(
        mesh, elements, load, constraints, EncodingOptions(ordering, padding, seed, effort)
    )
