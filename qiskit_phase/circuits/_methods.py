"""The block encodings of a matrix's entries, and the choice among them."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._support import checks
from qiskit_phase.circuits._block_encoding import BlockEncoding, checked_alpha
from qiskit_phase.circuits.lookup import Lookup, checked_options
from qiskit_phase.circuits.preparation import divided
from qiskit_phase.circuits.slots import SlotEncoding
from qiskit_phase.circuits.stencil import stencil_encoding
from qiskit_phase.problem.source import ProblemOrMatrix, embedded_matrix

_METHODS = ("row_sum", "lookup", "stencil")


def block_encoding(
    problem: ProblemOrMatrix,
    *,
    method: str = "row_sum",
    bits: int | None = None,
    max_work_qubits: int | None = None,
) -> BlockEncoding:
    """Return a block encoding: a circuit that multiplies a state by a matrix, divided by alpha.

    Here alpha is the largest absolute row or column sum. For a stiffness matrix that is about 1.3
    times the norm, whatever the size, so this is the encoding to use inside an algorithm.

    In the default method, the index register has a slot for each mask x. Controlled on the system's
    state j, V gives slot x the amplitude ``sqrt(|K[j ^ x, j]| / alpha)``, and spare slots the
    remainder. W takes j to ``j ^ x``. Then ``U = V^H W V``; for a Hermitian matrix it is its own
    inverse. Otherwise the second V is made from the rows.

    With M masks there are ``ceil(log2(M + 2))`` ancillas at most. The gates are in proportion to
    the matrix's entries times the ancillas.

    Args:
        problem: A :class:`~qiskit_phase.Problem`, or a square matrix: real or complex, Hermitian
            or not. A bare matrix keeps its order, and is padded with zeros to a power of two.
        method: ``"row_sum"`` is the exact circuit above. ``"lookup"`` has the same alpha, and is
            for an error-corrected machine: it reads rounded angles from tables, with Toffoli gates
            in proportion to the square root of the entries. Its ``error_bound`` says how far the
            block is from the matrix. ``"stencil"`` is exact, for a tensor grid with constant
            coefficients, and takes gates in proportion to the qubits.
        bits: For a look-up, the bits of each angle: from 2 to 40, and 16 by default. Each further
            bit about halves the error.
        max_work_qubits: For a look-up, a cap on the work qubits. A low cap costs Toffoli gates. By
            default the look-up takes as many as give the fewest Toffoli gates.

    Raises:
        ValueError: The matrix is zero, empty, not square or not finite; or an option is out of
            range, or is not one of the method's; or the matrix has no stencil.

    >>> from qiskit.quantum_info import Operator
    >>> encoding = block_encoding([[2.0, -1.0], [0.5, 1.0]])
    >>> (encoding.alpha * Operator(encoding.circuit).data[:2, :2]).real.round(9)
    array([[ 2. , -1. ],
           [ 0.5,  1. ]])
    """
    if isinstance(problem, SparsePauliOp):
        raise ValueError(
            "block_encoding takes a problem or a matrix, got a SparsePauliOp. Pass it to "
            "lcu_block_encoding, or pass its to_matrix(sparse=True)."
        )
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {checks.listing(_METHODS)}, got {method!r}.")
    if method == "lookup":
        options = checked_options(bits, max_work_qubits)
    elif bits is not None or max_work_qubits is not None:
        raise ValueError(
            f"bits and max_work_qubits are options of method='lookup', and the method is "
            f"{method!r}, which is exact. Leave them out."
        )
    if method == "stencil":
        return stencil_encoding(problem)
    matrix = embedded_matrix(problem)
    with np.errstate(over="ignore"):
        alpha = checked_alpha(max(abs(matrix).sum(axis=axis).max() for axis in (0, 1)))
    matrix.data = divided(matrix.data, alpha)
    matrix.eliminate_zeros()
    size = matrix.shape[0]
    slots = SlotEncoding(matrix, np.arange(size), size.bit_length() - 1)
    return (Lookup(slots, *options) if method == "lookup" else slots).finished(alpha)
