"""Inversion by the quantum singular value transformation of the row-sum encoding."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit

from qiskit_phase._support.optional import require
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits import block_encoding, gate_steps
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers import _polynomial
from qiskit_phase.solvers._inversion import REMEDY, SMALLER, Inversion, InversionSolver
from qiskit_phase.solvers._linear_system import LinearSystem, linear_system
from qiskit_phase.solvers._result import SolverResult, make_result, zero_outcome
from qiskit_phase.solvers._simulator import FusedCircuit, Subcircuit, require_work

MAX_DEGREE = 100_000

_PEAK = 0.9
"""The polynomial's largest value. The phases get harder to find as it nears 1."""


@dataclass(frozen=True, eq=False, repr=False)
class QSVTResult(SolverResult):
    """A :class:`SolverResult` of QSVT.

    Attributes:
        degree: Of the polynomial, which is the number of uses of the block encoding.
        success_probability: The probability that every ancilla is measured as 0.
    """

    degree: int
    success_probability: float


@dataclass(frozen=True, kw_only=True, eq=False)
class QSVT(InversionSolver):
    """Solve by applying a polynomial near ``1 / x`` to the singular values.

    The polynomial is the odd one of least degree with the relative error ``epsilon``: about
    ``kappa ln(2 / epsilon)`` for ``kappa = alpha / min_singular_value``, and at most 100,000. Its
    phases come from ``nlft-qsp`` (``pip install 'qiskit-phase[qsvt]'``). Any invertible matrix
    works as it is, with no dilation.

    Args:
        epsilon: The relative error of the solution.
        min_singular_value: A lower bound for the matrix, after any scaling. By default it is
            computed classically.
        scaling: Solve ``S K S``, for a diagonal S that evens out the rows, and undo it afterwards.
        shortcuts: Fuse the gates of the repeated step before simulating it. ``False`` runs every
            gate through Qiskit's ``Statevector``, which gives the same amplitudes.
        backend: An ``AerSimulator`` that runs every gate, with no shortcut.
        progress: Show a bar at a terminal.

    >>> QSVT(epsilon=1e-6).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(4)
    array([ 3., -2.])
    """

    epsilon: float = 1e-3

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> QSVTResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, or the system is singular or too large to simulate.
            ImportError: ``nlft-qsp`` is not installed.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        system = linear_system(problem, rhs, self.scaling)
        if system.load_norm:
            outcome = self._outcome(system)
        else:
            outcome = zero_outcome(system, degree=0, success_probability=0.0)
        return make_result(QSVTResult, system, outcome, self.epsilon, REMEDY)

    def _inversion(self, system: LinearSystem, smallest: float, error: float) -> Inversion:
        return _Transformation(system, smallest, error)


class _Transformation(Inversion):
    """U and its inverse in turn, between rotations about the ancillas' zero state.

    The flag qubit is in ``|+>``, and turns the rotations one way or the other. That keeps the real
    part of the polynomial, which is the part that the phases set.
    """

    def __init__(self, system: LinearSystem, smallest: float, error: float) -> None:
        # Transforming the adjoint takes left singular vectors to right ones, as the inverse does.
        self.encoding = block_encoding(system.matrix.conj().T)
        least = min(smallest / self.encoding.alpha, _polynomial.MAX_LEAST)
        self.uses = _polynomial.inverse_degree(least, error)
        if self.uses > MAX_DEGREE:
            raise TooLargeError(
                f"QSVT is too large to simulate: a condition number of {1 / smallest:.3g} at this "
                f"epsilon needs the degree {self.uses:,}, and the limit is {MAX_DEGREE:,}. "
                + SMALLER
            )
        require_work(self.uses, sum(map(len, self.registers(flag=1))), "QSVT", SMALLER)
        series = _polynomial.inverse_series(least, self.uses)
        peak = np.abs(_polynomial.sample(series)[1]).max()
        self.gain, self.details = peak / (_PEAK * self.encoding.alpha), {"degree": self.uses}
        library = require("nlft_qsp", "qsvt")
        polynomial = library.ChebyshevTExpansion(series * (_PEAK / peak))
        self._angles = 2 * np.array(library.QSVTPhaseFactors.solve(polynomial).phi)[::-1]

    def _parts(self) -> tuple[QuantumCircuit, QuantumCircuit]:
        """Return the circuit that flips the flag if the index is 0, and U between two such."""
        registers = self.registers(flag=1)
        index = range(len(registers[0]), len(registers[0]) + len(registers[1]))
        values = np.arange(1 << len(index))
        flip = gate_steps.Multiplexor(
            "y", index.stop, Table(tuple(index), values, 1.0 * (values == 0))
        )
        mark = gate_steps.append(QuantumCircuit(*registers), [flip])
        step = mark.inverse().compose(self.encoding.circuit, range(index.stop)).compose(mark)
        step.name = "signal"
        return mark, step

    def circuit(self, controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(*self.registers(flag=1, control=int(controlled)), name="qsvt")
        mark, step = self._parts()
        steps, qubits = (Subcircuit(step), Subcircuit(step.inverse())), range(step.num_qubits)
        flag, control = qubits[-1], qubits.stop
        circuit.h(flag)
        circuit.compose(mark, qubits, inplace=True)
        for number, angle in enumerate(self._angles.tolist()):
            if controlled and number == 1:
                # Without the rotations the other steps cancel in pairs.
                circuit.compose(mark.inverse(), qubits, inplace=True)
                circuit.compose(self.encoding.controlled(), [*qubits[:-1], control], inplace=True)
                circuit.compose(mark, qubits, inplace=True)
            elif number:
                circuit.append(steps[1 - number % 2], qubits)
            if controlled:
                circuit.crz(angle, control, flag)
            else:
                circuit.rz(angle, flag)
        circuit.compose(mark.inverse(), qubits, inplace=True)
        circuit.h(flag)
        return circuit

    def shortcut(self, state: np.ndarray, advance: Callable[[int], object]) -> np.ndarray:
        (mark, step), size = self._parts(), len(state)
        steps = FusedCircuit(step), FusedCircuit(step.inverse())
        half = np.pad(state, (0, (size << self.encoding.num_ancillas) - size))
        state = FusedCircuit(mark)(np.tile(half, 2))
        for number, angle in enumerate(self._angles):
            if number:
                state = steps[1 - number % 2](state)
                advance(1)
            state = (np.exp([[-0.5j * angle], [0.5j * angle]]) * state.reshape(2, -1)).ravel()
        return FusedCircuit(mark.inverse())(state).reshape(2, -1).mean(axis=0)[:size]
