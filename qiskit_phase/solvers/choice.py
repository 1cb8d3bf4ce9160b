"""The choice of a solver's circuit: which matrix it inverts, and through which block encoding."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_phase.circuits.stencil_finder import repeating
from qiskit_phase.solvers._forms import Form, frame_forms
from qiskit_phase.solvers._grids import grids
from qiskit_phase.solvers._inversion import Inversion
from qiskit_phase.solvers._linear_system import LinearSystem, linear_system
from qiskit_phase.solvers._polynomial import odd_inverse
from qiskit_phase.solvers._signal import Signal, row_sum_signal, stencil_signal
from qiskit_phase.solvers._simulator import is_runnable

ROUND_OFF_MARGIN = 0.95
"""The polynomial gets this part of the error. The rest is for round-off and for inexact gates."""

_LEAST_ERROR = 1e-10
SMALL_QUBITS = 10
_SMALL_WORK = 1 << 29
"""Up to these limits on qubits, and on uses times amplitudes, a problem keeps its addresses."""

_MANY_ENTRIES = 20_000
_LEAST_WORK_PER_ENTRY = 8
"""Times ``ln(2 / epsilon)``, the row-sum encoding of many entries has at least about this work."""

_ROUGHNESS = 8
"""A rough count of CX gates is within this factor of the true one."""

_GATES_PER_CX = 3


@dataclass(frozen=True, eq=False)
class Choice:
    """The circuits that a solver's options allow for a system.

    Attributes:
        system: What is solved.
        epsilon: The relative error that the user allows.
        preconditioner: The one that the user asked for, or ``"auto"``.
        block_encoding: The one that the user asked for, or ``"auto"``.
        make: Gives the method's circuit for a form and a signal.
        least: Gives the singular value from which a form is inverted.
        needs_walk: Whether the method needs a Hermitian block.
        has_bound: Whether the user gave ``min_singular_value``.
        simulated: Whether the circuit will be simulated, and not only priced.
        by_gates: Whether a simulation runs every gate.
    """

    system: LinearSystem
    epsilon: float
    preconditioner: str | None
    block_encoding: str
    make: Callable[[Form, Signal], Inversion]
    least: Callable[[Form], float]
    needs_walk: bool
    has_bound: bool
    simulated: bool
    by_gates: bool

    def cheapest(self, advance: Callable[[int], object]) -> Inversion:
        """Return the circuit with the least work, among those that can be simulated if any can."""
        _ = self.system.smallest
        advance(1)
        stencil = min(self._on_stencils(), key=self._rank, default=None)
        advance(1)
        if stencil is None and self.block_encoding == "stencil":
            raise ValueError(self._why_no_stencil())
        if stencil is not None and (self.block_encoding == "stencil" or self._is_unbeaten(stencil)):
            return stencil
        best = min(self._on_row_sums(), key=self._rough_rank, default=None)
        advance(2)
        if best is None:
            raise ValueError(
                "No multilevel hierarchy preconditions this matrix. Give the problem its "
                "coordinates, or use preconditioner=None."
            )
        if stencil is None:
            return best
        (is_too_large, work), rough = self._rank(stencil), self._rough_rank(best)
        if not is_too_large and _ROUGHNESS * work < rough[1]:
            return stencil
        return min(best, stencil, key=self._rank)

    @cached_property
    def _plain(self) -> Form:
        return Form(self.system)

    def _error(self, form: Form) -> float:
        """Return the polynomial's error. Undoing a scaling or a frame may enlarge it."""
        growth = form.enlargement
        error = self.epsilon / (1 + (3 if growth == 1 else 5) * self.epsilon)
        return ROUND_OFF_MARGIN * max(error / growth, min(error, _LEAST_ERROR))

    def _on_stencils(self) -> Iterator[Inversion]:
        if self.preconditioner == "multilevel" or self.block_encoding == "row_sum":
            return
        for form in self._grid_forms():
            error = self._error(form)
            for grid in grids(form, error, self.needs_walk, not self._keeps_addresses):
                yield self.make(grid.form, stencil_signal(grid, self.least(form), error))

    def _grid_forms(self) -> Iterator[Form]:
        """Yield the system, and also its unscaled form if the scaling may have hidden a stencil."""
        yield self._plain
        system, problem = self.system, self.system.problem
        if np.ptp(system.relative_scales) < 1e-9 or self.has_bound or self._keeps_addresses:
            return
        if repeating(problem.matrix, problem.encoding.addresses) is not None:
            try:
                unscaled = Form(linear_system(problem, None, False, None))
            except ValueError:  # It is too badly conditioned without the scaling.
                return
            yield unscaled

    def _on_row_sums(self) -> Iterator[Inversion]:
        for form in self._forms():
            signal = row_sum_signal(form, self.least(form), self._error(form), self.needs_walk)
            yield self.make(form, signal)

    def _forms(self) -> Iterator[Form]:
        system = self.system
        if self.preconditioner != "multilevel":
            yield self._plain
            fixed = self.preconditioner is None or self.has_bound
            if fixed or not system.is_definite or self._keeps_addresses:
                return
        elif not system.is_definite:
            fault = "indefinite" if system.spectrum.is_hermitian else "not symmetric (Hermitian)"
            raise ValueError(
                f"preconditioner='multilevel' needs a definite matrix, and this one is {fault}. "
                "Use preconditioner='auto' or None."
            )
        yield from frame_forms(system)

    @cached_property
    def _keeps_addresses(self) -> bool:
        """Whether the problem is small: the whole state of its plainest circuit can be simulated.

        Programs may rely on such a circuit holding the solution at the problem's own addresses.
        """
        system = self.system
        if system.num_qubits > SMALL_QUBITS or self.has_bound:
            return system.num_qubits <= SMALL_QUBITS
        polynomial = odd_inverse(abs(system.matrix).sum(axis=0).max(), system.smallest)
        degree = polynomial.degree(ROUND_OFF_MARGIN * self.epsilon / (1 + 3 * self.epsilon))
        masks = np.unique(np.bitwise_xor(*system.matrix.tocoo().coords))
        width = system.num_qubits + len(masks).bit_length()
        if self.needs_walk:
            clock = (2 * degree + 1).bit_length()
            return clock <= 18 and ((1 << clock) - 1) << width <= _SMALL_WORK
        return degree <= 100_000 and degree << (width + 1) <= _SMALL_WORK

    def _rank(self, inversion: Inversion) -> tuple[bool, float]:
        """Return whether a circuit is too large to simulate, where that matters, and its work."""
        matters = self.simulated or inversion.oracle.method != "stencil"
        is_too_large = matters and inversion.excess() is not None
        if self.by_gates:
            is_too_large |= not is_runnable(_GATES_PER_CX * inversion.num_cx, inversion.num_qubits)
        return is_too_large, inversion.num_cx / inversion.amplitude

    def _rough_rank(self, inversion: Inversion) -> tuple[bool, float]:
        work = inversion.uses * inversion.oracle.rough_cx() / inversion.amplitude
        return inversion.excess() is not None, work

    def _is_unbeaten(self, stencil: Inversion) -> bool:
        """Tell whether no row-sum encoding can have less work, so that none need be set up."""
        (is_too_large, work), entries = self._rank(stencil), self.system.compact.nnz
        least = _LEAST_WORK_PER_ENTRY * np.log(2 / self.epsilon) * entries
        return not is_too_large and entries > _MANY_ENTRIES and work < least

    def _why_no_stencil(self) -> str:
        reorder = (
            " This problem is small, so the solver neither reorders it nor drops its scaling. If "
            "it is such a grid, pass problem.reorder('grid'), and leave scaling out."
        )
        return (
            "block_encoding='stencil' needs a tensor grid with constant coefficients, and no "
            "stencil matches this matrix closely enough. block_encoding='auto' takes any matrix."
            + (reorder if self._keeps_addresses else "")
        )
