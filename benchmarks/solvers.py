"""VQLS, HHL and QSVT with their default settings, on the same problems."""

import argparse

import numpy as np
import skfem
from scipy.sparse.linalg import spsolve
from skfem.helpers import dot
from skfem.models import unit_load

import qiskit_phase as qp
from benchmarks._common import print_table, timed
from qiskit_phase import paper
from qiskit_phase.solvers import HHL, QSVT, VQLS

SEEDS = 10


def poisson(num_qubits):
    """Return Poisson's problem on a half pipe, held all round, that nearly fills the qubits."""
    points = 32
    while len(qp.poisson(paper.halfpipe(points), ordering="natural").rhs) < 0.8 * 2**num_qubits:
        points += 1 + points // 50
    return qp.poisson(paper.halfpipe(points))


def steel():
    """Return a steel cantilever of 2 m by 1 m, in pascals, under a shear load at its end."""
    mesh = skfem.MeshTri.init_tensor([0, 0.9, 2], [0, 0.55, 1]).with_defaults()
    load = {"right": (0, -1e6)}
    return qp.elasticity(mesh, young=210e9, poisson_ratio=0.3, dirichlet="left", traction=load)


def convection():
    """Return ``-laplace(u) + 10 du/dx = 1`` on the plate, which is not symmetric."""
    plate = paper.plate(40)
    mesh = skfem.MeshTri(plate.points.T.copy(), plate.cells["triangle"].T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    form = skfem.BilinearForm(lambda u, v, w: dot(u.grad, v.grad) + 10 * u.grad[0] * v)
    return qp.Problem.from_form(form, basis, load=unit_load, dirichlet=basis.get_dofs())


def error(problem, result):
    """Return the relative error against SciPy."""
    exact = spsolve(problem.matrix, problem.rhs)
    return np.linalg.norm(result.solution - exact) / np.linalg.norm(exact)


def comparison_rows(problems):
    """Yield a row for each problem and solver."""
    for name, problem in problems.items():
        about = [name, len(problem.rhs), np.linalg.cond(problem.matrix.toarray())]
        for solver in (VQLS(seed=0), HHL(), QSVT()):
            try:
                result, seconds = timed(lambda s=solver, p=problem: s.solve(p))
            except MemoryError:
                yield [*about, type(solver).__name__, "refused", *[""] * 4]
                continue
            used = result.resources
            cost = used.num_qubits, used.num_cx, used.num_circuits, f"{seconds:.2f}"
            yield [*about, type(solver).__name__, f"{error(problem, result):.1e}", *cost]
            about = [""] * 3


def seed_rows(problems):
    """Yield how VQLS fares over seeds on the problems of up to 5 qubits."""
    for name, problem in problems.items():
        if problem.encoding.num_qubits <= 5:
            errors = np.array([error(problem, VQLS(seed=s).solve(problem)) for s in range(SEEDS)])
            yield [name, f"{(errors <= 1e-2).sum()} of {SEEDS}", f"{errors.max():.1e}"]


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, nargs="+", default=[4, 5, 6, 8])
    problems = {f"Poisson, n = {n}": poisson(n) for n in parser.parse_args().qubits}
    problems |= {"steel": steel(), "convection": convection()}
    for solver in (VQLS(), HHL(), QSVT()):
        solver.solve([[2.0, 1.0], [0.0, 3.0]], [1.0, 1.0])  # Compiles and imports, untimed.
    header = [
        "problem",
        "N",
        "condition",
        "solver",
        "error",
        "qubits",
        "CX",
        "circuits",
        "time (s)",
    ]
    print_table(header, comparison_rows(problems))
    print_table(["problem", "VQLS seeds within 1e-2", "worst error"], seed_rows(problems))


if __name__ == "__main__":
    main()
