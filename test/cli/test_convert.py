import json
import socket

import meshio
import pytest
from support import assert_identical, run_python

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.cli import _convert, main


@pytest.fixture
def mesh(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plate = paper.plate(150)
    meshio.Mesh(plate.points @ [[1, 0, 0], [0, 1, 0]], plate.cells).write("plate.vtu")
    return "plate.vtu"


def failure(capsys, *arguments):
    assert main(arguments) == 1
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
    assert "input file" in failure(capsys, "convert", mesh, "-o", mesh, "--overwrite")
    assert "must end in" in failure(capsys, "convert", mesh, "--plot", "op.doc")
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
    assert "threads" in failure(capsys, "convert", mesh, "--threads", "0")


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
