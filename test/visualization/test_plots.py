from types import SimpleNamespace

import numpy as np
import pytest
import skfem
from matplotlib.figure import Figure
from scipy.sparse.linalg import spsolve

import qiskit_phase as qp
from qiskit_phase import paper, visualization
from qiskit_phase.solvers import Modes

MESHES = {
    "plate": lambda: paper.plate(120),
    "surface": lambda: paper.halfpipe(120),
    "tetrahedra": lambda: paper.cube(120),
    "hexahedra": lambda: skfem.MeshHex().refined(2),
    "second order": lambda: skfem.MeshQuad2().refined(2),
    "line": lambda: skfem.MeshLine().refined(4),
}


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def problem():
    return qp.poisson(paper.plate(200), dirichlet=None)


def test_partition_colours_exactly_the_cut_elements(problem, ax):
    assert visualization.plot_partition(problem, paper.plate(200), depth=2, ax=ax) is ax
    colours = ax.collections[0].get_facecolor()
    assert len(ax.get_legend().legend_handles) == 2
    for depth, handle in enumerate(ax.get_legend().legend_handles):
        drawn = np.flatnonzero((colours == handle.get_facecolor()).all(axis=1))
        assert drawn.tolist() == paper.partition_tree(problem).cut_elements(depth).tolist()
    with pytest.raises(ValueError, match="Give the mesh that"):
        visualization.plot_partition(problem, paper.plate(100), ax=ax)


@pytest.mark.parametrize("name", MESHES)
def test_any_mesh_is_drawn(name):
    mesh, figure = MESHES[name](), Figure()
    panels, problem = figure.subplots(1, 3), qp.poisson(mesh)
    exact = spsolve(problem.matrix, problem.rhs)
    visualization.plot_partition(problem, mesh, ax=panels[0])
    visualization.plot_solution(problem, 1.5 * exact, mesh, ax=panels[1:])
    figure.draw_without_rendering()
    assert "5.0e-01" in panels[1].get_title()
    ours, classical = (panel.collections[0] for panel in panels[1:])
    assert classical.get_array().max() > 0.5 * exact.max()
    np.testing.assert_allclose(ours.get_array(), 1.5 * classical.get_array())
    assert ours.get_clim() == classical.get_clim() == pytest.approx((0, 1.5 * exact.max()))


def test_a_solid_shows_only_its_outside(ax):
    mesh = skfem.MeshHex().refined(2)
    visualization.plot_partition(qp.poisson(mesh), mesh, ax=ax)
    assert len(ax.collections[0].get_paths()) == 6 * 16


def test_solution_without_a_mesh():
    problem = qp.Problem.from_matrix(np.diag([1.0, 2.0]), rhs=[1, 4])
    left, right = visualization.plot_solution(problem, [1, 3], ax=Figure().subplots(1, 2))
    assert (left.lines[0].get_ydata().tolist(), right.lines[0].get_ydata().tolist()) == (
        [1, 3],
        [1, 2],
    )


def test_masks_and_labels_as_plain_text(problem, ax):
    visualization.plot_masks(problem, orderings={r"$\bad{$": "natural", "ours": "auto"}, ax=ax)
    ax.figure.draw_without_rendering()
    expected = [qp.estimate(problem.reorder(name)).num_masks for name in ("natural", "auto")]
    assert [bar.get_width() for bar in ax.patches] == expected


def test_masks_of_a_bare_matrix(ax):
    visualization.plot_masks(np.ones((4, 4)), orderings="natural", ax=ax)
    assert [bar.get_width() for bar in ax.patches] == [4]


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_error_in_the_title_has_no_units(size):
    problem = qp.Problem.from_matrix(np.eye(2), rhs=[size, size])
    left, _ = visualization.plot_solution(problem, 1.5 * problem.rhs, ax=Figure().subplots(1, 2))
    assert "5.0e-01" in left.get_title()


def test_spectrum_follows_the_sorted_coefficients(problem, ax):
    operator = qp.to_sparse_pauli_op(problem)
    sizes = np.sort(np.abs(operator.coeffs))[::-1]
    for given in (problem, operator):
        ranks, drawn = visualization.plot_spectrum(given, ax=ax).lines[-1].get_data()
        assert ranks[-1] == len(sizes)
        assert ax.lines
        np.testing.assert_allclose(drawn, sizes[np.array(ranks) - 1], rtol=0.07)


def test_convergence(ax):
    visualization.plot_convergence(SimpleNamespace(cost_history=[3.0, -1.0, -2.0]), ax=ax)
    assert ax.lines[0].get_ydata().tolist() == [5, 1, 0]
    with pytest.raises(ValueError, match="Only VQLS"):
        visualization.plot_convergence(object(), ax=ax)


def test_plots_take_the_mesh_from_the_problem():
    problem, panels = qp.poisson(paper.plate(60)), Figure().subplots(1, 3)
    visualization.plot_partition(problem, ax=panels[0])
    visualization.plot_solution(problem, problem.rhs, ax=panels[1:])
    assert all(panel.collections and not panel.lines for panel in panels)
    springs = qp.Problem.from_elements([[[2.0, -1.0], [-1.0, 2.0]]], [[0, 1]])
    with pytest.raises(ValueError, match="without a mesh"):
        visualization.plot_partition(springs, ax=panels[0])


def vertices(collection):
    return np.concatenate([path.vertices for path in collection.get_paths()])


def test_cuts_inside_a_solid_show(ax):
    problem = qp.poisson(paper.cube(200))
    visualization.plot_partition(problem, depth=2, ax=ax)
    drawn = {tuple(colour) for colour in ax.collections[-1].get_facecolor()}
    assert drawn == {handle.get_facecolor() for handle in ax.get_legend().legend_handles}


def test_a_deformed_shape_has_its_scale_lines_and_stress(box, ax):
    problem = qp.elasticity(box("quad9"), young=3, poisson_ratio=0, dirichlet=None)
    field = (problem.mesh.points * [0.01, 0]).ravel()
    visualization.plot_field(problem, field, colour=qp.stress(problem, field), scale=50, ax=ax)
    moved, at_rest = ax.collections
    np.testing.assert_allclose(vertices(moved).max(axis=0), [1.5, 1])
    np.testing.assert_allclose(vertices(at_rest).max(axis=0), [1, 1])
    np.testing.assert_allclose(moved.get_array().compressed(), 0.03)
    assert moved.get_array().mask.any()
    assert np.array_equal(np.greater(moved.get_linewidths(), 0), moved.get_array().mask)
    assert (moved.colorbar.ax.get_ylabel(), "50" in ax.get_title()) == ("von Mises stress", True)


def test_a_beam_is_drawn_on_its_elastic_line(ax):
    mesh = qp.Mesh([[0, 0], [2, 0]], {"line": [[0, 1]]})
    beam = qp.frame(mesh, young=1, area=1, inertia=1, dirichlet=[0], point_loads={1: (0, 6)})
    visualization.plot_field(beam, spsolve(beam.matrix, beam.rhs), scale=1, label="sag", ax=ax)
    x, y = vertices(ax.collections[0]).T
    np.testing.assert_allclose(y, x**2 * (6 - x), atol=1e-12)
    assert len(set(x)) > 5
    assert ax.collections[0].colorbar.ax.get_ylabel() == "sag"


def test_a_scalar_field_takes_any_colours_and_needs_a_mesh(problem, ax):
    heights = problem.mesh.points[:, 1]
    visualization.plot_field(problem, problem.rhs, colour=heights, ax=ax)
    assert ax.collections[0].get_clim() == pytest.approx((0, 1))
    with pytest.raises(ValueError, match="colour must be a vector"):
        visualization.plot_field(problem, problem.rhs, colour=heights[1:], ax=ax)
    with pytest.raises(ValueError, match="plot_solution"):
        visualization.plot_field(qp.Problem.from_matrix(np.eye(2)), [1, 2], ax=ax)


@pytest.mark.parametrize("sign", [1, -1])
def test_signed_colours_have_zero_in_the_middle(problem, ax, sign):
    field = sign * (problem.mesh.points[:, 0] - 0.25)
    artist = visualization.plot_field(problem, field, signed=True, ax=ax).collections[0]
    assert artist.get_clim() == pytest.approx((-0.75, 0.75))
    negative, positive = artist.to_rgba(np.array([-0.5, 0.5]))
    assert (negative[:3].argmax(), positive[:3].argmax()) == (2, 0)


def test_a_solution_takes_a_label():
    plate, panels = qp.poisson(paper.plate(60)), Figure().subplots(2, 2)
    visualization.plot_solution(plate, plate.rhs, label="kelvin", ax=panels[0])
    assert panels[0, 1].collections[0].colorbar.ax.get_ylabel() == "kelvin"
    springs = qp.Problem.from_matrix(np.eye(2), rhs=[1, 2])
    visualization.plot_solution(springs, [1, 2], label="metres", ax=panels[1])
    assert panels[1, 0].get_ylabel() == "metres"


def test_modes_have_a_curve_each_and_are_drawn_one_at_a_time(ax):
    string = qp.poisson(skfem.MeshLine().refined(3))
    result = Modes(count=2, seed=0).solve(string, qp.mass(string))
    visualization.plot_convergence(result, ax=ax)
    for line, costs in zip(ax.lines, result.cost_history, strict=True):
        np.testing.assert_allclose(line.get_ydata(), costs - costs.min())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mode 1", "mode 2"]
    with pytest.raises(ValueError, match=r"result.fields\[0\]"):
        visualization.plot_field(string, result, ax=ax)
