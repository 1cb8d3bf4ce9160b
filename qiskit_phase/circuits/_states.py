"""A load vector as a state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, QuantumRegister
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.preparation import divided, preparation
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import load_of


@dataclass(frozen=True, eq=False)
class LoadState:
    """A vector as a state: ``norm * Statevector(circuit).data`` is the vector, phase included.

    Attributes:
        circuit: Prepares the state from all zeros, on the register ``"system"``.
        norm: The vector's Euclidean norm.
    """

    circuit: QuantumCircuit
    norm: float


def load_state(load: Problem | ArrayLike) -> LoadState:
    """Return the circuit that prepares a load vector, and the vector's norm.

    The circuit holds only RY, RZ and CX gates, so its ``inverse()`` is exact and runs anywhere. A
    real vector with P entries that are not zero takes at most n P rotations. If those entries fill
    most of the n qubits' basis states, it takes about P rotations and P CX gates.

    Args:
        load: A problem, whose ``rhs`` goes to the addresses of its DoFs; or a real or complex
            vector, which keeps its order and is padded with zeros to a power of two.

    Raises:
        ValueError: There is no load, it is zero or not finite, or the circuit is too large.

    >>> from qiskit.quantum_info import Statevector
    >>> state = load_state([3.0, 0.0, -4.0])
    >>> state.norm, Statevector(state.circuit).data.real.round(9) + 0
    (5.0, array([ 0.6,  0. , -0.8,  0. ]))
    """
    if isinstance(load, Problem):
        values, encoding = load_of(load), load.encoding
        addresses, num_qubits = encoding.addresses, encoding.num_qubits
    else:
        values = checks.vector(load, "The load", max((1, *np.shape(load))))
        addresses, num_qubits = np.arange(len(values)), checks.qubits_for(len(values))
    used = np.flatnonzero(values)
    if not used.size:
        raise ValueError("The load is zero, and no state stands for that. The solution is zero.")
    what, remedy = "The load's circuit", "Use a smaller problem."
    gate_steps.require_size(len(used), what, remedy)
    # SciPy's norm scales first, so that it neither overflows nor underflows.
    norm = float(linalg.norm(values))
    if norm == np.inf:
        raise ValueError("The load's norm overflows a float. Scale the load down.")
    steps = preparation(addresses[used], divided(values[used], norm), range(num_qubits))
    gate_steps.require_buildable(steps, what, remedy)
    circuit = QuantumCircuit(QuantumRegister(num_qubits, "system"), name="load")
    return LoadState(gate_steps.append(circuit, steps), norm)
