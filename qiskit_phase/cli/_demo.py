"""``qiskit-phase demo``: a conversion that needs no file, checked against Qiskit's."""

import argparse
import time
from typing import Any

from qiskit_phase import paper
from qiskit_phase.assembly import cross_check, summarize
from qiskit_phase.cli._convert import size_rows
from qiskit_phase.cli._plot import add_plot_option, check_plot_and_outputs, plot_conversion
from qiskit_phase.cli._report import add_json_option, report
from qiskit_phase.fem import poisson

_POINTS = 1150
"""Leaves a little under 2^10 free DoFs, which the dense cross-check handles in a moment."""


def register(commands: Any) -> None:
    """Add the command."""
    about = "convert heat flow in a plate with a hole, and check the result against Qiskit"
    parser = commands.add_parser("demo", help=about, description=about)
    add_plot_option(parser, "the partition and the coefficients")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    check_plot_and_outputs(args)
    mesh = paper.plate(_POINTS)
    if not args.json:
        print(f"Poisson's equation on a plate with a hole, in {mesh.num_cells:,} triangles.")
        print("The first run after an install also compiles, for a few seconds.\n", flush=True)
    start = time.perf_counter()
    problem = poisson(mesh)
    rows = size_rows(problem, summarize(problem), start)
    unordered = summarize(problem.reorder("natural"))
    difference = cross_check(problem).relative_difference
    agrees = difference <= 1e-12
    rows += [
        ("unordered_terms", "terms of the unordered mesh", unordered.num_terms),
        ("relative_difference", "difference from Qiskit's from_operator", difference),
        ("cross_check_passed", "cross-check passed", agrees),
    ]
    plot_conversion(args, problem)
    report(rows, args.json)
    return 0 if agrees else 1
