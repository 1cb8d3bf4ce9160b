"""The points, cells and groups of a mesh at another order. Points keep their indices."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support.resources import require_memory
from qiskit_phase.mesh.cells import (
    CELL_TYPES,
    Cells,
    corner_order,
    corners_of,
    first_order,
    group_rows,
    is_collapsed,
    outer_facets,
)
from qiskit_phase.mesh.spans import Spans, with_midpoints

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
    # Two types may become one, which moves the later one's cells up.
    cells = corners_of(mesh.cells)
    moved = np.argsort(corner_order(mesh.cells))
    return Parts(
        mesh.points,
        cells,
        boundaries={name: corners_of(group) for name, group in mesh.boundaries.items()},
        subdomains={name: moved[members] for name, members in mesh.subdomains.items()},
        node_numbers=mesh.node_numbers,
    )


def can_raise(cells: Cells) -> bool:
    """Return whether these are first-order cells that have a second order."""
    return all(k in _SECOND_ORDER and not is_collapsed(k, rows).any() for k, rows in cells.items())


def raised(mesh: Parts, spans: dict[str, Spans | None]) -> Parts:
    """Return a first-order mesh with points appended between the corners of its cells."""
    if not can_raise(mesh.cells):
        raise ValueError(
            "order=2 is not available on pyramids or on cells that repeat a corner. "
            "Remesh without them."
        )
    groups = [mesh.cells, outer_facets(mesh.cells), *mesh.boundaries.values()]
    (cells, outline, *boundaries), parents = _add_midpoints(groups, len(mesh.points))
    size = len(mesh.points) + parents.shape[0]
    for name, group in zip(mesh.boundaries, boundaries, strict=True):
        if "vertex" in group:
            nodes = with_midpoints(cells, outline, size, group["vertex"].ravel(), spans.get(name))
            group["vertex"] = nodes[:, None]
    numbers = int(mesh.node_numbers.max()) + 1 + np.arange(parents.shape[0])
    return Parts(
        np.vstack([mesh.points, parents @ mesh.points]),
        cells,
        boundaries=dict(zip(mesh.boundaries, boundaries, strict=True)),
        subdomains=mesh.subdomains,
        node_numbers=np.append(mesh.node_numbers.astype(np.int64), numbers),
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
