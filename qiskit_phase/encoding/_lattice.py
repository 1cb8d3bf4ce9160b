"""Lattices: addresses that form a grid which is laid over the mesh.

The mesh is halved again and again, and all parts at one depth are cut along the same axis. The
bits that belong to an axis then count a vertex's row along it. Neighbouring cuts line up, so the
edges that cross them share masks.
"""

from dataclasses import dataclass
from functools import cached_property
from heapq import nsmallest
from itertools import product

import numpy as np

from qiskit_phase.encoding import _graph_kernels, _layout, _packing
from qiskit_phase.encoding._graph import Graph

_SAMPLE_EDGES = 4096
_FILL = 0.98
_SNUG = 1.13
"""If a lattice stretches the edges less than this, another layout would gain next to nothing."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """An address for each vertex of a graph, and the axis that was cut at each depth."""

    graph: Graph
    addresses: np.ndarray
    axes: tuple[int, ...]

    @cached_property
    def cost(self) -> float:
        """The ``Graph.cost`` of the addresses."""
        return self.graph.cost(self.addresses)

    @property
    def stretch(self) -> float:
        """The typical length of an edge in rows, over the radius that holds all neighbours."""
        ends = np.concatenate(self.graph.sample_edges(_SAMPLE_EDGES // 2))
        heads, tails = np.hsplit(_rows(self.addresses[ends], self.axes), 2)
        sites = 1 + len(self.graph.indices) / len(self.graph)
        radius = (sites / (2, np.pi, 4 * np.pi / 3)[len(heads) - 1]) ** (1 / len(heads))
        return float(np.sqrt(np.square(heads - tails).sum(axis=0).mean()) / radius)


def quick_lattice(graph: Graph, points: np.ndarray | None, bits: int) -> Lattice:
    """Return a good lattice for little work. ``points`` has shape (d, vertices), if it is known."""
    if not graph.is_large:
        layouts = _layouts(graph, points, 1 + (len(graph.indices) < 50_000))
        return relax(graph, min((cut(graph, layout, bits) for layout in layouts), key=_cost), 2)
    layouts = _given_layout(graph, points)
    packed = [_packed(graph, graph.smooth(layout, 2), bits) for layout in layouts]
    if packed and packed[0].stretch < _SNUG:
        return packed[0]
    layouts += _own_layouts(graph, layouts)
    packed += (_packed(graph, graph.smooth(layout, 2), bits) for layout in layouts[len(packed) :])
    best = _repacked(graph, min(packed, key=_cost), 2)
    if best.stretch < _SNUG:
        return best
    # Median cuts cope better with a layout whose density varies widely.
    plain = min((cut(graph, layout, bits) for layout in layouts), key=_cost)
    return min(best, relax(graph, plain, 2), key=_cost)


def varied_lattices(graph: Graph, points: np.ndarray | None, bits: int) -> list[Lattice]:
    """Return several lattices for a long search to start from, the cheapest first."""
    layouts = _layouts(graph, points, 2 if graph.is_large else 4)
    plain = nsmallest(6, (cut(graph, layout, bits) for layout in layouts), key=_cost)
    if not graph.is_large:
        return sorted((relax(graph, lattice, 12) for lattice in plain), key=_cost)
    layout = min(layouts, key=lambda layout: _packed(graph, graph.smooth(layout, 2), bits).cost)
    found = [relax(graph, plain[0], 12)]
    # A looser packing costs more at first, but leaves the search more room.
    for fill in (0.95, 0.965, 0.98):
        options = (
            _packed(graph, graph.smooth(layout, smoothing), bits, fill, steps)
            for smoothing, steps in product((1, 4), (2, 4))
        )
        found.append(_repacked(graph, min(options, key=_cost), 6, fill))
    found.sort(key=_cost)
    return [lattice for lattice in found if lattice.cost < 1.3 * found[0].cost]


def _cost(lattice: Lattice) -> float:
    return lattice.cost


def _layouts(graph: Graph, points: np.ndarray | None, angles: int) -> list[np.ndarray]:
    """Return the layouts that are worth cutting, each turned in so many ways.

    With one angle, coordinates that fill their box evenly are the only layout.
    """
    layouts = _given_layout(graph, points)
    is_flat = [len(layout) for layout in layouts] == [2]
    if not (is_flat and angles == 1 and _layout.fills_evenly(graph, layouts[0])):
        layouts += _own_layouts(graph, layouts)
    return [
        _layout.turned(layout, turn * np.pi / (2 * angles)) if turn else layout
        for layout in layouts
        for turn in range(angles if len(layout) > 1 else 1)
    ]


def _given_layout(graph: Graph, points: np.ndarray | None) -> list[np.ndarray]:
    """Return the layout that the coordinates give, if they give one."""
    if points is None:
        return []
    if graph.is_large:
        layout = _layout.boxed(points)
    else:
        layout = _layout.box_axes(_layout.principal_axes(points))
    return [layout] if len(layout) else []


def _own_layouts(graph: Graph, given: list[np.ndarray]) -> list[np.ndarray]:
    """Return the layouts that the graph gives: only flat ones, if the coordinates are flat."""
    return _layout.graph_layouts(graph, (2,) if given and len(given[0]) == 2 else (2, 3))


def _packed(
    graph: Graph, layout: np.ndarray, bits: int, fill: float = _FILL, steps: int = 3
) -> Lattice:
    if len(layout) == 1:
        return cut(graph, layout, bits)
    return Lattice(graph, *_packing.pack(graph, layout, bits, fill, steps))


def _repacked(graph: Graph, lattice: Lattice, rounds: int, fill: float = _FILL) -> Lattice:
    """Pack a lattice's own smoothed rows again, for as long as that makes it cheaper."""
    for _ in range(rounds):
        layout = graph.smooth(_rows(lattice.addresses, lattice.axes), 2 if graph.is_dense else 8)
        if (again := _packed(graph, layout, len(lattice.axes), fill)).cost >= lattice.cost:
            break
        lattice = again
    return lattice


def _rows(addresses: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Return the row of each address along each axis, given the axis of each of its bits."""
    rows = np.zeros((max(axes) + 1, len(addresses)))
    for low in range(0, len(axes), 10):  # A table for ten bits at a time stays in the cache.
        table = np.zeros((len(rows), 1))
        for bit, axis in enumerate(axes[::-1][low : low + 10], low):
            table = np.hstack([table, table])
            table[axis, table.shape[1] // 2 :] += 1 << axes[len(axes) - bit :].count(axis)
        rows += table.take(addresses >> low & 1023, axis=1)
    return rows


def cut(graph: Graph, layout: np.ndarray, bits: int, axes: tuple[int, ...] = ()) -> Lattice:
    """Halve every part ``bits`` times: along ``axes``, or else the axis that cuts fewest edges."""
    orders = _sorted_along(layout)
    heads, tails = graph.sample_edges(_SAMPLE_EDGES)
    parts, sizes, chosen = np.zeros(len(graph), np.int32), np.array([len(graph)], np.int32), []
    for depth in range(bits):
        firsts = (sizes + 1) >> 1
        trials = {}
        for axis in axes[depth : depth + 1] or range(len(layout)):
            trials[axis] = np.empty_like(parts)
            _graph_kernels.halve(orders[axis], parts, firsts.copy(), trials[axis])
        if len(trials) > 1:
            axis = min(trials, key=lambda a: np.count_nonzero(trials[a][heads] != trials[a][tails]))
        chosen.append(axis)
        parts, sizes = trials[axis], np.column_stack([firsts, sizes - firsts]).ravel()
    return Lattice(graph, parts, tuple(chosen))


def relax(graph: Graph, lattice: Lattice, rounds: int) -> Lattice:
    """Return the best of cutting, again and again, along the smoothed rows of the last lattice.

    The rows straighten the domain into a box of even density, and smoothing heals the steps where
    two parts were cut at different places.
    """
    best, bits = lattice, len(lattice.axes)
    if graph.is_dense:
        schedule = [4] * rounds
    else:
        wide = rounds // 2 * ((bits > 14) + (bits > 16))
        schedule = [32] * wide + [8] * (rounds // 2 if wide else rounds)
    for smoothing in schedule:
        layout = graph.smooth(_rows(lattice.addresses, lattice.axes), smoothing)
        lattice = cut(graph, layout, bits, lattice.axes)
        best = min(best, lattice, key=_cost)
    return best


def _sorted_along(layout: np.ndarray) -> np.ndarray:
    """Return the vertices in order along each axis, ties by number.

    Sorting the number with the value, as one integer, is several times faster than a stable sort.
    """
    shifted = layout - layout.min(axis=1, keepdims=True)
    shifted /= np.maximum(shifted.max(axis=1, keepdims=True), np.finfo(float).tiny)
    keys = _packing.sort_keys((shifted * 2.0**31).round())
    keys = _packing.radix_sorted(keys, 32) if keys.shape[1] > 4096 else np.sort(keys, axis=1)
    return (keys & (2**31 - 1)).astype(np.int32)
