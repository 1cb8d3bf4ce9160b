"""Groups are read in the sense that was meant."""

import math
import pickle

import meshio
import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st

import qiskit_phase as qp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def rod(size, **groups):
    cells = [[i, i + 1] for i in range(size)]
    return qp.Mesh(np.linspace(0, 1, size + 1), {"line": cells}, **groups)


def named(mesh, function):
    mesh = mesh if isinstance(mesh, qp.Mesh) else qp.poisson(mesh, dirichlet=None).mesh
    return qp.Mesh(mesh.points, mesh.cells, boundaries={"it": function})


def held(mesh, **options):
    problem = qp.poisson(mesh, ordering="natural", **options)
    return ~np.isin(np.arange(len(problem.mesh.points)), problem.free_dofs), problem.mesh.points.T


@given(st.lists(st.booleans(), min_size=1, max_size=6).filter(any))
def test_every_form_of_a_functions_answer_selects_the_same_cells(wanted):
    def test(x):
        return np.array(wanted)[(x[0] * len(wanted)).astype(int)]

    forms = [np.array, list, np.flatnonzero, np.nonzero, lambda m: m * 1, lambda m: m * 1.0]
    groups = {i: lambda x, form=form: form(test(x)) for i, form in enumerate(forms)}
    found = rod(len(wanted), subdomains=groups).subdomains.values()
    assert [cells.tolist() for cells in found] == [np.flatnonzero(wanted).tolist()] * len(forms)


def test_a_boundarys_function_may_return_zeros_and_ones():
    groups = {"a": lambda x: np.where(x[0] > 0.6, 1, 0), "b": lambda x: x > 0.6, "c": {4, 3}}
    found = rod(4, boundaries=groups).boundaries.values()
    assert [group["vertex"].ravel().tolist() for group in found] == [[3, 4]] * 3


def test_an_integer_array_that_looks_like_a_mask_gets_a_warning_at_the_users_line():
    with pytest.warns(UserWarning, match="read as indices.*astype") as caught:
        mesh = rod(4, subdomains={"end": [0, 0, 0, 1]})
    assert (mesh.subdomains["end"].tolist(), caught[0].filename) == ([0, 1], __file__)


def test_masks_in_the_sets_of_a_meshio_mesh():
    source = meshio.Mesh(
        np.arange(4.0)[:, None],
        [("line", [[0, 1], [1, 2], [2, 3]])],
        point_sets={"end": np.arange(4) == 3},
        cell_sets={"first": [np.arange(3) == 0]},
    )
    problem = qp.poisson(source, dirichlet="end", source={"first": 2.0})
    assert (problem.free_dofs.tolist(), problem.rhs.tolist()) == (
        [0, 1, 2],
        pytest.approx([1, 1, 0]),
    )


@pytest.mark.parametrize("kind", ["boundaries", "subdomains"])
def test_an_empty_group_gets_one_warning(kind):
    with pytest.warns(UserWarning, match="'far' is empty") as caught:
        rod(2, **{kind: {"far": lambda x: x[0] > 2}}).with_order(2)
    assert len(caught) == 1


@pytest.mark.parametrize("family", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
@pytest.mark.parametrize("length", [1, 3])
def test_the_walls_of_a_strip_leave_out_its_ends(family, length):
    axes = [[0, 0.1], *[np.arange(length + 1.0)] * (family().dim() - 1)]

    def walls(x):
        return (x[0] == 0) | (x[0] == x[0].max())

    mesh = named(family.init_tensor(*map(np.array, axes)), walls)
    for place in ("it", walls):
        fixed, x = held(mesh, dirichlet=place, order=2)
        assert np.array_equal(fixed, walls(x))
        for order in (1, 2):
            load = qp.poisson(mesh, dirichlet=None, source=0, flux={place: 1}, order=order).rhs
            assert load.sum() == pytest.approx(2 * length ** (len(axes) - 1))


@pytest.mark.parametrize("kind", ["line", "triangle", "quad", "tetra", "wedge", "hexahedron"])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[0] == 0.5,
        lambda x: x[0] <= 0.5,
        lambda x: (x[0] == 0) | (x[0] == 0.5),
        lambda x: np.isin(x[0], [0, 0.5]) & (x[1:] == 0).all(axis=0),
    ],
)
def test_order_two_holds_the_points_at_which_a_straight_boundary_is_true(box, kind, function):
    fixed, x = held(named(box(kind), function), dirichlet="it", order=2)
    assert np.array_equal(fixed, function(x))


def test_a_line_across_a_strip_holds_its_midpoint():
    strip = skfem.MeshQuad.init_tensor(np.arange(3.0), np.arange(2.0))
    fixed, x = held(strip, dirichlet=lambda x: x[0] == 1, order=2)
    assert np.array_equal(fixed, x[0] == 1)


@pytest.mark.parametrize(
    "mesh", [*map(skfem.MeshTri.init_circle, range(3)), *map(skfem.MeshTet.init_ball, range(3))]
)
def test_a_curved_boundary_keeps_the_midpoints_of_its_chords(mesh):
    mesh = named(mesh, lambda x: np.isclose(np.linalg.norm(x, axis=0), 1))
    assert np.array_equal(held(mesh, dirichlet="it", order=2)[0], held(mesh, order=2)[0])
    loads = [qp.poisson(mesh, dirichlet=None, flux={name: 1}).rhs for name in ("it", "all")]
    np.testing.assert_allclose(*loads)


@pytest.mark.parametrize("family", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
def test_curved_walls_are_held_and_the_ends_between_them_are_not(family):
    axes = [np.array([1.0, 2]), np.linspace(0, 1.5, 5), np.arange(3.0)][: family().dim()]
    flat = named(family.init_tensor(*axes), lambda x: np.isin(x[0], [1, 2]))
    points, (radius, angle) = flat.points.copy(), flat.points.T[:2]
    points[:, 0], points[:, 1] = radius * np.cos(angle), radius * np.sin(angle)
    bent = named(qp.Mesh(points, flat.cells), lambda x: np.isin(np.hypot(*x[:2]).round(9), [1, 2]))
    assert np.array_equal(*(held(mesh, dirichlet="it", order=2)[0] for mesh in (flat, bent)))


def test_a_function_that_goes_by_index_is_a_set_of_points(box):
    mesh = box("quad")
    left = mesh.points[:, 0] == 0
    for function in (lambda x: left, lambda x: np.flatnonzero(left), lambda x: left & (x[0] < 1)):
        fixed, x = held(named(mesh, function), dirichlet="it", order=2)
        assert np.array_equal(fixed, x[0] == 0)


def test_a_mesh_made_with_functions_can_be_pickled(box):
    assert held(pickle.loads(pickle.dumps(box("quad"))), dirichlet="left", order=2)[0].sum() == 5


def test_small_node_numbers_do_not_wrap_around():
    mesh = rod(1, node_numbers=np.array([254, 255], dtype=np.uint8))
    assert mesh.with_order(2).node_numbers.tolist() == [254, 255, 256]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rod(4, boundaries={"a": lambda x, y: x < y}), "one argument"),
        (lambda: rod(4, boundaries={"a": lambda x: 0 < x[0] < 1}), "np.where"),
        (lambda: rod(4, subdomains={"a": lambda x: math.sin(x[0]) > 0}), "np.sin"),
        (lambda: rod(4, subdomains={"a": lambda x: x[1] > 0}), r"only the coordinates x\[0\]"),
        (lambda: rod(4, subdomains={"a": lambda x: x[:, 0] > 0}), "4 truth values"),
        (lambda: rod(4, subdomains={"a": lambda x: x[0] - 1}), "4 truth values"),
        (lambda: rod(4, subdomains={"a": np.ones(5, bool)}), "must have length 4"),
        (lambda: rod(4, subdomains={"a": np.ones(4)}), "astype"),
        (lambda: rod(4, boundaries={"a": range(10**12)}), "out of range"),
        (lambda: rod(4, boundaries=[0, 4]), "must be a dict"),
        (lambda: qp.Mesh(skfem.MeshTri().p, {"triangle": [[0, 1, 2]]}), "Transpose"),
        (lambda: qp.Mesh(skfem.MeshTri().p.T, {"triangle": skfem.MeshTri().t}), "Transpose"),
    ],
)
def test_a_mistake_gets_its_remedy(make, message):
    with pytest.raises(ValueError, match=message):
        make()
