"""The graph of a matrix, which is all that decides an ordering's masks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase.encoding import _graph_kernels

_LARGE = 1 << 11


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph without loops, numbered breadth first.

    That numbering keeps neighbours close in memory, and each connected piece in one range.

    Attributes:
        indptr: With ``indices``, the neighbours in CSR form.
        indices: See ``indptr``.
        order: The row of the matrix that each vertex stands for.
        piece_ends: Where each connected piece ends.
    """

    indptr: np.ndarray
    indices: np.ndarray
    order: np.ndarray
    piece_ends: np.ndarray

    @classmethod
    def from_pattern(cls, pattern: sparse.csr_array) -> "Graph":
        """Make the graph of a matrix whose pattern is symmetric."""
        starts, others = (np.asarray(a, np.int32) for a in (pattern.indptr, pattern.indices))
        first = cls._from_roots(starts, others, np.arange(pattern.shape[0], dtype=np.int32))
        # The vertex that a search reaches last is at a far end of its piece.
        second = cls._from_roots(first.indptr, first.indices, first.piece_ends - 1)
        return replace(second, order=first.order.take(second.order))

    @classmethod
    def _from_roots(cls, starts: np.ndarray, others: np.ndarray, roots: np.ndarray) -> "Graph":
        size = len(starts) - 1
        order, ends = np.empty(size + 1, np.int32), np.empty(len(roots), np.int32)
        indptr, indices = np.zeros(size + 1, np.int32), np.empty(len(others), np.int32)
        pieces = _graph_kernels.renumber(
            starts, others, roots, np.full(size, -1, np.int32), order, ends, indptr, indices
        )
        return cls(indptr, indices[: indptr[-1]], order[:size], ends[:pieces].copy())

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The number of neighbours of each vertex."""
        return np.diff(self.indptr)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of each edge."""
        heads = np.repeat(np.arange(len(self)), self.degrees)
        once = np.flatnonzero(heads < self.indices)
        return heads[once], self.indices[once].astype(np.intp)

    @property
    def is_large(self) -> bool:
        """Whether the graph is large enough for methods that work on samples and densities."""
        return len(self) > _LARGE

    @property
    def is_dense(self) -> bool:
        """Whether vertices have as many neighbours as in a solid, or with elements of order 2."""
        return len(self.indices) >= 9 * len(self)

    def sample_edges(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the two ends of about ``count`` edges from all over the graph."""
        if not self.is_large:
            step = 1 + len(self.edges[0]) // count
            return self.edges[0][::step].copy(), self.edges[1][::step].copy()
        # A regular step could keep meeting the same neighbour of each vertex.
        entries = np.random.default_rng(0).integers(len(self.indices), size=count, dtype=np.int32)
        entries.sort()
        return np.searchsorted(self.indptr, entries, "right") - 1, self.indices[entries]

    def hops(self, sources: ArrayLike) -> np.ndarray:
        """Return each vertex's distance from the nearest source, or -1 in other pieces."""
        start = np.unique(sources)
        queue, hops = np.empty(len(self), np.int32), np.full(len(self), -1, np.int32)
        queue[: len(start)] = start
        _graph_kernels.spread(self.indptr, self.indices, queue, len(start), hops)
        return hops

    def smooth(self, layout: np.ndarray, times: int) -> np.ndarray:
        """Average each row of ``layout``, of shape (d, vertices), over neighbours, repeatedly."""
        result = np.ascontiguousarray(layout, dtype=np.float64)
        buffers = np.empty(result.shape), np.empty(result.shape)
        for turn in range(times):
            _graph_kernels.average(self.indptr, self.indices, result, buffers[turn % 2])
            result = buffers[turn % 2]
        return result

    def mask_counts(self, addresses: np.ndarray) -> np.ndarray:
        """Return the number of edges that have each mask, indexed by the mask."""
        counts = np.zeros(1 << int(addresses.max()).bit_length(), dtype=np.int32)
        _graph_kernels.count_masks(
            self.indptr, self.indices, np.asarray(addresses, np.int32), counts
        )
        counts >>= 1
        return counts

    def mask_sizes(self, addresses: np.ndarray) -> np.ndarray:
        """Return the number of edges of each mask that has any."""
        counts = self.mask_counts(addresses)
        return counts[counts > 0]

    def cost(self, addresses: np.ndarray) -> float:
        """Return the sum of ``log(1 + edges)`` over the masks: rare masks are easy to remove."""
        return float(np.log1p(self.mask_sizes(addresses)).sum())

    def to_rows(self, values: np.ndarray) -> np.ndarray:
        """Put a value for each vertex into the order of the matrix's rows."""
        result = np.empty_like(values)
        result[self.order] = values
        return result
