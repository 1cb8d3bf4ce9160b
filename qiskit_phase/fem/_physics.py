"""Poisson's equation and linear elasticity on a mesh."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import skfem
from skfem.helpers import dot

from qiskit_phase._elements import Elements, local_matrices, sum_elements
from qiskit_phase.encoding._orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import CellsBasis, iter_bases
from qiskit_phase.fem._fields import Field, cell_field, evaluate, material
from qiskit_phase.fem._mesh import Mesh
from qiskit_phase.fem._read_mesh import MeshLike, as_mesh
from qiskit_phase.problem import Padding, Problem, build_problem

Value = float | Callable[[np.ndarray], Any]
Dirichlet = str | Iterable[str] | Mapping[str, Any] | None

_LEVEL = 1e-6
"""A mesh is level if its height is at most this part of its size, as single precision leaves it."""


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    return w.conductivity * dot(u.grad, v.grad)


@skfem.BilinearForm
def _hooke(u: Any, v: Any, w: Any) -> Any:
    """The work of the stress of ``u e_b`` on the strain of ``v e_a``."""
    a, b = w.components
    shear = u.grad[a] * v.grad[b] + (dot(u.grad, v.grad) if a == b else 0)
    return w.lame * u.grad[b] * v.grad[a] + w.shear * shear


@skfem.LinearForm
def _work(v: Any, w: Any) -> Any:
    return w.force * v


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

    load = _boundary_load(mesh, flux, "flux", None)
    elements = _integrate(mesh, stiffness, cell_field(mesh, source, "source"), load)
    return _problem(mesh, elements, load, constraints, (ordering, padding, seed, effort))


def elasticity(
    mesh: MeshLike,
    *,
    young: Value | Mapping[str, Value],
    poisson_ratio: Value | Mapping[str, Value],
    dirichlet: Dirichlet,
    body_force: Any = None,
    traction: Mapping[str, Any] | None = None,
    plane: Literal["strain", "stress"] = "strain",
    order: int | None = None,
    ordering: Ordering = "auto",
    padding: Padding = "auto",
    seed: int = 0,
    effort: float = 1.0,
) -> Problem:
    """Return the problem of isotropic linear elasticity, ``-div(stress(u)) = body_force``.

    Each point has d consecutive DoFs, so ``problem.expand(u).reshape(-1, d)[i]`` is the
    displacement of point ``i``. A 2D mesh has unit thickness, and a 1D mesh is a bar of unit area.
    Functions of position are as for :func:`poisson`; a vector one returns its d components.

    Args:
        mesh: A solid, a flat mesh parallel to the x-y plane, or a line parallel to the x axis.
        young: Young's modulus: a number, a function of position, or ``{subdomain: either}``.
        poisson_ratio: Likewise; above -1 and below 0.5.
        dirichlet: ``"all"``, ``None``, a boundary's name or several names, clamped; or
            ``{name: displacement}``. A component that is ``None`` stays free: ``(0, None)`` is a
            roller that holds x alone.
        body_force: Force a volume: a vector, a function, or ``{subdomain: either}``.
        traction: Force an area: ``{boundary: vector or function}``.
        plane: In 2D, plane ``"strain"`` (a long body) or plane ``"stress"`` (a thin sheet).
        order: As for :func:`poisson`.
        ordering: See :class:`Problem`.
        padding: See :class:`Problem`.
        seed: See :class:`Problem`.
        effort: See :class:`Problem`.

    Raises:
        ValueError: A name is unknown, an element has zero size, a value is out of range, or the
            mesh is a shell or a frame.

    >>> sheet = skfem.MeshQuad().refined(2).with_defaults()
    >>> elasticity(
    ...     sheet, young=210e9, poisson_ratio=0.3, dirichlet="left", traction={"right": (1e6, 0)}
    ... )
    <Problem with 40 free DoFs on 6 qubits>
    """
    mesh = as_mesh(mesh, order)
    count = mesh.dimension
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', got {plane!r}.")
    extent = np.ptp(mesh.points[_boundary.used_points(mesh, mesh.cells)], axis=0)
    if (extent[count:] > _LEVEL * extent.max()).any():
        raise ValueError(
            f"elasticity has no shell or frame elements, and {mesh._title} extends in other "
            f"directions than {'x and y' if count == 2 else 'x'}. Rotate it if it is flat, or mesh "
            "the solid."
        )
    constraints = _boundary.constraints(mesh, dirichlet, count)
    modulus = material(mesh, young, "young", 0)
    ratio = material(mesh, poisson_ratio, "poisson_ratio", -1, 0.5)

    def stiffness(basis: CellsBasis, cells: slice) -> np.ndarray:
        e, nu = modulus(basis.x, cells)[0], ratio(basis.x, cells)[0] * (count > 1)
        shear = e / (2 + 2 * nu)
        lame = 2 * shear * nu / (1 - nu if (count, plane) == (2, "stress") else 1 - 2 * nu)
        matrices = np.empty((basis.nelems, basis.Nbfun, count, basis.Nbfun, count))
        for a, b in zip(*np.triu_indices(count), strict=True):
            part = local_matrices(_hooke, basis, lame=lame, shear=shear, components=(a, b))
            matrices[:, :, a, :, b], matrices[:, :, b, :, a] = part, part.swapaxes(1, 2)
        return matrices.reshape(basis.nelems, basis.Nbfun * count, -1)

    load = _boundary_load(mesh, traction, "traction", count)
    force = cell_field(mesh, {} if body_force is None else body_force, "body_force", count)
    elements = _integrate(mesh, stiffness, force, load)
    return _problem(mesh, elements, load, constraints, (ordering, padding, seed, effort))


def _integrate(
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


def _boundary_load(mesh: Mesh, loads: Any, label: str, count: int | None) -> np.ndarray:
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


def _problem(
    mesh: Mesh,
    elements: list[Elements],
    load: np.ndarray,
    constraints: tuple[np.ndarray, np.ndarray],
    options: tuple[Ordering, Padding, int, float],
) -> Problem:
    coordinates = np.repeat(mesh.points, load.shape[1], axis=0)
    matrix = sum_elements(elements, load.size)
    return build_problem(matrix, elements, load.ravel(), coordinates, constraints, options)
