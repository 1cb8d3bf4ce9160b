"""What the benchmarks share: their meshes, their clock and their tables."""

import argparse
import time
from pathlib import Path

import numpy as np

import qiskit_phase as qp
from qiskit_phase import paper

GENERATORS = {
    "plate": paper.plate,
    "cracked": paper.cracked_plate,
    "halfpipe": paper.halfpipe,
    "block": paper.cube,
}


def make_parser(description):
    """Return a parser that takes ``--meshes FOLDER``."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--meshes",
        type=Path,
        metavar="FOLDER",
        help="files such as plate_12.npz, with the arrays 'points' and 'cells' "
        "(default: generated meshes)",
    )
    return parser


def load_mesh(name, folder=None):
    """Return the mesh ``SHAPE_n`` from a folder, or generate it with 0.94 * 2^n points."""
    if folder is None:
        shape, qubits = name.rsplit("_", 1)
        return GENERATORS[shape](max(32, int(0.94 * 2 ** int(qubits))))
    with np.load(Path(folder, f"{name}.npz"), allow_pickle=False) as arrays:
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


def print_table(header, rows):
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def _cell(value):
    if isinstance(value, int | np.integer) or (isinstance(value, float) and 100 <= value < 1e12):
        return f"{value:,.0f}"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
