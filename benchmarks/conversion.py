"""The conversion's speed and memory, as ratios to its peers in the same run."""

import multiprocessing
import resource
import sys
from collections import deque
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import sparse

import qiskit_phase as qp
from benchmarks._common import best_time, laplacian, make_parser, print_table

THREADS = 2


def stream(problem_or_matrix):
    """Produce every term's x, z and coefficient."""
    deque(qp.iter_pauli_blocks(problem_or_matrix, threads=THREADS), maxlen=0)


def paulikit_time(matrix):
    """Return paulikit's best time to stream the same terms, over its chunk sizes."""
    from paulikit.algorithms.fwht import parallel_decompose_arrays

    matrix = sparse.csr_matrix(matrix)

    def run(chunk_size):
        options = {"chunk_size": chunk_size, "n_workers": THREADS, "executor": "thread"}
        deque(parallel_decompose_arrays(matrix, atol=1e-14, **options), maxlen=0)

    return min(best_time(lambda size=size: run(size), 9) for size in (None, 1, 2, 4, 8, 16, 64))


def dense_peers(matrix):
    """Yield the time of each peer that needs the dense matrix, which is made beforehand."""
    import pauli_lcu

    dense = matrix.toarray().astype(complex)
    operator = Operator(dense)
    yield "from_operator", best_time(lambda: SparsePauliOp.from_operator(operator, 1e-14, 0))
    # It works in place, and leaves a 2^n x 2^n table of coefficients rather than an operator.
    yield "pauli-lcu (coefficients alone)", best_time(lambda: pauli_lcu.pauli_coefficients(dense))


def pennylane_time(matrix):
    """Return PennyLane's time, with sparse input, which is its quicker way."""
    import pennylane

    given, options = sparse.csr_matrix(matrix), {"pauli": True, "check_hermitian": False}
    return best_time(lambda: pennylane.pauli_decompose(given, **options), 2)


def fill_time(terms, num_qubits):
    """Return the best time to allocate and fill arrays like an operator's, on 1 or 2 threads."""
    sizes = [terms * width for width in (num_qubits, num_qubits, 1, 16)]

    def fill(threads):
        arrays = [np.empty(size, dtype=np.uint8) for size in sizes]
        parts = [part for array in arrays for part in np.array_split(array, threads)]
        with ThreadPoolExecutor(threads) as pool:
            deque(pool.map(lambda part: part.fill(1), parts), maxlen=0)

    return min(best_time(lambda threads=threads: fill(threads), 7) for threads in (1, THREADS))


def peak_growth(problem):
    """Return how far a conversion raises this process's peak memory. Run it in a new process."""
    qp.to_sparse_pauli_op(np.eye(2))
    before = psutil.Process().memory_info().rss
    qp.to_sparse_pauli_op(problem, threads=THREADS)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit - before


def rows(folder, pool):
    """Yield the work, our figure, the peer, its figure, the ratio and the target."""

    def faster(work, ours, peer, theirs, target):
        return work, f"{1e3 * ours:.3g} ms", peer, f"{1e3 * theirs:,.1f} ms", theirs / ours, target

    for name in ("plate_14", "plate_16"):
        # More masks favour nobody, but make the fixed costs matter less.
        for ordering in ("auto", "lattice"):
            matrix = laplacian(name, folder, ordering=ordering).embedded_matrix
            ours, theirs = best_time(lambda m=matrix: stream(m), 40), paulikit_time(matrix)
            yield faster(f"stream {name}, {ordering}", ours, "paulikit", theirs, "4 or more")

    matrix = laplacian("plate_12", folder).embedded_matrix
    ours = best_time(lambda: qp.to_sparse_pauli_op(matrix, threads=THREADS), 20)
    for peer, theirs in dense_peers(matrix):
        target = "20 or more" if peer == "from_operator" else ""
        yield faster("operator of plate_12", ours, peer, theirs, target)

    small = laplacian("plate_10", folder).embedded_matrix  # PennyLane takes minutes on plate_12.
    ours = best_time(lambda: qp.to_sparse_pauli_op(small, threads=THREADS), 20)
    yield faster("operator of plate_10", ours, "PennyLane", pennylane_time(small), "")

    plain = laplacian("plate_14", folder, ordering="natural", padding=0)
    given = {"matrix": plain.matrix, "coordinates": plain.coordinates}
    ours = best_time(lambda: stream(qp.Problem.from_matrix(**given)), 15)
    theirs = paulikit_time(plain.embedded_matrix)
    yield faster("order and stream plate_14", ours, "paulikit, unordered", theirs, "15 or more")

    problem = laplacian("plate_16", folder)
    terms, qubits = qp.summarize(problem).num_terms, problem.encoding.num_qubits
    ours = best_time(lambda: qp.to_sparse_pauli_op(problem, threads=THREADS), 7)
    yield faster(
        "operator of plate_16", ours, "filling arrays", fill_time(terms, qubits), "0.4 or more"
    )
    peak, size = pool.submit(peak_growth, problem).result(), terms * (2 * qubits + 17)
    sizes = f"{peak / 1e6:.0f} MB", "the result", f"{size / 1e6:.0f} MB"
    yield "peak memory of that", *sizes, size / peak, "0.67 or more"


def main():
    """Print the tables."""
    folder = make_parser(__doc__).parse_args().meshes
    # Started first: a child inherits its parent's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        qp.to_sparse_pauli_op(laplacian("plate_8"))  # Compile before timing.
        header = ["work", "qiskit-phase", "peer", "its figure", "peer / ours", "target"]
        print_table(header, rows(folder, pool))
    names = ["plate_12", "plate_14", "block_12"]
    masks = [qp.estimate(laplacian(name, folder)).num_masks for name in names]
    print_table(["mesh", "masks, auto", "limit"], zip(names, masks, [170, 325, 390], strict=True))


if __name__ == "__main__":
    main()
