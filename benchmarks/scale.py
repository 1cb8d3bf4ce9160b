"""Time and memory from a plate's points and cells to its terms, and a check of those terms.

Each size runs in a process of its own, so that its peak memory is its own too.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import qiskit_phase as qp
from benchmarks._common import (
    best_time,
    load_mesh,
    make_parser,
    peak_memory,
    print_table,
    stream,
    timed,
    use_two_cores,
)

LARGEST_SAVED = 20
"""With more qubits than this, the operator takes gigabytes of disk."""

_ROWS = 1 << 18


def entries_by_mask(problem):
    """Yield the embedded matrix's masks, rows and values, in pieces that take little memory."""
    addresses = problem.encoding.addresses
    for first in range(0, len(addresses), _ROWS):
        part = problem.matrix[first : first + _ROWS].tocoo()
        rows = addresses[first + part.row]
        yield rows ^ addresses[part.col], rows, part.data
    is_unused = np.ones(1 << problem.encoding.num_qubits, dtype=bool)
    is_unused[addresses] = False
    rows = np.flatnonzero(is_unused)
    yield np.zeros_like(rows), rows, np.full(len(rows), problem.padding)


def check(problem, samples=40):
    """Return the relative errors of Parseval's identity, and of some terms by the trace formula."""
    rng, size = np.random.default_rng(0), 1 << problem.encoding.num_qubits
    squares, terms = 0.0, []
    for block in qp.iter_pauli_blocks(problem):
        squares += np.square(block.coefficients).sum()
        k = rng.integers(len(block.z))
        terms.append((block.x, int(block.z[k]), block.coefficients[k]))
    terms = [terms[k] for k in rng.permutation(len(terms))[:samples]]
    expected, (traces, scales) = 0.0, np.zeros((2, len(terms)))
    for masks, rows, values in entries_by_mask(problem):
        expected += np.square(values).sum()
        for k, (x, z, _) in enumerate(terms):
            own = np.flatnonzero(masks == x)
            traces[k] += ((-1.0) ** np.bitwise_count(z & rows[own]) * values[own]).sum()
            scales[k] += np.abs(values[own]).sum()
    found = [size * value / 1j ** (x & z).bit_count() for x, z, value in terms]
    return abs(squares * size / expected - 1), float((np.abs(found - traces) / scales).max())


def write_mesh(name, meshes, folder):
    """Put a mesh's points and cells into ``folder``."""
    mesh = load_mesh(name, meshes)
    np.savez(folder / "mesh.npz", points=mesh.points, cells=mesh.cells["triangle"])


def measure(folder):
    """Return the rows of the three tables for the mesh in ``folder``."""
    warm = qp.poisson(load_mesh("plate_15"))  # Large enough to load every kernel.
    qp.summarize(warm)
    with np.load(folder / "mesh.npz") as arrays:
        given = dict(arrays)
    plain, assemble = timed(
        lambda: qp.poisson(
            qp.Mesh(given.pop("points"), {"triangle": given.pop("cells")}), ordering="natural"
        )
    )
    problem, order = timed(partial(plain.reorder, "auto"))
    del plain
    size, summarize = timed(partial(qp.summarize, problem))
    errors, qubits = check(problem), size.num_qubits
    stages = qubits, len(problem.rhs), assemble, order, summarize, peak_memory() // 10**6
    seconds = min(summarize, best_time(partial(qp.summarize, problem)))
    costs = [1e9 * time / size.num_terms for time in (seconds, best_time(partial(stream, problem)))]
    terms = qubits, size.num_masks, size.num_terms, *costs, *errors
    if qubits > LARGEST_SAVED:
        return stages, terms, None
    path = folder / "operator.parquet"
    qp.truncate(np.diag([1.0, 2.0]), max_terms=1)
    qp.save(np.eye(2), folder / "warm.parquet")
    truncate = timed(partial(qp.truncate, problem, max_terms=10**6))[1]
    save = timed(partial(qp.save, problem, path))[1]
    on_disk = path.stat().st_size / size.num_terms
    return stages, terms, (qubits, truncate, save, on_disk, peak_memory() // 10**6)


def in_new_process(function, *arguments):
    """Return a call's result. This process stays small, since a child inherits its peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    """Print the tables."""
    parser = make_parser(__doc__)
    parser.add_argument("qubits", nargs="*", type=int, default=[14, 16, 18, 20])
    args, rows = parser.parse_args(), []
    use_two_cores()
    for qubits in args.qubits:
        with tempfile.TemporaryDirectory() as name:
            in_new_process(write_mesh, f"plate_{qubits}", args.meshes, Path(name))
            rows.append(in_new_process(measure, Path(name)))
    headers = (
        ["DoFs", "assemble, s", "order, s", "summarize, s", "peak memory, MB"],
        ["masks", "terms", "ns per term, summarised", "streamed", "Parseval error", "trace error"],
        ["truncate, s", "save, s", "bytes per term on disk", "peak memory, MB"],
    )
    for header, table in zip(headers, zip(*rows, strict=True), strict=True):
        if any(table):
            print_table(["n", *header], filter(None, table))


if __name__ == "__main__":
    main()
