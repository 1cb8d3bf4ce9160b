"""The options that ``solve`` and ``cost`` share, and the solver that they stand for."""

import argparse
from typing import Any

from qiskit_phase.cli._input import load_input
from qiskit_phase.cli._messages import OptionError
from qiskit_phase.problem import Problem

PRECONDITIONERS = {"none": None, "multilevel": "multilevel"}


def add_solver_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--epsilon`` and ``--scaling``."""
    parser.add_argument(
        "--epsilon",
        type=float,
        help="the solution's relative error (default: 1e-2, and 1e-3 for qsvt)",
    )
    parser.add_argument(
        "--scaling",
        action="store_true",
        help="even out the matrix's rows first, for penalties or mixed units",
    )


def make_solver(args: argparse.Namespace, method: str, preconditioner: str | None) -> Any:
    """Return the solver of a method, with its own defaults where the user gave no option."""
    # The solvers bring qiskit_algorithms, which the other commands should not wait for.
    from qiskit_phase import solvers

    options = {"scaling": args.scaling, "progress": True}
    if args.epsilon is not None:
        options["epsilon"] = args.epsilon
    if method == "vqls":
        options["seed"] = args.seed
    elif preconditioner in PRECONDITIONERS:
        options["preconditioner"] = PRECONDITIONERS[preconditioner]
    return getattr(solvers, method.upper())(**options)


def load_system(args: argparse.Namespace) -> Problem:
    """Return the problem that the options describe, which must have a load."""
    problem = load_input(args)
    if problem.rhs is None:
        raise OptionError(f"The matrix {args.file!r} has no load. Give --rhs FILE or --rhs ones.")
    return problem
