"""Quadrature, and the shape functions of each cell type on its reference cell."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTri

from qiskit_phase.mesh.cells import CELL_TYPES, CellType


class Rule(NamedTuple):
    """A quadrature rule with Q points on a reference cell of k dimensions.

    Attributes:
        places: The points, of shape (k, Q).
        weights: Their weights, of shape (Q,).
        values: The shape functions there, of shape (nodes, Q).
        slopes: Their derivatives, of shape (nodes, k, Q).
    """

    places: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    @property
    def has_constant_slopes(self) -> bool:
        """Whether the cell is a first-order simplex, which is always straight."""
        return len(self.values) == len(self.places) + 1


@cache
def reference(name: str) -> Rule:
    """Return the full rule of a cell type. Where scikit-fem has the element, it is its default."""
    kind = CELL_TYPES[name]
    if kind.dimension == 0:
        return Rule(np.zeros((0, 1)), np.ones(1), np.ones((1, 1)), np.zeros((1, 0, 1)))
    if name == "pyramid":
        # A hexahedron whose top corners meet: linear on its triangles, so it fits tetrahedra.
        places, weights, *parts = reference("hexahedron")
        return Rule(places, weights, *(np.add.reduceat(part, np.arange(5)) for part in parts))
    if name.startswith("wedge"):
        return _wedge(name)
    return _rule(kind, *get_quadrature(kind.element.refdom, 2 * kind.element.maxdeg))


@cache
def least_rule(name: str) -> Rule | None:
    """Return the smallest rule that is exact for two gradients on a straight cell, if one is known.

    It is exact for one shape function too.
    """
    kind = CELL_TYPES[name]
    if kind.element is None or name == "wedge":
        return None
    if reference(name).has_constant_slopes:
        size = 1 / math.factorial(kind.dimension)
        return _rule(kind, kind.places.mean(axis=0)[:, None], np.array([size]))
    is_simplex = len(kind.corners) == kind.dimension + 1
    degree = 4 if kind.midpoints and not is_simplex else 2
    return _rule(kind, *get_quadrature(kind.element.refdom, degree))


def _rule(kind: CellType, places: np.ndarray, weights: np.ndarray) -> Rule:
    element = kind.element()
    values, slopes = zip(*(element.lbasis(places, i) for i in kind.shape_functions), strict=True)
    return Rule(places, weights, np.array(values), np.array(slopes))


def _wedge(name: str) -> Rule:
    """Scikit-fem has no second-order wedge, and the weights of its rule add up to 1/4."""
    (flat, first), (tall, second) = get_quadrature(RefTri, 4), get_quadrature(RefLine, 4)
    places = np.vstack([np.repeat(flat, len(second), axis=1), np.tile(tall, len(first))])
    # For each power of z, the highest degree in x and y.
    degrees = {"wedge": (1, 1), "wedge15": (2, 2, 1), "wedge18": (2, 2, 2)}[name]
    powers = np.array(
        [(x, y, z) for z, top in enumerate(degrees) for x in range(3) for y in range(top + 1 - x)]
    )

    def monomials(exponents: np.ndarray, at: np.ndarray) -> np.ndarray:
        return np.prod(at ** np.maximum(exponents, 0)[:, :, None], axis=1)

    to_nodal = np.linalg.inv(monomials(powers, CELL_TYPES[name].places.T))
    slopes = [
        to_nodal @ (powers[:, [axis]] * monomials(powers - step, places))
        for axis, step in enumerate(np.eye(3, dtype=int))
    ]
    weights = np.outer(first, second).ravel()
    return Rule(places, weights, to_nodal @ monomials(powers, places), np.stack(slopes, axis=1))
