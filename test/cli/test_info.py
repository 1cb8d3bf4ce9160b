import json

import numpy as np
import pytest

import qiskit_phase as qp
from qiskit_phase.cli import main

# Two triangles that touch along a crack, and a point in no cell.
CRACKED = """v 0 0 0
v 1 0 0
v 0 1 0
v 1 0 0
v 1 1 0
v 0 1 0
v 9 9 9
g plaque_é
f 1 2 3
f 4 5 6
g \x1b[2Jedge
l 1 2
g probe
p 7
"""


@pytest.fixture
def cracked(tmp_path):
    (tmp_path / "a.obj").write_text(CRACKED, encoding="utf-8")
    return str(tmp_path / "a.obj")


def test_a_mesh_as_json(cracked, capsys):
    assert main(["info", cracked, "--dirichlet", "none", "--json"]) == 0
    with pytest.warns(UserWarning, match="repeat their points"):
        size = qp.estimate(qp.poisson(cracked, dirichlet=None))
    assert json.loads(capsys.readouterr().out) == {
        "points": 7,
        "unused_points": 1,
        "coincident_points": 2,
        "dimension": 2,
        "cells": {"triangle": 2},
        "pieces": 2,
        "boundaries": {"\x1b[2Jedge": {"line": 1}, "probe": {"vertex": 1}},
        "subdomains": {"plaque_é": 2},
        "dofs": 6,
        "qubits": 3,
        "masks": size.num_masks,
        "max_terms": size.max_terms,
        "memory_bytes": size.memory_bytes,
    }


def test_merging_closes_the_crack(cracked, capsys):
    assert main(["info", cracked, "--merge-within", "0", "--order", "2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["pieces"], found["coincident_points"], found["dofs"]) == (1, 0, 1)


def test_groups_are_listed_as_plain_text_even_if_the_defaults_fix_everything(cracked, capsys):
    assert main(["info", cracked]) == 0
    output = capsys.readouterr().out
    assert "'\\x1b[2Jedge': 1 line" in output
    assert "'plaque_é': 2 cells" in output
    assert "DoFs are fixed" in output
    assert "\x1b" not in output


def test_a_matrix(tmp_path, capsys):
    np.save(tmp_path / "a.npy", [[2, 1j, 0], [-1j, 2, 0], [0, 0, 1]])
    assert main(["info", str(tmp_path / "a.npy"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    expected = {"rows": 3, "entries": 5, "complex": True, "hermitian": True, "qubits": 2}
    assert expected.items() <= found.items()


def test_an_error_is_one_line(cracked, capsys):
    assert main(["info", cracked, "--merge-within", "0", "--dirichlet", "top"]) == 2
    output, error = capsys.readouterr()
    assert (output, error.count("\n")) == ("", 1)
    assert "No boundary named 'top'" in error
    assert "\x1b" not in error
