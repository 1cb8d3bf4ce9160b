"""Entries of very different sizes, and near the ends of the range of floats."""

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import KINDS, assert_close, padded, random_matrix, table

import qiskit_phase as qp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TURN = np.array([[0.8, -0.6], [0.6, 0.8]])


def halves(contrast):
    mesh = skfem.MeshTri().refined(3)
    return qp.poisson(mesh, conductivity=lambda x: np.where(x[0] < 0.5, contrast, 1.0))


def springs(stiffness):
    """A chain that is held at its first end."""
    links = np.asarray(stiffness, dtype=float)
    bands = [-links[1:], links + np.append(links[1:], 0), -links[1:]]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], format="csr")


def true_error(matrix, truncation):
    return np.linalg.norm(truncation.operator.to_matrix() - matrix.toarray(), 2)


@pytest.mark.parametrize("contrast", [1e6, 1e9, 1e10, 1e11, 1e12])
def test_the_soft_half_survives(contrast):
    problem = halves(contrast)
    operator, encoding = qp.to_sparse_pauli_op(problem), problem.encoding
    found = encoding.decode(np.linalg.solve(operator.to_matrix(), encoding.encode(problem.rhs)))
    assert_close(found, spsolve(problem.matrix, problem.rhs), 3e-15 * contrast)
    assert qp.summarize(problem).num_terms == len(operator) < qp.estimate(problem).max_terms
    assert qp.cross_check(problem).relative_difference < 1e-14


@given(st.sampled_from(KINDS), st.integers(2, 40), st.floats(0, 5.5), st.integers(0, 99))
def test_mixed_units_lose_no_more_than_rounding_does(kind, size, digits, seed):
    soft = random_matrix(size, kind, 0.3, seed) + 4 * np.eye(size)
    stiff = np.kron(np.diag([1, 0]), np.eye(32) + np.eye(32)[::-1]) * 100**digits
    matrix = stiff + np.pad(soft, (64 - size, 0))
    error = np.abs(qp.to_sparse_pauli_op(matrix).to_matrix() - matrix).max()
    assert error <= 1e-6 + 1e-14 * 100**digits


def test_a_weak_spring_on_one_of_many_dofs_is_kept():
    diagonal = np.ones(1 << 16)
    diagonal[12345] += 5e-8
    (block,) = qp.iter_pauli_blocks(sparse.diags_array(diagonal))
    signs = (-1.0) ** np.bitwise_count(block.z & 12345)
    assert signs @ block.coefficients - 1 == pytest.approx(5e-8, rel=1e-3)


def test_a_graded_mesh():
    matrix = springs(np.repeat([1e11, 1e6, 1e3, 1], 16))
    assert np.abs(qp.to_sparse_pauli_op(matrix).to_matrix() - matrix.toarray()).max() < 2e-4


def test_the_only_link_between_stiff_parts_is_no_round_off():
    matrix = springs([1e13, 1e13, 1e13, 1, 1e13, 1e13])
    assert qp.Problem.from_matrix(matrix).matrix[2, 3] == -1
    assert qp.to_sparse_pauli_op(matrix).to_matrix()[2, 3] == pytest.approx(-1, rel=0.01)


@pytest.mark.parametrize("place", [0, 21], ids=["to the ground", "between two parts"])
@pytest.mark.parametrize("contrast", [1e10, 1e11, 1e12])
def test_one_soft_spring_in_a_stiff_chain(place, contrast):
    matrix = springs(np.where(np.arange(32) == place, 1, contrast))
    found = np.linalg.solve(qp.to_sparse_pauli_op(matrix).to_matrix(), np.eye(32)[-1])
    assert found[-1] == pytest.approx(1, rel=0.01)


def test_a_soft_link_beside_stiff_ones_is_kept_if_other_dofs_are_as_soft():
    matrix = springs([1, 1, 1e12, 1e12, 1e12]).tolil()
    matrix[1, 4] = matrix[4, 1] = -0.25
    assert qp.Problem.from_matrix(matrix).matrix[1, 4] == -0.25


@pytest.mark.parametrize(
    "move", [lambda p: p * 0.37, lambda p: TURN @ p, lambda p: TURN @ p * 0.7 + 10]
)
@pytest.mark.parametrize("contrast", [1, 1e5])
def test_round_off_of_a_grid_makes_no_terms(move, contrast):
    grid = skfem.MeshTri.init_tensor(*[np.arange(18.0)] * 2)
    exact = qp.poisson(grid, conductivity=lambda x: np.where(x[0] < 8, contrast, 1.0))
    moved = skfem.MeshTri(move(grid.p), grid.t).with_subdomains(
        {"stiff": np.flatnonzero(grid.p[0, grid.t].mean(axis=0) < 8)}
    )
    moved = moved.with_subdomains({"soft": np.setdiff1d(range(578), moved.subdomains["stiff"])})
    noisy = qp.poisson(moved, conductivity={"stiff": contrast, "soft": 1}, ordering=exact.encoding)
    assert qp.summarize(noisy).num_terms == qp.summarize(exact).num_terms
    assert qp.summarize(noisy, rtol=0).num_terms > qp.summarize(exact).num_terms


def test_a_larger_rtol_is_followed_as_given(tmp_path):
    matrix = np.diag([1, 1 + 1e-4])
    assert len(qp.to_sparse_pauli_op(matrix, rtol=1e-3)) == 1
    assert [len(block.z) for block in qp.iter_pauli_blocks(matrix, rtol=1e-3)] == [1]
    assert qp.summarize(matrix, rtol=1e-3).num_terms == 1
    qp.save(matrix, tmp_path / "operator", rtol=1e-3)
    assert qp.load(tmp_path / "operator").num_terms == 1
    assert qp.summarize(matrix).num_terms == 2


@pytest.mark.parametrize(
    "matrix",
    [
        springs([1e30, 1, 1, 1]),
        [[1e11, 1], [1, 1e-9]],
        [[1e8, 1], [1, 0]],
        [[1, 0], [1e15, 2e15]],
        qp.Problem.from_matrix(1e15 * np.eye(3), padding=1),
    ],
    ids=["penalty", "units", "multiplier", "identity row", "padding"],
)
def test_what_double_precision_cannot_hold_gets_a_warning(matrix):
    for function in (qp.to_sparse_pauli_op, qp.iter_pauli_blocks, qp.summarize):
        with pytest.warns(UserWarning, match="loses the small") as caught:
            function(matrix, rtol=0)
        assert caught[0].filename == __file__
    qp.estimate(matrix)


@pytest.mark.parametrize("budget", [{"max_terms": 10**6}, {"max_terms": 200}, {"max_error": 0.1}])
@pytest.mark.parametrize("contrast", [1e6, 1e11, 1e12])
def test_the_bound_holds_at_any_contrast(contrast, budget):
    problem = halves(contrast)
    result = qp.truncate(problem, **budget)
    assert true_error(problem.embedded_matrix, result) <= result.error_bound
    assert result.error_bound <= budget.get("max_error", np.inf)


@pytest.mark.parametrize("place", [(3, 3), (0, 3)], ids=["terms", "entries"])
def test_the_bound_counts_what_is_dropped_as_round_off(place):
    matrix = sparse.lil_array(np.eye(4) * 3 + np.eye(4, k=1) + np.eye(4, k=-1))
    matrix[place] = matrix[place[::-1]] = matrix[place] + 2.0**-42
    result = qp.truncate(matrix, max_terms=100)
    assert 1e-13 < true_error(matrix, result) <= result.error_bound < 1e-12
    exact = qp.truncate(matrix, max_error=0)
    assert true_error(matrix, exact) == exact.error_bound == 0


def test_a_budget_below_round_off_gets_a_warning():
    with pytest.warns(UserWarning, match="max_error=1e-09 is not assured"):
        assert qp.truncate(halves(1e12), max_error=1e-9).error_bound > 1e-4


@pytest.mark.parametrize("contrast", [1e11, 1e12])
def test_cross_check_sees_lost_entries(monkeypatch, contrast):
    monkeypatch.setattr(
        "qiskit_phase.assembly._cross_check.to_sparse_pauli_op",
        lambda given: qp.to_sparse_pauli_op(given, rtol=1.01e-12),
    )
    check = qp.cross_check(halves(contrast))
    assert check.relative_difference == check.entry_error > 1e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("exponent", [1023, -1021])
def test_the_ends_of_the_range_only_scale_the_result(tmp_path, kind, exponent):
    plain = random_matrix(13, kind, 0.4)
    plain = plain / np.abs(plain.view(float)).max() * 1.7
    if kind == "complex":
        plain[2, 5] = 1.7 + 1.7j  # Its absolute value is no float.
    matrix, back = plain * 2.0**exponent, 2.0**-exponent
    operator, expected = qp.to_sparse_pauli_op(matrix), qp.to_sparse_pauli_op(plain)
    assert operator.paulis == expected.paulis
    assert_close(table(operator) * back, table(expected), 1e-14)
    assert qp.cross_check(matrix).relative_difference < 1e-14
    summary = qp.save(matrix, tmp_path / "operator")
    assert qp.load(tmp_path / "operator").operator.coeffs.tobytes() == operator.coeffs.tobytes()
    assert summary == qp.summarize(matrix)
    assert summary.one_norm == pytest.approx(qp.summarize(plain).one_norm * 2.0**exponent, abs=0)
    for budget in ({"max_terms": len(operator) - 9}, {"max_error": 0.3 * 2.0**exponent}):
        result = qp.truncate(matrix, **budget)
        error = np.linalg.norm((result.operator * back).to_matrix() - padded(plain), 2)
        assert 0 < error <= result.error_bound * back < 4 * error


def test_underflow_gets_a_warning():
    with pytest.warns(UserWarning, match="underflow"):
        operator = qp.to_sparse_pauli_op(np.diag([5e-324, 0, 0, 1e-323]))
    assert operator.to_list() == [("II", 5e-324), ("ZZ", 5e-324)]
