"""A matrix's entries, sorted into blocks by mask, and so by the depth of their cut."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from qiskit_phase._phase import entry_kernels

_LARGEST_SPARE_TABLE = 1 << 23
"""Above this many states, a table with a slot for each is made only for as many entries."""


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

    def least_diagonal(self, states: int) -> float:
        """Return the diagonal's least absolute real part; 0 unless it has ``states`` entries."""
        diagonal = self.values[0, _diagonal(self)]
        return (
            float(np.abs(diagonal).min()) * 2.0**self.num_qubits if len(diagonal) == states else 0.0
        )

    def largest(self) -> float:
        """Return the size of the largest entry, within a factor of three."""
        return float(np.abs(self.values).max(initial=0.0)) * 2.0**self.num_qubits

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
    matrix: sparse.csr_array,
    addresses: np.ndarray,
    num_qubits: int,
    padding: float,
    symmetric: bool,
) -> Blocks:
    """Sort a matrix into blocks, in time proportional to its entries.

    Args:
        matrix: Canonical CSR, as from ``checks.csr``.
        addresses: The basis state of each row.
        num_qubits: n.
        padding: The diagonal value on the other basis states.
        symmetric: Whether the matrix is real and exactly symmetric.
    """
    unused = np.empty(0, dtype=np.int64)
    if padding != 0:
        free = np.ones(1 << num_qubits, dtype=bool)
        free[addresses] = False
        unused = np.flatnonzero(free)
    scale = 0.5**num_qubits
    if symmetric:
        blocks = _sort(matrix, matrix.data, addresses, num_qubits, unused, padding)
        blocks.values[:] *= 2 * scale
        blocks.values[:, _diagonal(blocks)] /= 2
        return blocks
    # Sort the entries' numbers in place of their values. The padding gets the number -1.
    entries = (pattern := symmetric_pattern(matrix)).tocoo()
    blocks = _sort(pattern, np.arange(pattern.nnz, dtype=float), addresses, num_qubits, unused, -1)
    sources = blocks.values[0].astype(np.int64)
    forward, backward = (
        scale * np.append(matrix[rows, columns], padding)[sources]
        for rows, columns in (entries.coords, entries.coords[::-1])
    )
    even = forward + backward
    even[_diagonal(blocks)] /= 2
    odd = np.where(blocks.states == addresses[entries.row[sources]], 1j, -1j) * (forward - backward)
    values = np.array([even.real, odd.real, even.imag, odd.imag])
    return replace(blocks, values=values if values[2:].any() else values[:2])


def _diagonal(blocks: Blocks) -> slice:
    return slice(0, blocks.starts[1] if len(blocks.masks) and blocks.masks[0] == 0 else 0)


def symmetric_pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return a sorted Boolean matrix with an entry wherever the matrix or its transpose has one."""
    pattern = sparse.csr_array(
        (np.ones(matrix.nnz, dtype=bool), matrix.indices, matrix.indptr), shape=matrix.shape
    )
    return pattern + pattern.T


def _sort(
    pattern: sparse.csr_array,
    data: np.ndarray,
    addresses: np.ndarray,
    num_qubits: int,
    unused: np.ndarray,
    filler: float,
) -> Blocks:
    """Sort the ``data`` of the lower triangle. The ``unused`` states lead, with ``filler``."""
    if not len(unused) and 1 << num_qubits > max(_LARGEST_SPARE_TABLE, pattern.nnz):
        return _sort_few(pattern, data, addresses, num_qubits)
    graph = (pattern.indptr, pattern.indices, np.array(addresses, dtype=np.int64))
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
    values, states = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.int64)
    values[: len(unused)], states[: len(unused)] = filler, unused
    entry_kernels.sort_by_mask(*graph, data, table, values, states)
    return Blocks(num_qubits, masks, starts, states, values[np.newaxis])


def _sort_few(
    pattern: sparse.csr_array, data: np.ndarray, addresses: np.ndarray, num_qubits: int
) -> Blocks:
    """Do as ``_sort`` does, in memory that follows the entries alone."""
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    lower = np.flatnonzero(pattern.indices <= rows)
    own = addresses[rows[lower]].astype(np.int64)
    mask = own ^ addresses[pattern.indices[lower]]
    order = np.argsort(mask, kind="stable")
    masks, counts = np.unique(mask, return_counts=True)
    states = np.where(own & mask & -mask, own ^ mask, own)[order]
    starts = np.append(0, np.cumsum(counts))
    return Blocks(num_qubits, masks, starts, states, data[lower[order]][np.newaxis])
