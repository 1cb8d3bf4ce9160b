"""A Hermitian operator's entries by mask, and the basis in which a block is a one-qubit matrix."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._support.arrays import is_hermitian
from qiskit_phase._support.resources import TooLargeError, require_memory
from qiskit_phase.circuits._paulis import OperatorLike, checked_terms, to_masks
from qiskit_phase.circuits.gate_steps import Flip
from qiskit_phase.circuits.walsh import MAX_TABLE_BITS, walsh_transform
from qiskit_phase.problem.source import embedded_matrix


class Block(NamedTuple):
    """The entries ``K[j, j ^ mask]``, for ascending states j that have a 0 at the pivot."""

    mask: int
    states: np.ndarray
    entries: np.ndarray

    @property
    def pivot(self) -> int:
        """The qubit of the mask's lowest bit."""
        return (self.mask & -self.mask).bit_length() - 1

    def fan_out(self) -> list[Flip]:
        """Return the CX gates after which j and ``j ^ mask`` differ only at the pivot.

        The block is then ``Re(entry) X - Im(entry) Y`` on the pivot, where the rest reads j.
        """
        others = range(self.pivot + 1, self.mask.bit_length())
        return [Flip(self.pivot, qubit) for qubit in others if self.mask >> qubit & 1]


def hermitian_blocks(operator: OperatorLike, purpose: str) -> tuple[int, Sequence[Block]]:
    """Return the number of qubits, and the blocks by ascending mask."""
    split = _from_paulis if isinstance(operator, SparsePauliOp) else _from_matrix
    num_qubits, blocks = split(operator)
    if blocks is None:
        raise ValueError(
            f"{purpose} needs a Hermitian operator, and this one is not. Use its Hermitian part "
            "(K + K^H) / 2, or its dilation [[0, K], [K^H, 0]]."
        )
    if not blocks:
        raise ValueError(f"The operator is zero. {purpose} needs at least one entry that is not.")
    return num_qubits, blocks


def _from_matrix(operator: OperatorLike) -> tuple[int, list[Block] | None]:
    matrix = embedded_matrix(operator)
    num_qubits = int(matrix.shape[0]).bit_length() - 1
    if not is_hermitian(matrix):
        return num_qubits, None
    entries = matrix.tocoo()
    states = entries.row.astype(np.int64)
    masks = states ^ entries.col
    kept = np.flatnonzero(states & masks & -masks == 0)
    kept = kept[np.lexsort((states[kept], masks[kept]))]
    masks, states, values = masks[kept], states[kept], entries.data[kept]
    return num_qubits, [Block(int(masks[a]), states[a:b], values[a:b]) for a, b in _runs(masks)]


def _from_paulis(operator: SparsePauliOp) -> tuple[int, list[Block] | None]:
    num_qubits, terms = operator.num_qubits, checked_terms(operator)
    if num_qubits > MAX_TABLE_BITS:
        raise TooLargeError(
            f"A SparsePauliOp is taken back to its entries, for which the limit is "
            f"{MAX_TABLE_BITS} qubits, and this one has {num_qubits}. Pass the sparse matrix."
        )
    if terms.coefficients.dtype.kind == "c":
        return num_qubits, None
    masks, z = to_masks(terms.x), to_masks(terms.z)
    runs, everything = _runs(masks), np.arange(1 << num_qubits)
    what = f"Taking {len(runs):,} blocks of {num_qubits} qubits back to their entries"
    require_memory((len(runs) + 6) * 12 << num_qubits, what, "Pass the problem or the matrix.")
    values = terms.coefficients * np.array([1, -1j, -1, 1j])[np.bitwise_count(masks & z) % 4]
    blocks = []
    for start, end in runs:
        mask, weights = int(masks[start]), np.zeros(len(everything), dtype=complex)
        weights[z[start:end]] = values[start:end]
        states = everything[everything & mask & -mask == 0]
        blocks.append(Block(mask, states, walsh_transform(weights)[states]))
    return num_qubits, blocks


def _runs(masks: np.ndarray) -> list[tuple[int, int]]:
    """Return where each run of equal masks starts and ends."""
    return list(pairwise([*np.flatnonzero(np.diff(masks, prepend=-1)).tolist(), len(masks)]))
