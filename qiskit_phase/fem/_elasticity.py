"""Linear elasticity on a mesh."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import skfem
from skfem.helpers import dot

from qiskit_phase._support.caution import warn
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import Batch
from qiskit_phase.fem._boundary import Dirichlet
from qiskit_phase.fem._fields import Material, Value, sampler
from qiskit_phase.fem._integration import integrate, mesh_problem
from qiskit_phase.fem._loads import Loads
from qiskit_phase.fem._materials import Continuum, material
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.mesh.cells import spanned_axes
from qiskit_phase.mesh.merging import warn_of_repeated_points
from qiskit_phase.problem import Problem
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import local_matrices
from qiskit_phase.problem.model import displacement_names
from qiskit_phase.problem.system import EncodingOptions, Padding


@skfem.BilinearForm
def _hooke(u: Any, v: Any, w: Any) -> Any:
    """The work of the stress of ``u e_b`` on the strain of ``v e_a``."""
    a, b = w.components
    if a == b:
        return w.both * (u.grad[a] * v.grad[a]) + w.shear * dot(u.grad, v.grad)
    return w.lame * (u.grad[b] * v.grad[a]) + w.shear * (u.grad[a] * v.grad[b])


def lame_and_shear(materials: np.ndarray, count: int, plane: str) -> tuple[np.ndarray, np.ndarray]:
    """Return Lame's two constants, from Young's modulus and Poisson's ratio in ``count`` axes."""
    e, nu = materials[0], materials[1] * (count > 1)
    shear = e / (2 + 2 * nu)
    return 2 * shear * nu / (1 - nu if (count, plane) == (2, "stress") else 1 - 2 * nu), shear


def elasticity(
    mesh: MeshLike,
    *,
    young: Material,
    poisson_ratio: Material,
    dirichlet: Dirichlet,
    body_force: Any = None,
    traction: Mapping[Any, Any] | None = None,
    pressure: Mapping[Any, Value] | None = None,
    point_loads: Mapping[Any, Any] | None = None,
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
        young: Young's modulus: a number, a function of position, ``{subdomain: either}``, or an
            array with a value for each cell.
        poisson_ratio: Likewise; above -1 and below 0.5.
        dirichlet: The places that are clamped, as for :func:`poisson`; indices count points, not
            DoFs. Or ``{place: displacement}``. A component that is ``None`` stays free:
            ``(0, None)`` is a roller that holds x alone.
        body_force: Force per unit volume: a vector, a function, ``{subdomain: either}``, or an
            array with a row for each cell.
        traction: Force per unit area: ``{place: vector or function}``.
        pressure: ``{place: number or function}``. A positive one pushes into the body, along the
            normal of the side.
        point_loads: ``{place: vector or function}``, a force on each point of the place.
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
    given = as_mesh(mesh)
    warn_of_repeated_points(given)
    mesh = as_mesh(given, order)
    count = mesh.dimension
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', got {plane!r}.")
    if plane == "stress" and count != 2:
        warn(f"plane='stress' has no effect, since {mesh._title} is {count}D. It is for 2D meshes.")
    if spanned_axes(mesh.points, mesh.cells) > count:
        raise ValueError(
            f"elasticity has no shell or frame elements, and {mesh._title} extends in other "
            f"directions than {'x and y' if count == 2 else 'x'}. Rotate it if it is flat, "
            f"{'or mesh the solid' if count == 2 else 'or use truss or frame'}."
        )
    constraints = _boundary.constraints(given, mesh, dirichlet, count)
    modulus = sampler(material(mesh, young, "young", 0, given=given), young)
    ratio = sampler(
        material(mesh, poisson_ratio, "poisson_ratio", -1, 0.5, given=given), poisson_ratio
    )
    model = Continuum("elasticity", displacement_names(count), plane)

    def materials(batch: Batch, cells: slice) -> np.ndarray:
        values = np.broadcast_arrays(modulus(batch, cells), ratio(batch, cells))
        return model.keep(cells, np.concatenate(values))

    def stiffness(batch: Batch, values: np.ndarray) -> np.ndarray:
        basis, (lame, shear) = batch.for_gradients(np.array(lame_and_shear(values, count, plane)))
        constants = {"lame": lame, "shear": shear, "both": lame + shear}
        matrices = np.empty((basis.Nbfun, count, basis.Nbfun, count, basis.nelems))
        for a, b in zip(*np.triu_indices(count), strict=True):
            part = local_matrices(_hooke, basis, components=(a, b), **constants).T
            matrices[:, b, :, a], matrices[:, a, :, b] = part, part.swapaxes(0, 1)
        return matrices.reshape(basis.Nbfun * count, -1, basis.nelems).T

    body = {} if body_force is None else body_force
    loads = Loads(given, mesh, constraints, model.components, body, "body_force")
    loads.add_boundaries(traction, "traction")
    loads.add_pressure(pressure)
    loads.add_points(point_loads, "point_loads")
    contributions = Contributions.of_cells(integrate(mesh, materials, stiffness, loads, count))
    options = EncodingOptions(ordering, padding, seed, effort)
    return mesh_problem(mesh, contributions, loads.total(), constraints, options, model)
