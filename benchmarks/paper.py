"""Repeat the experiment of Philo and Oskay, with a 3D mesh too, and go past their 12 qubits.

As in the paper, each mesh is assembled at every transition depth, the median of three timings
picks the best depth, and the exponent is the slope of log2(T / n) against n. One thread is used.
"""

import argparse
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

import qiskit_phase as qp
from benchmarks._common import best_time, laplacian, print_table, timed
from qiskit_phase import paper

# The generator, the dimension, and the exponent that the paper fitted.
MESHES = {
    "A": ("plate", 2, 1.3576),
    "B": ("cracked", 2, 1.4360),
    "C": ("halfpipe", 2, 1.4711),
    "3D": ("block", 3, None),
}
REFERENCE, SEPARATOR, DEFAULT, WHOLE = METHODS = [
    "separator, reference algorithm",
    "separator, fast assembler",
    "default, fast assembler",
    "default, with its ordering",
]


class Run(NamedTuple):
    """One mesh at one size."""

    qubits: int
    seconds: float
    terms: int
    best_depth: int | None = None


def stream(problem, depth):
    """Produce every term."""
    deque(qp.iter_pauli_blocks(problem, transition_depth=depth, threads=1), maxlen=0)


def reference(problem, depth):
    """Assemble by the paper's own algorithm."""
    paper.reference_assemble(problem, transition_depth=depth)


def sweep(assemble, problem):
    """Find the best transition depth, and time it again."""
    qubits, medians = problem.encoding.num_qubits, []

    def trials(depth):
        return [timed(lambda: assemble(problem, depth))[1] for _ in range(3)]

    for depth in range(qubits + 1):
        medians.append(statistics.median(trials(depth)))
        if medians[-1] > 1.5 * min(medians) + 0.01:  # From here on it only rises.
            break
    best = int(np.argmin(medians))
    return Run(qubits, statistics.mean(trials(best)), qp.summarize(problem).num_terms, best)


def experiment(shape, largest):
    """Return the runs of each method, and the partition trees of the separator ordering."""
    runs, trees = {method: [] for method in METHODS}, []
    for size in range(5, largest + 1):
        plain = laplacian(f"{shape}_{size}", ordering="natural", padding=0)
        if size <= largest - 5:
            problem = plain.reorder("separator")
            trees.append(paper.partition_tree(problem))
            runs[SEPARATOR].append(sweep(stream, problem))
            if size <= min(10, largest - 9):
                runs[REFERENCE].append(sweep(reference, problem))
        if size >= 10:
            problem, ordering = timed(lambda plain=plain: plain.reorder("auto"))
            seconds = best_time(lambda problem=problem: stream(problem, "auto"))
            runs[DEFAULT].append(Run(size, seconds, qp.summarize(problem).num_terms))
            runs[WHOLE].append(runs[DEFAULT][-1]._replace(seconds=ordering + seconds))
    return runs, trees


def slopes(runs):
    """Return the fitted exponents of the time and of the number of terms."""
    n, seconds, terms = np.array([run[:3] for run in runs], dtype=float).reshape(-1, 3).T
    if len(set(n)) < 3:
        return "", ""
    return tuple(f"{np.polyfit(n, np.log2(y / n), 1)[0]:.2f}" for y in (seconds, terms))


def imbalance_rows(results):
    """Yield delta, eta, the region and the predicted exponent: at worst, and on average.

    The last value is the exponent at which the first two cuts grow with the number of elements.
    """
    for name, (_, trees) in results.items():
        shares = np.concatenate([shares for tree in trees for shares in tree.imbalances])
        row = [name]
        for delta in (shares.max(), shares.mean()):
            eta, gamma = -np.log2(delta), paper.scaling_exponent(delta, MESHES[name][1])
            region = "I" if eta > 0.5 else "III" if eta < 0.5 else "II"
            row += [f"{delta:.3f}", f"{eta:.3f}", region, f"{gamma:.2f}"]
        counts = [(len(tree.element_depths), tree.cut_counts[:2].sum()) for tree in trees[3:]]
        yield [*row, f"{np.polyfit(*np.log(counts).T, 1)[0]:.2f}"]


def exponent_rows(results):
    """Yield the fits over all sizes, and over n >= 14."""
    for name, (runs, _) in results.items():
        for method, own in runs.items():
            span = f"{min(own).qubits} to {max(own).qubits}" if own else ""
            large = [run for run in own if run.qubits >= 14]
            published = f"{MESHES[name][2]:.4f}" if MESHES[name][2] else ""
            yield name, method, span, *slopes(own), *slopes(large), published


def depth_rows(results):
    """Yield the observed best transition depths beside n / (d + 1)."""
    for name, (runs, _) in results.items():
        for method in (REFERENCE, SEPARATOR):
            last = runs[method][-4:]
            predicted = [
                paper.optimal_transition_depth(run.qubits, MESHES[name][1]) for run in last
            ]
            columns = [r.qubits for r in last], [r.best_depth for r in last], np.round(predicted, 1)
            yield name, method, *(", ".join(map(str, column)) for column in columns)


def plot(results, path):
    """Draw log2(T / n) against n for each mesh."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True)
    for ax, (name, (runs, _)) in zip(panels, results.items(), strict=True):
        for method, own in runs.items():
            n, seconds = np.array([run[:2] for run in own]).reshape(-1, 2).T
            ax.plot(n, np.log2(seconds / n), ".-", label=method)
        n, start = np.array([10, 16]), np.log2(runs[DEFAULT][0].seconds / 10) + 7
        if MESHES[name][2]:
            ax.plot(n, start + MESHES[name][2] * (n - 10), "k:", label="the paper's slope")
        ax.set(title=f"Mesh {name}", xlabel="qubits, n", xticks=range(4, 22, 4))
        ax.grid(alpha=0.3)
    panels[0].set_ylabel("log2(seconds / n)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=100)


def main():
    """Print the tables, and draw the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, default=19, help="of the largest 2D mesh")
    parser.add_argument("--plot", metavar="FILE", help="write the plot here")
    args = parser.parse_args()
    for name in ("halfpipe_8", "halfpipe_13"):  # Compile before timing.
        stream(laplacian(name), "auto")
    results = {
        name: experiment(shape, args.qubits - (dimension == 3))
        for name, (shape, dimension, _) in MESHES.items()
    }
    worst, mean = ([f"{kind} delta", "eta", "region", "gamma"] for kind in ("worst", "mean"))
    print_table(["mesh", *worst, *mean, "growth of cuts"], imbalance_rows(results))
    fits = ["time", "terms", "time, n >= 14", "terms, n >= 14", "paper"]
    print_table(["mesh", "method", "n", *fits], exponent_rows(results))
    print_table(["mesh", "method", "n", "best depth", "n / (d + 1)"], depth_rows(results))
    if args.plot:
        plot(results, args.plot)


if __name__ == "__main__":
    main()
