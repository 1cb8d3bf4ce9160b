"""What is derived from a solution: stress and heat flux."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.fem._basis import iter_batches
from qiskit_phase.fem._elasticity import lame_and_shear
from qiskit_phase.fem._integration import made_by
from qiskit_phase.fem._members import Members
from qiskit_phase.fem._shapes import reference
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

Where = Literal["points", "cells"]


@dataclass(frozen=True, eq=False)
class Stress:
    """The stress at each point or in each cell of ``problem.mesh``. Tension is positive.

    Attributes:
        tensor: Shape (rows, 3, 3), along the global axes, in any dimension. For a truss or a frame
            it holds the axial stress alone.
        von_mises: Shape (rows,). For a frame it includes bending and torsion, at the worse end.
        at: Whether the rows are ``"points"`` or ``"cells"``.
        axial: For a truss or a frame, each cell's axial force over its area; otherwise ``None``.
        forces: For a truss or a frame, the section's forces and moments at both ends of each cell,
            shape (cells, 2, 6): ``N, Vy, Vz, T, My, Mz`` along the member's own axes, as the part
            towards its second point exerts them. Otherwise ``None``.
    """

    tensor: np.ndarray
    von_mises: np.ndarray
    at: Where
    axial: np.ndarray | None = None
    forces: np.ndarray | None = None


def stress(
    problem: Problem, field: ArrayLike, *, at: Where | None = None, fibre: ArrayLike | None = None
) -> Stress:
    """Return the stress of a displacement, with the von Mises stress.

    In plane strain it includes the stress along z. The factors of :meth:`Problem.with_scales`
    multiply Young's modulus.

    Args:
        problem: From :func:`elasticity`, :func:`truss` or :func:`frame`.
        field: Over all DoFs, as ``problem.expand`` returns it, or over the free ones.
        at: ``"cells"`` gives each cell's mean, and is the default for members. ``"points"``, the
            default otherwise, averages what the cells around a point give there; for members it
            takes the one with the largest stress.
        fibre: For a frame, how far the section reaches from its axis along its y and its z: one
            number, a pair, or a pair for each cell. The default is ``sqrt(3 I / A)``, as for a
            solid rectangle.

    Raises:
        ValueError: The problem has another origin, or the field has another length.

    >>> from qiskit_phase import Mesh, elasticity
    >>> rod = Mesh([0.0, 2.0], {"line": [[0, 1]]})
    >>> bar = elasticity(rod, young=100, poisson_ratio=0.3, dirichlet=[0])
    >>> stress(bar, [0.0, 0.1]).von_mises.round(9)
    array([5., 5.])
    """
    remedy = "For poisson, use heat_flux."
    mesh, model = made_by(problem, "stress", ("elasticity", "truss", "frame"), remedy)
    at = _checked_where(("cells" if isinstance(model, Members) else "points") if at is None else at)
    if fibre is not None and model.name != "frame":
        warn("fibre has no effect here. It is for frames.")
    if isinstance(model, Members):
        return _member_stress(problem, mesh, model, field, at, fibre)
    count = mesh.dimension

    def hooke(gradient: np.ndarray, materials: np.ndarray) -> np.ndarray:
        lame, shear = lame_and_shear(materials, count, model.plane)
        gradient = gradient[:, :count]
        tensor = np.zeros((3, 3, *gradient.shape[2:]), dtype=gradient.dtype)
        tensor[:count, :count] = shear * (gradient + gradient.swapaxes(0, 1))
        for axis in range(3 if (count, model.plane) == (2, "strain") else count):
            tensor[axis, axis] += lame * np.trace(gradient)
        return tensor.reshape(9, *tensor.shape[2:])

    tensor = _recovered(problem, mesh, model, field, at, hooke).reshape(-1, 3, 3)
    deviator = tensor - np.einsum("pii,ab->pab", tensor, np.eye(3) / 3)
    return Stress(tensor, 1.5**0.5 * np.hypot.reduce(np.abs(deviator).reshape(-1, 9), axis=1), at)


def heat_flux(problem: Problem, field: ArrayLike, *, at: Where = "points") -> np.ndarray:
    """Return ``-conductivity * grad(u)``, with a row for each point and a column for each axis.

    On a surface or a line it runs along that. The factors of :meth:`Problem.with_scales` multiply
    the conductivity.

    Args:
        problem: From :func:`poisson`.
        field: Over all DoFs, as ``problem.expand`` returns it, or over the free ones.
        at: ``"points"`` averages what the cells around a point give there. ``"cells"`` gives each
            cell's mean instead, which keeps the jump between two materials.

    Raises:
        ValueError: The problem has another origin, or the field has another length.

    >>> from qiskit_phase import Mesh, poisson
    >>> rod = poisson(Mesh([0.0, 2.0], {"line": [[0, 1]]}), conductivity=3.0, dirichlet=[0])
    >>> heat_flux(rod, [0.0, 10.0], at="cells").round(9)
    array([[-15.]])
    """
    mesh, model = made_by(problem, "heat_flux", ("poisson",), "For a structure, use stress.")

    def fourier(gradient: np.ndarray, materials: np.ndarray) -> np.ndarray:
        if len(materials) == 1:
            return -materials * gradient[0]
        tensor = materials.reshape(gradient.shape[1], -1, *materials.shape[1:])
        return -(tensor * gradient).sum(axis=1)

    return _recovered(problem, mesh, model, field, _checked_where(at), fourier)


def _checked_where(at: Any) -> Where:
    if at not in ("points", "cells"):
        raise ValueError(f"at must be 'points' or 'cells', got {at!r}.")
    return at


def _recovered(
    problem: Problem,
    mesh: Mesh,
    model: Any,
    field: Any,
    at: Where,
    law: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return what ``law`` makes of a field's gradient and the materials, at points or in cells.

    Each cell's shape functions are fitted to the values at its quadrature points. A point gets the
    mean of these fits, weighted by the cells' sizes, or 0 if no cell uses it.
    """
    values, offset = problem._by_point(field), 0
    sums: Any = None
    weights = np.zeros(len(mesh.points) if at == "points" else mesh.num_cells)
    for name, cells in mesh.cells.items():
        fit = np.linalg.pinv(reference(name).values)
        for batch in iter_batches(mesh, name, cells):
            basis, rows = batch.basis(), cells[batch.rows]
            numbers = offset + np.arange(batch.rows.start, batch.rows.stop)
            slopes = np.array([shape.grad for (shape,) in basis.basis])
            gradient = np.einsum("enc,ndeq->cdeq", values[rows] - values[rows[:, :1]], slopes)
            result = law(gradient, model.materials[numbers[0]])
            if model.name == "poisson" and mesh.dimension < len(result):
                places = mesh.points[rows] - mesh.points[rows[:, :1]]
                tangential = np.einsum("ena,nbeq->abeq", places, slopes)
                result = (tangential * result).sum(axis=1)
            if problem._scales is not None:
                result = result * problem._scales[numbers, None]
            result = np.broadcast_to(result, (len(result), *basis.dx.shape))
            if sums is None:
                sums = np.zeros((len(weights), len(result)), dtype=result.dtype)
            sizes = basis.dx.sum(axis=1)
            if at == "cells":
                sums[numbers], weights[numbers] = (result * basis.dx).sum(axis=2).T, sizes
            else:
                np.add.at(sums, rows, np.moveaxis(result @ fit * sizes[:, None], 0, 2))
                np.add.at(weights, rows, sizes[:, None])
        offset += len(cells)
    return sums / np.where(weights > 0, weights, 1)[:, None]


def _member_stress(
    problem: Problem, mesh: Mesh, model: Members, field: Any, at: Where, fibre: Any
) -> Stress:
    scales = np.ones(mesh.num_cells) if problem._scales is None else problem._scales
    forces = model.end_forces(problem._by_point(field), scales[model.cells])
    area, about_z, about_y, twist = model.section.mean(axis=2, keepdims=True)
    axial = forces[..., 0] / area
    worst = np.abs(axial)
    if model.name == "frame":
        reach = np.sqrt(3 * np.array([about_z, about_y]) / area)
        if fibre is not None:
            reach = _checked_fibre(fibre, mesh.num_cells)[model.cells].T[..., None]
        torque, bend_y, bend_z = np.moveaxis(np.abs(forces[..., 3:]), 2, 0)
        normal = worst + bend_z * reach[0] / about_z + bend_y * reach[1] / about_y
        worst = np.hypot(normal, 3**0.5 * torque * reach.max(axis=0) / twist)
    else:
        forces[..., 1:] = 0  # A load across a bar goes straight to its pins.
    tensors = np.einsum("me,ma,mb->meab", axial, model.axes[:, 0], model.axes[:, 0])
    if at == "cells":
        tensor = tensors.reshape(mesh.num_cells, -1, 3, 3).mean(axis=1)
        von_mises = worst.reshape(mesh.num_cells, -1).max(axis=1)
    else:
        falling = np.argsort(-worst.ravel(), kind="stable")
        points, first = np.unique(model.ends.ravel()[falling], return_index=True)
        tensor = np.zeros((len(mesh.points), 3, 3), dtype=tensors.dtype)
        von_mises = np.zeros(len(mesh.points))
        tensor[points] = tensors.reshape(-1, 3, 3)[falling[first]]
        von_mises[points] = worst.ravel()[falling[first]]
    at_ends = forces.reshape(mesh.num_cells, -1, 6)[:, [0, -1]]
    return Stress(tensor, von_mises, at, axial.reshape(mesh.num_cells, -1).mean(axis=1), at_ends)


def _checked_fibre(fibre: Any, num_cells: int) -> np.ndarray:
    array = checks.numeric(fibre, "fibre", real=True)
    if array.shape not in ((), (2,), (num_cells, 2)) or array.min() <= 0:
        raise ValueError(
            f"fibre must be a positive number, a pair, or have shape ({num_cells}, 2); got "
            f"shape {array.shape}, with the least value {array.min(initial=np.inf):g}."
        )
    return np.broadcast_to(array, (num_cells, 2))
