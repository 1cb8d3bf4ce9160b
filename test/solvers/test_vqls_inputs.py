import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import gate_steps
from qiskit_phase.solvers import vqls_inputs


def line(size, diagonal=2.5):
    return sparse.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(size, size))


def test_a_large_problem_gets_a_shallow_ansatz_and_true_parts():
    problem = qp.poisson(paper.plate(1400))
    inputs = vqls_inputs(problem, seed=0)
    assert (inputs.ansatz.num_qubits, inputs.ansatz.num_parameters) == (11, 4 * 11)
    places, matrix = problem.encoding.addresses, inputs.operator.to_matrix(sparse=True).real
    ratio = matrix[places[0], places[0]] / problem.matrix[0, 0]
    assert abs(matrix[places][:, places] - ratio * problem.matrix).max() < 1e-12
    load = Statevector(inputs.load).data.real
    np.testing.assert_allclose(load[places], problem.rhs / np.linalg.norm(problem.rhs), atol=1e-12)
    state = Statevector(inputs.ansatz.assign_parameters(inputs.initial_point)).data.real
    energy = -((load @ state) ** 2) / (2 * state @ (matrix @ state))
    assert inputs.cost(inputs.initial_point) == pytest.approx(energy)


def test_a_size_past_the_solvers_limit():
    problem = qp.Problem.from_matrix(line(2**17), rhs=np.ones(2**17), ordering="natural")
    inputs = vqls_inputs(problem, depth=1)
    assert repr(inputs) == "<VQLSInputs on 17 qubits, with an ansatz of 34 parameters>"
    assert inputs.operator.num_qubits == inputs.load.num_qubits == 17


def test_a_load_past_the_limit_of_load_state(monkeypatch):
    monkeypatch.setattr(gate_steps, "MAX_ROTATIONS", 10)
    load = np.random.default_rng(0).normal(size=27)
    problem = qp.Problem.from_matrix(line(27), rhs=load)
    state = Statevector(vqls_inputs(problem, depth=0).load).data
    expected = problem.encoding.encode(load) / np.linalg.norm(load)
    np.testing.assert_allclose(state, expected, atol=1e-12)


def test_a_large_matrix_that_does_not_fit_the_cost_is_refused():
    load = np.ones(1500)
    with pytest.raises(ValueError, match="limit is 10 qubits"):
        vqls_inputs(line(1500), load, cost="local")
    assert vqls_inputs(line(1500, 1.3), load).cost_name == "global"
    inputs = vqls_inputs(line(1500, 1.3), load, cost="energy")
    with pytest.raises(ValueError, match="cost='global'"):
        inputs.cost(inputs.initial_point)


@pytest.mark.parametrize("depth", [0, 1, 5])
def test_depth_counts_the_layers_of_cx_gates(depth):
    ansatz = vqls_inputs(line(8), np.ones(8), depth=depth).ansatz
    assert (ansatz.count_ops().get("cx", 0), ansatz.num_parameters) == (2 * depth, 3 * depth + 3)


def test_scaling_evens_out_the_operator_and_is_undone():
    plain, scaled = (vqls_inputs(np.diag([100.0, 1]), [10, 1], scaling=s) for s in (False, True))
    np.testing.assert_allclose(plain.operator.to_matrix(), np.diag([1, 0.01]))
    np.testing.assert_allclose(scaled.operator.to_matrix(), np.eye(2))
    np.testing.assert_allclose(scaled.solution([np.pi / 2]), [0.1, 1])


def test_the_seed_sets_the_initial_point():
    first, same, other = (vqls_inputs(line(4), np.ones(4), seed=s).initial_point for s in (0, 0, 1))
    assert (first == same).all()
    assert (first != other).all()
