"""``qiskit-phase cost``: what a solve would take on a device, with no simulation."""

import argparse
from typing import Any

from qiskit_phase._support.caution import warn
from qiskit_phase.cli._input import add_input_options
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.cli._solvers import PRECONDITIONERS, add_solver_options, load_system, make_solver
from qiskit_phase.problem import Problem

_FIGURES = {
    "block_encoding": "block encoding",
    "condition_number": "condition number",
    "uses": "uses of the block encoding",
    "num_qubits": "qubits, with ancillas",
    "num_cx": "CX gates",
    "success_probability": "success probability",
    "work": "CX gates, with amplification",
    "num_toffoli": "Toffoli gates",
    "num_logical_qubits": "logical qubits",
}


def register(commands: Any) -> None:
    """Add the command."""
    about = "count the qubits and gates that a solve would take, without simulating it"
    parser = commands.add_parser("cost", help=about, description=about)
    add_input_options(parser)
    parser.add_argument(
        "--method", choices=["qsvt", "hhl"], default="qsvt", help="the solver (default: qsvt)"
    )
    parser.add_argument(
        "--preconditioner",
        choices=PRECONDITIONERS,
        help="count for this one alone (default: a column for each)",
    )
    add_solver_options(parser)
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    names = PRECONDITIONERS if args.preconditioner is None else [args.preconditioner]
    solvers = {name: make_solver(args, args.method, name) for name in names}
    problem = load_system(args)
    figures, refusals = {}, {}
    for name, solver in solvers.items():
        try:
            estimate = solver.estimate(problem)
        except ValueError as error:
            refusals[name] = error
        else:
            figures[name] = {key.removeprefix("num_"): getattr(estimate, key) for key in _FIGURES}
    if not figures:
        raise next(iter(refusals.values()))
    for name, refusal in refusals.items():
        warn(f"There is no cost for --preconditioner {name}. {refusal}")
    if "none" in figures:
        _suggest_grid(solvers["none"], problem, figures["none"])
    rows: list[Row] = [
        ("method", "method", args.method),
        ("dofs", "DoFs", len(problem.free_dofs)),
        ("epsilon", "epsilon", solver.epsilon),
    ]
    if args.json:
        rows.append(("preconditioners", "", figures))
    else:
        rows.append(("", "preconditioner", tuple(figures)))
        columns = [column | {"work": round(column["work"])} for column in figures.values()]
        across = zip(*(column.values() for column in columns), strict=True)
        rows += [("", label, row) for label, row in zip(_FIGURES.values(), across, strict=True)]
    report(rows, args.json)


def _suggest_grid(solver: Any, problem: Problem, figures: dict[str, Any]) -> None:
    """Say if the ordering "grid" is cheaper, since the solvers never reorder a small problem."""
    # The solvers bring qiskit_algorithms, which the other commands should not wait for.
    from qiskit_phase.solvers.choice import SMALL_QUBITS

    if figures["block_encoding"] == "stencil" or problem.encoding.num_qubits > SMALL_QUBITS:
        return
    if not figures["cx"]:
        return
    try:
        other = solver.estimate(problem.reorder("grid"))
    except ValueError:  # It is no grid.
        return
    if other.block_encoding == "stencil" and other.work < figures["work"]:
        warn(
            f"--ordering grid is cheaper: it allows the stencil encoding, with {other.num_cx:,} CX "
            f"gates and {other.num_toffoli:,} Toffoli gates on {other.num_qubits} qubits."
        )
