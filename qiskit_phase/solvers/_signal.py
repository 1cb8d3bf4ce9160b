"""The one place that chooses a form's block encoding, and the polynomial that goes with it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase.circuits.slots import SlotEncoding
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._polynomial import Inverse, edge_inverse, odd_inverse
from qiskit_phase.solvers._spectrum import dilation
from qiskit_phase.solvers._weights import Discs

_EDGE_OVERHEAD = 1.1
"""A rotation about W takes W's gates twice."""


@dataclass(frozen=True, eq=False)
class Signal:
    """An encoding, and the polynomial of its block that inverts a form's matrix.

    Attributes:
        encoding: Of the matrix, with the polynomial's interval taken to ``[-1, 1]``. If the matrix
            is not Hermitian, it is of the adjoint or of the dilation.
        polynomial: Stands for the inverse.
        error: Its relative error.
    """

    encoding: SlotEncoding
    polynomial: Inverse
    error: float


def choose_signal(form: Form, least: float, error: float, hermitian: bool) -> Signal:
    """Return the cheapest signal for singular values from ``least``; Hermitian, if it must be."""
    matrix, addresses, width = form.matrix, form.addresses, form.num_qubits
    if not form.system.spectrum.is_hermitian:
        if not hermitian:
            # Like an inverse, the adjoint takes left singular vectors to right ones.
            alpha = max(abs(matrix).sum(axis=axis).max() for axis in (0, 1))
            adjoint = checks.csr(matrix.conj().T / alpha)
            encoding = SlotEncoding(adjoint, addresses, width, tuned=True)
            return Signal(encoding, odd_inverse(alpha, least), error)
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
        cheaper = _EDGE_OVERHEAD * steep.cost(error) < polynomial.cost(error)
        if cheaper and steep.degree(error) <= polynomial.degree(error):
            interval, polynomial = edge, steep
    low, high = polynomial.low, polynomial.high
    block = matrix - (low + high) / 2 * sparse.eye_array(len(addresses), format="csr")
    block.data /= (high - low) / 2
    return Signal(SlotEncoding(block, addresses, width, interval.weights, True), polynomial, error)
