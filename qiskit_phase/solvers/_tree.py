"""An ansatz that follows the partition tree: it halves the addresses one qubit at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ParameterVector
from qiskit.circuit.library import CXGate, RYGate
from scipy import sparse

from qiskit_phase._support.resources import require_memory
from qiskit_phase.circuits.walsh import walsh_transform
from qiskit_phase.encoding import Encoding

_BYTES_PER_ROTATION = 600
_SPREAD = 0.1
"""The relative noise on the amplitudes of a starting point."""


@dataclass(frozen=True, eq=False)
class TreeAnsatz:
    """Reaches every real state of n qubits with 2^n - 1 RY gates and 2^n - 2 CX gates.

    Level k turns qubit n - 1 - k by an angle for each value of the k qubits above it, and so shares
    the amplitude of each block of addresses between its halves. The parameters are the angles of
    the level's 2^k gates, which are the Walsh series of those angles.

    Attributes:
        num_qubits: The number of qubits, n.
        used: The addresses that are not padding.
    """

    num_qubits: int
    used: np.ndarray

    @classmethod
    def of(cls, encoding: Encoding, is_real: bool) -> "TreeAnsatz":
        """Return the tree for a field. A complex one has its imaginary part on one more qubit."""
        num_qubits, used = encoding.num_qubits, encoding.addresses
        if is_real:
            return cls(num_qubits, used)
        return cls(num_qubits + 1, np.concatenate([used, used + (1 << num_qubits)]))

    @property
    def num_parameters(self) -> int:
        """One for each RY gate."""
        return (1 << self.num_qubits) - 1

    @property
    def num_angles(self) -> int:
        """The gates that a gradient shifts."""
        return self.num_parameters

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The circuit, with its parameters unbound."""
        return self.bound(ParameterVector("θ", self.num_parameters))

    def bound(self, values: Sequence[Any] | np.ndarray) -> QuantumCircuit:
        """Return the circuit for the parameters ``values``."""
        what = f"A circuit of {self.num_parameters:,} rotations"
        require_memory(_BYTES_PER_ROTATION * self.num_parameters, what, "Use a smaller problem.")
        circuit = QuantumCircuit(self.num_qubits)
        for level, target in enumerate(circuit.qubits[::-1]):
            controls = circuit.qubits[self.num_qubits - level :]
            flips = [CircuitInstruction(CXGate(), (control, target)) for control in controls]
            for i in range(1 << level):
                angle = values[(1 << level) - 1 + (i ^ i >> 1)]
                circuit._append(CircuitInstruction(RYGate(angle), (target,)))
                if level:  # The bit in which the Gray code of i differs from the next.
                    circuit._append(flips[min((i ^ i + 1).bit_length(), level) - 1])
        return circuit

    def starting_point(self, rng: np.random.Generator) -> np.ndarray:
        """Return parameters near the uniform state on the DoFs, which smooth fields overlap."""
        amplitudes = np.zeros(1 << self.num_qubits)
        amplitudes[self.used] = rng.normal(1, _SPREAD, len(self.used))
        return self.parameters(amplitudes)

    def state(self, values: np.ndarray) -> np.ndarray:
        """Return the state for the parameters ``values``."""
        state = np.ones(1)
        for turns in self._turns(values):
            state = (state[:, None] * turns).ravel()
        return state

    def gradient(self, values: np.ndarray, state: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Return the gradient of ``<state|O|state>``, given ``image = O state`` for a real O."""
        slopes = []
        for turns in reversed(list(self._turns(values))):
            pairs = image.reshape(-1, 2)
            state, image = (state.reshape(-1, 2) * turns).sum(1), (pairs * turns).sum(1)
            slopes.append(walsh_transform(state * (pairs * _across(turns)).sum(1)))
        return np.concatenate(slopes[::-1])

    def parameters(self, amplitudes: np.ndarray) -> np.ndarray:
        """Return the parameters whose state is in proportion to a real vector."""
        angles = [2 * np.arctan2(pairs[:, 1], pairs[:, 0]) for pairs in _halves(amplitudes)]
        return np.concatenate([walsh_transform(level / len(level)) for level in angles])

    def by_amplitudes(self, amplitudes: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by ``parameters(amplitudes)`` into the gradient by the amplitudes."""
        slopes = np.zeros(1)
        for pairs, level in zip(_halves(amplitudes), self._levels(gradient), strict=True):
            sizes = np.hypot(*pairs.T)
            sizes[sizes == 0] = np.inf
            turns, by_angle = pairs / sizes[:, None], walsh_transform(level / len(level))
            turning = (2 * by_angle / sizes)[:, None] * _across(turns)
            slopes = (slopes[:, None] * turns + turning).ravel()
        return slopes

    def directions(self, metric: sparse.csr_array) -> sparse.csr_array:
        """Return columns along which to search: each DoF, and each block of 4, 16, ... addresses.

        Neighbours share their top bits, so a block is a patch of the mesh, and one step along it
        does what would take single DoFs many. Each column has length 1 in the definite ``metric``.
        """
        columns = []
        for shift in range(0, self.num_qubits, 2):
            blocks = np.unique(self.used >> shift, return_inverse=True)[1]
            shape = (1 << self.num_qubits, blocks.max() + 1)
            sums = sparse.csr_array((np.ones(len(blocks)), (self.used, blocks)), shape=shape)
            squares = (sums * (metric @ sums)).sum(axis=0)
            # Round-off can leave nothing of a sum that nearly cancels.
            columns.append(sums * np.where(squares > 0, squares, np.inf) ** -0.5)
        return sparse.hstack(columns, format="csr")

    def _levels(self, values: np.ndarray) -> list[np.ndarray]:
        return np.split(values, (1 << np.arange(1, self.num_qubits)) - 1)

    def _turns(self, values: np.ndarray) -> Iterator[np.ndarray]:
        """Yield, level by level from the root, the cosine and sine of each block's half angle."""
        for level in self._levels(values):
            halves = walsh_transform(level / 2)
            yield np.column_stack([np.cos(halves), np.sin(halves)])


def _halves(amplitudes: np.ndarray) -> list[np.ndarray]:
    """Return for each level, from the root, the norms of each block's halves; leaves keep signs."""
    levels = [amplitudes.reshape(-1, 2)]
    while len(levels[-1]) > 1:
        levels.append(np.hypot(*levels[-1].T).reshape(-1, 2))
    return levels[::-1]


def _across(turns: np.ndarray) -> np.ndarray:
    """Return each (cos, sin) turned by a right angle."""
    return turns[:, ::-1] * [-1, 1]
