"""The lowest 4 modes by ``Modes``, against SciPy, over several seeds.

python -m benchmarks.modes [--seeds 10] [--large]
"""

import argparse
import time
import warnings

import numpy as np
import skfem
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from benchmarks._common import print_table
from qiskit_phase import paper
from qiskit_phase.solvers import ConvergenceWarning, Modes

COUNT, TOLERANCE, STEEL, DENSITY = 4, 1e-3, 210e9, 7850.0


def square(cells):
    """Return a square membrane, whose second and third eigenvalues are equal."""
    ticks = np.linspace(0, 1, cells + 1)
    return qp.poisson(skfem.MeshQuad.init_tensor(ticks, ticks))


def bracket(refinements, held=True):
    """Return an L of sheet steel, 10 cm across, which is clamped along the end of one leg."""
    mesh = skfem.MeshTri.init_lshaped().refined(refinements).scaled([0.05, 0.05])
    mesh = mesh.with_boundaries({"wall": lambda x: x[1] > 0.0499})
    options = {"dirichlet": "wall" if held else None, "plane": "stress"}
    return qp.elasticity(mesh, young=STEEL, poisson_ratio=0.3, **options)


def strip(columns, rows):
    """Return a clamped steel strip that is 20 times as long as it is high."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 1, columns), np.linspace(0, 0.05, rows))
    return qp.elasticity(mesh.with_defaults(), young=STEEL, poisson_ratio=0.3, dirichlet="left")


def rods(corners, cells, radius, held=(0, -1)):
    """Return round steel rods from corner to corner, with ``cells`` beams each."""
    corners, along = np.array(corners, float), np.arange(cells * (len(corners) - 1) + 1) / cells
    points = np.column_stack([np.interp(along, range(len(corners)), x) for x in corners.T])
    mesh = qp.Mesh(points, {"line": [[i, i + 1] for i in range(len(points) - 1)]})
    section = {"area": np.pi * radius**2, "inertia": np.pi * radius**4 / 4}
    return qp.frame(mesh, young=STEEL, dirichlet=[i % len(points) for i in held] or None, **section)


PORTAL = [(0, 0), (0, 3), (4, 3), (4, 0)]
SMALL = {
    "square membrane": lambda: square(12),
    "membrane with a hole": lambda: qp.poisson(paper.plate(150)),
    "cracked membrane": lambda: qp.poisson(paper.cracked_plate(150)),
    "bracket": lambda: bracket(2),
    "free bracket": lambda: bracket(1, held=False),
    "clamped strip": lambda: strip(22, 3),
    "portal frame, 10 cm rods": lambda: rods(PORTAL, 14, 0.05),
    "portal frame, 2 mm rods": lambda: rods(PORTAL, 14, 0.001),
    "free portal frame": lambda: rods(PORTAL, 13, 0.01, held=()),
    "cantilever, 5 m by 1 cm": lambda: rods([(0, 0), (3, 4)], 42, 0.005, held=[0]),
    "bent rod in 3D": lambda: rods([(0, 0, 0), (0, 0, 3), (2, 0, 3), (2, 2, 3)], 7, 0.01, held=[0]),
}
LARGE = {
    "membrane with a hole": lambda: qp.poisson(paper.plate(1000)),
    "finer membrane": lambda: qp.poisson(paper.plate(16000)),
    "bracket": lambda: bracket(4),
    "finer bracket": lambda: bracket(5),
    "portal frame, 10 cm rods": lambda: rods(PORTAL, 56, 0.05),
}


def reference(stiffness, mass):
    """Return the lowest eigenvalues. A shifted inverse keeps them clear of the highest's error."""
    k, m, shift = stiffness.matrix, mass.matrix, 1e-3
    if k.shape[0] > 1024:
        return np.sort(eigsh(k, COUNT, m, sigma=0, return_eigenvectors=False))
    if len(stiffness.free_dofs) == len(stiffness.expand(np.zeros(k.shape[0]))):
        shift = 1e-9 * (k.diagonal() / m.diagonal()).max()
    return 1 / eigh(m.toarray(), (k + shift * m).toarray(), eigvals_only=True)[::-1][:COUNT] - shift


def row(name, stiffness, seeds):
    """Return a problem's line of the table. A zero mode's error is relative to the highest mode."""
    mass = qp.mass(stiffness, density=DENSITY)
    exact = reference(stiffness, mass)
    sizes = np.where(exact > 1e-6 * exact[-1], exact, exact[-1])
    runs = []
    for seed in range(seeds):
        start = time.process_time()
        runs.append((Modes(COUNT, seed=seed).solve(stiffness, mass), time.process_time() - start))
    errors = np.array([(abs(result.eigenvalues - exact) / sizes).max() for result, _ in runs])
    good = (errors <= TOLERANCE) & [result.converged for result, _ in runs]
    return (
        name,
        len(stiffness.free_dofs),
        stiffness.encoding.num_qubits,
        f"{good.sum()} of {seeds}",
        f"{errors.max():.0e}",
        int(np.median([sum(map(len, result.cost_history)) for result, _ in runs])),
        float(np.median([result.resources.num_circuits for result, _ in runs]) / 1e6),
        f"{max(seconds for _, seconds in runs):.1f}",
    )


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="runs for each problem")
    parser.add_argument("--large", action="store_true", help="problems of 9 to 14 qubits")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    header = ["problem", "N", "qubits", "within 1e-3", "worst error", "evaluations"]
    cases = (LARGE if arguments.large else SMALL).items()
    rows = (row(name, make(), arguments.seeds) for name, make in cases)
    print_table([*header, "million circuits", "slowest (CPU s)"], rows)


if __name__ == "__main__":
    main()
