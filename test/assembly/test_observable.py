"""``to_sparse_observable`` and ``ordering="gray"``, against dense matrices and circuits."""

import warnings

import numpy as np
import pytest
import qiskit
import skfem
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, SparsePauliOp, random_statevector
from qiskit.synthesis import SuzukiTrotter
from scipy import linalg, sparse
from support import KINDS, assert_close, matrices, padded, random_matrix

import qiskit_phase as qp
from qiskit_phase import Problem, paper
from qiskit_phase._support import resources

FACTORS = {
    "X": [[0, 1], [1, 0]],
    "Y": [[0, -1j], [1j, 0]],
    "Z": [[1, 0], [0, -1]],
    "0": [[1, 0], [0, 0]],
    "1": [[0, 0], [0, 1]],
}


def matrix_of(observable):
    """Multiply out each term's 2 x 2 factors, entry by entry."""
    pieces = [(np.zeros(1, dtype=complex), np.zeros(1, dtype=int), np.zeros(1, dtype=int))]
    for labels, qubits, coefficient in observable.to_sparse_list():
        factors = dict(zip(qubits, labels, strict=True))
        values, rows, columns = [coefficient], [0], [0]
        for qubit in range(observable.num_qubits):
            factor = np.array(FACTORS.get(factors.get(qubit), np.eye(2)))
            i, j = factor.nonzero()
            values = np.outer(values, factor[i, j]).ravel()
            rows = np.add.outer(rows, i << qubit).ravel()
            columns = np.add.outer(columns, j << qubit).ravel()
        pieces.append((values, rows, columns))
    values, *places = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csr_array((values, tuple(places)), shape=(1 << observable.num_qubits,) * 2)


def line(points, **options):
    return qp.poisson(skfem.MeshLine(np.linspace(0, 1, points)), ordering="gray", **options)


@given(matrices(max_size=18))
def test_any_bare_matrix(matrix):
    observable = qp.to_sparse_observable(matrix)
    assert_close(matrix_of(observable).toarray(), padded(matrix), 1e-14)
    assert observable.coeffs[:].all()
    if np.array_equal(matrix, matrix.conj().T):
        assert not observable.coeffs[:].imag.any()


@given(st.integers(2, 32), st.integers(0, 2**32), st.sampled_from([0, 0.03, 0.3]), st.booleans())
def test_repeated_values_with_any_addresses_and_padding(size, seed, flaws, in_order):
    rng = np.random.default_rng(seed)
    choices = [0, 1, -1, 2, 0.1, 0.3, 1j]
    matrix = sum(rng.choice(choices) * np.eye(size, k=k) for k in (-4, -1, 0, 1, 2, 4))
    matrix = np.where(rng.random(matrix.shape) < flaws, rng.choice(choices, matrix.shape), matrix)
    addresses = np.arange(size) if in_order else rng.choice(32, size, replace=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "padding has no effect")
        problem = Problem.from_matrix(matrix, ordering=addresses, padding=rng.choice([0, 1, -2.5]))
    observable = qp.to_sparse_observable(problem)
    assert_close(matrix_of(observable).toarray(), problem.embedded_matrix.toarray(), 1e-14)
    assert observable.simplify(0).num_terms == observable.num_terms


@pytest.mark.parametrize("kind", KINDS)
def test_qiskit_reads_the_same_matrix(kind):
    problem = Problem.from_matrix(random_matrix(13, kind, 0.3), ordering="gray")
    observable, matrix = qp.to_sparse_observable(problem), problem.embedded_matrix.toarray()
    assert_close(SparsePauliOp.from_sparse_observable(observable).to_matrix(), matrix)


@pytest.mark.skipif(qiskit.__version__.startswith("2.2."), reason="needs Qiskit 2.3")
@pytest.mark.parametrize("kind", KINDS)
def test_expectation_value(kind):
    matrix, state = random_matrix(16, kind, 0.3), random_statevector(16, seed=0)
    expected = np.vdot(state.data, matrix @ state.data)
    assert state.expectation_value(qp.to_sparse_observable(matrix)) == pytest.approx(expected)


def test_decomposed_evolution_converges():
    problem = Problem.from_matrix(random_matrix(7, "hermitian", 0.3), ordering="gray")
    exact, errors = linalg.expm(-0.2j * problem.embedded_matrix.toarray()), []
    for steps in (1, 4):
        circuit, synthesis = QuantumCircuit(3), SuzukiTrotter(order=2, reps=steps)
        gate = PauliEvolutionGate(qp.to_sparse_observable(problem), 0.2, synthesis=synthesis)
        circuit.append(gate, range(3))
        circuit = transpile(circuit, basis_gates=["u", "cx"], qubits_initially_zero=False)
        errors.append(np.abs(Operator(circuit).data - exact).max())
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.15)


@pytest.mark.parametrize("qubits", [1, 2, 3, 6, 10, 13])
@pytest.mark.parametrize(("dirichlet", "fixed"), [("all", 2), ([0], 1), (None, 0)])
def test_uniform_line(qubits, dirichlet, fixed):
    problem = line(2**qubits + fixed, dirichlet=dirichlet)
    observable = qp.to_sparse_observable(problem)
    assert observable.num_terms <= qubits + 3
    error = abs(matrix_of(observable) - problem.embedded_matrix).max()
    assert error <= 2**qubits * 3e-16 * problem.matrix.max()


@pytest.mark.parametrize("qubits", range(2, 10))
def test_uniform_line_in_any_order(qubits):
    size = 2**qubits
    matrix = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    reversed_bits = [int(f"{k:0{qubits}b}"[::-1], 2) for k in range(size)]
    problems = [qp.poisson(skfem.MeshLine().refined(qubits), dirichlet=[0], ordering="gray")]
    for order in (np.random.default_rng(0).permutation(size), reversed_bits):
        problems.append(Problem.from_matrix(matrix[order][:, order], ordering="gray"))
    for problem in problems:
        assert qp.to_sparse_observable(problem).num_terms <= 2 * qubits + 2


def test_levelling_keeps_the_solution_of_a_fine_line():
    problem = line(2**14 + 2, source=1.0, dirichlet="all")
    matrix = matrix_of(qp.to_sparse_observable(problem)).real.tocsc()
    solution = sparse.linalg.spsolve(matrix, problem.encoding.encode(problem.rhs))
    x = problem.coordinates[:, 0]
    assert_close(problem.encoding.decode(solution), x * (1 - x) / 2, 1e-7)


def test_only_round_off_is_levelled():
    for values in (1 + 1e-11 * (np.arange(64) == 5), 1 + 1e-13 * np.arange(64)):
        assert_close(matrix_of(qp.to_sparse_observable(np.diag(values))).diagonal(), values, 1e-15)
    close = np.diag([1, 1 + 1e-13])
    assert qp.to_sparse_observable(close).num_terms == 1
    assert qp.to_sparse_observable(close, rtol=0).coeffs[:].tolist() == [1, 1 + 1e-13]
    with pytest.raises(ValueError, match="rtol"):
        qp.to_sparse_observable(close, rtol=-1)


@pytest.mark.parametrize("padding", ["auto", 1.0])
def test_a_penalty_drowns_no_entry(padding):
    problem = Problem.from_matrix(np.diag([1e30] * 9 + [2.0, 3.0]), padding=padding)
    result = matrix_of(qp.to_sparse_observable(problem)).diagonal()
    assert np.allclose(result, problem.embedded_matrix.diagonal(), rtol=1e-14, atol=0)


def test_lost_entries_are_reported():
    with pytest.warns(UserWarning, match="loses the small ones"):
        qp.to_sparse_observable([[1, 1e20], [1, 1]])


@pytest.mark.parametrize("scale", [1e-300, 1.7e308])
def test_extreme_scales(scale):
    matrix = np.array([[1, -1, 0], [1, -1, 1], [0, 1, 1]])
    problem = Problem.from_matrix(scale * matrix, ordering="natural", padding=scale)
    observable = qp.to_sparse_observable(problem)
    observable.coeffs[:] = observable.coeffs[:].real / scale + 1j * (
        observable.coeffs[:].imag / scale
    )
    assert_close(matrix_of(observable).toarray(), linalg.block_diag(matrix, 1))


def test_size_follows_the_entries_and_not_the_qubits():
    assert qp.to_sparse_observable(np.zeros((3, 3))).num_terms == 0
    problem = Problem.from_matrix([[1, 2], [2, 4]], ordering=[5, 5 + 2**29], padding=3)
    assert qp.to_sparse_observable(problem).num_terms == 4
    bare = sparse.coo_array(([1.0], ([2**29], [2**29 + 3])), shape=(2**30, 2**30))
    assert qp.to_sparse_observable(bare).num_terms == 4


def test_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 1 << 30)
    problem = Problem.from_matrix([[1, 2], [2, 4]], ordering=[0, 2**28 - 1])
    with pytest.raises(MemoryError, match=r"134,217,728 terms.*ordering='gray'"):
        qp.to_sparse_observable(problem)


@pytest.mark.parametrize(("mesh", "most"), [(paper.plate, 2), (paper.cube, 3)])
def test_gray_is_a_linear_map_that_shortens_the_observable(mesh, most):
    auto = qp.poisson(mesh(900), dirichlet=None)
    gray = auto.reorder("gray")
    before, after = qp.summarize(auto), qp.summarize(gray)
    assert (after.num_masks, after.num_terms) == (before.num_masks, before.num_terms)
    assert after.one_norm == pytest.approx(before.one_norm, rel=1e-12)
    old, new = auto.encoding.addresses, gray.encoding.addresses
    sums = np.unique((old[:, None] ^ old) << 10 | new[:, None] ^ new)
    assert len(sums) == len(set(sums >> 10)) == len(set(sums & 1023)) == 1024
    assert np.array_equal(np.frexp(sums >> 10)[1], np.frexp(sums & 1023)[1])  # The same cuts.
    assert qp.to_sparse_observable(gray).num_terms <= most * sparse.tril(gray.matrix).nnz


def test_padded_grid_takes_few_terms():
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, 65)] * 2)
    problem = qp.poisson(mesh, dirichlet="all", ordering="gray")
    observable = qp.to_sparse_observable(problem)
    assert observable.num_terms < 100
    assert abs(matrix_of(observable) - problem.embedded_matrix).max() < 1e-12
