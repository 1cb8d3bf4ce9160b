import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CCXGate
from qiskit.quantum_info import Operator
from scipy import linalg

from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.bit_gates import And, Flip, Not, Toffoli
from qiskit_phase.circuits.gate_steps import Conjugation


def unitary(steps, num_qubits):
    circuit = gate_steps.append(QuantumCircuit(num_qubits), steps)
    gates = circuit.count_ops()
    assert gate_steps.count(steps) == (gates.get("cx", 0), gates.get("ry", 0) + gates.get("rz", 0))
    return Operator(circuit).data


def test_toffoli_is_exact():
    assert np.allclose(unitary([Toffoli(0, 1, 2)], 3), CCXGate().to_matrix())


@pytest.mark.parametrize("values", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_and_is_exact_on_a_clean_target_and_free_to_undo(values):
    steps = [And(0, 1, 2, values)]
    expected = CCXGate(ctrl_state=values[0] + 2 * values[1]).to_matrix()[:, :4]
    assert np.allclose(unitary(steps, 3)[:, :4], expected)
    assert np.allclose(unitary(gate_steps.inverse(steps), 3) @ expected, np.eye(8, 4))
    assert gate_steps.cost([Conjugation(steps, [])]).toffoli == 1


@pytest.mark.parametrize(
    "step", [Not(1), Flip(2, 0), Toffoli(3, 0, 1), Conjugation([And(0, 1, 3)], [Flip(3, 2)])]
)
def test_controlled_bit_gates(step):
    expected = linalg.block_diag(np.eye(16), unitary([step], 4))
    assert np.allclose(unitary(gate_steps.controlled([step], 4), 5), expected)
