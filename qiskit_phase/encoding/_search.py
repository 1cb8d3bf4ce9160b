"""Improve addresses by annealing. Work is counted in operations, so results never vary."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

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
_SEARCHED_WHOLE = 1 << 16
"""Above so many vertices, the long search visits only those that have rare masks."""
_SLICE = 50_000_000
"""The most work between two chances for Ctrl-C."""


class _Stage(NamedTuple):
    """A stretch of annealing at one temperature.

    Attributes:
        steps: What one more edge costs, by the number of edges that its mask has.
        work: The number of operations.
        temperature: The rise in cost that is typically accepted.
        focus: A vertex whose edges would save less than this is visited less often.
        floor: A vertex whose edges would save less than this on average is not visited again.
        wakes: Whether to begin with another look at the vertices that fell below the floor.
    """

    steps: np.ndarray
    work: int
    temperature: float
    focus: float
    floor: float = 0.0
    wakes: bool = False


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
        self._wake()

    def _wake(self) -> None:
        """Queue every vertex for a visit."""
        size = len(self.graph)
        self._queue[: size - 1], self._queue[size - 1] = np.arange(1, size, dtype=np.int32), 0
        self._queued[:], self._ends[:] = True, (0, size)

    def advance(self, stage: _Stage) -> None:
        """Anneal at one temperature."""
        steps, work, temperature, focus, floor, wakes = stage
        if floor and wakes:
            self._wake()
            work += 2 * len(self.graph.indices) + 8 * len(self.graph)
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


def _schedule(
    steps: np.ndarray,
    work: float,
    heat: tuple[float, float],
    count: int,
    focus: float,
    floor: float = 0.0,
) -> list[_Stage]:
    """Split ``work`` into at least ``count`` stages, whose temperature falls through ``heat``."""
    stages = max(count, int(work // _SLICE))
    return [
        _Stage(steps, int(work / stages), float(temperature), focus, floor, k % 5 == 0)
        for k, temperature in enumerate(np.geomspace(*heat, stages))
    ]


def quench(graph: Graph, start: np.ndarray, bits: int, seed: int) -> tuple[np.ndarray, float]:
    """Search briefly around the rare masks. Return the addresses, and the share of masks left."""
    entries = len(graph.indices)
    work = _QUENCH_WORK * max(entries, min(_QUENCH_FLOOR, 20 * entries))
    chain = _Chain(graph, start, bits, [seed])
    masks = int(chain.fewest)
    if graph.is_large:
        work = min(work, max(_LARGE_WORK_PER_ENTRY * entries, _LARGE_WORK_PER_MASK * masks))
        stages = _schedule(_SHAPING, work, (0.03, 0.004), 4, 0.3, 0.004)
    else:
        stages = _schedule(_SHAPING, work, (0.01, 0.002), 4, 0.3)
    for stage in stages:
        chain.advance(stage)
    return chain.best, chain.fewest / masks


def search(
    graph: Graph, starts: Sequence[np.ndarray], bits: int, seed: int, effort: float, progress: bool
) -> list[np.ndarray]:
    """Anneal every start briefly, then the best two at length; return what those two found."""
    entries, count = len(graph.indices), max(2, len(starts))
    work = effort * max(min(_SEARCH_WORK * entries, _SEARCH_CAP), 10 * _QUENCH_WORK * entries)
    # A solid has rare masks nearly everywhere, so all of it is searched if the work allows.
    if len(graph) > _SEARCHED_WHOLE and not (graph.is_dense and work > 10_000 * entries):
        # The vertices that are not visited hold the lattice in place, so it bears more heat.
        hot = float(np.interp(np.log10(1 + work), [7, 9], [0.03, 0.11]))
        phases = [
            _schedule(_SHAPING, 0.4 * work / count, (hot, 0.2 * hot), 8, 0.1, 0.002),
            _schedule(_SHAPING, 0.6 * work, (hot, 0.2 * hot), 20, 0.1, 0.001),
            _schedule(_PRUNING, 0.2 * work, (hot, 0.1 * hot), 20, 0.0, 0.001),
        ]
    else:
        # Above 0.08 the lattice melts, and only a long run can freeze what a warm one has loosened.
        hot = float(np.interp(np.log10(1 + work / entries), [2, 5], [0.01, 0.045]))
        phases = [
            _schedule(_SHAPING, 0.4 * work / count, (0.6 * hot, 0.003), 8, 0.1),
            _schedule(_SHAPING, 0.6 * work, (hot, 0.003), 20, 0.03),
            _schedule(_PRUNING, 0.2 * work, (hot, 0.004), 20, 0.0),
        ]
    chains = [_Chain(graph, starts[k % len(starts)], bits, [seed, k]) for k in range(count)]
    threads = thread_count(None)
    with progress_bar(int(2 * work), "Ordering", progress) as advance:
        for stages in phases:
            for stage in stages:
                for _ in map_on_threads(partial(_Chain.advance, stage=stage), chains, threads):
                    advance(stage.work)
            chains = sorted(chains, key=lambda chain: chain.fewest)[:2]
    return [chain.best for chain in chains]
