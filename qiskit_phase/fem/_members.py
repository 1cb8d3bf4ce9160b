"""Straight bars and Euler-Bernoulli beams: their axes, stiffness, mass, loads and forces.

Every member is worked out in space, with six DoFs at each end, and a model keeps the DoFs that it
has. A member's own x axis runs from its first point to its second.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import skfem

from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import TINY, Elements, out_of_range
from qiskit_phase.problem.model import Model

COMPONENTS = ("ux", "uy", "uz", "rx", "ry", "rz")

_STRAIN_ORDERS = np.array([1, 2, 2, 1])
"""The derivative of each field that is its strain: stretching, bending twice, and twisting."""


@cache
def unit_member(bends: bool) -> tuple[np.ndarray, ...]:
    """Return quadrature points and weights on a member of length 1, and its fields and strains.

    Those two have shape (4, 12, Q): the displacement along each of the member's axes and its twist,
    for each DoF. The shape functions are scikit-fem's linear and Hermite ones.
    """
    line = skfem.MeshLine(np.array([0.0, 1.0]))
    linear, cubic = (
        skfem.Basis(line, element, intorder=8)
        for element in (skfem.ElementLineP1(), skfem.ElementLineHermite())
    )
    fields, strains = np.zeros((2, 4, 12, len(linear.W)))
    for axis in range(4):
        if axis in (0, 3) or not bends:
            for dof, (shape,) in zip((axis, axis + 6), linear.basis, strict=True):
                fields[axis, dof], strains[axis, dof] = shape[0], shape.grad[0, 0]
            continue
        # The slope along y is the rotation about z, and that along z is minus the one about y.
        dofs, signs = (axis, 6 - axis, axis + 6, 12 - axis), (1, 3 - 2 * axis) * 2
        for dof, sign, (shape,) in zip(dofs, signs, cubic.basis, strict=True):
            fields[axis, dof], strains[axis, dof] = sign * shape[0], sign * shape.hess[0, 0, 0]
    return linear.X[0], linear.W, fields, strains


@dataclass(frozen=True, eq=False)
class Members(Model):
    """The model of ``truss`` or ``frame``: M members, of which each cell has one, or two in turn.

    Attributes:
        ends: The points of each, (M, 2).
        cells: The cell of each.
        lengths: Shape (M,).
        axes: Each one's x, y and z axes as rows, (M, 3, 3).
        rigidities: E A, E I_z, E I_y and G J at the quadrature points, (4, M, Q).
        section: A, I_z, I_y and J there.
        loads: The force per unit length there, along the global axes, (3, M, Q).
    """

    ends: np.ndarray
    cells: np.ndarray
    lengths: np.ndarray
    axes: np.ndarray
    rigidities: np.ndarray
    section: np.ndarray
    loads: np.ndarray

    @property
    def kept(self) -> np.ndarray:
        """Which of an end's six DoFs the model has."""
        return np.array([COMPONENTS.index(name) for name in self.components])

    def stiffness(self) -> Contributions:
        """Return the stiffness matrices."""
        return self._contributions(self._globally(self._local_stiffness()), "stiffness")

    def mass(self, density: np.ndarray, lumped: bool) -> Contributions:
        """Return the mass matrices for a density at the quadrature points."""
        _, weights, fields, _ = unit_member(self.name == "frame")
        area, polar = self.section[0], self.section[1] + self.section[2]
        inertias = density * np.array([area, area, area, polar])
        if not lumped:
            return self._contributions(self._globally(self._integral(inertias, fields)), "mass")
        # Each end takes its share of the mass and of the polar inertia.
        moving, twisting = np.einsum(
            "kmq,q,eq,m->kme", inertias[[0, 3]], weights, fields[0, [0, 6]], self.lengths
        )
        along = self.axes[:, None, 0] ** 2
        # L^2 / 39 is the consistent diagonal's ratio (Hinton, Rock and Zienkiewicz). The twist is
        # spread over the global axes so that its inertia about the member's own axis is right.
        turning = (moving * self.lengths[:, None] ** 2 / 39)[..., None] * (1 - along)
        turning += twisting[..., None] * along / (along**2).sum(axis=2, keepdims=True)
        diagonal = np.concatenate([np.repeat(moving[..., None], 3, axis=2), turning], axis=2)
        diagonal = diagonal[:, :, self.kept].reshape(len(moving), -1)
        return self._contributions(diagonal[:, :, None] * np.eye(diagonal.shape[1]), "mass")

    def nodal_loads(self, loads: np.ndarray) -> np.ndarray:
        """Return the loads on the ends, (M, 2, components), that do the work of ``loads``."""
        whole = np.einsum("mai,ma->mi", self._rotation(), self._local_loads(loads))
        return whole.reshape(len(whole), 2, -1)

    def end_forces(self, field: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return the forces and moments in the section at each end, in its own axes: (M, 2, 6).

        They are what the part at larger x exerts on the part at smaller x, so tension is positive.
        """
        moves = np.einsum("mai,mi->ma", self._rotation(), field[self.ends].reshape(len(scales), -1))
        forces = scales[:, None] * np.einsum("mab,mb->ma", self._local_stiffness(), moves)
        return (forces - self._local_loads(self.loads)).reshape(-1, 2, 6) * [[-1], [1]]

    def _local_stiffness(self) -> np.ndarray:
        powers = self.lengths[:, None] ** (2 * _STRAIN_ORDERS[:, None, None])
        return self._integral(self.rigidities / powers, unit_member(self.name == "frame")[3])

    def _local_loads(self, loads: np.ndarray) -> np.ndarray:
        _, weights, fields, _ = unit_member(self.name == "frame")
        own = np.einsum("mkd,dmq,q,m->kmq", self.axes, loads, weights, self.lengths)
        return np.einsum("kmq,kaq->ma", own, fields[:3]) * self._slopes()

    def _integral(self, factors: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Return the integrals of ``factors[k] shapes[k, a] shapes[k, b]``, summed over k."""
        products = np.einsum("kaq,kbq,q->kqab", shapes, shapes, unit_member(False)[1])
        slopes = self._slopes()
        matrices = np.einsum("kmq,kqab->mab", factors * self.lengths[:, None], products)
        return matrices * slopes[:, :, None] * slopes[:, None]

    def _slopes(self) -> np.ndarray:
        """Return the factor that takes each DoF to the member of length 1."""
        return np.where(np.arange(12) % 6 > 3, self.lengths[:, None], 1)

    def _rotation(self) -> np.ndarray:
        """Return the map from the model's DoFs of both ends to the member's own twelve."""
        blocks = np.einsum("ab,mij->maibj", np.eye(4), self.axes).reshape(-1, 12, 12)
        return blocks[:, :, np.append(self.kept, self.kept + 6)]

    def _globally(self, matrices: np.ndarray) -> np.ndarray:
        rotation = self._rotation()
        turned = rotation.swapaxes(1, 2) @ matrices @ rotation
        return turned / 2 + turned.swapaxes(1, 2) / 2

    def _contributions(self, matrices: np.ndarray, what: str) -> Contributions:
        if np.einsum("mii->m", matrices).min() < TINY:
            raise out_of_range(f"The {what} of a member", "underflows")
        count = len(self.components)
        dofs = (count * self.ends[:, :, None] + np.arange(count)).reshape(len(matrices), -1)
        return Contributions((Elements(matrices, dofs),), (self.cells,), int(self.cells[-1]) + 1)


def member_ends(cells: np.ndarray) -> np.ndarray:
    """Return the ends of the members of line cells. A cell of three points is two members."""
    return cells if cells.shape[1] == 2 else cells[:, [0, 2, 2, 1]].reshape(-1, 2)


def quadrature_points(points: np.ndarray, ends: np.ndarray, num_cells: int) -> np.ndarray:
    """Return the members' quadrature points, cell by cell: (d, cells, points per cell)."""
    first, second = points[ends].transpose(1, 2, 0)[..., None]
    return (first + (second - first) * unit_member(False)[0]).reshape(len(first), num_cells, -1)
