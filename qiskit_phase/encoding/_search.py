"""Improve addresses by annealing. Work is counted in operations, so results never vary."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qiskit_phase._support.checks import thread_count
from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import map_on_threads
from qiskit_phase.encoding import _search_kernels
from qiskit_phase.encoding._graph import Graph

_EDGES = np.arange(4097.0)
_SHAPING = np.diff(np.log1p(_EDGES)).astype(np.float32)
"""Every mask pulls edges from rarer ones, which straightens the long cuts."""
_PRUNING = np.diff(np.log1p(_EDGES / (1 + _EDGES / 5))).astype(np.float32)
"""Only rare masks have a price, so edges move freely among the others to get rid of them."""

_QUENCH_WORK = 100
"""Operations per entry of the matrix. A matrix counts as at least ``_QUENCH_FLOOR`` entries."""
_QUENCH_FLOOR = 30_000
_LARGE_WORK_PER_ENTRY, _LARGE_WORK_PER_MASK = 10, 20_000
"""A large graph needs less, because only the vertices with rare masks are visited."""
_COMMON_MASKS = 64
"""In a large graph, a vertex moves only to where it has one of so many masks to a neighbour."""
_SEARCH_WORK, _SEARCH_CAP = 200_000, 10**10
_SLICE = 50_000_000
"""The most work between two chances for Ctrl-C."""


class _Chain:
    """One run of the annealer, which remembers the addresses that had the fewest masks."""

    def __init__(self, graph: Graph, start: np.ndarray, bits: int, seed: Sequence[int]) -> None:
        self.graph, self.best = graph, start
        self.addresses = start.astype(np.int32)
        self._occupants = np.full(1 << bits, -1, dtype=np.int32)
        self._occupants[start] = np.arange(len(start), dtype=np.int32)
        self._counts, self._slots = np.zeros((2, 1 << bits), dtype=np.int32)
        self._active = np.zeros(1 << bits, dtype=np.int32)
        counts = graph.mask_counts(start)
        masks = np.flatnonzero(counts)
        self.fewest = self._active[0] = len(masks)
        self._counts[masks], self._slots[masks] = counts[masks], 1 + np.arange(len(masks))
        self._active[1 : 1 + len(masks)] = masks
        self._generator = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        self._queue, self._ends = np.zeros(1 << bits, dtype=np.int32), np.zeros(2, dtype=np.int64)
        self._queued = np.ones(len(graph), dtype=bool)
        self.wake()

    def wake(self) -> int:
        """Queue every vertex for a visit, and return the work of passing each one by."""
        size = len(self.graph)
        if self._ends[1] - self._ends[0] < size:
            self._queue[: size - 1], self._queue[size - 1] = np.arange(1, size, dtype=np.int32), 0
            self._queued[:], self._ends[:] = True, (0, size)
        return 2 * len(self.graph.indices) + 8 * size

    def advance(
        self, steps: np.ndarray, work: int, temperature: float, focus: float, floor: float = 0.0
    ) -> None:
        """Anneal at one temperature, as ``anneal`` does. Here ``floor`` is a saving per edge."""
        prices = np.full(len(self._counts), steps[0])
        masks = self._active[1 : 1 + self._active[0]]
        prices[masks] = steps[np.minimum(self._counts[masks], len(steps) - 1)]
        prices[0] = 0  # The edge between two vertices that swap keeps its mask.
        state = (
            *(self.graph.indptr, self.graph.indices, self.addresses, self._occupants),
            *(self._counts, prices, steps, self._active, self._slots),
        )
        scratch = (np.empty(_search_kernels.MAX_TARGETS, kind) for kind in (np.int32, np.float32))
        moves = self._active
        if floor:
            floor *= len(self.graph.indices) / len(self.graph)
            common = masks[np.argsort(-self._counts[masks], kind="stable")[:_COMMON_MASKS]]
            moves = np.append(np.int32(len(common)), common)
        queue = self._queue, self._queued, self._ends
        _search_kernels.anneal(
            state, self._generator, *queue, moves, work, temperature, focus, floor, *scratch
        )
        if self._active[0] <= self.fewest:
            self.fewest, self.best = self._active[0], self.addresses.copy()


def _schedule(work: float, hot: float, cold: float, stages: int) -> list[tuple[int, float]]:
    """Split ``work`` into stages of falling temperature."""
    stages = max(stages, int(work // _SLICE))
    return [(int(work / stages), float(heat)) for heat in np.geomspace(hot, cold, stages)]


def quench(graph: Graph, start: np.ndarray, bits: int, seed: int) -> np.ndarray:
    """Return ``start`` after a short, cold search around its rare masks."""
    entries = len(graph.indices)
    work = _QUENCH_WORK * max(entries, min(_QUENCH_FLOOR, 20 * entries))
    chain = _Chain(graph, start, bits, [seed])
    if graph.is_large:
        work = min(
            work, max(_LARGE_WORK_PER_ENTRY * entries, _LARGE_WORK_PER_MASK * int(chain.fewest))
        )
        first_pass = chain.wake()
        for share, temperature in _schedule(work, 0.03, 0.004, 4):
            chain.advance(_SHAPING, share + first_pass, temperature, 0.3, 0.004)
            first_pass = 0
        return chain.best
    for share, temperature in _schedule(work, 0.01, 0.002, 4):
        chain.advance(_SHAPING, share, temperature, 0.3)
    return chain.best


def search(
    graph: Graph, starts: Sequence[np.ndarray], bits: int, seed: int, effort: float, progress: bool
) -> list[np.ndarray]:
    """Anneal every start briefly, then the best two at length; return what those two found."""
    entries = len(graph.indices)
    work = effort * max(min(_SEARCH_WORK * entries, _SEARCH_CAP), 10 * _QUENCH_WORK * entries)
    # Above 0.08 the lattice melts, and only a long run can freeze what a warm one has loosened.
    hot = float(np.interp(np.log10(1 + work / entries), [2, 5], [0.01, 0.045]))
    trial = _schedule(0.4 * work / max(2, len(starts)), 0.6 * hot, 0.003, 8)
    phases = [
        (_SHAPING, trial, 0.1),
        (_SHAPING, _schedule(0.6 * work, hot, 0.003, 20), 0.03),
        (_PRUNING, _schedule(0.2 * work, hot, 0.004, 20), 0.0),
    ]
    chains = [
        _Chain(graph, starts[k % len(starts)], bits, [seed, k]) for k in range(max(2, len(starts)))
    ]
    threads = thread_count(None)
    with progress_bar(int(2 * work), "Ordering", progress) as advance:
        for steps, schedule, focus in phases:
            for share, temperature in schedule:
                stage = partial(
                    _Chain.advance, steps=steps, work=share, temperature=temperature, focus=focus
                )
                for _ in map_on_threads(stage, chains, threads):
                    advance(share)
            chains = sorted(chains, key=lambda chain: chain.fewest)[:2]
    return [chain.best for chain in chains]
