"""A scikit-fem basis on cells that may lie in a space of higher dimension.

scikit-fem's own meshes hold one cell type, renumber second-order nodes, and cannot be surfaces or
line networks. Its forms need only a basis, so this module gives them one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import skfem
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTri

from qiskit_phase._elements import FLAT
from qiskit_phase.fem._cells import CELL_TYPES

_CHUNK_VALUES = 1 << 19
"""Shape-function values held at a time, so that memory does not grow with the mesh."""


class CellsBasis(skfem.AbstractBasis):
    """Isoparametric shape functions on some cells of one type, with a DoF at each point.

    Gradients are tangential, with as many components as the points have coordinates.

    Attributes:
        x: The quadrature points, shape (d, cells, points a cell).
        rows: Which of the cells of this type the basis covers.
    """

    def __init__(self, points: np.ndarray, name: str, cells: np.ndarray, rows: slice) -> None:
        self.X, self.W, values, slopes = _reference(name)
        self.rows, self._nodes, self._size = rows, cells[rows].T, len(points)
        self.Nbfun, self.nelems = self._nodes.shape
        places = points[cells[rows]]
        self.x = np.einsum("end,nq->deq", places, values, optimize=True)
        if (slopes == slopes[..., :1]).all():
            slopes = slopes[..., :1]  # A straight simplex has one Jacobian.
        # Differences first, so that a mesh far from the origin loses no more digits.
        jacobian = np.einsum("end,nkq->eqdk", places - places[:, :1], slopes, optimize=True)
        volume, inverse = _invert(jacobian, name, cells[rows])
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

    def default_parameters(self) -> dict[str, Any]:
        """Return the fields that every form gets in ``w``."""
        return {}


def iter_bases(points: np.ndarray, name: str, cells: np.ndarray) -> Iterator[CellsBasis]:
    """Yield bases that cover the cells of one type, a chunk at a time."""
    step = max(256, _CHUNK_VALUES // _reference(name)[2].size)
    for start in range(0, len(cells), step):
        yield CellsBasis(points, name, cells, slice(start, min(start + step, len(cells))))


def _reference(name: str) -> tuple[np.ndarray, ...]:
    """Return scikit-fem's default quadrature, and the shape functions and their slopes there."""
    kind = CELL_TYPES[name]
    if kind.dimension == 0:
        return np.zeros((0, 1)), np.ones(1), np.ones((1, 1)), np.zeros((1, 0, 1))
    element = kind.element()
    if name == "wedge":
        # scikit-fem's own wedge rule is wrong (its weights add up to 1/4): triangle times line.
        (flat, first), (tall, second) = get_quadrature(RefTri, 4), get_quadrature(RefLine, 4)
        places = np.vstack([np.repeat(flat, len(second), axis=1), np.tile(tall, len(first))])
        weights = np.outer(first, second).ravel()
    else:
        places, weights = get_quadrature(element.refdom, 2 * element.maxdeg)
    values, slopes = zip(*(element.lbasis(places, i) for i in kind.shape_functions), strict=True)
    return places, weights, np.array(values), np.array(slopes)


def _invert(jacobian: np.ndarray, name: str, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the volume element and the (pseudo-)inverse of Jacobians of shape (E, Q, d, k)."""
    space, dimension = jacobian.shape[2:]
    if dimension == 0:
        return np.ones(jacobian.shape[:2]), jacobian.swapaxes(2, 3)
    # The orientation: a determinant, a line's tangent or a surface's normal.
    if dimension == space:
        oriented = np.linalg.det(jacobian)[..., None]
    elif dimension == 1:
        oriented = jacobian[..., 0]
    else:
        oriented = np.cross(jacobian[..., 0], jacobian[..., 1])
    volume = np.linalg.norm(oriented, axis=2)
    flat = volume <= FLAT * np.linalg.norm(jacobian, axis=2).prod(axis=2)
    folded = (oriented * oriented.sum(axis=1, keepdims=True)).sum(axis=2) <= 0
    for bad, fault in (
        (flat.all(axis=1), "has zero size: its nodes coincide or lie in a line or plane"),
        ((flat | folded).any(axis=1), "folds over itself: its nodes are misplaced or out of order"),
    ):
        if bad.any():
            raise ValueError(
                f"The {name} element on the points {cells[bad.argmax()].tolist()} {fault}. "
                "Remove or repair such degenerate elements."
            )
    if dimension == 1:
        return volume, jacobian.swapaxes(2, 3) / volume[..., None, None] ** 2
    if dimension < space:
        normal = oriented / np.sqrt(volume)[..., None]
        jacobian = np.concatenate([jacobian, normal[..., None]], axis=3)
    return volume, np.linalg.inv(jacobian)[:, :, :dimension]
