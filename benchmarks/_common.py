"""What the benchmarks share: their meshes, their clock, a peer and their tables."""

import argparse
import os
import sys
import time
from collections import deque
from functools import partial
from pathlib import Path

import numpy as np
import skfem
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase import paper

THREADS = 2
GENERATORS = {
    "plate": paper.plate,
    "cracked": paper.cracked_plate,
    "halfpipe": paper.halfpipe,
    "block": paper.cube,
}
LARGEST_GENERATED = 20
"""Larger meshes are refined from smaller ones, since Delaunay's rule would take too much memory."""


def make_parser(description):
    """Return a parser that takes ``--meshes FOLDER``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--meshes",
        type=Path,
        metavar="FOLDER",
        help="files such as plate_12.npz, with the arrays 'points' and 'cells'; a missing "
        "plate above 16 qubits is refined from a smaller one (default: generated meshes)",
    )
    return parser


def load_mesh(name, folder=None):
    """Return the mesh ``SHAPE_n`` from a folder, or generate it with 0.94 * 2^n points.

    A mesh of triangles that is larger than any at hand is made by refining ``SHAPE_(n - 2)``.
    """
    shape, qubits = name.rsplit("_", 1)
    qubits, path = int(qubits), folder and Path(folder, f"{name}.npz")
    if not path and (qubits <= LARGEST_GENERATED or shape == "block"):
        return GENERATORS[shape](max(32, int(0.94 * 2**qubits)))
    if shape != "block" and qubits > 16 and not (path and path.exists()):
        coarse = load_mesh(f"{shape}_{qubits - 2}", folder)
        fine = skfem.MeshTri(coarse.points.T.copy(), coarse.cells["triangle"].T.copy()).refined()
        return qp.Mesh(fine.p.T, {"triangle": fine.t.T})
    with np.load(path, allow_pickle=False) as arrays:
        points, cells = arrays["points"], arrays["cells"]
    return qp.Mesh(points, {"triangle" if cells.shape[1] == 3 else "tetra": cells})


def laplacian(name, folder=None, **options):
    """Return the P1 Laplacian of a mesh, with no boundary condition."""
    return qp.poisson(load_mesh(name, folder), dirichlet=None, **options)


def timed(function):
    """Return a call's result and its seconds."""
    start = time.perf_counter()
    return function(), time.perf_counter() - start


def best_time(function, repeats=5, patience=3.0):
    """Return the least seconds of ``repeats`` calls, or of as many as ``patience`` allows."""
    times = []
    while len(times) < repeats and sum(times) < patience:
        times.append(timed(function)[1])
    return min(times)


def stream(problem_or_matrix):
    """Produce every term's x, z and coefficient."""
    deque(qp.iter_pauli_blocks(problem_or_matrix, threads=THREADS), maxlen=0)


def race(ours, rivals, rounds):
    """Return our best time and the best of any rival. Taking turns shares the machine's moods."""
    times = [[best_time(run, 3, 0.2) for run in (ours, *rivals)] for _ in range(rounds)]
    best = np.min(times, axis=0)
    return best[0], best[1:].min()


def paulikit_runs(matrix):
    """Return paulikit's stream of the same terms, at each of several chunk sizes."""
    from paulikit.algorithms.fwht import parallel_decompose_arrays

    matrix = sparse.csr_matrix(matrix)

    def run(chunk_size):
        options = {"chunk_size": chunk_size, "n_workers": THREADS, "executor": "thread"}
        deque(parallel_decompose_arrays(matrix, atol=1e-14, **options), maxlen=0)

    return [partial(run, size) for size in (None, 1, 4, 16, 64)]


def peak_memory():
    """Return the most bytes that this process has held so far."""
    import resource  # Windows has none.

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def use_two_cores():
    """Keep the process to ``THREADS`` cores where the system allows, since assembly uses all."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])


def print_table(header, rows):
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value):
    if isinstance(value, int | np.integer) or (isinstance(value, float) and 100 <= value < 1e12):
        return f"{value:,.0f}"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
