"""``qiskit-phase convert``: the size of a file's operator, and the operator itself as Parquet."""

import argparse
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qiskit_phase._support.atomic import check_target
from qiskit_phase._support.optional import require
from qiskit_phase.assembly import Summary, save, summarize
from qiskit_phase.cli._input import add_input_options, load_input
from qiskit_phase.cli._plot import add_plot_option, check_plot, plot_conversion
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.problem import Problem

_CONNECT_SECONDS = 10


def register(commands: Any) -> None:
    """Add the command."""
    about = "convert a mesh or a matrix to Pauli terms: count them, and save them with -o"
    parser = commands.add_parser("convert", help=about, description=about)
    add_input_options(parser)
    parser.add_argument("-o", "--output", metavar="PATH", help="save the operator as Parquet")
    add_plot_option(parser, "the partition and the coefficients")
    parser.add_argument("--overwrite", action="store_true", help="replace existing output")
    parser.add_argument("--threads", type=int, help="threads for the transform (default: all)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    if args.output is not None:
        require("pyarrow", "parquet")
        if check_target(args.output, args.overwrite) == check_target(args.file, True):
            raise ValueError(f"{args.output!r} is the input file. Choose another name for -o.")
    check_plot(args)
    with _workers(args) as options:
        start = time.perf_counter()
        problem = load_input(args)
        if args.output is None:
            summary = summarize(problem, **options)
        else:
            summary = save(problem, args.output, overwrite=args.overwrite, **options)
    rows = size_rows(problem, summary, start)
    if args.output is not None:
        rows.append(("output", "saved to", args.output))
    plot_conversion(args, problem)
    report(rows, args.json)


@contextmanager
def _workers(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Give the keywords that say where the transform runs."""
    if args.scheduler is None:
        yield {"threads": args.threads}
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(args.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise OSError(
            f"No Dask scheduler answers at {args.scheduler!r}. Check the address, and that it runs."
        ) from error
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise ValueError(f"The scheduler at {args.scheduler!r} has no workers. Start some.")
        yield {"executor": client.get_executor(), "max_in_flight": max(16, 2 * threads)}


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
