"""The graph of a matrix, which is all that decides an ordering's masks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase.encoding import _graph_kernels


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
        size = pattern.shape[0]
        starts, others = (np.asarray(a, np.int32) for a in (pattern.indptr, pattern.indices))
        order, ends, place = np.empty((3, size), dtype=np.int32)
        pieces = _graph_kernels.level_order(
            starts, others, np.full(size, -1, np.int32), order, ends
        )
        place[order] = np.arange(size)
        indptr, indices = np.zeros(size + 1, np.int32), np.empty(pattern.nnz, np.int32)
        _graph_kernels.renumber(starts, others, order, place, indptr, indices)
        return cls(indptr, indices[: indptr[-1]], order, ends[:pieces])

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

    def hops(self, sources: ArrayLike) -> np.ndarray:
        """Return each vertex's distance from the nearest source, or -1 in other pieces."""
        start = np.unique(sources)
        queue, hops = np.empty(len(self), np.int32), np.full(len(self), -1, np.int32)
        queue[: len(start)] = start
        _graph_kernels.spread(self.indptr, self.indices, queue, len(start), hops)
        return hops

    def smooth(self, layout: np.ndarray, times: int) -> np.ndarray:
        """Average each row of ``layout``, of shape (d, vertices), over neighbours, repeatedly."""
        result = np.array(layout, dtype=np.float64, order="C")
        spare = np.empty_like(result)
        for _ in range(times):
            for values, out in zip(result, spare, strict=True):
                _graph_kernels.average(self.indptr, self.indices, values, out)
            result, spare = spare, result
        return result

    def mask_counts(self, addresses: np.ndarray) -> np.ndarray:
        """Return the number of edges that have each mask, indexed by the mask."""
        heads, tails = self.edges
        return np.bincount(addresses[heads] ^ addresses[tails])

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
