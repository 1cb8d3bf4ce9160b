"""A matrix's entries, sorted into blocks by mask, and so by the depth of their cut."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from qiskit_phase._phase import entry_kernels
from qiskit_phase._phase.roundoff import is_symmetric


@dataclass(frozen=True, eq=False)
class Blocks:
    """The input of each block's Walsh-Hadamard transform.

    The entries ``a = K[j, j ^ x]`` and ``b = K[j ^ x, j]`` are kept as one pair, under the state
    ``j`` that has a 0 at the *pivot*, the lowest set bit of the mask ``x``. Terms with an even
    number of Y factors are the transform of ``(a + b) / 2^n``, and the others of
    ``i (a - b) / 2^n``. A diagonal entry is a pair with ``b = 0``.

    Attributes:
        num_qubits: n.
        masks: The B masks, ascending, which is from the deepest cut to the first.
        starts: Block ``k`` holds the pairs ``starts[k]:starts[k + 1]``.
        states: Each pair's ``j``.
        values: Shape (channels, pairs). One channel for a real symmetric matrix (even); two for
            a Hermitian one (even, odd); otherwise four (those two, then their imaginary parts).
    """

    num_qubits: int
    masks: np.ndarray
    starts: np.ndarray
    states: np.ndarray
    values: np.ndarray

    @property
    def is_hermitian(self) -> bool:
        """Whether every coefficient is real."""
        return len(self.values) < 4

    def max_terms(self) -> np.ndarray:
        """Return each block's number of terms if nothing cancels."""
        half = 1 << (self.num_qubits - 1)
        if len(self.values) == 1:
            return np.where(self.masks == 0, 2 * half, half)
        even, odd = (
            np.logical_or.reduceat(self.values[parity::2].any(axis=0), self.starts[:-1])
            for parity in (0, 1)
        )
        return np.where(self.masks == 0, 2 * half, half * even + half * odd)

    def scales(self) -> np.ndarray:
        """Return each block's sum of absolute entries over 2^n, which bounds its coefficients."""
        if len(self.values) == 1:
            sizes = np.abs(self.values[0])
        else:
            pairs = self.values[:2] if self.is_hermitian else self.values[:2] + 1j * self.values[2:]
            even, odd = pairs
            sizes = np.abs(even + 1j * odd) / 2 + np.abs(even - 1j * odd) / 2
        return np.add.reduceat(sizes, self.starts[:-1])

    def part(self, first: int, last: int) -> "Blocks":
        """Return blocks ``first:last``, holding only their own entries."""
        pairs = slice(self.starts[first], self.starts[last])
        return replace(
            self,
            masks=self.masks[first:last],
            starts=self.starts[first : last + 1] - self.starts[first],
            states=self.states[pairs],
            values=np.ascontiguousarray(self.values[:, pairs]),
        )

    def spans(self, terms: int) -> list[tuple[int, int]]:
        """Split the blocks into runs ``(first, last)`` of about ``terms`` terms, or one block."""
        step = max(1, terms >> (self.num_qubits - 1))
        return list(pairwise([*range(0, len(self.masks), step), len(self.masks)]))


def min_terms(pairs: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return a lower bound on the number of terms of blocks that have so many pairs.

    By the uncertainty principle, a transform of length L with k inputs has at least L / k outputs
    that are not zero.
    """
    return -(-(1 << (num_qubits - 1)) // pairs)


def sort_into_blocks(
    matrix: sparse.csr_array, addresses: np.ndarray, num_qubits: int, padding: complex = 0.0
) -> Blocks:
    """Sort a matrix into blocks, in time proportional to its entries.

    Args:
        matrix: Canonical CSR, as from ``_checks.csr``.
        addresses: The basis state of each row.
        num_qubits: n.
        padding: The diagonal value on the other basis states.
    """
    unused = np.empty(0, dtype=np.int64)
    if padding != 0:
        free = np.ones(1 << num_qubits, dtype=bool)
        free[addresses] = False
        unused = np.flatnonzero(free)
    symmetric = is_symmetric(matrix) and padding.imag == 0
    pattern = matrix if symmetric else symmetric_pattern(matrix)
    masks, starts, sources, states = _sort(pattern, addresses, num_qubits, unused)
    scale = 0.5**num_qubits
    diagonal = slice(0, starts[1] if len(masks) and masks[0] == 0 else 0)
    pair_masks = np.repeat(masks, np.diff(starts))
    flipped = (states & pair_masks & -pair_masks) != 0
    states ^= pair_masks * flipped

    # Slots of the padding have the source -1.
    if symmetric:
        values = np.append(matrix.data, padding.real)[sources][np.newaxis]
        values *= 2 * scale
        values[0, diagonal] /= 2
    else:
        entries = pattern.tocoo()
        forward, backward = (
            scale * np.append(matrix[rows, columns] if matrix.nnz else [], padding)[sources]
            for rows, columns in (entries.coords, entries.coords[::-1])
        )
        even = forward + backward
        even[diagonal] /= 2
        odd = np.where(flipped, -1j, 1j) * (forward - backward)
        values = np.array([even.real, odd.real, even.imag, odd.imag])
        if not values[2:].any():
            values = values[:2]
    return Blocks(num_qubits, masks, starts, states, values)


def symmetric_pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return a sorted Boolean matrix with an entry wherever the matrix or its transpose has one."""
    pattern = sparse.csr_array(
        (np.ones(matrix.nnz, dtype=bool), matrix.indices, matrix.indptr), shape=matrix.shape
    )
    return pattern + pattern.T


def _sort(
    pattern: sparse.csr_array, addresses: np.ndarray, num_qubits: int, unused: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return masks, starts, sources and row states; the ``unused`` states lead the diagonal."""
    graph = (pattern.indptr, pattern.indices, addresses.astype(np.int64))
    # Only the pages of this table that hold a mask are ever touched.
    table = np.zeros(1 << num_qubits, dtype=np.int32)
    masks = np.empty(min(pattern.nnz, len(table)), dtype=np.int64)
    masks = np.sort(masks[: entry_kernels.count_masks(*graph, table, masks)])
    if len(unused) and not table[0]:
        masks = np.append(0, masks)
    table[0] += len(unused)
    starts = np.append(0, np.cumsum(table[masks], dtype=np.int64))
    table[masks] = starts[:-1]
    table[0] += len(unused)
    sources, states = np.empty((2, starts[-1]), dtype=np.int64)
    sources[: len(unused)] = -1
    states[: len(unused)] = unused
    entry_kernels.sort_by_mask(*graph, table, sources, states)
    return masks, starts, sources, states
