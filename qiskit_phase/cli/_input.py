"""The options that say which problem a file stands for."""

import argparse
from typing import NamedTuple

from qiskit_phase.fem import Mesh, poisson, read_mesh
from qiskit_phase.problem import Problem


class Input(NamedTuple):
    """A problem, and the mesh that it came from, if any."""

    problem: Problem
    mesh: Mesh | None


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the file, and the options of its problem."""
    parser.add_argument("file", help="a mesh file")
    parser.add_argument(
        "--ordering",
        choices=["auto", "natural", "lattice", "optimized", "separator"],
        default="auto",
        help="how DoFs get their basis states (default: auto)",
    )


def load_input(args: argparse.Namespace) -> Input:
    """Read the file, and make the problem that the options describe."""
    mesh = read_mesh(args.file)
    return Input(poisson(mesh, ordering=args.ordering), mesh)
