"""What a problem remembers of its physics, and the motions that strain nothing."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Model:
    """The physics that made a problem. ``fem`` adds the materials, which only it reads.

    Attributes:
        name: The function that made it, such as ``"frame"``.
        components: The DoFs of a point: ``"u"`` for a scalar, ``"ux"`` to ``"uz"`` for
            displacements, and after those ``"rx"`` to ``"rz"`` for rotations.
    """

    name: str
    components: tuple[str, ...]


def displacement_names(dimension: int) -> tuple[str, ...]:
    """Return the components of a displacement."""
    return ("ux", "uy", "uz")[:dimension]


def in_space(vectors: np.ndarray) -> np.ndarray:
    """Return rows of one to three components with zeros for the missing ones."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def rigid_motions(points: np.ndarray, components: tuple[str, ...]) -> np.ndarray:
    """Return the shifts, and then the turns about the origin, as (points, components, motions).

    A scalar has one: the constant. The turns of a straight truss are not independent.
    """
    if components == ("u",):
        return np.ones((len(points), 1, 1))
    dimension = sum(name[0] == "u" for name in components)
    motions = np.zeros((len(points), 6, 6))
    motions[:] = np.eye(6)
    motions[:, :3, 3:] = np.cross(np.eye(3), in_space(points)[:, None]).swapaxes(1, 2)
    rows = [("ux", "uy", "uz", "rx", "ry", "rz").index(name) for name in components]
    return motions[:, rows][:, :, {1: [0], 2: [0, 1, 5], 3: list(range(6))}[dimension]]
