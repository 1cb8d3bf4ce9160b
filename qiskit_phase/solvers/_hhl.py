"""The algorithm of Harrow, Hassidim and Lloyd, with phase estimation on the qubitization walk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import QFTGate
from scipy import fft, sparse

from qiskit_phase.circuits import gate_steps, prices, sparse_states
from qiskit_phase.circuits.gate_steps import Multiplexor, Steps
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.prices import Price
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._inversion import Inversion, built
from qiskit_phase.solvers._inversion_solver import InversionSolver
from qiskit_phase.solvers._oracles import UsePrice
from qiskit_phase.solvers._polynomial import OddInverse
from qiskit_phase.solvers._result import InversionResult
from qiskit_phase.solvers._signal import Signal
from qiskit_phase.solvers._simulator import Subcircuit

MAX_CLOCK_QUBITS = 18

_DEGREES = 6
"""How many degrees of the polynomial are tried for each size of the clock."""

_SLACK = 1.1
"""The highest of those degrees is taken whose amplitude is within this factor of the best."""


@dataclass(frozen=True, eq=False, repr=False)
class HHLResult(InversionResult):
    """A :class:`SolverResult` of HHL.

    Attributes:
        num_clock_qubits: The size m of the register that holds the estimated phase. The circuit has
            ``2 (2^m - 1)`` controlled steps of the walk.
        uses: How often the circuit applies the block encoding.
        success_probability: The probability that every ancilla is measured as 0.
        condition_number: That of the inverted matrix, after any scaling or preconditioner.
        preconditioner: The one that was used: ``None`` or ``"multilevel"``.
        block_encoding: The one that was used: ``"row_sum"`` or ``"stencil"``.
        encoding: The basis state at which :attr:`circuit` holds each DoF. It is the problem's own,
            or that of ``ordering="grid"`` if a stencil needed it. With the multilevel
            preconditioner it is ``None``.
    """

    num_clock_qubits: int


@dataclass(frozen=True, kw_only=True, eq=False)
class HHL(InversionSolver):
    """Solve ``K u = f`` by phase estimation, inversion of the eigenvalue, and uncomputation.

    Phase estimation runs on the walk of a block encoding, so there is no Trotter error, and
    negative eigenvalues need no special care. The clock starts in a Kaiser window, and has the
    fewest qubits m that invert every eigenvalue in range to ``epsilon``. That makes 2^m at least
    twice the degree of :class:`QSVT`. A non-Hermitian matrix is dilated, with one more qubit.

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

    >>> HHL(epsilon=1e-3).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(2)
    array([ 3., -2.])
    """

    epsilon: float = 1e-2

    _needs_walk = True

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> HHLResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, the system is singular or too large to simulate, or the
                preconditioner does not suit it.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        return self._solve(HHLResult, problem, rhs, num_clock_qubits=0)

    def _inversion(self, form: Form, signal: Signal) -> Inversion:
        return _PhaseEstimation(form, signal)


class _PhaseEstimation(Inversion):
    """The clock's window, the walk's powers, a rotation for each reading, and all undone.

    Attributes:
        window: The steps that prepare the clock.
        angles: The flag's rotation for each reading of the clock, in units of pi.
    """

    use = "walk"

    def __init__(self, form: Form, signal: Signal) -> None:
        super().__init__(form, signal)
        size = (2 * signal.polynomial.degree(signal.error) + 1).bit_length()
        while size <= MAX_CLOCK_QUBITS:
            if fitting := list(_clocks(1 << size, signal)):
                peaks = np.array([np.abs(inverses).max() for _, inverses in fitting])
                window, inverses = fitting[np.flatnonzero(peaks <= _SLACK * peaks.min())[-1]]
                self.gain = float(np.abs(inverses).max())
                self.window = preparation(np.arange(1 << size), window, range(size))
                self.angles = 2 * np.arccos(inverses / self.gain) / np.pi
                break
            size += 1
        else:
            self.gain = signal.polynomial.peak((1 << (size - 1)) - 1)
        self._size, self.products, self.uses = size, (1 << size) - 1, (2 << size) - 2
        self.ancillas, self.details = {"clock": size, "flag": 1}, {"num_clock_qubits": size}

    def excess(self) -> str | None:
        if self._size > MAX_CLOCK_QUBITS:
            return f"at least {self._size} clock qubits, and the limit is {MAX_CLOCK_QUBITS}"
        return super().excess()

    def _rotation(self) -> Steps:
        clock = range(self.oracle.work.stop, self.num_qubits - 1)
        table = Table(tuple(clock), np.arange(len(self.angles)), self.angles)
        return [Multiplexor("y", clock.stop, table)]

    def _fourier(self) -> QuantumCircuit:
        fourier = QuantumCircuit(self._size, name="fourier")
        fourier.append(QFTGate(self._size), fourier.qubits)
        return gate_steps.unrolled(fourier)

    def unitary_cx(self) -> int:
        clock = 3 << self._size
        if self._size <= MAX_CLOCK_QUBITS:
            clock = 2 * gate_steps.count(self.window)[0] + gate_steps.count(self._rotation())[0]
        fourier = self._fourier().count_ops()["cx"]
        return self.uses * self.oracle.num_cx(self.use) + clock + 2 * fourier

    def unitary_price(self, each: UsePrice, bits: int) -> Price:
        if self._size <= MAX_CLOCK_QUBITS:
            window, inverse = (prices.steps_price(s, bits) for s in (self.window, self._rotation()))
        else:
            window = sum((prices.table_price(level, bits) for level in range(self._size)), Price())
            inverse = prices.table_price(self._size, bits)
        clock = 2 * (window + prices.circuit_price(self._fourier())) + inverse
        return self.uses * (each.use + each.reflection) + clock

    def unitary(self, controlled: bool) -> QuantumCircuit:
        circuit = QuantumCircuit(*self.registers(controlled), name="hhl")
        walk = self.oracle.walk()
        walker = range(walk.num_qubits - 1)
        clock = range(len(walker), len(walker) + self._size)
        window = built(self.window, [QuantumRegister(self._size)], "window")
        fourier, rotation = self._fourier(), self._rotation()
        # Without the rotation the rest undoes itself, so nothing else needs the control.
        steps = gate_steps.controlled(rotation, clock.stop + 1) if controlled else rotation

        circuit.append(Subcircuit(window), clock)
        for qubit, power in zip(clock, _powers(walk, self._size), strict=True):
            circuit.append(power, [*walker, qubit])
        circuit.append(Subcircuit(fourier.inverse()), clock)
        circuit.append(Subcircuit(built(steps, circuit.qregs, "invert")), circuit.qubits)
        circuit.append(Subcircuit(fourier), clock)
        for qubit, power in zip(clock, _powers(walk.inverse(), self._size), strict=True):
            circuit.append(power, [*walker, qubit])
        circuit.append(Subcircuit(window.inverse()), clock)
        return circuit

    def apply(
        self, block: sparse.csr_array, state: np.ndarray, advance: Callable[[int], object]
    ) -> np.ndarray:
        """Sum the walk's powers, whose blocks are the Chebyshev polynomials of the encoding's."""
        window = sparse_states.prepared(self.window, self._size)
        series = _joint_effect(window, np.cos(np.pi / 2 * self.angles))
        before, total = block @ state, series[0] * state
        for weight in series[1:]:
            before, state = state, 2 * (block @ state) - before
            total = total + weight * state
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


def _clocks(times: int, signal: Signal) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield first states of the clock, each with an inverse per reading, that meet the error.

    They come by ascending degree. Phase estimation blurs each eigenvalue over a few readings. The
    inverses are sharpened to make up for it, so that the clock grows with ``log(1 / error)`` and
    not with ``1 / error``.
    """
    window = np.kaiser(times, np.log(2 / signal.error))
    window /= np.linalg.norm(window)
    polynomial, blur = signal.polynomial, _blur(window)
    # A higher degree is more accurate, but may have a higher peak, which lowers the amplitude.
    degrees = np.linspace(polynomial.degree(signal.error), times // 2 - 1, _DEGREES).astype(int)
    if isinstance(polynomial, OddInverse):
        degrees |= 1
    for degree in np.unique(degrees).tolist():
        wanted = polynomial.series(degree)
        inverses = fft.fft(wanted / blur[: len(wanted)], times).real
        if polynomial.error_of(_joint_effect(window, inverses)) <= signal.error:
            yield window, inverses


def _blur(window: np.ndarray) -> np.ndarray:
    return fft.irfft(np.abs(fft.rfft(window, 2 * len(window))) ** 2)[: len(window)]


def _joint_effect(window: np.ndarray, inverses: np.ndarray) -> np.ndarray:
    """Return c such that the circuit applies ``sum_k c_k T_k(block)``.

    Where the ancillas end as zeros, the clock's states t on the way in and s on the way out leave
    ``walk^(t - s)``. Its weight is the window at both, times the Fourier coefficient t - s of the
    inverses. A power and its inverse have the same block.
    """
    series = 2 * _blur(window) * fft.ifft(inverses).real
    series[0] /= 2
    return series
