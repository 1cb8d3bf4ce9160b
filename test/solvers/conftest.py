from functools import cache

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay
from skfem.helpers import dot
from skfem.models import unit_load

import qiskit_phase as qp


def _mesh(columns, rows, length=1.0):
    """A rectangle's grid, with its inner points shaken, triangulated, and numbered at random."""
    rng = np.random.default_rng(columns * rows)
    points = np.mgrid[0 : 1 : columns * 1j, 0 : 1 : rows * 1j].reshape(2, -1).T.copy()
    inner = ((points > 0.01) & (points < 0.99)).all(axis=1)
    points[inner] += rng.uniform(-0.3, 0.3, (inner.sum(), 2)) / [columns, rows]
    points = rng.permutation(points)
    cells = Delaunay(points).simplices
    return skfem.MeshTri((points * [length, 1]).T.copy(), cells.T.copy()).with_defaults()


def _form(integrand, columns, rows, dtype=float):
    basis = skfem.Basis(_mesh(columns, rows), skfem.ElementTriP1())
    form = skfem.BilinearForm(integrand, dtype=dtype)
    return qp.Problem.from_form(form, basis, load=unit_load, dirichlet=basis.get_dofs())


_PROBLEMS = {
    "poisson 2": lambda: qp.poisson(_mesh(5, 3)),
    "poisson 3": lambda: qp.poisson(_mesh(5, 4), source=-2.0),
    "poisson 4": lambda: qp.poisson(_mesh(7, 5)),
    "poisson 5": lambda: qp.poisson(_mesh(8, 7), source=lambda x: x[0] - 0.3),
    "heated": lambda: qp.poisson(_mesh(5, 4), dirichlet={"left": 300.0, "right": -20.0}),
    "floating": lambda: qp.poisson(_mesh(4, 3), dirichlet=None),
    "steel": lambda: qp.elasticity(
        _mesh(3, 3, 1.5),
        young=210e9,
        poisson_ratio=0.3,
        dirichlet="left",
        traction={"right": (0, -1e6)},
    ),
    "convection": lambda: _form(lambda u, v, w: dot(u.grad, v.grad) + 10 * u.grad[0] * v, 7, 5),
    "helmholtz": lambda: _form(lambda u, v, w: dot(u.grad, v.grad) - 40 * u * v, 7, 5),
    "damped": lambda: _form(
        lambda u, v, w: dot(u.grad, v.grad) - (40 + 10j) * u * v, 5, 4, complex
    ),
}


@pytest.fixture(scope="session")
def problems():
    """Makes a small problem by name. None has a power of two of DoFs."""
    return cache(lambda name: _PROBLEMS[name]())


@pytest.fixture(scope="session")
def error():
    """Gives a solution's relative error against SciPy."""

    def relative(problem, solution):
        exact = spsolve(problem.matrix, problem.rhs)
        return np.linalg.norm(solution - exact) / np.linalg.norm(exact)

    return relative
