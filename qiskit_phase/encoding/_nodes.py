"""Nodes: DoFs that belong together, such as the components of a displacement."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from qiskit_phase.encoding._graph import Graph

_SAMPLE = 1 << 14


@dataclass(frozen=True, eq=False)
class Nodes:
    """DoFs in groups, and the graph of the groups.

    Attributes:
        graph: Two nodes are neighbours if any of their DoFs are.
        points: The place of each vertex of ``graph``, shape (d, vertices), or ``None``.
        vertices: The vertex of each DoF.
        labels: The number of each DoF within its node.
    """

    graph: Graph
    points: np.ndarray | None
    vertices: np.ndarray
    labels: np.ndarray

    @cached_property
    def label_bits(self) -> int:
        """The bits that a label takes."""
        return int(self.labels.max()).bit_length()

    def dof_keys(self, keys: np.ndarray) -> np.ndarray:
        """Turn a key for each vertex into one for each DoF, with the label in the low bits."""
        keys = keys.take(self.vertices).astype(np.int64, copy=False)
        return keys << self.label_bits | self.labels if self.label_bits else keys


def single_nodes(pattern: sparse.csr_array, coordinates: np.ndarray | None) -> Nodes:
    """Make each DoF a node."""
    graph = Graph.from_pattern(pattern)
    points = None if coordinates is None else coordinates.take(graph.order, axis=0).T.copy()
    vertices = graph.to_rows(np.arange(len(graph)))
    return Nodes(graph, points, vertices, np.zeros(len(graph), dtype=np.int64))


def find_nodes(pattern: sparse.csr_array, coordinates: np.ndarray | None) -> Nodes:
    """Group the DoFs that share a place, or else their neighbours, if most DoFs do."""
    size = pattern.shape[0]
    if coordinates is None:
        weights = np.random.default_rng(0).integers(1 << 32, size=size)
        marks = np.diff(np.append(0, weights[pattern.indices].cumsum())[pattern.indptr])
    else:
        marks = place_marks(coordinates)
    # Equal marks are in the sample together, or not at all.
    sample = marks[marks % marks.dtype.type(1 + (size - 1) // _SAMPLE) == 0]
    if 3 * np.count_nonzero(np.diff(np.sort(sample))) >= 2 * len(sample) - 2:
        return single_nodes(pattern, coordinates)
    order = np.argsort(marks, kind="stable")
    starts = np.flatnonzero(np.append(True, np.diff(marks[order]) != 0))
    sizes = np.diff(starts, append=size)
    # The two faces of a crack share places, so a few groups are double: split them.
    usual = int(np.sort(sizes)[int(0.85 * len(sizes))])
    labels = (np.arange(size) - np.repeat(starts, sizes)) % usual
    groups, dof_labels = np.empty((2, size), dtype=np.int64)
    groups[order], dof_labels[order] = np.cumsum(labels == 0) - 1, labels
    places = None if coordinates is None else coordinates[order[labels == 0]]
    return joined_nodes(pattern, groups, dof_labels, places)


def interleaved_nodes(pattern: sparse.csr_array, components: int) -> Nodes:
    """Group each run of so many DoFs, which is how most programs number a vector field."""
    groups, labels = np.divmod(np.arange(pattern.shape[0]), components)
    return joined_nodes(pattern, groups, labels, None)


def joined_nodes(
    pattern: sparse.csr_array, groups: np.ndarray, labels: np.ndarray, places: np.ndarray | None
) -> Nodes:
    """Make the nodes from the group and the label of each DoF, and the place of each group."""
    size = len(groups)
    member = sparse.csr_array((np.ones(size, dtype=bool), groups, np.arange(size + 1)))
    joined = sparse.csr_array(member.T @ pattern.astype(bool) @ member)
    joined.sort_indices()
    nodes = single_nodes(joined, places)
    return Nodes(nodes.graph, nodes.points, nodes.vertices[groups], labels)


def place_marks(coordinates: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of each row, equal for rows that are."""
    marks = np.zeros(len(coordinates), dtype=np.uint64)
    for values in coordinates.T:
        marks ^= (values + 0.0).view(np.uint64)
        marks *= np.uint64(0x9E3779B97F4A7C15)
        marks ^= marks >> np.uint64(29)
    return marks
