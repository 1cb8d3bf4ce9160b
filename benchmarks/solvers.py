"""The cost of HHL and QSVT: on real meshes, on ever finer ones, and on grids."""

from pathlib import Path

import numpy as np
import skfem
from scipy.sparse.linalg import spsolve
from skfem.helpers import dd, ddot, dot
from skfem.models import unit_load

import qiskit_phase as qp
from benchmarks._common import load_mesh, make_parser, peak_memory, print_table, timed
from qiskit_phase import paper
from qiskit_phase.solvers import HHL, QSVT

HEADER = ["problem", "N", "solver", "preconditioner", "encoding", "uses", "qubits", "CX"]
HEADER += ["success", "work", "Toffolis", "logical qubits"]
SOLVED = [*HEADER, "error", "time (s)"]


def poisson(num_qubits):
    """Return Poisson's problem on a half pipe, held all round, that nearly fills the qubits."""
    points = 32
    while len(qp.poisson(paper.halfpipe(points), ordering="natural").rhs) < 0.8 * 2**num_qubits:
        points += 1 + points // 50
    return qp.poisson(paper.halfpipe(points))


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


def held_left(name, folder):
    """Return a mesh with the boundary ``left`` where x is least."""
    mesh = load_mesh(name, folder)
    edge = mesh.points[:, 0].min() + 1e-9
    return qp.Mesh(mesh.points, mesh.cells, boundaries={"left": lambda x: x[0] < edge})


def sagging(mesh, clamped, dimension):
    """Return an elastic body under a force along minus the last axis."""
    force = -np.eye(dimension)[-1]
    return qp.elasticity(mesh, young=1.0, poisson_ratio=0.3, dirichlet=clamped, body_force=force)


def cantilever(elements):
    """Return a beam of Hermite elements under an even load."""
    basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, elements + 1)), skfem.ElementLineHermite())
    bending = skfem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v)))
    clamped = basis.get_dofs(lambda x: x[0] == 0)
    return qp.Problem.from_form(bending, basis, load=unit_load, dirichlet=clamped)


def work_cases(args):
    """Yield Poisson's equation and elasticity on meshes of some thousand points."""
    plate, block = held_left("plate_12", args.meshes), held_left("block_12", args.meshes)
    yield "plate_14, all fixed", qp.poisson(load_mesh("plate_14", args.meshes)), QSVT()
    yield "plate_12, left edge", qp.poisson(plate, dirichlet="left"), QSVT()
    yield "block_12, left face", qp.poisson(block, dirichlet="left"), QSVT()
    yield "plate_12, elasticity", sagging(plate, "left", 2), QSVT()
    if args.beams is not None:
        yield f"{args.beams.name}, elasticity", sagging(args.beams, "fixed", 3), QSVT()


def hard_cases(args):
    """Yield a mesh for HHL, and problems with a large condition number."""
    plate = load_mesh("plate_12", args.meshes)
    middle = plate.points[:, 0].mean()
    halves = qp.poisson(plate, conductivity=lambda x: np.where(x[0] < middle, 1e6, 1.0))
    yield "plate_12, all fixed", qp.poisson(plate), HHL()
    yield "plate_12, contrast 1e6", halves, QSVT()
    yield "line of 4,096 points", qp.poisson(skfem.MeshLine(np.linspace(0, 1, 4096))), QSVT()
    yield "32 Hermite elements", cantilever(32), QSVT()


def small_cases(args):
    """Yield two small problems, for both solvers."""
    problems = {"half pipe": poisson(8), "convection (not symmetric)": convection()}
    for name, problem in problems.items():
        yield from ((name, problem, solver) for solver in (HHL(), QSVT()))


def price_row(name, problem, solver, price):
    """Return the cells under ``HEADER``."""
    about = [name, len(problem.rhs), type(solver).__name__, price.preconditioner]
    circuit = [price.block_encoding, price.uses, price.num_qubits, f"{price.num_cx:.1e}"]
    corrected = [f"{price.num_toffoli:.1e}", price.num_logical_qubits]
    return [*about, *circuit, price.success_probability, f"{price.work:.1e}", *corrected]


def solved_rows(cases):
    """Yield the figures of each solve, after checking its estimate and its error bound."""
    for name, problem, solver in cases:
        result, seconds = timed(lambda s=solver, p=problem: s.solve(p))
        used, price = result.resources, solver.estimate(problem)
        own = result.uses, used.num_qubits, used.num_cx, used.num_toffoli
        assert own == (price.uses, price.num_qubits, price.num_cx, price.num_toffoli)
        assert abs(price.success_probability / result.success_probability - 1) < 3 * solver.epsilon
        found = error(problem, result)
        assert found <= result.error_bound <= solver.epsilon
        yield [*price_row(name, problem, solver, price), f"{found:.1e}", f"{seconds:.1f}"]


def priced_row(name, problem, solver):
    """Return the figures of an estimate, and its time."""
    price, seconds = timed(lambda: solver.estimate(problem))
    return [*price_row(name, problem, solver, price), f"{seconds:.1f}"]


def growth_rows(folder):
    """Yield QSVT's estimates for ever finer plates that are fixed all round."""
    for name in ("plate_10", "plate_12", "plate_14", "plate_16"):
        problem = qp.poisson(load_mesh(name, folder))
        for choice in (None, "multilevel"):
            yield priced_row(name, problem, QSVT(preconditioner=choice))


def grid(kind, *points):
    """Return a grid on the unit box."""
    return kind.init_tensor(*(np.linspace(0, 1, count) for count in points))


def grid_rows():
    """Yield QSVT's estimates on grids, with the stencil and with the cheapest row-sum encoding."""
    cases = {
        "line": qp.poisson(grid(skfem.MeshLine1, 1026)),
        "127 x 127": qp.poisson(grid(skfem.MeshTri, 129, 129)),
        "15 x 15 x 15": qp.poisson(grid(skfem.MeshHex, 17, 17, 17)),
        "70 x 70": qp.poisson(grid(skfem.MeshQuad, 72, 72)),
        "40 x 21, elasticity": sagging(grid(skfem.MeshQuad, 41, 21), lambda x: x[0] == 0, 2),
    }
    for name, problem in cases.items():
        for choice in ("auto", "row_sum"):
            yield priced_row(name, problem, QSVT(block_encoding=choice))


def large_rows():
    """Yield QSVT's estimates for a million DoFs, on a grid and on an unstructured mesh."""
    yield priced_row("1,023 x 1,023", qp.poisson(grid(skfem.MeshTri, 1025, 1025)), QSVT())
    yield priced_row("plate_20", qp.poisson(load_mesh("plate_20")), QSVT())


def main():
    """Print the tables."""
    solved = {"work": work_cases, "hard": hard_cases, "small": small_cases}
    usual = [*solved, "growth", "grids"]
    parser = make_parser(__doc__)
    parser.add_argument("--beams", type=Path, metavar="FILE", help="scikit-fem's beams.msh")
    parser.add_argument("--tables", nargs="+", choices=[*usual, "large"], default=usual)
    args = parser.parse_args()
    QSVT(preconditioner="multilevel").solve(cantilever(3))  # Compiles and imports, untimed.
    for table in args.tables:
        if table in solved:
            print_table(SOLVED, solved_rows(solved[table](args)))
        else:
            priced = {
                "growth": growth_rows(args.meshes),
                "grids": grid_rows(),
                "large": large_rows(),
            }
            print_table([*HEADER, "time (s)"], priced[table])
        print(f"\nPeak memory so far: {peak_memory() / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
