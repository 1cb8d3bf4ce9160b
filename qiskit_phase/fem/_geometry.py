"""The map from a reference cell to each cell: its volume, its inverse, and its faults.

The cells run along the last axis of every array, so that NumPy's loops are long.
"""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from qiskit_phase.problem.elements import FLAT, out_of_range

_SMALL = 1e-30
"""Below this length a cell is scaled up first, since the square of its volume could underflow."""
_SMALLEST_LENGTH, _SMALLEST_VOLUME = 1e-150, 1e-300

_THIN = 1e-2
"""A determinant needs pivoting if it is a smaller part than this of the product of its edges."""


def invert(
    jacobian: np.ndarray, title: str, refuse: Callable[[int, str], NoReturn]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the volume element, of shape (Q, E), and the gradients of the reference coordinates.

    Args:
        jacobian: The tangent along each of k reference axes, of shape (k, d, Q, E). The gradients
            have the same shape.
        title: What messages call the mesh.
        refuse: Raises the error for a cell's index and its fault.
    """
    dimension, space = jacobian.shape[:2]
    if dimension == 0:
        return np.ones(jacobian.shape[2:]), jacobian
    lengths = np.sqrt(np.einsum("kdqe,kdqe->kqe", jacobian, jacobian))
    if lengths.min() < _SMALL and (sizes := np.abs(jacobian).max(axis=1)).all():
        scales = np.ldexp(1.0, np.frexp(sizes)[1])  # Powers of two change no digit.
        if sizes.min() < _SMALL:
            volume, inverse = invert(jacobian / scales[:, None], title, refuse)
            volume = volume * scales.prod(axis=0)
            if scales.min() < _SMALLEST_LENGTH or volume.min() < _SMALLEST_VOLUME:
                raise out_of_range(f"In {title}, the size of a cell", "underflows")
            return volume, inverse / scales[:, None]

    # The orientation is a line's tangent, a surface's normal, or a determinant.
    box, inverse = lengths.prod(axis=0), np.empty_like(jacobian)
    if dimension == 1:
        oriented, volume = jacobian[0], lengths[0]
    elif dimension < space:
        oriented = _cross(jacobian[0], jacobian[1], np.empty_like(jacobian[0]))
        volume = np.sqrt(_dot(oriented, oriented))
    else:
        oriented = _cofactors(jacobian, inverse, box)[None]
        volume = np.abs(oriented[0])
    bad = flat = volume <= FLAT * box
    if len(volume) > 1:
        bad = flat | (_dot(oriented, oriented.sum(axis=1, keepdims=True)) <= 0)
    if bad.any():
        if (empty := flat.all(axis=0)).any():
            refuse(empty.argmax(), "has zero size: its nodes coincide or lie in a line or plane")
        fault = "folds over itself: its nodes are misplaced or out of order"
        refuse(bad.any(axis=0).argmax(), fault)

    if dimension == 1:
        return volume, jacobian / volume**2
    if dimension < space:
        _cross(jacobian[1], oriented / volume, inverse[0])
        _cross(oriented / volume, jacobian[0], inverse[1])
    inverse /= volume if dimension < space else oriented[0]
    return volume, inverse


def _cofactors(jacobian: np.ndarray, out: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Write the cofactors of square Jacobians, and return their determinants."""
    if len(jacobian) == 2:
        (a, b), (c, d) = jacobian
        out[0, 0], out[0, 1], out[1, 0], out[1, 1] = d, -c, -b, a
        return a * d - b * c
    for k in range(3):
        _cross(jacobian[k - 2], jacobian[k - 1], out[k])
    determinant = _dot(jacobian[0], out[0])
    if (thin := np.abs(determinant) < _THIN * box).any():
        determinant[thin] = np.linalg.det(jacobian[:, :, thin].T)
    return determinant


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("d...,d...->...", first, second)


def _cross(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> np.ndarray:
    for k in range(3):
        np.subtract(first[k - 2] * second[k - 1], first[k - 1] * second[k - 2], out=out[k])
    return out
