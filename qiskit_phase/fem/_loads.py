"""Loads on cells and on boundaries, integrated into a vector of shape (points, components)."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import skfem

from qiskit_phase._support.caution import warn
from qiskit_phase.fem._basis import Batch, iter_batches
from qiskit_phase.fem._fields import (
    cell_field,
    evaluate,
    evaluate_scalar,
    sampler,
    split_components,
)
from qiskit_phase.fem._normals import iter_normals
from qiskit_phase.fem._places import label_of, loaded_points, read_place
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import Cells, used_points
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.elements import TINY, out_of_range

_ACROSS = 1e-12
"""A smaller component of a unit normal is round-off."""


@skfem.LinearForm
def _work(v: Any, w: Any) -> Any:
    return w.force * v


class Share(NamedTuple):
    """What the forces on one batch add to the load.

    Attributes:
        acts: Whether a force acts, for each cell (or for all at once) and each component.
        parts: For each component that has one, the points and what each gets.
        peak: The largest product of a force and a volume.
    """

    acts: np.ndarray
    parts: dict[int, tuple[np.ndarray, np.ndarray]]
    peak: float


def share_of(batch: Batch, forces: np.ndarray) -> Share:
    """Integrate forces of shape (components, E, Q). Any thread may do this."""
    acts, parts, peak = np.asarray(forces.any(axis=2)), {}, 0.0
    basis = batch.basis(forces)
    for component in np.flatnonzero(acts.any(axis=1)):
        force = forces[component]
        with np.errstate(over="ignore", invalid="ignore"):
            local = _work.elemental(basis, force=basis.spread(force))
        parts[int(component)] = local.indices[0].astype(np.intp), local.data
        peak = max(peak, float(max(force.max(), -force.min())) * float(basis.dx.max()))
    return Share(acts.T, parts, peak)


class Loads:
    """Adds up the loads of one problem, and warns of each that only fixed DoFs feel.

    Args:
        given: The mesh as the user gave it, which places and arrays refer to.
        mesh: At the problem's order.
        constraints: Its fixed DoFs.
        names: The components at each point.
        body: The user's load on the cells.
        keyword: The argument that it came from.

    Attributes:
        forces: Evaluates the load on the cells.
    """

    def __init__(
        self,
        given: Mesh,
        mesh: Mesh,
        constraints: Constraints,
        names: tuple[str, ...],
        body: Any,
        keyword: str,
    ) -> None:
        count = None if names == ("u",) else len(names)
        self._given, self._mesh, self._names, self._count = given, mesh, names, count
        self._body, self._keyword = body, keyword
        self._free = ~constraints.fixed.reshape(len(mesh.points), -1)
        self.forces = sampler(cell_field(mesh, body, keyword, count, given=given), body)
        self._vector = np.zeros(self._free.shape)
        self._acts = np.zeros((mesh.num_cells, count or 1), dtype=bool)
        self._peak: float | None = None

    def iter_sides(self, entries: Any, keyword: str) -> Iterator[tuple[str, Cells, Any]]:
        """Yield the label, the facets and the value of each entry of ``{place: value}``."""
        for where, value in _items(entries, keyword):
            facets = read_place(self._given, self._mesh, where, keyword).facets(self._mesh)
            yield label_of(self._mesh, where, keyword), facets, value

    def add_boundaries(self, loads: Any, keyword: str) -> None:
        """Add a flux or a traction, ``{place: value}``."""
        for label, facets, value in self.iter_sides(loads, keyword):
            acts = np.zeros(self._count or 1, dtype=bool)
            for kind, rows in facets.items():
                for batch in iter_batches(self._mesh, kind, rows):
                    forces = evaluate(value, batch.x, label, self._count)
                    acts |= self.add(share_of(batch, forces)).any(axis=0)
            self.check_side(label, facets, acts)

    def add_pressure(self, pressure: Any) -> None:
        """Add ``{place: pressure}``, which pushes against the outward normal."""
        for label, facets, value in self.iter_sides(pressure, "pressure"):
            acts, felt = False, False
            for batch, normals in iter_normals(self._mesh, facets, label):
                forces = -evaluate(value, batch.x, label, None) * normals
                acts |= bool(self.add(share_of(batch, forces)).any())
                free = self._free[batch.nodes].any(axis=0).T
                felt |= bool((free & (np.abs(normals).max(axis=2) > _ACROSS)).any())
            # The user chose no components, so only a pressure that does nothing at all is idle.
            self._warn_if_idle(label, np.array([acts]), np.array([felt]))

    def check_side(self, label: str, facets: Cells, acts: np.ndarray) -> None:
        """Warn if a condition on some facets ``acts`` in components that are all fixed there."""
        felt = self._free[used_points(facets, len(self._mesh.points))].any(axis=0)
        # Even a zero counts if all is fixed: it asks for an insulated or a free side.
        self._warn_if_idle(label, acts | ~felt.any(), felt)

    def add_points(self, loads: Any, keyword: str, first: int = 0) -> None:
        """Add ``{place: value}`` to each point of the place, from the component ``first`` on."""
        for where, value in _items(loads, keyword):
            label = label_of(self._mesh, where, keyword)
            nodes = loaded_points(self._given, self._mesh, where, keyword)
            x, count = self._mesh.points[nodes].T, self._count and self._count - first
            parts = split_components(value, x, label, count)
            if not callable(value) and any(map(np.ndim, parts)):
                raise ValueError(
                    f"{label} must be one load, which acts on each point of the place, or a "
                    f"function of position; got {value!r}."
                )
            forces = np.zeros((len(nodes), len(self._names)))
            forces[:, first:] = np.column_stack([evaluate_scalar(p, x, label) for p in parts])
            self._add_nodal(nodes, forces)
            acts = np.asarray(forces.any(axis=0))
            self._warn_if_idle(label, acts, (self._free[nodes] & (forces != 0)).any(axis=0))

    def add_members(self, ends: np.ndarray, forces: np.ndarray, label: str) -> None:
        """Add what a load along members puts on their ``ends``."""
        self._add_nodal(ends, forces)
        felt = (self._free[ends] & (forces != 0)).any()
        self._warn_if_idle(label, np.array([forces.any()]), np.array([felt]))

    def add_cells(self, share: Share, cells: slice) -> None:
        """Add the share of some cells in the load on the body."""
        self._acts[cells] = self.add(share)

    def total(self) -> np.ndarray:
        """Return the whole vector, once every cell has been added."""
        mesh = self._mesh
        if not np.isfinite(self._vector).all():
            raise out_of_range("The load", "overflows")
        if self._peak is not None and self._peak < TINY:
            raise out_of_range("The load", "underflows")
        parts: dict[str, Any] = {self._keyword: slice(None)}
        if isinstance(self._body, Mapping):
            parts = {f"{self._keyword}[{str(n)!r}]": mesh.subdomains[str(n)] for n in self._body}
        if self._acts.any():
            felt = np.concatenate([self._has_free_dofs(rows) for rows in mesh.cells.values()])
            felt &= self._acts
            for label, cells in parts.items():
                self._warn_if_idle(label, self._acts[cells].any(axis=0), felt[cells].any(axis=0))
        return self._vector

    def add(self, share: Share) -> np.ndarray:
        """Add a share, and return where it acts."""
        for component, (points, values) in share.parts.items():
            with np.errstate(over="ignore", invalid="ignore"):
                np.add.at(self._vector[:, component], points, values)
            self._peak = max(self._peak or 0.0, share.peak)
        return share.acts

    def _has_free_dofs(self, cells: np.ndarray) -> np.ndarray:
        return reduce(np.logical_or, (self._free.take(nodes, axis=0) for nodes in cells.T))

    def _add_nodal(self, nodes: np.ndarray, forces: np.ndarray) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(self._vector, nodes, forces)
        if forces.any():
            self._peak = max(self._peak or 0.0, float(np.abs(forces).max()))

    def _warn_if_idle(self, label: str, acts: np.ndarray, felt: np.ndarray) -> None:
        """Warn of the components in which a load ``acts``, but no free DoF feels it."""
        if not (idle := np.flatnonzero(acts & ~felt)).size:
            return
        which = ""
        for kind, word in (("u", "along"), ("r", "about")) if (acts & felt).any() else ():
            if axes := [self._names[i][1:] for i in idle if self._names[i][0] == kind]:
                which += f"{' or' * bool(which)} {word} {' and '.join(axes)}"
        warn(
            f"{label} has no effect{which}, since it acts only on DoFs that are fixed. "
            "Name only the boundaries that are held in dirichlet=."
        )


def _items(entries: Any, keyword: str) -> Any:
    if entries is not None and not isinstance(entries, Mapping):
        raise ValueError(f"{keyword} must be a dict {{boundary name: value}}, got {entries!r}.")
    return (entries or {}).items()
