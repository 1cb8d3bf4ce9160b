"""What HHL and QSVT share: one circuit applies the inverse wherever its ancillas end as zeros."""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.providers import BackendV2
from scipy import linalg

from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits import BlockEncoding, load_state
from qiskit_phase.circuits.running import outcomes, runnable
from qiskit_phase.solvers._linear_system import LinearSystem, checked_epsilon
from qiskit_phase.solvers._result import Outcome, Sampling, SolverResources
from qiskit_phase.solvers._simulator import count_gates, require_unrollable, run_gates

SMALLER = "Use a larger epsilon, scaling=True, or a smaller or better conditioned problem."
REMEDY = "Leave min_singular_value to be estimated, or use a smaller epsilon."

_ROUND_OFF_MARGIN = 0.95
_MOST_PASSES = 3


class Inversion(ABC):
    """A unitary whose top left block, times ``gain``, is the inverse of a matrix.

    Attributes:
        encoding: Of the matrix, or of its dilation.
        gain: The factor from amplitudes to the solution.
        uses: How often :meth:`shortcut` applies the encoding.
        details: The fields that the method's result adds.
    """

    encoding: BlockEncoding
    gain: float
    uses: int
    details: dict[str, Any]

    @abstractmethod
    def circuit(self, controlled: bool) -> QuantumCircuit:
        """Return the unitary, with a control as its last qubit if ``controlled``."""

    @abstractmethod
    def shortcut(self, state: np.ndarray, advance: Callable[[int], object]) -> np.ndarray:
        """Return the block applied to ``state``, calling ``advance`` for each use."""

    def registers(self, **more: int) -> list[QuantumRegister]:
        """Return the encoding's registers, and then those of ``more`` that have qubits."""
        sizes = {"system": self.encoding.num_system_qubits, "index": self.encoding.num_ancillas}
        return [QuantumRegister(size, name) for name, size in (sizes | more).items() if size]


@dataclass(frozen=True, kw_only=True, eq=False)
class InversionSolver(ABC):
    """The options of HHL and QSVT, and their common course."""

    epsilon: float
    min_singular_value: float | None = None
    scaling: bool = False
    shortcuts: bool = True
    backend: BackendV2 | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        checked_epsilon(self.epsilon)
        bound = self.min_singular_value
        if bound is not None and not (isinstance(bound, numbers.Real) and 0 < bound < np.inf):
            raise ValueError(f"min_singular_value must be positive and finite, got {bound!r}.")
        if self.backend is not None and (
            "save_statevector" not in getattr(self.backend, "operation_names", ())
            or self.backend.coupling_map is not None
        ):
            raise ValueError(
                "The whole solution can be read only from a simulator that saves its state and "
                f"has no coupling map, such as AerSimulator(), got {self.backend!r}. For any other "
                "backend, pass a sampler and a pass manager to result.measure."
            )

    @abstractmethod
    def _inversion(self, system: LinearSystem, smallest: float, error: float) -> Inversion:
        """Return an inversion with this relative error for singular values from ``smallest``."""

    def _outcome(self, system: LinearSystem) -> Outcome:
        smallest = system.smallest
        if self.min_singular_value is not None:
            smallest = self.min_singular_value / abs(system.unit)
            if smallest > 1 + 1e-9:
                raise ValueError(
                    f"min_singular_value cannot be above the norm of the matrix that is inverted, "
                    f"{abs(system.unit):.6g}, got {self.min_singular_value!r}."
                )
        holds = smallest <= system.smallest * (1 + 1e-9)
        error = self.epsilon / (1 + 3 * self.epsilon)
        outcome = self._run(system, smallest, error, holds, 1)
        # Undoing a scaling may enlarge the error, by a factor that only the solution shows.
        for number in range(2, _MOST_PASSES + 1):
            if outcome.error_bound <= self.epsilon or not (self.scaling and holds):
                break
            error = max(1e-10, error * max(1e-3, self.epsilon / outcome.error_bound / 2))
            try:
                outcome = self._run(system, smallest, error, holds, number)
            except TooLargeError:
                break
        return outcome

    def _run(
        self, system: LinearSystem, smallest: float, error: float, holds: bool, number: int
    ) -> Outcome:
        inversion = self._inversion(system, smallest, _ROUND_OFF_MARGIN * error)
        width = inversion.encoding.num_system_qubits
        load = np.pad(system.load, (0, (1 << width) - len(system.load)))
        preparation, circuit = load_state(load).circuit, inversion.circuit(False)
        circuit.compose(preparation, range(width), front=True, inplace=True)
        if self.shortcuts and self.backend is None:
            with progress_bar(inversion.uses, type(self).__name__, self.progress) as advance:
                amplitudes = inversion.shortcut(run_gates(preparation, None), advance)
        else:
            amplitudes = run_gates(circuit, self.backend)[: 1 << width].copy()
        # A dilation takes the load in its first half, and has the solution in its second.
        y = inversion.gain * amplitudes[-len(system.load) :]
        return Outcome(
            y,
            system.error_bound(y, error if holds else np.inf),
            circuit,
            SolverResources(circuit.num_qubits, count_gates(circuit)["cx"], number),
            _HadamardTest(inversion, load, amplitudes),
            {**inversion.details, "success_probability": float(linalg.norm(amplitudes) ** 2)},
        )


@dataclass(frozen=True, eq=False)
class _HadamardTest:
    """Interferes a given vector with the inverse applied to the load.

    A shot counts as +1 or -1, by the control qubit, if the ancillas are zeros, and otherwise as 0.
    """

    inversion: Inversion
    load: np.ndarray
    amplitudes: np.ndarray

    def overlap(self, vector: np.ndarray, sampling: Sampling) -> tuple[float, float]:
        vector, shots = np.pad(vector, (len(self.load) - len(vector), 0)), sampling.shots
        if sampling.sampler is None:
            odds = [linalg.norm(vector + sign * self.amplitudes) ** 2 / 4 for sign in (1, -1)]
            plus, minus, _ = sampling.rng.multinomial(shots, [*odds, max(0, 1 - sum(odds))])
        else:
            circuit = self._circuit(vector)
            require_unrollable(circuit, "Leave the sampler out, to draw shots from the simulation.")
            pub = (runnable(circuit, sampling.pass_manager), None, shots)
            found = outcomes(sampling.sampler.run([pub]).result()[0].join_data())
            plus, minus = (found == 0).sum(), (found == 1 << (circuit.num_clbits - 1)).sum()
        mean = (plus - minus) / shots
        variance = ((plus + minus) / shots - mean**2) / (shots - 1)
        return self.inversion.gain * mean, self.inversion.gain * np.sqrt(variance)

    def _circuit(self, vector: np.ndarray) -> QuantumCircuit:
        circuit, width = self.inversion.circuit(True), self.inversion.encoding.num_system_qubits
        both = load_state(np.concatenate([vector, self.load])).circuit
        circuit.compose(both, [*range(width), circuit.num_qubits - 1], front=True, inplace=True)
        circuit.h(circuit.num_qubits - 1)
        circuit.add_register(ClassicalRegister(circuit.num_qubits - width, "meas"))
        circuit.measure(circuit.qubits[width:], circuit.clbits)
        return circuit
