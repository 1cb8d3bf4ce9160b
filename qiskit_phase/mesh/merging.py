"""Points that coincide: finding them, and joining them."""

import math

import numpy as np
from scipy import sparse

from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.mesh._mesh import Mesh
from qiskit_phase.mesh.cells import Cells, group_equal, has_repeats, is_collapsed, used_points

_ROUND_OFF = 1e-6
_SHARE_OF_EDGE = 1e-3
"""Copies of a point differ by at most these shares of the largest coordinate and a typical edge."""

_BOX = 64
"""Copies are sought within boxes this many times as wide, so that a wall seldom parts two."""


def distinct_points(points: np.ndarray, distance: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Join points that are within ``distance`` of each other, directly or by way of others.

    Returns:
        The first point of each cluster, in rising order, and each point's index among those.
    """
    first, labels = group_equal(points)
    if distance:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        tree = KDTree(points[first])
        size = 24 * int(tree.count_neighbors(tree, distance))
        require_memory(size, f"Merging within {distance:g}", "Use a smaller distance.")
        pairs = tree.query_pairs(distance, output_type="ndarray").T
        graph = sparse.coo_array((np.ones(pairs.shape[1], bool), pairs), shape=(len(first),) * 2)
        clusters = connected_components(graph, directed=False)[1][labels]
        _, first, labels = np.unique(clusters, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[labels]


def merged(mesh: Mesh, distance: float) -> Mesh:
    """Return the mesh with one point, the first, for each cluster of points within ``distance``."""
    kept, index = distinct_points(mesh.points, distance)

    def moved(cells: Cells) -> Cells:
        return {kind: index[rows] for kind, rows in cells.items()}

    for kind, rows in mesh.cells.items():
        if (is_collapsed(kind, index[rows]) & ~is_collapsed(kind, rows)).any():
            raise ValueError(
                f"merge_within={distance:g} joins two corners of one {kind} in {mesh._title}. "
                "Use a smaller distance."
            )
    return mesh._like(
        mesh.points[kept],
        moved(mesh.cells),
        boundaries={name: moved(group) for name, group in mesh.boundaries.items()},
        subdomains=mesh.subdomains,
        node_numbers=mesh.node_numbers[kept],
    )


def warn_of_repeated_points(mesh: Mesh) -> None:
    """Warn if the mesh falls into loose pieces that have points at the same places.

    A crack leaves the mesh in one piece, and bodies that do not touch repeat no point. For most
    meshes the cost is one hash per point.
    """
    if not (reach := _round_off(mesh)):
        return
    boxes = _boxes(mesh.points, _BOX * reach)
    if not has_repeats(boxes):
        return
    used = np.flatnonzero(used_points(mesh.cells, len(boxes)))
    pieces = _pieces(mesh)
    if (count := np.count_nonzero(np.bincount(pieces[used]))) == 1:
        return
    order = used[np.argsort(boxes[used])]
    loose = np.flatnonzero((np.diff(boxes[order]) == 0) & (np.diff(pieces[order]) != 0))
    gaps = np.linalg.norm(mesh.points[order[loose]] - mesh.points[order[loose + 1]], axis=1)
    if not len(gaps := gaps[gaps <= reach]):
        return
    distance = 10.0 ** math.ceil(math.log10(2 * gaps.max())) if gaps.any() else 0
    warn(
        f"The cells of {mesh._title} repeat their points, so they form {count:,} loose pieces "
        "that are solved as separate bodies. If they are one body, read the file with "
        f"merge_within={distance:g}."
    )


def _round_off(mesh: Mesh) -> float:
    """Return how far apart two copies of a point may be."""
    samples = [rows[:: 1 + len(rows) // 1000, :2] for rows in mesh.cells.values()]
    edges = np.linalg.norm(np.diff(mesh.points[np.concatenate(samples)], axis=1), axis=2)
    if not edges.any():
        return 0.0
    largest = max(mesh.points.max(), -mesh.points.min())
    return float(min(_ROUND_OFF * largest, _SHARE_OF_EDGE * np.median(edges[edges > 0])))


def _boxes(points: np.ndarray, width: float) -> np.ndarray:
    """Return a hash of the box that holds each point. The walls avoid round coordinates."""
    keys = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        keys ^= np.floor(column / width + 1 / math.e).astype(np.float64, copy=False).view(np.uint64)
        keys ^= keys >> np.uint64(32)
        keys *= np.uint64(0x9E3779B97F4A7C15)
    return keys


def _pieces(mesh: Mesh) -> np.ndarray:
    """Return a label for each point, which is the same for points that cells connect."""
    from scipy.sparse.csgraph import connected_components

    # Each cell is a further vertex that leads to its points, so the graph needs no sorting.
    blocks, size = mesh.cells.values(), len(mesh.points)
    lengths = np.repeat([0, *(rows.shape[1] for rows in blocks)], [size + 1, *map(len, blocks)])
    links = np.concatenate([rows.ravel() for rows in blocks])
    graph = sparse.csr_matrix(
        (np.ones(len(links)), links, np.cumsum(lengths)), shape=(len(lengths) - 1,) * 2
    )
    return connected_components(graph, directed=False)[1][:size]
