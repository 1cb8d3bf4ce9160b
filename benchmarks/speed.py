"""From a mesh to its terms, a material sweep and the stream, as ratios of times in one run."""

from functools import partial

import numpy as np
import skfem
from skfem.models import laplace

import qiskit_phase as qp
from benchmarks._common import (
    THREADS,
    laplacian,
    load_mesh,
    make_parser,
    paulikit_runs,
    print_table,
    race,
    stream,
    timed,
    use_two_cores,
)

SCIKIT_FEM = {
    "triangle": (skfem.MeshTri, skfem.ElementTriP1),
    "tetra": (skfem.MeshTet, skfem.ElementTetP1),
}


def whole_way(name, folder, rounds):
    """Return the row of a mesh: scikit-fem's time, and ours with a free and a fixed boundary."""
    mesh = load_mesh(name, folder)
    ((kind, cells),) = mesh.cells.items()
    mesh_type, element = SCIKIT_FEM[kind]

    def theirs():
        # Made outside the clock, and anew each time, because it remembers its mapping.
        given = mesh_type(mesh.points.T.copy(), cells.T.copy())
        return timed(lambda: laplace.assemble(skfem.Basis(given, element())))[1]

    def ours(dirichlet):
        def run():
            problem = qp.poisson(qp.Mesh(mesh.points, {kind: cells}), dirichlet=dirichlet)
            return qp.summarize(problem, threads=THREADS)

        return timed(run)[1]

    times = [(theirs(), ours(None), ours("all")) for _ in range(rounds)]
    peer, free, fixed = 1e3 * np.min(times, axis=0)
    return name, len(mesh.points), peer, free, free / peer, fixed, fixed / peer


def sweep(name, folder):
    """Return the row of a step in a sweep: a new factor on each cell, and the operator."""
    problem = laplacian(name, folder)
    factors = np.random.default_rng(0).uniform(0.1, 1, problem.mesh.num_cells)
    convert = partial(qp.to_sparse_pauli_op, threads=THREADS)
    laplacian(name, folder).with_scales(factors)  # Compile before timing.
    scaled, first = timed(lambda: problem.with_scales(factors))
    alone = [partial(convert, given) for given in (problem, scaled)]
    step, conversion = race(lambda: convert(problem.with_scales(factors)), alone, 20)
    return name, 1e3 * first, 1e3 * step, 1e3 * conversion, step / conversion


def streams(name, folder):
    """Return the row of a stream of all terms, from the same ordered matrix as paulikit's."""
    matrix = laplacian(name, folder).embedded_matrix
    ours, theirs = race(partial(stream, matrix), paulikit_runs(matrix), 12)
    return name, qp.summarize(matrix).num_terms, 1e3 * ours, 1e3 * theirs, theirs / ours


def main():
    """Print the tables."""
    folder = make_parser(__doc__).parse_args().meshes
    use_two_cores()
    header = ["mesh", "points", "scikit-fem, ms", "free boundary, ms", "ours / scikit-fem"]
    meshes = {"plate_16": 12, "plate_20": 4, "block_15": 8}
    rows = (whole_way(name, folder, rounds) for name, rounds in meshes.items())
    print_table([*header, "fixed boundary, ms", "ours / scikit-fem"], rows)
    header = ["mesh", "first with_scales, ms", "later step, ms", "conversion alone, ms", "ratio"]
    print_table(header, [sweep("plate_14", folder)])
    header = ["mesh", "terms", "qiskit-phase, ms", "paulikit, ms", "paulikit / ours"]
    print_table(header, (streams(name, folder) for name in ("plate_14", "plate_16")))


if __name__ == "__main__":
    main()
