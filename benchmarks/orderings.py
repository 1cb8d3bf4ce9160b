"""Masks, terms, 1-norm and time of each ordering, beside reverse Cuthill-McKee."""

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

import qiskit_phase as qp
from benchmarks._common import laplacian, make_parser, print_table, timed

MESHES = ["plate_12", "plate_14", "cracked_14", "halfpipe_14", "block_12", "plate_20"]
TANGLED, MOST_TANGLED_DOFS = ("natural", "reverse Cuthill-McKee"), 1 << 16
"""On a larger mesh, these orderings leave too many terms to count."""


def orderings(problem, effort):
    """Return the ways to order a problem, by name."""
    matrix = problem.matrix
    return {
        "natural": lambda: problem.reorder("natural"),
        "reverse Cuthill-McKee": lambda: problem.reorder(np.argsort(reverse_cuthill_mckee(matrix))),
        "lattice": lambda: problem.reorder("lattice"),
        "auto": lambda: problem.reorder("auto"),
        "auto, no coordinates": lambda: qp.Problem.from_matrix(matrix),
        "optimized": lambda: problem.reorder("optimized", effort=effort),
    }


def rows(folder, names, effort):
    """Yield a row for each mesh and ordering."""
    for name in names:
        given = laplacian(name, folder)
        for label, order in orderings(given, effort).items():
            if label in TANGLED and len(given.free_dofs) > MOST_TANGLED_DOFS:
                continue
            problem, seconds = timed(order)
            size = qp.summarize(problem)
            yield (
                name,
                label,
                size.num_qubits,
                size.num_masks,
                size.num_terms,
                size.one_norm,
                seconds,
            )


def main():
    """Print the table."""
    parser = make_parser(__doc__)
    parser.add_argument("names", nargs="*", default=MESHES)
    parser.add_argument("--effort", type=float, default=1.0)
    args = parser.parse_args()
    qp.Problem.from_matrix(laplacian("halfpipe_12").matrix)  # Compile before timing.
    header = ["mesh", "ordering", "qubits", "masks", "terms", "1-norm", "seconds to order"]
    print_table(header, rows(args.meshes, args.names, args.effort))


if __name__ == "__main__":
    main()
