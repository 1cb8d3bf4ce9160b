"""Robin sides, reactions, pressure, materials by cell, stress and flux, against theory."""

import pickle

import numpy as np
import pytest
import skfem
from mesh_fixtures import EXTRAS, FILLS
from scipy.sparse.linalg import spsolve

import qiskit_phase as qp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

KINDS = [*FILLS, *EXTRAS]
SOLID = {"young": 5.0, "poisson_ratio": 0.3, "ordering": "natural"}


def solved(problem):
    return problem.expand(np.atleast_1d(spsolve(problem.matrix.tocsc(), problem.rhs)))


def ring(count, outer, order=2, graded=False):
    """A quarter of a ring from radius 1, with curved sides."""
    axis = np.linspace(0, 1, count + 1)
    square = qp.poisson(skfem.MeshQuad.init_tensor(axis, axis).with_defaults(), order=order).mesh
    s, t = square.points.T
    radius = outer**s if graded else 1 + (outer - 1) * s
    points = radius[:, None] * np.column_stack([np.cos(t * np.pi / 2), np.sin(t * np.pi / 2)])
    return qp.Mesh(points, square.cells, boundaries=square.boundaries)


ROLLERS = {"bottom": (None, 0), "top": (0, None)}


@pytest.mark.parametrize(("order", "rate"), [(1, 2), (2, 4)])
def test_a_cooling_fin_converges(order, rate):
    k, h, m, errors = 2.0, 3.0, 1.5, []
    for count in (8, 16):
        rod = skfem.MeshLine(np.linspace(0, 1, count + 1))
        options = {"dirichlet": {0: 100.0}, "robin": {count: (h, 20.0)}, "order": order}
        fin = qp.poisson(rod, conductivity=k, reaction=k * m**2, source=20 * k * m**2, **options)
        errors.append(solved(fin)[count] - 20 - 80 / (np.cosh(m) + h / (m * k) * np.sinh(m)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_wall_between_two_fluids_is_exact(box, kind):
    sides = {"left": (4.0, 50.0), "right": (lambda x: 2 * x[0], lambda x: 10 + 0 * x[0])}
    problem = qp.poisson(
        box(kind), source=0, conductivity=[0.8] * box(kind).num_cells, dirichlet=None, robin=sides
    )
    field, flow = solved(problem), 40 / (1 / 4 + 1 / 0.8 + 1 / 2)
    np.testing.assert_allclose(field, 50 - flow / 4 - flow / 0.8 * problem.mesh.points[:, 0])
    for at in ("points", "cells"):
        flux = qp.heat_flux(problem, field, at=at)
        np.testing.assert_allclose(flux - flow * np.eye(flux.shape[1])[0], 0, atol=1e-9)


def test_helmholtz_past_its_first_resonance():
    rod = skfem.MeshLine(np.linspace(0, 1, 41))
    problem = qp.poisson(rod, reaction=-25.0, source=0, dirichlet={0: 0, 40: 1}, order=2)
    x = problem.mesh.points[:, 0]
    np.testing.assert_allclose(solved(problem), np.sin(5 * x) / np.sin(5), atol=1e-5)


def test_a_point_load_gives_greens_function_and_keeps_its_total_at_order_2(box):
    x = np.linspace(0, 1, 5)
    problem = qp.poisson(skfem.MeshLine(x), source=0, point_loads={1: 2.0})
    np.testing.assert_allclose(solved(problem), 2 * np.minimum(0.75 * x, (1 - x) / 4), atol=1e-14)
    for place in ("right", lambda x: x[0] > 0.9):
        options = {"dirichlet": "left", "point_loads": {place: (0, 2)}, "order": 2}
        assert qp.elasticity(box("quad"), **SOLID, **options).rhs.sum() == 6


TENSOR = np.array([[3.0, 1.0], [1.0, 2.0]])


@pytest.mark.parametrize("columns", [2, 3])
@pytest.mark.parametrize(
    "conductivity",
    [
        TENSOR,
        [TENSOR] * 8,
        {"near": TENSOR.tolist(), "far": lambda x: TENSOR},
        lambda x: [[3, 1 + 0 * x[0]], [1, 2]],
        lambda x: TENSOR[..., None, None] + 0 * x[0],
    ],
)
def test_a_tensor_conductivity(box, conductivity, columns):
    flat = box("triangle6")
    points = np.pad(flat.points, ((0, 0), (0, columns - 2)))
    mesh = qp.Mesh(points, flat.cells, subdomains=flat.subdomains)
    walls = {"all": lambda x: x[0] ** 2 + x[0] * x[1]}
    problem = qp.poisson(mesh, conductivity=conductivity, source=-8.0, dirichlet=walls)
    x, y = flat.points.T
    np.testing.assert_allclose(field := solved(problem), x**2 + x * y, atol=1e-12)
    flux = qp.heat_flux(problem, field)[:, :2]
    np.testing.assert_allclose(flux, -np.column_stack([2 * x + y, x]) @ TENSOR, atol=1e-11)


def test_a_tensor_on_a_line_conducts_along_it():
    wire = qp.Mesh([[0, 0], [1, 0]], {"line": [[0, 1]]})
    problem = qp.poisson(wire, conductivity=TENSOR, dirichlet=[0])
    np.testing.assert_allclose(qp.heat_flux(problem, [0, 1], at="cells"), [[-3, 0]])


def test_arrays_follow_the_given_cells_when_the_order_moves_them(box):
    mesh = box("quad8", "triangle6", "quad9", size=3)
    x = np.concatenate([mesh.points[rows].mean(axis=1)[:, 0] for rows in mesh.cells.values()])
    made = [
        qp.poisson(mesh, conductivity=value, source=value, reaction=value, order=1)
        for value in (1 + np.floor(3 * x), lambda x: 1 + np.floor(3 * x[0]))
    ]
    np.testing.assert_allclose(*(problem.matrix.toarray() for problem in made))
    np.testing.assert_allclose(*(problem.rhs for problem in made))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mirror", [1, -1])
def test_pressure_all_round_is_hydrostatic_on_any_orientation(box, kind, mirror):
    plain = box(kind, bend=0.03)
    count = plain.dimension
    mesh = qp.Mesh(plain.points * [mirror, 1, 1][:count], plain.cells)
    planes = {
        (lambda x, a=axis: abs(x[a]) < 1e-9): [0 if b == axis else None for b in range(count)]
        for axis in range(count)
    }
    problem = qp.elasticity(mesh, **SOLID, dirichlet=planes, pressure={"all": 2.0})
    expected = -2 * np.diag({1: [1, 0, 0], 2: [1, 1, 0.6], 3: [1, 1, 1]}[count])
    stress = qp.stress(problem, solved(problem))
    np.testing.assert_allclose(stress.tensor - expected, 0, atol=2e-3 if "10" in kind else 1e-9)
    np.testing.assert_allclose(stress.von_mises, {1: 2, 2: 0.8, 3: 0}[count], atol=2e-3)


def test_pressure_on_mixed_cells_and_on_cells_that_repeat_a_corner(box):
    wedges = box("wedge")
    collapsed = {"hexahedron": wedges.cells["wedge"][:, [0, 1, 2, 2, 3, 4, 5, 5]]}
    top, common = (lambda x: x[-1] > 0.9), {**SOLID, "dirichlet": None}
    for mesh in (box("quad", "triangle"), qp.Mesh(wedges.points, collapsed)):
        for place, axis in ((top, -1), (lambda x: x[0] > 0.9, 0)):
            force = qp.elasticity(mesh, **common, pressure={place: 2}).rhs
            total = force.reshape(len(mesh.points), -1).sum(axis=0)
            np.testing.assert_allclose(total, -2 * np.eye(mesh.dimension)[axis], atol=1e-12)


def test_pressure_on_a_set_of_points_with_cells_of_both_orientations(box):
    mesh = box("triangle")
    cells = mesh.cells["triangle"].copy()
    cells[::3] = cells[::3, ::-1]
    mixed = qp.Mesh(mesh.points, {"triangle": cells}, boundaries=mesh.boundaries)
    common = {**SOLID, "dirichlet": "left", "order": 2}
    pushed = qp.elasticity(mixed, **common, pressure={"right": lambda x: x[1], "bottom": 1})
    loads = {"right": lambda x: (-x[1], 0), "bottom": (0, 1)}
    np.testing.assert_allclose(pushed.rhs, qp.elasticity(mixed, **common, traction=loads).rhs)


@pytest.mark.parametrize(("order", "rate"), [(1, 1.8), (2, 3.5)])
def test_a_thick_cylinder_converges_to_lames_solution(order, rate):
    errors = []
    for count in (6, 12):
        mesh = ring(count, 2, order)
        problem = qp.elasticity(mesh, **SOLID, dirichlet=ROLLERS, pressure={"left": 3.0})
        field, r = solved(problem), np.linalg.norm(mesh.points, axis=1)
        exact = 1.3 / 5 * (0.4 * r + 4 / r)
        errors.append(abs(np.linalg.norm(field.reshape(-1, 2), axis=1) - exact).max())
    assert np.log2(errors[0] / errors[1]) > rate
    hoop = qp.stress(problem, field).tensor[abs(mesh.points - [1, 0]).sum(axis=1).argmin(), 1, 1]
    assert hoop == pytest.approx(5, rel=0.05 if order == 1 else 0.005)


def test_the_stress_at_a_hole_converges_to_three_times_the_load():
    def kirsch(x):
        angle, q = np.arctan2(x[1], x[0]), 1 / 25
        radial = (1 - q) / 2 + (1 - 4 * q + 3 * q**2) / 2 * np.cos(2 * angle)
        shear = -(1 + 2 * q - 3 * q**2) / 2 * np.sin(2 * angle)
        return (radial * x[0] - shear * x[1]) / 5, (radial * x[1] + shear * x[0]) / 5

    errors = []
    for count in (8, 16):
        mesh = ring(count, 5, graded=True)
        options = {"dirichlet": ROLLERS, "traction": {"right": kirsch}, "plane": "stress"}
        problem = qp.elasticity(mesh, **SOLID, **options)
        stress = qp.stress(problem, solved(problem))
        errors.append(abs(stress.von_mises.max() - 3))
    assert not stress.tensor[:, 2].any()
    assert errors[1] < min(errors[0] / 3, 0.03)


def test_a_problem_keeps_values_and_not_functions(box):
    level = [2.0]
    problem = qp.poisson(box("quad"), conductivity=lambda x: level[0] + x[1])
    level[0] = 9.0
    x, y = problem.mesh.points.T
    flux = qp.heat_flux(pickle.loads(pickle.dumps(problem)), x)
    np.testing.assert_allclose(flux[:, 0], -2 - y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conductivity": np.ones(9)}, "array of length 4"),
        ({"conductivity": [1, 2]}, "np.diag"),
        ({"conductivity": [1, 2, 0, 1]}, "must be positive"),
        ({"conductivity": lambda x: -x[0]}, "must be positive"),
        ({"conductivity": [[1, 2], [2, 1]]}, "positive definite"),
        ({"conductivity": [[1, 0.1], [0, 1]]}, "symmetric"),
        ({"conductivity": np.eye(3)}, r"shape \(2, 2\)"),
        ({"conductivity": np.ones((3, 2, 2))}, r"shape \(4, 2, 2\)"),
        ({"reaction": [1, 2, 3]}, "array of length 4"),
        ({"robin": {"right": 3.0}}, r"pair \(h, ambient\)"),
        ({"robin": {"right": (-1, 0)}}, "must be positive or 0"),
        ({"point_loads": {"right": [1, 2, 3]}}, "must be one load"),
        ({"point_loads": {(lambda x: x[0] > 5): 1}}, "has no point"),
        ({"point_loads": [1.0]}, "must be a dict"),
    ],
)
def test_bad_options(box, options, message):
    with pytest.raises(ValueError, match=message):
        qp.poisson(box("quad"), dirichlet="left", **options)


def test_idle_options_and_misplaced_calls(box):
    mesh = box("quad")
    for options in ({"robin": {"left": (1, 0)}}, {"point_loads": {"left": 1}}):
        with pytest.warns(UserWarning, match=r"\['left'\] has no effect"):
            heat = qp.poisson(mesh, **options)
    with pytest.warns(UserWarning, match=r"pressure\['left'\] has no effect"):
        solid = qp.elasticity(mesh, **SOLID, dirichlet={"left": (0, None)}, pressure={"left": 1})
    inner = {
        "line": [np.flatnonzero(mesh.points[:, 0] == 0.5)[[a, b]] for a, b in [(0, 1), (1, 2)]]
    }
    cut = qp.Mesh(mesh.points, mesh.cells, boundaries={"cut": inner})
    for call, message in (
        (lambda: qp.elasticity(cut, **SOLID, dirichlet=None, pressure={"cut": 1}), "two cells"),
        (lambda: qp.stress(heat, np.ones(9)), "use heat_flux"),
        (lambda: qp.heat_flux(solid, np.ones(18)), "use stress"),
        (lambda: qp.stress(solid, np.ones(9)), r"18 \(all DoFs\) or 15"),
        (lambda: qp.stress(solid, np.ones(18), at="nodes"), "'points' or 'cells'"),
        (lambda: heat.displacements(np.ones(9)), "not displacements"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
