"""A place on a mesh, however a user names it. Every boundary condition reads its place here."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from skfem.assembly.dofs import DofsView

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, Cells, outer_facets, used_points
from qiskit_phase.mesh.selection import call_at, select, select_at
from qiskit_phase.mesh.spans import Spans, find_spans, is_among, with_midpoints


@dataclass(frozen=True)
class Place:
    """Some cells or points of a mesh.

    Attributes:
        title: What messages call it.
        cells: Its cells by type. A set of points has the type ``"vertex"``.
        spans: What it covers between its points, if a function has told.
    """

    title: str
    cells: Cells
    spans: Spans | None = None

    def points(self, mesh: Mesh) -> np.ndarray:
        """Return whether each point of the mesh belongs to it."""
        return used_points(self.cells, len(mesh.points))

    def facets(self, mesh: Mesh) -> Cells:
        """Return its facets. For a set of points, those are the outer facets within it."""
        facets = {
            kind: rows
            for kind, rows in self.cells.items()
            if CELL_TYPES[kind].dimension == mesh.dimension - 1
        }
        used = used_points(mesh.cells if facets else self.cells, len(mesh.points))
        facets = facets or outer_facets(mesh.cells)
        facets = {kind: rows[used[rows].all(axis=1)] for kind, rows in facets.items()}
        if self.spans is not None and mesh.order == 1 and mesh.dimension > 1:
            for kind, rows in facets.items():
                facets[kind] = rows[is_among(rows, self.spans.get(rows.shape[1]))]
        if not any(map(len, facets.values())):
            raise ValueError(
                f"The boundary {self.title} covers no side of a cell, so it cannot carry a "
                "distributed load. Name a boundary that does."
            )
        return facets


def is_integer(value: Any) -> bool:
    """Return whether a value is a whole number, and not a truth value."""
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def is_name(mesh: Mesh, where: Any) -> bool:
    """Return whether a place is given by a name. Whatever prints as a boundary's name is one."""
    if isinstance(where, str) or not (callable(where) or np.iterable(where)):
        return not isinstance(where, DofsView)
    return not isinstance(where, np.ndarray | list) and str(where) in mesh.boundaries


def label_of(mesh: Mesh, where: Any, keyword: str) -> str:
    """Return what messages call the entry for a place, such as ``flux['top']``."""
    if not is_name(mesh, where):
        return f"An entry of {keyword}="
    return f"{keyword}[{where}]" if is_integer(where) else f"{keyword}[{str(where)!r}]"


def has_numbered_boundaries(mesh: Mesh) -> bool:
    """Return whether a number could be the name of one of the mesh's boundaries."""
    return any(name.lstrip("-").isdecimal() for name in mesh.boundaries)


def read_place(given: Mesh, mesh: Mesh, where: Any, keyword: str) -> Place:
    """Return the place that a name, a function of position, point indices or a mask stands for.

    Args:
        given: The mesh as the user gave it.
        mesh: The same at the problem's order, which the result refers to.
        where: The user's words. One number is a name if the mesh has numbered boundaries.
        keyword: The argument that they came from.
    """
    title = "given by a function" if callable(where) else "given by indices"
    if isinstance(where, DofsView):
        where = _points_of_dofs(given, where, keyword)
    elif is_integer(where) and not (has_numbered_boundaries(mesh) or str(where) in mesh.subdomains):
        title, where = f"at point {where}", [where]
    elif is_name(mesh, where):
        return _named(mesh, str(where))
    elif isinstance(where, tuple):  # It could be names, points, or a point and its value or axis.
        raise ValueError(
            f"{keyword} has the tuple {where!r} where one place is expected. Give each name or "
            "point an entry of its own, as in {'left': value} or {index: value}."
        )

    spans, known = None, len(given.points)
    if callable(where):
        if np.asarray(call_at(where, given.points.T, keyword)).dtype.kind in "fc":
            raise ValueError(
                f"{keyword} has a function that returns numbers where it should say which points "
                "belong, as lambda x: x[0] < 1e-9 does. To give values on the whole boundary, "
                "write {'all': function}."
            )
        nodes = select_at(where, given.points.T, keyword)
        spans = find_spans(where, given.points, given.cells, nodes)
    else:
        # A mask may be over the points of either order.
        is_short_mask = len(where) == known and np.isin(where, (0, 1)).all()
        nodes = select(where, keyword, known if is_short_mask else len(mesh.points))
    # Indices that reach the added points were taken at the new order, and are complete.
    if mesh.order > given.order and len(nodes) > 1 and nodes.max() < known:
        nodes = with_midpoints(mesh.cells, outer_facets(mesh.cells), len(mesh.points), nodes, spans)
    return Place(title, {"vertex": nodes[:, None]}, spans)


def loaded_points(given: Mesh, mesh: Mesh, where: Any, keyword: str) -> np.ndarray:
    """Return the points that a point load acts on.

    A higher order adds none to a place that has some, so that it does not change the total load.
    """
    nodes = np.empty(0, dtype=np.int64)
    if mesh.order > given.order and (callable(where) or str(where) in ("all", *given.boundaries)):
        nodes = np.flatnonzero(read_place(given, given, where, keyword).points(given))
    if not nodes.size:
        # With the mesh as the given one, no midpoints are added.
        place = read_place(mesh, mesh, where, keyword)
        nodes = np.flatnonzero(place.points(mesh))
    used = used_points(mesh.cells, len(mesh.points))[nodes]
    label = label_of(mesh, where, keyword)
    if not used.any():
        raise ValueError(f"{label} has no point on the mesh's cells to act on.")
    if not used.all():
        warn(f"{label} has no effect on {np.count_nonzero(~used)} points that no cell uses.")
    return nodes[used]


def _points_of_dofs(given: Mesh, dofs: DofsView, keyword: str) -> np.ndarray:
    if len(given.points) != dofs.obj.N:
        raise ValueError(
            f"{keyword} has the DoFs of a scikit-fem basis, which are not the points of the mesh. "
            "Name the boundary with mesh.with_boundaries, or use Problem.from_form."
        )
    return dofs.flatten()


def _named(mesh: Mesh, name: str) -> Place:
    if name == "all":
        place = Place(repr(name), outer_facets(mesh.cells))
        own = used_points(mesh.boundaries.get(name, place.cells), len(mesh.points))
        # A set of all nodes, which many files have, is not meant as a boundary.
        if (own != place.points(mesh)).any() and not own.all():
            warn(
                f"'all' means the whole boundary, not the group of that name in {mesh._title}. "
                "To use the group, give it another name."
            )
        return place
    if name not in mesh.boundaries:
        note = f" ({name!r} is a subdomain)" if name in mesh.subdomains else ""
        raise ValueError(
            f"No boundary named {name!r}{note}; {mesh._title} has "
            f"{checks.listing(mesh.boundaries)}, and 'all' is the whole boundary."
        )
    # Cells with fewer nodes than the sides that they lie on would leave the other nodes free.
    fitting = {"vertex", *mesh.cells}
    for _ in range(2):
        fitting |= {facet for kind in fitting for facet, _ in CELL_TYPES[kind].facets}
    if mesh.order == 1:
        fitting |= {"triangle"}  # The side of a hexahedron that repeats a corner.
    if strange := mesh.boundaries[name].keys() - fitting:
        raise ValueError(
            f"The boundary {name!r} has {checks.listing(sorted(strange))} cells, which are not "
            f"sides of the {checks.listing(mesh.cells)} cells of {mesh._title}. Mesh both at one "
            "order."
        )
    return Place(repr(name), mesh.boundaries[name], mesh._spans.get(name))
