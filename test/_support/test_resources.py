import shutil
import sys

import pytest
from support import run_python

from qiskit_phase._support import atomic, resources


def rooms(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return sorted(resources._cgroup_room(root))


def group(folder, limit, version=2):
    """A cgroup that uses 700 bytes, of which 200 are cache."""
    names = ("max", "current") if version == 2 else ("limit_in_bytes", "usage_in_bytes")
    stat = "anon 500\n" + "total_" * (version == 1) + "inactive_file 200\n"
    texts = zip((*names, "stat"), (str(limit), "700", stat), strict=True)
    return {f"{folder}/memory.{name}": text for name, text in texts}


def test_a_containers_limit_counts(tmp_path):
    assert rooms(tmp_path, group("sys/fs/cgroup", 1000)) == [500]
    assert rooms(tmp_path, group("sys/fs/cgroup", "max")) == []


@pytest.mark.parametrize(
    ("version", "mount", "lines"),
    [
        (2, "sys/fs/cgroup", "0::/slurm/job:7/step\n"),
        (1, "sys/fs/cgroup/memory", "5:cpu:/other\n4:memory,pids:/slurm/job:7/step\n0::/\n"),
    ],
)
def test_a_jobs_limit_and_its_ancestors_count(tmp_path, version, mount, lines):
    files = {"proc/self/cgroup": lines}
    for path, limit in {"slurm": 900, "slurm/job:7": 800, "slurm/job:7/step": 5000}.items():
        files |= group(f"{mount}/{path}", limit, version)
    assert rooms(tmp_path, files | group(f"{mount}/other", 600, version)) == [300, 400, 4500]


def test_a_mount_elsewhere_that_shows_a_subtree(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/docker/1/job\n",
        "proc/self/mountinfo": "3 2 0:9 /docker/1 /cg rw shared:5 - cgroup cgroup rw,memory\n",
    }
    assert rooms(tmp_path, files | group("cg", 900, 1) | group("cg/job", 800, 1)) == [300, 400]


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_thirty_qubits_under_ulimit_are_refused_clearly(tmp_path, limit):
    code = """
        import resource, sys, numpy as np, psutil, pytest, qiskit_phase as qp
        from concurrent.futures import ThreadPoolExecutor
        from functools import partial
        from scipy import sparse

        size = 1 << 30
        matrix = sparse.coo_array(([1.0, 2], ([0, 5], [0, size - 1])), shape=(size, size))
        qp.save(np.eye(2), "small")
        cap = psutil.Process().memory_info().vms + 10**9
        resource.setrlimit(getattr(resource, sys.argv[1]), (cap, cap))
        for function in [
            qp.to_sparse_pauli_op, qp.iter_pauli_blocks, qp.summarize, qp.Problem.from_matrix,
            qp.block_encoding, partial(qp.truncate, max_terms=3), partial(qp.save, path="large"),
            partial(qp.summarize, executor=ThreadPoolExecutor(1)),
        ]:
            for given in (matrix, np.broadcast_to(1.0, (1 << 20, 1 << 20))):
                with pytest.raises(ValueError, match="is available"):
                    function(given)
        with pytest.raises(ValueError, match="is available"):
            qp.Encoding([size - 1]).encode([1.0])
        with pytest.raises(ValueError, match="length 1"):
            qp.Encoding([0]).encode(matrix)
        print(qp.estimate(matrix).num_masks)
    """
    result = run_python(code, limit, cwd=tmp_path)
    assert (result.stderr, result.stdout) == ("", "2\n")


def test_ctrl_c_while_the_replaced_folder_is_deleted(tmp_path, monkeypatch):
    target, remove, interrupts = tmp_path / "shards", shutil.rmtree, [1, 2]
    target.mkdir()
    (target / "old").touch()

    def interrupted(path, **options):
        if interrupts and interrupts.pop():
            raise KeyboardInterrupt
        remove(path, **options)

    def replace():
        with atomic.staged(target, overwrite=True) as stage:
            stage.mkdir()
            (stage / "new").touch()

    monkeypatch.setattr(shutil, "rmtree", interrupted)
    with pytest.raises(KeyboardInterrupt):
        replace()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["new", "shards"]
