"""The ordering ``"gray"``: add address bits to one another, until masks have few bits set.

An entry whose mask has p bits takes up to 2^(p - 1) terms with projectors. An invertible linear
map over GF(2) changes p, and only renames the Pauli terms.
"""

import numpy as np

from qiskit_phase.encoding._graph import Graph

_WORTH_THE_TREE = 0.9
"""Adding a lower bit to a higher one mixes the parts of the partition tree. That is done only if
it leaves less than this share of the cost."""


def gray_addresses(graph: Graph, addresses: np.ndarray, bits: int) -> np.ndarray:
    """Return the addresses of a graph's rows after the best map that a greedy search finds."""
    counts = graph.mask_counts(addresses[graph.order])
    masks = np.flatnonzero(counts)
    table, weights = masks >> np.arange(bits)[:, None] & 1, counts[masks]
    steps, cost = _descend(table, weights, np.tri(bits, k=-1, dtype=bool).T)
    further, least = _descend(table, weights, ~np.eye(bits, dtype=bool))
    if least < _WORTH_THE_TREE * cost:
        steps += further
    rows = 1 << np.arange(bits)
    for target, source in steps:
        rows[target] ^= rows[source]
    result = np.zeros_like(addresses)
    for bit, row in enumerate(rows):
        result |= (np.bitwise_count(addresses & row) & 1).astype(np.int64) << bit
    return result


def _descend(
    table: np.ndarray, weights: np.ndarray, allowed: np.ndarray
) -> tuple[list[tuple[int, int]], int]:
    """Add one row of ``table``, of shape (bits, masks), to another while that lowers the cost.

    Return the steps as (target, source), and the cost. Integers keep the result reproducible.
    """
    steps: list[tuple[int, int]] = []
    while True:
        costs = weights << table.sum(axis=0)
        # A mask with the source's bit halves its cost if it has the target's too, or doubles it.
        changes = np.einsum("tm,sm->ts", (2 - 3 * table) * costs, table) * allowed
        if changes.min() >= 0:
            return steps, int(costs.sum())
        target, source = divmod(int(changes.argmin()), len(table))
        table[target] ^= table[source]
        steps.append((target, source))
