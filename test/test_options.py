"""Options that leave the result alone, or that no other test would miss, do what they say."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._phase import transform_kernels
from qiskit_phase.assembly import _tasks
from qiskit_phase.paper import _reference

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def stream(matrix, **options):
    return list(qp.iter_pauli_blocks(matrix, **options))


def spy(monkeypatch, owner, name, note):
    """Return a list that gets ``note(*arguments)`` at each call of a function."""
    seen, function = [], getattr(owner, name)

    def noted(*args, **options):
        seen.append(note(*args))
        return function(*args, **options)

    monkeypatch.setattr(owner, name, noted)
    return seen


@pytest.fixture(scope="module")
def many_batches():
    rows = np.arange(72)
    matrix = sparse.coo_array((1.0 + rows, (0 * rows, rows)), shape=(1 << 17, 1 << 17))
    return matrix + matrix.T


@pytest.fixture(params=["summarize", "truncate", "save"])
def distributed(request, tmp_path):
    options = {"truncate": {"max_terms": 5}, "save": {"path": tmp_path / "op", "overwrite": True}}
    return partial(getattr(qp, request.param), **options.get(request.param, {}))


@pytest.mark.parametrize("convert", [qp.to_sparse_pauli_op, stream])
@pytest.mark.parametrize(
    ("depth", "local_bits"), [(0, [0, 0, 1, 2]), (2, [0, 0, 2, 2]), (4, [3, 2, 2, 2])]
)
def test_transition_depth_chooses_the_paths(monkeypatch, convert, depth, local_bits):
    # The masks 0, 1, 2 and 4 are cut at the depths 3, 2, 1 and 0.
    matrix = np.eye(8)
    matrix[0, [1, 2, 4]] = 1
    seen = spy(monkeypatch, transform_kernels, "terms", lambda job, *_: job[5].tolist())
    convert(matrix, transition_depth=depth)
    assert seen[-1] == local_bits


def test_transition_depth_chooses_the_references_paths(monkeypatch):
    problem = qp.Problem.from_matrix(np.ones((8, 8)), ordering="natural")
    lifted = spy(monkeypatch, _reference, "_bin", lambda lists, addresses, depth: depth)
    for depth in range(5):
        lifted.clear()
        paper.reference_assemble(problem, transition_depth=depth)
        assert lifted == list(range(depth, 4))


def check_threads(monkeypatch, convert, matrix):
    pools = spy(monkeypatch, ThreadPoolExecutor, "submit", lambda pool, *_: pool._max_workers)
    for threads, workers in ((1, set()), (3, {2})):
        convert(matrix, threads=threads)
        assert set(pools) == workers


@pytest.mark.parametrize("convert", [qp.to_sparse_pauli_op, stream])
def test_threads_of_a_conversion(monkeypatch, many_batches, convert):
    check_threads(monkeypatch, convert, many_batches)


def test_threads_of_distributed_work(monkeypatch, many_batches, distributed):
    check_threads(monkeypatch, distributed, many_batches)


def test_the_executor_gets_the_work_and_its_limit(monkeypatch, distributed):
    limits = spy(monkeypatch, _tasks, "map_on_executor", lambda *args: args[-1])
    places = spy(
        monkeypatch, transform_kernels, "measure", lambda *_: threading.current_thread().name
    )
    with ThreadPoolExecutor(1, "theirs") as pool:
        distributed(np.eye(4), executor=pool, max_in_flight=3)
    assert (set(limits), set(places)) == ({3}, {"theirs_0"})


def test_an_option_without_effect_gets_a_warning(distributed):
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="threads changes nothing"):
        distributed(np.eye(2), executor=pool, threads=2)
    with pytest.warns(UserWarning, match="max_in_flight changes nothing") as caught:
        distributed(np.eye(2), max_in_flight=2)
    assert caught[0].filename == __file__


def test_effort_sets_the_work_of_the_search(monkeypatch):
    problem = qp.poisson(paper.plate(60))
    totals = spy(monkeypatch, qp.encoding._search, "progress_bar", lambda total, *_: total)
    for effort in (0.01, 0.03):
        problem.reorder("optimized", effort=effort)
    assert totals[1] == pytest.approx(3 * totals[0], rel=1e-3)


@pytest.mark.parametrize("make", [paper.plate, paper.cracked_plate, paper.halfpipe, paper.cube])
def test_the_seed_chooses_the_mesh(make):
    first, again, other = (make(100, seed=seed).points for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_seed_steers_the_default_ordering():
    problem = qp.poisson(paper.plate(400))
    assert problem.reorder("auto", seed=1).encoding != problem.encoding


def test_an_encoding_may_have_spare_qubits():
    assert qp.Encoding([1], num_qubits=2).encode([3.0]).tolist() == [0, 3, 0, 0]


@pytest.mark.parametrize("read", [qp.read_matrix, qp.read_array])
def test_the_variable_chooses_the_array(tmp_path, read):
    np.savez(tmp_path / "a.npz", K=np.eye(2), M=3 * np.eye(2))
    assert read(tmp_path / "a.npz", variable="M").sum() == 6


def test_a_note_does_not_suggest_merging_that_is_already_on(tmp_path):
    path = tmp_path / "rod.inp"
    path.write_text("*Node\n1, 0.0\n2, 1.0\n*Element, type=T2D2\n1, 1, 2\n*Tie, name=a\n")
    with pytest.warns(UserWarning, match="use merge_within"):
        qp.read_mesh(path)
    with pytest.warns(UserWarning, match=r"are left out\.$"):
        qp.read_mesh(path, merge_within=0)
