import json
import sys

import meshio
import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import spsolve

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.cli import main

METHODS = ["vqls", "hhl", "qsvt"]

# Python hides other libraries' deprecations from the command's users, but pytest shows them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "error::DeprecationWarning:qiskit_phase"
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, mesh in (("plate", paper.plate(40)), ("large", paper.plate(1500))):
        points = np.pad(mesh.points, ((0, 0), (0, 1)))
        meshio.write(f"{name}.vtu", meshio.Mesh(points, mesh.cells))
    scipy.io.mmwrite("matrix.mtx", sparse.coo_array([[2.0, 1, 0], [0, -3, 1], [1, 0, 4]]))
    scipy.io.mmwrite("load.mtx", np.array([[1.0], [2j], [3.0]]))


def solve(capsys, *arguments):
    assert main(["solve", *map(str, arguments), "--json"]) == 0
    printed = capsys.readouterr()
    assert not printed.err
    return json.loads(printed.out)


@pytest.mark.parametrize("method", METHODS)
def test_the_saved_field_is_the_solution(capsys, method):
    found = solve(capsys, "plate.vtu", "--method", method, "--dirichlet", "all=0.01", "-o", "u.vtu")
    problem = qp.poisson("plate.vtu", dirichlet={"all": 0.01})
    exact, saved = spsolve(problem.matrix, problem.rhs), meshio.read("u.vtu").point_data
    np.testing.assert_allclose(saved["classical"], problem.expand(exact))
    np.testing.assert_allclose(saved["error"], saved["solution"] - saved["classical"])
    assert found["error"] == pytest.approx(np.linalg.norm(saved["error"]) / np.linalg.norm(exact))
    assert found["error"] <= 1e-2
    assert (found["method"], found["dofs"], found["converged"]) == (method, len(exact), True)


@pytest.mark.parametrize("method", METHODS)
def test_a_gmsh_annulus(capsys, shared_data, method):
    found = solve(capsys, shared_data / "files" / "skfem_annulus.msh", "--method", method)
    assert found["error"] <= (1e-3 if method == "qsvt" else 1e-2)


@pytest.mark.parametrize("method", METHODS)
def test_a_matrix_with_a_complex_load(capsys, method):
    options = "--rhs", "load.mtx", "--method", method, "--epsilon", "1e-5", "--scaling"
    assert solve(capsys, "matrix.mtx", *options)["error"] <= 1e-5


def test_displacements_are_vectors_on_the_second_order_mesh(capsys):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.4, 0.6, 0]]
    cells = {"triangle": [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]}
    meshio.write("square.vtu", meshio.Mesh(points, cells))
    physics = "--physics elasticity --young 210e9 --poisson-ratio 0.3 --body-force 0,-8e4"
    solve(capsys, *f"square.vtu {physics} --dirichlet all --order 2 -o u.vtu".split())
    saved = meshio.read("u.vtu")
    assert list(saved.cells_dict) == ["triangle6"]
    assert saved.point_data["solution"].shape == (13, 3)
    assert saved.point_data["solution"][4, 1] < 0


def test_the_table_the_picture_and_overwriting(capsys, tmp_path):
    (tmp_path / "u.vtu").write_text("earlier")
    assert main(["solve", "plate.vtu", "-o", "u.vtu"]) == 1
    assert (tmp_path / "u.vtu").read_text() == "earlier"
    assert main(["solve", "plate.vtu", "-o", "u.vtu", "--overwrite", "--plot", "u.png"]) == 0
    assert "error against SciPy" in capsys.readouterr().out
    assert "solution" in meshio.read("u.vtu").point_data
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("default")
def test_a_miss_is_a_warning_and_a_failure(capsys, monkeypatch):
    monkeypatch.setattr("qiskit_phase.solvers._vqls._EXACT_ITERATIONS", 1)
    assert main(["solve", "plate.vtu", "--method", "vqls", "--json"]) == 1
    printed = capsys.readouterr()
    assert json.loads(printed.out)["converged"] is False
    assert "warning: VQLS did not converge" in printed.err


@pytest.mark.parametrize("method", METHODS)
def test_a_terminal_shows_a_bar(capsys, monkeypatch, method):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("qiskit_phase._support.progress.DELAY", 0)
    assert main(["solve", "plate.vtu", "--method", method]) == 0
    assert f"{method.upper()}:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message", "status"),
    [
        ("plate.vtu --dirichlet none", "singular", 1),
        ("plate.vtu --method vqls --preconditioner none", "--preconditioner is for", 2),
        ("matrix.mtx --rhs load.mtx --preconditioner multilevel", "not symmetric", 2),
        ("matrix.mtx", "--rhs", 2),
        ("matrix.mtx --rhs load.mtx -o u.vtu", "is a matrix", 2),
        ("plate.vtu -o u.txt", ".vtu", 2),
        ("plate.vtu -o plate.vtu --overwrite", "the input", 2),
        ("plate.vtu --epsilon 2", "--epsilon is", 2),
    ],
)
def test_mistakes_take_one_line(capsys, arguments, message, status):
    assert main(["solve", *arguments.split()]) == status
    printed = capsys.readouterr()
    assert not printed.out
    assert message in printed.err
    assert printed.err.count("\n") == 1


def test_with_no_method_a_small_problem_goes_to_vqls_and_a_larger_one_to_qsvt(capsys):
    assert solve(capsys, "plate.vtu")["method"] == "vqls"
    found = solve(capsys, "large.vtu")
    assert (found["method"], found["error"] <= 1e-3) == ("qsvt", True)


def test_with_no_method_a_miss_or_a_missing_extra_leads_to_the_next(capsys, monkeypatch):
    monkeypatch.setattr("qiskit_phase.solvers._vqls._EXACT_ITERATIONS", 1)
    assert solve(capsys, "plate.vtu")["method"] == "qsvt"
    monkeypatch.setitem(sys.modules, "nlft_qsp", None)
    assert solve(capsys, "plate.vtu")["method"] == "hhl"


def test_a_problem_that_no_method_takes_is_refused(capsys):
    sparse.save_npz("K.npz", sparse.eye_array(2**18 + 1, format="csr"))
    np.save("f.npy", np.ones(2**18 + 1))
    assert main(["solve", "K.npz", "--rhs", "f.npy", "--ordering", "natural"]) == 1
    message = capsys.readouterr().err
    assert "too large to simulate" in message
    assert "qiskit-phase cost" in message


@pytest.mark.parametrize("method", ["qsvt", "hhl"])
def test_the_cost_is_that_of_the_solve(capsys, method):
    options = ["plate.vtu", "--method", method, "--epsilon", "0.02"]
    assert main(["cost", *options, "--json"]) == 0
    costs = json.loads(capsys.readouterr().out)["preconditioners"]
    assert list(costs) == ["none", "multilevel"]
    for name, cost in costs.items():
        found = solve(capsys, *options, "--preconditioner", name)
        assert found["preconditioner"] == name
        for key in ("qubits", "cx", "condition_number", "success_probability"):
            assert cost[key] == pytest.approx(found[key], rel=0.1)
    exact = np.linalg.cond(qp.poisson("plate.vtu").matrix.toarray())
    assert costs["none"]["condition_number"] == pytest.approx(exact)
    assert main(["cost", *options]) == 0
    assert f" {costs['multilevel']['cx']:,}\n" in capsys.readouterr().out


@pytest.mark.filterwarnings("default")
def test_the_cost_says_why_a_preconditioner_does_not_suit(capsys):
    assert main(["cost", "matrix.mtx", "--rhs", "load.mtx", "--json"]) == 0
    printed = capsys.readouterr()
    assert list(json.loads(printed.out)["preconditioners"]) == ["none"]
    assert "not symmetric" in printed.err
    assert main(["cost", "plate.vtu", "--dirichlet", "none"]) == 1
    assert "singular" in capsys.readouterr().err
