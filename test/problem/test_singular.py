"""The explanations of a singular matrix."""

import re

import numpy as np
import pytest
from mesh_fixtures import make_box

import qiskit_phase as qp
from qiskit_phase.problem.singular import why_singular

SOLID, BAR = {"young": 2e11, "poisson_ratio": 0.3}, {"young": 2e11, "area": 1e-4}
CORNERS, POSTS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), [[0, 3], [1, 2], [2, 3]]
SWAY = qp.Mesh(CORNERS, {"line": POSTS}, node_numbers=[10, 20, 30, 40])
BRACED = qp.Mesh(CORNERS, {"line": [*POSTS, [0, 2]]})
UPRIGHT = qp.Mesh(np.insert(CORNERS, 1, 0, axis=1), BRACED.cells)
TAUT = qp.Mesh(np.outer([0, 1, 2], [0.3, 0.7]), {"line": [[0, 1], [1, 2]]})
APART = qp.Mesh([0, 1, 2, 3], {"line": [[0, 1], [2, 3]]})
HINGED = qp.Mesh([*CORNERS, [2, 1], [2, 2]], {"triangle": [[0, 1, 2], [0, 2, 3], [2, 4, 5]]})
ROD = qp.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qp.poisson(make_box("quad"), dirichlet=None), "Nothing holds the body"),
        (lambda: qp.poisson(APART, dirichlet=[0]), r"piece of the mesh with node 2 at \(2\)"),
        (lambda: qp.poisson(APART, dirichlet=None, robin={3: (1, 0)}), "with node 0"),
        (lambda: qp.poisson(ROD, dirichlet=None, reaction=-3.0), "resonance"),
        (lambda: qp.poisson(ROD, dirichlet=[0]).with_scales([1, 0]), "factor is 0 leave node 2"),
        (lambda: qp.elasticity(make_box("tetra"), **SOLID, dirichlet=None), "a free body"),
        (lambda: qp.elasticity(HINGED, **SOLID, dirichlet={"all": (0, None)}), "slide along y"),
        (lambda: qp.elasticity(HINGED, **SOLID, dirichlet=[0]), "turn, which moves node 5"),
        (lambda: qp.elasticity(HINGED, **SOLID, dirichlet=[0, 1]), "mechanism: node 5"),
        (lambda: qp.truss(SWAY, **BAR, dirichlet=[0, 1]), "mechanism: node [34]0 .* along x"),
        (lambda: qp.truss(TAUT, **BAR, dirichlet=[0, 2]), "mechanism: node 1"),
        (lambda: qp.truss(UPRIGHT, **BAR, dirichlet=[0, 1]), "turn about the direction x"),
        (lambda: qp.truss(UPRIGHT, **BAR, dirichlet=[0, 1, 2]), "flat truss"),
        (lambda: qp.frame(SWAY, **BAR, inertia=1e-8, dirichlet={0: "pinned"}), "can still turn"),
        (lambda: qp.Problem.from_matrix(np.diag([1, 0, 2])), "DoF 1"),
    ],
)
def test_the_cause_is_named(make, message):
    assert re.search(message, why_singular(make()))


def test_sound_problems_have_no_cause():
    beam = qp.Mesh(np.linspace(0, 1, 201), {"line": np.arange(200)[:, None] + [0, 1]})
    for problem in (
        qp.poisson(APART, dirichlet=None, reaction=1e-6),
        qp.truss(BRACED, **BAR, dirichlet=[0, 1]),
        qp.frame(SWAY, **BAR, inertia=1e-8, dirichlet={0: "pinned", 1: "roller"}),
        qp.frame(beam, **BAR, inertia=1e-8, dirichlet=[0]),
        qp.Problem.from_matrix(np.diag([1e-20, 1])),
    ):
        assert why_singular(problem) is None
