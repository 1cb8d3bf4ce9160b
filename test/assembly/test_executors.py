import json
import multiprocessing
import os
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster
from support import assert_identical

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.cli import main


@pytest.fixture(scope="module")
def problem():
    return qp.poisson(paper.plate(3000), ordering="natural")


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as connected:
        yield connected


def assert_same_as_one_process(problem, executor, path):
    summary = qp.summarize(problem)
    assert qp.save(problem, path, executor=executor) == summary
    assert len(list(path.glob("part-*"))) == len(list(path.iterdir())) - 1 > 2
    assert_identical(qp.load(path).operator, qp.to_sparse_pauli_op(problem))
    assert qp.summarize(problem, executor=executor) == summary
    here, there = (qp.truncate(problem, max_terms=999, executor=e) for e in (None, executor))
    assert_identical(there.operator, here.operator)
    assert there.error_bound == here.error_bound


def test_process_pool(problem, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_as_one_process(problem, pool, tmp_path / "op")
        small = qp.poisson(paper.plate(200))
        here, there = (qp.truncate(small, max_error=0.3, executor=e) for e in (None, pool))
    assert_identical(there.operator, here.operator)


def test_command_on_dask(client, tmp_path, capsys):
    (tmp_path / "square.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv .4 .5 0\nf 1 2 5\nf 2 3 5\nf 3 4 5\nf 4 1 5\n"
    )
    arguments = ["convert", str(tmp_path / "square.obj"), "-o", str(tmp_path / "op"), "--json"]
    assert main([*arguments, "--scheduler", client.scheduler.address]) == 0
    assert (tmp_path / "op").is_dir()
    assert json.loads(capsys.readouterr().out)["terms"] == qp.load(tmp_path / "op").num_terms


def test_dask_with_a_worker_killed_mid_write(problem, client, tmp_path):
    marker = tmp_path / "killed"

    def arm():
        from qiskit_phase.assembly import _format

        write = _format.write_group

        def write_then_die(*args):
            write(*args)
            if not marker.exists():
                marker.touch()
                os.kill(os.getpid(), 9)

        _format.write_group = write_then_die

    client.run(arm)
    assert_same_as_one_process(problem, client.get_executor(), tmp_path / "op")
    assert marker.exists()
    with pytest.raises(ValueError, match="get_executor"):
        qp.summarize(problem, executor=client)


class Recorder(Executor):
    """Runs each task at once, and counts the results that nobody has taken yet."""

    def __init__(self):
        self.sizes, self.waiting, self.most = [], 0, 0

    def submit(self, function, task):
        recorder = self

        class Counted(Future):
            def result(self, timeout=None):
                recorder.waiting -= 1
                return super().result(timeout)

        self.sizes.append(len(pickle.dumps(task)))
        self.waiting += 1
        self.most = max(self.most, self.waiting)
        future = Counted()
        future.set_result(function(task))
        return future


def test_tasks_are_few_at_a_time_and_carry_only_their_entries(problem):
    recorder = Recorder()
    qp.summarize(problem, executor=recorder, max_in_flight=3)
    assert len(recorder.sizes) > recorder.most == 3
    assert sum(recorder.sizes) < 1.5 * len(pickle.dumps(problem.embedded_matrix))


def test_workers_that_cannot_reach_the_folder(problem, tmp_path):
    class Elsewhere(Recorder):
        def submit(self, function, task):
            return super().submit(function, (task[0], tmp_path / "unmounted" / "shard"))

    with pytest.raises(OSError, match="every worker shares"):
        qp.save(problem, tmp_path / "op", executor=Elsewhere())
    assert not list(tmp_path.iterdir())
