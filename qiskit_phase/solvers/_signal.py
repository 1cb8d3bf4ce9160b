"""A form's block encodings, each with the polynomial that inverts it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase.circuits.slots import SlotEncoding
from qiskit_phase.circuits.stencil import StencilEncoding
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._grids import Grid
from qiskit_phase.solvers._oracles import Oracle, RowSumOracle, StencilOracle
from qiskit_phase.solvers._polynomial import Inverse, edge_inverse, odd_inverse
from qiskit_phase.solvers._spectrum import dilation
from qiskit_phase.solvers._weights import Discs

_EDGE_OVERHEAD = 1.1
"""A rotation about W takes W's gates twice."""


@dataclass(frozen=True, eq=False)
class Signal:
    """An encoding, and the polynomial of its block that inverts a form's matrix.

    Attributes:
        oracle: Encodes the matrix, with the polynomial's interval taken to ``[-1, 1]``. If the
            matrix is not Hermitian, it encodes the adjoint or the dilation.
        polynomial: Stands for the inverse.
        error: Its relative error.
    """

    oracle: Oracle
    polynomial: Inverse
    error: float


def row_sum_signal(form: Form, least: float, error: float, hermitian: bool) -> Signal:
    """Return the cheapest signal for singular values from ``least``; Hermitian, if it must be."""
    matrix, addresses, width = form.matrix, form.addresses, form.num_qubits
    if not form.system.spectrum.is_hermitian:
        if not hermitian:
            # Like an inverse, the adjoint takes left singular vectors to right ones.
            alpha = max(abs(matrix).sum(axis=axis).max() for axis in (0, 1))
            adjoint = checks.csr(matrix.conj().T / alpha)
            encoding = SlotEncoding(adjoint, addresses, width, tuned=True)
            return Signal(RowSumOracle(encoding, form), odd_inverse(alpha, least), error)
        matrix, addresses = dilation(matrix), np.concatenate([addresses, addresses + (1 << width)])
        width += 1

    discs = Discs(matrix)
    interval = discs.highest() if form.system.is_definite else discs.about_zero()
    polynomial: Inverse = odd_inverse(interval.radius, least)
    if form.system.is_definite:
        edge = interval
        # A frame's diagonal is nearly constant, so that the same weights suit either polynomial.
        if form.preconditioner is None:
            interval, edge = discs.about_zero(), discs.sharpened(edge, form.system.spectrum)
            polynomial = odd_inverse(interval.radius, least)
        steep = edge_inverse(edge.low, edge.high, least, error)
        if _is_better(steep, polynomial, error):
            interval, polynomial = edge, steep
    low, high = polynomial.low, polynomial.high
    block = matrix - (low + high) / 2 * sparse.eye_array(len(addresses), format="csr")
    block.data /= (high - low) / 2
    encoding = SlotEncoding(block, addresses, width, interval.weights, True)
    return Signal(RowSumOracle(encoding, form), polynomial, error)


def stencil_signal(grid: Grid, least: float, error: float) -> Signal:
    """Return the cheapest signal on a stencil, for singular values from ``least``."""
    form, stencil, offset = grid.form, grid.stencil, grid.offset
    polynomial: Inverse = odd_inverse(stencil.row_sum(offset), least)
    if form.system.is_definite:
        low, high = stencil.interval()
        steep = edge_inverse(low - offset, high - offset, least, error)
        polynomial = steep if _is_better(steep, polynomial, error) else polynomial
    low, high = polynomial.low, polynomial.high
    encoding = StencilEncoding(stencil, (high - low) / 2, (low + high) / 2 + offset)
    oracle = StencilOracle(encoding, form, grid.addresses, grid.load_tolerance)
    return Signal(oracle, polynomial, error)


def _is_better(steep: Inverse, odd: Inverse, error: float) -> bool:
    cheaper = _EDGE_OVERHEAD * steep.cost(error) < odd.cost(error)
    return cheaper and steep.degree(error) <= odd.degree(error)
