"""Boundaries that a file does not name: a plane, a box or node numbers."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from qiskit_phase.cli._messages import OptionError
from qiskit_phase.cli._values import number, vector
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem.model import in_space

PLACE = re.compile(r"plane:[^=]*=[^=]*|(box|nodes):[^=]*")

_TOLERANCE = 1e-6
"""The part of a mesh's size by which single precision can move a point off a plane."""

Selection = np.ndarray | Callable[[np.ndarray], np.ndarray]


def with_places(mesh: Mesh, places: Iterable[tuple[str, str]]) -> Mesh:
    """Return the mesh with a boundary for each ``(flag, text)`` that describes one."""
    added = {
        text: _selection(mesh, flag, text)
        for flag, text in places
        if text not in mesh.boundaries and PLACE.fullmatch(text)
    }
    if not added:
        return mesh
    groups = {"subdomains": mesh.subdomains, "node_numbers": mesh.node_numbers}
    return mesh._like(mesh.points, mesh.cells, boundaries=mesh.boundaries | added, **groups)


def _selection(mesh: Mesh, flag: str, text: str) -> Selection:
    kind, _, details = text.partition(":")
    if kind == "nodes":
        return _nodes(mesh, flag, details)
    used = np.unique(np.concatenate([rows.ravel() for rows in mesh.cells.values()]))
    points = in_space(mesh.points[used])
    axes, low, high = (_plane if kind == "plane" else _box)(points, flag, details)
    slack = _slack(mesh, np.ptp(points, axis=0).max())

    def contains(x: np.ndarray) -> np.ndarray:
        along = in_space(x.T) @ axes.T
        return ((along >= low - slack) & (along <= high + slack)).all(axis=1)

    if not contains(points.T).any():
        ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
        reach = ", ".join(f"{axis} from {a:.9g} to {b:.9g}" for axis, a, b in ends)
        raise OptionError(f"{flag} {text!r} holds no point of the mesh, which has {reach}.")
    return contains


def _plane(points: np.ndarray, flag: str, text: str) -> tuple[np.ndarray, float, float]:
    """Return the unit normal as a row, and twice the plane's distance along it."""
    name, _, level = text.partition("=")
    normal = np.eye(3)["xyz".index(name)] if name in ("x", "y", "z") else np.zeros(3)
    if "," in name:
        normal = _in_space(vector(name, flag), flag)
    length = float(np.hypot.reduce(normal))
    if not 0 < length < np.inf:
        raise OptionError(
            f"{flag} takes a plane such as plane:x=0, plane:z=max or, by its normal, "
            f"plane:1,1,0=2; got {'plane:' + text!r}."
        )
    heights = points @ normal
    offset = getattr(heights, level)() if level in ("min", "max") else number(level, flag)
    return normal[None] / length, offset / length, offset / length


def _box(points: np.ndarray, flag: str, text: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the axes that the box limits, and its two ends along each."""
    corners = [vector(corner, flag) for corner in text.split(":")]
    if len(corners) != 2 or not len(corners[0]) == len(corners[1]) <= 3:
        raise OptionError(
            f"{flag} takes a box by two opposite corners, such as box:0,0:1,0.5; got "
            f"{'box:' + text!r}."
        )
    return np.eye(3)[: len(corners[0])], np.min(corners, axis=0), np.max(corners, axis=0)


def _nodes(mesh: Mesh, flag: str, text: str) -> np.ndarray:
    """Return which points have the file's numbers that ``text`` lists."""
    chosen = np.zeros(len(mesh.points), dtype=bool)
    for part in text.split(","):
        if not (match := re.fullmatch(r"\s*([0-9]{1,18})(?:-([0-9]{1,18}))?\s*", part)):
            raise OptionError(f"{flag} takes node numbers such as nodes:1,5,10-20, got {part!r}.")
        found = (mesh.node_numbers >= int(match[1])) & (
            mesh.node_numbers <= int(match[2] or match[1])
        )
        if not found.any():
            raise OptionError(
                f"{flag} names node {part.strip()}, which the file does not have. Its numbers run "
                f"from {mesh.node_numbers.min()} to {mesh.node_numbers.max()}."
            )
        chosen |= found
    return chosen


def _in_space(components: list[float], flag: str) -> np.ndarray:
    if len(components) > 3:
        raise OptionError(f"{flag} takes a normal with at most 3 components, got {components}.")
    return np.pad(components, (0, 3 - len(components)))


def _slack(mesh: Mesh, size: float) -> float:
    """Return how far off a point may be: never so far that the next layer of points is taken."""
    slack = _TOLERANCE * size
    for rows in mesh.cells.values():
        for first, second in zip(rows.T[:-1], rows.T[1:], strict=True):
            gaps = np.abs(mesh.points[first] - mesh.points[second]).max(axis=1)
            slack = min(slack, gaps[gaps > 0].min(initial=np.inf) / 10)
    return slack
