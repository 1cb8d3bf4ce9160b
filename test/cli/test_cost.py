import json

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase.cli import main
from qiskit_phase.solvers import QSVT


@pytest.mark.filterwarnings("default")
def test_the_cost_shows_the_toffolis_and_says_if_the_grid_ordering_is_cheaper(tmp_path, capsys):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(20, 20))
    matrix, path = sparse.kronsum(line, line), str(tmp_path / "grid.mtx")
    scipy.io.mmwrite(path, matrix)
    command = ["cost", path, "--rhs", "ones", "--preconditioner", "none"]
    price = QSVT().estimate(qp.Problem.from_matrix(matrix, rhs=np.ones(400), ordering="grid"))

    assert main([*command, "--json"]) == 0
    printed = capsys.readouterr()
    cost = json.loads(printed.out)["preconditioners"]["none"]
    assert cost["block_encoding"] == "row_sum"
    assert cost["toffoli"] > price.num_toffoli
    assert "--ordering grid is cheaper" in printed.err

    assert main([*command, "--ordering", "grid"]) == 0
    printed = capsys.readouterr()
    rows = [" ".join(row.split()) for row in printed.out.splitlines()]
    assert {"block encoding stencil", f"Toffoli gates {price.num_toffoli:,}"} <= set(rows)
    assert f"CX gates, with amplification {round(price.work):,}" in rows
    assert not printed.err
