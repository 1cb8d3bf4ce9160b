"""``qiskit-phase info``: what a file holds, and how large its operator would be."""

import argparse
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qiskit_phase._support.resources import format_bytes
from qiskit_phase.assembly import estimate
from qiskit_phase.cli._input import add_input_options, has_problem_options, make_problem, read_input
from qiskit_phase.cli._report import Row, add_json_option, report
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import used_points
from qiskit_phase.mesh.merging import distinct_points


def register(commands: Any) -> None:
    """Add the command."""
    about = "list the cells and groups of a file, and the size that its operator would have"
    parser = commands.add_parser("info", help=about, description=about)
    add_input_options(parser)
    add_json_option(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    content = read_input(args)
    rows = _mesh_rows(content, args.json) if isinstance(content, Mesh) else _matrix_rows(content)
    try:
        problem = make_problem(args, content)
    except ValueError as error:
        if has_problem_options(args):
            raise
        # The list of groups is what the user needs to choose better options.
        rows.append(("no_operator", "no operator", str(error)))
    else:
        size = estimate(problem)
        memory = size.memory_bytes if args.json else format_bytes(size.memory_bytes)
        rows += [
            ("dofs", "DoFs", problem.matrix.shape[0]),
            ("qubits", "qubits", size.num_qubits),
            ("masks", "masks", size.num_masks),
            ("max_terms", "terms, at most", size.max_terms),
            ("memory_bytes", "memory, at most", memory),
        ]
    report(rows, args.json)


def _mesh_rows(mesh: Mesh, as_json: bool) -> list[Row]:
    used = used_points(mesh.cells, len(mesh.points))
    count = int(used.sum())
    cells = {kind: len(nodes) for kind, nodes in mesh.cells.items()}
    boundaries = {
        name: {kind: len(nodes) for kind, nodes in group.items()}
        for name, group in mesh.boundaries.items()
    }
    subdomains = {name: len(members) for name, members in mesh.subdomains.items()}
    rows: list[Row] = [
        ("points", "points", len(used)),
        ("unused_points", "unused points", len(used) - count),
        (
            "coincident_points",
            "coincident points",
            count - len(distinct_points(mesh.points[used])[0]),
        ),
        ("dimension", "dimension", mesh.dimension),
        ("cells", "cells", cells if as_json else _counts(cells)),
        ("pieces", "connected pieces", _count_pieces(mesh, used)),
    ]
    if as_json:
        return [*rows, ("boundaries", "", boundaries), ("subdomains", "", subdomains)]
    rows += [("", "boundary", f"{name!r}: {_counts(group)}") for name, group in boundaries.items()]
    rows += [("", "subdomain", f"{name!r}: {size:,} cells") for name, size in subdomains.items()]
    return rows


def _counts(cells: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {kind}" for kind, count in cells.items())


def _count_pieces(mesh: Mesh, used: np.ndarray) -> int:
    graph = sparse.csr_array((len(used), len(used)), dtype=bool)
    for nodes in mesh.cells.values():
        links = nodes[:, :-1].ravel(), nodes[:, 1:].ravel()
        graph += sparse.csr_array((np.ones(len(links[0]), dtype=bool), links), shape=graph.shape)
    return len(np.unique(connected_components(graph, directed=False)[1][used]))


def _matrix_rows(matrix: sparse.csr_array) -> list[Row]:
    height, width = matrix.shape
    hermitian = height == width and abs(matrix - matrix.conj().T).max() <= 1e-12 * abs(matrix).max()
    return [
        ("rows", "rows", int(height)),
        ("columns", "columns", int(width)),
        ("entries", "non-zero entries", int(matrix.nnz)),
        ("complex", "complex", bool(matrix.data.imag.any())),
        ("hermitian", "Hermitian", bool(hermitian)),
    ]
