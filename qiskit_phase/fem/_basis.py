"""A scikit-fem basis on cells that may lie in a space of higher dimension.

scikit-fem's own meshes hold one cell type, renumber second-order nodes, and cannot be surfaces or
line networks. Its forms need only a basis, so this module gives them one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import skfem

from qiskit_phase.fem._shapes import reference
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem.elements import FLAT, out_of_range

_CHUNK_VALUES = 1 << 19
"""Shape-function values held at a time, so that memory does not grow with the mesh."""

_SMALL = 1e-30
"""Below this length a cell is scaled up first, since the square of its volume could underflow."""
_SMALLEST_LENGTH, _SMALLEST_VOLUME = 1e-150, 1e-300


class CellsBasis(skfem.AbstractBasis):
    """Isoparametric shape functions on some cells of one type, with a DoF at each point.

    Gradients are tangential, with as many components as the points have coordinates.

    Attributes:
        x: The quadrature points, shape (d, cells, points a cell).
        rows: Which of the cells of this type the basis covers.
    """

    def __init__(self, mesh: Mesh, name: str, cells: np.ndarray, rows: slice) -> None:
        self.X, self.W, values, slopes = reference(name)
        self.rows, self._nodes, self._size = rows, cells[rows].T, len(mesh.points)
        self.Nbfun, self.nelems = self._nodes.shape
        places = mesh.points[cells[rows]]
        self.x = np.einsum("end,nq->deq", places, values, optimize=True)
        if (slopes == slopes[..., :1]).all():
            slopes = slopes[..., :1]  # A straight simplex has one Jacobian.
        # Differences first, so that a mesh far from the origin loses no more digits.
        jacobian = np.einsum("end,nkq->eqdk", places - places[:, :1], slopes, optimize=True)
        volume, inverse = _invert(jacobian, mesh, name, cells[rows])
        self.dx = volume * self.W
        gradients = np.einsum("eqkd,nkq->ndeq", inverse, slopes, order="C")
        self.basis = [
            (skfem.DiscreteField(np.broadcast_to(value, self.dx.shape), gradient),)
            for value, gradient in zip(values, gradients, strict=True)
        ]

    @property
    def N(self) -> int:
        """The number of DoFs."""
        return self._size

    @property
    def element_dofs(self) -> np.ndarray:
        """The points of each cell, shape (nodes, cells)."""
        return self._nodes

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return values whose last two axes may have length 1 at every quadrature point."""
        return np.broadcast_to(values, (*values.shape[:-2], *self.dx.shape))

    def default_parameters(self) -> dict[str, Any]:
        """Return the fields that every form gets in ``w``."""
        return {}


def iter_bases(mesh: Mesh, name: str, cells: np.ndarray) -> Iterator[CellsBasis]:
    """Yield bases that cover the cells of one type, a chunk at a time."""
    step = max(256, _CHUNK_VALUES // reference(name)[2].size)
    for start in range(0, len(cells), step):
        yield CellsBasis(mesh, name, cells, slice(start, min(start + step, len(cells))))


def _invert(
    jacobian: np.ndarray, mesh: Mesh, name: str, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the volume element and the (pseudo-)inverse of Jacobians of shape (E, Q, d, k)."""
    space, dimension = jacobian.shape[2:]
    if dimension == 0:
        return np.ones(jacobian.shape[:2]), jacobian.swapaxes(2, 3)
    lengths = np.linalg.norm(jacobian, axis=2)
    sizes = np.abs(jacobian).max(axis=2) if lengths.min() < _SMALL else lengths
    if sizes.min() < _SMALL and sizes.all():
        scales = np.ldexp(1.0, np.frexp(sizes)[1])  # Powers of two change no digit.
        volume, inverse = _invert(jacobian / scales[:, :, None], mesh, name, cells)
        volume = volume * scales.prod(axis=2)
        if scales.min() < _SMALLEST_LENGTH or volume.min() < _SMALLEST_VOLUME:
            raise out_of_range(f"In {mesh._title}, the size of a cell", "underflows")
        return volume, inverse / scales[..., None]
    # The orientation: a determinant, a line's tangent or a surface's normal.
    if dimension == space:
        oriented = np.linalg.det(jacobian)[..., None]
    elif dimension == 1:
        oriented = jacobian[..., 0]
    else:
        oriented = np.cross(jacobian[..., 0], jacobian[..., 1])
    volume = np.linalg.norm(oriented, axis=2)
    flat = volume <= FLAT * lengths.prod(axis=2)
    folded = (oriented * oriented.sum(axis=1, keepdims=True)).sum(axis=2) <= 0
    for bad, fault in (
        (flat.all(axis=1), "has zero size: its nodes coincide or lie in a line or plane"),
        ((flat | folded).any(axis=1), "folds over itself: its nodes are misplaced or out of order"),
    ):
        if bad.any():
            nodes = mesh.node_numbers[cells[bad.argmax()]].tolist()
            raise ValueError(
                f"In {mesh._title}, the {name} element on the nodes {nodes} {fault}. "
                "Remove or repair such degenerate elements."
            )
    if dimension == 1:
        return volume, jacobian.swapaxes(2, 3) / volume[..., None, None] ** 2
    if dimension < space:
        normal = oriented / np.sqrt(volume)[..., None]
        jacobian = np.concatenate([jacobian, normal[..., None]], axis=3)
    return volume, np.linalg.inv(jacobian)[:, :, :dimension]
