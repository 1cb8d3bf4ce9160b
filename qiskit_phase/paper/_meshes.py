"""Unstructured meshes of the paper's shapes, with any number of points.

Points are spread evenly, jittered and joined by Delaunay's rule. They are numbered at random, so
that no ordering profits from how they were made.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.spatial import Delaunay

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.mesh import Mesh

MIN_POINTS = 32
_JITTER = 0.35
_HOLE = 0.2
_NORTH_CRACK = np.array([[0.25, 1.0], [0.25, 0.8]])
_EAST_CRACK = np.array([[1.0, 0.25], [0.8, 0.25]])
_SIDES = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}
_FACES = _SIDES | {"back": (2, 0), "front": (2, 1)}


def plate(num_points: int, *, seed: int = 0) -> Mesh:
    """Return mesh A: the unit square, with a hole of radius 0.2 at its centre.

    Its boundaries are ``"left"``, ``"right"``, ``"bottom"``, ``"top"`` and ``"hole"``.

    Args:
        num_points: The exact number of points, at least 32.
        seed: Chooses one of many such meshes.

    >>> plate(100).points.shape
    (100, 2)
    """
    return _plate(num_points, seed, [])


def cracked_plate(num_points: int, *, seed: int = 0) -> Mesh:
    """Return mesh B: :func:`plate`, with cracks of length 0.2 from its top and right sides.

    The two faces of a crack have points of their own, at the same places.
    """
    return _plate(num_points, seed, [_NORTH_CRACK, _EAST_CRACK])


def halfpipe(num_points: int, *, seed: int = 0) -> Mesh:
    """Return mesh C: half a cylinder of radius 0.5 and length 2 along z, a surface in 3D.

    Its boundaries are the straight ``"left"`` and ``"right"``, and the curved ``"bottom"`` (z = 0)
    and ``"top"``. The arguments are those of :func:`plate`.
    """
    extent = np.array([np.pi / 2, 2.0])
    outline = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * extent
    flat = _spread(num_points, seed, extent, lambda step: _along(outline, step)[:-1])
    angle = 2 * flat[:, 0]
    points = np.column_stack([-np.cos(angle) / 2, np.sin(angle) / 2, flat[:, 1]])
    sides = {name: flat[:, axis] == end * extent[axis] for name, (axis, end) in _SIDES.items()}
    return Mesh(points, {"triangle": _simplices(flat)}, boundaries=sides)


def cube(num_points: int, *, seed: int = 0) -> Mesh:
    """Return the unit cube in tetrahedra. The arguments are those of :func:`plate`.

    Its boundaries are ``"left"``, ``"right"``, ``"bottom"``, ``"top"``, ``"back"`` and ``"front"``.
    """

    def faces(step: float) -> np.ndarray:
        count = max(2, round(1 / step))
        grid = np.indices((count + 1,) * 3).reshape(3, -1).T
        grid = grid[(grid % count == 0).any(axis=1)]
        jitter = np.random.default_rng(seed).uniform(-_JITTER, _JITTER, grid.shape)
        return (grid + jitter * (grid % count != 0)) / count

    points = _spread(num_points, seed, np.ones(3), faces)
    sides = {name: points[:, axis] == end for name, (axis, end) in _FACES.items()}
    return Mesh(points, {"tetra": _simplices(points)}, boundaries=sides)


def _plate(num_points: int, seed: int, cracks: list[np.ndarray]) -> Mesh:
    corners = [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
    if cracks:
        corners = [[0, 0], [1, 0], _EAST_CRACK[0], [1, 1], _NORTH_CRACK[0], [0, 1], [0, 0]]

    def rim(step: float) -> np.ndarray:
        angles = np.linspace(0, 2 * np.pi, max(5, round(2 * np.pi * _HOLE / step)), endpoint=False)
        hole = 0.5 + _HOLE * np.column_stack([np.cos(angles), np.sin(angles)])
        slits = [_along(crack, step)[1:] for crack in cracks]
        return np.vstack([_along(np.array(corners), step)[:-1], hole, *slits])

    def clearance(points: np.ndarray) -> np.ndarray:
        nearest = [np.clip(points, crack.min(axis=0), crack.max(axis=0)) for crack in cracks]
        gaps = [np.linalg.norm(points - place, axis=1) for place in nearest]
        return np.min([np.linalg.norm(points - 0.5, axis=1) - _HOLE, *gaps], axis=0)

    def twins(step: float) -> int:
        return sum(len(_along(crack, step)) - 1 for crack in cracks)

    points = _spread(num_points, seed, np.ones(2), rim, clearance, twins)
    cells = _simplices(points)
    cells = cells[~_on_hole(points)[cells].all(axis=1)]
    for crack in cracks:
        points, cells = _open(crack, points, cells)
    sides = {name: points[:, axis] == end for name, (axis, end) in _SIDES.items()}
    return Mesh(points, {"triangle": cells}, boundaries=sides | {"hole": _on_hole(points)})


def _on_hole(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - 0.5, axis=1) < _HOLE + 1e-12


def _open(crack: np.ndarray, points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give the cells on one side of a crack copies of its points, all but the tip."""
    across = int(crack[0, 0] != crack[1, 0])
    level, tip = crack[1, across], crack[1, 1 - across]
    split = np.flatnonzero((points[:, across] == level) & (points[:, 1 - across] > tip))
    twin = np.arange(len(points))
    twin[split] = len(points) + np.arange(len(split))
    beyond = points[cells, across].mean(axis=1) > level
    return np.vstack([points, points[split]]), np.where(beyond[:, None], twin[cells], cells)


def _along(path: np.ndarray, step: float) -> np.ndarray:
    """Return points about ``step`` apart on a polyline, its corners included."""
    pieces = [
        np.linspace(a, b, max(1, round(float(np.linalg.norm(b - a)) / step)), endpoint=False)
        for a, b in pairwise(path)
    ]
    return np.vstack([*pieces, path[-1]])


def _spread(
    num_points: int,
    seed: int,
    extent: np.ndarray,
    rim: Callable[[float], np.ndarray],
    clearance: Callable[[np.ndarray], np.ndarray] | None = None,
    reserved: Callable[[float], int] = lambda step: 0,
) -> np.ndarray:
    """Return points on the rim and inside a box, at the spacing that gives ``num_points``.

    Args:
        num_points: How many, with the reserved ones.
        seed: For the jitter and the numbering.
        extent: The box's far corner; its near one is the origin.
        rim: The boundary's points at a spacing.
        clearance: The distance of points from the holes and cracks.
        reserved: How many points the caller will add at a spacing.
    """
    num_points = checks.integer(num_points, "num_points", MIN_POINTS)
    seed, dimension = checks.integer(seed, "seed", 0), len(extent)
    size = num_points * 40 * dimension**4
    require_memory(size, f"A mesh of {num_points:,} points", "Ask for fewer points.")

    def inner(step: float) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng(seed)
        # A grid that is turned against the sides favours no ordering.
        turn = np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        reach = np.ceil(np.abs(turn) @ extent / (2 * step)).astype(int)
        grid = np.indices(2 * reach + 1).reshape(dimension, -1).T - reach
        points = step * (grid + rng.uniform(-_JITTER, _JITTER, grid.shape)) @ turn + extent / 2
        room = np.minimum(points, extent - points).min(axis=1)
        room = room if clearance is None else np.minimum(room, clearance(points))
        # Further than half a side of the rim, so that Delaunay's rule keeps that side.
        return points[room > 0.6 * step], room[room > 0.6 * step]

    low = 0.85 * (extent.prod() / num_points) ** (1 / dimension)
    high = 2 * low
    for _ in range(12):
        step = (low + high) / 2
        enough = len(rim(step)) + reserved(step) + len(inner(step)[0]) >= num_points
        low, high = (step, high) if enough else (low, step)
    wanted = num_points - len(rim(low)) - reserved(low)
    if wanted < 0:  # The rim grew by a whole layer; the coarser one leaves room.
        wanted, edge = num_points - len(rim(high)) - reserved(high), rim(high)
    else:
        edge = rim(low)
    while len((found := inner(low))[0]) < wanted:
        low *= 0.97
    points = np.vstack([edge, found[0][np.argsort(-found[1], kind="stable")[:wanted]]])
    return np.random.default_rng(seed).permutation(points)


def _simplices(points: np.ndarray) -> np.ndarray:
    """Return the Delaunay cells, without the flat ones that Qhull may leave on a side."""
    cells = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]))
    return cells[volumes > 1e-10 * volumes.mean()]
