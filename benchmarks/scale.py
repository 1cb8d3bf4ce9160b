"""Time and memory of each stage, from 12 to 20 qubits, on generated plates.

Each size runs in a process of its own, which starts from the mesh's points and cells.
"""

import argparse
import multiprocessing
import tempfile
import threading
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import qiskit_phase as qp
from benchmarks._common import best_time, load_mesh, print_table, timed

STAGES = ["assemble", "order", "summarize", "truncate", "save"]


def watched(function):
    """Return a call's result, and its seconds and the process's peak megabytes as text."""
    process, done = psutil.Process(), threading.Event()
    peaks = [process.memory_info().rss]

    def watch():
        while not done.wait(0.005):
            peaks.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result, seconds = timed(function)
    done.set()
    return result, f"{seconds:.3g} s, {max(peaks) / 1e6:,.0f} MB"


def check(problem, samples=40):
    """Return the relative errors of Parseval's identity, and of some terms by the trace formula."""
    entries, rng = problem.embedded_matrix.tocoo(), np.random.default_rng(0)
    masks, size = entries.row ^ entries.col, entries.shape[0]
    chosen = set(rng.choice(np.unique(masks), samples).tolist())
    squares, worst = 0.0, 0.0
    for block in qp.iter_pauli_blocks(problem):
        squares += np.square(block.coefficients).sum()
        if block.x in chosen:
            rows, values = entries.row[masks == block.x], entries.data[masks == block.x]
            for k in rng.integers(len(block.z), size=5):
                signs = (-1.0) ** np.bitwise_count(block.z[k] & rows)
                exact = 1j ** int(block.x & block.z[k]).bit_count() * (signs @ values) / size
                worst = max(worst, abs(block.coefficients[k] - exact) * size / abs(values).sum())
    return abs(squares * size / np.square(entries.data).sum() - 1), worst


def measure(folder):
    """Return the rows of the two tables for the mesh in ``folder``."""
    warm = qp.poisson(load_mesh("plate_8"))
    qp.truncate(warm, max_terms=10)
    qp.save(warm, folder / "warm.parquet")
    points, cells = (np.load(folder / f"{name}.npy") for name in ("points", "cells"))
    costs = {}
    plain, costs["assemble"] = watched(
        lambda: qp.poisson(qp.Mesh(points, {"triangle": cells}), ordering="natural")
    )
    problem, costs["order"] = watched(lambda: plain.reorder("auto"))
    size, costs["summarize"] = watched(lambda: qp.summarize(problem))
    _, costs["truncate"] = watched(lambda: qp.truncate(problem, max_terms=10**6))
    ways = qp.summarize, lambda given: deque(qp.iter_pauli_blocks(given), maxlen=0)
    nanoseconds = [best_time(partial(way, problem)) / size.num_terms * 1e9 for way in ways]
    _, costs["save"] = watched(lambda: qp.save(problem, folder / "operator.parquet"))
    on_disk = (folder / "operator.parquet").stat().st_size / size.num_terms
    stages = [size.num_qubits, len(problem.rhs), *(costs[stage] for stage in STAGES)]
    terms = [size.num_masks, size.num_terms, *nanoseconds, on_disk]
    return stages, [size.num_qubits, *terms, *check(problem)]


def main():
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("qubits", nargs="*", type=int, default=[12, 14, 16, 18, 20])
    rows = []
    for qubits in parser.parse_args().qubits:
        with tempfile.TemporaryDirectory() as name:
            folder, mesh = Path(name), load_mesh(f"plate_{qubits}")
            np.save(folder / "points.npy", mesh.points)
            np.save(folder / "cells.npy", mesh.cells["triangle"])
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(measure, folder).result())
    print_table(["n", "DoFs", *STAGES], (row[0] for row in rows))
    header = ["n", "masks", "terms", "ns a term, summarised", "streamed", "bytes a term, saved"]
    print_table([*header, "Parseval error", "trace error"], (row[1] for row in rows))


if __name__ == "__main__":
    main()
