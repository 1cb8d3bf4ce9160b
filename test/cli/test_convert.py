import csv
import json
import socket
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from support import assert_identical, random_matrix, run_python

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.cli import _convert, main


@pytest.fixture
def mesh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plate = paper.plate(150)
    meshio.Mesh(plate.points @ [[1, 0, 0], [0, 1, 0]], plate.cells).write("plate.vtu")
    return "plate.vtu"


def failure(capsys, *arguments, status=1):
    assert main(arguments) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    return err


def test_convert_reports_the_operator(mesh, capsys):
    problem = qp.poisson(mesh)
    operator = qp.to_sparse_pauli_op(problem)
    assert main(["convert", mesh, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report.pop("seconds") > 0
    assert report == {
        "dofs": len(problem.rhs),
        "qubits": operator.num_qubits,
        "masks": len({row.tobytes() for row in operator.paulis.x}),
        "terms": len(operator),
        "one_norm": pytest.approx(abs(operator.coeffs).sum()),
    }
    assert main(["convert", mesh]) == 0
    assert f" {len(operator):,}\n" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["skfem_annulus.msh", "skfem_beams.msh"])
def test_convert_public_meshes(shared_data, name, capsys):
    assert main(["convert", str(shared_data / "files" / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["terms"] > 0


def test_output_and_plot_replace_nothing_unasked(mesh, capsys, tmp_path):
    assert main(["convert", mesh, "-o", "op", "--plot", "op.png"]) == 0
    assert_identical(qp.load("op").operator, qp.to_sparse_pauli_op(qp.poisson(mesh)))
    assert (tmp_path / "op.png").read_bytes().startswith(b"\x89PNG")
    capsys.readouterr()
    assert "--overwrite" in failure(capsys, "convert", mesh, "-o", "op")
    assert "--overwrite" in failure(capsys, "convert", mesh, "--plot", "op.png")
    assert "input file" in failure(capsys, "convert", mesh, "-o", mesh, "--overwrite", status=2)
    assert "must end in" in failure(capsys, "convert", mesh, "--plot", "op.doc", status=2)
    assert main(["convert", mesh, "-o", "op", "--overwrite", "--ordering", "natural"]) == 0
    assert qp.load("op").encoding == qp.poisson(mesh, ordering="natural").encoding


def test_demo(capsys):
    assert main(["demo", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["relative_difference"] < 1e-12
    assert report["unordered_terms"] > 10 * report["terms"]


def test_errors_take_one_line(mesh, capsys, tmp_path):
    (tmp_path / "bad\n.msh").write_text("not a mesh")
    assert "absent.msh" in failure(capsys, "convert", "absent.msh")
    assert "bad" in failure(capsys, "convert", "bad\n.msh")


def test_a_scheduler_that_does_not_answer(mesh, capsys, monkeypatch):
    monkeypatch.setattr(_convert, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert "No Dask scheduler" in failure(capsys, "convert", mesh, "--scheduler", address)


def test_a_usage_mistake_takes_one_line():
    result = run_python("from qiskit_phase.cli import main; main()", "convert")
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)


def test_ctrl_c_takes_one_line(mesh, capsys, monkeypatch):
    def interrupted(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(_convert, "summarize", interrupted)
    assert main(["convert", mesh]) == 130
    assert capsys.readouterr().err == "qiskit-phase: interrupted\n"


@pytest.mark.parametrize("kind", ["complex", "symmetric"])
def test_labelled_terms_are_the_matrix(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qiskit_phase.io.terms._TERMS_AT_A_TIME", 5)
    matrix = random_matrix(11, kind, 0.3)
    np.save("K.npy", matrix)
    for name in ("op.json", "op.CSV"):
        assert main(["convert", "K.npy", "--terms", name, "--ordering", "lattice"]) == 0
    saved = json.loads((tmp_path / "op.json").read_text())
    header, *rows = csv.reader((tmp_path / "op.CSV").read_text().splitlines())
    assert header == ["label", "real", "imag"]
    assert [[label, float(a), float(b)] for label, a, b in rows] == saved["terms"]
    operator = SparsePauliOp.from_list([(label, a + 1j * b) for label, a, b in saved["terms"]])
    expected = np.eye(2 ** saved["num_qubits"], dtype=complex) * saved["padding"]
    expected[np.ix_(saved["addresses"], saved["addresses"])] = matrix
    np.testing.assert_allclose(operator.to_matrix(), expected, atol=1e-14)


def test_a_zero_operator_has_no_labelled_terms(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("K.npy", np.zeros((2, 2)))
    assert main(["convert", "K.npy", "--terms", "op.json"]) == 0
    assert json.loads((tmp_path / "op.json").read_text())["terms"] == []


def test_labelled_terms_replace_nothing_and_must_fit_the_disk(mesh, capsys, tmp_path, monkeypatch):
    (tmp_path / "op.csv").write_text("earlier")
    assert "--overwrite" in failure(capsys, "convert", mesh, "--terms", "op.csv")
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=1000))
    assert "1 kB free" in failure(capsys, "convert", mesh, "--terms", "op.csv", "--overwrite")
    assert (tmp_path / "op.csv").read_text() == "earlier"


def test_an_output_never_replaces_the_load(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("K.npy", np.eye(2))
    (tmp_path / "f.csv").write_text("1\n2\n")
    line = "convert K.npy --rhs f.csv --terms f.csv --overwrite"
    assert "input file" in failure(capsys, *line.split(), status=2)


@pytest.mark.filterwarnings("default")
def test_parquet_under_another_formats_name_is_written_with_a_warning(mesh, capsys):
    assert main(["convert", mesh, "-o", "op.json"]) == 0
    assert "use --terms FILE" in capsys.readouterr().err
    assert_identical(qp.load("op.json").operator, qp.to_sparse_pauli_op(qp.poisson(mesh)))
    assert main(["convert", mesh, "-o", "op.parquet"]) == 0
    assert not capsys.readouterr().err


def test_threads_reach_the_transform(mesh, monkeypatch):
    seen = []

    def summarize(problem, threads):
        seen.append(threads)
        return qp.summarize(problem)

    monkeypatch.setattr(_convert, "summarize", summarize)
    assert main(["convert", mesh, "--threads", "3"]) == 0
    assert seen == [3]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--threads 0", "--threads must be"),
        ("--effort -1 --ordering optimized", "--effort must be"),
        ("--seed -1", "--seed must be"),
        ("--padding nan", "--padding must be"),
        ("--merge-within -1", "--merge-within must be"),
        ("--merge-within 0.5", "--merge-within 0.5 joins"),
        ("--conductivity -1", "--conductivity must be positive"),
        ("--conductivity steel=1", "No subdomain named 'steel'"),
        ("--source inf", "--source contains NaN"),
        ("--source x", "--source takes a number"),
        ("--dirichlet top", "No boundary named 'top'"),
        ("--dirichlet all=nan", "--dirichlet 'all' contains NaN"),
        ("--young 1", "--young needs"),
        ("--physics elasticity --young 1 --poisson-ratio 1 --dirichlet all", "--poisson-ratio"),
        ("--terms op.txt", "--terms must end in"),
        ("--terms op.json -o op.json", "the output of -o"),
    ],
)
def test_a_mistake_in_an_option_names_its_flag_and_exits_with_2(mesh, capsys, line, message):
    assert message in failure(capsys, "convert", mesh, *line.split(), status=2)
