"""``--plot FILE``: pictures of a conversion or of a solution, drawn without a display."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_phase import visualization
from qiskit_phase._support import atomic
from qiskit_phase._support.optional import require
from qiskit_phase.cli._outputs import add_overwrite_option, check_outputs
from qiskit_phase.fem import stress
from qiskit_phase.problem import Problem
from qiskit_phase.visualization.field_values import is_displacement

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def add_plot_option(parser: argparse.ArgumentParser, subject: str) -> None:
    """Add ``--plot``, and ``--overwrite`` for it and the other outputs."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {subject} (PNG, PDF, SVG or JPEG)")
    add_overwrite_option(parser)


def check_plot_and_outputs(args: argparse.Namespace, **extensions: Sequence[str]) -> None:
    """Refuse a picture or another output that could not be written; see ``check_outputs``."""
    if args.plot is not None:
        require("matplotlib")
    check_outputs(args, plot=_FORMATS, **extensions)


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
    """Draw a solver's solution beside the classical one, a deformed shape, and the convergence."""
    if args.plot is None:
        return
    iterates = bool(len(getattr(result, "cost_history", ())))
    deforms = is_displacement(problem)
    with _figure(args, 2 + deforms + iterates) as panels:
        visualization.plot_solution(problem, result, ax=panels[:2])
        if deforms:
            colour = stress(problem, result.field)
            visualization.plot_field(problem, result, colour=colour, ax=panels[2])
        if iterates:
            visualization.plot_convergence(result, ax=panels[-1])


def plot_modes(args: argparse.Namespace, problem: Problem, result: Any) -> None:
    """Draw the shape of each mode."""
    if args.plot is None:
        return
    with _figure(args, len(result.fields)) as panels:
        for number, (panel, field) in enumerate(zip(panels, result.fields, strict=True)):
            visualization.plot_field(problem, field, signed=not is_displacement(problem), ax=panel)
            panel.set_title(f"Mode {number + 1}: {result.frequencies[number]:.4g} Hz")


@contextmanager
def _figure(args: argparse.Namespace, count: int) -> Iterator[Any]:
    """Give axes in rows of up to four, and write their figure afterwards."""
    rows, columns = -(-count // 4), min(count, 4)
    figure = require("matplotlib.figure").Figure(
        figsize=(4.6 * columns, 4 * rows), layout="constrained"
    )
    yield [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    with atomic.staged(atomic.check_target(args.plot, args.overwrite), args.overwrite) as stage:
        figure.savefig(stage, format=Path(args.plot).suffix[1:].lower(), dpi=130)
