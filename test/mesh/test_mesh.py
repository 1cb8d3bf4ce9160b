import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_phase as qp

MIRRORS = {"triangle": [0, 2, 1], "quad": [3, 2, 1, 0], "tetra": [1, 0, 2, 3]}
MIRRORS |= {"wedge": [3, 4, 5, 0, 1, 2], "hexahedron": [4, 5, 6, 7, 0, 1, 2, 3]}


@given(st.sampled_from(list(MIRRORS)), st.integers(0, 10**6))
def test_orientation_repeats_and_unused_points_change_nothing(box, kind, seed):
    rng, mesh = np.random.default_rng(seed), box(kind, bend=0.05)
    rows = mesh.cells[kind]
    rows = rng.permutation(np.vstack([rows, rows[rng.integers(len(rows), size=3)]]))
    rows = np.where(rng.random((len(rows), 1)) < 0.5, rows, rows[:, MIRRORS[kind]])
    messy = qp.Mesh(np.vstack([mesh.points[:2] + 9, mesh.points]), {kind: rows + 2})
    for dirichlet in (None, "all"):
        tidy, found = (
            qp.poisson(m, dirichlet=dirichlet, ordering="natural") for m in (mesh, messy)
        )
        np.testing.assert_array_equal(found.free_dofs, tidy.free_dofs + 2)
        np.testing.assert_allclose(found.matrix.toarray(), tidy.matrix.toarray(), atol=1e-12)
        np.testing.assert_allclose(found.rhs, tidy.rhs)


@pytest.mark.parametrize(
    ("kinds", "stored", "columns"),
    [
        ("triangle quad", "quad", [0, 1, 2, 2]),
        ("wedge hexahedron", "hexahedron", [0, 1, 2, 2, 3, 4, 5, 5]),
        ("tetra", "hexahedron", [0, 1, 2, 2, 3, 3, 3, 3]),
    ],
)
def test_a_collapsed_cell_is_the_simpler_one(box, kinds, stored, columns):
    mesh = box(*kinds.split(), size=3)
    simple = kinds.split()[0]
    kept = {simple: mesh.cells[simple][::2]}
    rows = [
        mesh.cells[simple][1::2, columns],
        *([mesh.cells[stored]] if stored in mesh.cells else []),
    ]
    collapsed = qp.Mesh(mesh.points, {**kept, stored: np.vstack(rows)})
    expected, found = (qp.poisson(m, ordering="natural") for m in (mesh, collapsed))
    np.testing.assert_array_equal(found.free_dofs, expected.free_dofs)
    assert abs(found.matrix - expected.matrix).max() < 1e-12


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("line", "line3"),
        ("triangle quad", "triangle6 quad9"),
        ("tetra", "tetra10"),
        ("wedge hexahedron", "wedge18 hexahedron27"),
    ],
)
def test_another_order_is_the_mesh_of_that_order(box, first, second):
    low, high = box(*first.split()), box(*second.split())
    options = {"dirichlet": ["left", "right"], "conductivity": {"near": 1, "far": 5}}
    for mesh, order, twin in ((low, 2, high), (high, 1, low)):
        np.testing.assert_array_equal(
            mesh.with_order(order).points[: len(mesh.points)], mesh.points
        )
        problems = qp.poisson(mesh, order=order, **options), qp.poisson(twin, **options)
        a, b = (np.lexsort(problem.coordinates.round(9).T) for problem in problems)
        np.testing.assert_allclose(problems[0].coordinates[a], problems[1].coordinates[b])
        difference = problems[0].matrix[a][:, a] - problems[1].matrix[b][:, b]
        assert abs(difference).max() < 1e-12


def test_a_raised_set_of_points_gains_no_chord():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    mesh = qp.Mesh(square, {"triangle": [[0, 1, 2], [0, 2, 3]]}, boundaries={"rim": [0, 1, 2, 3]})
    assert qp.poisson(mesh, dirichlet="rim", order=2).coordinates.tolist() == [[0.5, 0.5]]
    assert mesh.with_order(2).node_numbers.tolist() == list(range(9))


def test_subdomains_follow_cells_whose_types_become_one(box, free):
    mesh = box("quad8", "triangle6", "quad9", size=3)
    source = {"near": 1.0}
    assert free(mesh, source=source, order=1).rhs.sum() == pytest.approx(
        free(mesh, source=source).rhs.sum()
    )


def test_a_crack_stays_open_until_it_is_merged(export, free):
    points = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1], [0, 1 + 1e-9]]
    path = export(qp.Mesh(points, {"triangle": [[0, 1, 2], [3, 4, 5]]}), "crack.vtu")
    assert np.linalg.matrix_rank(free(path).matrix.toarray()) == 6 - 2
    assert qp.read_mesh(path, merge_within=0).node_numbers.tolist() == [0, 1, 2, 4, 5]
    closed = qp.read_mesh(path, merge_within=1e-6)
    assert closed.node_numbers[closed.cells["triangle"]].tolist() == [[0, 1, 2], [1, 4, 2]]
    with pytest.raises(ValueError, match=r"joins two corners of one triangle in .*crack\.vtu"):
        qp.read_mesh(path, merge_within=1.0)


def test_a_boundary_of_the_wrong_order_is_refused(box):
    mesh = box("triangle6")
    edge = {"line": mesh.cells["triangle6"][:1, :2]}
    with pytest.raises(ValueError, match="one order"):
        qp.poisson(qp.Mesh(mesh.points, mesh.cells, boundaries={"edge": edge}), dirichlet="edge")


def test_cells_outside_the_solid_are_not_dropped_silently():
    with pytest.warns(UserWarning, match="1 'line' cells lie outside"):
        qp.Mesh([[0, 0], [1, 0], [0, 1], [5, 5]], {"triangle": [[0, 1, 2]], "line": [[2, 3]]})


def test_groups_of_a_meshio_mesh():
    source = meshio.Mesh(
        [[0.0, 0], [1, 0], [1, 1], [0, 1]],
        [("triangle", [[0, 1, 2]]), ("line", [[0, 1], [1, 2]]), ("triangle", [[0, 2, 3]])],
        cell_data={"gmsh:physical": [[1], [1, 2], [2]]},
        field_data={"floor": np.array([1, 1]), "steel": np.array([1, 2])},
        cell_sets={"upper": [[], [], [0]]},
        point_sets={"pin": [3]},
    )
    problem = qp.poisson(source, dirichlet=["floor", "2"], source={"upper": 6, "steel": 0})
    assert (problem.free_dofs.tolist(), problem.rhs.tolist()) == ([3], [pytest.approx(1)])
    assert qp.poisson(source, dirichlet="pin").free_dofs.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({"triangle": [[0, 1, 3]]}, {}, "index 3, which is out of range"),
        ({"triangle": [[0, 1]]}, {}, r"shape \(E, 3\)"),
        ({"polygon": [[0, 1, 2]]}, {}, "not supported"),
        ({"vertex": [[0]]}, {}, "empty"),
        ({"line": [[0, 1]], "line3": [[0, 1, 2]]}, {}, "one order"),
        ({"line": [[0, 1]]}, {"node_numbers": [1, 2]}, "node_numbers must be 3 integers"),
    ],
)
def test_bad_meshes_are_refused(cells, options, message):
    with pytest.raises(ValueError, match=message):
        qp.Mesh([[0, 0], [1, 0], [0, 1]], cells, **options)
