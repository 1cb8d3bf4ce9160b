"""The matrix that a circuit inverts: the system's own, or its form in a multilevel frame."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.encoding import Encoding
from qiskit_phase.solvers._linear_system import LinearSystem, problem_frame
from qiskit_phase.solvers._multilevel import Frame, Krylov, Recipe, conjugate_gradients, make_frame

_RITZ_MARGIN = 0.98
"""A Ritz value is a little above the eigenvalue that it tends to."""

_GOOD_CONDITION = 60
_POOR_CONDITION = 600
_OTHER_RECIPES = {Recipe(is_wide=True): 1_000_000, Recipe(0.0, is_wide=True): 200_000}
"""Each is tried up to this many entries, and past that only if the condition is still poor."""

_BYTES_PER_ENTRY = 700

_NOISE = (1e-13, 1e-9)
"""A frame's diagonal is about 1. Entries below the first size are always taken for round-off, and
those above the second never are."""


class Form:
    """The system as it is, with no preconditioner.

    Attributes:
        system: What is solved.
        matrix: What is inverted, with a row for each address.
        addresses: The basis state of each row.
        encoding: The basis state of each of the user's DoFs, unless the rows are other unknowns.
        num_qubits: How many hold them.
        load: A unit vector, with a value for each row.
        least: The smallest singular value that the load can meet.
        condition_number: The largest over that.
    """

    preconditioner: Literal["multilevel"] | None = None
    encoding: Encoding | None = None

    def __init__(self, system: LinearSystem) -> None:
        self.system, self.matrix = system, system.compact
        self.addresses, self.num_qubits = system.addresses, system.num_qubits
        self.load, self.least = system.load[self.addresses], system.smallest
        self.condition_number, self.encoding = 1 / self.least, system.problem.encoding

    @property
    def size(self) -> float:
        """The norm of the inverse applied to the load, found classically."""
        return float(linalg.norm(self.classical))

    @property
    def enlargement(self) -> float:
        """The most that a relative error grows on its way to the user's unknowns."""
        if not self.system.is_scaled:
            return 1.0
        return self.size / linalg.norm(self.classical * self.system.relative_scales)

    @cached_property
    def classical(self) -> np.ndarray:
        """The inverse applied to the load. It sizes a circuit, and never gives a result."""
        return self.system.spectrum.solve(self.load)

    def solution(self, y: np.ndarray) -> np.ndarray:
        """Return the system's solution, on its qubits, from that of this form."""
        state = np.zeros(len(self.system.load), dtype=y.dtype)
        state[self.system.addresses] = y
        return state

    def functional(self, vector: np.ndarray) -> np.ndarray:
        """Return the vector whose product with y is that of ``vector`` with :meth:`solution`."""
        return vector[self.system.addresses]

    def round_off(self, y: np.ndarray) -> float:
        """Return about the relative error that rounding the matrix's entries causes."""
        return float(np.finfo(float).eps * self.condition_number)

    def error_bound(self, y: np.ndarray, promised: float) -> float:
        """Bound the relative error in the user's unknowns, as the system's method does."""
        return self.system.error_bound(self.solution(y), promised)


class FrameForm(Form):
    """``F^H A F y = F^H b``, whose matrix is singular, but has the load in its range.

    ``F y`` solves the system, and a polynomial's relative error is that of ``F y`` in the energy.
    """

    preconditioner = "multilevel"

    def __init__(self, system: LinearSystem, frame: Frame, probe: Krylov) -> None:
        self.system, (self._basis, self.addresses) = system, frame
        self.num_qubits = checks.qubits_for(len(self.addresses))
        self._load = system.load[system.addresses]
        self._adjoint = self._basis.conj(copy=False).T
        self._norm = float(linalg.norm(self._adjoint @ self._load))
        self.load = self._adjoint @ self._load / self._norm
        self.least, self.condition_number = (
            _RITZ_MARGIN * probe.lowest,
            probe.highest / probe.lowest,
        )
        product = self._adjoint.tocsr() @ (system.compact @ self._basis)
        self.matrix = (product + product.conj(copy=False).T).tocsr()
        self.matrix.data /= 2
        self._drop_round_off()
        self.matrix.sort_indices()

    def _drop_round_off(self) -> None:
        """Remove the entries that are all that is left of a cancellation, since they cost gates."""
        matrix = self.matrix
        gross = np.sqrt(abs(self.system.compact).sum(axis=1) @ abs(self._basis).power(2))
        faint = np.flatnonzero(np.abs(matrix.data) < _NOISE[1])
        rows = np.searchsorted(matrix.indptr, faint, "right") - 1
        noise = 16 * np.finfo(float).eps * gross[rows] * gross[matrix.indices[faint]]
        matrix.data[faint[np.abs(matrix.data[faint]) < np.maximum(noise, _NOISE[0])]] = 0
        matrix.eliminate_zeros()

    @property
    def enlargement(self) -> float:
        """The most that a relative error grows on its way to the user's unknowns."""
        energy, size = self._norms(self.classical)
        return energy / np.sqrt(self.system.softest) / size

    @cached_property
    def classical(self) -> np.ndarray:
        """The solution of least norm, by conjugate gradients."""
        found = conjugate_gradients(self.system.compact, self._basis, self._load, 1e-7)
        assert found is not None, "The probe converged, to a tighter tolerance."
        return found.y / self._norm

    def _values(self, y: np.ndarray) -> np.ndarray:
        return self._norm * (self._basis @ (y.real if self.system.is_real else y))

    def _norms(self, y: np.ndarray) -> tuple[float, float]:
        """Return the solution's energy norm, and its norm in the user's unknowns."""
        values = self._values(y)
        energy = np.sqrt(abs(np.vdot(values, self.system.compact @ values)))
        return float(energy), float(linalg.norm(values * self.system.relative_scales))

    def solution(self, y: np.ndarray) -> np.ndarray:
        """Return the system's solution, on its qubits, from that of this form."""
        return super().solution(self._values(y))

    def functional(self, vector: np.ndarray) -> np.ndarray:
        """Return the vector whose product with y is that of ``vector`` with :meth:`solution`."""
        return self._norm * (self._adjoint @ super().functional(vector))

    def round_off(self, y: np.ndarray) -> float:
        """Return about the relative error that rounding the matrix's entries causes."""
        sizes = np.abs(self._values(y))
        gross = sizes @ (abs(self.system.compact) @ sizes)
        return float(np.finfo(float).eps * gross / (self._norms(y)[0] ** 2 or 1))

    def error_bound(self, y: np.ndarray, promised: float) -> float:
        """Bound the error's energy, and from that its size in the user's unknowns."""
        residual = linalg.norm(self._adjoint @ (self._load - self.system.compact @ self._values(y)))
        distance, (energy, size) = residual / np.sqrt(self.least), self._norms(y)
        if residual / self._norm <= promised < 1:
            distance = min(distance, promised * energy / (1 - promised))
        distance /= np.sqrt(self.system.softest)
        return float(distance / (size - distance)) if size > distance else np.inf


def frame_forms(system: LinearSystem) -> Iterator[FrameForm]:
    """Yield a definite system's forms in a few hierarchies, for the solver to take the cheapest."""
    matrix, best = system.compact, np.inf
    what = f"A multilevel frame for {matrix.shape[0]:,} DoFs"
    require_memory(_BYTES_PER_ENTRY * matrix.nnz, what, "Use a coarser mesh.")
    noise = np.random.default_rng(0).normal(size=matrix.shape[0]) * np.sqrt(matrix.diagonal().real)

    def forms(frame: Frame | None) -> Iterator[FrameForm]:
        nonlocal best
        probe = frame and conjugate_gradients(matrix, frame.basis, noise, 1e-14)
        if frame and probe and probe.highest < 3 * best * probe.lowest:
            form = FrameForm(system, frame, probe)
            best = min(best, form.condition_number)
            yield form

    yield from forms(system.spectrum.frame)
    for recipe, entries in _OTHER_RECIPES.items():
        if matrix.nnz <= entries or best > _POOR_CONDITION:
            yield from forms(
                problem_frame(system.problem, system.order, system.scales, matrix, recipe)
            )
    if best > (_GOOD_CONDITION if matrix.nnz <= min(_OTHER_RECIPES.values()) else _POOR_CONDITION):
        # The rigid motions may be unknown. Over a short distance, the lowest modes resemble them.
        modes, nodes = system.spectrum.lowest_modes(6), np.arange(matrix.shape[0])
        for count in (2, 3, 6):
            yield from forms(
                make_frame(matrix, nodes, modes[:, :count], system.addresses, Recipe())
            )
