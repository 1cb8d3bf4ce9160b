"""The options that say which problem a file stands for."""

import argparse
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase.cli._messages import OptionError, flag_of
from qiskit_phase.cli._physics import KEYWORDS, add_physics_options, check_physics, mesh_problem
from qiskit_phase.cli._values import table_paths
from qiskit_phase.encoding.orderings import NAMES
from qiskit_phase.io import matrices, meshes, read_array, read_matrix, read_mesh
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

_MESH = (*KEYWORDS, "merge_within", "name")
_READING = ("index_base", "symmetry", "decimal")
_MATRIX = (*_READING, "variable", "rhs", "rhs_variable", "coordinates", "coordinates_variable")


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the options of its problem."""
    # Without this, argparse takes -1e6 and -1,0 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument(
        "file", help="a mesh or a matrix; its extension or content gives the format"
    )
    parser.add_argument(
        "--format",
        choices=(*meshes.FORMATS, *matrices.FORMATS),
        metavar="FORMAT",
        help="the file's format, if neither of those tells it: %(choices)s",
    )
    parser.add_argument("--name", help="the mesh to read, if the file holds several")

    parser.add_argument(
        "--merge-within", type=float, metavar="DISTANCE", help="join points this close together"
    )
    add_physics_options(parser)

    group = parser.add_argument_group("matrices")
    group.add_argument(
        "--variable", metavar="NAME", help="the matrix's name in a file of several arrays"
    )
    group.add_argument(
        "--index-base",
        type=int,
        choices=[0, 1],
        help="whether the rows and columns of triplets count from 0 or from 1",
    )
    group.add_argument(
        "--symmetry",
        choices=["general", "symmetric", "skew-symmetric", "hermitian"],
        help="whether a table holds the whole matrix (general) or one triangle",
    )
    group.add_argument(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark of tables, '.' or ','",
    )
    for flag, about in (
        ("--rhs", "a file with the load vector, or 'ones' for a load of ones"),
        ("--coordinates", "a file with a row of coordinates for each unknown"),
    ):
        group.add_argument(flag, metavar="FILE", help=about)
        group.add_argument(
            f"{flag}-variable",
            metavar="NAME",
            help=f"the array's name in the file of {flag}, or else in the matrix's file",
        )

    group = parser.add_argument_group("how the unknowns are put on qubits")
    group.add_argument(
        "--ordering",
        choices=NAMES,
        default="auto",
        help="how each unknown gets its basis state (default: auto)",
    )
    group.add_argument(
        "--seed", type=int, default=0, help="the seed of all random choices (default: 0)"
    )
    group.add_argument(
        "--effort",
        type=float,
        default=1.0,
        help="how long the ordering 'optimized' searches (default: 1)",
    )
    group.add_argument(
        "--padding",
        type=float,
        metavar="VALUE",
        help="the diagonal entry of unused basis states (default: a typical entry)",
    )


def load_input(args: argparse.Namespace) -> Problem:
    """Read the file, and make the problem that the options describe."""
    return make_problem(args, read_input(args))


def read_input(args: argparse.Namespace) -> Mesh | sparse.csr_array:
    """Read the file, once the options are known to suit its kind."""
    if not meshes.holds_mesh(args.file, args.format):
        _refuse(args, _MESH, f"is for meshes; {args.file!r} is a matrix")
        return read_matrix_file(args, args.file, args.variable)
    unused = [name for name in _MATRIX if name != "decimal" or not table_paths(args)]
    _refuse(args, unused, f"is for matrix files, and {args.file!r} is not one")
    check_physics(args)
    return read_mesh(args.file, merge_within=args.merge_within, format=args.format, name=args.name)


def read_matrix_file(args: argparse.Namespace, path: str, variable: str | None) -> sparse.csr_array:
    """Read a matrix with the options that say how the file's own is stored."""
    options = {key: getattr(args, key) for key in _READING}
    return read_matrix(path, variable=variable, format=args.format, **options)


def has_problem_options(args: argparse.Namespace) -> bool:
    """Return whether the user has said anything of the problem beyond its file."""
    return bool(_given(args, _MESH + _MATRIX))


def make_problem(args: argparse.Namespace, content: Mesh | sparse.csr_array) -> Problem:
    """Return the problem of a file's content. An error names the file."""
    padding = "auto" if args.padding is None else args.padding
    make = mesh_problem if isinstance(content, Mesh) else _matrix_problem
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
    size = matrix.shape[0]
    for name, shape in (("rhs", (size,)), ("coordinates", (size, -1))):
        path, variable = getattr(args, name), getattr(args, f"{name}_variable")
        if (name, path, variable) == ("rhs", "ones", None) and not os.path.exists(path):
            options[name] = np.ones(size)
        elif path is not None or variable is not None:
            options[name] = read_array(
                args.file if path is None else path,
                variable=variable,
                shape=shape,
                decimal=args.decimal,
            )
    return Problem.from_matrix(matrix, **options)


def _given(args: argparse.Namespace, names: Iterable[str]) -> list[str]:
    return [name for name in names if getattr(args, name) is not None]


def _refuse(args: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    if given := _given(args, names):
        raise OptionError(f"{flag_of(given[0])} {reason}.")
