"""Every physics and every kind of place, from the command alone, against known answers."""

import json

import meshio
import numpy as np
import pytest
from scipy.linalg import eigh

import qiskit_phase as qp
from qiskit_phase.cli import main
from qiskit_phase.mesh.cells import outer_facets

STEEL = "--young 200 --poisson-ratio 0.25"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, box, export):
    monkeypatch.chdir(tmp_path)
    export(box("quad", size=4), "square.vtu")
    nodes = "*Node\n10, 0., 0.\n20, 8., 0.\n30, 4., 3.\n*Element, type=T2D2\n"
    (tmp_path / "roof.inp").write_text(nodes + "1, 10, 30\n2, 30, 20\n3, 10, 20\n")
    (tmp_path / "beam.inp").write_text(
        nodes.replace("30, 4., 3.", "30, 4., 0.") + "1, 10, 30\n2, 30, 20\n"
    )


def solved(line):
    options = f"solve {line} --method qsvt --epsilon 1e-7 -o u.vtu --overwrite"
    assert main(options.split()) == 0
    saved = meshio.read("u.vtu")
    return saved.points, saved.point_data | {k: v[0] for k, v in saved.cell_data.items()}


@pytest.mark.parametrize(
    ("cold", "hot"),
    [
        ("plane:x=0", "plane:x=max=3"),
        ("plane:-2,0=max=0", "plane:4,0,0=4=3"),
        ("box:-1,2:0,-1", "box:1:1=3"),
    ],
)
def test_planes_and_boxes_hold_their_values(cold, hot):
    points, data = solved(f"square.vtu --order 2 --source 0 --dirichlet {cold} --dirichlet {hot}")
    np.testing.assert_allclose(data["solution"], 3 * points[:, 0], atol=1e-5)
    np.testing.assert_allclose(data["heat_flux"], [[-3, 0, 0]] * len(points), atol=1e-3)


def test_convection_and_a_tensor():
    sides = "--dirichlet plane:x=0 --robin plane:x=1=6,4"
    points, data = solved(f"square.vtu --source 0 --conductivity tensor:2,0,0,9 {sides}")
    np.testing.assert_allclose(data["solution"], 3 * points[:, 0], atol=1e-5)


def test_a_reaction_and_a_value_for_each_cell():
    mesh = qp.read_mesh("square.vtu")
    values = np.random.default_rng(0).uniform(1, 5, mesh.num_cells)
    np.savetxt("c.txt", values)
    np.savetxt("f.txt", 7 * values)
    _, data = solved("square.vtu --dirichlet none --reaction file:c.txt --source file:f.txt")
    np.testing.assert_allclose(data["solution"], 7, rtol=1e-5)


def test_a_table_of_cell_values_may_have_decimal_commas(tmp_path):
    (tmp_path / "c.csv").write_text("1,5\n" * qp.read_mesh("square.vtu").num_cells)
    _, data = solved("square.vtu --dirichlet none --reaction file:c.csv --decimal , --source 3")
    np.testing.assert_allclose(data["solution"], 2, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--dirichlet nodes:10,20=1,5", "a number such as 2.5e3, got '1,5'"),
        ("--dirichlet nodes:10=pinned", "'pinned' only with --physics truss or frame"),
    ],
)
def test_poisson_takes_one_number_on_a_boundary(capsys, options, cause):
    assert main(f"convert roof.inp {options}".split()) == 2
    assert cause in capsys.readouterr().err


def test_pressure_gives_a_uniform_stress(tmp_path):
    rollers = "--dirichlet plane:x=0=0,free --dirichlet plane:y=0=free,0"
    line = f"square.vtu --physics elasticity {STEEL} --plane stress {rollers}"
    _, data = solved(f"{line} --pressure plane:x=1=5 --plot u.png")
    np.testing.assert_allclose(data["stress"] - [-5, *[0] * 8], 0, atol=1e-3)
    np.testing.assert_allclose(data["von_mises"], 5, atol=1e-3)
    assert (tmp_path / "u.png").exists()


def test_a_truss_by_node_numbers():
    supports = "--dirichlet nodes:10=pinned --dirichlet nodes:11-25=roller"
    line = f"roof.inp --physics truss --young 200 --area 2 {supports} --point-loads nodes:30=0,-6"
    np.testing.assert_allclose(solved(line)[1]["axial_stress"], [-2.5, -2.5, 2], rtol=1e-5)


def test_a_cantilever_with_every_load():
    line = "beam.inp --physics frame --young 200 --area 2 --inertia 3 --dirichlet nodes:10"
    loads = "--point-loads nodes:20=0,5 --moments nodes:20=7 --line-loads 0,-1"
    _, data = solved(f"{line} {loads} --plot u.png")
    tip = (5 * 8**3 / 3 + 7 * 8**2 / 2 - 8**4 / 8) / 600
    slope = (5 * 8**2 / 2 + 7 * 8 - 8**3 / 6) / 600
    np.testing.assert_allclose(data["solution"][1], [0, tip, 0], atol=1e-5)
    np.testing.assert_allclose(data["solution_rotation"][1], [0, 0, slope], atol=1e-5)


def test_a_section_in_space():
    line = "beam.inp --physics frame --young 200 --area 2 --dirichlet nodes:10 --dimension 3"
    section = "--inertia 3,6 --torsion 4 --poisson-ratio 0.25 --orientation 0,0,1"
    _, data = solved(f"{line} {section} --point-loads nodes:20=0,0,5 --moments nodes:20=7,0,0")
    assert data["solution"][1, 2] == pytest.approx(5 * 8**3 / (3 * 200 * 6), rel=1e-5)
    assert data["solution_rotation"][1, 0] == pytest.approx(7 * 8 / (80 * 4), rel=1e-4)


def test_a_load_of_ones(capsys):
    np.save("K.npy", np.diag([1.0, 2.0]))
    assert main(["cost", "K.npy", "--rhs", "ones", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dofs"] == 2


@pytest.mark.parametrize(
    ("line", "message", "status"),
    [
        ("square.vtu --dirichlet plane:x=0.3", "x from 0 to 1", 2),
        ("square.vtu --dirichlet plane:w=0", "takes a plane such as", 2),
        ("square.vtu --dirichlet plane:x=1/2", "takes a number", 2),
        ("square.vtu --dirichlet box:0,0", "two opposite corners", 2),
        ("square.vtu --flux plane:x=1", "needs a value after the plane", 2),
        ("square.vtu --conductivity 1,5", "takes a number", 2),
        ("square.vtu --conductivity tensor:1", "diagonal", 2),
        ("square.vtu --area 1", "--area needs --physics truss or frame", 2),
        ("roof.inp --dirichlet nodes:11", "from 10 to 30", 2),
        ("roof.inp --dirichlet nodes:a", "node numbers such as", 2),
        ("roof.inp --physics frame --young 1", "needs --area and --inertia and --dirichlet", 2),
        ("roof.inp --physics truss --young 1 --area 0 --dirichlet all", "--area must be", 2),
        (
            "beam.inp --physics truss --young 1 --area 1 --dirichlet all --line-loads 0,1",
            "mechanism",
            1,
        ),
        (f"square.vtu --physics elasticity {STEEL} --dirichlet none --body-force 0,1", "free", 1),
    ],
)
def test_mistakes_are_named(capsys, line, message, status):
    assert main(["solve", *line.split()]) == status
    assert message in capsys.readouterr().err


def test_a_closed_surface_is_solved_with_a_plane(box, export):
    cube = box("tetra")
    export(qp.Mesh(cube.points, outer_facets(cube.cells)), "shell.vtu")
    points, data = solved(
        "shell.vtu --source 0 --dirichlet plane:x=min=-1 --dirichlet plane:x=max=1"
    )
    np.testing.assert_allclose(data["solution"], 2 * points[:, 0] - 1, atol=1e-5)


def test_second_order_wedges_are_saved(box, monkeypatch):
    monkeypatch.setattr("qiskit_phase.cli._input.read_mesh", lambda *_, **__: box("wedge15"))
    assert main(["solve", "square.vtu", "--dirichlet", "left", "-o", "u.vtu"]) == 0
    assert qp.poisson("u.vtu", dirichlet=None).rhs.sum() == pytest.approx(1)


@pytest.mark.parametrize("lumped", [False, True])
def test_the_modes_of_a_frame_are_saved(capsys, tmp_path, lumped):
    line = "modes roof.inp --physics frame --young 200 --area 2 --inertia 3 --dirichlet nodes:10"
    options = "--density 5 --count 5 -o m.vtu --plot m.png --json" + " --lumped" * lumped
    assert main(f"{line} {options}".split()) == 0
    found = json.loads(capsys.readouterr().out)
    frame = qp.frame("roof.inp", young=200, area=2, inertia=3, dirichlet=[0])
    mass = qp.mass(frame, density=5, lumped=lumped).matrix.toarray()
    values, vectors = eigh(frame.matrix.toarray(), mass)
    np.testing.assert_allclose(found["frequencies"], values[:5] ** 0.5 / (2 * np.pi), rtol=1e-3)
    shape = meshio.read("m.vtu").point_data["mode_2"]
    np.testing.assert_allclose(abs(shape), abs(frame.displacements(vectors[:, 1])), atol=2e-3)
    assert (tmp_path / "m.png").exists()


@pytest.mark.filterwarnings("default")
def test_the_modes_of_two_matrices(capsys):
    np.savez("pair.npz", K=[[2.0, -1], [-1, 2]], M=np.eye(2) / 7)
    line = ["modes", "pair.npz", "--variable", "K", "--count", "2"]
    assert main([*line, "--mass-variable", "M", "--rhs", "ones"]) == 0
    printed = capsys.readouterr()
    values = [float(row.split()[2]) for row in printed.out.splitlines()[-2:]]
    assert values == pytest.approx([7, 21], rel=1e-3)
    assert "--rhs has no effect" in printed.err
    for more, message in (([], "--mass FILE"), (["-o", "m.vtu"], "is a matrix")):
        assert main([*line, *more]) == 2
        assert message in capsys.readouterr().err
