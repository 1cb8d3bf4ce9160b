"""The conversion's speed and memory, as ratios to its peers in the same run."""

import multiprocessing
from collections import deque
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import sparse

import qiskit_phase as qp
from benchmarks._common import (
    THREADS,
    laplacian,
    make_parser,
    paulikit_runs,
    peak_memory,
    print_table,
    race,
    stream,
    use_two_cores,
)


def dense_peers(matrix):
    """Return the peers that need the dense matrix, which is made beforehand."""
    import pauli_lcu

    dense = matrix.toarray().astype(complex)
    return {
        "from_operator": partial(SparsePauliOp.from_operator, Operator(dense.copy()), 1e-14, 0),
        # It works in place, and leaves a 2^n x 2^n table of coefficients rather than an operator.
        "pauli-lcu": partial(pauli_lcu.pauli_coefficients, dense),
    }


def pennylane_run(matrix):
    """Return PennyLane's decomposition, with sparse input, which is its quicker way."""
    import pennylane

    options = {"pauli": True, "check_hermitian": False}
    return partial(pennylane.pauli_decompose, sparse.csr_matrix(matrix), **options)


def fill_runs(terms, num_qubits):
    """Return allocating and filling arrays like an operator's, on one thread and on two."""

    def fill(threads):
        widths = (num_qubits, num_qubits, 1, 16)
        arrays = [np.empty(terms * width, dtype=np.uint8) for width in widths]
        parts = [part for array in arrays for part in np.array_split(array, threads)]
        with ThreadPoolExecutor(threads) as pool:
            deque(pool.map(lambda part: part.fill(1), parts), maxlen=0)

    return [partial(fill, threads) for threads in (1, THREADS)]


def peak_growth(problem):
    """Return how far a conversion raises this process's peak memory. Run it in a new process."""
    qp.to_sparse_pauli_op(np.eye(2))
    before = psutil.Process().memory_info().rss
    qp.to_sparse_pauli_op(problem, threads=THREADS)
    return peak_memory() - before


def rows(folder, pool):
    """Yield the work, our figure, the peer, its figure and the ratio."""

    def row(work, run, peer, rivals, rounds):
        ours, theirs = race(run, rivals, rounds)
        return work, f"{1e3 * ours:.3g} ms", peer, f"{1e3 * theirs:,.1f} ms", theirs / ours

    convert = partial(qp.to_sparse_pauli_op, threads=THREADS)
    plain = laplacian("plate_14", folder, ordering="natural", padding=0)

    def order_and_stream():
        stream(qp.Problem.from_matrix(plain.matrix, coordinates=plain.coordinates))

    work, rivals = "order and stream plate_14", paulikit_runs(plain.embedded_matrix)
    yield row(work, order_and_stream, "paulikit, unordered", rivals, 4)

    matrix = laplacian("plate_12", folder).embedded_matrix
    for peer, rival in dense_peers(matrix).items():
        yield row("operator of plate_12", partial(convert, matrix), peer, [rival], 5)
    matrix = laplacian("plate_10", folder).embedded_matrix  # PennyLane takes minutes on plate_12.
    yield row(
        "operator of plate_10", partial(convert, matrix), "PennyLane", [pennylane_run(matrix)], 2
    )

    problem = laplacian("plate_16", folder)
    terms, qubits = qp.summarize(problem).num_terms, problem.encoding.num_qubits
    work, rivals = "operator of plate_16", fill_runs(terms, qubits)
    yield row(work, partial(convert, problem), "filling arrays", rivals, 12)
    peak, size = pool.submit(peak_growth, problem).result(), terms * (2 * qubits + 17)
    sizes = f"{peak / 1e6:.0f} MB", "the result", f"{size / 1e6:.0f} MB"
    yield "peak memory of that", *sizes, size / peak


def main():
    """Print the table."""
    folder = make_parser(__doc__).parse_args().meshes
    use_two_cores()
    # Started first: a child inherits its parent's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        qp.to_sparse_pauli_op(laplacian("plate_8"))  # Compile before timing.
        header = ["work", "qiskit-phase", "peer", "its figure", "peer / ours"]
        print_table(header, rows(folder, pool))


if __name__ == "__main__":
    main()
