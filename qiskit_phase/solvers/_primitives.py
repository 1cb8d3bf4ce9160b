"""The costs of VQLS, and quantities of its solution, from V2 primitives."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2, DataBin, PubResult, StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from scipy import linalg, sparse

from qiskit_phase._support import checks
from qiskit_phase.assembly import to_sparse_pauli_op
from qiskit_phase.circuits import MaskMeasurement, load_state, mask_measurement
from qiskit_phase.circuits.running import runnable
from qiskit_phase.solvers._costs import Cost, real_form
from qiskit_phase.solvers._result import Sampling

Observation = tuple[QuantumCircuit, sparse.csr_array]
"""A circuit, and the matrix whose expectation value in its state is wanted."""


def observations(cost: Cost, ansatz: QuantumCircuit) -> list[Observation]:
    """Return what to measure for the cost's numerator, and for its denominator."""
    if cost.name == "local":
        return [(ansatz, sparse.csr_array(cost.local_numerator)), (ansatz, cost.denominator)]
    return [_overlap(ansatz, cost.target), (ansatz, cost.denominator)]


def _overlap(state: QuantumCircuit, vector: np.ndarray) -> Observation:
    """Return ``|<vector|state>|^2``: undo the vector's preparation, and look for all zeros."""
    prepared = load_state(vector)
    projector = sparse.csr_array(([prepared.norm**2], ([0], [0])), shape=(len(vector),) * 2)
    return state.compose(prepared.circuit.inverse()), projector


class MaskEstimator:
    """As much of a V2 estimator as a cost and a gradient need, on a sampler's mask circuits."""

    def __init__(
        self, sampler: BaseSamplerV2, shots: int, pass_manager: BasePassManager | None
    ) -> None:
        self._sampler, self._shots, self._pass_manager = sampler, shots, pass_manager
        # Each plan holds its circuit and observable, so that their ids are never reused.
        self._plans: dict[tuple[int, int], tuple[Any, ...]] = {}

    def run(self, pubs: Sequence[tuple[Any, ...]]) -> Future[list[PubResult]]:
        """Run pubs of a circuit, one observable and rows of values, in one job of the sampler."""
        plans = [self._plan(*pub[:2]) for pub in pubs]
        tasks = [
            (circuit, np.atleast_2d(pub[2]), shots)
            for pub, (_, circuits) in zip(pubs, plans, strict=True)
            for circuit, shots in circuits
        ]
        samples, results = iter(self._sampler.run(tasks).result()), []
        for measurement, circuits in plans:
            bits = [next(samples).join_data() for _ in circuits]
            rows = range(bits[0].shape[0])
            found = [measurement.expectation(part[row] for part in bits) for row in rows]
            values, errors = np.array([(one.value, one.standard_error) for one in found]).T
            data = DataBin(evs=values, stds=errors, shape=values.shape)
            results.append(PubResult(data, {"target_precision": self._shots**-0.5}))
        job: Future[list[PubResult]] = Future()
        job.set_result(results)
        return job

    def _plan(
        self, state: QuantumCircuit, observable: SparsePauliOp
    ) -> tuple[MaskMeasurement, list[tuple[QuantumCircuit, int]]]:
        key = (id(state), id(observable))
        if key not in self._plans:
            measurement = mask_measurement(observable)
            shares = measurement.allocate_shots(self._shots)
            circuits = [runnable(c, self._pass_manager) for c in measurement.circuits(state)]
            plan = measurement, list(zip(circuits, shares, strict=True))
            self._plans[key] = (plan, state, observable)
        return self._plans[key][0]


class MeasuredCost:
    """A cost and its gradient from an estimator. Circuits are transpiled once, and then bound."""

    def __init__(
        self,
        cost: Cost,
        ansatz: QuantumCircuit,
        estimator: Any,
        gradient: Any,
        pass_manager: BasePassManager | None,
    ) -> None:
        self._cost, self._estimator, self._gradient = cost, estimator, gradient
        self._circuits, self._observables, self._units = [], [], []
        for circuit, matrix in observations(cost, ansatz):
            # Estimators drop coefficients below an absolute 1e-8.
            self._units.append(np.abs(matrix.data).max())
            observable = to_sparse_pauli_op(matrix / self._units[-1])
            if pass_manager is not None:
                circuit = pass_manager.run(circuit)
                observable = observable.apply_layout(circuit.layout)
            self._circuits.append(circuit)
            self._observables.append(observable)
        self.is_noisy = False

    def evaluate(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the cost, and its derivatives by the two expectation values."""
        pubs = [(*pair, [values]) for pair in zip(self._circuits, self._observables, strict=True)]
        results = self._estimator.run(pubs).result()
        self.is_noisy = any(
            result.metadata.get("target_precision") or result.data.stds.any() for result in results
        )
        found = np.array([result.data.evs.item() for result in results])
        return self._cost.value(*(found * self._units))

    def gradient(self, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the cost's gradient, given the derivatives from :meth:`evaluate`."""
        job = self._gradient.run(self._circuits, self._observables, [values, values])
        return (slopes * self._units) @ np.real(job.result().gradients)


@dataclass(frozen=True, eq=False)
class StateReadout:
    """Measures ``<c|y> = <c|psi><psi|target> / <psi|denominator|psi>`` with no controlled ansatz.

    For unit vectors, ``4 <c|psi><psi|t> = |<t + c|psi>|^2 - |<t - c|psi>|^2``, which has the sign.
    """

    cost: Cost
    state: QuantumCircuit

    def overlap(self, vector: np.ndarray, sampling: Sampling) -> tuple[float, float]:
        """Return ``Re <vector|y>`` and its standard error."""
        vector = real_form(self.cost.system, vector)
        sizes = linalg.norm(vector), linalg.norm(self.cost.target)
        if not sizes[0]:
            return 0.0, 0.0
        sampler = sampling.sampler or StatevectorSampler(seed=sampling.rng)
        sums = {sign: self.cost.target / sizes[1] + sign * vector / sizes[0] for sign in (1, -1)}
        signs = [sign for sign in sums if linalg.norm(sums[sign]) > 1e-12]
        wanted = [
            *(_overlap(self.state, sums[s]) for s in signs),
            (self.state, self.cost.denominator),
        ]
        measurements = [mask_measurement(matrix) for _, matrix in wanted]
        least = 3 * len(measurements[-1].masks) + 20
        each = checks.integer(sampling.shots, "shots, for this problem,", least) // 8
        shares = [each] * len(signs) + [sampling.shots - each * len(signs)]
        *overlaps, scale = (
            measurement.sample(circuit, sampler, shots=shots, pass_manager=sampling.pass_manager)
            for measurement, (circuit, _), shots in zip(measurements, wanted, shares, strict=True)
        )
        denominator = self.cost.possible_denominator(scale.value.real)
        if scale.standard_error > denominator / 5:
            warnings.warn(
                f"{sampling.shots:,} shots hardly resolve the solution's scale, so neither the "
                "value nor its standard error can be trusted. Use more shots.",
                stacklevel=4,
            )
        factor = sizes[0] * sizes[1] / (4 * denominator)
        value = factor * np.dot(signs, [overlap.value for overlap in overlaps])
        errors = [factor * overlap.standard_error for overlap in overlaps]
        return value, linalg.norm([*errors, value * scale.standard_error / denominator])
