"""``qiskit-phase convert``: the size of a file's operator."""

import argparse
import time
from typing import Any

from qiskit_phase.assembly import Summary, summarize
from qiskit_phase.cli._input import add_input_options, load_input
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.problem import Problem


def register(commands: Any) -> None:
    """Add the command."""
    about = "convert a mesh or a matrix to Pauli terms, and print their number"
    parser = commands.add_parser("convert", help=about, description=about)
    add_input_options(parser)
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    start = time.perf_counter()
    problem = load_input(args).problem
    report(size_rows(problem, summarize(problem), start), args.json)


def size_rows(problem: Problem, summary: Summary, start: float) -> list[Row]:
    """Return the rows that describe a conversion which began at the time ``start``."""
    return [
        ("dofs", "DoFs", problem.matrix.shape[0]),
        ("qubits", "qubits", summary.num_qubits),
        ("masks", "masks", summary.num_masks),
        ("terms", "terms", summary.num_terms),
        ("one_norm", "1-norm", summary.one_norm),
        ("seconds", "time (s)", round(time.perf_counter() - start, 3)),
    ]
