"""Loads on cells and on boundaries, integrated into a vector of shape (points, components)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import skfem

from qiskit_phase._support.caution import warn
from qiskit_phase.fem._basis import CellsBasis, iter_bases
from qiskit_phase.fem._fields import cell_field, evaluate
from qiskit_phase.fem._places import label_of, read_place
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import used_points
from qiskit_phase.problem.constraints import Constraints
from qiskit_phase.problem.elements import TINY, out_of_range


@skfem.LinearForm
def _work(v: Any, w: Any) -> Any:
    return w.force * v


class Loads:
    """Adds up the loads of one problem, and warns of each that only fixed DoFs feel.

    Args:
        mesh: At the problem's order.
        constraints: Its fixed DoFs.
        count: The components at each point, or ``None`` for a scalar.
        body: The user's load on the cells.
        keyword: The argument that it came from.
    """

    def __init__(
        self, mesh: Mesh, constraints: Constraints, count: int | None, body: Any, keyword: str
    ) -> None:
        self._mesh, self._count, self._body, self._keyword = mesh, count, body, keyword
        self._free = ~constraints.fixed.reshape(len(mesh.points), -1)
        self._field = cell_field(mesh, body, keyword, count)
        self._vector = np.zeros(self._free.shape)
        self._acts = np.zeros((mesh.num_cells, count or 1), dtype=bool)
        self._peak: float | None = None

    def add_boundaries(self, given: Mesh, loads: Any, keyword: str) -> None:
        """Add a flux or a traction, ``{place: value}``, whose places are on the ``given`` mesh."""
        if loads is not None and not isinstance(loads, Mapping):
            raise ValueError(f"{keyword} must be a dict {{boundary name: value}}, got {loads!r}.")
        mesh = self._mesh
        for where, value in (loads or {}).items():
            label = label_of(mesh, where, keyword)
            facets = read_place(given, mesh, where, keyword).facets(mesh)
            acts = np.zeros(self._count or 1, dtype=bool)
            for kind, rows in facets.items():
                for basis in iter_bases(mesh, kind, rows):
                    acts |= self._add(basis, evaluate(value, basis.x, label, self._count)).any(0)
            felt = self._free[used_points(facets, len(mesh.points))].any(axis=0)
            # Even a zero counts if all is fixed: it asks for an insulated or a free side.
            _warn_if_idle(label, acts | ~felt.any(), felt)

    def add_cells(self, basis: CellsBasis, cells: slice) -> None:
        """Add the share of some cells in the load on the body."""
        self._acts[cells] = self._add(basis, self._field(basis.x, cells))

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
            felt = np.concatenate([self._free[rows].any(axis=1) for rows in mesh.cells.values()])
            felt &= self._acts
            for label, cells in parts.items():
                _warn_if_idle(label, self._acts[cells].any(axis=0), felt[cells].any(axis=0))
        return self._vector

    def _add(self, basis: CellsBasis, forces: np.ndarray) -> np.ndarray:
        """Integrate forces of shape (components, E, Q), and return where they act, by cell."""
        acts = np.asarray(forces.any(axis=2))
        for component in np.flatnonzero(acts.any(axis=1)):
            force = forces[component]
            with np.errstate(over="ignore", invalid="ignore"):
                self._vector[:, component] += _work.assemble(basis, force=force)
            peak = float(max(force.max(), -force.min())) * float(basis.dx.max())
            self._peak = max(self._peak or 0.0, peak)
        return acts.T


def _warn_if_idle(label: str, acts: np.ndarray, felt: np.ndarray) -> None:
    """Warn of the components in which a load ``acts``, but no free DoF feels it."""
    if (idle := np.flatnonzero(acts & ~felt)).size:
        along = f" along {' and '.join('xyz'[i] for i in idle)}" if (acts & felt).any() else ""
        warn(
            f"{label} has no effect{along}, since it acts only on DoFs that are fixed. "
            "Name only the boundaries that are held in dirichlet=."
        )
