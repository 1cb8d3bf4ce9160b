"""How much of a mesh's operator can be dropped, and what that does to a solution."""

import numpy as np
from scipy.sparse.linalg import eigsh, spsolve

import qiskit_phase as qp
from benchmarks._common import load_mesh, make_parser, print_table


def main():
    """Print the table."""
    parser = make_parser(__doc__)
    parser.add_argument("name", nargs="?", default="plate_10", help="of up to 12 qubits")
    args = parser.parse_args()
    problem = qp.poisson(load_mesh(args.name, args.meshes))
    matrix, load = problem.embedded_matrix.tocsc(), problem.encoding.encode(problem.rhs)
    size, exact = qp.summarize(problem), spsolve(matrix, load)
    lowest, highest = (eigsh(matrix, 1, sigma=shift)[0][0] for shift in (0, None))
    print(f"{size.num_terms:,} terms; eigenvalues from {lowest:.3g} to {highest:.3g}")

    def row(share):
        result = qp.truncate(problem, max_terms=round(share * size.num_terms))
        kept = result.operator.to_matrix(sparse=True).real.tocsc()
        dropped = size.one_norm - np.abs(result.operator.coeffs).sum()
        # Dense, since Lanczos may not converge on the few terms that are dropped first.
        error = np.abs(np.linalg.eigvalsh((matrix - kept).toarray())).max()
        ratio = result.error_bound / lowest
        promise = ratio / (1 - ratio) if ratio < 1 else "none"
        change = np.linalg.norm(spsolve(kept, load) - exact) / np.linalg.norm(exact)
        return f"{share:.1%}", error, result.error_bound, dropped, change, promise

    header = ["terms kept", "true error", "bound", "dropped 1-norm"]
    shares = (0.999, 0.99, 0.9, 0.5, 0.1)
    print_table([*header, "error of the solution", "its bound"], map(row, shares))


if __name__ == "__main__":
    main()
