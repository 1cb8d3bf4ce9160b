"""Local coordinate systems, as Abaqus and Nastran define them. Angles are in degrees."""

import numpy as np
from scipy.special import cosdg, sindg


def axes_from(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return right-handed unit rows: along ``first``, towards ``second``, and normal to both."""
    normal = np.cross(first, second)
    if not np.linalg.norm(normal) > 1e-12 * np.linalg.norm(first) * np.linalg.norm(second):
        raise ValueError("The points that define a coordinate system lie in one line.")
    axes = np.array([first, np.cross(normal, first), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def from_cylindrical(points: np.ndarray) -> np.ndarray:
    """Return Cartesian rows for rows of radius, angle and height."""
    radius, angle, height = points.T
    return np.stack([radius * cosdg(angle), radius * sindg(angle), height], axis=-1)


def from_spherical(points: np.ndarray) -> np.ndarray:
    """Return Cartesian rows for rows of radius, angle from the z axis and angle around it."""
    radius, polar, angle = points.T
    return from_cylindrical(
        np.stack([radius * sindg(polar), angle, radius * cosdg(polar)], axis=-1)
    )


def rotated(points: np.ndarray, start: np.ndarray, end: np.ndarray, angle: float) -> np.ndarray:
    """Turn points about the line from ``start`` to ``end``, by the right-hand rule."""
    if not (length := np.linalg.norm(end - start)):
        raise ValueError("The axis of a rotation has no length.")
    axis, arms = (end - start) / length, points - start
    along = np.outer(arms @ axis, axis)
    return start + along + cosdg(angle) * (arms - along) + sindg(angle) * np.cross(axis, arms)
