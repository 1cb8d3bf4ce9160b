import numpy as np
import pytest
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase import Problem, SeparatorOrdering, paper
from qiskit_phase.encoding import _sphere


def on_a_line(places, **options):
    ordering = SeparatorOrdering(**options)
    matrix = sparse.eye_array(len(places))
    return Problem.from_matrix(matrix, coordinates=places, ordering=ordering).encoding


def test_tie_rule_virtual_completion_and_local_labels():
    # Each cut passes through its part's last node, which goes to side 1 alone.
    encoding = on_a_line([0, 1, 2, 3, 4], leaf_size=2, separator=lambda x: x[:, 0] - x.max())
    assert [f"{address:04b}" for address in encoding.addresses] == [
        *["0000", "0001", "0010", "0100", "1000"]
    ]
    assert (encoding.num_qubits, encoding.local_qubits) == (4, 1)


def test_a_cap_shifts_the_users_separator():
    options = {"leaf_size": 1, "separator": lambda x: x[:, 0] - x.max()}
    assert on_a_line(np.arange(64), max_imbalance=0.5, **options).addresses.tolist() == [*range(64)]
    with pytest.raises(ValueError, match=r"over 30 qubits.*max_imbalance"):
        on_a_line(np.arange(64), **options)


@pytest.mark.parametrize("mesh", [paper.cracked_plate, paper.halfpipe, paper.cube])
def test_spheres_are_seeded_balanced_and_cut_few_elements(mesh):
    problem = qp.poisson(mesh(600), dirichlet=None, ordering="separator")
    assert problem.reorder("separator").encoding == problem.encoding
    assert problem.reorder("separator", seed=1).encoding != problem.encoding
    tree, unordered = (
        paper.partition_tree(problem),
        paper.partition_tree(problem.reorder("natural")),
    )
    assert 0.5 < tree.mean_imbalance < 0.6
    assert tree.cut_counts[0] < unordered.cut_counts[0] / 3
    capped = problem.reorder(SeparatorOrdering(max_imbalance=0.52, leaf_size=30))
    assert paper.partition_tree(capped).worst_imbalance <= 0.52


def test_nodes_that_no_sphere_can_part_are_halved():
    everything_coupled = np.ones((64, 64)) - np.eye(64)
    assert Problem.from_matrix(everything_coupled, ordering="separator").encoding.num_qubits <= 8


def test_a_nodes_components_share_a_leaf():
    options = {"young": 1.0, "poisson_ratio": 0.3, "dirichlet": None}
    encoding = qp.elasticity(
        paper.cube(60), ordering=SeparatorOrdering(leaf_size=1), **options
    ).encoding
    assert encoding.local_qubits == 2
    assert (encoding.addresses.reshape(-1, 3) % 4 == [0, 1, 2]).all()
    assert not np.ptp(encoding.addresses.reshape(-1, 3) >> 2, axis=1).any()


def test_every_great_circle_after_the_map_splits_a_graded_cloud_fairly():
    rng = np.random.default_rng(0)
    points = np.exp(rng.normal(size=(4000, 2)) * 2) / 50
    lifted = _sphere.stereographic_lift(points)
    mapped = _sphere.conformal_map(lifted, _sphere.centre_point(lifted, rng))
    np.testing.assert_allclose(np.linalg.norm(mapped, axis=1), 1)
    normals = rng.normal(size=(3, 500))
    assert (lifted @ normals >= 0).mean(axis=0).max() > 0.9
    assert (mapped @ normals >= 0).mean(axis=0).max() < 0.75


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leaf_size": 0}, "leaf_size"),
        ({"max_imbalance": 0.4}, "max_imbalance"),
        ({"separator": "sphere"}, "must be a function"),
        ({"separator": lambda x: x[:2, 0]}, "one value for each"),
        ({"separator": lambda x: x[:, 0] + 1}, "on one side"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        on_a_line(np.arange(9), **options)
