import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import matrices

import qiskit_phase as qp
from qiskit_phase import Problem, paper


def masks(problem):
    return qp.estimate(problem).num_masks


def terms(problem):
    return qp.summarize(problem).num_terms


def laplacian(mesh, **options):
    return qp.poisson(mesh, dirichlet=None, **options)


def moved(mesh, function):
    return qp.Mesh(function(*mesh.points.T).T, mesh.cells)


def scrambled(problem, seed, coordinates=True):
    """The same system, with its DoFs shuffled and its coordinates turned and moved."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(len(problem.free_dofs))
    turn = np.linalg.qr(rng.normal(size=(problem.coordinates.shape[1],) * 2))[0]
    places = problem.coordinates[order] @ turn + 3 if coordinates else None
    return Problem.from_matrix(problem.matrix[order][:, order], coordinates=places)


def strip(length):
    """An unstructured mesh of 8 rows, made by flipping diagonals at random."""
    rng = np.random.default_rng(0)
    number = np.arange(8 * length).reshape(length, 8)
    a, b, c, d = (number[i : length - 1 + i, j : 7 + j].ravel() for i in (0, 1) for j in (0, 1))
    flip = rng.random(len(a)) < 0.5
    cells = np.hstack([np.where(flip, [a, c, d], [a, c, b]), np.where(flip, [a, d, b], [b, c, d])])
    points = np.indices((length, 8)).reshape(2, -1).T + rng.uniform(-0.2, 0.2, (8 * length, 2))
    return qp.Mesh(points, {"triangle": cells.T})


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(len(mesh.points))
    return qp.Mesh(mesh.points[order], {"triangle": np.argsort(order)[mesh.cells["triangle"]]})


def pieces():
    parts = [paper.plate(size, seed=size) for size in (900, 600, 400)]
    starts = np.cumsum([0, 900, 600])
    cells = [part.cells["triangle"] + start for part, start in zip(parts, starts, strict=True)]
    return qp.Mesh(np.vstack([part.points for part in parts]), {"triangle": np.vstack(cells)})


def spiral(x, y):
    return (30 + y + 0.12 * x) * np.array([np.cos(x / 16), np.sin(x / 16)])


SHAPES = {
    "plate": lambda: paper.plate(1900),
    "cracked": lambda: paper.cracked_plate(1900),
    "halfpipe": lambda: paper.halfpipe(1900),
    "graded": lambda: moved(paper.plate(1900), lambda x, y: np.exp([4 * x, 4 * y])),
    "thin": lambda: strip(238),
    "spiral": lambda: moved(shuffled(strip(238)), spiral),
    "pieces on top of each other": pieces,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_auto_is_good_on_any_shape_turned_shuffled_or_without_coordinates(shape):
    problem = laplacian(SHAPES[shape]())
    # A perfect 32 x 64 lattice of triangles has 42 masks; a random order has about 1,900.
    assert masks(problem) < 85
    for seed in range(3):
        assert masks(scrambled(problem, seed)) == pytest.approx(masks(problem), rel=0.25)
    assert masks(scrambled(problem, 0, coordinates=False)) < 90


LARGE_SHAPES = {
    "plate": lambda: paper.plate(7700),
    "halfpipe": lambda: paper.halfpipe(7700),
    "no address to spare": lambda: paper.cracked_plate(8192),
    "graded": lambda: moved(paper.plate(7700), lambda x, y: np.exp([4 * x, 4 * y])),
    "spiral": lambda: moved(shuffled(strip(960)), spiral),
}


@pytest.mark.parametrize("shape", LARGE_SHAPES)
def test_a_packed_mesh_stays_near_the_perfect_lattice(shape):
    problem = laplacian(LARGE_SHAPES[shape]())
    # A perfect 64 x 128 lattice of triangles has 56 masks.
    for candidate in (problem, scrambled(problem, 0), scrambled(problem, 0, coordinates=False)):
        assert candidate.encoding.num_qubits == 13
        assert masks(candidate) < 2.1 * 56


@pytest.mark.parametrize("searched_whole", [0, 1 << 16])
def test_a_large_mesh_gains_from_the_search_on_any_threads(monkeypatch, searched_whole):
    monkeypatch.setattr("qiskit_phase.encoding._search._SEARCHED_WHOLE", searched_whole)
    problem = laplacian(paper.plate(3800))
    best = problem.reorder("optimized", effort=0.03)
    assert masks(best) < masks(problem) < masks(problem.reorder("lattice"))
    monkeypatch.setattr("qiskit_phase.encoding._search.thread_count", lambda threads: 1)
    monkeypatch.setattr("qiskit_phase._support.checks.thread_count", lambda threads: 1)
    assert problem.reorder("optimized", effort=0.03).encoding == best.encoding


def test_solid():
    problem = laplacian(paper.cube(1900))
    assert masks(problem) < 250
    assert masks(scrambled(problem, 0, coordinates=False)) < 270


@pytest.mark.parametrize("dirichlet", [None, "all"])
@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        (skfem.MeshQuad, (32, 64)),
        (skfem.MeshQuad, (33, 65)),
        (skfem.MeshQuad, (5, 300)),
        (skfem.MeshTri, (24, 20)),
        (skfem.MeshTet, (8, 16, 8)),
        (skfem.MeshHex, (10, 6, 18)),
        (skfem.MeshHex, (8, 8, 8)),
    ],
)
def test_grid_keeps_its_cancellations_in_any_order(kind, shape, dirichlet):
    mesh = kind.init_tensor(*(np.linspace(0, 1, size) for size in shape))
    in_rows = qp.poisson(mesh, dirichlet=dirichlet, ordering="natural")
    assert terms(scrambled(in_rows, 1)) <= terms(in_rows)
    assert terms(scrambled(in_rows, 1, coordinates=False)) <= terms(in_rows)


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        (skfem.MeshQuad, (16, 32)),
        (skfem.MeshTri, (16, 16)),
        (skfem.MeshHex, (8, 4, 8)),
        (skfem.MeshTet, (8, 8, 4)),
    ],
)
def test_vector_field_on_a_grid_needs_no_coordinates(kind, shape):
    mesh = kind.init_tensor(*(np.arange(float(size)) for size in shape))
    problem = qp.elasticity(mesh, young=1.0, poisson_ratio=0.3, dirichlet=None)
    by_node = np.arange(len(problem.free_dofs)).reshape(-1, len(shape))
    order = np.random.default_rng(0).permutation(by_node).ravel()
    assert terms(Problem.from_matrix(problem.matrix[order][:, order])) <= terms(problem)


@pytest.mark.parametrize(("mesh", "ratio"), [(paper.plate, 2.2), (paper.cracked_plate, 2.3)])
def test_components_of_a_node_stay_together(mesh, ratio):
    mesh = mesh(900)
    problem = qp.elasticity(mesh, young=1.0, poisson_ratio=0.3, dirichlet=None)
    for candidate in (problem, Problem.from_matrix(problem.matrix)):
        assert masks(candidate) <= ratio * masks(laplacian(mesh))
    pairs = problem.encoding.addresses.reshape(-1, 2)
    assert (pairs[:, 0] ^ pairs[:, 1] == 1).all()


def test_three_components_that_do_not_fit_in_four_add_no_qubit():
    problem = qp.elasticity(paper.cube(300), young=1.0, poisson_ratio=0.3, dirichlet=None)
    assert problem.encoding.num_qubits == 10
    assert masks(problem) < masks(problem.reorder("natural")) / 1.5


@given(matrices(70), st.sampled_from([None, "same", "line", 1, 2, 3, 5]), st.integers(-200, 200))
def test_any_graph_gets_addresses_no_worse_than_natural(matrix, places, exponent):
    size, rng = len(matrix), np.random.default_rng(0)
    special = {None: None, "same": np.ones((size, 2)), "line": np.outer(np.arange(size), [1, 2])}
    places = special[places] if places in special else rng.normal(size=(size, places))
    places = None if places is None else places * 10.0**exponent
    natural = Problem.from_matrix(matrix, coordinates=places, ordering="natural")
    lattice, auto = natural.reorder("lattice"), natural.reorder("auto")
    best = natural.reorder("optimized", effort=0.001)
    assert {p.encoding.num_qubits for p in (lattice, auto, best)} == {natural.encoding.num_qubits}
    assert terms(best) <= terms(auto) <= terms(natural)
    assert masks(auto) <= masks(natural)
    assert natural.reorder("separator").encoding.num_qubits <= 2 * natural.encoding.num_qubits + 1


def test_a_dense_row_does_not_stop_the_search():
    problem = laplacian(paper.plate(1000))
    row = sparse.csr_array(np.ones((1, 1000)))
    bordered = sparse.block_array([[problem.matrix, row.T], [row, None]])
    assert masks(Problem.from_matrix(bordered)) == 1001  # The floor: the largest degree, plus 1.


def test_optimized_gains_and_repeats(monkeypatch):
    problem = laplacian(paper.plate(900))
    first = problem.reorder("optimized", effort=0.2, seed=3)
    assert terms(first) < 0.95 * terms(problem)
    assert problem.reorder("optimized", effort=0.2, seed=4).encoding != first.encoding
    monkeypatch.setattr("qiskit_phase.encoding._search.thread_count", lambda threads: 1)
    assert problem.reorder("optimized", effort=0.2, seed=3).encoding == first.encoding


@pytest.mark.parametrize(
    ("name", "limit", "limit_without_coordinates"),
    [
        ("plate_12", 170, 260),
        ("plate_14", 325, 500),
        ("cracked_14", 345, 520),
        ("halfpipe_14", 260, 350),
        ("block_12", 390, 600),
    ],
)
def test_gmsh_meshes(shared_data, name, limit, limit_without_coordinates):
    with np.load(shared_data / "benchmark" / f"{name}.npz") as arrays:
        cells = {"tetra" if "block" in name else "triangle": arrays["cells"]}
        problem = laplacian(qp.Mesh(arrays["points"], cells))
    assert masks(problem) <= limit
    assert masks(Problem.from_matrix(problem.matrix)) <= limit_without_coordinates
