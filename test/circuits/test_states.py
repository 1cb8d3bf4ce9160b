import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import load_state


@given(
    size=st.integers(1, 40),
    seed=st.integers(0, 999),
    imaginary=st.booleans(),
    density=st.sampled_from([0.1, 1.0]),
    scale=st.sampled_from([1e-200, 1.0, -1e200]),
)
def test_state_times_norm_is_the_vector(size, seed, imaginary, density, scale):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=size) + (1j * rng.normal(size=size) if imaginary else 0)
    vector[1:] *= rng.random(size - 1) < density
    state = load_state(scale * vector)
    found = state.norm / scale * Statevector(state.circuit).data
    np.testing.assert_allclose(found, np.pad(vector, (0, len(found) - size)), atol=1e-12)


def test_a_problems_load_is_at_its_addresses_and_inverts_on_aer():
    problem = qp.poisson(paper.plate(1000), source=lambda x: x[0] - 0.4)
    state, backend = load_state(problem), AerSimulator()

    def run(circuit):
        circuit = transpile(circuit, backend, optimization_level=1)
        circuit.save_statevector()
        return np.asarray(backend.run(circuit).result().get_statevector())

    expected = problem.encoding.encode(problem.rhs) / state.norm
    np.testing.assert_allclose(run(state.circuit), expected, atol=1e-12)
    np.testing.assert_allclose(run(state.circuit.inverse())[0], expected[0], atol=1e-12)
    there_and_back = state.circuit.copy()
    there_and_back.barrier()
    assert run(there_and_back.compose(state.circuit.inverse()))[0] == pytest.approx(1, abs=1e-11)


def test_a_point_load_needs_no_cx():
    assert "cx" not in load_state(np.eye(1, 4096, 1234)[0]).circuit.count_ops()


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ([0.0, 0.0], "load is zero"),
        ([], "vector"),
        ([1.0, np.inf], "finite"),
        (np.eye(2), "vector"),
        (np.ones(2**20), "limit"),
        (qp.Problem.from_matrix(np.eye(2)), "no load"),
    ],
)
def test_bad_loads(load, message):
    with pytest.raises(ValueError, match=message):
        load_state(load)


def test_the_ends_of_a_floats_range():
    state = Statevector(load_state([3e-310j, 4e-310]).circuit).data
    np.testing.assert_allclose(state, [0.6j, 0.8], atol=1e-9)
    with pytest.raises(ValueError, match="overflows"):
        load_state([1.5e308, 1.5e308])
