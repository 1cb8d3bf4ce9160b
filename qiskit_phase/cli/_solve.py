"""``qiskit-phase solve``: a quantum solver on a file, beside the classical answer."""

import argparse
import time
import warnings
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import spsolve

from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.cli._fields import check_field_output, save_fields
from qiskit_phase.cli._input import add_input_options
from qiskit_phase.cli._messages import OptionError
from qiskit_phase.cli._plot import add_plot_option, check_plot_and_outputs, plot_result
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.cli._solvers import PRECONDITIONERS, add_solver_options, load_system, make_solver
from qiskit_phase.problem import Problem

_DETAILS = {
    "cost_name": "cost",
    "preconditioner": "preconditioner",
    "block_encoding": "block encoding",
    "condition_number": "condition number",
    "num_clock_qubits": "clock qubits",
    "degree": "degree",
    "success_probability": "success probability",
}

_VQLS_FIRST = 10
"""Up to this many qubits, VQLS is the first method that is tried. It needs no extra."""


def register(commands: Any) -> None:
    """Add the command."""
    about = "solve a problem with a simulated quantum solver, and print its error"
    parser = commands.add_parser("solve", help=about, description=about)
    add_input_options(parser)
    parser.add_argument(
        "--method",
        choices=["vqls", "hhl", "qsvt"],
        help="the solver (default: the first that solves the problem)",
    )
    parser.add_argument(
        "--preconditioner",
        choices=["auto", *PRECONDITIONERS],
        help="how hhl and qsvt lower the condition number (default: auto, whichever is cheaper)",
    )
    add_solver_options(parser)
    parser.add_argument("-o", "--output", metavar="FILE.vtu", help="save the field for ParaView")
    add_plot_option(parser, "the solution beside the classical one")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    if args.method == "vqls" and args.preconditioner is not None:
        raise OptionError("--preconditioner is for --method qsvt or hhl.")
    methods = ["qsvt", "hhl", *["vqls"] * (args.preconditioner is None)]
    solvers = {
        method: make_solver(args, method, args.preconditioner)
        for method in (methods if args.method is None else [args.method])
    }
    check_field_output(args, "output")
    check_plot_and_outputs(args, output=(".vtu",))

    problem = load_system(args)
    if "vqls" in solvers and problem.encoding.num_qubits <= _VQLS_FIRST:
        solvers = {"vqls": solvers["vqls"]} | solvers
    start = time.perf_counter()
    method, result = _first_solution(solvers, problem)
    seconds = time.perf_counter() - start
    exact = spsolve(problem.matrix.astype(result.solution.dtype), problem.rhs)
    toffoli = result.resources.num_toffoli
    rows: list[Row] = [
        ("method", "method", method),
        ("dofs", "DoFs", len(exact)),
        ("qubits", "qubits, with ancillas", result.resources.num_qubits),
        ("cx", "CX gates", result.resources.num_cx),
        *([] if toffoli is None else [("toffoli", "Toffoli gates", toffoli)]),
        ("circuits", "circuits", result.resources.num_circuits),
        *(
            (key, text, "none" if vars(result)[key] is None else vars(result)[key])
            for key, text in _DETAILS.items()
            if key in vars(result)
        ),
        ("residual", "residual", result.residual),
        ("error", "error against SciPy", _relative_error(result.solution, exact)),
        ("converged", "converged", result.converged),
        ("seconds", "time (s)", round(seconds, 3)),
    ]
    if args.output is not None:
        fields = {"solution": result.field, "classical": problem.expand(exact)}
        fields["error"] = fields["solution"] - fields["classical"]
        save_fields(args, problem, fields, result.field)
        rows.append(("output", "saved to", args.output))
    plot_result(args, problem, result)
    report(rows, args.json)
    return 0 if result.converged else 1


def _first_solution(solvers: dict[str, Any], problem: Problem) -> tuple[str, Any]:
    """Return the first method that converges, or else the one that comes nearest, and its result.

    Only that method's warnings are shown. If every method refuses, the first refusal is raised.
    """
    attempts, refusals = [], []
    for method, solver in solvers.items():
        try:
            with warnings.catch_warnings(record=True) as notes:
                result = solver.solve(problem)
        except (TooLargeError, ImportError) as error:
            refusals.append(error)
            continue
        attempts.append((method, result, notes))
        if result.converged:
            break
    if not attempts:
        raise refusals[0]
    method, result, notes = min(attempts, key=lambda a: (not a[1].converged, a[1].residual))
    for note in notes:
        warn(str(note.message), note.category)
    return method, result


def _relative_error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(linalg.norm(found - exact) / (linalg.norm(exact) or 1))
