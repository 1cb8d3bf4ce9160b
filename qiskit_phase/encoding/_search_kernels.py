"""Compiled annealing of addresses. Callers allocate every array.

The cost is the sum over masks of ``f(edges)`` for a concave ``f``, so that edges leave rare masks
for common ones until the rare ones are gone. ``state`` holds:

- ``indptr``, ``indices``: the graph;
- ``addresses``, and its inverse ``occupants`` (-1 for an unused address);
- ``counts``: the edges of each mask; ``prices``: what one more would cost;
- ``steps``: ``f(k + 1) - f(k)``, constant from its last entry on;
- ``active``: the number of masks in use, then those masks; ``slots``: where each is in that list.
"""

import math
from typing import Any

import numpy as np
from numba import int64, uint32, uint64

from qiskit_phase._support.jit import kernel, subkernel

MAX_TARGETS = 256
"""A visit tries at most this many masks."""


@subkernel
def _random(generator: np.ndarray) -> float:
    """Return a number in (0, 1) from a 64-bit linear congruential generator."""
    generator[0] = generator[0] * uint64(6364136223846793005) + uint64(1442695040888963407)
    return ((generator[0] >> uint64(12)) + 0.5) * 2.0**-52


@subkernel
def _relocate(state: Any, vertex: int, old: int, new: int, partner: int) -> float:
    """Change the masks of a vertex's edges, but the one to ``partner``; return the added cost."""
    indptr, indices, addresses, _, counts, prices, steps, active, slots = state
    last, change = len(steps) - 1, 0.0
    for edge in range(indptr[vertex], indptr[vertex + 1]):
        other = uint32(indices[uint32(edge)])
        if other == partner:
            continue
        mask = uint32(old ^ addresses[other])
        counts[mask] -= 1
        prices[mask] = steps[uint32(min(counts[mask], last))]
        change -= prices[mask]
        if counts[mask] == 0:
            moved = active[active[0]]
            active[slots[mask]], slots[moved] = moved, slots[mask]
            active[0] -= 1
        mask = uint32(new ^ addresses[other])
        change += prices[mask]
        counts[mask] += 1
        prices[mask] = steps[uint32(min(counts[mask], last))]
        if counts[mask] == 1:
            active[0] += 1
            active[active[0]], slots[mask] = mask, active[0]
    return change


@subkernel
def _swap(state: Any, vertex: int, target: int) -> float:
    """Exchange a vertex with whatever is at ``target``, and return the added cost."""
    addresses, occupants = state[2], state[3]
    home, partner = int64(addresses[vertex]), int64(occupants[target])
    change = _relocate(state, vertex, home, target, partner)
    if partner >= 0:
        change += _relocate(state, partner, target, home, vertex)
        addresses[partner] = home
    addresses[vertex], occupants[target], occupants[home] = target, vertex, partner
    return change


@kernel
def anneal(
    state: Any,
    generator: np.ndarray,
    queue: np.ndarray,
    queued: np.ndarray,
    ends: np.ndarray,
    moves: np.ndarray,
    work: int,
    temperature: float,
    focus: float,
    floor: float,
    targets: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Visit the vertices of the queue in turn, for about ``work`` operations.

    A visit starts from every address that is one of the ``moves`` away from a random neighbour.
    It strikes off those that already cost too much, one neighbour at a time. A vertex whose edges
    would save less than ``focus`` is visited less often. Below ``floor`` it leaves the queue,
    until it or a neighbour moves.

    ``queue`` is a ring whose length is a power of two, ``ends`` holds its head and tail, and
    ``queued`` marks its vertices. ``moves`` lists the masks to try, in the form of ``active``.
    """
    indptr, indices, addresses, occupants, counts, prices, steps, _, _ = state
    last, ring = len(steps) - 1, len(queue) - 1
    head, tail = ends[0], ends[1]
    while work > 0 and head < tail:
        vertex = int64(queue[head & ring])
        head += 1
        first, degree = indptr[vertex], indptr[vertex + 1] - indptr[vertex]
        home, saving = int64(addresses[vertex]), 0.0
        for edge in range(first, first + degree):
            mask = uint32(home ^ addresses[uint32(indices[uint32(edge)])])
            saving += steps[uint32(min(counts[mask] - 1, last))]
        work -= 2 * degree + 8
        if saving < floor:
            queued[vertex] = False
            continue
        queue[tail & ring] = vertex
        tail += 1
        if saving <= focus * _random(generator):
            continue
        allowed = -temperature * math.log(_random(generator))
        limit = np.float32(saving + allowed)

        turn = int(_random(generator) * degree)
        anchor = addresses[indices[first + turn]]
        slot, size = 1 + int(_random(generator) * moves[0]), min(moves[0], MAX_TARGETS)
        for k in range(size):
            mask = uint32(moves[uint32(slot)])
            targets[k], costs[k] = anchor ^ mask, prices[mask]
            slot = slot + 1 if slot < moves[0] else 1
        work -= size + 40
        for _ in range(degree - 1):
            turn = turn + 1 if turn + 1 < degree else 0
            other, kept = addresses[indices[first + turn]], 0
            for k in range(size):
                target = targets[k]
                cost = costs[k] + prices[uint32(target ^ other)]
                targets[uint32(kept)], costs[uint32(kept)] = target, cost
                kept += cost < limit
            work -= size + 4
            size = kept

        for k in range(size):
            target, cost = int64(targets[k]), costs[k]
            if target == home:
                continue
            partner = occupants[target]
            if partner >= 0:
                for edge in range(indptr[partner], indptr[partner + 1]):
                    other = addresses[uint32(indices[uint32(edge)])]
                    cost += prices[uint32(home ^ other)] - prices[uint32(target ^ other)]
                work -= 2 * (indptr[partner + 1] - indptr[partner]) + 12
            if cost < limit:
                # So far an estimate, which ignores edges that share a mask.
                work -= 24 * degree
                if _swap(state, vertex, target) <= allowed:
                    for moved in (vertex, int64(partner)):
                        if floor > 0 and moved >= 0:
                            for edge in range(indptr[moved], indptr[moved + 1] + 1):
                                other = indices[edge] if edge < indptr[moved + 1] else moved
                                if not queued[other]:
                                    queue[tail & ring], queued[other] = other, True
                                    tail += 1
                    break
                _swap(state, vertex, home)
    ends[0], ends[1] = head, tail
