"""The vectors that users give a truss or a frame, which may leave some components out."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qiskit_phase._support.caution import warn
from qiskit_phase.fem._fields import is_array
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import spanned_axes
from qiskit_phase.mesh.selection import probe


def choose_dimension(
    mesh: Mesh, wanted: Any, bends: bool, supports: Any, at_points: Any, spread: list[Any]
) -> int:
    """Return the fewest axes that hold the mesh and the vectors given for it, or those ``wanted``.

    Args:
        mesh: Of lines.
        wanted: The user's ``dimension``.
        bends: Whether it is a frame.
        supports: The user's ``dirichlet``.
        at_points: The user's ``point_loads``.
        spread: The loads along members.
    """
    least, space = max(spanned_axes(mesh.points, mesh.cells), 1 + bends), mesh.points.shape[1]
    if wanted is not None:
        if isinstance(wanted, bool) or wanted not in range(least, 4):
            choices = " or ".join(map(str, range(least, 4)))
            raise ValueError(f"dimension must be {choices} for {mesh._title}, got {wanted!r}.")
        return int(wanted)
    held = list(_samples(mesh, supports if isinstance(supports, Mapping) else None))
    loads = list(_samples(mesh, at_points))
    forces = [vector for value in spread for vector in _samples(mesh, value)]
    if bends:
        needs_z = any(len(vector) == 6 for vector in held + loads)
    else:
        needs_z, forces = any(len(vector) == 3 for vector in held), forces + loads
    if space == 3 and (needs_z or any(map(_leaves_plane, forces))):
        return 3
    if bends and (least, space) == (2, 3) and any(map(_leaves_plane, loads)):
        warn(
            "The frame is flat, so a point load's third component is read as a moment. Give "
            "dimension=3 if it is a force along z, and dimension=2 to leave no doubt."
        )
    return max(least, min(2, space, max(map(len, held + forces), default=1)))


def _samples(mesh: Mesh, value: Any) -> Iterator[Any]:
    """Yield the components of each vector in an argument."""
    for part in value.values() if isinstance(value, Mapping) else [value]:
        if callable(part):
            part = probe(part, mesh.points.T)
            if isinstance(part, np.ndarray) and part.shape == (len(mesh.points),):
                continue
        elif is_array(part) and len(part) and all(map(is_array, part)) and part is value:
            part = list(zip(*part, strict=False))  # A row for each cell.
        if is_array(part):
            yield part


def _leaves_plane(vector: Any) -> bool:
    return len(vector) == 3 and bool(np.any(vector[2]))


def completed(value: Any, dimension: int, count: int, filler: float | None) -> Any:
    """Return an argument with each of its vectors brought to ``count`` components.

    A vector that has only the ``dimension`` translations gets ``filler`` for the rotations, and one
    in a plane loses a z of 0. Any other is left for the usual checks.
    """
    if isinstance(value, Mapping):
        return {key: _completed(part, dimension, count, filler) for key, part in value.items()}
    if is_array(value) and len(value) and all(is_array(row) and len(row) == 3 for row in value):
        return [_completed(row, dimension, count, filler) for row in value]
    return _completed(value, dimension, count, filler)


def _completed(value: Any, dimension: int, count: int, filler: float | None) -> Any:
    if callable(value):

        def function(x: np.ndarray) -> Any:
            result = value(x)
            is_scalar = isinstance(result, np.ndarray) and result.shape == x.shape[1:]
            return result if is_scalar else _completed(result, dimension, count, filler)

        function.__wrapped__ = value  # type: ignore[attr-defined]
        return function
    if is_array(value) and len(value) == dimension < count:
        return [*value, *[filler] * (count - dimension)]
    if is_array(value) and len(value) == 3 and count == 2 and not _leaves_plane(value):
        return list(value[:2])
    return value


def read_supports(dirichlet: Any, dimension: int, count: int) -> Any:
    """Return ``dirichlet`` with its words and short vectors spelled out."""
    if not isinstance(dirichlet, Mapping):
        return dirichlet
    words = {"clamped": [0.0] * count, "pinned": [0.0] * dimension}
    words |= {"fixed": words["clamped"], "roller": [None] * (dimension - 1) + [0.0]}  # type: ignore[dict-item]
    for value in dirichlet.values():
        if isinstance(value, str) and value not in words:
            raise ValueError(
                f"A support is 'clamped', 'pinned', 'roller' or a displacement, got {value!r}."
            )
        if count > dimension and isinstance(value, numbers.Real) and value:
            raise ValueError(
                f"A frame's support needs a value for each component, as in (0, {value}, None); "
                "one number would set displacements and rotations alike."
            )
    spelled = {k: words[v] if isinstance(v, str) else v for k, v in dirichlet.items()}
    return completed(spelled, dimension, count, None)
