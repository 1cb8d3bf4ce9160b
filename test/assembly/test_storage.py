import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_identical, matrices, python_command, random_matrix, run_python

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import atomic, resources
from qiskit_phase.assembly import _format, _save

DATA = Path(__file__).parents[1] / "data"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and rlimits")


def save(problem, path, sharded, **options):
    with ThreadPoolExecutor(2) as pool:
        return qp.save(problem, path, executor=pool if sharded else None, **options)


@pytest.fixture(scope="module")
def problem():
    return qp.poisson(paper.plate(120), ordering="separator")


@pytest.fixture
def small_pieces(monkeypatch):
    """Make small operators span several shards, and their blocks several row groups."""
    monkeypatch.setattr(_save, "TASK_TERMS", 1024)
    monkeypatch.setattr(_format, "MAX_GROUP_ROWS", 100)


@given(matrices(20), st.booleans(), st.booleans())
def test_round_trip_is_bit_for_bit(matrix, bare, sharded):
    given = matrix if bare else qp.Problem.from_matrix(matrix, rhs=matrix[0])
    with TemporaryDirectory() as folder:
        assert save(given, f"{folder}/op", sharded) == qp.summarize(given)
        saved = qp.load(f"{folder}/op")
    assert_identical(saved.operator, qp.to_sparse_pauli_op(given))
    assert saved.encoding == (qp.Encoding(np.arange(len(matrix))) if bare else given.encoding)
    assert saved.rhs is None if bare else saved.rhs.tobytes() == given.rhs.tobytes()


@pytest.mark.parametrize("sharded", [False, True])
def test_by_blocks_and_by_another_reader(problem, tmp_path, small_pieces, sharded):
    path = tmp_path / "plaque percée [1].parquet"
    save(problem, path, sharded)
    saved, blocks = qp.load(path, lazy=True), list(qp.iter_pauli_blocks(problem))
    assert saved.encoding.local_qubits == problem.encoding.local_qubits > 0
    for read, block in zip(saved.iter_blocks(), blocks, strict=True):
        assert (read.x, read.z.tolist()) == (block.x, block.z.tolist())
        assert read.coefficients.tobytes() == block.coefficients.tobytes()
    assert pq.read_table(path).to_pydict() == {
        "x": [block.x for block in blocks for _ in block.z],
        "z": [z for block in blocks for z in block.z],
        "coefficient": [value for block in blocks for value in block.coefficients],
    }


def test_many_dofs_make_a_folder(problem, tmp_path, monkeypatch):
    monkeypatch.setattr(_format, "MAX_EMBEDDED_DOFS", 10)
    qp.save(problem, tmp_path / "op")
    assert (tmp_path / "op").is_dir()
    assert_identical(qp.load(tmp_path / "op").operator, qp.to_sparse_pauli_op(problem))


def test_version_1_still_opens():
    saved = qp.load(DATA / "version1.parquet")
    assert saved.operator.to_list() == [
        *[("II", 3.25), ("IZ", 0.25), ("ZI", -0.25), ("ZZ", -1.25)],
        *[("XI", -0.5), ("XZ", -0.5), ("XX", -1.0), ("YY", -1.0)],
    ]
    assert saved.encoding == qp.Encoding([0, 2, 1])
    assert saved.rhs.tolist() == [1.0, 0.0, -2.5]
    folder = qp.load(DATA / "version1_shards")
    np.testing.assert_array_equal(folder.operator.to_matrix(), [[1, 2j], [3, 4]])
    assert folder.rhs.tolist() == [1j, 2]


@pytest.mark.parametrize("has_exchange", [False, True])
@pytest.mark.parametrize("second", [False, True])
@pytest.mark.parametrize("first", [False, True])
def test_replaced_only_when_asked(tmp_path, monkeypatch, first, second, has_exchange):
    if not has_exchange:
        monkeypatch.setattr(atomic, "_rename_on_linux", lambda *args: False)
    save([[1.0]], tmp_path / "op", first)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        save(np.eye(4), tmp_path / "op", second)
    assert qp.load(tmp_path / "op").encoding.num_qubits == 1
    save(np.eye(4), tmp_path / "op", second, overwrite=True)
    assert qp.load(tmp_path / "op").operator.to_list() == [("II", 1)]
    assert [path.name for path in tmp_path.iterdir()] == ["op"]


def test_a_folder_with_other_files_is_never_replaced(tmp_path):
    save(np.eye(2), tmp_path / "op", True)
    (tmp_path / "op" / "notes.txt").write_text("mine")
    for folder in (tmp_path, tmp_path / "op"):
        with pytest.raises(FileExistsError, match="no part of a saved operator"):
            qp.save(np.eye(2), folder, overwrite=True)
    assert (tmp_path / "op" / "notes.txt").read_text() == "mine"


def test_a_name_taken_during_the_write_is_left_alone(tmp_path):
    def write():
        with atomic.staged(tmp_path / "op", overwrite=False) as stage:
            stage.write_text("ours")
            (tmp_path / "op").write_text("theirs")

    with pytest.raises(FileExistsError):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


WRITER = """
    import resource, signal, sys, time
    from concurrent.futures import ThreadPoolExecutor
    import numpy as np
    import qiskit_phase as qp
    from qiskit_phase.assembly import _format, _save

    signal.signal(signal.SIGINT, signal.default_int_handler)
    path, sharded, fault = sys.argv[1:]
    matrix, write, calls = np.random.default_rng(0).normal(size=(256, 256)), _format.write_group, []
    qp.summarize(matrix)
    _save.TASK_TERMS, _format.MAX_GROUP_ROWS = 8192, 1024

    def stalling(*args):
        write(*args)
        calls.append(None)
        if len(calls) == 40:
            print("midway", flush=True)
        if len(calls) >= 40:
            time.sleep(0.5)

    if fault == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
    else:
        _format.write_group = stalling
    pool = ThreadPoolExecutor(1) if sharded == "True" else None
    qp.save(matrix, path, overwrite=True, executor=pool)
"""


@posix_only
@pytest.mark.parametrize("sharded", [False, True])
@pytest.mark.parametrize("fault", ["SIGKILL", "SIGINT", "full"])
def test_a_broken_write_loses_nothing(problem, tmp_path, sharded, fault):
    path = tmp_path / "op"
    save(problem, path, sharded)
    if fault == "full":
        assert "OSError" in run_python(WRITER, path, sharded, fault).stderr
    else:
        command = python_command(WRITER, path, sharded, fault)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            assert child.stdout.readline() == b"midway\n"
            child.send_signal(getattr(signal, fault))
            assert child.wait(60) != 0
    assert_identical(qp.load(path).operator, qp.to_sparse_pauli_op(problem))
    leftovers = [left for left in tmp_path.rglob("*") if path not in (left, left.parent)]
    assert bool(leftovers) == (fault == "SIGKILL")
    for left in leftovers:
        with pytest.raises(ValueError, match=r"saved operator"):
            qp.load(left)


def test_damage_is_refused_or_harmless(tmp_path):
    problem = qp.Problem.from_matrix(random_matrix(6, "complex"), rhs=np.arange(6.0))
    qp.save(problem, tmp_path / "op")
    whole, expected = (tmp_path / "op").read_bytes(), qp.to_sparse_pauli_op(problem)
    damaged, refused = tmp_path / "damaged", 0
    for place in range(0, len(whole), 3):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        damaged.write_bytes(flipped)
        try:
            saved = qp.load(damaged)
        except ValueError:
            refused += 1
            continue
        assert_identical(saved.operator, expected)
        assert (saved.encoding, saved.rhs.tolist()) == (problem.encoding, problem.rhs.tolist())
    assert refused > len(whole) // 6
    for place in range(0, len(whole), 97):
        damaged.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="damaged"):
            qp.load(damaged)


def test_shards_that_are_missing_or_swapped(problem, tmp_path, small_pieces):
    save(problem, tmp_path / "op", True)
    shards = sorted((tmp_path / "op").glob("part-*"))
    with pytest.raises(ValueError, match="load the folder"):
        qp.load(shards[0])
    shutil.copy(shards[2], shards[1])
    with pytest.raises(ValueError, match=f"{shards[1].name}' is damaged"):
        qp.load(tmp_path / "op")
    shards[1].unlink()
    with pytest.raises(ValueError, match=f"{shards[1].name}' is missing"):
        qp.load(tmp_path / "op", lazy=True)


def test_other_files(tmp_path):
    table = pa.table({"x": [0]})
    pq.write_table(table, tmp_path / "plain")
    header = {"qiskit_phase": json.dumps({"format_version": 2})}
    pq.write_table(table.replace_schema_metadata(header), tmp_path / "newer")
    with pytest.raises(ValueError, match="not a saved operator"):
        qp.load(tmp_path / "plain")
    with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
        qp.load(tmp_path / "newer")
    with pytest.raises(FileNotFoundError):
        qp.load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="no folder"):
        qp.save(np.eye(2), tmp_path / "absent" / "op")


def test_too_large_to_hold_points_to_blocks(problem, tmp_path, monkeypatch):
    summary = qp.save(problem, tmp_path / "op")
    monkeypatch.setattr(resources, "SMALL_BYTES", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 20_000)
    with pytest.raises(MemoryError, match="lazy=True"):
        qp.load(tmp_path / "op")
    saved = qp.load(tmp_path / "op", lazy=True)
    with pytest.raises(MemoryError, match="with iter_blocks"):
        _ = saved.operator
    assert sum(len(block.z) for block in saved.iter_blocks()) == summary.num_terms


@pytest.mark.parametrize("read", [qp.read_mesh, qp.read_matrix, qp.read_array])
def test_the_readers_point_a_saved_operator_to_load(tmp_path, read):
    data = Path(__file__).parents[1] / "data"
    for name in ("op.parquet", "op.json", "op.mtx", "op.msh", "op.csv"):
        qp.save(np.eye(2), tmp_path / name)
    for path in [*tmp_path.iterdir(), data / "version1_shards", *data.glob("version1_shards/*")]:
        with pytest.raises(ValueError, match=r"It is (a part of )?a saved op.*qiskit_phase\.load"):
            read(path)
    pa, pq = _format.arrow()
    pq.write_table(pa.table({"x": [1]}), tmp_path / "other.parquet")
    with pytest.raises(ValueError, match="It is a Parquet table"):
        read(tmp_path / "other.parquet")
