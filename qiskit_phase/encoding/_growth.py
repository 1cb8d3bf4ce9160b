"""Recognise a grid that is periodic or has flaws from its graph, by growing it from one vertex."""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from qiskit_phase.encoding._graph import Graph

_BASE = 1 << 20
"""A place is one integer, whose digits in this base are its rows. They may be negative."""
_SEEDS, _SEED_STEPS = 3, 2000


def rows_by_growth(graph: Graph) -> np.ndarray | None:
    """Return each vertex's row along each axis, if nearly all edges follow a usual stencil."""
    for stencil in _stencils():
        if (graph.degrees - len(stencil)).clip(0).sum() > 2 * _most_strays(graph):
            continue
        depth = graph.hops(np.flatnonzero(graph.degrees != len(stencil)))
        depth[depth < 0] = len(graph)
        seeds = np.argsort(-depth, kind="stable")[:_SEEDS]
        for seed in seeds[depth[seeds] > 0].tolist():
            if (star := _star(graph, seed, stencil)) is not None:
                if (rows := _boxed(graph, _grow(graph, seed, star, stencil), stencil)) is not None:
                    return rows
                break
    return None


def _most_strays(graph: Graph) -> int:
    return 16 + len(graph.indices) // 4000


def _stencils() -> Iterator[np.ndarray]:
    """Yield the offsets of differences, simplices and boxes, with and without those that cancel."""
    for reach in (2, 3):
        yield np.array([[step] for step in range(-reach, reach + 1) if step])
    for dimension in (2, 3):
        offsets = np.array([o for o in product([-1, 0, 1], repeat=dimension) if any(o)])
        lengths = np.abs(offsets).sum(axis=1)
        yield offsets[lengths == 1]
        yield offsets[np.ptp(offsets, axis=1) < 2]
        yield offsets
    yield offsets[lengths < 3]
    yield offsets[lengths > 1]


def _neighbours(graph: Graph, vertex: int) -> list[int]:
    return graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist()


def _places(rows: np.ndarray) -> list[int]:
    return (rows @ _BASE ** np.arange(rows.shape[1])).tolist()


def _star(graph: Graph, seed: int, stencil: np.ndarray) -> list[int] | None:
    """Return the seed's neighbour at each offset, such that they are joined as the offsets are."""

    def joins(members: list[int], around: list[set[int]]) -> list[np.ndarray]:
        direct = np.array([[member in near for member in members] for near in around])
        shared = np.array([[len(a & b) for a in around] for b in around])
        # Common neighbours tell more, but next to a side some of them are missing.
        return [direct + 2 * shared, direct if direct.any() else shared > 1]

    shifts, members = _places(stencil), _neighbours(graph, seed)
    in_stencil = joins(shifts, [{a + b for b in shifts} for a in shifts])
    in_graph = joins(members, [set(_neighbours(graph, member)) for member in members])
    for wanted, given in zip(in_stencil, in_graph, strict=True):
        if sorted(wanted.sum(axis=1)) == sorted(given.sum(axis=1)):
            break
    else:
        return None
    stack = [(0, wanted.sum(axis=1)[:, None] == given.sum(axis=1))]
    for _ in range(_SEED_STEPS):
        if not stack:
            break
        turn, options = stack.pop()
        if turn == len(shifts):
            return [members[k] for k in options.argmax(axis=1)]
        for choice in np.flatnonzero(options[turn]):
            left = options & (wanted[turn][:, None] == given[choice])
            left[turn], left[:, choice] = False, False
            left[turn, choice] = True
            if left.any(axis=1).all():
                stack.append((turn + 1, left))
    return None


def _grow(graph: Graph, seed: int, star: list[int], stencil: np.ndarray) -> dict[int, int]:
    """Place every vertex that its placed neighbours leave only one place for.

    Around a periodic axis the grid is unrolled, and its two ends stop at a ragged seam.
    """
    shifts = _places(stencil)
    nearby = {a + b for a in shifts for b in shifts}
    places, taken = {seed: 0, **dict(zip(star, shifts, strict=True))}, {0, *shifts}
    queue = deque(v for u in star for v in _neighbours(graph, u) if v not in places)
    queued, waiting = set(queue), dict.fromkeys(queue)

    def in_square(vertex: int, anchor: int) -> bool:
        """Tell an edge of the grid from a spring to a distant point."""
        beside = {
            w for u in _neighbours(graph, anchor) if u in places for w in _neighbours(graph, u)
        }
        return len(beside.intersection(_neighbours(graph, vertex))) > 1

    def settle(vertex: int, bold: bool) -> bool:
        around = _neighbours(graph, vertex)
        anchors = [u for u in around if u in places]
        if len(anchors) < 2 and not (bold and in_square(vertex, anchors[0])):
            return False
        votes = Counter(p for u in anchors for s in shifts if (p := places[u] + s) not in taken)
        most = max(votes.values(), default=0)
        if most < 2 and not (bold and most and all(in_square(vertex, u) for u in anchors)):
            return False
        strangers = {
            p: sum(p + s in taken for s in shifts) - most for p, n in votes.items() if n == most
        }
        best, *rivals = (p for p, count in strangers.items() if count == min(strangers.values()))
        if strangers[best] > bold or any(p - best in nearby for p in rivals):
            return False
        places[vertex] = best
        taken.add(best)
        del waiting[vertex]
        fresh = [v for v in around if v not in places and v not in queued]
        queue.extend(fresh)
        queued.update(fresh)
        waiting.update(dict.fromkeys(fresh))
        return True

    while queue or any(settle(v, bold) for bold in (False, True) for v in list(waiting)):
        while queue:
            queued.discard(vertex := queue.popleft())
            if vertex not in places:
                settle(vertex, False)
    return places


def _boxed(graph: Graph, places: dict[int, int], stencil: np.ndarray) -> np.ndarray | None:
    """Choose the axes, close the periodic ones, and add the last few vertices."""
    dimension = stencil.shape[1]
    if len(graph) - len(places) > 16 + len(graph) // 20:
        return None
    known, grown = np.zeros(len(graph), dtype=bool), np.zeros((dimension, len(graph)), np.int64)
    known[list(places)], rest = True, np.array(list(places.values()))
    for row in grown:
        rest, digits = np.divmod(rest + _BASE // 2, _BASE)
        row[list(places)] = digits - _BASE // 2
    best, least = None, (_most_strays(graph), np.inf)
    for turn in _turns(stencil):
        offsets = stencil @ turn.T
        rows = turn @ grown
        periods = [_period(graph, rows, known, axis, offsets) for axis in range(dimension)]
        if _complete(graph, rows, known, np.array(periods), offsets):
            cost = _strays(graph, rows, periods, offsets), np.prod(np.ptp(rows, axis=1) + 1.0)
            if cost < least and cost[1] < 2 * len(graph):
                best, least = rows - rows.min(axis=1, keepdims=True), cost
    return best


def _turns(stencil: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the maps to other axes that a stencil allows: simplices do not show which they have."""
    dimension = stencil.shape[1]
    if len(stencil) != 2 ** (dimension + 1) - 2:
        yield np.eye(dimension, dtype=np.int64)
        return
    for basis in map(np.transpose, combinations(stencil[len(stencil) // 2 :], dimension)):
        if round(abs(np.linalg.det(basis))) == 1:
            turn = np.linalg.inv(basis).round().astype(np.int64)
            if np.abs(stencil @ turn.T).max() == 1:
                yield turn


def _period(
    graph: Graph, rows: np.ndarray, known: np.ndarray, axis: int, offsets: np.ndarray
) -> int:
    """Return the length that the edges across a seam give an axis; a huge one if it has none."""
    heads, tails = (ends[known[graph.edges[0]] & known[graph.edges[1]]] for ends in graph.edges)
    steps = rows[:, heads] - rows[:, tails]
    steps = steps[:, np.abs(steps[axis]) > np.abs(offsets).max()]
    steps *= np.sign(steps[axis])
    gaps = steps.T[:, None] - offsets
    lengths = gaps[~np.delete(gaps, axis, axis=2).any(axis=2)][:, axis]
    for length, count in Counter(lengths.tolist()).most_common(4):
        folded = rows[:, known]
        folded[axis] %= length
        if 4 * count * length >= len(graph) and len(set(_places(folded.T))) == known.sum():
            return length
    return _BASE


def _wrapped(rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Bring rows of shape (..., d) into the one period that is centred on 0."""
    return (rows + periods // 2) % periods - periods // 2


def _complete(
    graph: Graph, rows: np.ndarray, known: np.ndarray, periods: np.ndarray, offsets: np.ndarray
) -> bool:
    """Fold ``rows``, and give each vertex without one the free place by most of its neighbours."""
    rows[:] = _wrapped(rows.T, periods).T
    known, taken = known.copy(), set(_places(rows.T[known]))
    if len(taken) < known.sum():
        return False
    waiting = np.flatnonzero(~known).tolist()
    while waiting:
        counts = [known[_neighbours(graph, vertex)].sum() for vertex in waiting[:64]]
        vertex = waiting.pop(int(np.argmax(counts)))
        anchors = [u for u in _neighbours(graph, vertex) if known[u]]
        options = _wrapped(rows.T[anchors, None] + offsets, periods).reshape(-1, len(rows))
        keys = _places(options)
        if not (votes := Counter(key for key in keys if key not in taken)):
            return False
        taken.add(key := votes.most_common(1)[0][0])
        rows[:, vertex], known[vertex] = options[keys.index(key)], True
    return True


def _strays(graph: Graph, rows: np.ndarray, periods: list[int], offsets: np.ndarray) -> int:
    """Count the edges that are not in the stencil."""
    heads, tails = graph.edges
    steps = _wrapped(rows.T[heads] - rows.T[tails], np.array(periods))
    return int(np.count_nonzero(~np.isin(_places(steps), _places(offsets))))
