"""Outward normals on a boundary, whichever way its cells and facets are numbered."""

from collections.abc import Iterator

import numpy as np

from qiskit_phase.fem._basis import Batch, iter_batches
from qiskit_phase.fem._shapes import reference
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, Cells, distinct_corners, group_rows, used_points


def iter_normals(mesh: Mesh, facets: Cells, label: str) -> Iterator[tuple[Batch, np.ndarray]]:
    """Yield batches of ``facets``, each with its unit outward normals of shape (d, E, Q).

    Each facet is replaced by the side of the cell that it bounds. That side's direction is known on
    the reference cell, and is reversed if the cell is a mirror image of that.
    """
    points, touched = mesh.points[:, : mesh.dimension], used_points(facets, len(mesh.points))
    sides = []
    for name, cells in mesh.cells.items():
        kind, cells = CELL_TYPES[name], cells[touched[cells].any(axis=1)]
        handedness = np.sign(np.linalg.det(_jacobians(points[cells], name)).sum(axis=1))
        for facet, nodes in kind.facets:
            outward = kind.places[nodes].mean(axis=0) - kind.places.mean(axis=0)
            sign = np.sign(outward @ _normals(kind.places[None, nodes], facet)[:, 0, 0])
            sides.append((facet, cells[:, nodes], sign * handedness))
    listed = [*facets.items(), *((facet, rows) for facet, rows, _ in sides)]
    keys = [distinct_corners(rows[:, : len(CELL_TYPES[kind].corners)]) for kind, rows in listed]
    groups = group_rows(np.concatenate(keys))[1]
    ends = np.cumsum([len(key) for key in keys])[len(facets) - 1 : -1]
    wanted, *own = np.split(groups, ends)
    owners = np.bincount(np.concatenate(own), minlength=len(groups))[wanted]
    if (owners != 1).any():
        fault = "lies between two cells" if owners.max() > 1 else "is not the side of any cell"
        raise ValueError(
            f"{label} acts on a facet that {fault}, so it has no outward direction. Name an outer "
            "boundary, or give the force as a traction."
        )
    for (facet, rows, signs), numbers in zip(sides, own, strict=True):
        chosen = np.isin(numbers, wanted)
        rows, signs = rows[chosen], signs[chosen]
        for batch in iter_batches(mesh, facet, rows):
            batch.basis()  # Refuses a facet of zero size, which has no normal.
            yield batch, signs[batch.rows, None] * _normals(points[rows[batch.rows]], facet)


def _jacobians(places: np.ndarray, name: str) -> np.ndarray:
    return np.einsum("end,nkq->eqdk", places - places[:, :1], reference(name).slopes)


def _normals(places: np.ndarray, name: str) -> np.ndarray:
    """Return the unit normals that the order of their nodes gives facets, as (d, E, Q)."""
    tangents = _jacobians(places, name)
    if name == "vertex":
        return np.ones((1, len(places), 1))
    tangents /= np.abs(tangents).max(axis=(2, 3), keepdims=True)
    if places.shape[2] == 2:
        normals = tangents[:, :, ::-1, 0] * [1, -1]
    else:
        normals = np.cross(tangents[..., 0], tangents[..., 1])
    return np.moveaxis(normals / np.linalg.norm(normals, axis=2, keepdims=True), 2, 0)
