"""Finding the stencil of a system, at its own addresses or with each axis in bits of its own."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase.circuits.stencil_finder import Stencil, find_stencil, repeating
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._spectrum import dilation

_SHARE = 0.01
"""The stencil and the load's classes may each add this share of the polynomial's error."""

_LOAD_TOLERANCE = 1e-7


class Grid(NamedTuple):
    """A form whose matrix is a stencil.

    Attributes:
        form: The form, with the addresses at which the stencil was found.
        stencil: That of the matrix; or, if it is not Hermitian, of its adjoint or its dilation.
        addresses: The basis state of each of the stencil's rows.
        offset: What to subtract from the stencil's diagonal to come nearest to the matrix.
        load_tolerance: How far the prepared load may be off.
    """

    form: Form
    stencil: Stencil
    addresses: np.ndarray
    offset: float
    load_tolerance: float


def grids(form: Form, error: float, hermitian: bool, may_reorder: bool) -> Iterator[Grid]:
    """Yield the stencils whose solution is that of the form, to a small part of ``error``.

    Args:
        form: One without a preconditioner.
        error: The relative error of the polynomial.
        hermitian: Whether the encoded matrix must be Hermitian.
        may_reorder: Whether the circuit may use other addresses than the problem's.
    """
    rounded = repeating(form.matrix, form.addresses)
    if rounded is None:
        return
    # A stencil makes entries equal that differ by round-off. On a long line that shifts the least
    # eigenvalue noticeably, so the diagonal makes up for it.
    y, spectrum = form.classical, form.system.spectrum
    change = (rounded - form.matrix) @ y
    offset = float(np.vdot(y, change).real / form.size**2) if spectrum.is_hermitian else 0.0
    change = change - offset * y
    harm = max(linalg.norm(change), linalg.norm(spectrum.solve(change)) / form.size)
    if harm > _SHARE * error + form.round_off(y):
        return
    tolerance = min(_LOAD_TOLERANCE, _SHARE * error * form.least * form.size)
    for placed in _placements(form, may_reorder):
        matrix, addresses, width = placed.matrix, placed.addresses, placed.num_qubits
        components = form.system.problem.num_components
        if hermitian and not spectrum.is_hermitian:
            matrix, addresses = dilation(matrix), np.append(addresses, addresses + (1 << width))
            width, components = width + 1, None
        elif not spectrum.is_hermitian:
            matrix = checks.csr(matrix.conj().T)
        stencil = find_stencil(matrix, addresses, width, None, components)
        if stencil is not None:
            yield Grid(placed, stencil, addresses, offset, tolerance)
            if not (stencil.departing or len(stencil.far)):
                return


def _placements(form: Form, may_reorder: bool) -> Iterator[Form]:
    yield form
    if not may_reorder:
        return
    problem = form.system.problem
    try:
        encoding = problem.reorder("grid").encoding
    except ValueError:  # It is no grid.
        return
    if encoding != problem.encoding:
        moved = copy(form)
        moved.encoding, moved.num_qubits = encoding, encoding.num_qubits
        moved.addresses = encoding.addresses[form.system.order]
        yield moved
