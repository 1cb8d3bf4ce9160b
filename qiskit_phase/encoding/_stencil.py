"""Recognise a whole grid from its graph alone, whichever of the adjacent points it couples."""

import math
from itertools import combinations_with_replacement, product

import numpy as np

from qiskit_phase._support.jit import kernel
from qiskit_phase.encoding._graph import Graph

_STEPS_PER_VERTEX, _SPARE_STEPS = 24, 200_000
"""The placements allowed in all, so that a graph that is nearly a grid costs only linear time."""


def rows_by_stencil(graph: Graph) -> np.ndarray | None:
    """Return each vertex's row along each axis, if every vertex has the same stencil.

    The counts of vertices and edges leave a few shapes and stencils. Each is tried by laying the
    graph into the box, from a corner outwards.
    """
    shapes = _shapes(graph) if len(graph.piece_ends) == 1 else []
    if not shapes:
        return None
    order = np.argsort(graph.hops([graph.degrees.argmin()]), kind="stable")
    tags = np.random.default_rng(0).integers(1 << 40, size=len(graph))
    vertices = *_earlier_neighbours(graph, order, tags), graph.degrees[order], tags
    steps = _STEPS_PER_VERTEX * len(graph) + _SPARE_STEPS
    for shape in shapes:
        # A border around the box spares the kernel any check of bounds.
        inside = np.pad(np.ones(shape, dtype=bool), 1)
        points = inside.ravel(), inside.flatten(), np.zeros(inside.size, dtype=np.int64)
        places, tried = np.zeros((2, len(graph)), dtype=np.int64)
        places[0] = inside.argmax()
        for stencil in _stencils(shape, len(graph.indices) // 2):
            shifts = np.vstack([stencil, -stencil]) @ inside.strides
            placed, steps = _lay_out(*vertices, shifts, *points, places, tried, steps)
            if placed == len(graph):
                return np.array(np.unravel_index(places[np.argsort(order)], inside.shape)) - 1
            if steps == 0:
                return None
    return None


def _shapes(graph: Graph) -> list[tuple[int, ...]]:
    """Return the 2D and 3D boxes that have the graph's vertices, and as many of full degree."""
    size = len(graph)
    small = np.arange(2, math.isqrt(size) + 1)
    divisors = small[size % small == 0].tolist()
    shapes = [(a, size // a) for a in divisors] + [
        (a, b, size // (a * b))
        for a, b in combinations_with_replacement(divisors, 2)
        if size % (a * b) == 0 and a * b * b <= size
    ]
    inner = np.count_nonzero(graph.degrees == graph.degrees.max())
    # Along an axis of two points, neither is further in than the other.
    return [shape for shape in shapes if math.prod(m - 2 or 2 for m in shape) == inner]


def _stencils(shape: tuple[int, ...], num_edges: int) -> list[np.ndarray]:
    """Return the stencils that give a box so many edges, with one of each two opposite offsets."""
    offsets = np.array(list(product([-1, 0, 1], repeat=len(shape))))
    offsets = offsets[: len(offsets) // 2]
    subsets = np.arange(1 << len(offsets))[:, None] >> np.arange(len(offsets)) & 1
    edges = subsets @ (shape - np.abs(offsets)).prod(axis=1)
    return [offsets[subset == 1] for subset in subsets[edges == num_edges]]


def _earlier_neighbours(
    graph: Graph, order: np.ndarray, tags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each turn in ``order``: its earliest neighbour, and the sum of the earlier ones' tags."""
    turns = np.argsort(order)
    others, starts = turns[graph.indices], graph.indptr[:-1]
    earlier = others < np.repeat(turns, graph.degrees)
    wanted = np.add.reduceat(tags[others] * earlier, starts)
    return np.minimum.reduceat(others, starts)[order], wanted[order]


@kernel
def _lay_out(
    anchors: np.ndarray,
    wanted: np.ndarray,
    degrees: np.ndarray,
    tags: np.ndarray,
    shifts: np.ndarray,
    inside: np.ndarray,
    free: np.ndarray,
    marks: np.ndarray,
    places: np.ndarray,
    tried: np.ndarray,
    steps: int,
) -> tuple[int, int]:
    """Place the vertices in turn, with backtracking; return how many, and the steps left.

    The first goes to ``places[0]``. Each other takes a free point next to its anchor that has its
    degree and just its earlier neighbours around it; ``marks`` sums the tags around each point.
    A search that places none leaves ``free`` and ``marks`` as they were.
    """
    turn, place, tried[0] = 0, places[0], 0
    while turn < len(places) and steps > 0:
        fits = False
        while not fits and tried[turn] < (len(shifts) if turn else 1):
            if turn:
                place = places[anchors[turn]] + shifts[tried[turn]]
            tried[turn] += 1
            if free[place] and marks[place] == wanted[turn]:
                degree = 0
                for shift in shifts:
                    degree += inside[place + shift]
                fits = degree == degrees[turn]
        if fits:
            places[turn], free[place] = place, False
            for shift in shifts:
                marks[place + shift] += tags[turn]
            turn, steps = turn + 1, steps - 1
            if turn < len(places):
                tried[turn] = 0
        elif turn:
            turn -= 1
            free[places[turn]] = True
            for shift in shifts:
                marks[places[turn] + shift] -= tags[turn]
        else:
            break
    return turn, steps
