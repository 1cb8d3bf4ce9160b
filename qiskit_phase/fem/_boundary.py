"""Boundary conditions by name: which points are fixed, and which facets carry a load."""

import numbers
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase.fem._fields import evaluate_scalar, split_components
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, Cells, outer_facets, used_points
from qiskit_phase.problem.system import Constraints

Dirichlet = str | Iterable[str] | Mapping[str, Any] | None


def constraints(mesh: Mesh, dirichlet: Any, count: int | None) -> Constraints:
    """Return the fixed DoFs and their values. Where boundaries meet, the later holds.

    A point has ``count`` consecutive DoFs, or one for ``None``. Points that no cell uses are
    fixed at 0, which takes them out of the system and keeps the others' numbers.
    """
    used = used_points(mesh.cells, len(mesh.points))
    fixed = np.repeat(~used[:, None], count or 1, axis=1)
    values = np.zeros(fixed.shape)
    for name, value in _by_name(dirichlet).items():
        nodes = np.flatnonzero(used_points(_named(mesh, name), len(mesh.points)) & used)
        if not nodes.size and name == "all":
            warnings.warn("This mesh is closed, so dirichlet='all' fixes nothing.", stacklevel=4)
            continue
        if not nodes.size:
            raise ValueError(f"The boundary {name!r} has no point on the mesh's cells to fix.")
        x, label = mesh.points[nodes].T, f"dirichlet[{name!r}]"
        if count is not None and isinstance(value, numbers.Real):
            value = [value] * count
        for component, part in enumerate(split_components(value, x, label, count)):
            if part is not None or count is None:
                fixed[nodes, component] = True
                values[nodes, component] = evaluate_scalar(part, x, label)
    return Constraints(fixed.ravel(), values.ravel())


def loaded_facets(mesh: Mesh, name: str) -> Cells:
    """Return a boundary's facets. For a set of points, those are the outer facets within it."""
    group, used = _named(mesh, name), used_points(mesh.cells, len(mesh.points))
    facets = {
        kind: rows
        for kind, rows in group.items()
        if CELL_TYPES[kind].dimension == mesh.dimension - 1
    }
    if not facets:
        facets, used = outer_facets(mesh.cells), used_points(group, len(mesh.points))
    facets = {kind: rows[used[rows].all(axis=1)] for kind, rows in facets.items()}
    if not any(map(len, facets.values())):
        raise ValueError(
            f"The boundary {name!r} covers no side of a cell, so it cannot carry a distributed "
            "load. Name a boundary that does."
        )
    return facets


def _by_name(dirichlet: Any) -> dict[str, Any]:
    if dirichlet is None:
        return {}
    if isinstance(dirichlet, Mapping):
        return {str(name): value for name, value in dirichlet.items()}
    several = isinstance(dirichlet, Iterable) and not isinstance(dirichlet, str)
    return dict.fromkeys(map(str, dirichlet if several else [dirichlet]), 0.0)


def _named(mesh: Mesh, name: str) -> Cells:
    if name == "all":
        return outer_facets(mesh.cells)
    if name not in mesh.boundaries:
        note = f" ({name!r} is a subdomain)" if name in mesh.subdomains else ""
        raise ValueError(
            f"No boundary named {name!r}{note}; {mesh._title} has "
            f"{checks.listing(mesh.boundaries)}, and 'all' is the whole boundary."
        )
    # Cells with fewer nodes than the sides that they lie on would leave the other nodes free.
    own = {"vertex", *mesh.cells}
    for _ in range(2):
        own |= {facet for kind in own for facet, _ in CELL_TYPES[kind].facets}
    if mesh.order == 1:
        own |= {"triangle"}  # The side of a hexahedron that repeats a corner.
    if strange := mesh.boundaries[name].keys() - own:
        raise ValueError(
            f"The boundary {name!r} has {checks.listing(sorted(strange))} cells, which are not "
            f"sides of the {checks.listing(mesh.cells)} cells of {mesh._title}. Mesh both at one "
            "order."
        )
    return mesh.boundaries[name]
