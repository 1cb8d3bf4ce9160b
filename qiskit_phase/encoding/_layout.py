"""Layouts: coordinates, of shape (d, vertices), along whose axes a graph is worth cutting.

Sums over vertices go through ``einsum`` and never BLAS, whose round-off may depend on the number
of threads; the addresses must not.
"""

from itertools import combinations, pairwise, product

import numpy as np

from qiskit_phase.encoding import _graph_kernels
from qiskit_phase.encoding._graph import Graph

_PIVOTS = 10
_SAMPLE = 2048
_BOX_SAMPLE = 1 << 14
_SLENDER = 0.12
_PIECES = 32
"""The largest pieces get a layout of their own. The others are laid out as lines."""


def principal_axes(layout: np.ndarray) -> np.ndarray:
    """Return up to three uncorrelated axes of variance 1, the widest first; flat ones go."""
    centred = layout / (np.abs(layout).max() or 1.0)
    centred -= centred[:, :1]
    centred -= centred.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(np.einsum("an,bn->ab", centred, centred) / centred.shape[1])
    kept = np.flatnonzero(variances > 1e-14 * variances[-1])[::-1][:3]
    return np.einsum("ab,an->bn", axes[:, kept] / np.sqrt(variances[kept]), centred)


def box_axes(principal: np.ndarray) -> np.ndarray:
    """Turn principal axes until the points look most like a box, which they cannot do alone.

    A square has no principal axes, but its fourth moments are least along its sides. Each pair of
    axes is turned by the angle that minimises them (as in independent component analysis).
    """
    layout = principal.copy()
    for _ in range(12 if len(layout) > 2 else 1):
        largest = 0.0
        for a, b in combinations(range(len(layout)), 2):
            plane = layout[a] + 1j * layout[b]
            angle = np.angle(-np.square(np.square(plane)).sum()) / 4
            plane *= np.exp(-1j * angle)
            layout[a], layout[b] = plane.real, plane.imag
            largest = max(largest, abs(angle))
        if largest < 1e-10:
            break
    return layout


def boxed(points: np.ndarray) -> np.ndarray:
    """Return about ``box_axes(principal_axes(points))``, with the axes found from a sample."""
    points = points - points[:, :1]
    points /= max(points.max(), -points.min()) or 1.0
    sample = points[:, :: 1 + points.shape[1] // _BOX_SAMPLE]
    sample = sample - sample.mean(axis=1, keepdims=True)
    axes = box_axes(principal_axes(sample))
    moments = np.einsum("an,bn->ab", sample, sample), np.einsum("an,bn->ab", sample, axes)
    return np.einsum("ab,an->bn", np.linalg.pinv(moments[0], 1e-14) @ moments[1], points)


def turned(layout: np.ndarray, angle: float) -> np.ndarray:
    """Return a layout with its first two axes turned by ``angle``."""
    plane = (layout[0] + 1j * layout[1]) * np.exp(1j * angle)
    return np.vstack([plane.real, plane.imag, layout[2:]])


def fills_evenly(graph: Graph, layout: np.ndarray) -> bool:
    """Tell whether a flat mesh is one even piece that fills most of its box.

    The graph's own layout would then be about the same.
    """
    heads, tails = graph.sample_edges(_SAMPLE)
    short, usual, long = np.percentile(
        np.hypot(*(layout[:, heads] - layout[:, tails])), [5, 50, 95]
    )
    room = np.ptp(layout, axis=1).prod()
    return len(graph.piece_ends) == 1 and long < 2.5 * short and len(graph) * usual**2 > 0.8 * room


def graph_layouts(graph: Graph, dimensions: tuple[int, ...]) -> list[np.ndarray]:
    """Return layouts in these dimensions whose distances are about the hops between vertices.

    They need no coordinates, unroll a curved surface and even out a graded mesh. Pieces lie side
    by side along the first axis.
    """
    ranges = sorted(pairwise([0, *graph.piece_ends.tolist()]), key=lambda ends: ends[0] - ends[1])
    pieces = {
        (start, end): _piece_layouts(graph, start, end, dimensions)
        for start, end in ranges[:_PIECES]
        if end - start >= 8
    }
    layouts = []
    for variant in range(max(map(len, pieces.values()), default=1)):
        layout = np.zeros((dimensions[variant % len(dimensions)], len(graph)))
        layout[0] = np.arange(len(graph))
        for (start, end), options in pieces.items():
            axes = options[variant % len(options)]
            if len(ranges) > 1:
                axes = _in_hops(graph, start, end, axes)
            layout[: len(axes), start:end] = axes
        layouts.append(graph.smooth(layout, 2))
    return layouts


def _piece_layouts(
    graph: Graph, start: int, end: int, dimensions: tuple[int, ...]
) -> list[np.ndarray]:
    """Return a layout of one piece for each dimension; and a second, if the piece is slender."""
    scaled = _scale_distances(graph, start, end)
    layouts = [box_axes(principal_axes(scaled[:dimension])) for dimension in dimensions]
    if scaled[1].std() < _SLENDER * scaled[0].std():
        marched = np.vstack([scaled[0] / scaled[0].std(), _across(graph, start, end)])
        layouts += [marched[:dimension] for dimension in dimensions]
    return layouts


def _in_hops(graph: Graph, start: int, end: int, axes: np.ndarray) -> np.ndarray:
    """Scale a piece so that its rows line up with the others', and its length fills its range."""
    inside = slice(*np.searchsorted(graph.edges[0], [start, end]))
    heads, tails = (ends[inside] - start for ends in graph.edges)
    axes = axes / (np.abs(axes[:, heads] - axes[:, tails]).mean(axis=1, keepdims=True) + 1e-9)
    axes = axes[np.argsort(-np.ptp(axes, axis=1), kind="stable")]
    axes[0] = start + (end - start - 1) * (axes[0] - axes[0].min()) / np.ptp(axes[0])
    return axes


def _scale_distances(graph: Graph, start: int, end: int) -> np.ndarray:
    """Return three axes for one piece, by the pivot MDS of Brandes and Pich."""
    squares = np.empty((min(_PIVOTS, end - start), end - start))
    nearest, pivot = np.full(end - start, len(graph), dtype=np.int32), start
    for row in squares:
        hops = graph.hops([pivot])[start:end]
        np.square(hops, out=row, dtype=np.float64)
        pivot = start + int(np.minimum(nearest, hops, out=nearest).argmax())
    squares -= squares.mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    sample = squares[:, :: 1 + (end - start) // _SAMPLE].copy()
    axes = np.linalg.eigh(np.einsum("an,bn->ab", sample, sample))[1][:, :-4:-1]
    return np.einsum("ab,an->bn", axes.copy(), squares)


def _across(graph: Graph, start: int, end: int) -> np.ndarray:
    """Return two axes across a slender piece, whose width the noise in its length would drown."""
    hops = graph.hops([start])[start:end]
    sizes = np.bincount(hops)
    bounds = start + np.cumsum([0, *sizes])
    levels = np.column_stack([bounds[:-1], bounds[1:]])
    # The short levels in the corners at both ends have no width to learn from: they come last.
    first, last = np.flatnonzero(sizes >= 0.8 * np.median(sizes))[[0, -1]]
    there = levels[first : last + 1]
    routes = np.vstack([there, there[::-1], levels[first:]]), levels[first::-1].copy()
    sweeps = int(np.clip(np.median(sizes) ** 2 / len(there), 3, 12))
    values = np.ones((3, len(graph)))
    values[1:, start:end] = np.random.default_rng(0).normal(size=(2, end - start))
    for row, route in product((1, 2), routes):
        _graph_kernels.march(graph.indptr, graph.indices, route, sweeps, values, row)
    ranks = np.array([np.lexsort([row, hops]).argsort() for row in values[1:, start:end]])
    return (start + ranks - bounds[hops] + 0.5) / sizes[hops] * 12**0.5
