"""Inversion by the quantum singular value transformation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from scipy import sparse

from qiskit_phase._support.optional import require
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.prices import Price
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._inversion import Inversion, built
from qiskit_phase.solvers._inversion_solver import InversionSolver
from qiskit_phase.solvers._oracles import UsePrice
from qiskit_phase.solvers._polynomial import OddInverse
from qiskit_phase.solvers._result import InversionResult
from qiskit_phase.solvers._signal import Signal
from qiskit_phase.solvers._simulator import Subcircuit

MAX_DEGREE = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class QSVTResult(InversionResult):
    """A :class:`SolverResult` of QSVT.

    Attributes:
        degree: The degree of the polynomial, which equals ``uses``.
        uses: How often the circuit applies the block encoding.
        success_probability: The probability that every ancilla is measured as 0.
        condition_number: That of the inverted matrix, after any scaling or preconditioner.
        preconditioner: The one that was used: ``None`` or ``"multilevel"``.
        block_encoding: The one that was used: ``"row_sum"`` or ``"stencil"``.
        encoding: The basis state at which :attr:`circuit` holds each DoF. It is the problem's own,
            or that of ``ordering="grid"`` if a stencil needed it. With the multilevel
            preconditioner it is ``None``.
    """

    degree: int


@dataclass(frozen=True, kw_only=True, eq=False)
class QSVT(InversionSolver):
    """Solve ``K u = f`` by applying a polynomial near ``1 / x`` to the singular values.

    For any invertible matrix the degree is at most about ``kappa ln(2 / epsilon)``, where kappa is
    the condition number. For a definite one it falls as far as ``sqrt(kappa) ln(2 / epsilon) / 2``.
    The phases come from a library that ``solve`` needs: ``pip install 'nlft-qsp>=2.1'``.

    Args:
        epsilon: The relative error of the solution.
        preconditioner: ``"multilevel"`` lowers a definite matrix's condition number, by inverting
            it in basis functions from a multigrid hierarchy. ``None`` inverts the matrix as it is.
            ``"auto"`` takes the one with less :attr:`~SolverEstimate.work`, but leaves a small
            problem's solution at its own addresses.
        block_encoding: ``"row_sum"`` encodes any matrix. ``"stencil"`` needs a grid with constant
            coefficients, and takes far fewer gates but more qubits. ``"auto"`` takes the one with
            less work.
        min_singular_value: A lower bound on the matrix's singular values, after any scaling. With
            it, no preconditioner is used. By default the least one is computed classically.
        scaling: Solve ``S K S``, for a diagonal S that evens out the rows, and undo it afterwards.
        shortcuts: Simulate only the amplitudes that can occur, from the angles of the gates.
            ``False`` runs every gate through Qiskit's ``Statevector``, which gives the same.
        backend: An ``AerSimulator`` that runs every gate, with no shortcut.
        progress: Show a progress bar at a terminal.

    >>> QSVT(epsilon=1e-6).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(4)
    array([ 3., -2.])
    """

    epsilon: float = 1e-3

    _needs_walk = False

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> QSVTResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, the system is singular or too large to simulate, or the
                preconditioner does not suit it.
            ImportError: ``nlft-qsp`` is not installed.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        require("nlft_qsp")
        return self._solve(QSVTResult, problem, rhs, degree=0)

    def _inversion(self, form: Form, signal: Signal) -> Inversion:
        return _Transformation(form, signal)


class _Transformation(Inversion):
    """Rotations about two reflections in turn. The first is that about the ancillas' zero state.

    For an odd polynomial, the second is the first seen through U. For any other it is U itself.
    That transforms ``G = (I + W) V / 2``, whose squared singular values are ``(1 + block) / 2``, so
    an even polynomial of G is any polynomial of the block, at one use of U for each degree.

    Each rotation is an RY of the flag, between a square root of the reflection and its inverse.
    The flag's two Y eigenstates turn opposite ways. That keeps the real part of the polynomial,
    which is the part that the phases set.
    """

    def __init__(self, form: Form, signal: Signal) -> None:
        super().__init__(form, signal)
        self.uses = self.products = signal.polynomial.degree(signal.error)
        self._is_odd = isinstance(signal.polynomial, OddInverse)
        self.use = "plain" if self._is_odd else "turn"
        # The time to find the phases is the degree over the room between the peak and 1.
        room = float(np.clip(self.uses / 50_000, 0.02, 0.1))
        self.gain = signal.polynomial.peak(self.uses) / (1 - room)
        self.ancillas, self.details = {"flag": 1}, {"degree": self.uses}

    def excess(self) -> str | None:
        if self.uses > MAX_DEGREE:
            return f"the degree {self.uses:,}, and the limit is {MAX_DEGREE:,}"
        return super().excess()

    @cached_property
    def angles(self) -> np.ndarray:
        """Those of the flag's RY gates, in radians."""
        series = self.signal.polynomial.series(self.uses) / self.gain
        if not self._is_odd:
            series = np.kron(series, [1, 0])[:-1]
        library = require("nlft_qsp")
        factors = library.QSVTPhaseFactors.solve(library.ChebyshevTExpansion(series))
        return 2 * np.array(factors.phi, dtype=float)[::-1]

    def unitary_cx(self) -> int:
        marks = 2 * (self.uses + 1) * self.oracle.mark_cx()
        return marks + self.uses * self.oracle.num_cx(self.use)

    def unitary_price(self, each: UsePrice, bits: int) -> Price:
        phases = Price(Cost(synthesized=(1 if self._is_odd else 2) * self.uses + 1))
        return self.uses * each.use + (self.uses + 1) * each.reflection + phases

    def unitary(self, controlled: bool) -> QuantumCircuit:
        flag, control, qubits = self.num_qubits - 1, self.num_qubits, range(self.num_qubits)
        oracle, registers, mark = self.oracle, self.registers(), self.oracle.mark(flag)
        rest = [*oracle.steps, *mark] if self._is_odd else [*oracle.outer, *oracle.turn(flag)]
        step = built([*gate_steps.inverse(mark), *rest], registers, "signal")
        steps, start = (
            (Subcircuit(step), Subcircuit(step.inverse())),
            built(mark, registers, "mark"),
        )
        circuit = QuantumCircuit(*self.registers(controlled), name="qsvt")
        circuit.compose(start, qubits, inplace=True)
        for number, angle in enumerate(self.angles.tolist()):
            if controlled and self._is_odd and number == 1:
                # Without the rotations the other steps cancel in pairs.
                whole = gate_steps.controlled(oracle.steps, control)
                once = [*gate_steps.inverse(mark), *whole, *mark]
                circuit.compose(built(once, circuit.qregs, "signal"), inplace=True)
            elif number:
                circuit.append(steps[1 - number % 2], qubits)
            if controlled:
                circuit.cry(angle, control, flag)
            else:
                circuit.ry(angle, flag)
        circuit.compose(start.inverse(), qubits, inplace=True)
        return circuit

    def apply(
        self, block: sparse.csr_array, state: np.ndarray, advance: Callable[[int], object]
    ) -> np.ndarray:
        """Follow the state as ``a + Q b``, for the second reflection's projector Q.

        Both a and b have their ancillas at zero, and there Q acts as ``overlap`` does.
        """
        # If everything is real, the flag's second eigenstate gives the conjugate of its first.
        is_real = block.dtype.kind == state.dtype.kind == "f"
        turns = np.exp(-0.5j * np.outer(self.angles, [1] if is_real else [1, -1]))
        adjoint = block.conj().T.tocsr() if self._is_odd else block

        def overlap(vectors: np.ndarray) -> np.ndarray:
            advance(1 + self._is_odd)
            image = _times(block, vectors)
            return _times(adjoint, image) if self._is_odd else (vectors + image) / 2

        a = state[:, None] * turns[0] ** 2
        b = np.zeros_like(a)
        for number, change in enumerate(turns[1:] ** 2 - 1):
            if number % 2:
                a += change * (a + overlap(b))
            else:
                b += change * (a + b)
        final = _times(block, a + b) if self._is_odd else a + overlap(b)
        mean = (final * turns.conj().prod(axis=0)).mean(axis=1)
        return mean.real if is_real else mean


def _times(matrix: sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    """Multiply complex columns, without making a complex copy of a real matrix."""
    if matrix.dtype.kind == "c":
        return matrix @ vectors
    return (matrix @ vectors.view(float)).view(complex)
