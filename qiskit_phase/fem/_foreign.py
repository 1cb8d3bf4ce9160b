"""Meshes of scikit-fem and meshio as a ``Mesh``, with their point numbers and groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_phase.fem._cells import CELL_TYPES, cell_type
from qiskit_phase.fem._mesh import Mesh

_TAG_FIELDS = ("gmsh:physical", "medit:ref", "nastran:ref", "su2:tag", "netgen:index", "ugrid:ref")
"""Where meshio puts the group number of each cell."""


def from_skfem(mesh: Any) -> Mesh:
    """Convert a ``skfem.Mesh``. Points are numbered as its own element's DoFs are."""
    name = next((name for name, kind in CELL_TYPES.items() if kind.element is mesh.elem), None)
    if name is None:
        raise ValueError(
            f"A {type(mesh).__name__} is not a mesh of Lagrange cells. Use Problem.from_form."
        )
    kind = CELL_TYPES[name]
    cells = mesh.dofs.element_dofs[kind.shape_functions].T
    boundaries = {}
    for boundary, facets in (mesh.boundaries or {}).items():
        # scikit-fem lists only the corners of a facet; its cell has the other nodes.
        owners, corners = cells[mesh.f2t[0, facets]], mesh.facets[:, facets].T
        found: dict[str, list[np.ndarray]] = {}
        for face, (facet, nodes) in zip(kind.faces, kind.facets, strict=True):
            match = (owners[:, face, None] == corners[:, None, :]).any(axis=2).all(axis=1)
            found.setdefault(facet, []).append(owners[match][:, nodes])
        boundaries[boundary] = {facet: np.concatenate(rows) for facet, rows in found.items()}
    return Mesh(mesh.doflocs.T, {name: cells}, boundaries=boundaries, subdomains=mesh.subdomains)


def from_meshio(mesh: Any) -> Mesh:
    """Convert a ``meshio.Mesh``. Groups of the top dimension become subdomains."""
    blocks = {index: block for index, block in enumerate(mesh.cells) if len(block.data)}
    dimensions = {index: cell_type(block.type).dimension for index, block in blocks.items()}
    top = max(dimensions.values(), default=0)
    cells, starts, offset = {}, {}, 0
    for name in dict.fromkeys(block.type for block in blocks.values()):
        members = [index for index in blocks if blocks[index].type == name]
        cells[name] = np.concatenate([blocks[index].data for index in members])
        for index in members:
            if dimensions[index] == top:
                starts[index] = offset
                offset += len(blocks[index].data)

    subdomains: dict[str, list[np.ndarray]] = {}
    boundaries: dict[str, dict[str, list[np.ndarray]]] = {}
    for name, index, rows in _cell_groups(mesh, dimensions):
        if index in starts:
            subdomains.setdefault(name, []).append(starts[index] + rows)
        else:
            group = boundaries.setdefault(name, {})
            group.setdefault(blocks[index].type, []).append(blocks[index].data[rows])
    for name, nodes in mesh.point_sets.items():
        boundaries.setdefault(name, {}).setdefault("vertex", []).append(np.reshape(nodes, (-1, 1)))
    return Mesh(
        mesh.points,
        cells,
        boundaries={
            name: {kind: np.concatenate(rows) for kind, rows in group.items()}
            for name, group in boundaries.items()
        },
        subdomains={name: np.concatenate(rows) for name, rows in subdomains.items()},
    )


def _cell_groups(mesh: Any, dimensions: dict[int, int]) -> Iterator[tuple[str, int, np.ndarray]]:
    """Yield each group's name, with the index of a cell block and the group's rows in it."""
    for name, members in mesh.cell_sets.items():
        for index, rows in enumerate([] if name.startswith("gmsh:") else members):
            if index in dimensions and rows is not None and len(rows):
                yield name, index, np.asarray(rows, dtype=np.int64)

    tags = next((mesh.cell_data[field] for field in _TAG_FIELDS if field in mesh.cell_data), None)
    if tags is None:
        return
    # Gmsh numbers the groups of each dimension separately.
    names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,)
    }
    top, taken = max(dimensions.values(), default=0), set()
    for index in sorted(dimensions, key=lambda index: -dimensions[index]):
        dimension, column = dimensions[index], np.ravel(tags[index])
        for tag in map(int, np.unique(column[column != 0])):
            if (dimension, tag) not in names:
                names[dimension, tag] = f"{tag} ({dimension}D)" if tag in taken else str(tag)
                taken |= {tag} if dimension < top else set()
            yield names[dimension, tag], index, np.flatnonzero(column == tag)
