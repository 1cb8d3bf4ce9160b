"""An argument of the physics is read as meant, or gets a warning or a refusal."""

import math

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st

import qiskit_phase as qp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STEEL = {"young": 200.0, "poisson_ratio": 0.3}
LINES = {"line": [[0, 1], [1, 2], [2, 3], [3, 4]]}
ROD = qp.Mesh(np.arange(5.0), LINES, boundaries={"ends": [4, 0]})
NUMBERED = qp.Mesh(np.arange(5.0), LINES, boundaries={1: [0], 2: [4]})


@pytest.mark.parametrize("order", [1, 2])
def test_every_way_to_give_a_place_fixes_the_same_points(box, order):
    mesh = box("triangle")
    left, final = mesh.points[:, 0] == 0, mesh.with_order(order).points[:, 0] == 0
    places = [left, left.tolist(), np.flatnonzero(left), np.nonzero(left), final]
    places += [set(np.flatnonzero(left).tolist()), np.flatnonzero(final), ["left"]]
    places += [lambda x: x[0] == 0, lambda x: np.where(x[0] == 0, 1, 0), {lambda x: x[0] == 0: 0}]
    for place in places:
        heat = qp.poisson(mesh, dirichlet=place, order=order)
        assert np.array_equal(heat.free_dofs, np.flatnonzero(~final))
        solid = qp.elasticity(mesh, **STEEL, dirichlet=place, order=order)
        assert np.array_equal(solid.free_dofs, np.flatnonzero(~final.repeat(2)))


def test_the_dofs_of_a_basis_are_taken_only_if_they_are_points():
    mesh = skfem.MeshTri().refined(2)
    linear, quadratic = (skfem.Basis(mesh, e()) for e in (skfem.ElementTriP1, skfem.ElementTriP2))
    found = qp.poisson(mesh, dirichlet=linear.get_dofs())
    assert np.array_equal(found.free_dofs, mesh.interior_nodes())
    with pytest.raises(ValueError, match="not the points of the mesh"):
        qp.poisson(mesh, dirichlet=quadratic.get_dofs(), order=2)
    with pytest.raises(ValueError, match="got a set of DoFs"):
        qp.poisson(mesh, dirichlet={"all": linear.get_dofs()})


def test_values_at_points(solve):
    found = solve(qp.poisson, ROD, source=0, dirichlet={4: 3, 0: 1})
    np.testing.assert_allclose(found, [1, 1.5, 2, 2.5, 3])


def test_numbers_name_the_boundaries_of_a_mesh_that_has_numbered_ones():
    for place in ([1, 2], {1: 0, 2: 0}, ["1", 2], range(1, 3), np.array([0, 4])):
        assert qp.poisson(NUMBERED, dirichlet=place).free_dofs.tolist() == [1, 2, 3]
    assert qp.poisson(NUMBERED, dirichlet=2).free_dofs.tolist() == [0, 1, 2, 3]
    with pytest.warns(UserWarning, match="read as indices.*no boundary named '3'"):
        assert qp.poisson(NUMBERED, dirichlet=[1, 3]).free_dofs.tolist() == [0, 2, 4]
    with pytest.warns(UserWarning, match="numbers of boundaries"):
        qp.poisson(NUMBERED, dirichlet=np.array([1, 2]))
    for place in (3, {1: 0, 3: 1}):
        with pytest.raises(ValueError, match="No boundary named '3'"):
            qp.poisson(NUMBERED, dirichlet=place)
    with pytest.raises(ValueError, match="'1' is a subdomain"):
        qp.poisson(qp.Mesh(ROD.points, LINES, subdomains={1: [0]}), dirichlet={1: 5.0})


@pytest.mark.parametrize("size", [1, 2])
def test_a_scalar_function_is_no_vector_on_an_edge_of_any_length(solve, size):
    mesh = named_sides(size)
    for scalar in (lambda x: 1 + x[1], lambda x: [1 + y for y in x[1]]):
        with pytest.raises(ValueError, match=r"2 components.*lambda x: \("):
            qp.elasticity(mesh, **STEEL, dirichlet={"left": scalar})
    for vector in (lambda x: np.array([1, 2]), lambda x: (1, 2), lambda x: 0 * x + [[1], [2]]):
        moved = solve(qp.elasticity, mesh, **STEEL, dirichlet={"left": vector})
        np.testing.assert_allclose(moved.reshape(-1, 2) - [1, 2], 0, atol=1e-12)


def named_sides(size):
    return skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, size + 1)] * 2).with_defaults()


@pytest.mark.parametrize("function", [lambda x: x[0] / 10, lambda x: x / 10, lambda x: [x[0] / 10]])
def test_a_bar_takes_a_scalar_function(solve, function):
    moved = solve(qp.elasticity, ROD, **STEEL, dirichlet={"ends": function})
    np.testing.assert_allclose(moved, np.arange(5) / 10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": 0, "flux": {"right": 5}}, r"flux\['right'\] has no effect.*dirichlet="),
        ({"flux": {"right": 0}}, r"flux\['right'\] has no effect"),
        ({"dirichlet": {"left": 1, "all": 0}}, r"dirichlet\['left'\] has no effect.*last"),
        ({"dirichlet": lambda x: x[0] < 0.6, "source": {"near": 1, "far": 1}}, r"source\['near'\]"),
        ({"dirichlet": lambda x: x[0] < 0.6, "source": lambda x: x[0] < 0.5}, "source has no"),
        ({"dirichlet": {"left": [1, 2, 3]}, "order": 1}, None),
        ({"dirichlet": np.flatnonzero([])}, "selects no point"),
        ({"effort": 2}, "effort has no effect.*'optimized'"),
        ({"dirichlet": ["left", "bottom"], "padding": 2.0}, "padding has no effect"),
        ({"dirichlet": ["left", "all"]}, None),
        ({"dirichlet": {"all": 0, "left": 1}}, None),
        ({"dirichlet": "left", "flux": {"all": 1, "right": 0}, "source": 0}, None),
        ({"dirichlet": "left", "padding": 2.0, "ordering": "optimized", "effort": 0.1}, None),
    ],
)
def test_only_an_idle_input_of_poisson_gets_a_warning(box, options, message):
    check(lambda: qp.poisson(box("quad"), **options), message)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("quad", {"dirichlet": "all", "traction": {"right": (1, 0)}}, "'right'.* no effect, "),
        ("quad", {"dirichlet": {"left": (0, None)}, "traction": {"left": (1, 1)}}, "along x,"),
        ("quad", {"dirichlet": {"left": (0, None)}, "traction": {"left": (0, 1)}}, None),
        ("quad", {"dirichlet": {"left": (None, None)}}, "every component free"),
        ("quad", {"dirichlet": {lambda x: x[0] < 2: (None, 0)}, "body_force": (0, 1)}, "body_f"),
        ("quad", {"dirichlet": {"left": (1, 1), "all": (0, None)}, "plane": "stress"}, None),
        ("tetra", {"dirichlet": "left", "plane": "stress"}, "plane='stress' has no effect"),
        ("line", {"dirichlet": "left", "plane": "stress"}, "plane='stress' has no effect"),
        ("tetra", {"dirichlet": "left", "body_force": (0, 0, 1)}, None),
    ],
)
def test_only_an_idle_input_of_elasticity_gets_a_warning(box, kind, options, message):
    check(lambda: qp.elasticity(box(kind), **STEEL, **options), message)


def check(make, message):
    """Expect one warning, at a line of this file; or none, for the message ``None``."""
    if message is None:
        assert len(make().free_dofs)
        return
    with pytest.warns(UserWarning, match=message) as caught:
        make()
    assert [warning.filename for warning in caught] == [__file__]


def test_groups_that_decide_nothing_get_a_warning():
    groups = {"boundaries": {"all": [0]}, "subdomains": {"core": [1], "whole": range(4)}}
    mesh = qp.Mesh(ROD.points, LINES, **groups)
    check(lambda: qp.poisson(mesh), "not the group of that name")
    check(lambda: qp.poisson(mesh, dirichlet=[0], conductivity={"core": 5, "whole": 1}), "'core'")
    check(lambda: qp.poisson(mesh, dirichlet=[0], conductivity={"whole": 1, "core": 5}), None)
    check(lambda: qp.poisson(ROD, dirichlet={"ends": [3, 1]}), "rising point index")
    with pytest.warns(UserWarning, match="is empty"):
        mesh = qp.Mesh(ROD.points, LINES, subdomains={"none": []})
    check(lambda: qp.poisson(mesh, source={"none": 1}), "has no cell")


@pytest.mark.parametrize(
    ("function", "remedy"),
    [
        (lambda x, y: x * y, "one argument"),
        (lambda x: math.sin(x[0]), "np.sin in place of math.sin"),
        (lambda x: 1 if x[0] < 0.5 else 2, "np.where"),
        (lambda x: x[2], r"coordinates x\[0\], x\[1\]\."),
    ],
)
def test_a_function_of_position_that_fails_gets_its_remedy(box, function, remedy):
    mesh, held = box("quad"), {"dirichlet": "left"}
    cases = [(qp.poisson, {name: function}) for name in ("source", "conductivity", "dirichlet")]
    cases += [(qp.poisson, {**held, name: {"right": function}}) for name in ("flux", "dirichlet")]
    for name in ("young", "poisson_ratio", "body_force"):
        cases.append((qp.elasticity, {**STEEL, **held, name: function}))
    cases.append((qp.elasticity, {**STEEL, **held, "traction": {"right": (function, 0)}}))
    for physics, options in cases:
        with pytest.raises(ValueError, match=remedy):
            physics(mesh, **options)


def test_a_function_that_adds_up_over_the_points_gets_a_warning(box):
    mesh, rng = box("quad"), np.random.default_rng(0)
    wrong = [np.linalg.norm, lambda x: np.exp(-np.sum(x**2)), lambda x: x[0] / np.linalg.norm(x)]
    right = [lambda x: np.linalg.norm(x, axis=0), lambda x: x[1] / x[1].max(), lambda x: 2.0]
    right.append(lambda x: rng.random(x[0].shape))
    for f in wrong + right:
        message = "axis=0" if f in wrong else None
        check(lambda f=f: qp.poisson(mesh, source=f), message)
        check(lambda f=f: qp.poisson(mesh, dirichlet={"right": f}), message)
        roller = {"right": lambda x, f=f: (None, f(x))}
        check(lambda held=roller: qp.elasticity(mesh, **STEEL, dirichlet=held), message)


def test_a_functions_own_error_is_left_alone():
    with pytest.raises(TypeError, match="unsupported operand"):
        qp.poisson(ROD, source=lambda x: None + 1)


@pytest.mark.parametrize(
    ("dirichlet", "message"),
    [
        (0, r"\{'all': value\}"),
        (20.0, r"\{'all': value\}"),
        (lambda x: x[0] ** 2, r"\{'all': function\}"),
        (lambda x: x[0] > 9, "has no point"),
        ([(0, 1), (4, 3)], r"\{index: value\}"),
        ({(3, 0): 0}, "an entry of its own"),
        ([5], "out of range"),
        (range(10**12), "out of range"),
        ([True, False], "length 5"),
    ],
)
def test_a_dirichlet_that_is_no_place_is_refused(dirichlet, message):
    with pytest.raises(ValueError, match=message):
        qp.poisson(ROD, dirichlet=dirichlet)


def test_order_two_is_suggested_only_where_it_can_be_had(box):
    with pytest.raises(ValueError, match=r"All 4 DoFs are fixed.*order=2"):
        qp.poisson(skfem.MeshTri(), flux={"all": 1})
    for mesh, order in ((box("quad"), 2), (box("quad9"), None), (box("pyramid"), None)):
        with pytest.raises(ValueError, match="DoFs are fixed") as caught:
            qp.poisson(mesh, order=order, dirichlet=lambda x: x[0] < 2)
        assert "order" not in str(caught.value)


@given(st.sampled_from(["line", "triangle", "quad8", "tetra", "wedge"]), st.integers(-95, 49))
def test_the_unit_of_length_only_scales_the_system(box, kind, power):
    mesh, scale = box(kind, size=3, bend=0.05), 10.0**power
    unit, scaled = (qp.poisson(qp.Mesh(mesh.points * factor, mesh.cells)) for factor in (1, scale))
    matrix = scaled.matrix / scale ** (mesh.dimension - 2)
    assert abs(matrix - unit.matrix).max() < 1e-12 * unit.matrix.max()
    np.testing.assert_allclose(scaled.rhs / scale**mesh.dimension, unit.rhs, rtol=1e-11)


def test_a_tiny_surface_in_space(box, free):
    flat = box("triangle", bend=0.05)
    tiny = qp.Mesh(flat.points @ [[0.6, 0, 0.8], [0, 1, 0]] * 1e-120, flat.cells)
    assert abs(free(tiny).matrix - free(flat).matrix).max() < 1e-12


@pytest.mark.parametrize(
    ("kind", "scale", "options", "message"),
    [
        ("quad", 1e-160, {}, "size of a cell underflows"),
        ("line", 1e-200, {}, "size of a cell underflows"),
        ("tetra", 1e-110, {}, "size of a cell underflows"),
        ("quad", 1, {"conductivity": 1e-320}, "stiffness of a cell underflows"),
        ("quad", 1e35, {"conductivity": 1e-250}, "stiffness of a cell underflows"),
        ("quad", 1, {"conductivity": 1.5e308}, "matrices overflows"),
        ("quad", 1e-80, {"source": 1e-200}, "load underflows"),
        ("quad", 1e40, {"source": 1e300}, "load overflows"),
        ("quad", 1, {"conductivity": 1e200, "dirichlet": {"all": 1e200}}, "values overflows"),
        ("quad", 1, {"conductivity": 1e-200, "source": 0, "dirichlet": {"all": 1e-200}}, "underf"),
    ],
)
def test_what_floats_cannot_hold_is_refused(box, kind, scale, options, message):
    mesh = box(kind)
    with pytest.raises(ValueError, match=f"{message}.*Choose units"):
        qp.poisson(qp.Mesh(mesh.points * scale, mesh.cells), **options)
