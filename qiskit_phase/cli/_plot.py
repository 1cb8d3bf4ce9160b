"""``--plot FILE``: pictures of a conversion or of a solution, drawn without a display."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_phase import visualization
from qiskit_phase._support import atomic, checks
from qiskit_phase._support.optional import require
from qiskit_phase.problem import Problem

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def add_plot_option(parser: argparse.ArgumentParser, subject: str) -> None:
    """Add ``--plot``. The command needs ``--overwrite`` too."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {subject} (PNG, PDF, SVG or JPEG)")


def check_plot(args: argparse.Namespace) -> None:
    """Refuse a picture that could not be written, before the work that it shows."""
    if args.plot is None:
        return
    require("matplotlib", "visualization")
    if Path(args.plot).suffix.lower() not in _FORMATS:
        raise ValueError(f"--plot must end in {checks.listing(_FORMATS)}, got {args.plot!r}.")
    target, output = atomic.check_target(args.plot, args.overwrite), getattr(args, "output", None)
    if target.is_dir() or (output is not None and Path(os.path.realpath(output)) == target):
        raise ValueError(f"{args.plot!r} is a folder or the output. Give --plot another name.")


def plot_conversion(args: argparse.Namespace, problem: Problem) -> None:
    """Draw the partition if there is a mesh, the masks by ordering, and the coefficients."""
    if args.plot is None:
        return
    with _figure(args, 2 if problem.mesh is None else 3) as panels:
        if problem.mesh is not None:
            visualization.plot_partition(problem, ax=panels[0])
        orderings = {"as given": "natural", "as converted": problem.encoding}
        visualization.plot_masks(problem, orderings=orderings, ax=panels[-2])
        visualization.plot_spectrum(problem, ax=panels[-1])


def plot_result(args: argparse.Namespace, problem: Problem, result: Any) -> None:
    """Draw a solver's solution beside the classical one, and its convergence if it iterates."""
    if args.plot is None:
        return
    iterates = bool(len(getattr(result, "cost_history", ())))
    with _figure(args, 2 + iterates) as panels:
        visualization.plot_solution(problem, result, ax=panels[:2])
        if iterates:
            visualization.plot_convergence(result, ax=panels[2])


@contextmanager
def _figure(args: argparse.Namespace, count: int) -> Iterator[Any]:
    """Give a row of axes, and write their figure afterwards."""
    figure = require("matplotlib.figure", "visualization").Figure(
        figsize=(4.6 * count, 4), layout="constrained"
    )
    yield figure.subplots(1, count)
    with atomic.staged(atomic.check_target(args.plot, args.overwrite), args.overwrite) as stage:
        figure.savefig(stage, format=Path(args.plot).suffix[1:].lower(), dpi=130)
