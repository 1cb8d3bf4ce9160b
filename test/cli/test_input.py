import argparse

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qiskit_phase.cli._input import add_input_options, load_input

# Two unit squares in a row.
STRIP = """*Node
1, 0., 0.
2, 1., 0.
3, 2., 0.
4, 0., 1.
5, 1., 1.
6, 2., 1.
*Element, type=CPS4, elset=soft
1, 1, 2, 5, 4
*Element, type=CPS4, elset=hard
2, 2, 3, 6, 5
*Nset, nset="x=0"
1, 4
*Nset, nset=end
3, 6
*Nset, nset=floor
1, 2, 3
"""
ELASTIC = "--physics elasticity --young 4 --poisson-ratio 0.25"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.inp").write_text(STRIP)
    sparse.save_npz("K.npz", sparse.csr_array(np.diag([1.0, 2.0, 4.0])))
    np.savez("all.npz", K=np.eye(2), M=2 * np.eye(2), f=[3, 4], wide=np.ones((2, 3)))
    np.savetxt("f.txt", [1, 1, 1])
    np.savetxt("xy.csv", [[0, 0], [3, 0], [2, 5]], delimiter=",")

    def run(line):
        parser = argparse.ArgumentParser()
        add_input_options(parser)
        return load_input(parser.parse_args(line.split()))

    return run


def solution(problem):
    return problem.expand(spsolve(problem.matrix.tocsc(), problem.rhs))


def test_materials_values_and_fluxes(load):
    problem = load(
        "a.inp --conductivity soft=1 --conductivity hard=4 --source 0 "
        "--dirichlet x=0=-1 --flux end=8"
    )
    np.testing.assert_allclose(solution(problem), [-1, 7, 9] * 2)
    assert problem.mesh.node_numbers.tolist() == [1, 2, 3, 4, 5, 6]


def test_order_and_a_negative_source(load):
    problem = load("a.inp --order 2 --source -2e0 --dirichlet x=0 --dirichlet end")
    x = problem.mesh.points[:, 0]
    np.testing.assert_allclose(solution(problem), x * (x - 2), atol=1e-13)


def test_rollers_and_a_traction(load):
    supports = "--dirichlet x=0=0,free --dirichlet floor=free,0"
    problem = load(f"a.inp {ELASTIC} --plane stress {supports} --traction end=-2,0")
    expected = problem.mesh.points[:, :2] * [-0.5, 0.125]
    np.testing.assert_allclose(solution(problem).reshape(-1, 2), expected, atol=1e-13)


def test_a_body_force_on_a_free_body(load):
    problem = load(f"a.inp {ELASTIC} --dirichlet none --body-force -1,3")
    np.testing.assert_allclose(problem.rhs.reshape(-1, 2).sum(axis=0), [-2, 6])


def test_a_matrix_with_its_load_and_coordinates(load):
    problem = load("K.npz --rhs f.txt --coordinates xy.csv --ordering natural --padding 9")
    assert problem.mesh is None
    np.testing.assert_allclose(solution(problem), [1, 0.5, 0.25])
    assert problem.coordinates[2].tolist() == [2, 5]
    assert problem.embedded_matrix.diagonal().tolist() == [1, 2, 4, 9]


def test_variables_of_one_file(load):
    np.testing.assert_allclose(solution(load("all.npz --variable M --rhs-variable f")), [1.5, 2])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.inp --young 1", "--young needs --physics elasticity"),
        (f"a.inp {ELASTIC} --source 1", "--source is for --physics poisson"),
        ("a.inp --physics elasticity --young 1", "needs --poisson-ratio and --dirichlet"),
        ("a.inp --rhs f.txt", "--rhs is for matrix files"),
        ("K.npz --dirichlet all", "--dirichlet is for meshes"),
        ("a.inp --dirichlet top", "No boundary named 'top'; the mesh 'a.inp' has 'x=0', 'end'"),
        ("a.inp --dirichlet end --dirichlet end=1", "names 'end' twice"),
        ("a.inp --source 1,5", "--source takes a number"),
        ("a.inp --source 1 --source soft=2", "one value, or NAME=VALUE"),
        ("a.inp --flux 1", "--flux needs the name of a boundary"),
        ("K.npz --rhs xy.csv", "'xy.csv'.*3 are needed"),
        ("all.npz --variable wide", "'all.npz'.*must be square"),
    ],
)
def test_mistakes_are_named(load, line, message):
    with pytest.raises(ValueError, match=message):
        load(line)


def test_a_table_of_triplets_takes_its_options(load, tmp_path):
    (tmp_path / "K.txt").write_text("1;1;2,5\n2;1;-1,5\n2;2;4,0\n")
    (tmp_path / "f.csv").write_text("0\n7\n8\n9\n")  # pandas writes the header 0.
    options = "--format triplets --index-base 0 --symmetry symmetric --decimal ,"
    problem = load(f"K.txt {options} --rhs f.csv")
    assert problem.matrix.toarray().tolist() == [[0, 0, 0], [0, 2.5, -1.5], [0, -1.5, 4]]
    assert problem.rhs.tolist() == [7, 8, 9]


def test_a_format_overrides_the_extension(load, tmp_path):
    (tmp_path / "strip.vtu").write_text(STRIP)
    assert load("strip.vtu --format abaqus --dirichlet end").mesh.num_cells == 2
