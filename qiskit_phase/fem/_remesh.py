"""A mesh made from another: at another order, or with coincident points joined."""

from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._resources import require_memory
from qiskit_phase.fem._cells import (
    CELL_TYPES,
    first_order,
    group_equal,
    group_rows,
    is_collapsed,
    outer_facets,
)
from qiskit_phase.fem._mesh import Cells, Mesh

_SECOND_ORDER = {
    **{"vertex": "vertex", "line": "line3", "triangle": "triangle6", "quad": "quad9"},
    **{"tetra": "tetra10", "wedge": "wedge18", "hexahedron": "hexahedron27"},
}


def with_order(mesh: Mesh, order: Any) -> Mesh:
    """Return the mesh with cells of ``order`` 1 or 2. Its points keep their indices."""
    if isinstance(order, bool) or order not in (1, 2):
        raise ValueError(
            f"order must be 1 or 2, got {order!r}. For other elements use Problem.from_form."
        )
    if order == mesh.order:
        return mesh
    return _lowered(mesh) if order == 1 else _raised(mesh)


def _lowered(mesh: Mesh) -> Mesh:
    def corners(cells: Cells) -> Cells:
        parts: dict[str, list[np.ndarray]] = {}
        for kind, rows in cells.items():
            size = len(CELL_TYPES[kind].corners)
            parts.setdefault(first_order(kind), []).append(rows[:, :size])
        return {kind: np.concatenate(rows) for kind, rows in parts.items()}

    # Two types may become one, which moves the later one's cells up.
    cells = corners(mesh.cells)
    places = [[*cells].index(first_order(kind)) for kind in mesh.cells]
    sizes = [len(rows) for rows in mesh.cells.values()]
    moved = np.argsort(np.argsort(np.repeat(places, sizes), kind="stable"))
    return _like(
        mesh,
        mesh.points,
        cells,
        boundaries={name: corners(group) for name, group in mesh.boundaries.items()},
        subdomains={name: moved[members] for name, members in mesh.subdomains.items()},
        node_numbers=mesh.node_numbers,
    )


def _raised(mesh: Mesh) -> Mesh:
    for kind, rows in mesh.cells.items():
        if kind not in _SECOND_ORDER or is_collapsed(kind, rows).any():
            raise ValueError(
                "order=2 is not available on pyramids or on cells that repeat a corner. "
                "Remesh without them."
            )
    groups = [mesh.cells, outer_facets(mesh.cells), *mesh.boundaries.values()]
    raised, parents = _add_midpoints(groups, len(mesh.points))
    cells, outline, *boundaries = raised
    on_outline = np.zeros(len(mesh.points) + parents.shape[0], dtype=bool)
    for rows in outline.values():
        on_outline[rows] = True

    def between(members: np.ndarray) -> np.ndarray:
        return parents @ ~members[: len(mesh.points)] == 0

    # A chord joins two points of the outline through the inside; it is no part of a boundary.
    chords = between(on_outline) & ~on_outline[len(mesh.points) :]
    for group in boundaries:
        if "vertex" in group:
            members = np.zeros(len(mesh.points), dtype=bool)
            members[group["vertex"]] = True
            added = len(mesh.points) + np.flatnonzero(between(members) & ~chords)
            group["vertex"] = np.append(group["vertex"], added)[:, None]
    numbers = mesh.node_numbers.max() + 1 + np.arange(parents.shape[0])
    return _like(
        mesh,
        np.vstack([mesh.points, parents @ mesh.points]),
        cells,
        boundaries=dict(zip(mesh.boundaries, boundaries, strict=True)),
        subdomains=mesh.subdomains,
        node_numbers=np.append(mesh.node_numbers, numbers),
    )


def _add_midpoints(groups: list[Cells], size: int) -> tuple[list[Cells], sparse.csr_array]:
    """Return the groups at second order, and the weights of the old points in each new one."""
    raised: list[Cells] = []
    # For each number of parents: columns of cells that need a new point, and those parents.
    needs: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for group in groups:
        raised.append({})
        for kind, rows in group.items():
            kind = first_order(kind)
            cell = CELL_TYPES[_SECOND_ORDER[kind]]
            require_memory(100 * len(rows) * len(cell.nodes), "order=2", "Use a coarser mesh.")
            table = raised[-1][_SECOND_ORDER[kind]] = np.empty((len(rows), len(cell.nodes)), int)
            table[:, : len(cell.corners)] = rows[:, : len(cell.corners)]
            for column, corners in enumerate(cell.midpoints, len(cell.corners)):
                needs.setdefault(len(corners), []).append((table[:, column], rows[:, corners]))
    blocks, count = [], size
    for width, requests in sorted(needs.items()):
        parents = np.concatenate([corners for _, corners in requests])
        first, numbers = group_rows(parents)
        ends = np.cumsum([len(column) for column, _ in requests])
        for (target, _), part in zip(requests, np.split(numbers, ends[:-1]), strict=True):
            target[:] = count + part
        count += len(first)
        parts = np.full(first.size * width, 1 / width), parents[first].ravel()
        pointers = np.arange(0, first.size * width + 1, width)
        blocks.append(sparse.csr_array((*parts, pointers), shape=(first.size, size)))
    return raised, sparse.vstack(blocks, format="csr")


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
    return _like(
        mesh,
        mesh.points[kept],
        moved(mesh.cells),
        boundaries={name: moved(group) for name, group in mesh.boundaries.items()},
        subdomains=mesh.subdomains,
        node_numbers=mesh.node_numbers[kept],
    )


def _like(mesh: Mesh, points: np.ndarray, cells: Cells, **groups: Any) -> Mesh:
    result = Mesh(points, cells, **groups)
    result._title = mesh._title
    return result
