"""``qiskit-phase solve``: a quantum solver on a file, beside the classical answer."""

import argparse
import time
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import spsolve

from qiskit_phase._support import atomic
from qiskit_phase.cli._input import add_input_options, load_input
from qiskit_phase.cli._messages import OptionError
from qiskit_phase.cli._plot import add_plot_option, check_plot_and_outputs, plot_result
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.io.matrices import is_matrix_file
from qiskit_phase.io.vtu import write_vtu

_DETAILS = {
    "cost_name": "cost",
    "num_clock_qubits": "clock qubits",
    "degree": "degree",
    "success_probability": "success probability",
}


def register(commands: Any) -> None:
    """Add the command."""
    about = "solve a small problem with a simulated quantum solver, and print its error"
    parser = commands.add_parser("solve", help=about, description=about)
    add_input_options(parser)
    parser.add_argument(
        "--method", choices=["vqls", "hhl", "qsvt"], default="vqls", help="default: vqls"
    )
    parser.add_argument(
        "--epsilon", type=float, help="the relative error (default: 1e-2, and 1e-3 for qsvt)"
    )
    parser.add_argument("--scaling", action="store_true", help="scale the diagonal first")
    parser.add_argument("-o", "--output", metavar="FILE.vtu", help="save the field for ParaView")
    add_plot_option(parser, "the solution beside the classical one")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    # The solvers bring qiskit_algorithms, which the other commands should not wait for.
    from qiskit_phase import solvers

    options = {"scaling": args.scaling, "progress": True}
    if args.epsilon is not None:
        options["epsilon"] = args.epsilon
    if args.method == "vqls":
        options["seed"] = args.seed
    solver = getattr(solvers, args.method.upper())(**options)
    if args.output is not None and is_matrix_file(args.file):
        raise OptionError(f"-o saves a field on a mesh, and {args.file!r} is a matrix.")
    check_plot_and_outputs(args, output=(".vtu",))

    problem = load_input(args)
    if problem.rhs is None:
        raise OptionError(f"The matrix {args.file!r} has no load. Give one with --rhs FILE.")
    start = time.perf_counter()
    result = solver.solve(problem)
    seconds = time.perf_counter() - start
    exact = spsolve(problem.matrix.astype(result.solution.dtype), problem.rhs)
    rows: list[Row] = [
        ("method", "method", args.method),
        ("dofs", "DoFs", len(exact)),
        ("qubits", "qubits, with ancillas", result.resources.num_qubits),
        ("cx", "CX gates", result.resources.num_cx),
        ("circuits", "circuits", result.resources.num_circuits),
        *(
            (key, text, getattr(result, key))
            for key, text in _DETAILS.items()
            if key in vars(result)
        ),
        ("residual", "residual", result.residual),
        ("error", "error against SciPy", _relative_error(result.solution, exact)),
        ("converged", "converged", result.converged),
        ("seconds", "time (s)", round(seconds, 3)),
    ]
    if problem.mesh is not None and args.output is not None:
        fields = {"solution": result.field, "classical": problem.expand(exact)}
        fields["error"] = fields["solution"] - fields["classical"]
        with atomic.staged(
            atomic.check_target(args.output, args.overwrite), args.overwrite
        ) as stage:
            write_vtu(stage, problem.mesh, fields)
        rows.append(("output", "saved to", args.output))
    plot_result(args, problem, result)
    report(rows, args.json)
    return 0 if result.converged else 1


def _relative_error(found: np.ndarray, exact: np.ndarray) -> float:
    return float(linalg.norm(found - exact) / (linalg.norm(exact) or 1))
