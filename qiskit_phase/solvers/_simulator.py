"""Circuits that repeat a part thousands of times: holding, counting and simulating them."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.quantum_info import Statevector
from scipy import sparse

from qiskit_phase._support.resources import TooLargeError, require_memory
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.walsh import walsh_transform

MAX_GATE_WORK = 1 << 36
"""Gates times amplitudes, when every gate is simulated."""

_MOST_GATES = 4 * gate_steps.MAX_ROTATIONS
_REMEDY = "Use the shortcuts (and no backend), a larger epsilon or a smaller problem."


class Subcircuit(Gate):
    """A circuit as a gate. Unlike ``to_gate``'s, its copies share one definition."""

    def __init__(self, body: QuantumCircuit) -> None:
        super().__init__(body.name, body.num_qubits, [])
        self.definition = body

    def __deepcopy__(self, memo: object = None) -> "Subcircuit":
        return copy(self)


def count_gates(circuit: QuantumCircuit) -> Counter[str]:
    """Return ``count_ops`` with every :class:`Subcircuit` unrolled. Each is visited once."""
    known: dict[int, Counter[str]] = {}

    def visit(body: QuantumCircuit) -> Counter[str]:
        if id(body) not in known:
            total: Counter[str] = Counter()
            for instruction in body.data:
                if instruction.is_standard_gate() or instruction.name == "measure":
                    total[instruction.name] += 1
                else:
                    total.update(visit(instruction.operation.definition))
            known[id(body)] = total
        return known[id(body)]

    return visit(circuit)


def require_unrollable(circuit: QuantumCircuit, remedy: str) -> int:
    """Return the number of gates in ``circuit``, if they are few enough to write out."""
    gates = count_gates(circuit)
    gate_steps.require_size(gates["ry"] + gates["rz"], "The unrolled circuit", remedy)
    return gates.total()


def is_runnable(gates: int, num_qubits: int) -> bool:
    """Tell whether so many gates can be simulated one by one."""
    return gates <= _MOST_GATES and gates << num_qubits <= MAX_GATE_WORK


def require_runnable(gates: int, num_qubits: int) -> None:
    """Refuse to simulate a circuit gate by gate, if at least this many gates are too many."""
    if not is_runnable(gates, num_qubits):
        raise TooLargeError(
            f"The circuit is too large to simulate gate by gate: it has {gates:,} gates or more on "
            f"{num_qubits} qubits, and the limits are {_MOST_GATES:,} gates and "
            f"{MAX_GATE_WORK:.1e} for gates times amplitudes. {_REMEDY}"
        )
    require_memory(48 << num_qubits, "The circuit's state", _REMEDY)


def run_gates(circuit: QuantumCircuit, backend: BackendV2 | None) -> np.ndarray:
    """Return the final state from every gate in turn, by Qiskit's ``Statevector`` or by Aer."""
    require_runnable(require_unrollable(circuit, _REMEDY), circuit.num_qubits)
    flat = gate_steps.unrolled(circuit)
    if backend is None:
        return Statevector(flat).data
    flat.save_statevector()
    return np.asarray(backend.run(flat, shots=1).result().get_statevector())


class FusedCircuit:
    """A circuit of H, RY, RZ and CX gates, with each multiplexor made into one sparse matrix.

    This is exact, and applies a block encoding some hundred times faster than its gates would.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._phase = np.exp(1j * float(circuit.global_phase))
        self._layers: list[sparse.csr_array] = []
        for layer in _layers(circuit):
            if self._layers:
                product = layer @ self._layers[-1]
                product.eliminate_zeros()
                if product.nnz <= layer.nnz + self._layers[-1].nnz:
                    self._layers[-1] = product
                    continue
            self._layers.append(layer)

    def __call__(self, state: np.ndarray) -> np.ndarray:
        """Return the circuit applied to a state, or to each column of a matrix."""
        for layer in self._layers:
            state = layer @ state
        return self._phase * state


def _layers(circuit: QuantumCircuit) -> Iterator[sparse.csr_array]:
    """Yield a matrix for each run of gates with one target and one kind of one-qubit gate."""
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for target, gates in groupby(circuit.data, lambda gate: numbers[gate.qubits[-1]]):
        kind, angles, parity = "", np.zeros(1 << circuit.num_qubits), 0
        for gate in gates:
            if kind == "h" or (kind and gate.name not in (kind, "cx")) or gate.name == "h":
                yield _layer(kind, target, angles, parity)
                kind, angles, parity = "", np.zeros(len(angles)), 0
            if gate.name == "cx":
                parity ^= 1 << numbers[gate.qubits[0]]
            else:
                # A rotation between CX gates turns the other way where their parity is odd.
                kind = gate.name
                angles[parity] += sum(gate.params)
        yield _layer(kind, target, angles, parity)


def _layer(kind: str, target: int, weights: np.ndarray, parity: int) -> sparse.csr_array:
    """Return the gate ``kind``, by the Walsh series ``weights``, and then the flip by a parity."""
    states = np.arange(len(weights))
    signs, halves = 1 - 2 * (states >> target & 1), walsh_transform(weights) / 2
    if kind == "h":
        stays, moves = signs * np.sqrt(0.5), np.full(len(states), np.sqrt(0.5))
    elif kind == "ry":
        stays, moves = np.cos(halves), signs * np.sin(halves)
    else:
        assert kind in ("rz", "")
        stays, moves = np.exp(-1j * signs * halves), np.zeros(len(states))
    rows = states ^ (np.bitwise_count(states & parity).astype(np.int64) % 2 << target)
    coords = np.array([[rows, rows ^ (1 << target)], [states, states]], np.int32).reshape(2, -1)
    layer = sparse.csr_array((np.concatenate([stays, moves]), tuple(coords)), dtype=complex)
    layer.eliminate_zeros()
    return layer
