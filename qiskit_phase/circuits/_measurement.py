"""Expectation values from a sampler, with one circuit per mask."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2, BitArray
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._blocks import Block, hermitian_blocks
from qiskit_phase.circuits._paulis import OperatorLike
from qiskit_phase.circuits.running import (
    checked_sampler,
    checked_state,
    outcomes,
    run_pubs,
    runnable,
    unseen_variance,
)

_LEAST_SHOTS = 2
"""A variance cannot be estimated from fewer."""


@dataclass(frozen=True)
class SampledValue:
    """An estimate from shots.

    Attributes:
        value: The estimate.
        standard_error: Its standard deviation, estimated from the same shots, with an allowance
            for outcomes too rare to have shown. It does not count the noise of a device.
        shots: The shots of all circuits together.
    """

    value: float | complex
    standard_error: float
    shots: int


@dataclass(frozen=True, eq=False, repr=False)
class MaskMeasurement:
    """The circuits that measure a Hermitian operator, and the way from their shots to its value.

    Attributes:
        num_qubits: The number of qubits, n.
        masks: Each circuit's mask. A mask comes twice if its entries have both real and imaginary
            parts.
        weights: The root mean square of the values that each circuit's outcomes stand for, which
            is the Euclidean norm of its Pauli coefficients.
    """

    num_qubits: int
    masks: np.ndarray
    weights: np.ndarray
    _parts: tuple[tuple[Block, bool], ...]
    """Each circuit's block with the real values of its outcomes, and whether it measures Y."""

    def circuits(self, state: QuantumCircuit | None = None) -> list[QuantumCircuit]:
        """Return the circuits: ``state``, at most n - 1 CX gates, a Hadamard, and measurements.

        Args:
            state: Prepares the state on n qubits. It may have parameters, but no classical bits.

        Raises:
            ValueError: The state does not fit.
        """
        start = QuantumCircuit(
            QuantumRegister(self.num_qubits, "system"), ClassicalRegister(self.num_qubits, "meas")
        )
        if state is not None:
            start.compose(checked_state(state, self.num_qubits, "state"), inplace=True)
        circuits = []
        for block, along_y in self._parts:
            circuit = gate_steps.append(start.copy(f"mask_{block.mask}"), block.fan_out())
            if along_y:
                circuit.sdg(block.pivot)
            if block.mask:
                circuit.h(block.pivot)
            circuit.measure(circuit.qubits, circuit.clbits)
            circuits.append(circuit)
        return circuits

    def allocate_shots(self, shots: int) -> list[int]:
        """Share ``shots`` among the circuits in proportion to their weights, at least 2 each."""
        least = _LEAST_SHOTS * len(self.masks)
        spare = checks.integer(shots, f"shots, for {len(self.masks)} circuits,", least) - least
        shares = np.cumsum(self.weights / self.weights.max())
        ends = np.rint(spare * (shares / shares[-1])).astype(np.int64)
        return (_LEAST_SHOTS + np.diff(ends, prepend=0)).tolist()

    def expectation(self, results: Iterable[Any]) -> SampledValue:
        """Return the operator's expectation value from the outcomes of :meth:`circuits`.

        Args:
            results: A V2 sampler's result; or, for each circuit in order, its ``BitArray`` or its
                counts. Each has the shots of one set of parameter values.

        Raises:
            ValueError: The results do not fit the circuits.
        """
        samples = [self._outcomes(result) for result in results]
        if len(samples) != len(self.masks):
            raise ValueError(
                f"Give one result for each of the {len(self.masks)} circuits, got {len(samples)}."
            )
        scale, value, independent, unseen = self.weights.max(), 0.0, 0.0, 0.0
        by_shot = np.zeros(max(map(len, samples)))
        ranges = self._ranges / scale
        for (block, _), (low, high), sample in zip(self._parts, ranges, samples, strict=True):
            values = _values(block, sample) / scale
            deviations = (values - values.mean()) / np.sqrt(len(values) * (len(values) - 1))
            value += values.mean()
            independent += deviations @ deviations
            by_shot[: len(values)] += deviations
            # The largest is enough: if many circuits have rare outcomes, some of those show.
            unseen = max(unseen, unseen_variance(values.mean(), low, high, len(values)))
        # A seeded simulator gives every circuit the same random numbers, so that their errors do
        # not average out. Summing shot by shot counts that covariance.
        error = np.sqrt(max(independent, float(by_shot @ by_shot)) + unseen)
        return SampledValue(float(scale * value), float(scale * error), sum(map(len, samples)))

    def sample(
        self,
        state: QuantumCircuit,
        sampler: BaseSamplerV2,
        *,
        shots: int = 10_000,
        pass_manager: BasePassManager | None = None,
    ) -> SampledValue:
        """Run the circuits, and return the expectation value in ``state``.

        They go in one job, or on IBM Runtime in one for each number of shots.

        Args:
            state: Prepares the state on n qubits, with every parameter bound.
            sampler: Any V2 sampler.
            shots: The number of shots, for all circuits together.
            pass_manager: Transpiles for the sampler's backend. Without one, the circuits are
                unrolled to H, RY, RZ and CX gates.

        Raises:
            ValueError: The state does not fit, or there are fewer than 2 shots per circuit.
        """
        shares, circuits = self.allocate_shots(shots), self.circuits(state)
        if state.num_parameters:
            raise ValueError(
                f"The state has {state.num_parameters} unbound parameters. Give them values with "
                "assign_parameters."
            )
        pubs = [
            (runnable(circuit, pass_manager), None, share)
            for circuit, share in zip(circuits, shares, strict=True)
        ]
        return self.expectation(run_pubs(checked_sampler(sampler), pubs))

    @cached_property
    def _ranges(self) -> np.ndarray:
        """The least and the greatest value that an outcome of each circuit can stand for."""
        ranges = []
        for block, _ in self._parts:
            values = np.concatenate([block.entries, -block.entries if block.mask else []])
            if len(values) < 1 << self.num_qubits:
                values = np.append(values, 0)
            ranges.append((values.min(), values.max()))
        return np.array(ranges)

    def _outcomes(self, result: Any) -> np.ndarray:
        if isinstance(result, Mapping):
            result = BitArray.from_counts(result, self.num_qubits)
        elif hasattr(result, "join_data"):
            result = result.join_data()
        if not isinstance(result, BitArray):
            raise ValueError(
                "Each result must be a sampler's pub result, a BitArray or counts, "
                f"got {type(result).__name__}."
            )
        if result.shape or result.num_bits != self.num_qubits or result.num_shots < _LEAST_SHOTS:
            raise ValueError(
                f"Each result must have {self.num_qubits} bits, at least {_LEAST_SHOTS} shots and "
                f"one set of parameter values, got {result!r}."
            )
        return outcomes(result)

    def __repr__(self) -> str:
        return f"<MaskMeasurement of {self.num_qubits} qubits in {len(self.masks):,} circuits>"


def mask_measurement(operator: OperatorLike) -> MaskMeasurement:
    """Return the measurement of a Hermitian operator, with one circuit per mask if it is real.

    A fan-out of CX gates from one bit of a mask x, and a Hadamard on that bit, diagonalise all the
    real terms of its block at once. The outcome j with that bit s then stands for
    ``(-1)^s K[j, j ^ x]``. Imaginary entries take a second circuit. For a problem or a matrix no
    Pauli term is ever computed, and the cost follows the entries.

    Args:
        operator: A problem, a Hermitian matrix, or a ``SparsePauliOp`` on up to 24 qubits.

    Raises:
        ValueError: The operator is zero, not Hermitian or not finite.

    >>> from qiskit.primitives import StatevectorSampler
    >>> plus = QuantumCircuit(1)
    >>> _ = plus.h(0)
    >>> measurement = mask_measurement([[2.0, -1.0], [-1.0, 2.0]])
    >>> round(measurement.sample(plus, StatevectorSampler(), shots=100).value, 9)
    1.0
    """
    num_qubits, blocks = hermitian_blocks(operator, "A measurement")
    parts = tuple(
        (block._replace(entries=values), along_y)
        for block in blocks
        for values, along_y in ((block.entries.real, False), (-block.entries.imag, True))
        if values.any()
    )
    masks = np.array([block.mask for block, _ in parts])
    norms = np.array([linalg.norm(block.entries) for block, _ in parts])
    weights = norms * np.sqrt((1 + (masks > 0)) / 2**num_qubits)
    return MaskMeasurement(num_qubits, masks, weights, parts)


def _values(block: Block, outcomes: np.ndarray) -> np.ndarray:
    """Return what each outcome of a block's circuit stands for."""
    signs = outcomes & block.mask & -block.mask
    states = outcomes ^ signs
    places = np.minimum(np.searchsorted(block.states, states), len(block.states) - 1)
    return (block.states[places] == states) * np.where(signs, -1, 1) * block.entries[places]
