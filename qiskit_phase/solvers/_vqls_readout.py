"""Quantities of the solution of VQLS, from shots."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit.quantum_info import Statevector
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.circuits import MaskMeasurement, SampledValue, mask_measurement
from qiskit_phase.solvers._costs import Cost, real_form
from qiskit_phase.solvers._primitives import overlap_with
from qiskit_phase.solvers._result import Sampling


@dataclass(frozen=True, eq=False)
class StateReadout:
    """Measures ``<c|y> = <c|psi><psi|target> / <psi|denominator|psi>`` with no controlled ansatz.

    For unit vectors, ``4 <c|psi><psi|t> = |<t + c|psi>|^2 - |<t - c|psi>|^2``, which has the sign.

    Attributes:
        cost: Holds the target and the denominator.
        circuit: Prepares psi.
        state: Its simulation, from which the shots are drawn if there is no sampler.
    """

    cost: Cost
    circuit: QuantumCircuit
    state: np.ndarray

    def overlap(self, vector: np.ndarray, sampling: Sampling) -> tuple[float, float]:
        """Return ``Re <vector|y>`` and its standard error."""
        vector = real_form(self.cost.system, vector)
        sizes = linalg.norm(vector), linalg.norm(self.cost.target)
        if not sizes[0]:
            return 0.0, 0.0
        sums = {sign: self.cost.target / sizes[1] + sign * vector / sizes[0] for sign in (1, -1)}
        signs = [sign for sign in sums if linalg.norm(sums[sign]) > 1e-12]
        masks = mask_measurement(self.cost.denominator)
        least = 3 * len(masks.masks) + 20
        each = checks.integer(sampling.shots, "shots, for this problem,", least) // 8
        overlaps = [self._squared_overlap(sums[sign], each, sampling) for sign in signs]
        scale = self._expectation(masks, sampling.shots - each * len(signs), sampling)
        denominator = self.cost.possible_denominator(scale.value.real)
        if scale.standard_error > denominator / 5:
            warn(
                f"{sampling.shots:,} shots hardly resolve the solution's scale, so neither the "
                "value nor its standard error can be trusted. Use more shots."
            )
        factor = sizes[0] * sizes[1] / (4 * denominator)
        value = factor * np.dot(signs, [overlap.value for overlap in overlaps])
        errors = [factor * overlap.standard_error for overlap in overlaps]
        # The scale's share of the error is in proportion to the true value. Shots that put the
        # value too low would shrink that share too, so take the largest that they leave likely.
        lowest = self.cost.possible_denominator(denominator - 2 * scale.standard_error)
        largest = (abs(value) + linalg.norm(errors)) * denominator / lowest
        return value, linalg.norm([*errors, largest * scale.standard_error / denominator])

    def _squared_overlap(self, vector: np.ndarray, shots: int, sampling: Sampling) -> SampledValue:
        if sampling.sampler is None:
            # All that counts is whether a shot is all zeros, so one qubit can stand for them.
            square = linalg.norm(vector) ** 2
            odds = min(1, abs(vector @ self.state) ** 2 / square)
            masks = mask_measurement(np.diag([square, 0]))
            return _drawn(masks, np.sqrt([odds, 1 - odds]), shots, sampling.rng)
        wanted = overlap_with(vector)
        circuit, manager = wanted.circuit(self.circuit), sampling.pass_manager
        masks = mask_measurement(wanted.matrix)
        return masks.sample(circuit, sampling.sampler, shots=shots, pass_manager=manager)

    def _expectation(self, masks: MaskMeasurement, shots: int, sampling: Sampling) -> SampledValue:
        if sampling.sampler is None:
            return _drawn(masks, self.state, shots, sampling.rng)
        manager = sampling.pass_manager
        return masks.sample(self.circuit, sampling.sampler, shots=shots, pass_manager=manager)


def _drawn(
    masks: MaskMeasurement, state: np.ndarray, shots: int, rng: np.random.Generator
) -> SampledValue:
    """Return a measurement's value from shots of its circuits, simulated from ``state`` on."""
    samples, width = [], -(-masks.num_qubits // 8)
    for circuit, share in zip(masks.circuits(), masks.allocate_shots(shots), strict=True):
        circuit.remove_final_measurements()
        odds = Statevector(state).evolve(circuit).probabilities()
        found = rng.choice(len(odds), share, p=odds).astype(">u4")
        samples.append(BitArray(found.view(np.uint8).reshape(-1, 4)[:, -width:], masks.num_qubits))
    return masks.expectation(samples)
