"""Points that coincide: finding them, and joining them."""

import numpy as np
from scipy import sparse

from qiskit_phase._support.resources import require_memory
from qiskit_phase.mesh._mesh import Mesh
from qiskit_phase.mesh.cells import Cells, group_equal, is_collapsed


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
