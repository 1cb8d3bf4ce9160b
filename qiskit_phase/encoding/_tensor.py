"""The ordering ``"grid"``: each axis of a tensor grid in bits of its own, whatever that takes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from qiskit_phase._support import checks
from qiskit_phase._support.arrays import ranks_within
from qiskit_phase.encoding._axes import rows_by_coordinates
from qiskit_phase.encoding._components import component_labels
from qiskit_phase.encoding._encoding import Encoding
from qiskit_phase.encoding._graph import Graph
from qiskit_phase.encoding._growth import rows_by_growth
from qiskit_phase.encoding._nodes import Nodes, find_nodes, joined_nodes, place_marks, single_nodes
from qiskit_phase.encoding._stencil import rows_by_stencil

_MOST_COMPONENTS = 8
_MOST_COUPLINGS = 81
"""A DoF of a solid's hexahedra is coupled to three components at 27 points."""
_TINY = 32
"""So few points may fit a wrong shape by chance."""
_FEW = 4
"""So many irregular couplings are always few. In a large grid, a share of all is."""


class _Fit(NamedTuple):
    """How well rows suit a graph. The least is the best.

    Attributes:
        flaws: The edges to add or remove, until each offset joins all its pairs of points or none.
        offsets: The number of different offsets.
        far: The edges that reach beyond the next few points, even around a periodic axis.
    """

    flaws: int
    offsets: int
    far: int


def grid_encoding(
    matrix: sparse.csr_array,
    pattern: sparse.csr_array,
    coordinates: np.ndarray | None,
    free_dofs: np.ndarray | None,
) -> Encoding:
    """Return addresses with the component in the lowest bits, and then each axis in binary.

    Raises:
        ValueError: The DoFs form no tensor grid.
    """
    nodes, rows = _find(pattern, coordinates)
    addresses, bits = component_labels(matrix, nodes, rows, free_dofs), nodes.label_bits
    for row in rows:
        addresses |= row[nodes.vertices] << bits
        bits += int(row.max()).bit_length()
    if bits > checks.MAX_QUBITS:
        raise ValueError(
            f"ordering='grid' would take {bits} qubits, and the most is {checks.MAX_QUBITS}. "
            "Use ordering='auto'."
        )
    return Encoding(addresses, num_qubits=max(1, bits))


def _find(pattern: sparse.csr_array, coordinates: np.ndarray | None) -> tuple[Nodes, np.ndarray]:
    """Return the nodes, and their rows along each axis; the first axis takes the lowest bits."""
    if coordinates is None:
        reason = "there are no coordinates"
        groupings = _groupings(pattern)
    else:
        nodes = _nodes_by_place(pattern, coordinates)
        groupings = iter([nodes])
        assert nodes.points is not None
        reason = "the coordinates do not fill the rows and columns of a box"
        if nodes.labels.max() >= _MOST_COMPONENTS:
            reason, groupings = (
                f"{nodes.labels.max() + 1} DoFs share one place",
                _groupings(pattern),
            )
        elif (rows := rows_by_coordinates(nodes.points)) is not None:
            far, edges = _fit(nodes.graph, rows, 4).far, len(nodes.graph.indices) // 2
            if far <= max(_FEW, edges // 4):
                if not _may_wrap(rows):
                    return nodes, rows
                other = _by_graph(nodes.graph)
                is_whole = other is not None and other[0].flaws == 0
                return nodes, other[1] if other is not None and is_whole else rows
            reason = f"{far:,} of the {edges:,} couplings join points that are far apart"
    found = []
    for nodes in groupings:
        if (other := _by_graph(nodes.graph)) is not None:
            found.append((other[0].flaws / (1 + len(nodes.graph.indices)), nodes, other[1]))
            if other[0].flaws == 0:
                break
    if not found:
        raise ValueError(
            f"ordering='grid' needs a tensor grid in 1 to 3 dimensions, but {reason}, and the "
            "matrix's couplings show no grid. "
            + (
                "If it is one, give its coordinates. Otherwise use"
                if coordinates is None
                else "Use"
            )
            + " ordering='auto', which serves any mesh."
        )
    return min(found, key=lambda option: option[0])[1:]


def _may_wrap(rows: np.ndarray) -> bool:
    """Tell whether a box's holes may come from a small ring, or a seam with points on both ends."""
    if np.prod(rows.max(axis=1) + 1) == rows.shape[1]:
        return False
    counts = map(np.bincount, rows)
    return rows.shape[1] <= _TINY or any(count[0] + count[-1] <= count.max() for count in counts)


def _nodes_by_place(pattern: sparse.csr_array, coordinates: np.ndarray) -> Nodes:
    _, first, groups = np.unique(place_marks(coordinates), return_index=True, return_inverse=True)
    if len(first) == len(groups):
        return single_nodes(pattern, coordinates)
    groups = np.argsort(np.argsort(first))[groups]  # In the order of the DoFs.
    return joined_nodes(pattern, groups, ranks_within(groups), coordinates[np.sort(first)])


def _groupings(pattern: sparse.csr_array) -> Iterator[Nodes]:
    """Yield the ways in which DoFs without coordinates may form nodes."""
    size = pattern.shape[0]
    yield single_nodes(pattern, None)
    for count in (k for k in (2, 3, 6) if size % k == 0 and size > k):
        groups, labels = np.divmod(np.arange(size), count)
        yield joined_nodes(pattern, groups, labels, None)
        labels, groups = np.divmod(np.arange(size), size // count)
        yield joined_nodes(pattern, groups, labels, None)
    if 0 < (nodes := find_nodes(pattern, None)).labels.max() < _MOST_COMPONENTS:
        yield nodes
    if np.diff(pattern.indptr).max() <= _MOST_COUPLINGS:
        # Each component loses other entries, but all reach the same DoFs in two steps.
        links = pattern.astype(bool)
        if 0 < (nodes := find_nodes(links @ links, None)).labels.max() < _MOST_COMPONENTS:
            yield joined_nodes(pattern, nodes.vertices, nodes.labels, None)


def _by_graph(graph: Graph) -> tuple[_Fit, np.ndarray] | None:
    """Return the rows that fit a graph best, if any fit well."""
    edges, best = len(graph.indices) // 2, None
    for rows in _proposals(graph):
        fit = _fit(graph, rows, 2 if len(rows) > 1 else 4)
        if fit.far <= max(min(_FEW, edges // 4), edges // 20) and fit.flaws <= 0.35 * edges:
            if best is None or fit < best[0]:
                best = fit, rows
            if fit.flaws == 0 and len(graph) > _TINY:
                break
    return best


def _proposals(graph: Graph) -> Iterator[np.ndarray]:
    """Yield rows that a graph may have, the cheapest to find first."""
    yield _as_numbered(graph)
    if (rows := rows_by_stencil(graph)) is not None:
        yield rows
    yield np.arange(len(graph))[None]  # Breadth first, which follows a line.
    if len(graph.indices) < 3 * len(graph):
        yield _depth_first(graph)
    if (rows := rows_by_growth(graph)) is not None:
        yield rows


def _depth_first(graph: Graph) -> np.ndarray:
    """Return one axis that follows a ring, or a line with a few branches, piece after piece."""
    size, starts = len(graph), graph.piece_ends[:-1]
    links = sparse.csr_array(
        (np.ones(len(graph.indices)), graph.indices, graph.indptr), shape=(size, size)
    )
    links += sparse.csr_array((np.ones(len(starts)), (starts - 1, starts)), shape=(size, size))
    first = graph.degrees[: graph.piece_ends[0]].argmin()
    return np.argsort(depth_first_order(links, first, return_predecessors=False))[None]


def _as_numbered(graph: Graph) -> np.ndarray:
    """Return the best rows for vertices that are numbered row by row, as by Kronecker products."""
    number, size = graph.order.astype(np.int64), len(graph)
    heads, tails = graph.edges
    steps, counts = np.unique(np.abs(number[heads] - number[tails]), return_counts=True)
    common = steps[np.argsort(-counts, kind="stable")[:16]].tolist()
    # A stride is the step of a common coupling, or next to one if only diagonals are coupled.
    near = {step + shift for step in common for shift in (-1, 0, 1)}
    strides = sorted(stride for stride in near if 1 < stride < size and size % stride == 0)
    shapes: list[tuple[int, ...]] = [(size,), *((a, size // a) for a in strides)]
    shapes += [(a, b // a, size // b) for a in strides for b in strides if a < b and b % a == 0]
    options = (np.array(np.unravel_index(number, shape, order="F")) for shape in shapes)

    def cost(rows: np.ndarray) -> int:
        return sum(_fit(graph, rows, 2 if len(rows) > 1 else 4))

    return min(options, key=cost)


def _fit(graph: Graph, rows: np.ndarray, reach: int) -> _Fit:
    heads, tails = graph.edges
    sizes = rows.max(axis=1, keepdims=True) + 1
    box = 2 * sizes.ravel() - 1
    places = np.ravel_multi_index(tuple(rows), box)
    steps, counts = np.unique(np.abs(places[heads] - places[tails]), return_counts=True)
    lengths = np.abs(np.unravel_index(steps + math.prod(box) // 2, box) - (sizes - 1))
    pairs = (sizes - lengths).prod(axis=0)
    # Around a short axis every point is near every other, which says nothing.
    near = (lengths <= reach) | (sizes - lengths <= np.where(sizes > 4 * reach, reach, 1))
    flaws, far = np.minimum(counts, pairs - counts).sum(), counts[~near.all(axis=0)].sum()
    return _Fit(int(flaws), len(steps), int(far))
