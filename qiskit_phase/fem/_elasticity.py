"""Linear elasticity on a mesh."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import skfem
from skfem.helpers import dot

from qiskit_phase._support.caution import warn
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.fem import _boundary
from qiskit_phase.fem._basis import CellsBasis
from qiskit_phase.fem._boundary import Dirichlet
from qiskit_phase.fem._fields import Value, material
from qiskit_phase.fem._integration import integrate, mesh_problem
from qiskit_phase.fem._loads import Loads
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.mesh.cells import used_points
from qiskit_phase.problem import Problem
from qiskit_phase.problem.elements import local_matrices
from qiskit_phase.problem.system import EncodingOptions, Padding

_LEVEL = 1e-6
"""A mesh is level if its height is at most this part of its size, as single precision leaves it."""


@skfem.BilinearForm
def _hooke(u: Any, v: Any, w: Any) -> Any:
    """The work of the stress of ``u e_b`` on the strain of ``v e_a``."""
    a, b = w.components
    shear = u.grad[a] * v.grad[b] + (dot(u.grad, v.grad) if a == b else 0)
    return w.lame * u.grad[b] * v.grad[a] + w.shear * shear


def elasticity(
    mesh: MeshLike,
    *,
    young: Value | Mapping[str, Value],
    poisson_ratio: Value | Mapping[str, Value],
    dirichlet: Dirichlet,
    body_force: Any = None,
    traction: Mapping[Any, Any] | None = None,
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
        dirichlet: The places that are clamped, as for :func:`poisson`; indices count points, not
            DoFs. Or ``{place: displacement}``. A component that is ``None`` stays free:
            ``(0, None)`` is a roller that holds x alone.
        body_force: Force per unit volume: a vector, a function, or ``{subdomain: either}``.
        traction: Force per unit area: ``{place: vector or function}``.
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
    mesh = as_mesh(given, order)
    count = mesh.dimension
    if plane not in ("strain", "stress"):
        raise ValueError(f"plane must be 'strain' or 'stress', got {plane!r}.")
    if plane == "stress" and count != 2:
        warn(f"plane='stress' has no effect, since {mesh._title} is {count}D. It is for 2D meshes.")
    extent = np.ptp(mesh.points[used_points(mesh.cells, len(mesh.points))], axis=0)
    if (extent[count:] > _LEVEL * extent.max()).any():
        raise ValueError(
            f"elasticity has no shell or frame elements, and {mesh._title} extends in other "
            f"directions than {'x and y' if count == 2 else 'x'}. Rotate it if it is flat, or mesh "
            "the solid."
        )
    constraints = _boundary.constraints(given, mesh, dirichlet, count)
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

    loads = Loads(mesh, constraints, count, {} if body_force is None else body_force, "body_force")
    loads.add_boundaries(given, traction, "traction")
    elements = integrate(mesh, stiffness, loads, count)
    options = EncodingOptions(ordering, padding, seed, effort)
    return mesh_problem(mesh, elements, loads.total(), constraints, options)
