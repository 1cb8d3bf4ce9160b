import numpy as np
import pytest
import skfem
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.helpers import ddot, div, dot, grad, inner
from skfem.models import laplace, unit_load
from support import assert_close, random_matrix

import qiskit_phase as qp
from qiskit_phase import Problem

TRIANGLES = skfem.MeshTri.init_circle(1)
STOKES = skfem.ElementVector(skfem.ElementTriMini()) * skfem.ElementTriP1()


@skfem.BilinearForm
def mass(u, v, w):
    return inner(u, v) * (2 + w.x[0])


@skfem.BilinearForm
def convection(u, v, w):
    return dot(grad(u), grad(v)) + 5 * grad(u)[0] * v


@skfem.BilinearForm
def stokes(u, p, v, q, w):
    return ddot(grad(u), grad(v)) - div(u) * q - div(v) * p


def helmholtz(u, v, w):
    return dot(grad(u), grad(v)) - (4 + 3j) * u * v + 1j * grad(u)[1] * v


@pytest.mark.parametrize(
    ("form", "mesh", "element"),
    [
        (convection, skfem.MeshLine().refined(2), skfem.ElementLinePp(4)),
        (laplace, skfem.MeshLine().refined(2), skfem.ElementLineHermite()),
        (convection, TRIANGLES, skfem.ElementTriP3()),
        (laplace, TRIANGLES, skfem.ElementTriMini()),
        (mass, TRIANGLES, skfem.ElementTriArgyris()),
        (mass, TRIANGLES, skfem.ElementTriRT1()),
        (mass, TRIANGLES, skfem.ElementTriP0()),
        (mass, TRIANGLES, skfem.ElementDG(skfem.ElementTriP1())),
        (mass, TRIANGLES, skfem.ElementVector(skfem.ElementTriP2())),
        (stokes, TRIANGLES, STOKES),
        (convection, skfem.MeshTri2.init_circle(1), skfem.ElementTriP2()),
        (convection, skfem.MeshQuad().refined(1), skfem.ElementQuadP(3)),
        (convection, skfem.MeshTet().refined(1), skfem.ElementTetP2()),
        (mass, skfem.MeshTet(), skfem.ElementTetN1()),
        (mass, skfem.MeshHex().refined(1), skfem.ElementVector(skfem.ElementHex1())),
        (skfem.BilinearForm(helmholtz, dtype=complex), TRIANGLES, skfem.ElementTriP2()),
    ],
)
def test_any_element_gives_scikit_fems_matrix(form, mesh, element):
    basis = skfem.Basis(mesh, element)
    problem = Problem.from_form(form, basis)
    addresses = problem.encoding.addresses
    assert problem.encoding.num_qubits == max(1, int(np.ceil(np.log2(basis.N))))
    dense = qp.to_sparse_pauli_op(problem).to_matrix()
    assert_close(dense[np.ix_(addresses, addresses)], form.assemble(basis).toarray(), 1e-11)


def test_complex_form_without_a_dtype_keeps_its_imaginary_part():
    basis = skfem.Basis(TRIANGLES, skfem.ElementTriP1())
    expected = skfem.BilinearForm(helmholtz, dtype=complex).assemble(basis).toarray()
    assert_close(Problem.from_form(skfem.BilinearForm(helmholtz), basis).matrix.toarray(), expected)


def test_facet_basis():
    basis = skfem.FacetBasis(TRIANGLES, skfem.ElementTriP1())
    assert_close(Problem.from_form(mass, basis).matrix.toarray(), mass.assemble(basis).toarray())


def test_dirichlet_values_give_scikit_fems_solution():
    basis = skfem.Basis(skfem.MeshTri.init_circle(2), skfem.ElementTriP2())
    fixed, values = basis.get_dofs(), basis.doflocs[0] ** 2
    problem = Problem.from_form(
        convection, basis, load=unit_load, dirichlet=fixed, dirichlet_values=values
    )
    system = convection.assemble(basis), unit_load.assemble(basis)
    expected = skfem.solve(*skfem.condense(*system, x=values, D=fixed))
    assert_close(problem.expand(spsolve(problem.matrix, problem.rhs)), expected)
    state = spsolve(problem.embedded_matrix, problem.encoding.encode(problem.rhs))
    assert_close(problem.expand(problem.encoding.decode(state)), expected)


def test_from_elements_adds_rows_and_columns_in_order():
    rng = np.random.default_rng(0)
    matrices = rng.normal(size=(30, 3, 3))
    dofs = np.array([rng.permutation(9)[:3] for _ in matrices])
    expected = np.zeros((9, 9))
    for matrix, own in zip(matrices, dofs, strict=True):
        expected[np.ix_(own, own)] += matrix
    assert_close(Problem.from_elements(matrices, dofs).matrix.toarray(), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_auto_padding_keeps_the_ends_of_a_definite_spectrum(sign):
    factor = random_matrix(11, "complex")
    matrix = sign * factor @ factor.conj().T
    spectrum = np.linalg.eigvalsh(Problem.from_matrix(matrix).embedded_matrix.toarray())
    assert_close(spectrum[[0, -1]], np.linalg.eigvalsh(matrix)[[0, -1]])


def test_auto_padding_keeps_an_indefinite_condition_number():
    embedded = Problem.from_matrix(np.diag([2.0, -3.0, 1.0])).embedded_matrix
    assert np.linalg.cond(embedded.toarray()) == pytest.approx(3)


def test_the_users_matrix_is_neither_changed_nor_shared():
    matrix = sparse.csr_array([[1.0, 1e-20, 1.0], [1e-20, 1.0, 1.0], [1.0, 1.0, 1.0]])
    problem = Problem.from_matrix(matrix)
    assert (matrix.nnz, problem.matrix.nnz) == (9, 7)
    matrix.data[:] = 0
    assert problem.matrix.sum() == 7


FLAT = skfem.MeshTri(np.array([[0.0, 1, 0, 2], [0, 0, 1, 0]]), np.array([[0, 1, 2], [0, 1, 3]]).T)
EYE, ONE = np.eye(3), np.ones((1, 2, 2))


@pytest.mark.filterwarnings("ignore::RuntimeWarning:skfem")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem.from_matrix(np.ones((2, 3))), "square"),
        (lambda: Problem.from_matrix(np.ones((0, 0))), "empty"),
        (lambda: Problem.from_matrix(EYE, rhs=[1, 2]), "length 3"),
        (lambda: Problem.from_matrix(EYE, rhs=[1, 2, np.inf]), "NaN or infinity"),
        (lambda: Problem.from_matrix(EYE, coordinates=np.ones((2, 3))), r"shape \(3, d\)"),
        (lambda: Problem.from_matrix(EYE, dirichlet=[3]), "out of range"),
        (lambda: Problem.from_matrix(EYE, dirichlet=[0, 1, 2]), "All 3 DoFs are fixed"),
        (lambda: Problem.from_matrix(EYE, dirichlet="left"), "get_dofs"),
        (lambda: Problem.from_matrix(EYE, padding="zero"), "padding"),
        (lambda: Problem.from_matrix(EYE, ordering="best"), "No ordering named 'best'.*'auto'"),
        (lambda: Problem.from_matrix(EYE, ordering=None), "ordering must be"),
        (lambda: Problem.from_matrix(EYE, ordering=[0, 1, 1]), "repeated"),
        (lambda: Problem.from_matrix(EYE, ordering=[0, 1]), "each of the 3"),
        (lambda: Problem.from_matrix(EYE, ordering=[0, 1, -2]), "out of range"),
        (lambda: Problem.from_matrix(EYE, ordering=[0.0, 1.5, 2.0]), "integers"),
        (lambda: Problem.from_matrix(EYE, seed=-1), "seed"),
        (lambda: Problem.from_matrix(EYE, effort=0), "effort"),
        (lambda: Problem.from_matrix(EYE).expand([1, 2]), "length 3"),
        (lambda: Problem.from_matrix(EYE).encoding.decode([1, 2, 3]), "length 4"),
        (lambda: Problem.from_elements(ONE, [[0, -1]]), "out of range"),
        (lambda: Problem.from_elements(ONE, [[0, 10**12]]), "out of range"),
        (lambda: Problem.from_elements(ONE, [[0, 5]], rhs=[1, 2]), "out of range"),
        (lambda: Problem.from_elements(ONE, [[0, 1, 2]]), "shape"),
        (lambda: Problem.from_elements(ONE * np.nan, [[0, 1]]), "NaN"),
        (lambda: Problem.from_elements(np.ones((1, 0, 0)), [[]]), "zero size"),
        (lambda: Problem.from_form(laplace, skfem.Basis(FLAT, skfem.ElementTriP1())), "zero size"),
        (lambda: Problem.from_form(unit_load, TRIANGLES), "BilinearForm"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_problem_remembers_its_mesh_at_its_order(box):
    problem = qp.elasticity(box("triangle"), young=1, poisson_ratio=0.3, dirichlet="left", order=2)
    for same in (problem, problem.reorder("natural")):
        assert (same.mesh.order, same.num_components) == (2, 2)
        assert np.array_equal(same.mesh.points[same.free_dofs // 2], same.coordinates)
    bare = qp.Problem.from_matrix(np.eye(2))
    assert (bare.mesh, bare.num_components) == (None, None)


@pytest.mark.parametrize(
    ("mesh", "element", "count"),
    [
        (skfem.MeshTri(), skfem.ElementTriP1(), 1),
        (skfem.MeshTri2.init_circle(1), skfem.ElementVector(skfem.ElementTriP2()), 2),
        (skfem.MeshTri(), skfem.ElementTriP2(), None),
        (skfem.MeshLine(np.arange(3.0)), skfem.ElementLineHermite(), None),
    ],
)
def test_a_form_has_components_only_if_its_dofs_are_values_at_points(mesh, element, count):
    form = skfem.BilinearForm(lambda u, v, w: skfem.helpers.inner(u, v))
    problem = qp.Problem.from_form(form, skfem.Basis(mesh, element))
    assert problem.num_components == count
    assert problem.mesh.num_cells == mesh.nelements
    if count:
        np.testing.assert_allclose(problem.coordinates[::count], problem.mesh.points, atol=1e-14)
