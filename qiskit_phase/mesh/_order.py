"""The points, cells and groups of a mesh at another order. Points keep their indices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support.resources import require_memory
from qiskit_phase.mesh.cells import (
    CELL_TYPES,
    Cells,
    first_order,
    group_rows,
    is_collapsed,
    outer_facets,
)

_SECOND_ORDER = {
    **{"vertex": "vertex", "line": "line3", "triangle": "triangle6", "quad": "quad9"},
    **{"tetra": "tetra10", "wedge": "wedge18", "hexahedron": "hexahedron27"},
}


class Parts(NamedTuple):
    """What a ``Mesh`` is made from, under the names of its arguments and attributes."""

    points: np.ndarray
    cells: Cells
    boundaries: dict[str, Cells]
    subdomains: dict[str, np.ndarray]
    node_numbers: np.ndarray


def lowered(mesh: Parts) -> Parts:
    """Return a second-order mesh with only the corners of its cells."""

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
    return Parts(
        mesh.points,
        cells,
        boundaries={name: corners(group) for name, group in mesh.boundaries.items()},
        subdomains={name: moved[members] for name, members in mesh.subdomains.items()},
        node_numbers=mesh.node_numbers,
    )


def raised(mesh: Parts) -> Parts:
    """Return a first-order mesh with points appended between the corners of its cells."""
    for kind, rows in mesh.cells.items():
        if kind not in _SECOND_ORDER or is_collapsed(kind, rows).any():
            raise ValueError(
                "order=2 is not available on pyramids or on cells that repeat a corner. "
                "Remesh without them."
            )
    groups = [mesh.cells, outer_facets(mesh.cells), *mesh.boundaries.values()]
    (cells, outline, *boundaries), parents = _add_midpoints(groups, len(mesh.points))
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
    return Parts(
        np.vstack([mesh.points, parents @ mesh.points]),
        cells,
        boundaries=dict(zip(mesh.boundaries, boundaries, strict=True)),
        subdomains=mesh.subdomains,
        node_numbers=np.append(mesh.node_numbers, numbers),
    )


def _add_midpoints(groups: list[Cells], size: int) -> tuple[list[Cells], sparse.csr_array]:
    """Return the groups at second order, and the weights of the old points in each new one."""
    result: list[Cells] = []
    # For each number of parents: columns of cells that need a new point, and those parents.
    needs: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    for group in groups:
        result.append({})
        for kind, rows in group.items():
            kind = first_order(kind)
            cell = CELL_TYPES[_SECOND_ORDER[kind]]
            require_memory(100 * len(rows) * len(cell.nodes), "order=2", "Use a coarser mesh.")
            table = result[-1][_SECOND_ORDER[kind]] = np.empty((len(rows), len(cell.nodes)), int)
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
    return result, sparse.vstack(blocks, format="csr")
