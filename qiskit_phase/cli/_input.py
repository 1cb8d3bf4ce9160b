"""The options that say which problem a file stands for."""

import argparse
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from scipy import sparse

from qiskit_phase.cli._messages import OptionError, flag_of
from qiskit_phase.encoding.orderings import NAMES
from qiskit_phase.fem import elasticity, poisson
from qiskit_phase.io import read_array, read_matrix, read_mesh
from qiskit_phase.io.matrices import is_matrix_file
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

_MESH = ("physics", "dirichlet", "order", "merge_within")
_POISSON = ("conductivity", "source", "flux")
_ELASTICITY = ("young", "poisson_ratio", "body_force", "traction", "plane")
_MATRIX = ("variable", "rhs", "rhs_variable", "coordinates", "coordinates_variable")


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the options of its problem."""
    # Without this, argparse takes -1e6 and -1,0 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("file", help="a mesh or a matrix; the extension gives the format")

    def repeatable(group: Any, flag: str, metavar: str, about: str) -> None:
        group.add_argument(flag, action="append", metavar=metavar, help=about)

    group = parser.add_argument_group(
        "meshes", "NAME is a group that 'qiskit-phase info' lists. Repeat a flag for each name."
    )
    group.add_argument("--physics", choices=["poisson", "elasticity"], help="default: poisson")
    repeatable(
        group,
        "--dirichlet",
        "NAME[=VALUE]",
        "fix a boundary, 'all' (Poisson's default) or 'none'; a vector is such as 0,free",
    )
    group.add_argument("--order", type=int, choices=[1, 2], help="default: the mesh's order")
    group.add_argument(
        "--merge-within", type=float, metavar="DISTANCE", help="join points this close together"
    )

    group = parser.add_argument_group("Poisson's equation")
    repeatable(group, "--conductivity", "[NAME=]VALUE", "default: 1")
    repeatable(group, "--source", "[NAME=]VALUE", "default: 1")
    repeatable(group, "--flux", "NAME=VALUE", "the inflow through a boundary")

    group = parser.add_argument_group("elasticity")
    repeatable(group, "--young", "[NAME=]VALUE", "Young's modulus")
    repeatable(group, "--poisson-ratio", "[NAME=]VALUE", "Poisson's ratio")
    repeatable(group, "--body-force", "[NAME=]X,Y[,Z]", "force per unit volume")
    repeatable(group, "--traction", "NAME=X,Y[,Z]", "force per unit area of a boundary")
    group.add_argument("--plane", choices=["strain", "stress"], help="in 2D (default: strain)")

    group = parser.add_argument_group("matrices")
    group.add_argument("--variable", metavar="NAME", help="the matrix in a .mat or .npz file")
    for flag, about in (("--rhs", "the load vector"), ("--coordinates", "the place of each DoF")):
        group.add_argument(flag, metavar="FILE", help=about)
        group.add_argument(
            f"{flag}-variable", metavar="NAME", help="its name in that file, or in the matrix's"
        )

    group = parser.add_argument_group("encoding")
    group.add_argument(
        "--ordering",
        choices=NAMES,
        default="auto",
        help="how DoFs get basis states (default: auto)",
    )
    group.add_argument("--seed", type=int, default=0, help="for random choices (default: 0)")
    group.add_argument(
        "--effort", type=float, default=1.0, help="the work of 'optimized' (default: 1)"
    )
    group.add_argument(
        "--padding", type=float, metavar="VALUE", help="the diagonal on unused basis states"
    )


def load_input(args: argparse.Namespace) -> Problem:
    """Read the file, and make the problem that the options describe."""
    return make_problem(args, read_input(args))


def read_input(args: argparse.Namespace) -> Mesh | sparse.csr_array:
    """Read the file, once the options are known to suit its kind."""
    if is_matrix_file(args.file):
        _refuse(args, _MESH + _POISSON + _ELASTICITY, f"is for meshes; {args.file!r} is a matrix")
        return read_matrix(args.file, variable=args.variable)
    _refuse(args, _MATRIX, f"is for matrix files, and {args.file!r} is not one")
    if args.physics == "elasticity":
        _refuse(args, _POISSON, "is for --physics poisson")
        needed = ("young", "poisson_ratio", "dirichlet")
        if missing := [flag_of(name) for name in needed if getattr(args, name) is None]:
            raise OptionError(f"--physics elasticity needs {' and '.join(missing)}.")
    else:
        _refuse(args, _ELASTICITY, "needs --physics elasticity")
    return read_mesh(args.file, merge_within=args.merge_within)


def has_problem_options(args: argparse.Namespace) -> bool:
    """Return whether the user has said anything of the problem beyond its file."""
    return bool(_given(args, _MESH + _POISSON + _ELASTICITY + _MATRIX))


def make_problem(args: argparse.Namespace, content: Mesh | sparse.csr_array) -> Problem:
    """Return the problem of a file's content. An error names the file."""
    padding = "auto" if args.padding is None else args.padding
    make = _mesh_problem if isinstance(content, Mesh) else _matrix_problem
    try:
        return make(
            args,
            content,
            ordering=args.ordering,
            padding=padding,
            seed=args.seed,
            effort=args.effort,
        )
    except ValueError as error:
        if repr(args.file) in str(error):
            raise
        raise ValueError(f"Cannot use {args.file!r}. {error}") from error


def _matrix_problem(args: argparse.Namespace, matrix: Any, **options: Any) -> Problem:
    for name in ("rhs", "coordinates"):
        path, variable = getattr(args, name), getattr(args, f"{name}_variable")
        if path is not None or variable is not None:
            options[name] = read_array(args.file if path is None else path, variable=variable)
    return Problem.from_matrix(matrix, **options)


def _mesh_problem(args: argparse.Namespace, mesh: Any, **options: Any) -> Problem:
    for name in _given(args, ("conductivity", "source", "flux", "young", "poisson_ratio")):
        options[name] = _by_name(getattr(args, name), flag_of(name), _number)
    for name in _given(args, ("body_force", "traction")):
        options[name] = _by_name(getattr(args, name), flag_of(name), _vector)
    for name in _given(args, ("order", "plane")):
        options[name] = getattr(args, name)
    if args.dirichlet is not None:
        options["dirichlet"] = _dirichlet(args.dirichlet, mesh, args.physics == "elasticity")
    return (elasticity if args.physics == "elasticity" else poisson)(mesh, **options)


def _dirichlet(items: list[str], mesh: Mesh, vector: bool) -> dict[str, Any] | None:
    if items == ["none"] and "none" not in mesh.boundaries:
        return None
    values: dict[str, Any] = {}
    for item in items:
        name, equals, text = item.rpartition("=")
        if item in mesh.boundaries or not equals:
            name, text = item, "0"
        if name in values:
            raise OptionError(f"--dirichlet names {name!r} twice. Give all its components at once.")
        if vector and "," in text:
            parts = (part.strip() for part in text.split(","))
            values[name] = [None if p == "free" else _number(p, "--dirichlet") for p in parts]
        else:
            values[name] = _number(text, "--dirichlet")
    return values


def _by_name(items: list[str], flag: str, convert: Callable[[str, str], Any]) -> Any:
    """Return one value for the whole mesh, or a dict of them by name."""
    parts = [item.rpartition("=") for item in items]
    if all(equals for _, equals, _ in parts):
        values = {name: convert(text, flag) for name, _, text in parts}
        if len(values) < len(parts):
            warnings.warn(f"{flag} names a group twice. Only its last value holds.", stacklevel=1)
        return values
    if flag in ("--flux", "--traction"):
        raise OptionError(f"{flag} needs the name of a boundary, as in {flag} top={parts[0][2]}.")
    if len(items) > 1:
        raise OptionError(f"{flag} takes one value, or NAME=VALUE for each subdomain.")
    return convert(items[0], flag)


def _number(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise OptionError(f"{flag} takes a number such as 2.5e3, got {text!r}.") from None


def _vector(text: str, flag: str) -> list[float]:
    return [_number(part, flag) for part in text.split(",")]


def _given(args: argparse.Namespace, names: Iterable[str]) -> list[str]:
    return [name for name in names if getattr(args, name) is not None]


def _refuse(args: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    if given := _given(args, names):
        raise OptionError(f"{flag_of(given[0])} {reason}.")
