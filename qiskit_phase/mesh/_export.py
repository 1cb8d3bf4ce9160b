"""A mesh handed to scikit-fem, with its groups."""

from typing import Any

import numpy as np
import skfem

from qiskit_phase._support import checks
from qiskit_phase.mesh._order import Parts
from qiskit_phase.mesh.cells import (
    CELL_TYPES,
    Cells,
    distinct_corners,
    first_order,
    spanned_axes,
    used_points,
)
from qiskit_phase.mesh.spans import Spans, is_among


class _MeshQuadS2(skfem.MeshQuad2):
    """Serendipity cells, whose sides scikit-fem does not know."""

    bndelem = skfem.ElementLineP2()


class _MeshHexS2(skfem.MeshHex2):
    """Likewise. Without this, ``get_dofs`` would miss the points on the edges of a boundary."""

    bndelem = skfem.ElementQuadS2()


_CLASSES = {
    **{"line": skfem.MeshLine1, "line3": skfem.MeshLine1, "wedge": skfem.MeshWedge1},
    **{"triangle": skfem.MeshTri1, "triangle6": skfem.MeshTri2},
    **{"quad": skfem.MeshQuad1, "quad8": _MeshQuadS2, "quad9": skfem.MeshQuad2},
    **{"tetra": skfem.MeshTet1, "tetra10": skfem.MeshTet2},
    **{"hexahedron": skfem.MeshHex1, "hexahedron20": _MeshHexS2},
    "hexahedron27": skfem.MeshHex2,
}


def to_skfem(mesh: Parts, spans: dict[str, Spans | None]) -> Any:
    """Return the ``skfem.Mesh``; see ``Mesh.to_skfem``."""
    (name, cells), *others = mesh.cells.items()
    if others or name not in _CLASSES:
        raise ValueError(
            f"A scikit-fem mesh has cells of one type among {checks.listing(_CLASSES)}, and this "
            f"one has {checks.listing(mesh.cells)}. Remesh it, or use poisson or elasticity."
        )
    kind, linear = CELL_TYPES[name], CELL_TYPES[first_order(name)]
    if spanned_axes(mesh.points, mesh.cells) > kind.dimension:
        raise ValueError(
            f"scikit-fem takes {name} cells only along {'x and y' if kind.dimension > 1 else 'x'}. "
            "Rotate the mesh if it is flat, or use poisson, truss or frame."
        )
    points = mesh.points[:, : kind.dimension]
    corners = cells[:, np.argsort(linear.shape_functions)]
    indices, t = np.unique(corners, return_inverse=True)
    t = np.ascontiguousarray(t.reshape(corners.shape).T)
    options: dict[str, Any] = {"elem": kind.element}
    if name == "line3":  # scikit-fem has bases on the ends of a line only if it is mapped affinely.
        options["affine"] = kind.bend(points[cells]) <= 1e-12 * np.abs(points[cells]).sum()
    result = _CLASSES[name](np.ascontiguousarray(points[indices].T), t, **options)
    if kind.midpoints:
        indices = np.empty(result.dofs.N, dtype=np.int64)
        indices[result.dofs.element_dofs[kind.shape_functions]] = cells.T
        result.doflocs = np.ascontiguousarray(points[indices].T)
    result.point_indices = indices
    result.point_sets = {
        group: np.flatnonzero(used_points(members, len(points))[indices])
        for group, members in mesh.boundaries.items()
    }
    facets = {
        group: _facets(result, members, spans.get(group), len(points))
        for group, members in mesh.boundaries.items()
    }
    result._boundaries = {group: rows for group, rows in facets.items() if len(rows)} or None
    result._subdomains = {group: rows.copy() for group, rows in mesh.subdomains.items()} or None
    return result


def _facets(mesh: Any, group: Cells, spans: Spans | None, size: int) -> np.ndarray:
    """Return a boundary's facets. For a set of points, those are the outer facets within it."""
    corners = mesh.point_indices[mesh.facets.T]
    sides = {
        kind: rows[:, : len(CELL_TYPES[kind].corners)]
        for kind, rows in group.items()
        if CELL_TYPES[kind].dimension == mesh.dim() - 1
    }
    chosen = np.flatnonzero(used_points(sides or group, size)[corners].all(axis=1))
    if not sides:
        chosen = np.intersect1d(chosen, mesh.boundary_facets())
        if spans is None:
            return chosen
    # A wedge's triangles repeat a corner in scikit-fem.
    listed = sides.values() if sides else (spans or {}).values()
    known = [distinct_corners(rows) for rows in listed if rows.shape[1] <= corners.shape[1]]
    return chosen[is_among(distinct_corners(corners[chosen]), np.concatenate(known))]
