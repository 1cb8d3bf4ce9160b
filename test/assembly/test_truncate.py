import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import eigsh
from support import matrices, padded, random_matrix, table

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import resources
from qiskit_phase.assembly import _truncate


def true_error(matrix, truncation):
    return np.linalg.norm(padded(matrix) - truncation.operator.to_matrix(), 2)


@settings(max_examples=150)
@given(matrices(24), st.floats(0, 1.1))
def test_budget_of_terms(matrix, share):
    whole = table(qp.to_sparse_pauli_op(matrix))
    total = np.count_nonzero(whole)
    budget = max(1, int(share * total))
    result = qp.truncate(matrix, max_terms=budget)
    kept = table(result.operator) != 0
    assert kept.sum() == min(budget, total)
    np.testing.assert_array_equal(table(result.operator)[kept], whole[kept])
    assert np.abs(whole[~kept]).max(initial=0) <= np.abs(whole[kept]).min(initial=np.inf)
    if budget < total:
        assert true_error(matrix, result) <= result.error_bound
        slack = 1e-12 * np.abs(whole).sum()
        assert result.error_bound <= 1.000001 * np.abs(whole[~kept]).sum() + slack
    else:
        assert result.error_bound == 0


@settings(max_examples=100)
@given(matrices(24), st.sampled_from([0, 1e-9, 0.01, 0.1, 0.5, 1, 100]))
def test_budget_of_error(matrix, share):
    norm = np.linalg.norm(matrix, 2)
    result = qp.truncate(matrix, max_error=share * norm)
    assert result.error_bound <= share * norm
    assert true_error(matrix, result) <= (result.error_bound or 1e-13 * norm)
    if share == 100:
        assert not result.operator.coeffs.any()


def test_on_a_mesh_the_bound_is_tight_and_the_budget_is_used():
    problem = qp.poisson(paper.plate(1100))
    whole, result = qp.to_sparse_pauli_op(problem), qp.truncate(problem, max_error=2.0)
    missing = problem.embedded_matrix - result.operator.to_matrix(sparse=True).real
    error = abs(eigsh(missing, 1, v0=np.ones(missing.shape[0]))[0][0])
    dropped = np.abs(whole.coeffs).sum() - np.abs(result.operator.coeffs).sum()
    assert 1.95 < result.error_bound <= 2
    assert error <= result.error_bound < min(2 * error, dropped / 8)


def test_ties_and_batches_do_not_change_the_choice(monkeypatch):
    matrix = sparse.random_array((4096, 4096), density=2e-5, random_state=0).astype(bool)
    results = [qp.truncate(matrix, max_terms=5000, threads=1)]
    monkeypatch.setattr(_truncate, "TASK_TERMS", 1)
    results.append(qp.truncate(matrix, max_terms=5000, threads=3))
    whole = qp.to_sparse_pauli_op(matrix)
    expected = whole[np.sort(np.argsort(-np.abs(whole.coeffs), kind="stable")[:5000])]
    for result in results:
        assert result.operator.to_list() == expected.to_list()
        assert result.error_bound == pytest.approx(results[0].error_bound)


def test_works_on_an_operator_that_cannot_be_held(monkeypatch):
    problem = qp.poisson(paper.plate(4000), ordering="natural")
    monkeypatch.setattr(resources, "available_memory", lambda: 150 * 10**6)
    with pytest.raises(MemoryError):
        qp.to_sparse_pauli_op(problem)
    assert len(qp.truncate(problem, max_terms=1000, threads=2).operator) == 1000
    with pytest.raises(MemoryError, match="Lower max_terms"):
        qp.truncate(problem, max_terms=5 * 10**6, threads=2)


def test_both_budgets():
    matrix = random_matrix(16, "real")
    bound = qp.truncate(matrix, max_terms=200).error_bound
    result = qp.truncate(matrix, max_terms=200, max_error=2 * bound)
    assert len(result.operator) < 200
    assert result.error_bound <= 2 * bound
    with pytest.raises(ValueError, match="Raise one budget"):
        qp.truncate(matrix, max_terms=200, max_error=bound / 2)


@pytest.mark.parametrize(
    "budget", [{}, {"max_terms": 0}, {"max_terms": 1.5}, {"max_error": -1}, {"max_error": np.nan}]
)
def test_bad_budget(budget):
    with pytest.raises(ValueError, match=r"max_terms|max_error"):
        qp.truncate(np.eye(2), **budget)
