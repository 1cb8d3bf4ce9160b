"""Problems that differ from another in their load, matrix or scales; and sums of forms."""

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, mass, unit_load

import qiskit_phase as qp
from qiskit_phase import Problem, paper

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_same(first, second):
    np.testing.assert_allclose(first.matrix.toarray(), second.matrix.toarray(), atol=1e-12)
    np.testing.assert_allclose(first.rhs, second.rhs, atol=1e-12)
    assert first.padding == pytest.approx(second.padding)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["auto", 3.0]))
def test_variants_equal_the_problem_made_anew(seed, is_complex, padding):
    rng = np.random.default_rng(seed)
    dofs = np.vstack([rng.permutation(9).reshape(3, 3), rng.integers(9, size=(4, 3))])
    matrices = rng.normal(size=(7, 3, 3)) + (1j * rng.normal(size=(7, 3, 3)) if is_complex else 0)
    (load, other), (first, second) = rng.normal(size=(2, 9)), rng.uniform(0.1, 2, size=(2, 7))
    common = {"dirichlet": {2: 1.5, 7: -0.5}, "ordering": "natural", "padding": padding}

    def make(factors, rhs):
        return Problem.from_elements(matrices * factors[:, None, None], dofs, rhs=rhs, **common)

    problem = make(np.ones(7), load)
    whole = Problem.from_elements(matrices * first[:, None, None], dofs).matrix
    assert_same(problem.with_scales(first), make(first, load))
    assert_same(problem.with_scales(first).with_scales(second), make(first * second, load))
    assert_same(problem.with_load(other).with_scales(first), make(first, other))
    assert_same(problem.with_scales(first).with_load(other), make(first, other))
    assert_same(problem.with_load(problem.rhs).with_scales(first), make(first, load))
    assert_same(problem.with_matrix(whole), make(first, load))
    assert_same(problem.with_matrix(whole).with_load(other), make(first, other))
    assert_same(problem, make(np.ones(7), load))


def test_scales_leave_robin_terms_and_mass_alone_and_reach_the_flux(box):
    mesh = box("triangle", "quad", size=4)
    factors = np.random.default_rng(1).uniform(0.1, 5, mesh.num_cells)
    common = {"dirichlet": {"left": 3.0}, "robin": {"right": (2.0, 7.0), "bottom": (1.0, 0.0)}}
    problem = qp.poisson(mesh, **common)
    scaled, direct = problem.with_scales(factors), qp.poisson(mesh, conductivity=factors, **common)
    assert_same(scaled, direct)
    assert scaled.encoding is problem.encoding
    assert scaled.matrix.nnz == direct.matrix.nnz
    field = spsolve(direct.matrix, direct.rhs)
    np.testing.assert_allclose(qp.heat_flux(scaled, field), qp.heat_flux(direct, field))
    assert (qp.mass(scaled).matrix != qp.mass(problem).matrix).nnz == 0
    reference = paper.reference_assemble(scaled, transition_depth=1).to_matrix()
    np.testing.assert_allclose(reference, scaled.embedded_matrix.toarray(), atol=1e-12)


def test_implicit_steps_follow_the_heat_equation():
    rod = skfem.MeshLine(np.linspace(0, 1, 21))
    problem = qp.poisson(rod, source=0, dirichlet={0: 1.0, 20: 3.0}, order=2)
    capacity, x, dt = qp.mass(problem).matrix, problem.coordinates[:, 0], 0.01
    u = 1 + 2 * x + np.sin(np.pi * x)
    step = problem.with_matrix(capacity + dt * problem.matrix, rhs=problem.rhs)
    for _ in range(3):
        step = step.with_load(capacity @ u + dt * problem.rhs)
        u = spsolve(step.matrix, step.rhs)
    np.testing.assert_allclose(u, 1 + 2 * x + np.sin(np.pi * x) / (1 + dt * np.pi**2) ** 3, 1e-5)


def test_bad_variants(box):
    problem = qp.poisson(box("quad"), dirichlet={"left": 1.0})
    with pytest.warns(UserWarning, match="through the old matrix"):
        shifted = problem.with_matrix(np.eye(6))
    for call, message in (
        (lambda: problem.with_load(np.ones(7)), r"9 \(all DoFs\) or 6"),
        (lambda: problem.with_load(np.full(6, np.nan)), "NaN"),
        (lambda: problem.with_matrix(np.eye(7)), r"9 \(all DoFs\) or 6"),
        (lambda: problem.with_scales(np.ones(9)), "length 4"),
        (lambda: problem.with_scales([1, 1, -1, 1]), "-1 for cell 2"),
        (lambda: shifted.with_scales(np.ones(4)), "matrix of each cell"),
        (lambda: shifted.with_load(np.ones(9)), "not known"),
        (lambda: shifted.with_matrix(np.eye(9)), "not known"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    "kind", ["line3", "triangle", "triangle6", "quad8", "tetra10", "hexahedron20", "hexahedron27"]
)
def test_several_forms_on_a_meshs_groups_equal_poisson(box, kind):
    mesh = box(kind)
    theirs = mesh.to_skfem()
    basis = skfem.Basis(theirs, theirs.elem())
    side, far = basis.boundary("right"), basis.with_elements("far")
    own = Problem.from_form(
        [(mass, side), (laplace, basis), (laplace, far)],
        load=[(unit_load, basis), (unit_load, side)],
        dirichlet=basis.get_dofs("left"),
    )
    options = {"dirichlet": "left", "robin": {"right": (1, 1)}}
    ready = qp.poisson(mesh, conductivity={"near": 1, "far": 2}, **options)
    factors = 1.0 + np.arange(mesh.num_cells)
    for pair in ((own, ready), (own.with_scales(factors), ready.with_scales(factors))):
        first, second = (p.expand(spsolve(p.matrix, p.rhs)) for p in pair)
        np.testing.assert_allclose(first, second[theirs.point_indices], atol=1e-10)


def test_forms_must_share_their_dofs():
    basis = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())
    other = basis.with_element(skfem.ElementTriP2())
    for forms, load, message in (
        ([(laplace, basis), (mass, other)], None, "share their DoFs"),
        ([(laplace, basis)], [(unit_load, other)], "share their DoFs"),
        ([(laplace, basis)], [(mass, basis)], "LinearForm"),
        ([laplace, mass], None, "list of such pairs"),
        ([], None, "list of such pairs"),
        (laplace, None, "list of such pairs"),
    ):
        with pytest.raises(ValueError, match=message):
            Problem.from_form(forms, load=load)
