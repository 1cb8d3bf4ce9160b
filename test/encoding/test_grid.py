"""``ordering="grid"``, against the rows and components that each grid was made from."""

from functools import reduce
from itertools import permutations

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from skfem.models import laplace
from skfem.models.elasticity import lame_parameters, linear_elasticity

import qiskit_phase as qp
from qiskit_phase import Problem, paper
from qiskit_phase.encoding.orderings import choose_encoding

MESHES = [
    (skfem.MeshLine, (11,)),
    (skfem.MeshTri, (9, 6)),
    (skfem.MeshQuad, (5, 17)),
    (skfem.MeshQuad, (7, 7)),
    (skfem.MeshTet, (5, 6, 9)),
    (skfem.MeshHex, (6, 5, 9)),
]


def tensor_mesh(kind, shape):
    axes = [np.arange(float(size)) for size in shape]
    return kind(*axes) if len(shape) == 1 else kind.init_tensor(*axes)


def laplacian(shape, periodic=(), mass=0.0):
    """Finite differences; or with a ``mass``, couplings to all the adjacent points."""

    def line(axis, middle, side):
        ring = sparse.eye_array(shape[axis], k=1)
        if axis in periodic:
            ring = ring + sparse.eye_array(shape[axis], k=1 - shape[axis])
        return middle * sparse.eye_array(shape[axis]) + side * (ring + ring.T)

    axes = range(len(shape))
    terms = [[line(b, 2, -1) if a == b else line(b, 1, mass) for b in axes] for a in axes]
    matrix = sparse.csr_array(sum(reduce(sparse.kron, term) for term in terms))
    matrix.eliminate_zeros()
    return matrix, np.indices(shape).reshape(len(shape), -1).T


def shuffled_addresses(matrix, coordinates, seed=0):
    order = np.random.default_rng(seed).permutation(matrix.shape[0])
    places = None if coordinates is None else coordinates[order]
    problem = Problem.from_matrix(matrix[order][:, order], coordinates=places, ordering="grid")
    return problem.encoding.addresses[np.argsort(order)]


def assert_in_fields(addresses, rows, components=None, periodic=()):
    """The axes may come in any order and direction, and a periodic one may start anywhere."""
    if components is not None:
        bits = int(components.max()).bit_length()
        pairs = set(zip(components, addresses % (1 << bits), strict=True))
        assert len(pairs) == len(set(components)) == len({label for _, label in pairs})
        addresses = addresses >> bits
    rows = np.rint(rows - rows.min(axis=0)).astype(int)
    sizes = rows.max(axis=0) + 1

    def matches(axes):
        rest = addresses
        for axis in axes:
            rest, field = np.divmod(rest, 1 << int(sizes[axis] - 1).bit_length())
            shifts = [field - rows[:, axis], field + rows[:, axis] + 1 - sizes[axis]]
            if axis in periodic:
                shifts = [(shift - shift[0]) % sizes[axis] for shift in shifts]
            if field.max() >= sizes[axis] or all(shift.any() for shift in shifts):
                return False
        return not rest.any()

    assert any(map(matches, permutations(range(len(sizes)))))


def test_addresses_are_the_coordinates_in_binary():
    problem = qp.poisson(tensor_mesh(skfem.MeshQuad, (5, 7)), dirichlet="all", ordering="grid")
    x, y = problem.coordinates.T - 1
    assert problem.encoding.num_qubits == 5
    assert np.array_equal(problem.encoding.addresses, x + 4 * y)


@pytest.mark.parametrize("dirichlet", [None, "all"])
@pytest.mark.parametrize(("kind", "shape"), MESHES)
def test_meshes_with_and_without_coordinates(kind, shape, dirichlet):
    problem = qp.poisson(tensor_mesh(kind, shape), dirichlet=dirichlet, ordering="natural")
    for places in (problem.coordinates, None):
        assert_in_fields(shuffled_addresses(problem.matrix, places), problem.coordinates)


@given(st.lists(st.integers(4, 9), min_size=1, max_size=3), st.integers(0, 999), st.booleans())
def test_graded_turned_and_sheared_with_holes_and_springs(shape, seed, single):
    rng = np.random.default_rng(seed)
    matrix, rows = laplacian(shape)
    ticks = [np.cumsum(10 ** rng.uniform(-1, 1, size)) for size in shape]
    places = np.column_stack([tick[row] for tick, row in zip(ticks, rows.T, strict=True)])
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0][: len(shape)]
    places = places @ (np.eye(len(shape)) + 0.4 * np.eye(len(shape), k=1)) @ turn + 5
    a, b = rng.choice(len(rows), 2, replace=False)
    matrix = matrix + sparse.csr_array(([0.5], ([a], [b])), shape=matrix.shape)
    kept = np.sort(rng.permutation(len(rows))[len(shape) - 1 :])
    places = places.astype(np.float32) if single else places
    assert_in_fields(shuffled_addresses(matrix[kept][:, kept], places[kept], seed), rows[kept])


def test_a_square_turned_by_45_degrees_and_a_boundary_layer():
    matrix, rows = laplacian((9, 9))
    for places in (rows @ [[1, 1], [-1, 1]], 10.0**-rows):
        assert_in_fields(shuffled_addresses(matrix[1:, 1:], places[1:]), rows[1:])


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("poisson", [0.0, 0.3, 0.45])
@pytest.mark.parametrize(("kind", "shape"), MESHES[1:])
def test_vector_fields_with_rollers(kind, shape, poisson, shuffle):
    mesh = tensor_mesh(kind, shape)
    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()), intorder=2)
    components = np.arange(basis.N) % len(shape)
    rollers = basis.doflocs[components, np.arange(basis.N)] == 0
    form = linear_elasticity(*lame_parameters(1.0, poisson))
    problem = Problem.from_form(form, basis, dirichlet=rollers, ordering="grid")
    addresses = problem.encoding.addresses
    if shuffle:
        addresses = shuffled_addresses(problem.matrix, problem.coordinates)
    else:
        assert np.array_equal(addresses % (2 * len(shape) - 2), components[~rollers])
    assert_in_fields(addresses, problem.coordinates, components[~rollers])


@pytest.mark.parametrize("mass", [0, 0.2])
@pytest.mark.parametrize(
    ("shape", "periodic"),
    [((13,), [0]), ((6, 9), [0]), ((6, 9), [0, 1]), ((5, 7, 6), [1]), ((5, 7, 6), [0, 1, 2])],
)
def test_periodic(shape, periodic, mass):
    matrix, rows = laplacian(shape, periodic, mass)
    assert_in_fields(shuffled_addresses(matrix, rows), rows)
    assert_in_fields(Problem.from_matrix(matrix, ordering="grid").encoding.addresses, rows)
    assert_in_fields(shuffled_addresses(matrix, None), rows, periodic=periodic)


@pytest.mark.parametrize("count", [2, 3])
def test_vector_field_without_coordinates(count):
    matrix, rows = laplacian((5, 6, 7))
    block = np.ones((count, count)) + np.eye(count)
    addresses = Problem.from_matrix(sparse.kron(matrix, block), ordering="grid").encoding.addresses
    assert_in_fields(addresses, rows.repeat(count, axis=0), np.arange(len(addresses)) % count)


@pytest.mark.parametrize("coordinates", [None, [[1.0, 2.0]]])
def test_one_point(coordinates):
    problem = Problem.from_matrix([[2.0]], coordinates=coordinates, ordering="grid")
    assert problem.encoding == qp.Encoding([0])


def test_what_is_no_grid_is_refused():
    plate = qp.poisson(paper.plate(300), ordering="natural")
    with pytest.raises(ValueError, match=r"do not fill the rows.*ordering='auto'"):
        plate.reorder("grid")
    with pytest.raises(ValueError, match=r"no coordinates.*give its coordinates"):
        Problem.from_matrix(plate.matrix, ordering="grid")
    tangle = sparse.random(400, 400, density=0.01, random_state=0)
    with pytest.raises(ValueError, match="far apart"):
        Problem.from_matrix(tangle, coordinates=laplacian((20, 20))[1], ordering="grid")
    with pytest.raises(ValueError, match="show no grid"):
        Problem.from_matrix(np.random.default_rng(0).random((61, 61)), ordering="grid")


@pytest.mark.parametrize("periodic", [[], [0, 1]])
@pytest.mark.parametrize("mass", [0, 0.2])
@pytest.mark.parametrize("shape", [(12, 9), (7, 9, 8)])
def test_holes_and_springs_without_coordinates(shape, mass, periodic):
    matrix, rows = laplacian(shape, periodic, mass)
    matrix = matrix + sparse.csr_array(([0.5, 0.5], ([3, 40], [77, 101])), shape=matrix.shape)
    kept = np.setdiff1d(np.arange(len(rows)), [0, 22, 67])
    addresses = shuffled_addresses(matrix[kept][:, kept], None)
    assert_in_fields(addresses, rows[kept], periodic=periodic)


@pytest.mark.parametrize(("kind", "shape"), [MESHES[1], MESHES[4], (skfem.MeshHex, (8, 9, 8))])
def test_elements_with_a_fixed_point_without_coordinates(kind, shape):
    def point(x):
        return (x == 1).all(axis=0)

    basis = skfem.Basis(mesh := tensor_mesh(kind, shape), mesh.elem(), intorder=2)
    form = skfem.BilinearForm(lambda u, v, _: u * v) if kind is not skfem.MeshHex else laplace
    problem = Problem.from_form(form, basis, dirichlet=point(basis.doflocs), ordering="natural")
    assert_in_fields(shuffled_addresses(problem.matrix, None), problem.coordinates)


@pytest.mark.parametrize("shape", [(8,), (40,), (12, 6)])
def test_ring_and_annulus(shape):
    matrix, rows = laplacian(shape, [0])
    angles = 2 * np.pi * rows[:, 0] / shape[0]
    places = np.column_stack([np.cos(angles), np.sin(angles)]) * (1 + rows[:, 1:].sum(1))[:, None]
    assert_in_fields(shuffled_addresses(matrix, places), rows, periodic=[0])


def test_shuffled_vector_field_with_rollers_without_coordinates():
    mesh = tensor_mesh(skfem.MeshQuad, (9, 12))
    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()))
    components = np.arange(basis.N) % 2
    rollers = basis.doflocs[components, np.arange(basis.N)] == 0
    problem = Problem.from_form(linear_elasticity(1.0, 0.7), basis, dirichlet=rollers)
    addresses = shuffled_addresses(problem.matrix, None)
    assert_in_fields(addresses, problem.coordinates, components[~rollers])


@pytest.mark.parametrize("shape", [(2, 2, 7), (6, 5, 9)])
def test_numbers_of_the_free_dofs_tell_components_on_thin_and_graded_grids(shape):
    mesh = skfem.MeshHex.init_tensor(*(np.arange(size) ** 1.5 for size in shape))
    basis = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()), intorder=2)
    rollers = basis.doflocs[np.arange(basis.N) % 3, np.arange(basis.N)] == 0
    form = linear_elasticity(1.0, 0.7)
    problem = Problem.from_form(form, basis, dirichlet=rollers, ordering="natural")
    options = problem.matrix, problem.coordinates, 0.0, "grid", 0, 1.0
    encoding = choose_encoding(*options, free_dofs=problem.free_dofs)
    assert np.array_equal(encoding.addresses % 4, problem.free_dofs % 3)
