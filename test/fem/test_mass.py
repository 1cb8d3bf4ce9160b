"""Mass matrices, and the pairs that they form."""

import numpy as np
import pytest
import skfem
from mesh_fixtures import EXTRAS, FILLS
from scipy import linalg
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from qiskit_phase.problem.pairs import checked_pair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_no_false_mode(stiffness, mass):
    true = linalg.eigvalsh(stiffness.matrix.toarray(), mass.matrix.toarray())
    padded = linalg.eigvalsh(stiffness.embedded_matrix.toarray(), mass.embedded_matrix.toarray())
    assert len(padded) > len(true)
    np.testing.assert_allclose(padded[: len(true)], true, atol=1e-9 * abs(true).max())


@pytest.mark.parametrize(
    ("order", "lumped", "rate"), [(1, False, 2), (1, True, 2), (2, False, 4), (2, True, 4)]
)
def test_a_membranes_frequencies_converge(order, lumped, rate):
    errors = []
    for level in (3, 4):
        mesh = skfem.MeshQuad().refined(level)
        problem = qp.poisson(mesh, conductivity=3.0, order=order, ordering="natural")
        mass = qp.mass(problem, density=2.0, lumped=lumped)
        values = eigsh(problem.matrix, 3, mass.matrix, sigma=0, return_eigenvectors=False)
        errors.append(np.sort(values) / (1.5 * np.pi**2 * np.array([2, 5, 5])) - 1)
    np.testing.assert_allclose(np.log2(errors[0] / errors[1]), rate, atol=0.2)


@pytest.mark.parametrize("kind", [*FILLS, *EXTRAS])
def test_every_cell_has_its_mass_and_a_positive_lump(box, free, kind):
    problem = free(box(kind))
    x = problem.mesh.points[:, 0]
    consistent = qp.mass(problem, density={"near": 1.0, "far": 3.0}).matrix
    assert x @ consistent @ x == pytest.approx((1 + 3 * 7) / 24)
    lumped = qp.mass(problem, density=lambda x: 1 + x[0], lumped=True).matrix
    assert lumped.nnz == len(x)
    assert lumped.diagonal().min() > 0
    assert lumped.sum() == pytest.approx(1.5)


@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("padding", ["auto", 1e-3])
@pytest.mark.parametrize("size", [2, 6])
def test_padding_adds_no_low_eigenvalue(box, lumped, padding, size):
    mesh, rng = box("triangle6", size=size, bend=0.04), np.random.default_rng(0)
    solid = {"young": 7.0, "poisson_ratio": 0.3, "dirichlet": {"left": 0.1}, "padding": padding}
    problem = qp.elasticity(mesh, **solid)
    mass = qp.mass(problem, density=rng.uniform(0.1, 9, mesh.num_cells), lumped=lumped)
    assert (mass.encoding, mass.rhs) == (problem.encoding, None)
    assert_no_false_mode(problem, mass)
    factors = rng.uniform(1e-3, 1, mesh.num_cells)
    assert_no_false_mode(problem, mass.with_scales(factors))
    assert_no_false_mode(*checked_pair(problem.with_scales(1 / factors), mass))
    assert_no_false_mode(*checked_pair(problem, problem.with_matrix(mass.matrix, rhs=problem.rhs)))


def test_a_padding_that_no_mass_can_mend(box):
    problem = qp.poisson(box("quad"), dirichlet="left", padding=0)
    with pytest.warns(UserWarning, match="padding=0"):
        mass = qp.mass(problem)
    assert mass.padding == 0
    assert_no_false_mode(*checked_pair(problem, mass))
    with pytest.raises(ValueError, match="positive padding"):
        qp.mass(qp.poisson(box("quad"), dirichlet="left", padding=-1))


def test_which_pairs_belong_together(box):
    mesh = box("quad", size=4)
    problem = qp.poisson(mesh, dirichlet="left")
    mass = qp.mass(problem)
    same = qp.Problem.from_matrix(mass.matrix, ordering=problem.encoding)
    for pair in ((problem, same), (problem, mass.matrix), (problem.matrix, mass.matrix)):
        assert_no_false_mode(*checked_pair(*pair))
    assert checked_pair(problem, mass) == (problem, mass)
    stretched = qp.Mesh(2 * mesh.points, mesh.cells, boundaries=mesh.boundaries)
    for other, message in (
        (qp.mass(qp.poisson(mesh)), "9 and 20 free DoFs"),
        (qp.mass(qp.poisson(mesh, dirichlet="right")), "fix different DoFs"),
        (qp.mass(qp.poisson(stretched, dirichlet="left")), "different places"),
        (
            qp.mass(qp.poisson(box("quad", size=4), dirichlet="left", ordering="natural")),
            "addresses",
        ),
        (-mass.matrix, "positive definite"),
        (np.triu(mass.matrix.toarray()), "symmetric"),
    ):
        with pytest.raises(ValueError, match=message):
            checked_pair(problem, other)
    with pytest.raises(ValueError, match="stiffness first"):
        checked_pair(mass, problem)


def test_bad_masses(box):
    problem = qp.poisson(box("quad"))
    for target, options, message in (
        (problem, {"density": 0}, "density must be positive"),
        (problem, {"density": [1, 2]}, "array of length 4"),
        (problem, {"density": {"near": 1}}, "not given on 2 of 4 cells"),
        (problem, {"lumped": "no"}, "True or False"),
        (qp.mass(problem), {}, "got a mass"),
        (qp.Problem.from_matrix(np.eye(2)), {}, "with_matrix"),
    ):
        with pytest.raises(ValueError, match=message):
            qp.mass(target, **options)
