"""The rest of the package works on the addresses of "grid" and "gray"."""

import json

import matplotlib.pyplot as plt
import meshio
import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve
from support import assert_close, assert_identical

import qiskit_phase as qp
from qiskit_phase import paper, visualization
from qiskit_phase.cli import main
from qiskit_phase.solvers import HHL, QSVT, VQLS

MESH = skfem.MeshTri.init_tensor(np.linspace(0, 1, 7), np.linspace(0, 1, 5))
QUBITS = {"grid": 5, "gray": 4}

pytestmark = pytest.mark.parametrize("ordering", QUBITS)


def test_operator_and_storage(ordering, tmp_path):
    problem = qp.poisson(MESH, ordering=ordering)
    operator = qp.to_sparse_pauli_op(problem)
    assert operator.num_qubits == QUBITS[ordering]
    assert_close(operator.to_matrix(), problem.embedded_matrix.toarray())
    qp.save(problem, tmp_path / "saved.parquet")
    saved = qp.load(tmp_path / "saved.parquet")
    assert saved.encoding == problem.encoding
    assert_identical(saved.operator, operator)


@pytest.mark.parametrize("solver", [VQLS(seed=0), HHL(), QSVT()], ids=["vqls", "hhl", "qsvt"])
def test_solvers(ordering, solver):
    problem = qp.poisson(MESH, ordering=ordering)
    exact = spsolve(problem.matrix.tocsc(), problem.rhs)
    error = np.linalg.norm(solver.solve(problem).solution - exact)
    assert error <= solver.epsilon * np.linalg.norm(exact)


def test_partition_tree_and_plots(ordering):
    problem = qp.poisson(MESH, dirichlet=None, ordering=ordering)
    tree = paper.partition_tree(problem)
    assert tree.cut_counts.sum() == MESH.nelements
    assert tree.cut_counts[0] < MESH.nelements / 2
    plt.switch_backend("agg")
    assert visualization.plot_partition(problem).has_data()
    assert visualization.plot_masks(problem).has_data()
    plt.close("all")


def test_command(ordering, tmp_path, capsys):
    path = tmp_path / "grid.vtu"
    meshio.Mesh(MESH.p.T @ np.eye(2, 3), {"triangle": MESH.t.T}).write(path)
    assert main(["convert", str(path), "--ordering", ordering, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["qubits"] == QUBITS[ordering]
