"""``qiskit-phase modes``: the lowest natural frequencies of a file's model, and their shapes."""

import argparse
import time
from typing import Any

from qiskit_phase._support.caution import warn
from qiskit_phase.cli import _values
from qiskit_phase.cli._fields import check_field_output, save_fields
from qiskit_phase.cli._input import add_input_options, load_input, read_matrix_file
from qiskit_phase.cli._messages import OptionError, flag_of
from qiskit_phase.cli._physics import LOADS, on_cells
from qiskit_phase.cli._plot import add_plot_option, check_plot_and_outputs, plot_modes
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.fem import mass
from qiskit_phase.problem import Problem


def register(commands: Any) -> None:
    """Add the command."""
    about = "find the lowest vibration modes with a simulated variational circuit"
    parser = commands.add_parser("modes", help=about, description=about)
    add_input_options(parser)
    parser.add_argument("--count", type=int, default=3, help="how many modes (default: 3)")
    parser.add_argument(
        "--density",
        action="append",
        metavar="[NAME=]VALUE",
        help="mass per unit volume (default: 1)",
    )
    parser.add_argument("--lumped", action="store_true", help="use a diagonal mass matrix")
    parser.add_argument(
        "--mass", metavar="FILE", help="the mass matrix, if the input is a stiffness matrix"
    )
    parser.add_argument(
        "--mass-variable", metavar="NAME", help="the mass matrix's name in a file of several arrays"
    )
    parser.add_argument(
        "--epsilon",
        type=float,
        default=1e-3,
        help="the eigenvalues' relative error (default: 1e-3)",
    )
    parser.add_argument("-o", "--output", metavar="FILE.vtu", help="save the shapes for ParaView")
    add_plot_option(parser, "the shapes")
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    # The solvers bring qiskit_algorithms, which the other commands should not wait for.
    from qiskit_phase.solvers import Modes

    solver = Modes(args.count, epsilon=args.epsilon, seed=args.seed, progress=True)
    check_field_output(args, "output", "plot")
    check_plot_and_outputs(args, output=(".vtu",))
    if idle := [flag_of(name) for name in (*LOADS, "rhs") if getattr(args, name) is not None]:
        warn(f"{idle[0]} has no effect, since a load does not change the modes.")
    problem = load_input(args)
    start = time.perf_counter()
    result = solver.solve(problem, _mass(args, problem))
    rows: list[Row] = [
        ("dofs", "DoFs", len(problem.free_dofs)),
        ("qubits", "qubits", result.resources.num_qubits),
        ("circuits", "circuits", result.resources.num_circuits),
        ("converged", "converged", result.converged),
        ("seconds", "time (s)", round(time.perf_counter() - start, 3)),
    ]
    columns = {
        key: getattr(result, key).tolist() for key in ("frequencies", "eigenvalues", "residuals")
    }
    if args.json:
        rows += [(key, "", values) for key, values in columns.items()]
    else:
        rows.append(("", "mode", ("frequency (Hz)", "eigenvalue", "residual")))
        rows += [("", str(n), row) for n, row in enumerate(zip(*columns.values(), strict=True), 1)]
    if args.output is not None:
        save_fields(args, problem, {f"mode_{n}": field for n, field in enumerate(result.fields, 1)})
        rows.append(("output", "saved to", args.output))
    plot_modes(args, problem, result)
    report(rows, args.json)
    return 0 if result.converged else 1


def _mass(args: argparse.Namespace, problem: Problem) -> Any:
    """Return the mass of a mesh's model, or the matrix that goes with a stiffness matrix."""
    has_matrix = args.mass is not None or args.mass_variable is not None
    if problem.mesh is None:
        if not has_matrix or args.density or args.lumped:
            raise OptionError(
                f"{args.file!r} is a matrix, so give its mass with --mass FILE. --density and "
                "--lumped are for meshes."
            )
        return read_matrix_file(args, args.mass or args.file, args.mass_variable)
    if has_matrix:
        raise OptionError(
            f"--mass is for matrix files. For the mesh {args.file!r}, give --density."
        )
    density = on_cells(
        args.density or ["1"], "--density", _values.number, problem.mesh, args.decimal
    )
    return mass(problem, density=density, lumped=args.lumped)
