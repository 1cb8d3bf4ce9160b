"""A scikit-fem basis on cells that may lie in a space of higher dimension.

scikit-fem's own meshes hold one cell type, renumber second-order nodes, and cannot be surfaces or
line networks. Its forms need only a basis, so this module gives them one.

Forms see arrays of shape (..., E, Q), for E cells with Q quadrature points each. In memory the
cells are the last axis, because NumPy is several times as fast along a long axis.
"""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
import skfem

from qiskit_phase.fem._geometry import invert
from qiskit_phase.fem._shapes import Rule, least_rule, reference
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES

_BATCH_VALUES = 1 << 19
"""The shape-function values in one batch, so that memory does not grow with the mesh."""

_STRAIGHT = 1e-13
"""A cell counts as straight if no node is out of place by more than this part of its thickness."""


class Batch:
    """Consecutive cells of one type. Nothing is computed or checked until it is asked for.

    Attributes:
        rows: Which of the cells of this type it holds.
        nodes: The points of each cell, of shape (nodes, E).
    """

    def __init__(self, mesh: Mesh, name: str, cells: np.ndarray, rows: slice) -> None:
        self.mesh, self.name, self.rows, self.nodes = mesh, name, rows, cells[rows].T
        self._x: np.ndarray | None = None
        self._map: tuple[np.ndarray, np.ndarray] | None = None
        self._bases: dict[int, CellsBasis] = {}

    @property
    def x(self) -> np.ndarray:
        """The quadrature points of the full rule, of shape (d, E, Q)."""
        if self._x is None:
            self._x = np.einsum("dne,nq->dqe", self._places(), reference(self.name).values)
        return self._x.swapaxes(1, 2)

    def basis(self, factor: np.ndarray | None = None) -> "CellsBasis":
        """Return the shape functions at the points of the full rule.

        If the integrand is a ``factor`` of shape (..., E, 1) times one shape function or two
        gradients, and the cells are straight, fewer points are exact, and those are used.
        """
        volume, inverse = self._map = self._map or self._inverse_map()
        is_plain = factor is not None and factor.shape[-1] == 1 == len(volume)
        rule = (is_plain and least_rule(self.name)) or reference(self.name)
        if (size := len(rule.weights)) not in self._bases:
            self._bases[size] = CellsBasis(self, rule, volume, inverse)
        return self._bases[size]

    def for_gradients(self, materials: np.ndarray) -> tuple["CellsBasis", np.ndarray]:
        """Return a basis for integrating materials times two gradients, and the materials on it."""
        rule = reference(self.name)
        if materials.shape[-1] > 1 and rule.has_constant_slopes:
            shares = rule.weights / rule.weights.sum()
            materials = np.einsum("...q,q->...", materials, shares)[..., None]
        basis = self.basis(materials)
        return basis, basis.spread(materials)

    def largest_weight(self) -> float:
        """Return the largest volume that a quadrature point of the bases so far stands for."""
        return max(float(basis.dx.max()) for basis in self._bases.values())

    def _places(self) -> np.ndarray:
        """Return the coordinates of the nodes, of shape (d, nodes, E)."""
        space, flat = self.mesh.points.shape[1], self.mesh.points.ravel()
        first = np.multiply(self.nodes, space, order="C")
        places = np.empty((space, *first.shape))
        for axis, out in enumerate(places):
            flat[axis:].take(first, out=out, mode="clip")  # The mode only saves a copy.
        return places

    def _inverse_map(self) -> tuple[np.ndarray, np.ndarray]:
        """Return what ``invert`` does: at one point if the cells are straight, or else at all."""
        # Differences first, so that a mesh far from the origin loses no more digits.
        edges, rule = self._places(), reference(self.name)
        edges[:, 1:] -= edges[:, :1]
        edges, title = edges[:, 1:], self.mesh._title
        if rule.has_constant_slopes:
            return invert(edges.swapaxes(0, 1)[:, :, None], title, self._refuse)
        if least_rule(self.name):
            places = CELL_TYPES[self.name].places[1:]
            units = np.eye(len(rule.places))
            axes = edges[:, [(places == unit).all(axis=1).argmax() for unit in units]]
            bend = np.abs(edges - np.einsum("dke,nk->dne", axes, places)).max(axis=(0, 1))
            # The first test keeps curved cells from being refused for their corners alone.
            if (bend <= _STRAIGHT * np.abs(axes).max(axis=0).min(axis=0)).all():
                volume, inverse = invert(axes.swapaxes(0, 1)[:, :, None], title, self._refuse)
                if (bend * np.abs(inverse)).max() <= _STRAIGHT:
                    return volume, inverse
        jacobian = np.einsum("dne,nkq->kdqe", edges, rule.slopes[1:], order="C")
        return invert(jacobian, title, self._refuse)

    def _refuse(self, cell: int, fault: str) -> NoReturn:
        nodes = self.mesh.node_numbers[self.nodes[:, cell]].tolist()
        raise ValueError(
            f"In {self.mesh._title}, the {self.name} element on the nodes {nodes} {fault}. "
            "Remove or repair such degenerate elements."
        )


class CellsBasis(skfem.AbstractBasis):
    """Isoparametric shape functions on a batch of cells, with a DoF at each point.

    Gradients are tangential, with as many components as the points have coordinates.
    """

    def __init__(self, batch: Batch, rule: Rule, volume: np.ndarray, inverse: np.ndarray) -> None:
        self.X, self.W, values, slopes = rule
        self._nodes, self._size = batch.nodes, len(batch.mesh.points)
        self.Nbfun, self.nelems = self._nodes.shape
        self.dx = (volume * self.W[:, None]).T
        gradients: Any
        if rule.has_constant_slopes:  # Each node but the first has a reference coordinate's.
            gradients = [-inverse.sum(axis=0), *inverse]
        else:
            gradients = np.einsum("kdqe,nkq->ndqe", inverse, slopes, order="C")
        self.basis = [
            (skfem.DiscreteField(np.broadcast_to(value, self.dx.shape), gradient.swapaxes(1, 2)),)
            for value, gradient in zip(values, gradients, strict=True)
        ]

    @property
    def N(self) -> int:
        """The number of DoFs."""
        return self._size

    @property
    def element_dofs(self) -> np.ndarray:
        """The points of each cell, of shape (nodes, E)."""
        return self._nodes

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return values at every quadrature point. Their last two axes may have length 1."""
        result = np.empty((*values.shape[:-2], *self.dx.shape[::-1])).swapaxes(-1, -2)
        result[...] = values
        return result

    def default_parameters(self) -> dict[str, Any]:
        """Return the fields that every form gets in ``w``."""
        return {}


def iter_batches(mesh: Mesh, name: str, cells: np.ndarray) -> Iterator[Batch]:
    """Yield the cells of one type in batches, whose size depends on that type alone."""
    step = max(256, _BATCH_VALUES // reference(name).values.size)
    for start in range(0, len(cells), step):
        yield Batch(mesh, name, cells, slice(start, min(start + step, len(cells))))
