"""Meshes of scikit-fem and meshio converted, with their point numbers and groups."""

from typing import Any

import numpy as np
import skfem

from qiskit_phase._support.checks import whole
from qiskit_phase.mesh._mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.selection import select


def skfem_cell_type(mesh: Any) -> str | None:
    """Return the type of a ``skfem.Mesh``'s cells, or ``None`` if a ``Mesh`` cannot hold them."""
    return next((name for name, kind in CELL_TYPES.items() if kind.element is mesh.elem), None)


def components_at_points(basis: Any) -> int | None:
    """Return a scikit-fem basis's DoFs per point, if they are values at its mesh's points."""
    element = getattr(basis, "elem", None)
    is_vector = isinstance(element, skfem.ElementVector)
    scalar = getattr(element, "elem", None) if is_vector else element
    if type(scalar) is not basis.mesh.elem or not skfem_cell_type(basis.mesh):
        return None
    count, rest = divmod(int(basis.N), basis.mesh.doflocs.shape[1])
    return None if rest else count


def from_skfem(mesh: Any) -> Mesh:
    """Convert a ``skfem.Mesh``. Points are numbered as its own element's DoFs are."""
    name = skfem_cell_type(mesh)
    if name is None:
        raise ValueError(
            f"A {type(mesh).__name__} is not a mesh of Lagrange cells. Use Problem.from_form."
        )
    kind = CELL_TYPES[name]
    cells = mesh.dofs.element_dofs[kind.shape_functions].T
    boundaries = {}
    for boundary, facets in (mesh.boundaries or {}).items():
        facets = select(facets, f"The boundary {boundary!r}", mesh.facets.shape[1])
        # scikit-fem lists only the corners of a facet; its cell has the other nodes.
        owners, corners = cells[mesh.f2t[0, facets]], mesh.facets[:, facets].T
        found: dict[str, list[np.ndarray]] = {}
        for face, (facet, nodes) in zip(kind.faces, kind.facets, strict=True):
            match = (owners[:, face, None] == corners[:, None, :]).any(axis=2).all(axis=1)
            found.setdefault(facet, []).append(owners[match][:, nodes])
        boundaries[boundary] = {facet: np.concatenate(rows) for facet, rows in found.items()}
    return Mesh(mesh.doflocs.T, {name: cells}, boundaries=boundaries, subdomains=mesh.subdomains)


def draft_from_meshio(mesh: Any) -> Draft:
    """Collect the cells, sets and integer fields of a ``meshio.Mesh``."""
    draft = Draft(np.asarray(mesh.points))
    blocks = []
    for block in mesh.cells:
        kind, nodes = block.type, block.data
        if kind == "polygon":
            kind = {3: "triangle", 4: "quad"}.get(np.shape(nodes)[-1], kind)
        if len(nodes) and kind in CELL_TYPES:
            nodes = whole(np.asarray(nodes))
        blocks.append(draft.add_cells(kind, nodes))
    for name, members in mesh.cell_sets.items():
        for ids, rows in zip(blocks, [] if name.startswith("gmsh:") else members, strict=False):
            if rows is not None:
                draft.add_group(name, ids[select(rows, f"The set {name!r}", len(ids))])
    for name, nodes in mesh.point_sets.items():
        nodes = np.asarray(nodes)
        nodes = whole(nodes) if nodes.dtype.kind == "f" else nodes
        nodes = select(nodes, f"The set {name!r}", len(draft.points))
        draft.add_group(name, draft.add_points(nodes))
    draft.tag_names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,) and np.asarray(value).dtype.kind in "iu"
    }
    fields = {
        name: np.concatenate([np.ravel(part) for part in parts])
        for name, parts in mesh.cell_data.items()
        if len(parts) and all(part is not None for part in parts)
    }
    if blocks:
        draft.add_fields(np.concatenate(blocks), fields)
    draft.add_fields(None, {name: np.asarray(data) for name, data in mesh.point_data.items()})
    return draft
