"""Lattices: exact median cuts, with every part at one depth cut along the same axis.

Neighbouring cuts then line up, so edges across them share masks. The bits that belong to one
axis count a vertex's row along it, which makes the addresses a grid that is laid over the mesh.
"""

from typing import NamedTuple

import numpy as np

from qiskit_phase.encoding import _graph_kernels, _layout
from qiskit_phase.encoding._graph import Graph

_SAMPLE_EDGES = 4096


class Lattice(NamedTuple):
    """Addresses, the axis that was cut at each depth, and the ``Graph.cost``."""

    addresses: np.ndarray
    axes: tuple[int, ...]
    cost: float


def lattices(graph: Graph, points: np.ndarray | None, bits: int, angles: int) -> list[Lattice]:
    """Return the lattices of several layouts, the cheapest first.

    Args:
        graph: What to cut.
        points: Coordinates of shape (d, vertices), if there are any.
        bits: The length of the addresses.
        angles: How many ways to turn each layout. With 1, good coordinates are the only layout.
    """
    layouts, flat = [], False
    if points is not None and len(principal := _layout.principal_axes(points)):
        layouts.append(_layout.box_axes(principal))
        flat = len(principal) == 2
    if not (flat and angles == 1 and _layout.fills_evenly(graph, layouts[0])):
        layouts += _layout.graph_layouts(graph, (2,) if flat else (2, 3))
    found = [
        cut(graph, _layout.turned(layout, turn * np.pi / (2 * angles)) if turn else layout, bits)
        for layout in layouts
        for turn in range(angles if len(layout) > 1 else 1)
    ]
    return sorted(found, key=lambda lattice: lattice.cost)


def cut(graph: Graph, layout: np.ndarray, bits: int, axes: tuple[int, ...] = ()) -> Lattice:
    """Halve every part ``bits`` times: along ``axes``, or else the axis that cuts fewest edges."""
    orders = _sorted_along(layout)
    step = 1 + len(graph.edges[0]) // _SAMPLE_EDGES
    heads, tails = (ends[::step].copy() for ends in graph.edges)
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
    addresses = parts.astype(np.int64)
    return Lattice(addresses, tuple(chosen), graph.cost(addresses))


def relax(graph: Graph, lattice: Lattice, rounds: int) -> Lattice:
    """Return the best of cutting, again and again, along the smoothed rows of the last lattice.

    The rows straighten the domain into a box of even density, and smoothing heals the steps where
    two parts were cut at different places.
    """
    best, bits = lattice, len(lattice.axes)
    # Solids and high orders mix many rows in one step; large plates need many steps.
    if graph.degrees.mean() >= 9:
        schedule = [4] * rounds
    else:
        wide = rounds // 2 * ((bits > 14) + (bits > 16))
        schedule = [32] * wide + [8] * (rounds // 2 if wide else rounds)
    for smoothing in schedule:
        rows = np.zeros((max(lattice.axes) + 1, 1))
        for axis in lattice.axes:
            rows = np.repeat(rows, 2, axis=1)
            rows[axis] *= 2
            rows[axis, 1::2] += 1
        layout = graph.smooth(rows.take(lattice.addresses, axis=1), smoothing)
        lattice = cut(graph, layout, bits, lattice.axes)
        best = min(best, lattice, key=lambda option: option.cost)
    return best


def _sorted_along(layout: np.ndarray) -> np.ndarray:
    """Return the vertices in order along each axis, ties by number.

    Sorting the number with the value, as one integer, is several times faster than a stable sort.
    """
    shifted = layout - layout.min(axis=1, keepdims=True)
    shifted /= np.maximum(shifted.max(axis=1, keepdims=True), np.finfo(float).tiny)
    keys = (shifted * 2.0**31).round().astype(np.int64) << 31 | np.arange(layout.shape[1])
    keys.sort(axis=1)
    return (keys & (2**31 - 1)).astype(np.int32)
