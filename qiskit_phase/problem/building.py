"""From a form, elements or a matrix to the fields of a ``Problem``: sum, condense and order."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.encoding.orderings import choose_encoding
from qiskit_phase.mesh.foreign import components_at_points, from_skfem
from qiskit_phase.mesh.merging import warn_of_repeated_points
from qiskit_phase.problem import system
from qiskit_phase.problem._forms import assemble_forms, dof_locations, read_pairs
from qiskit_phase.problem._variants import condense
from qiskit_phase.problem.constraints import Constraints, read_constraints
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.elements import sum_elements
from qiskit_phase.problem.system import EncodingOptions

Fields = dict[str, Any]
"""The keyword arguments of ``Problem``."""

Held = tuple[Any, Any]
"""A user's ``dirichlet`` and ``dirichlet_values``."""


def of_form(
    form: Any,
    basis: Any,
    load: Any,
    held: Held,
    parameters: Mapping[str, Any],
    options: EncodingOptions,
) -> Fields:
    """Return the fields for the arguments of ``Problem.from_form``."""
    pairs, basis = read_pairs(form, basis)
    mesh = None
    with suppress(ValueError):  # scikit-fem takes meshes that a Mesh refuses.
        mesh = from_skfem(basis.mesh)
        warn_of_repeated_points(mesh)
    constraints = read_constraints(*held, basis.N)
    contributions, load = assemble_forms(pairs, load, basis, parameters)
    load = system.checked_load(load, constraints, "load")
    fields = of_system(contributions, load, dof_locations(basis), constraints, options)
    return fields | {"mesh": mesh, "num_components": components_at_points(basis) if mesh else None}


def of_elements(
    matrices: Any, dofs: Any, rhs: Any, coordinates: Any, held: Held, options: EncodingOptions
) -> Fields:
    """Return the fields for the arguments of ``Problem.from_elements``."""
    elements = system.checked_elements(matrices, dofs)
    size = system.count_dofs(elements, rhs, coordinates)
    system.require_room(size, elements.matrices.size, 8)  # The elements are held already.
    constraints = read_constraints(*held, size)
    load = system.checked_load(rhs, constraints, "rhs")
    return of_system(Contributions.of_cells([elements]), load, coordinates, constraints, options)


def of_matrix(
    matrix: Any, rhs: Any, coordinates: Any, held: Held, options: EncodingOptions
) -> Fields:
    """Return the fields for the arguments of ``Problem.from_matrix``."""
    square = checks.square_matrix(matrix)
    system.require_room(square.shape[0], square.nnz if sparse.issparse(square) else 0)
    constraints = read_constraints(*held, square.shape[0])
    load = system.checked_load(rhs, constraints, "rhs")
    return of_system(Contributions(), load, coordinates, constraints, options, square)


def of_system(
    contributions: Contributions,
    load: np.ndarray | None,
    coordinates: Any,
    constraints: Constraints,
    options: EncodingOptions,
    whole: Any = None,
) -> Fields:
    """Condense a whole system, and order what is left.

    Args:
        contributions: What the matrix is the sum of, if that is known.
        load: The whole load vector, or ``None``.
        coordinates: A place for every DoF, or ``None``.
        constraints: The fixed DoFs and their values. At least one DoF is free.
        options: The user's choice of addresses and padding.
        whole: The matrix over all DoFs, if the contributions are not known.
    """
    ordering, padding, seed, effort = options
    size, free = len(constraints.fixed), np.flatnonzero(~constraints.fixed)
    matrix = sum_elements(contributions.groups, size) if whole is None else checks.csr(whole)
    matrix, rhs, lifting = condense(matrix, load, constraints)
    if coordinates is not None:
        coordinates = system.checked_coordinates(coordinates, size).take(free, axis=0)
    value = system.padding_value(matrix, padding)
    encoding = choose_encoding(matrix, coordinates, value, ordering, seed, effort, free_dofs=free)
    system.warn_of_idle_effort(ordering, effort)
    if value and not isinstance(padding, str) and len(free) == 1 << encoding.num_qubits:
        warn(f"padding has no effect, since the {len(free):,} free DoFs fill every basis state.")
    return {
        "matrix": matrix,
        "rhs": rhs,
        "coordinates": coordinates,
        "free_dofs": free,
        "encoding": encoding,
        "padding": value,
        "_boundary_values": constraints.values,
        "_contributions": contributions,
        "_lifting": lifting,
        "_padding_rule": "auto" if isinstance(padding, str) else "given",
    }
