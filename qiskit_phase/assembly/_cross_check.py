"""Compare the assembler with Qiskit's own dense decomposition."""

from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly._convert import to_sparse_pauli_op
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import ProblemOrMatrix

MAX_QUBITS = 12


@dataclass(frozen=True)
class CrossCheck:
    """How far the operator is from ``SparsePauliOp.from_operator``'s.

    Attributes:
        num_qubits: n.
        max_difference: The largest difference in any of the 4^n coefficients.
        relative_difference: That difference over the largest coefficient. Expect at most 1e-12.
    """

    num_qubits: int
    max_difference: float
    relative_difference: float


def cross_check(problem: ProblemOrMatrix) -> CrossCheck:
    """Compare :func:`~qiskit_phase.to_sparse_pauli_op` with ``SparsePauliOp.from_operator``.

    Qiskit runs with both of its tolerances at 0. It needs the dense matrix, so this check, unlike
    the conversion, is limited to 12 qubits.

    Raises:
        ValueError: The problem has more than 12 qubits.

    >>> cross_check([[1.0, 2.0], [3.0, 4.0]])
    CrossCheck(num_qubits=1, max_difference=0.0, relative_difference=0.0)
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
    scale = 2.0 ** np.frexp(np.abs(matrix.data).max(initial=0.0) / 2)[1]
    dense = Operator((matrix / scale).toarray())
    expected = _coefficient_table(SparsePauliOp.from_operator(dense, atol=0, rtol=0)) * scale
    difference = float(abs(_coefficient_table(to_sparse_pauli_op(problem)) - expected).max())
    return CrossCheck(num_qubits, difference, difference / float(abs(expected).max() or 1.0))


def _coefficient_table(operator: SparsePauliOp) -> sparse.csr_array:
    """Return the coefficients as a matrix indexed by x and z."""
    weights = (1 << np.arange(operator.num_qubits)).astype(np.uint16)
    masks = operator.paulis.x @ weights, operator.paulis.z @ weights
    return sparse.csr_array((operator.coeffs, masks), shape=operator.dim)
