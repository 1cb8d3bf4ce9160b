"""The size of a ``SparseObservable``, with and without the ordering "gray"."""

from functools import partial

import numpy as np
import skfem
from scipy import sparse

import qiskit_phase as qp
from benchmarks._common import best_time, laplacian, make_parser, print_table

MESHES = ["plate_14", "plate_16", "block_15"]


def problems(folder, names):
    """Yield the meshes, and uniform grids with fixed sides, with their names."""
    for name in names:
        yield name, laplacian(name, folder)
    for points in (1024, 65536):
        yield f"line of {points:,}", qp.poisson(skfem.MeshLine(np.linspace(0, 1, points + 2)))
    for side in (128, 127):
        mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, side + 2)] * 2)
        yield f"grid of {side} x {side}", qp.poisson(mesh)


def rows(folder, names):
    """Yield a row for each problem."""
    for name, auto in problems(folder, names):
        gray = auto.reorder("gray")
        terms = qp.to_sparse_observable(gray).num_terms
        yield (
            name,
            gray.encoding.num_qubits,
            qp.summarize(gray).num_terms,
            qp.to_sparse_observable(auto).num_terms,
            terms,
            terms / sparse.tril(gray.matrix).nnz,
            best_time(partial(qp.to_sparse_observable, gray), repeats=3),
        )


def main():
    """Print the table."""
    parser = make_parser(__doc__)
    parser.add_argument("names", nargs="*", default=MESHES)
    args = parser.parse_args()
    header = ["problem", "qubits", "Pauli terms", "with projectors, auto", "with projectors, gray"]
    print_table([*header, "per entry", "seconds"], rows(args.meshes, args.names))


if __name__ == "__main__":
    main()
