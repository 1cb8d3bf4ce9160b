import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.quantum_info import Operator
from scipy.linalg import block_diag, expm
from support import random_matrix

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import evolution_circuit


@given(
    kind=st.sampled_from(["symmetric", "hermitian"]),
    qubits=st.integers(1, 4),
    seed=st.integers(0, 999),
    scale=st.sampled_from([1e-18, 1.0, 2e11]),
    as_paulis=st.booleans(),
)
def test_each_block_is_exact(kind, qubits, seed, scale, as_paulis):
    matrix = random_matrix(2**qubits, kind, 0.6, seed)
    masks = np.bitwise_xor.outer(*[np.arange(len(matrix))] * 2)
    mask = np.random.default_rng(seed).choice(masks[matrix != 0])
    operator = qp.to_sparse_pauli_op(scale * matrix) if as_paulis else scale * matrix
    circuit = evolution_circuit(operator, -2.7 / scale, masks=[mask])
    expected = expm(2.7j * matrix * (masks == mask))
    np.testing.assert_allclose(Operator(circuit).data, expected, atol=1e-11)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("source", ["mesh", "complex"])
def test_order_of_convergence(source, order):
    operator = (
        qp.poisson(paper.plate(40)) if source == "mesh" else random_matrix(8, "hermitian", 0.6, 0)
    )
    matrix = operator.embedded_matrix.toarray() if source == "mesh" else operator
    time, errors = 2 / np.linalg.norm(matrix, 2), []
    for steps in (4, 8, 16):
        circuit = evolution_circuit(operator, time, steps=steps, order=order)
        circuit = transpile(circuit, basis_gates=["u", "cx"], optimization_level=1)
        errors.append(np.linalg.norm(Operator(circuit).data - expm(-1j * time * matrix), 2))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.1)


def test_faint_angles_survive_the_default_transpiler():
    masks = np.bitwise_xor.outer(*[np.arange(32)] * 2)
    block = random_matrix(32, "symmetric", 1.0, 0) * (masks == 11)
    circuit = transpile(evolution_circuit(block, 1e-6), basis_gates=["u", "cx"])
    np.testing.assert_allclose(Operator(circuit).data, expm(-1e-6j * block), rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", ["symmetric", "hermitian"])
def test_controlled_form_keeps_the_phase(kind):
    matrix = random_matrix(7, kind, 0.6, 1) + 3 * np.eye(7)
    plain, controlled = (evolution_circuit(matrix, 0.4, steps=2, controlled=c) for c in (0, 1))
    expected = block_diag(np.eye(8), Operator(plain).data)
    np.testing.assert_allclose(Operator(controlled).data, expected, atol=1e-11)
    assert [register.name for register in controlled.qregs] == ["system", "control"]
    assert controlled.count_ops()["cx"] <= 2.2 * plain.count_ops()["cx"]


def test_masks_set_the_order_of_the_factors():
    diagonal, rest = np.diag([1.0, -2.0]), np.array([[0, 0.5], [0.5, 0]])
    circuit = evolution_circuit(diagonal + rest, 1.0, order=1, masks=[1, 0])
    np.testing.assert_allclose(Operator(circuit).data, expm(-1j * diagonal) @ expm(-1j * rest))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"operator": [[0.0, 1.0], [0.0, 0.0]]}, "Hermitian"),
        ({"operator": np.zeros((2, 2))}, "zero"),
        ({"time": np.nan}, "time"),
        ({"time": 1j}, "time"),
        ({"time": 1e308}, "overflows"),
        ({"steps": 0}, "steps"),
        ({"order": 4}, "1 or 2"),
        ({"masks": [2]}, r"masks \(0, 1\)"),
        ({"steps": 10**12}, r"rotations.*1,000,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        evolution_circuit(**{"operator": np.ones((2, 2)), "time": 1.0, **options})


def test_a_time_that_floats_cannot_hold_and_masks_that_are_no_list():
    matrix = [[2.0, -1.0], [-1.0, 3.0]]
    with pytest.raises(ValueError, match="finite"):
        evolution_circuit(matrix, 10**400)
    with pytest.warns(UserWarning, match="round-off"):
        evolution_circuit(matrix, 1e18)
    for masks in (1, [[1]]):
        with pytest.raises(ValueError, match="in a list"):
            evolution_circuit(matrix, 1.0, masks=masks)
