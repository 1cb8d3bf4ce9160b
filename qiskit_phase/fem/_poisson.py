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
from qiskit_phase.fem._fields import Value, material
from qiskit_phase.fem._integration import integrate, mesh_problem
from qiskit_phase.fem._loads import Loads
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
    flux: Mapping[Any, Value] | None = None,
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
        dirichlet: Where ``u`` is held at 0: ``"all"`` (the whole boundary), ``None``, a boundary's
            name or several names, a function that says which points belong, point indices or a
            Boolean mask. For other values, give ``{place: number or function}``, where a place is a
            name, such a function or a point's index.
        flux: ``{place: number or function}``, the inflow ``conductivity * du/dn`` on boundaries.
            It has no effect where ``dirichlet`` holds ``u``, by default the whole boundary.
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
    given = as_mesh(mesh)
    mesh = as_mesh(given, order)
    constraints = _boundary.constraints(given, mesh, dirichlet, None)
    coefficient = material(mesh, conductivity, "conductivity", 0)

    def stiffness(basis: CellsBasis, cells: slice) -> np.ndarray:
        return local_matrices(_diffusion, basis, conductivity=coefficient(basis.x, cells)[0])

    loads = Loads(mesh, constraints, None, source, "source")
    loads.add_boundaries(given, flux, "flux")
    elements = integrate(mesh, stiffness, loads, 1)
    options = EncodingOptions(ordering, padding, seed, effort)
    return mesh_problem(mesh, elements, loads.total(), constraints, options)
