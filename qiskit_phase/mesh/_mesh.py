"""``Mesh``: points, cells and named groups."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.mesh._export import to_skfem
from qiskit_phase.mesh._order import Parts, can_raise, lowered, raised
from qiskit_phase.mesh.cells import CELL_TYPES, Cells, cell_type, group_rows, may_repeat
from qiskit_phase.mesh.selection import select, select_at
from qiskit_phase.mesh.spans import Spans, find_spans

_MAX_COORDINATE = 1e50
"""The square of a volume must not overflow."""


class Mesh:
    """A mesh of lines, surfaces or solids in one to three dimensions.

    Points keep their numbers, whether or not a cell uses them, and coincident points are never
    merged. A cell that is listed twice counts once.

    Args:
        points: Shape (N, d).
        cells: ``{"triangle": (E, 3), ...}``, in meshio's names and node order. Only the cells of
            the highest dimension carry stiffness.
        boundaries: Named places for boundary conditions. Each is an array of point indices, a
            Boolean mask, cells of a lower dimension in the form of ``cells``, or a function that
            takes coordinates of shape (d, N) and says which points belong.
        subdomains: Named regions for materials. Each is an array of cell indices, counted through
            the cells of the highest dimension in the order given, a Boolean mask, or a function
            that takes those cells' centres, with shape (d, E).
        node_numbers: The number by which the user knows each point; by default its index.

    Attributes:
        points: Shape (N, d).
        cells: The cells of the highest dimension, by type.
        boundaries: For each name, its cells by type. A set of points has the type ``"vertex"``.
        subdomains: For each name, its indices into ``cells``, counted through the types in order.
        node_numbers: Shape (N,). For a mesh from a file, the file's own number for each point.

    Raises:
        ValueError: A cell type is not supported, an index is out of range, or there is no cell.

    >>> points = [[0, 0], [1, 0], [1, 1], [0, 1]]
    >>> Mesh(points, {"triangle": [[0, 1, 2], [0, 2, 3]]}, boundaries={"left": lambda x: x[0] == 0})
    <Mesh of 4 points and 2 triangle cells; boundaries 'left'; subdomains none>
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: Mapping[str, ArrayLike],
        *,
        boundaries: Mapping[str, Any] | None = None,
        subdomains: Mapping[str, Any] | None = None,
        node_numbers: ArrayLike | None = None,
    ) -> None:
        self._title = "this mesh"  # What messages call it; a reader puts the file's name here.
        self._spans: dict[str, Spans | None] = {}  # For the boundaries that a function chose.
        self._fill(points, cells, boundaries, subdomains, node_numbers)
        for kind, groups in (("boundary", self.boundaries), ("subdomain", self.subdomains)):
            if empty := [name for name, group in groups.items() if not len(group)]:
                warn(
                    f"The {kind} {checks.listing(empty)} is empty. Check what selects it, and "
                    "compare coordinates with np.isclose, not with ==."
                )

    def _fill(
        self, points: Any, cells: Any, boundaries: Any, subdomains: Any, node_numbers: Any
    ) -> None:
        array = checks.numeric(points, "points", real=True)
        self.points: np.ndarray = np.array(array[:, None] if array.ndim == 1 else array, order="C")
        if self.points.ndim != 2 or not 1 <= self.points.shape[1] <= 3:
            hint = " Transpose it." if array.ndim == 2 and 1 <= len(array) <= 3 else ""
            raise ValueError(
                f"points must have shape (N, d) with d of 1 to 3, got {array.shape}.{hint}"
            )
        if (largest := np.abs(self.points).max(initial=0)) > _MAX_COORDINATE:
            raise ValueError(
                f"A point has the coordinate {largest:g}, and the limit is {_MAX_COORDINATE:g}. "
                "Check the points, or use a larger unit."
            )
        size = len(self.points)
        self.node_numbers = np.arange(size) if node_numbers is None else np.array(node_numbers)
        if self.node_numbers.shape != (size,) or self.node_numbers.dtype.kind not in "iu":
            raise ValueError(
                f"node_numbers must be {size} integers, one for each point, got "
                f"{self.node_numbers.dtype} of shape {self.node_numbers.shape}."
            )
        listed = _domain_cells(self._checked_cells(cells), self.points.shape[1])
        self.cells, renumbered = _without_repeats(listed)
        self.boundaries: dict[str, Cells] = {
            name: self._boundary(name, group)
            for name, group in _by_name(boundaries, "boundaries").items()
        }
        self.subdomains: dict[str, np.ndarray] = {}
        for name, group in _by_name(subdomains, "subdomains").items():
            label = f"The subdomain {name!r}"
            if callable(group):
                centres = [self.points[rows].mean(axis=1) for rows in listed.values()]
                selected = select_at(group, np.concatenate(centres).T, label)
            else:
                selected = select(group, label, len(renumbered))
            self.subdomains[name] = np.unique(renumbered[selected])

    @property
    def dimension(self) -> int:
        """The cells' own dimension: 2 for a surface, wherever it lies."""
        return CELL_TYPES[next(iter(self.cells))].dimension

    @property
    def num_cells(self) -> int:
        """The number of cells of all types."""
        return sum(map(len, self.cells.values()))

    @property
    def order(self) -> int:
        """The degree of the cells: 1, or 2 if they have nodes between their corners."""
        return 2 if CELL_TYPES[next(iter(self.cells))].midpoints else 1

    def with_order(self, order: int) -> "Mesh":
        """Return the mesh that ``poisson`` and ``elasticity`` use for their ``order``.

        Every point keeps its index. Order 2 appends a point at the middle of each straight edge,
        quadrilateral face and hexahedron. Order 1 straightens the cells, and leaves all points but
        the corners unused.

        Raises:
            ValueError: The order is not 1 or 2, or is 2 on a mesh with pyramids.

        >>> Mesh([0.0, 1.0], {"line": [[0, 1]]}).with_order(2).points.ravel()
        array([0. , 1. , 0.5])
        """
        if isinstance(order, bool) or order not in (1, 2):
            raise ValueError(
                f"order must be 1 or 2, got {order!r}. For other elements use Problem.from_form."
            )
        if order == self.order:
            return self
        parts = self._parts()
        parts = lowered(parts) if order == 1 else raised(parts, self._spans)
        result = self._like(**parts._asdict())
        result._spans = self._spans
        return result

    def to_skfem(self) -> Any:
        """Return the mesh as a ``skfem.Mesh`` of the same order, for a weak form of your own.

        Cells keep their order, subdomains and boundaries their names, and a flat mesh loses its z.
        scikit-fem has no unused points, and numbers second-order ones in its own way. So the result
        ``m`` has two more attributes, which refer to the DoFs of ``skfem.Basis(m, m.elem())``:

        ``m.point_indices``
            The index in :attr:`points` of each DoF.
        ``m.point_sets``
            The DoFs of each boundary. A boundary that covers no side of a cell, such as a single
            point, is only here, since scikit-fem's boundaries are sets of sides.

        Raises:
            ValueError: scikit-fem has no such mesh: the cells are of several types, are pyramids
                or second-order wedges, or form a curved surface or a network of lines.

        >>> Mesh([0.0, 9.0, 1.0], {"line": [[0, 2]]}).to_skfem().point_indices
        array([0, 2])
        """
        return to_skfem(self._parts(), self._spans)

    def __repr__(self) -> str:
        cells = ", ".join(f"{len(rows):,} {name}" for name, rows in self.cells.items())
        return (
            f"<Mesh of {len(self.points):,} points and {cells} cells; boundaries "
            f"{checks.listing(self.boundaries)}; subdomains {checks.listing(self.subdomains)}>"
        )

    def _parts(self) -> Parts:
        return Parts(*(getattr(self, name) for name in Parts._fields))

    def _like(self, points: np.ndarray, cells: Cells, **groups: Any) -> "Mesh":
        """Return a new mesh that messages call by this one's name. It repeats no warning."""
        result = copy.copy(self)
        result._spans = {}
        result._fill(points, cells, **groups)
        return result

    def _can_raise(self) -> bool:
        """Return whether ``with_order(2)`` would add points."""
        return can_raise(self.cells)

    def _checked_cells(self, cells: Mapping[str, ArrayLike]) -> Cells:
        if not isinstance(cells, Mapping):
            raise ValueError(
                "cells must map a cell type to its nodes, as in {'triangle': array}, "
                f"got {type(cells).__name__}."
            )
        checked = {}
        for name, rows in cells.items():
            array = checks.indices(rows, f"The array of {name!r} cells", len(self.points))
            if not array.size:
                continue
            width = len(cell_type(name).nodes)
            if array.ndim != 2 or array.shape[1] != width:
                hint = " Transpose it." if array.ndim == 2 and len(array) == width else ""
                raise ValueError(
                    f"{name!r} cells must have shape (E, {width}), got {array.shape}.{hint}"
                )
            checked[name] = np.ascontiguousarray(array)
        return checked

    def _boundary(self, name: str, group: Any) -> Cells:
        label = f"The boundary {name!r}"
        if callable(group):
            nodes = select_at(group, self.points.T, label)
            self._spans[name] = find_spans(group, self.points, self.cells, nodes)
            group = {"vertex": nodes[:, None]}
        elif not isinstance(group, Mapping):
            group = {"vertex": select(group, label, len(self.points))[:, None]}
        return _without_repeats(self._checked_cells(group))[0]


def _by_name(groups: Any, keyword: str) -> dict[str, Any]:
    if not isinstance(groups, Mapping):
        if groups is None or (isinstance(groups, list | tuple) and not groups):
            return {}
        raise ValueError(
            f"{keyword} must be a dict that names each group, as in {{'left': indices}}, "
            f"got {type(groups).__name__}."
        )
    named = {str(name): group for name, group in groups.items()}
    if len(named) < len(groups):
        warn(f"{keyword} has a name twice, as a number and as text. The later group holds.")
    return named


def _domain_cells(cells: Cells, space: int) -> Cells:
    """Return the cells of the highest dimension, if they can form one conforming mesh."""
    dimension = max((CELL_TYPES[name].dimension for name in cells), default=0)
    if dimension == 0:
        raise ValueError("The mesh is empty: it has no line, surface or solid cell.")
    if dimension > space:
        raise ValueError(f"{dimension}D cells need {dimension} coordinates per point, got {space}.")
    domain = {name: cells[name] for name in cells if CELL_TYPES[name].dimension == dimension}
    facets = {facet for name in domain for facet, _ in CELL_TYPES[name].facets}
    orders = {bool(CELL_TYPES[name].midpoints) for name in domain}
    if len(orders) > 1 or {"quad8", "quad9"} <= facets:
        raise ValueError(
            f"The cell types {checks.listing(domain)} have different nodes on their sides, so "
            "they cannot be joined. Mesh the whole domain at one order."
        )
    for name in sorted(cells.keys() - domain.keys() - {"vertex"}):
        used = np.concatenate([rows.ravel() for rows in domain.values()])
        if loose := np.count_nonzero(~np.isin(cells[name], used).all(axis=1)):
            warn(
                f"{loose} {name!r} cells lie outside the {dimension}D cells and are left out: only "
                "cells of the highest dimension carry stiffness."
            )
    return domain


def _without_repeats(cells: Cells) -> tuple[Cells, np.ndarray]:
    """Return each cell once, in the order of first mention, and every listed cell's new index."""
    if not any(map(may_repeat, cells.values())):
        return cells, np.arange(sum(map(len, cells.values())))
    kept, renumbered, offset = {}, [np.empty(0, dtype=np.int64)], 0
    for name, rows in cells.items():
        first, groups = group_rows(rows)
        is_first = np.zeros(len(rows), dtype=bool)
        is_first[first] = True
        kept[name] = rows[is_first]
        renumbered.append(offset + (np.cumsum(is_first) - 1)[first[groups]])
        offset += len(first)
    return kept, np.concatenate(renumbered)
