"""The circuits that VQLS takes, beside other ways to search; its reach; and its error bars."""

import warnings
from unittest.mock import patch

import numpy as np

import qiskit_phase as qp
from benchmarks._common import load_mesh, make_parser, print_table, timed
from benchmarks.solvers import error, poisson
from qiskit_phase import paper
from qiskit_phase.solvers import VQLS, ConvergenceWarning, vqls_inputs


def problems(folder):
    """Return problems on 8 qubits, from well to badly conditioned."""
    bracket = {"young": 1.0, "poisson_ratio": 0.3, "dirichlet": "left", "body_force": (0, -1)}
    return {
        "half pipe": poisson(8),
        "plate, load of both signs": qp.poisson(
            paper.plate(280), source=lambda x: np.sin(6 * x[0])
        ),
        "plate_8": qp.poisson(load_mesh("plate_8", folder)),
        "cracked_8": qp.poisson(load_mesh("cracked_8", folder)),
        "cube": qp.poisson(paper.cube(500)),
        "plate, one edge fixed": qp.poisson(paper.plate(230), dirichlet="left"),
        "elastic plate": qp.elasticity(paper.plate(110), **bracket),
    }


def default(problem, seed):
    """Move the amplitudes of the tree."""
    return VQLS(seed=seed).solve(problem)


def layers(problem, seed):
    """Move the angles of the layered ansatz."""
    return VQLS(initial_point=vqls_inputs(problem, seed=seed).initial_point).solve(problem)


def tree_angles(problem, seed):
    """Move the angles of the tree."""
    with patch("qiskit_phase.solvers._optimizers.on_amplitudes", lambda optimizer, *_: optimizer):
        return default(problem, seed)


WAYS = {"full layers": layers, "tree, by angles": tree_angles, "default": default}


def circuit_rows(seeds, folder):
    """Yield the median circuits of each way, in millions, and the default's worst error."""
    for name, problem in problems(folder).items():
        runs = {way: [WAYS[way](problem, seed) for seed in range(seeds)] for way in WAYS}
        counts = {way: [run.resources.num_circuits / 1e6 for run in runs[way]] for way in WAYS}
        medians = [
            f"{np.median(counts[way]):.2f}" + "*" * any(not run.converged for run in runs[way])
            for way in WAYS
        ]
        worst = max(error(problem, run) for run in runs["default"])
        about = name, len(problem.rhs), np.linalg.cond(problem.matrix.toarray())
        yield [*about, *medians, f"{worst:.0e}"]


def size_rows(folder):
    """Yield the default solve of Poisson's problem on ever finer plates."""
    for name in ("plate_10", "plate_12", "plate_14", "plate_16"):
        problem = qp.poisson(load_mesh(name, folder))
        result, seconds = timed(lambda p=problem: VQLS(seed=0).solve(p))
        used = result.resources.num_cx, len(result.cost_history), result.resources.num_circuits
        yield [name, len(problem.rhs), *used, f"{error(problem, result):.0e}", f"{seconds:.1f}"]


def coverage_rows(runs=400):
    """Yield how often the compliance is within two standard errors, and how often it warns."""
    cases = {"half pipe, 4 qubits": poisson(4)}
    for small in (1e-2, 1e-3, 1e-5):
        matrix, load = np.diag([1, small]), [small**-0.5, 1]
        cases[f"diag(1, {small:g})"] = qp.Problem.from_matrix(matrix, rhs=load)
    for name, problem in cases.items():
        result = VQLS(seed=0).solve(problem)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = [result.measure(seed=seed) for seed in range(runs)]
        exact = problem.rhs @ result.solution
        covered = np.mean([abs(one.value - exact) < 2 * one.standard_error for one in found])
        yield [name, f"{covered:.0%}", f"{len(caught) / runs:.0%}"]


def main():
    """Print the tables."""
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    tables = ["circuits", "sizes", "coverage"]
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    if "circuits" in args.tables:
        header = ["problem", "N", "condition", *WAYS, "default's worst error"]
        print_table(header, circuit_rows(args.seeds, args.meshes))
        print("\nIn millions of circuits. A * means that some seed did not converge.")
    if "sizes" in args.tables:
        header = ["mesh", "N", "CX", "evaluations", "circuits", "error", "time (s)"]
        print_table(header, size_rows(args.meshes))
    if "coverage" in args.tables:
        print_table(["problem", "within two standard errors", "warned"], coverage_rows())


if __name__ == "__main__":
    main()
