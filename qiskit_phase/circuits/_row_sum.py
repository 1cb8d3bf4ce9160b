"""The block encoding whose alpha is the largest absolute row sum."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_phase.circuits._block_encoding import BlockEncoding, checked_alpha
from qiskit_phase.circuits._paulis import chosen_string, phases, string_phases, to_bits
from qiskit_phase.circuits._states import preparation
from qiskit_phase.circuits.gate_steps import Conjugation, Step
from qiskit_phase.problem.source import ProblemOrMatrix, embedded_matrix, is_hermitian


def block_encoding(problem: ProblemOrMatrix) -> BlockEncoding:
    """Return a block encoding whose alpha is the largest absolute row or column sum.

    For a stiffness matrix that is about 1.3 times the norm, whatever the size, so this is the
    encoding to use inside an algorithm. The index register has a slot for each mask x. Controlled
    on the system's state j, V gives slot x the amplitude ``sqrt(|K[j ^ x, j]| / alpha)``, and
    spare slots the remainder. W takes j to ``j ^ x``. Then ``U = V^H W V``; for a Hermitian matrix
    it is its own inverse. Otherwise the second V is made from the rows.

    With M masks there are ``ceil(log2(M + 2))`` ancillas at most. The gates are in proportion to
    the matrix's entries times the ancillas.

    Args:
        problem: A :class:`~qiskit_phase.Problem`, or a square matrix: real or complex, Hermitian
            or not. A bare matrix keeps its order, and is padded with zeros to a power of two.

    Raises:
        ValueError: The matrix is zero, empty, not square or not finite.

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
    matrix = embedded_matrix(problem)
    with np.errstate(over="ignore"):
        alpha = checked_alpha(max(abs(matrix).sum(axis=axis).max() for axis in (0, 1)))
    hermitian = is_hermitian(matrix)
    matrix.data /= alpha
    steps, num_ancillas = (_hermitian_steps if hermitian else _general_steps)(matrix)
    return BlockEncoding(alpha, _num_qubits(matrix), num_ancillas, hermitian, steps)


def _num_qubits(matrix: sparse.csr_array) -> int:
    return int(matrix.shape[0]).bit_length() - 1


def _hermitian_steps(matrix: sparse.csr_array) -> tuple[list[Step], int]:
    """Slots 0 and 1 have the mask 0, and the signs +1 and -1.

    Their difference is the diagonal entry, and their sum takes up the remainder. The phase of any
    other entry goes to one of its two amplitudes, where it is free if it is a sign.
    """
    size, diagonal = matrix.shape[0], matrix.diagonal().real
    rows, columns, masks, slots = _slots(matrix, 2)
    entries = _entries(matrix, rows, columns)
    amplitudes = np.sqrt(np.abs(entries)) * np.where(rows > columns, np.sign(entries), 1)
    rest = 1 - np.bincount(columns, np.abs(entries), size)
    spare = np.sqrt(np.maximum(np.concatenate([rest + diagonal, rest - diagonal]) / 2, 0))
    points = np.concatenate([np.arange(2 * size), slots * size + columns])
    system, index = _registers(matrix, masks)
    prepare = preparation(points, np.concatenate([spare, amplitudes]), index, system)
    signs = np.arange(len(masks)) == 1
    return [Conjugation(prepare, _shift(masks, signs, system, index))], len(index)


def _general_steps(matrix: sparse.csr_array) -> tuple[list[Step], int]:
    """Slot 0 is the diagonal's. Columns leave their remainder in slot 1, and rows in slot 2."""
    size = matrix.shape[0]
    rows, columns, masks, slots = _slots(matrix, 3)
    points = np.concatenate([np.arange(3 * size), slots * size + columns])
    system, index = _registers(matrix, masks)

    def side(of: sparse.csr_array, spare: int) -> np.ndarray:
        values = np.concatenate([of.diagonal(), np.zeros(2 * size), _entries(of, rows, columns)])
        values[spare * size : (spare + 1) * size] = np.maximum(1 - abs(of).sum(axis=0), 0)
        return values

    right, left = side(matrix, 1), side(matrix.T.tocsr(), 2)
    amplitudes, middle = np.sqrt(np.abs(right)), _shift(masks, 0.0, system, index)
    if right.imag.any():
        used = np.flatnonzero(right)
        middle.insert(0, phases([*system, *index], points[used], np.angle(right[used]) / np.pi))
    else:
        amplitudes *= np.sign(right.real)
    before = preparation(points, amplitudes, index, system)
    after = preparation(points, np.sqrt(np.abs(left)), index, system)
    return [Conjugation(before, middle, after)], len(index)


def _slots(matrix: sparse.csr_array, reserved: int) -> tuple[np.ndarray, ...]:
    """Return the off-diagonal pattern, made symmetric; each slot's mask; and each entry's slot.

    Rare masks come last, so that few states ever reach their branches of the tree of rotations.
    """
    pattern = sparse.coo_array(abs(matrix) + abs(matrix.T))
    rows, columns = (part[pattern.row != pattern.col].astype(np.int64) for part in pattern.coords)
    masks, which, counts = np.unique(rows ^ columns, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    slots = reserved + np.argsort(order)[which]
    return rows, columns, np.pad(masks[order], (reserved, 0)), slots


def _entries(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return matrix[rows, columns] if len(rows) else np.empty(0)


def _registers(matrix: sparse.csr_array, masks: np.ndarray) -> tuple[range, range]:
    num_qubits = _num_qubits(matrix)
    return range(num_qubits), range(num_qubits, num_qubits + (len(masks) - 1).bit_length())


def _shift(masks: np.ndarray, signs: np.ndarray | float, system: range, index: range) -> list[Step]:
    """Return W: XOR each slot's mask into the system, with the sign ``(-1)^signs``."""
    bits, slots = to_bits(masks, len(system)), np.arange(len(masks))
    flips = chosen_string("x", bits, index, slots)
    return [*flips, phases(index, slots, string_phases(bits) + signs)]
