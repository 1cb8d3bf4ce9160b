import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector, random_statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import SamplerV2
from scipy.stats import binom
from support import random_matrix

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import load_state, mask_measurement


def exact(matrix, vector):
    return np.vdot(vector, matrix @ vector).real


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["symmetric", "hermitian"]),
    qubits=st.integers(1, 3),
    seed=st.integers(0, 999),
    scale=st.sampled_from([1e-200, 1.0, 2e11]),
    as_paulis=st.booleans(),
)
def test_ideal_counts_give_the_exact_value(kind, qubits, seed, scale, as_paulis):
    matrix = random_matrix(2**qubits, kind, 0.6, seed)
    operator = qp.to_sparse_pauli_op(scale * matrix) if as_paulis else scale * matrix
    measurement, vector = mask_measurement(operator), random_statevector(2**qubits, seed=seed)
    counts = []
    for circuit in measurement.circuits():
        final = vector.evolve(circuit.remove_final_measurements(inplace=False))
        counts.append({key: round(2e4 * p) for key, p in final.probabilities_dict().items()})
    found = measurement.expectation(counts)
    assert found.value / scale == pytest.approx(exact(matrix, vector.data), abs=5e-3)
    assert 0 <= found.standard_error / scale < 0.1


def test_one_circuit_per_mask_with_shots_by_weight():
    problem = qp.poisson(paper.plate(100))
    measurement, blocks = mask_measurement(problem), list(qp.iter_pauli_blocks(problem))
    assert len(measurement.circuits()) == qp.estimate(problem).num_masks
    assert measurement.masks.tolist() == [block.x for block in blocks]
    norms = np.array([np.linalg.norm(block.coefficients) for block in blocks])
    np.testing.assert_allclose(measurement.weights, norms)
    shots = measurement.allocate_shots(10**6)
    assert sum(shots) == 10**6
    np.testing.assert_allclose(shots, 1e6 * norms / norms.sum(), rtol=1e-3, atol=3)


@pytest.mark.parametrize("seeding", ["shared", "independent"])
def test_standard_errors_are_honest(seeding):
    matrix, vector = random_matrix(4, "hermitian", 0.6, 0), random_statevector(4, seed=1).data
    measurement, state = mask_measurement(matrix), load_state(vector).circuit
    circuits, shares = measurement.circuits(state), measurement.allocate_shots(700)
    pubs = [(circuit, None, share) for circuit, share in zip(circuits, shares, strict=True)]
    scores = []
    for seed in range(120):
        sampler = StatevectorSampler(
            seed=seed if seeding == "shared" else np.random.default_rng(seed)
        )
        found = measurement.expectation(sampler.run(pubs).result())
        scores.append((found.value - exact(matrix, vector)) / found.standard_error)
    assert abs(np.mean(scores)) < 0.3
    assert 0.7 < np.std(scores) < 1.2


@pytest.mark.parametrize("expected", [0.01, 1, 3, 10, 100])
@pytest.mark.parametrize("values", [(7.0, 0.0), (5.0, 5.1), (-1e-9, 0.0)])
def test_error_bars_cover_an_outcome_that_is_seldom_or_never_seen(values, expected):
    measurement, shots = mask_measurement(np.diag(values)), 500
    truth, covered = np.dot(values, [expected, shots - expected]) / shots, 0
    for count in range(160):
        found = measurement.expectation([{"0": count, "1": shots - count}])
        assert found.standard_error > 0
        if abs(found.value - truth) < 2.5 * found.standard_error:
            covered += binom.pmf(count, shots, expected / shots)
    assert covered > 0.96


def test_only_a_certain_value_has_no_error():
    zeros, sampler = QuantumCircuit(2), StatevectorSampler(seed=0)
    assert mask_measurement(3 * np.eye(4)).sample(zeros, sampler).standard_error == 0
    # The padding could give a 0, and a mask either sign.
    for matrix in (3 * np.eye(3), [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 3], [0, 0, 3, 0]]):
        found = mask_measurement(matrix).sample(zeros, sampler, shots=100)
        assert found.standard_error == pytest.approx(np.sqrt(2) * 3 / 100)


def test_a_mesh_of_more_than_a_byte_of_qubits_on_aer():
    problem = qp.poisson(paper.plate(400), dirichlet=None, ordering="lattice")
    vector = random_statevector(512, seed=0).data.real + np.cos(np.arange(512))
    state = load_state(vector)
    found = mask_measurement(problem).sample(state.circuit, SamplerV2(seed=0), shots=20_000)
    expected = exact(problem.embedded_matrix, vector / state.norm)
    assert abs(found.value - expected) < 4 * found.standard_error < 0.2 * expected
    assert found.shots == 20_000


@pytest.mark.filterwarnings("ignore:Qiskit backend")
def test_through_a_pass_manager():
    backend = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], noise_info=False)
    matrix, state = random_matrix(8, "symmetric", 0.6, 2), real_amplitudes(3, reps=1)
    state = state.assign_parameters(np.arange(6.0))
    found = mask_measurement(matrix).sample(
        state,
        BackendSamplerV2(backend=backend, options={"seed_simulator": 0}),
        pass_manager=generate_preset_pass_manager(1, backend, seed_transpiler=0),
    )
    assert abs(found.value - exact(matrix, Statevector(state).data)) < 4 * found.standard_error


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ([[1.0, 2.0], [0.0, 1.0]], "Hermitian"),
        (SparsePauliOp(["X"], [1e-20j]), "Hermitian"),
        (np.zeros((2, 2)), "zero"),
        (SparsePauliOp(["X"], [0.0]), "zero"),
        (SparsePauliOp(["X" * 40]), "limit is 24"),
    ],
)
def test_bad_operators(operator, message):
    with pytest.raises(ValueError, match=message):
        mask_measurement(operator)


def test_bad_calls():
    measurement, sampler = mask_measurement(np.ones((4, 4))), StatevectorSampler()
    for call, message in [
        (lambda: measurement.allocate_shots(7), "4 circuits.*at least 8"),
        (lambda: measurement.circuits(QuantumCircuit(3)), "2 qubits"),
        (lambda: measurement.circuits(QuantumCircuit(2, 1)), "no classical bits"),
        (lambda: measurement.sample(real_amplitudes(2), sampler), "unbound"),
        (lambda: measurement.sample(QuantumCircuit(2), GenericBackendV2(2)), "V2 sampler"),
        (lambda: measurement.expectation([{"00": 5}]), "each of the 4"),
        (lambda: measurement.expectation([{"00": 1}] * 4), "at least 2 shots"),
        (lambda: measurement.expectation([0.5] * 4), "BitArray"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
