"""The algorithm of Harrow, Hassidim and Lloyd, with phase estimation on the qubitization walk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from scipy import fft

from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits import block_encoding, gate_steps, load_state
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.source import ProblemOrMatrix, is_hermitian
from qiskit_phase.solvers import _polynomial
from qiskit_phase.solvers._inversion import REMEDY, SMALLER, Inversion, InversionSolver
from qiskit_phase.solvers._linear_system import LinearSystem, linear_system
from qiskit_phase.solvers._result import SolverResult, make_result, zero_outcome
from qiskit_phase.solvers._simulator import FusedCircuit, Subcircuit, require_work
from qiskit_phase.solvers._spectrum import dilation

MAX_CLOCK_QUBITS = 18


@dataclass(frozen=True, eq=False, repr=False)
class HHLResult(SolverResult):
    """A :class:`SolverResult` of HHL.

    Attributes:
        num_clock_qubits: m. The circuit has ``2 (2^m - 1)`` controlled steps of the walk.
        success_probability: The probability that every ancilla is measured as 0.
    """

    num_clock_qubits: int
    success_probability: float


@dataclass(frozen=True, kw_only=True, eq=False)
class HHL(InversionSolver):
    """Solve by phase estimation, inversion of the eigenvalue, and uncomputation.

    Phase estimation runs on the walk of :func:`~qiskit_phase.block_encoding`, so there is no
    Trotter error, and negative eigenvalues need no special care. The clock starts in a Kaiser
    window, and has the fewest qubits m that invert every eigenvalue in range to ``epsilon``. That
    is ``2^m >= 2 kappa ln(2 / epsilon)`` for ``kappa = alpha / min_singular_value``, and m is at
    most 18. A matrix that is not Hermitian is dilated, with one more qubit.

    Args:
        epsilon: The relative error of the solution.
        min_singular_value: A lower bound for the matrix, after any scaling. By default it is
            computed classically.
        scaling: Solve ``S K S``, for a diagonal S that evens out the rows, and undo it afterwards.
        shortcuts: Simulate only the walk, from its fused gates, and sum over the clock's states in
            closed form. ``False`` runs every gate through Qiskit's ``Statevector``, which gives
            the same amplitudes.
        backend: An ``AerSimulator`` that runs every gate, with no shortcut.
        progress: Show a bar at a terminal.

    >>> HHL(epsilon=1e-3).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(2)
    array([ 3., -2.])
    """

    epsilon: float = 1e-2

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> HHLResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, or the system is singular or too large to simulate.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        system = linear_system(problem, rhs, self.scaling)
        if system.load_norm:
            outcome = self._outcome(system)
        else:
            outcome = zero_outcome(system, num_clock_qubits=0, success_probability=0.0)
        return make_result(HHLResult, system, outcome, self.epsilon, REMEDY)

    def _inversion(self, system: LinearSystem, smallest: float, error: float) -> Inversion:
        return _PhaseEstimation(system, smallest, error)


class _PhaseEstimation(Inversion):
    def __init__(self, system: LinearSystem, smallest: float, error: float) -> None:
        matrix = system.matrix
        self.encoding = block_encoding(matrix if is_hermitian(matrix) else dilation(matrix))
        least = min(smallest / self.encoding.alpha, _polynomial.MAX_LEAST)
        fewest = (2 * _polynomial.inverse_degree(least, error) + 1).bit_length()
        for size in range(fewest, MAX_CLOCK_QUBITS + 1):
            self._window, inverses, series = _clock(1 << size, least, error)
            if _polynomial.inverse_error(series, least) <= error:
                break
        else:
            raise TooLargeError(
                f"HHL is too large to simulate: a condition number of {1 / smallest:.3g} at this "
                f"epsilon needs at least {max(fewest, MAX_CLOCK_QUBITS + 1)} clock qubits, and the "
                f"limit is {MAX_CLOCK_QUBITS}. {SMALLER}"
            )
        peak = np.abs(inverses).max()
        self._angles, self._series = 2 * np.arccos(inverses / peak) / np.pi, series / peak
        self.gain, self.uses = peak / self.encoding.alpha, len(series) - 1
        self._size, self.details = size, {"num_clock_qubits": size}
        require_work(self.uses, sum(map(len, self.registers())), "HHL", SMALLER)

    def circuit(self, controlled: bool) -> QuantumCircuit:
        registers = self.registers(clock=self._size, flag=1, control=int(controlled))
        circuit = QuantumCircuit(*registers, name="hhl")
        walk = self.encoding.walk(controlled=True)
        walker = range(walk.num_qubits - 1)
        clock = range(len(walker), len(walker) + self._size)
        window, fourier = load_state(self._window).circuit, QuantumCircuit(self._size)
        window.name = "window"
        fourier.append(QFTGate(self._size), fourier.qubits)
        fourier = gate_steps.unrolled(fourier)
        fourier.name = "fourier"

        table = Table(tuple(clock), np.arange(1 << self._size), self._angles)
        rotation = [gate_steps.Multiplexor("y", clock.stop, table)]
        # Without the rotation the rest undoes itself, so nothing else needs the control.
        steps = gate_steps.controlled(rotation, clock.stop + 1) if controlled else rotation
        inversion = gate_steps.append(QuantumCircuit(*registers, name="invert"), steps)

        circuit.append(Subcircuit(window), clock)
        for qubit, power in zip(clock, _powers(walk, self._size), strict=True):
            circuit.append(power, [*walker, qubit])
        circuit.append(Subcircuit(fourier.inverse()), clock)
        circuit.append(Subcircuit(inversion), circuit.qubits)
        circuit.append(Subcircuit(fourier), clock)
        for qubit, power in zip(clock, _powers(walk.inverse(), self._size), strict=True):
            circuit.append(power, [*walker, qubit])
        circuit.append(Subcircuit(window.inverse()), clock)
        return circuit

    def shortcut(self, state: np.ndarray, advance: Callable[[int], object]) -> np.ndarray:
        walk, size = FusedCircuit(self.encoding.walk()), len(state)
        total = self._series[0] * state
        state = np.pad(state, (0, (size << self.encoding.num_ancillas) - size))
        for weight in self._series[1:]:
            state = walk(state)
            total += weight * state[:size]
            advance(1)
        return total


def _powers(step: QuantumCircuit, count: int) -> list[Subcircuit]:
    """Return ``step`` to the powers 1, 2, 4, ..., each made of two of the last."""
    powers = [Subcircuit(step)]
    for exponent in range(1, count):
        twice = QuantumCircuit(step.num_qubits, name=f"{step.name}_{1 << exponent}")
        for _ in range(2):
            twice.append(powers[-1], twice.qubits)
        powers.append(Subcircuit(twice))
    return powers


def _clock(times: int, least: float, error: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the clock's first state, the inverse for each reading, and their joint effect c.

    Where the ancillas end as zeros, the clock's states t on the way in and s on the way out leave
    ``walk^(t - s)``. Its weight is the window at both, times the Fourier coefficient t - s of the
    inverses. A power and its inverse have the same block, so the circuit applies
    ``sum_k c_k T_k(matrix / alpha)``.

    Phase estimation blurs each eigenvalue over a few readings. The inverses are sharpened to make
    up for it, so that the clock grows with ``log(1 / error)`` and not with ``1 / error``.
    """
    window = np.kaiser(times, np.log(2 / error))
    window /= np.linalg.norm(window)
    blur = fft.irfft(np.abs(fft.rfft(window, 2 * times)) ** 2)[:times]
    wanted = _polynomial.inverse_series(least, times // 2 - 1)
    inverses = fft.fft(wanted / blur[: times // 2], times).real
    series = 2 * blur * fft.ifft(inverses).real
    series[0] /= 2
    return window, inverses, series
