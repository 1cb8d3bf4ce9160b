import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh
from scipy.spatial.transform import Rotation
from skfem.models import laplace, unit_load
from skfem.models.elasticity import lame_parameters, linear_elasticity

import qiskit_phase as qp
from qiskit_phase.io.meshes import as_mesh
from qiskit_phase.mesh.cells import outer_facets

FLAT = ["triangle", "quad", "triangle6", "quad8", "quad9", "triangle quad", "triangle6 quad9"]
SOLID = ["tetra", "wedge", "pyramid", "hexahedron", "wedge hexahedron", "pyramid hexahedron"]
SOLID += ["tetra10", "wedge15", "wedge18", "hexahedron20", "hexahedron27"]
SOLID += ["wedge15 hexahedron20", "wedge18 hexahedron27"]
STEEL = {"young": 200.0, "poisson_ratio": 0.3}


@pytest.mark.parametrize("kinds", ["line", "line3", *FLAT, *SOLID])
def test_a_linear_field_is_reproduced_on_bent_cells(box, solve, free, kinds):
    mesh = box(*kinds.split(), bend=0.08)
    dimension = mesh.dimension
    assert free(mesh).rhs.sum() == pytest.approx(1, rel=1e-12)
    slope = np.array([[1.0, -2.0, 0.5], [0.3, 0.7, -1.1], [2.0, 0.1, 0.9]])[:dimension, :dimension]

    def field(x):
        return 3 + np.tensordot(slope, x, axes=1)

    heat = solve(qp.poisson, mesh, source=0.0, dirichlet={"all": lambda x: field(x)[0]})
    np.testing.assert_allclose(heat, field(mesh.points.T)[0], atol=1e-11)
    moved = solve(qp.elasticity, mesh, **STEEL, dirichlet={"all": field})
    np.testing.assert_allclose(moved, field(mesh.points.T).T.ravel(), atol=1e-11)


@pytest.mark.parametrize("kinds", FLAT)
def test_a_tilted_surface_is_the_flat_one(box, solve, free, kinds):
    flat = box(*kinds.split(), size=3, bend=0.08)
    points = Rotation.from_rotvec([0.4, -1.1, 0.7]).apply(np.pad(flat.points, ((0, 0), (0, 1))))
    tilted = qp.Mesh(points + 5, flat.cells)
    assert abs(free(tilted).matrix - free(flat).matrix).max() < 1e-12
    heat = solve(qp.poisson, tilted, source=0.0, dirichlet={"all": lambda x: x[0] - 2 * x[2]})
    np.testing.assert_allclose(heat, tilted.points @ [1, 0, -2], atol=1e-11)


@pytest.mark.parametrize(
    "mesh",
    [
        skfem.MeshTri2.init_circle(1),
        skfem.MeshQuad().refined(2).morphed(lambda x: x[0] * (1 + x[1] ** 2)),
        skfem.MeshTet2.init_ball(1),
        skfem.MeshHex().refined(1).morphed(lambda x: x[0] * (1 + x[1] * x[2])),
    ],
    ids=lambda mesh: type(mesh).__name__,
)
def test_matrices_equal_those_of_scikit_fem(free, mesh):
    basis = skfem.Basis(mesh, mesh.elem())
    assert abs(free(mesh).matrix - laplace.assemble(basis)).max() < 1e-12
    np.testing.assert_allclose(free(mesh).rhs, unit_load.assemble(basis), atol=1e-14)
    vectors = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()))
    expected = linear_elasticity(*lame_parameters(200.0, 0.3)).assemble(vectors)
    problem = qp.elasticity(mesh, **STEEL, dirichlet=None, ordering="natural")
    assert abs(problem.matrix - expected).max() < 1e-10


def rate(family, order, sizes, run, exact, components):
    """The slope of the L2 error, which scikit-fem measures with a basis of its own."""
    errors = []
    for size in sizes:
        mesh = family.init_tensor(*[np.linspace(0, 1, size + 1)] * family().dim())
        ours = as_mesh(mesh, order)
        values = run(mesh).reshape(len(ours.points), components)
        second = {skfem.MeshTri: skfem.ElementTriP2, skfem.MeshQuad: skfem.ElementQuad2}
        element = mesh.elem if order == 1 else second.get(family, skfem.ElementTetP2)
        basis = skfem.Basis(mesh, element(), intorder=6)
        at = {tuple(point.round(9)): index for index, point in enumerate(ours.points)}
        values = values[[at[tuple(point.round(9))] for point in basis.doflocs.T]]
        found = np.array([basis.interpolate(column) for column in values.T])
        wrong = found - exact(np.asarray(basis.global_coordinates()))
        errors.append(np.sqrt((wrong**2 * basis.dx).sum()))
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", [skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet])
def test_poisson_converges_at_the_theoretical_rate(solve, family, order):
    def exact(x):
        return np.sin(2 * x[0]) * np.exp(x[-1])

    def run(mesh):
        options = {"source": lambda x: 6 * exact(x), "dirichlet": {"all": exact}}
        return solve(qp.poisson, mesh, conductivity=2.0, order=order, **options)

    sizes = (3, 6) if family is skfem.MeshTet else (8, 16)
    assert rate(family, order, sizes, run, exact, 1) == pytest.approx(order + 1, abs=0.15)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", [skfem.MeshTri, skfem.MeshQuad])
def test_elasticity_converges_at_the_theoretical_rate(solve, family, order):
    lame, shear = lame_parameters(200.0, 0.3)

    def exact(x):
        return np.array([np.sin(x[0]) * np.sin(x[1]), np.exp(x[0])])

    def force(x):
        along = (lame + 3 * shear) * np.sin(x[0]) * np.sin(x[1])
        return along, -(lame + shear) * np.cos(x[0]) * np.cos(x[1]) - shear * np.exp(x[0])

    def run(mesh):
        options = {"dirichlet": {"all": exact}, "body_force": force}
        return solve(qp.elasticity, mesh, **STEEL, order=order, **options)

    assert rate(family, order, (8, 16), run, exact, 2) == pytest.approx(order + 1, abs=0.15)


@pytest.mark.parametrize("kinds", ["line", "triangle quad", "tetra10"])
def test_materials_in_series_between_two_temperatures(box, solve, kinds):
    mesh = box(*kinds.split())
    options = {"conductivity": {"near": 1.0, "far": 3.0}, "source": 0.0}
    expected = np.interp(mesh.points[:, 0], [0, 0.5, 1], [10, 40, 50])
    fixed = solve(qp.poisson, mesh, dirichlet={"left": 10.0, "right": 50.0}, **options)
    np.testing.assert_allclose(fixed, expected, atol=1e-10)
    heated = solve(qp.poisson, mesh, dirichlet={"left": 10.0}, flux={"right": 60.0}, **options)
    np.testing.assert_allclose(heated, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("plane", "strains"), [("stress", [1, -0.3]), ("strain", [1 - 0.3**2, -0.3 * 1.3])]
)
def test_rollers_fix_one_component(box, solve, plane, strains):
    mesh = box("triangle6", "quad8", bend=0.05)
    rollers = {"left": (0, None), "bottom": (None, 0)}
    options = {"dirichlet": rollers, "traction": {"right": (4.0, 0)}, "plane": plane}
    moved = solve(qp.elasticity, mesh, **STEEL, **options).reshape(-1, 2)
    np.testing.assert_allclose(moved, mesh.points * strains * 4 / 200, atol=1e-13)


def test_elastic_materials_in_series(box, solve):
    mesh = box("hexahedron")
    options = {"young": {"near": 2.0, "far": 8.0}, "poisson_ratio": 0.0, "dirichlet": "left"}
    moved = solve(qp.elasticity, mesh, **options, traction={"right": (8.0, 0, 0)})
    np.testing.assert_allclose(moved[::3], np.interp(mesh.points[:, 0], [0, 0.5, 1], [0, 2, 2.5]))


def test_a_level_mesh_with_three_coordinates_is_plane_elasticity(box):
    flat = box("quad")
    raised = qp.Mesh(np.pad(flat.points, ((0, 0), (0, 1)), constant_values=7), flat.cells)
    first, second = (qp.elasticity(mesh, **STEEL, dirichlet="all") for mesh in (flat, raised))
    assert abs(first.matrix - second.matrix).max() < 1e-12
    with pytest.raises(ValueError, match="no shell or frame"):
        qp.elasticity(qp.Mesh(raised.points[:, ::-1], flat.cells), **STEEL, dirichlet="all")


@pytest.mark.parametrize("kind", ["tetra", "hexahedron"])
def test_the_lowest_mode_of_a_sphere_converges_to_two(box, free, kind):
    errors = []
    for size in (4, 8):
        cube = box(kind, size=size)
        arms = np.tan((cube.points - 0.5) * np.pi / 2)
        points = arms / np.maximum(np.linalg.norm(arms, axis=1, keepdims=True), 1e-9)
        problem = free(qp.Mesh(points, outer_facets(cube.cells)))
        scale = problem.rhs**-0.5  # The load of a unit source is the lumped mass.
        matrix = problem.matrix * scale * scale[:, None]
        start = np.random.default_rng(0).random(len(scale))
        lowest = np.sort(eigsh(matrix.tocsc(), k=4, sigma=-1, v0=start)[0])
        assert abs(lowest[0]) < 1e-10
        errors.append(np.abs(lowest[1:] - 2).max())
    assert errors[1] < min(0.01, errors[0] / 3)


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_a_line_network_is_a_graph_weighted_by_inverse_length(free, seed, space):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(7, space))
    edges = [(int(rng.integers(end)), end) for end in range(1, 7)]
    edges += [pair for pair in [(0, 6), (2, 5)] if pair not in edges]
    lengths = np.array([np.linalg.norm(points[a] - points[b]) for a, b in edges])
    incidence = np.array([np.eye(7)[a] - np.eye(7)[b] for a, b in edges])
    problem = free(qp.Mesh(points, {"line": edges}))
    np.testing.assert_allclose(problem.matrix.toarray(), incidence.T / lengths @ incidence)
    np.testing.assert_allclose(problem.rhs, lengths @ abs(incidence) / 2)


def test_the_boundary_of_a_network_is_its_loose_ends(solve):
    star = qp.Mesh([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 4]], {"line": [[0, 1], [2, 0], [0, 3]]})
    heat = solve(qp.poisson, star, source=0.0, dirichlet={"all": lambda x: 7 * x[0]})
    np.testing.assert_allclose(heat, [4, 7, 0, 0])


@pytest.mark.parametrize(
    ("points", "cells", "fault"),
    [
        ([[0, 0], [1, 1], [2, 2]], {"triangle": [[0, 1, 2]]}, "zero size"),
        ([[0, 0, 1], [0, 0, 1]], {"line": [[0, 1]]}, "zero size"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], {"tetra": [[0, 1, 2, 3]]}, "zero size"),
        ([[0, 0], [1, 0], [0, 1], [2, 1]], {"quad": [[0, 1, 2, 3]]}, "folds over"),
        ([[0], [0.5], [1]], {"line3": [[0, 1, 2]]}, "folds over"),
    ],
)
def test_degenerate_elements_are_refused(free, points, cells, fault):
    with pytest.raises(ValueError, match=fault):
        free(qp.Mesh(points, cells))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dirichlet": "Left"}, "No boundary named 'Left'; this mesh has 'left', 'right'"),
        ({"dirichlet": "near"}, "'near' is a subdomain"),
        ({"flux": {"top": 1.0}}, "No boundary named 'top'"),
        ({"source": {"middle": 1.0}}, "No subdomain named 'middle'; this mesh has 'near', 'far'"),
        ({"conductivity": {"near": 1.0}}, "not given on 2 of 4 cells"),
        ({"conductivity": -1.0}, "must be positive"),
        ({"source": np.nan}, "NaN"),
        ({"order": 3}, "order must be 1 or 2"),
    ],
)
def test_bad_options_are_refused(box, options, message):
    with pytest.raises(ValueError, match=message):
        qp.poisson(box("quad"), **options)


def test_every_problem_on_repeated_points_warns(box):
    mesh = box("triangle", size=3)
    points = mesh.points[mesh.cells["triangle"]].reshape(-1, 2)
    loose = qp.Mesh(points, {"triangle": np.arange(len(points)).reshape(-1, 3)})
    basis = skfem.Basis(loose.to_skfem(), skfem.ElementTriP1())
    for make in (
        lambda: qp.poisson(loose, dirichlet=None),
        lambda: qp.elasticity(loose, young=1, poisson_ratio=0.3, dirichlet=None, order=2),
        lambda: qp.Problem.from_form(laplace, basis),
    ):
        with pytest.warns(UserWarning, match="merge_within"):
            make()
    with pytest.warns(UserWarning, match="merge_within"), pytest.raises(ValueError, match="fixed"):
        qp.poisson(loose)
