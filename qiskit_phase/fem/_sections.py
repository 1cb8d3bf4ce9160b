"""A user's sections and their orientations, read onto the members of a mesh of lines."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase.fem._fields import cell_field, is_array
from qiskit_phase.fem._materials import material
from qiskit_phase.fem._members import Members, member_ends, quadrature_points
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem.model import in_space

_PARALLEL = 1e-6
"""Two directions are the same if the sine of their angle is below this."""


def two_inertias(inertia: Any) -> tuple[Any, Any] | None:
    """Return I_y and I_z, if both are given anywhere."""
    if isinstance(inertia, Mapping):
        pairs = {
            name: (part[0], part[1]) if is_array(part) and len(part) == 2 else None
            for name, part in inertia.items()
        }
        if not any(pairs.values()):
            return None
        both = {name: pair or (inertia[name],) * 2 for name, pair in pairs.items()}
        return {n: p[0] for n, p in both.items()}, {n: p[1] for n, p in both.items()}
    if isinstance(inertia, tuple) and len(inertia) == 2:
        return inertia
    if is_array(inertia) and (array := checks.numeric(inertia, "inertia")).shape[1:] == (2,):
        return array[:, 0], array[:, 1]
    return None


def member_points(mesh: Mesh) -> np.ndarray:
    """Return the quadrature points of a mesh's members, cell by cell."""
    return quadrature_points(mesh.points, member_ends(*mesh.cells.values()), mesh.num_cells)


def along_members(
    mesh: Mesh, value: Any, name: str, low: float = 0, high: float = np.inf
) -> np.ndarray:
    """Return a material at the members' quadrature points, shape (M, Q)."""
    x = member_points(mesh)
    values = material(mesh, value, name, low, high)(x, slice(None))[0]
    return np.broadcast_to(values, x.shape[1:]).reshape(mesh.order * mesh.num_cells, -1)


def make_members(
    mesh: Mesh, name: str, components: tuple[str, ...], section: np.ndarray, orientation: Any = None
) -> Members:
    """Return the members with their axes, and with room for their rigidities and loads."""
    ends = member_ends(*mesh.cells.values())
    points = in_space(mesh.points[:, : sum(component[0] == "u" for component in components)])
    along = points[ends[:, 1]] - points[ends[:, 0]]
    lengths = np.hypot.reduce(along, axis=1)

    def refuse(bad: np.ndarray, fault: str) -> None:
        if bad.any():
            nodes = mesh.node_numbers[ends[bad.argmax()]].tolist()
            raise ValueError(f"In {mesh._title}, the member on the nodes {nodes} {fault}.")

    refuse(lengths == 0, "has zero size. Remove it, or merge its points")
    along /= lengths[:, None]
    if orientation is None:
        across = np.cross([0, 0, 1], along)
        across[np.linalg.norm(across, axis=1) < _PARALLEL] = [0, 1, 0]
    else:
        field = cell_field(mesh, orientation, "orientation", 3, everywhere=True)
        across = field(member_points(mesh), slice(None)).reshape(3, len(ends), -1).mean(axis=2).T
    upward = np.cross(along, across)
    sines = np.linalg.norm(upward, axis=1)
    refuse(
        sines <= _PARALLEL * np.linalg.norm(across, axis=1),
        "is parallel to its orientation. Give a vector that points across it",
    )
    upward /= sines[:, None]
    axes = np.stack([along, np.cross(upward, along), upward], axis=1)
    cells = np.arange(len(ends)) // mesh.order
    rigidities, loads = np.zeros_like(section), np.zeros_like(section[:3])
    return Members(name, components, ends, cells, lengths, axes, rigidities, section, loads)
