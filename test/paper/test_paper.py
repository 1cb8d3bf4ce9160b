import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_close, matrices, qiskit_table, table

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.mesh.cells import outer_facets

MESHES = [paper.plate, paper.cracked_plate, paper.halfpipe, paper.cube]
LOPSIDED = qp.SeparatorOrdering(
    separator=lambda x: x.sum(axis=1) - np.quantile(x.sum(axis=1), 0.3) - 1e-9, max_imbalance=0.75
)
ORDERINGS = ["auto", "separator", LOPSIDED]


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("mesh", MESHES)
def test_reference_assembler_and_qiskit_agree_at_every_depth(mesh, ordering):
    problem = qp.poisson(mesh(40), dirichlet="left", ordering=ordering)
    if ordering is LOPSIDED:
        assert paper.partition_tree(problem).worst_imbalance > 0.7
    expected = qiskit_table(problem.embedded_matrix.toarray())
    for depth in range(problem.encoding.num_qubits + 2):
        assert_close(table(paper.reference_assemble(problem, transition_depth=depth)), expected)
        assert_close(table(qp.to_sparse_pauli_op(problem, transition_depth=depth)), expected)


@settings(max_examples=25)
@given(matrices(9), st.integers(0, 5))
def test_reference_on_any_matrix(matrix, depth):
    problem = qp.Problem.from_matrix(matrix)
    expected = qiskit_table(problem.embedded_matrix.toarray())
    assert_close(table(paper.reference_assemble(problem, transition_depth=depth)), expected)


def test_reference_on_a_non_symmetric_form():
    form = skfem.BilinearForm(lambda u, v, w: u.grad[0] * v + 1j * u * v)
    problem = qp.Problem.from_form(
        form, skfem.Basis(skfem.MeshTri().refined(), skfem.ElementTriP2())
    )
    dense = paper.reference_assemble(problem, transition_depth=1).to_matrix()
    assert_close(dense, problem.embedded_matrix.toarray())


def test_reference_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="at most 16 qubits"):
        paper.reference_assemble(
            qp.Problem.from_matrix([[1]], ordering=[2**20]), transition_depth=0
        )
    with pytest.raises(ValueError, match="from_matrix"):
        paper.reference_assemble(np.eye(2), transition_depth=0)


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("mesh", MESHES)
def test_every_element_lies_in_exactly_one_cut_set_or_leaf(mesh, ordering):
    mesh = mesh(150)
    problem = qp.poisson(mesh, dirichlet=None, ordering=ordering)
    tree, n = paper.partition_tree(problem), problem.encoding.num_qubits
    sets = [tree.cut_elements(depth) for depth in range(tree.depth + 1)]
    assert sorted(np.concatenate(sets)) == list(range(mesh.num_cells))
    assert tree.cut_counts.tolist() == [len(cut) for cut in sets[:-1]]
    (cells,) = mesh.cells.values()
    for depth, cut in enumerate(sets):
        addresses = problem.encoding.addresses[cells[cut]]
        assert (addresses >> n - depth == tree.element_addresses[cut, None]).all()
        assert depth == tree.depth or np.ptp(addresses >> n - depth - 1, axis=1).all()


def test_imbalance_leaves_out_completed_branches():
    tree = paper.partition_tree(qp.Problem.from_matrix(np.eye(4), ordering=[0, 1, 2, 4]))
    assert [shares.tolist() for shares in tree.imbalances] == [[3 / 4], [2 / 3], [1 / 2]]
    assert (tree.worst_imbalance, tree.mean_imbalance) == (0.75, pytest.approx(23 / 36))


@pytest.mark.parametrize(
    ("mesh", "dimension"), [(paper.plate, 2), (paper.halfpipe, 2), (paper.cube, 3)]
)
def test_cut_elements_grow_as_the_separators_area(mesh, dimension):
    sizes, cut = [], []
    for points in (500, 1500, 4500, 13500):
        ordering = qp.SeparatorOrdering(leaf_size=points // 5)
        problem = qp.poisson(mesh(points), dirichlet=None, ordering=ordering)
        tree = paper.partition_tree(problem)
        sizes.append(len(tree.element_depths))
        cut.append(tree.cut_counts[:2].sum())
    slope = np.polyfit(np.log(sizes), np.log(cut), 1)[0]
    assert slope == pytest.approx((dimension - 1) / dimension, abs=0.07)


@pytest.mark.parametrize(
    ("imbalance", "exponent"),
    # Table 1 of Philo and Oskay, whose imbalances are rounded to four places.
    [
        (0.7000, 1.9725),
        (0.5953, 1.7508),
        (0.7611, 2.5386),
        (0.5506, 1.7046),
        (0.7571, 2.4915),
        (0.6121, 1.7728),
    ],
)
def test_exponents_of_the_papers_table(imbalance, exponent):
    assert paper.scaling_exponent(imbalance, 2) == pytest.approx(exponent, abs=7e-4)


def test_cost_model_at_its_ends():
    for dimension in (1, 2, 3):
        assert paper.scaling_exponent(0.5, dimension) == pytest.approx(2 - 1 / (dimension + 1))
        assert paper.scaling_exponent(0.5**0.5, dimension) == pytest.approx(2)
        assert paper.optimal_transition_depth(12, dimension) == 12 / (dimension + 1)
        assert paper.optimal_transition_depth(12, dimension, imbalance=0.8) == 12
    for imbalance in (0.49, 1, np.nan, "0.6"):
        with pytest.raises(ValueError, match="imbalance"):
            paper.scaling_exponent(imbalance, 2)


@given(st.integers(32, 400), st.integers(0, 99))
def test_meshes_have_the_asked_points_and_the_right_shape(size, seed):
    _, cracked, halfpipe, _ = meshes = [mesh(size, seed=seed) for mesh in MESHES]
    for mesh in meshes:
        assert len(mesh.points) == len(np.unique(*mesh.cells.values())) == size
        assert all(len(group["vertex"]) for group in mesh.boundaries.values())
    measures = [qp.poisson(m, dirichlet=None, ordering="natural").rhs.sum() for m in meshes]
    area = 1 - np.pi * 0.2**2
    assert measures == pytest.approx([area, area, np.pi, 1], rel=0.04)
    assert measures[3] == pytest.approx(1)
    ends = cracked.points[outer_facets(cracked.cells)["line"]]
    outline = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()
    assert outline == pytest.approx(4 + 2 * np.pi * 0.2 + 4 * 0.2, abs=0.1)
    np.testing.assert_allclose(np.hypot(*halfpipe.points.T[:2]), 0.5)
