"""``qiskit-phase convert``: the size of a file's operator, and the operator itself in a file."""

import argparse
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_phase._support import atomic
from qiskit_phase._support.caution import warn
from qiskit_phase._support.optional import require
from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import format_bytes
from qiskit_phase.assembly import Summary, iter_pauli_blocks, save, summarize
from qiskit_phase.cli._input import add_input_options, load_input
from qiskit_phase.cli._plot import add_plot_option, check_plot_and_outputs, plot_conversion
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.io import terms
from qiskit_phase.problem import Problem

_CONNECT_SECONDS = 10
_LEAST_BYTES_PER_COEFFICIENT = len(",1.0,0.0\n")


def register(commands: Any) -> None:
    """Add the command."""
    about = "convert a mesh or a matrix to Pauli terms: count them, and save them with -o"
    parser = commands.add_parser("convert", help=about, description=about)
    add_input_options(parser)
    parser.add_argument("-o", "--output", metavar="PATH", help="save the operator as Parquet")
    parser.add_argument("--terms", metavar="FILE", help="write labelled terms as .json or .csv")
    add_plot_option(parser, "the partition and the coefficients")
    parser.add_argument(
        "--threads", type=int, help="how many threads compute the terms (default: one per core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    check_plot_and_outputs(args, terms=(".json", ".csv"))
    if args.output is not None:
        require("pyarrow")
        suffix = Path(args.output).suffix.lower()
        if suffix[1:2].isalpha() and suffix not in (".parquet", ".parq", ".pq"):
            warn(
                f"-o always writes Parquet, although {args.output!r} ends in {suffix!r}. For "
                "labelled terms as JSON or CSV, use --terms FILE."
            )
    with _workers(args) as options:
        start = time.perf_counter()
        problem = load_input(args)
        if args.output is None:
            summary = summarize(problem, **options)
        else:
            summary = save(problem, args.output, overwrite=args.overwrite, **options)
    if args.terms is not None:
        _write_terms(args, problem, summary.num_terms)
    rows = size_rows(problem, summary, start)
    if args.output is not None:
        rows.append(("output", "saved to", args.output))
    if args.terms is not None:
        rows.append(("terms_output", "terms written to", args.terms))
    plot_conversion(args, problem)
    report(rows, args.json)


def _write_terms(args: argparse.Namespace, problem: Problem, num_terms: int) -> None:
    target, encoding = atomic.check_target(args.terms, args.overwrite), problem.encoding
    size = num_terms * (encoding.num_qubits + _LEAST_BYTES_PER_COEFFICIENT)
    if size > (room := shutil.disk_usage(target.parent).free):
        raise ValueError(
            f"The {num_terms:,} terms take at least {format_bytes(size)} as text, and the disk has "
            f"{format_bytes(room)} free. Write them elsewhere, or as Parquet with -o."
        )
    with (
        atomic.staged(target, args.overwrite) as stage,
        progress_bar(num_terms, "Writing", shown=True) as advance,
    ):

        def blocks() -> Iterator[terms.Block]:
            for block in iter_pauli_blocks(problem, threads=args.threads):
                yield block.x, block.z, block.coefficients
                advance(len(block.z))

        if Path(args.terms).suffix.lower() == ".csv":
            terms.write_csv(stage, blocks(), encoding.num_qubits)
        else:
            header = {
                "free_dofs": problem.free_dofs.tolist(),
                "addresses": encoding.addresses.tolist(),
                "padding": problem.padding,
            }
            terms.write_json(stage, blocks(), encoding.num_qubits, header)


@contextmanager
def _workers(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """Give the keywords that say where the transform runs."""
    if args.scheduler is None:
        yield {"threads": args.threads}
        return
    if args.threads is not None and args.terms is None:
        warn("--threads has no effect with --scheduler. Set it on the workers.")
    distributed = require("distributed")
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
