"""Expectation values in an ansatz's state, and their gradients, from V2 primitives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit_algorithms.gradients import BaseEstimatorGradient
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly import to_sparse_pauli_op
from qiskit_phase.circuits import load_state, mask_measurement
from qiskit_phase.circuits.running import checked_sampler, naming_foreign_gates, run_pubs, runnable
from qiskit_phase.solvers._ansatz import GateAngles

DEFAULT_SHOTS = 4096

_KINDS = {
    "estimator": (BaseEstimatorV2, "a V2 estimator"),
    "gradient": (BaseEstimatorGradient, "an estimator gradient of qiskit_algorithms"),
    "pass_manager": (BasePassManager, "a pass manager"),
}


class Observation(NamedTuple):
    """The expectation value of ``matrix``, once the circuit ``after`` has acted on a state."""

    matrix: sparse.csr_array
    after: QuantumCircuit | None = None

    def circuit(self, state: QuantumCircuit) -> QuantumCircuit:
        """Return the circuit in whose state the matrix is measured."""
        return state if self.after is None else state.compose(self.after)


def overlap_with(vector: np.ndarray) -> Observation:
    """Return ``|<vector|state>|^2``: undo the vector's preparation, and look for all zeros."""
    prepared = load_state(vector)
    projector = sparse.csr_array(([prepared.norm**2], ([0], [0])), shape=(len(vector),) * 2)
    return Observation(projector, prepared.circuit.inverse())


@dataclass(frozen=True, eq=False)
class Primitive:
    """The options with which a user has a variational method run on an estimator or a sampler."""

    estimator: BaseEstimatorV2 | None
    sampler: BaseSamplerV2 | None
    shots: int
    gradient: BaseEstimatorGradient | None
    pass_manager: BasePassManager | None

    @property
    def is_given(self) -> bool:
        """Whether there is an estimator or a sampler."""
        return self.estimator is not None or self.sampler is not None

    @property
    def may_be_noisy(self) -> bool:
        """Whether there is a primitive, and it does not declare a precision of 0."""
        settings = getattr(self.estimator, "options", self.estimator)
        return self.is_given and getattr(settings, "default_precision", None) != 0

    def check(self) -> None:
        """Refuse options that do not fit together, and warn of one that has no effect."""
        checks.integer(self.shots, "shots", 2)
        for name, (kind, wanted) in _KINDS.items():
            if (value := getattr(self, name)) is not None and not isinstance(value, kind):
                raise ValueError(f"{name} must be {wanted}, got {value!r}.")
        if self.sampler is not None:
            checked_sampler(self.sampler)
            if self.estimator is not None:
                raise ValueError("Give an estimator or a sampler, not both.")
        if self.gradient is not None and self.estimator is None:
            remedy = "Give the estimator too" if self.sampler is None else "Leave it out"
            raise ValueError(f"A gradient works only with an estimator. {remedy}.")
        if self.pass_manager is not None and not self.is_given:
            raise ValueError("A pass_manager transpiles for an estimator or a sampler. Give one.")
        if self.shots != DEFAULT_SHOTS and self.sampler is None:
            remedy = "Set the estimator's precision" if self.is_given else "Give a sampler"
            warn(
                f"shots={self.shots} has no effect, as only a sampler takes shots. {remedy}, or "
                "leave shots out."
            )

    def measured(self, ansatz: QuantumCircuit, observations: Sequence[Observation]) -> "Measured":
        """Return the observations of an ansatz of RX, RY, RZ and CX gates, ready to run."""
        kind = _Estimated if self.sampler is None else _Sampled
        return kind(self, ansatz, observations)


class Measured(ABC):
    """Observations of an ansatz on a primitive. Circuits are transpiled once, and then bound."""

    def __init__(self, ansatz: QuantumCircuit) -> None:
        self._angles = GateAngles(ansatz)
        count = self._angles.count
        what = f"The parameter shifts of {count:,} rotations"
        require_memory(64 * count**2, what, "Choose a shallow ansatz with depth.")
        self._state = self._angles.circuit()
        self._numbers = {angle: i for i, angle in enumerate(self._state.parameters)}

    def values(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each observation's value and standard error, which is 0 if it is exact."""
        values, errors = self._run(self._angles(point)[None])
        return values[:, 0], errors[:, 0]

    def gradient(self, point: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the gradient of the observations' sum with these weights."""
        return self._angles.gradient(point, weights @ self._slopes(self._angles(point)))

    def _slopes(self, angles: np.ndarray) -> np.ndarray:
        """Return each observation's derivative by each angle, from the parameter shift rule."""
        shifts = np.pi / 2 * np.eye(len(angles))
        ahead, behind = np.hsplit(self._run(angles + np.vstack([shifts, -shifts]))[0], 2)
        return (ahead - behind) / 2

    def _columns(self, circuit: QuantumCircuit) -> list[int]:
        """Return the angles that a circuit still has; a transpiler drops any with no effect."""
        return [self._numbers[angle] for angle in circuit.parameters]

    @abstractmethod
    def _run(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their errors, for each observation and each row of angles."""


class _Sampled(Measured):
    """On a sampler, with one circuit per mask and ``shots`` for each observation."""

    def __init__(
        self, options: Primitive, ansatz: QuantumCircuit, observations: Sequence[Observation]
    ) -> None:
        super().__init__(ansatz)
        self._sampler, shots = checked_sampler(options.sampler), options.shots
        self._measurements = [mask_measurement(one.matrix) for one in observations]
        self._circuits = [
            (runnable(circuit, options.pass_manager), share)
            for one, masks in zip(observations, self._measurements, strict=True)
            for circuit, share in zip(
                masks.circuits(one.circuit(self._state)), masks.allocate_shots(shots), strict=True
            )
        ]

    def _run(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pubs = [(c, rows[:, self._columns(c)], shots) for c, shots in self._circuits]
        samples, found = iter(run_pubs(self._sampler, pubs)), []
        for measurement in self._measurements:
            bits = [next(samples) for _ in measurement.masks]
            found += [measurement.expectation(b[row] for b in bits) for row in range(len(rows))]
        table = np.array([(one.value, one.standard_error) for one in found])
        return table[:, 0].reshape(-1, len(rows)), table[:, 1].reshape(-1, len(rows))


class _Estimated(Measured):
    """On an estimator, with the user's gradient if there is one."""

    def __init__(
        self, options: Primitive, ansatz: QuantumCircuit, observations: Sequence[Observation]
    ) -> None:
        super().__init__(ansatz)
        self._estimator: Any = options.estimator
        self._gradient = options.gradient
        self._unstated_precision: float | None = None
        # Estimators drop coefficients below an absolute 1e-8.
        self._units = np.array([[np.abs(one.matrix.data).max()] for one in observations])
        self._circuits, self._observables = [], []
        for one, unit in zip(observations, self._units.flat, strict=True):
            circuit, observable = one.circuit(self._state), to_sparse_pauli_op(one.matrix / unit)
            if options.pass_manager is not None:
                circuit = options.pass_manager.run(circuit)
                observable = observable.apply_layout(circuit.layout)
            self._circuits.append(circuit)
            self._observables.append(observable)

    def _run(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = [rows[:, self._columns(circuit)] for circuit in self._circuits]
        pubs = list(zip(self._circuits, self._observables, values, strict=True))
        with naming_foreign_gates(self._estimator, self._circuits):
            results = self._estimator.run(pubs).result()
        if "target_precision" not in results[0].metadata:
            self._unstated_precision = _precision(getattr(results, "metadata", {}))
        # Qiskit's StatevectorEstimator adds noise of its precision, but reports no deviation.
        errors = [
            np.where(one.data.stds, one.data.stds, one.metadata.get("target_precision") or 0)
            for one in results
        ]
        return self._units * [one.data.evs for one in results], self._units * errors

    def _slopes(self, angles: np.ndarray) -> np.ndarray:
        if self._gradient is None:
            return super()._slopes(angles)
        # Unless it is told a precision, a gradient looks for one on each pub, and Runtime has none.
        told = self._gradient.precision is None and self._unstated_precision is not None
        options = {"precision": self._unstated_precision} if told else {}
        columns = [self._columns(circuit) for circuit in self._circuits]
        values = [angles[kept] for kept in columns]
        job = self._gradient.run(self._circuits, self._observables, values, **options)
        slopes = np.zeros((len(columns), len(angles)))
        for row, kept, found in zip(slopes, columns, job.result().gradients, strict=True):
            row[kept] = np.real(found)
        return self._units * slopes


def _precision(metadata: dict[str, Any]) -> float | None:
    """Return the precision that a job ran with, from where IBM Runtime's estimator states it."""
    shots = metadata.get("shots")
    return metadata.get("target_precision") or (shots**-0.5 if shots else None)
