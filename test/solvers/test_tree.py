import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector
from scipy import sparse
from scipy.optimize import approx_fprime

from qiskit_phase.solvers._tree import TreeAnsatz


@settings(max_examples=20)
@given(qubits=st.integers(1, 5), seed=st.integers(0, 999), share=st.sampled_from([0.3, 0.8, 1.0]))
def test_states_and_gradients_are_those_of_the_circuit(qubits, seed, share):
    rng, size = np.random.default_rng(seed), 2**qubits
    tree = TreeAnsatz(qubits, rng.permutation(size)[: int(np.ceil(share * size))])
    matrix = rng.normal(size=(size, size))
    matrix += matrix.T

    def energy(values):
        return tree.state(values) @ matrix @ tree.state(values)

    def gradient(values):
        return tree.gradient(values, tree.state(values), matrix @ tree.state(values))

    values = rng.uniform(-7, 7, size - 1)
    for circuit in (tree.circuit.assign_parameters(values), tree.bound(values)):
        np.testing.assert_allclose(Statevector(circuit).data, tree.state(values), atol=1e-12)
    np.testing.assert_allclose(gradient(values), approx_fprime(values, energy), atol=1e-5)

    vector = np.zeros(size)
    vector[tree.used] = rng.normal(size=len(tree.used))
    values = tree.parameters(vector)
    state = vector / np.linalg.norm(vector)
    np.testing.assert_allclose(tree.state(values), state, atol=1e-12)
    rayleigh = 2 * (matrix @ state - energy(values) * state) / np.linalg.norm(vector)
    found = tree.by_amplitudes(vector, gradient(values))
    np.testing.assert_allclose(found[tree.used], rayleigh[tree.used], atol=1e-9)


def test_the_directions_are_the_dofs_and_their_blocks_with_unit_length():
    metric = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(8, 8)).tocsr()
    directions = TreeAnsatz(3, np.array([5, 0, 1, 7, 3])).directions(metric).toarray()
    supports = [np.flatnonzero(column).tolist() for column in directions.T]
    assert supports == [[0], [1], [3], [5], [7], [0, 1, 3], [5, 7]]
    np.testing.assert_allclose(np.diag(directions.T @ metric @ directions), 1)
