"""Compare the assembler with Qiskit's own dense decomposition."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import sparse

from qiskit_phase._phase.roundoff import EPSILON, HARMLESS, LOST, sizes_of, smallest_scale
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly._convert import to_sparse_pauli_op
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import ProblemOrMatrix

MAX_QUBITS = 12


@dataclass(frozen=True)
class CrossCheck:
    """How far the operator is from ``SparsePauliOp.from_operator``'s, and from the matrix itself.

    Attributes:
        num_qubits: n.
        max_difference: The largest difference in any of the 4^n coefficients.
        relative_difference: That difference over the largest coefficient. Expect at most 1e-12.
            Small entries can be lost within that, so if ``entry_error`` shows a loss, it is that.
        entry_error: The largest error in an entry of the operator's matrix, over the scale of the
            matrix's weakest row. Expect about 1e-16 times the ratio of the rows' scales.
    """

    num_qubits: int
    max_difference: float
    relative_difference: float
    entry_error: float


def cross_check(problem: ProblemOrMatrix) -> CrossCheck:
    """Compare :func:`~qiskit_phase.to_sparse_pauli_op` with ``SparsePauliOp.from_operator``.

    Qiskit runs with both of its tolerances at 0. It needs the dense matrix, so this check, unlike
    the conversion, is limited to 12 qubits. The terms are also summed back into entries.

    Raises:
        ValueError: The problem has more than 12 qubits.

    >>> cross_check([[1.0, 2.0], [3.0, 4.0]])
    CrossCheck(num_qubits=1, max_difference=0.0, relative_difference=0.0, entry_error=0.0)
    """
    if isinstance(problem, Problem):
        num_qubits = problem.encoding.num_qubits
    else:
        num_qubits = checks.qubits_for(checks.square_matrix(problem).shape[0])
    remedy = "Check a coarser mesh or a smaller matrix."
    if num_qubits > MAX_QUBITS:
        raise ValueError(
            f"cross_check builds a dense matrix, so it takes at most {MAX_QUBITS} qubits, "
            f"got {num_qubits}. {remedy}"
        )
    require_memory(200 << 2 * num_qubits, f"A cross-check on {num_qubits} qubits", remedy)
    matrix = problem.embedded_matrix if isinstance(problem, Problem) else checks.csr(problem)
    matrix.resize(1 << num_qubits, 1 << num_qubits)
    # from_operator squares coefficients to test them, which underflows on a tiny matrix.
    largest, exponent = np.frexp(sizes_of(matrix.data).max(initial=0.0))
    matrix, ours = _shifted(matrix, -exponent), _coefficient_table(to_sparse_pauli_op(problem))
    ours, dense = _shifted(ours, -exponent), matrix.toarray()
    expected = _coefficient_table(SparsePauliOp.from_operator(Operator(dense), atol=0, rtol=0))
    difference = float(abs(ours - expected).max())
    relative = difference / float(abs(expected).max() or 1.0)
    error, smallest = _entry_error(ours, dense), max(smallest_scale(matrix), 1e-300)
    rounding = min(LOST * smallest, 2 * (num_qubits + 4) * EPSILON * largest)
    if error > max(rounding, 4 * HARMLESS * smallest):
        relative = max(relative, error / smallest)
    return CrossCheck(num_qubits, float(np.ldexp(difference, exponent)), relative, error / smallest)


def _shifted(matrix: sparse.csr_array, exponent: int) -> sparse.csr_array:
    """Return ``matrix * 2^exponent``, where that power itself may be no float."""
    return matrix * 2.0 ** (exponent // 2) * 2.0 ** (exponent - exponent // 2)


def _entry_error(table: sparse.csr_array, dense: np.ndarray) -> float:
    """Return the largest error in an entry of the matrix that the coefficients add up to."""
    states, error = np.arange(len(dense)), 0.0
    for masks in np.array_split(states, max(1, len(dense) // 16)):
        x = masks[:, np.newaxis]
        entries = (
            table[masks].toarray() * np.array([1, -1j, -1, 1j])[np.bitwise_count(x & states) & 3]
        )
        for bit in range(len(dense).bit_length() - 1 if entries.any() else 0):
            low, high = entries.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
            low[:], high[:] = low + high, low - high
        error = max(error, float(np.abs(entries - dense[states, states ^ x]).max()))
    return error


def _coefficient_table(operator: SparsePauliOp) -> sparse.csr_array:
    """Return the coefficients as a matrix indexed by x and z."""
    weights = (1 << np.arange(operator.num_qubits)).astype(np.uint16)
    masks = operator.paulis.x @ weights, operator.paulis.z @ weights
    return sparse.csr_array((operator.coeffs, masks), shape=operator.dim)
