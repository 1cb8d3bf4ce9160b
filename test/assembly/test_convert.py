import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy import sparse
from support import (
    KINDS,
    assert_close,
    assert_identical,
    matrices,
    padded,
    qiskit_table,
    random_matrix,
    table,
)

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import resources


@settings(max_examples=200)
@given(matrices(), st.sampled_from([np.asarray, sparse.csr_array, sparse.coo_matrix]))
def test_equals_from_operator_at_every_transition_depth(matrix, container):
    expected = qiskit_table(matrix)
    for depth in ["auto", *range(len(expected).bit_length() + 1)]:
        assert_close(
            table(qp.to_sparse_pauli_op(container(matrix), transition_depth=depth)), expected
        )


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_longer_than_the_sign_table(kind):
    matrix = random_matrix(300, kind, 0.02)
    expected = qiskit_table(matrix)
    for depth in ["auto", 0, 2, 9]:
        assert_close(table(qp.to_sparse_pauli_op(matrix, transition_depth=depth)), expected)


@given(matrices(), st.sampled_from(["auto", 0, 3.5]), st.integers(0, 99))
def test_problem_equals_its_embedded_matrix(matrix, padding, seed):
    addresses = np.random.default_rng(seed).permutation(2 * len(matrix))[: len(matrix)]
    if padding == 3.5:
        padding *= np.abs(matrix).max()
    problem = qp.Problem.from_matrix(matrix, ordering=addresses, padding=padding)
    expected = np.eye(2**problem.encoding.num_qubits, dtype=complex) * problem.padding
    expected[np.ix_(addresses, addresses)] = matrix
    assert_close(problem.embedded_matrix.toarray(), expected)
    assert_close(table(qp.to_sparse_pauli_op(problem)), qiskit_table(expected))


@given(matrices())
def test_stream_summary_and_estimate_describe_the_operator(matrix):
    expected = table(qp.to_sparse_pauli_op(matrix))
    streamed, blocks = np.zeros_like(expected), list(qp.iter_pauli_blocks(matrix))
    for block in blocks:
        assert type(block.x) is int
        assert (np.diff(block.z) > 0).all()
        streamed[block.x, block.z] = block.coefficients
    np.testing.assert_array_equal(streamed, expected)
    summary, estimate = qp.summarize(matrix), qp.estimate(matrix)
    assert summary.num_terms == np.count_nonzero(expected) <= estimate.max_terms
    assert summary.num_masks == estimate.num_masks == len(blocks)
    assert summary.one_norm == pytest.approx(np.abs(expected).sum(), rel=1e-12, abs=0)


def test_hermitian_to_round_off_gives_real_coefficients():
    matrix = random_matrix(20, "hermitian")
    matrix *= 1 + 1e-16 * np.random.default_rng(1).normal(size=matrix.shape)
    assert (matrix != matrix.conj().T).any()
    assert not qp.to_sparse_pauli_op(matrix).coeffs.imag.any()


def test_slight_true_asymmetry_is_kept():
    matrix = random_matrix(8, "symmetric") + 1e-9 * random_matrix(8, "antisymmetric")
    assert_close(qp.to_sparse_pauli_op(matrix).to_matrix(), matrix, 1e-14)


def test_penalty_hides_no_coupling():
    matrix = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(16, 16)).toarray()
    matrix[0, 0] = 1e30
    with pytest.warns(UserWarning, match="penalty"):
        assert_close(table(qp.to_sparse_pauli_op(matrix))[1:], qiskit_table(matrix)[1:])


def test_round_off_of_assembly_makes_no_mask():
    grid = skfem.MeshTri.init_tensor(np.linspace(0, 1, 8), np.linspace(0, 1, 8))
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    problem = qp.poisson(skfem.MeshTri(turn @ grid.p, grid.t), dirichlet=None, ordering="natural")
    assert qp.estimate(problem).num_masks == 1 + 3 + 3


def test_entries_near_the_largest_float():
    matrix = np.full((2, 2), 1.7e308)
    assert qp.to_sparse_pauli_op(matrix).to_list() == [("I", 1.7e308), ("X", 1.7e308)]
    assert qp.summarize(matrix).one_norm == np.inf


def test_zero_matrix():
    assert qp.to_sparse_pauli_op(np.zeros((3, 3))).to_list() == [("II", 0)]
    assert list(qp.iter_pauli_blocks(sparse.csr_array((3, 3)))) == []


def test_repeated_entries_are_summed_without_overflow():
    entries = sparse.coo_array((np.full(3, 100, dtype=np.int8), ([0] * 3, [1] * 3)), shape=(2, 2))
    assert_close(qp.to_sparse_pauli_op(entries).to_matrix(), np.array([[0, 300], [0, 0]]))


def test_operator_behaves_as_any_other():
    matrix = random_matrix(7, "hermitian")
    operator, dense = qp.to_sparse_pauli_op(matrix), padded(matrix)
    assert_close(SparsePauliOp.from_list(operator.to_list()).to_matrix(), dense)
    assert_close((operator @ operator).simplify().to_matrix(), dense @ dense)
    assert_close((operator - 2 * operator.transpose()).to_matrix(), dense - 2 * dense.T)
    assert_close(operator.conjugate().tensor(operator).to_matrix(), np.kron(dense.conj(), dense))
    circuit = efficient_su2(3, reps=1).assign_parameters(np.arange(12.0))
    state = Statevector(circuit).data
    value = StatevectorEstimator().run([(circuit, operator)]).result()[0].data.evs
    assert value == pytest.approx(np.vdot(state, dense @ state).real)


@pytest.fixture(scope="module")
def large():
    return qp.poisson(paper.plate(9000))


def test_large_operator_is_exact_whatever_the_threads(large):
    operator = qp.to_sparse_pauli_op(large, threads=1)
    for threads in (2, 5):
        assert_identical(qp.to_sparse_pauli_op(large, threads=threads), operator)
    state = np.random.default_rng(0).normal(size=2**operator.num_qubits)
    # Qiskit's own sum over 900,000 terms is too slow, so one row and Parseval stand in for it.
    weights = 1 << np.arange(operator.num_qubits)
    x, z, row = operator.paulis.x @ weights, operator.paulis.z @ weights, 5461
    signs = (-1j) ** np.bitwise_count(x & z) * (-1.0) ** np.bitwise_count(z & row)
    assert (operator.coeffs * signs) @ state[row ^ x] == pytest.approx(
        (large.embedded_matrix @ state)[row]
    )
    squares = np.sum(large.embedded_matrix.data**2) / len(state)
    assert np.sum(np.abs(operator.coeffs) ** 2) == pytest.approx(squares, rel=1e-12)


@pytest.mark.parametrize("mask", [0, 400, 1023])
def test_terms_that_cancel_in_one_block_only(mask):
    matrix, states = random_matrix(1024, "symmetric"), np.arange(1024)
    matrix[states, states ^ mask] = 1.0
    for threads in (1, 2):
        operator = qp.to_sparse_pauli_op(sparse.csr_array(matrix), threads=threads)
        assert len(operator) == qp.summarize(matrix).num_terms < qp.estimate(matrix).max_terms
        assert_close(table(operator), qiskit_table(matrix))


def test_calls_from_several_threads():
    def convert(seed):
        return qp.to_sparse_pauli_op(qp.poisson(paper.plate(2500, seed=seed % 3)))

    with ThreadPoolExecutor(6) as pool:
        operators = list(pool.map(convert, range(6)))
    for seed, operator in enumerate(operators):
        assert_identical(operator, convert(seed))


def test_stream_holds_only_a_few_blocks(large):
    unordered = large.reorder("natural")
    tracemalloc.start()
    terms = sum(len(block.z) for block in qp.iter_pauli_blocks(unordered, threads=2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert terms > 5e7
    assert peak < 5e7


def test_refusal_goes_by_the_true_size(monkeypatch, large):
    monkeypatch.setattr(resources, "available_memory", lambda: 100 * 10**6)
    with pytest.raises(ValueError, match=r"GB.*iter_pauli_blocks") as caught:
        qp.to_sparse_pauli_op(large.reorder("natural"))
    assert isinstance(caught.value, MemoryError)
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(512, 512))
    grid = sparse.kronsum(line, line)
    assert qp.estimate(grid).memory_bytes > 100 * 10**6
    assert len(qp.to_sparse_pauli_op(grid, threads=2)) == 2 * 511 + 1


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((2, 3)), {}, "must be square"),
        (np.ones(4), {}, "must be square"),
        (np.ones((0, 0)), {}, "empty"),
        ([[np.nan]], {}, "NaN or infinity"),
        (sparse.csr_array([[1, np.inf], [0, 1]]), {}, "NaN or infinity"),
        ("plate.msh", {}, "Make one with poisson"),
        ([["a"]], {}, "must hold numbers"),
        ([[1, 2], [3]], {}, "rectangular"),
        (SparsePauliOp("X" * 40), {}, "Pauli operator already"),
        (sparse.coo_array((2**31, 2**31)), {}, "limit is 30"),
        (np.eye(2), {"rtol": -1}, "rtol"),
        (np.eye(2), {"rtol": 2}, "rtol"),
        (np.eye(2), {"threads": 0}, "threads"),
        (np.eye(2), {"transition_depth": "best"}, "transition_depth"),
    ],
)
@pytest.mark.parametrize("function", [qp.to_sparse_pauli_op, qp.iter_pauli_blocks])
def test_bad_input(function, matrix, options, message):
    with pytest.raises(ValueError, match=message):
        function(matrix, **options)


def test_a_matrix_that_is_changed_in_place_is_checked_again():
    problem = qp.Problem.from_matrix(np.eye(2))
    problem.matrix.data[:] = 3
    assert qp.to_sparse_pauli_op(problem).to_list() == [("I", 3)]
    problem.matrix.data[0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        qp.to_sparse_pauli_op(problem)


def test_cross_check_sees_a_wrong_operator(monkeypatch):
    problem = qp.poisson(paper.plate(80))
    assert qp.cross_check(problem).relative_difference < 1e-14
    monkeypatch.setattr(
        "qiskit_phase.assembly._cross_check.to_sparse_pauli_op",
        lambda given: qp.to_sparse_pauli_op(given)[:-1],
    )
    assert qp.cross_check(problem).relative_difference > 1e-6
    with pytest.raises(ValueError, match="at most 12 qubits"):
        qp.cross_check(sparse.eye_array(5000))
