"""Quadrature, and the shape functions of each cell type on its reference cell."""

from functools import cache

import numpy as np
from skfem.quadrature import get_quadrature
from skfem.refdom import RefLine, RefTri

from qiskit_phase.mesh.cells import CELL_TYPES


@cache
def reference(name: str) -> tuple[np.ndarray, ...]:
    """Return quadrature points and weights, and the shape functions and their slopes there.

    The shapes are (k, Q), (Q,), (nodes, Q) and (nodes, k, Q). Where scikit-fem has the element,
    they are its own, with its default rule.
    """
    kind = CELL_TYPES[name]
    if kind.dimension == 0:
        return np.zeros((0, 1)), np.ones(1), np.ones((1, 1)), np.zeros((1, 0, 1))
    if name == "pyramid":
        # A hexahedron whose top corners meet: linear on its triangles, so it fits tetrahedra.
        places, weights, *parts = reference("hexahedron")
        return places, weights, *(np.add.reduceat(part, np.arange(5)) for part in parts)
    if name.startswith("wedge"):
        return _wedge(name)
    element = kind.element()
    places, weights = get_quadrature(element.refdom, 2 * element.maxdeg)
    values, slopes = zip(*(element.lbasis(places, i) for i in kind.shape_functions), strict=True)
    return places, weights, np.array(values), np.array(slopes)


def _wedge(name: str) -> tuple[np.ndarray, ...]:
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
    return places, weights, to_nodal @ monomials(powers, places), np.stack(slopes, axis=1)
