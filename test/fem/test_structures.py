"""Trusses and frames against statics and beam theory."""

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.transform import Rotation

import qiskit_phase as qp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

E, A, IY, IZ, J, L = 200.0, 3.0, 0.02, 0.05, 0.03, 2.0
BEAM = {"young": E, "area": A, "inertia": IZ}
TURN = Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()


def line(count, direction=(1, 0)):
    """A straight member of length L, with every other cell reversed."""
    cells = [[i, i + 1][:: 1 - 2 * (i % 2)] for i in range(count)]
    points = np.outer(np.linspace(0, L, count + 1), direction)
    return qp.Mesh(points, {"line": cells}, boundaries={"root": [0], "tip": [count]})


def solved(problem):
    free = np.linalg.solve(problem.matrix.toarray(), problem.rhs)
    return problem.expand(free).reshape(-1, problem.num_components)


def spectrum(problem, **options):
    return linalg.eigvalsh(problem.matrix.toarray(), qp.mass(problem, **options).matrix.toarray())


@pytest.mark.parametrize("columns", [2, 3])
@pytest.mark.parametrize("order", [1, 2])
def test_a_determinate_truss_is_exact(columns, order, export):
    points = np.array([[0, 0, 0], [8, 0, 0], [4, 3, 0]])[:, :columns]
    mesh = qp.Mesh(points, {"line": [[0, 2], [2, 1], [0, 1]]}).with_order(order)
    areas = np.array([1.0, 2.0, 4.0])
    problem = qp.truss(
        mesh if columns == 2 else export(mesh, "roof.vtu"),
        young=E,
        area=areas,
        dirichlet={0: "pinned", 1: "roller"},
        point_loads={2: (0, -6, 0)[:columns]},
    )
    forces, field = np.array([-5, -5, 4]), solved(problem)
    assert problem.component_names == ("ux", "uy")
    assert field[2, 1] == pytest.approx(-(forces**2 * [5, 5, 8] / (E * areas)).sum() / 6)
    stress = qp.stress(problem, field)
    np.testing.assert_allclose(stress.axial, forces / areas)
    np.testing.assert_allclose(stress.von_mises, abs(forces) / areas)
    np.testing.assert_allclose(qp.stress(problem, field, at="points").von_mises[:3], [5, 2.5, 5])


def test_a_tripod_carries_its_load_by_statics():
    feet, load = np.array([[1, 0, 0], [-1, 2, 0], [0, -1, 0.5]]), np.array([1.0, 3.0, -9.0])
    mesh = qp.Mesh([*feet, [0, 0, 3]], {"line": [[0, 3], [3, 1], [2, 3]]})
    problem = qp.truss(mesh, young=E, area=A, dirichlet=[0, 1, 2], point_loads={3: load})
    along = ([0, 0, 3] - feet) / np.linalg.norm([0, 0, 3] - feet, axis=1, keepdims=True)
    forces = qp.stress(problem, solved(problem)).forces
    np.testing.assert_allclose(forces[:, 0, 0], np.linalg.solve(along.T, load))
    free = qp.truss(mesh, young=E, area=A, dirichlet=None)
    for lumped in (False, True):
        total = qp.mass(free, density=2.0, lumped=lumped).matrix.sum()
        assert total == pytest.approx(6 * A * np.linalg.norm([0, 0, 3] - feet, axis=1).sum())


def test_a_hanging_bar_is_one_dimensional():
    problem = qp.truss(line(3, (1, 0, 0)), young=E, area=A, dirichlet="root", body_force=5.0)
    assert solved(problem)[-1] == pytest.approx([5 * L**2 / (2 * E)])
    assert qp.stress(problem, solved(problem)).forces[0, 0, 0] == pytest.approx(5 * A * L)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("angle", [0, 2.0])
def test_a_cantilevers_tip_is_exact(order, angle):
    along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    problem = qp.frame(
        line(3, [*along, 0]).with_order(order),
        **BEAM,
        dirichlet="root",
        point_loads={"tip": 7 * along + 2 * across},
        moments={"tip": 3.0},
        line_loads=5 * across,
    )
    field = solved(problem)
    assert problem.component_names == ("ux", "uy", "rz")
    assert field[3, :2] @ along == pytest.approx(7 * L / (E * A))
    assert field[3, :2] @ across * E * IZ == pytest.approx(2 * L**3 / 3 + 1.5 * L**2 + 5 * L**4 / 8)
    assert field[3, 2] * E * IZ == pytest.approx(L**2 + 3 * L + 5 * L**3 / 6)
    np.testing.assert_array_equal(problem.displacements(field.ravel()), field * [1, 1, 0])
    stress, moment = qp.stress(problem, field, fibre=0.1), 2 * L + 3 + 2.5 * L**2
    np.testing.assert_allclose(stress.forces[0, 0], [7, 2 + 5 * L, 0, 0, 0, moment], atol=1e-9)
    assert stress.von_mises[0] == pytest.approx(7 / A + moment * 0.1 / IZ)


@pytest.mark.parametrize(
    ("axes", "orientation"),
    [
        (np.eye(3), None),
        (np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]]), None),
        (TURN, TURN[:2].sum(0)),
    ],
)
def test_a_cantilever_in_space_bends_twice_and_twists(axes, orientation):
    problem = qp.frame(
        line(2, axes[0]),
        young=E,
        area=A,
        inertia=(IY, IZ),
        torsion=J,
        poisson_ratio=0.25,
        orientation=orientation,
        dirichlet="root",
        point_loads={"tip": [*([1, 2, 3] @ axes), *(4 * axes[0])]},
    )
    move, turn = solved(problem)[-1].reshape(2, 3) @ axes.T * E
    np.testing.assert_allclose(move, [L / A, 2 * L**3 / (3 * IZ), L**3 / IY])
    np.testing.assert_allclose(turn, [4 * L * 2.5 / J, -1.5 * L**2 / IY, L**2 / IZ])


def test_two_inertias_in_every_form():
    plain = line(3, TURN[0])
    mesh = qp.Mesh(plain.points, plain.cells, subdomains={"a": [0], "b": [1, 2]})
    first, *others = (
        qp.frame(mesh, young=E, area=A, inertia=inertia, dirichlet=[0]).matrix.toarray()
        for inertia in ((IY, IZ), [IY, IZ], [[IY, IZ]] * 3, {"a": (IY, IZ), "b": [IY, IZ]})
    )
    for other in others:
        np.testing.assert_allclose(other, first)


def test_a_simply_supported_beam_under_a_rising_load_and_a_settled_support():
    supports = {"root": "pinned", "tip": (None, -0.2)}
    problem = qp.frame(line(4), **BEAM, dirichlet=supports, line_loads=lambda x: (0, -x[0] / L))
    assert solved(problem)[2, 1] == pytest.approx(-0.1 - 5 * L**4 / (768 * E * IZ))


@pytest.mark.parametrize(("lumped", "rate"), [(False, 4), (True, 2)])
def test_a_cantilevers_frequencies_converge(lumped, rate):
    exact = np.array([1.875104068711961, 4.694091132974175]) ** 4 * E * IZ / (7 * A * L**4)
    errors = [
        spectrum(qp.frame(line(n), **BEAM, dirichlet="root"), density=7, lumped=lumped)[:2] / exact
        - 1
        for n in (8, 16)
    ]
    np.testing.assert_allclose(np.log2(errors[0] / errors[1]), rate, atol=0.15)


@pytest.mark.parametrize("lumped", [False, True])
def test_a_skew_shaft_has_its_torsional_frequency_and_a_free_one_six_zero_modes(lumped):
    shaft = {"young": E, "area": 1.0, "inertia": 1e-2, "torsion": 1e-5}
    problem = qp.frame(line(40, TURN[0]), **shaft, dirichlet="root")
    exact = (np.pi / (2 * L)) ** 2 * E / 2.6 * 1e-5 / 2e-2
    assert spectrum(problem, lumped=lumped)[0] == pytest.approx(exact, rel=2e-3)
    free = spectrum(qp.frame(line(3, TURN[0]), **shaft, dirichlet=None), lumped=lumped)
    assert np.count_nonzero(abs(free) < 1e-8) == 6


def test_scales_act_as_youngs_modulus_on_split_cells():
    mesh, factors = line(3).with_order(2), np.array([1.0, 0.2, 5.0])
    common = {"area": A, "inertia": IZ, "dirichlet": {"root": 0, "tip": (0.1, 0.3)}}
    scaled = qp.frame(mesh, young=E, **common).with_scales(factors)
    direct = qp.frame(mesh, young=E * factors, **common)
    np.testing.assert_allclose(solved(scaled), field := solved(direct), atol=1e-12)
    forces = [qp.stress(problem, field).forces for problem in (scaled, direct)]
    np.testing.assert_allclose(*forces, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": 0}, "area must be positive, got 0"),
        ({"inertia": [1, -1, 1]}, "inertia must be positive, got -1"),
        ({"area": [1, 2]}, "array of length 3"),
        ({"inertia": (1, 2)}, "2D frame has one inertia"),
        ({"dimension": 1}, "dimension must be 2 or 3"),
        ({"dimension": 3, "orientation": (2, 0, 0)}, "parallel to its orientation"),
        ({"dirichlet": {"root": "hinged"}}, "'clamped', 'pinned', 'roller'"),
        ({"dirichlet": {"root": 0.1}}, "a value for each component"),
        ({"point_loads": {"tip": 1.0}}, "must have 3 components"),
        ({"mesh": qp.Mesh(np.eye(3), {"triangle": [[0, 1, 2]]})}, "needs a mesh of line cells"),
        ({"mesh": qp.Mesh([0, 0, 1], {"line": [[0, 1], [1, 2]]}), "dirichlet": [0]}, "zero size"),
    ],
)
def test_bad_frames(options, message):
    with pytest.raises(ValueError, match=message):
        qp.frame(**{"mesh": line(3), **BEAM, "dirichlet": "root", **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"point_loads": {"root": (0, 1)}}, r"point_loads\['root'\] has no effect"),
        ({"moments": {"root": 1}}, r"moments\['root'\] has no effect"),
        ({"inertia": [1, 2], "dimension": 3}, "a value for each cell"),
        ({"poisson_ratio": 0.2}, "poisson_ratio has no effect"),
        ({"point_loads": {"tip": (0, 0, 1)}}, "read as a moment"),
    ],
)
def test_doubtful_frames(options, message):
    with pytest.warns(UserWarning, match=message):
        qp.frame(line(2, (1, 0, 0)), **BEAM | options, dirichlet="root")


def test_the_default_ordering_serves_a_few_nodes_with_many_components():
    mesh = qp.Mesh([[0, 0, 0], [8, 0, 0], [4, 3, 0]], {"line": [[0, 2], [2, 1], [0, 1]]})
    problem = qp.truss(mesh, young=1, area=1, dirichlet={0: (0, 0, 0), 1: (None, 0, 0)})
    assert qp.cross_check(problem).relative_difference < 1e-12
