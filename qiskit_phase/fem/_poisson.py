"""Poisson's equation on a mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, mul

from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import Batch, iter_batches
from qiskit_phase.fem._boundary import Dirichlet
from qiskit_phase.fem._fields import Material, Value, cell_field, evaluate, is_array, sampler
from qiskit_phase.fem._integration import integrate, mesh_problem, products
from qiskit_phase.fem._loads import Loads, share_of
from qiskit_phase.fem._materials import Continuum, conductivity_field
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.merging import warn_of_repeated_points
from qiskit_phase.problem import Problem
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import Elements, local_matrices
from qiskit_phase.problem.system import EncodingOptions, Padding


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    return w.conductivity * dot(u.grad, v.grad)


@skfem.BilinearForm
def _directed_diffusion(u: Any, v: Any, w: Any) -> Any:
    return dot(mul(w.conductivity, u.grad), v.grad)


def poisson(
    mesh: MeshLike,
    *,
    source: Material = 1.0,
    conductivity: Material = 1.0,
    dirichlet: Dirichlet = "all",
    flux: Mapping[Any, Value] | None = None,
    robin: Mapping[Any, tuple[Value, Value]] | None = None,
    point_loads: Mapping[Any, Value] | None = None,
    reaction: Material = 0.0,
    order: int | None = None,
    ordering: Ordering = "auto",
    padding: Padding = "auto",
    seed: int = 0,
    effort: float = 1.0,
) -> Problem:
    """Return the problem ``-div(conductivity * grad(u)) + reaction * u = source``.

    The element follows the mesh: there is one DoF at each point, so ``problem.expand(u)[i]`` is
    the value at point ``i`` (0 if no cell uses it). On a surface or a line network, the
    derivatives are taken along it. A function of position takes an array ``x`` whose first axis is
    the coordinate.

    Args:
        mesh: A path, a :class:`Mesh`, a ``skfem.Mesh`` or a ``meshio.Mesh``.
        source: A number, a function of position, ``{subdomain: either}``, or an array with a
            value for each cell.
        conductivity: Likewise; positive, and given on every cell. It may be a symmetric, positive
            definite tensor of shape (d, d), or (cells, d, d).
        dirichlet: Where ``u`` is held at 0: ``"all"`` (the whole boundary), ``None``, a boundary's
            name or several names, a function that says which points belong, point indices or a
            Boolean mask. For other values, give ``{place: number or function}``, where a place is a
            name, such a function or a point's index.
        flux: ``{place: number or function}``, the inflow ``conductivity * du/dn`` on boundaries.
            It has no effect where ``dirichlet`` holds ``u``, by default the whole boundary.
        robin: ``{place: (h, ambient)}``, convection: ``-conductivity * du/dn = h (u - ambient)``.
            Both are numbers or functions, and ``h`` is at least 0. Like ``flux``, it needs a side
            that ``dirichlet`` leaves free.
        point_loads: ``{place: number or function}``, a source at each point of the place.
        reaction: Given as ``source`` is, of either sign. ``-k**2`` gives Helmholtz's equation.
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
    given = as_mesh(mesh)
    warn_of_repeated_points(given)
    mesh = as_mesh(given, order)
    constraints = _boundary.constraints(given, mesh, dirichlet, None)
    coefficient = sampler(conductivity_field(mesh, conductivity, given), conductivity)
    reacts = not (isinstance(reaction, int | float) and reaction == 0)
    rate = sampler(cell_field(mesh, reaction, "reaction", given=given), reaction)
    model = Continuum("poisson", ("u",))

    def materials(batch: Batch, cells: slice) -> tuple[np.ndarray, np.ndarray | None]:
        values = model.keep(cells, coefficient(batch, cells))
        return values, rate(batch, cells)[0] if reacts else None

    loads = Loads(given, mesh, constraints, model.components, source, "source")
    loads.add_boundaries(flux, "flux")
    loads.add_points(point_loads, "point_loads")
    sides = _convection(mesh, loads, robin)
    contributions = Contributions.of_cells(integrate(mesh, materials, _stiffness, loads, 1), sides)
    options = EncodingOptions(ordering, padding, seed, effort)
    return mesh_problem(mesh, contributions, loads.total(), constraints, options, model)


def _stiffness(batch: Batch, materials: tuple[np.ndarray, np.ndarray | None]) -> np.ndarray:
    """Return the element matrices for a conductivity, and a reaction if there is one."""
    conductivity, reaction = materials
    basis, values = batch.for_gradients(conductivity)
    if len(values) == 1:
        matrices = local_matrices(_diffusion, basis, conductivity=values[0])
    else:
        tensor = values.reshape(batch.mesh.points.shape[1], -1, *values.shape[1:])
        matrices = local_matrices(_directed_diffusion, basis, conductivity=tensor)
    return matrices if reaction is None else matrices + products(batch, reaction)


def _convection(mesh: Mesh, loads: Loads, robin: Any) -> list[Elements]:
    """Return the matrices of the Robin sides, and add their share to ``loads``."""
    groups = []
    for label, facets, value in loads.iter_sides(robin, "robin"):
        if not is_array(value) or len(value) != 2:
            raise ValueError(f"{label} must be a pair (h, ambient), got {value!r}.")
        for kind, rows in facets.items():
            for batch in iter_batches(mesh, kind, rows):
                h, ambient = (evaluate(part, batch.x, label, None) for part in value)
                if h.min() < 0:
                    raise ValueError(f"h in {label} must be positive or 0, got {h.min():g}.")
                with np.errstate(over="ignore", invalid="ignore"):  # The sums are checked.
                    loads.add(share_of(batch, h * ambient))
                    groups.append(Elements(products(batch, h[0]), rows[batch.rows]))
        loads.check_side(label, facets, np.ones(1, dtype=bool))
    return groups
