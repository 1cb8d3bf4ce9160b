"""The paper's ordering: recursive sphere separators, virtual completion and local labels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase.encoding import _layout, _sphere
from qiskit_phase.encoding._encoding import Encoding
from qiskit_phase.encoding._nodes import find_nodes


@dataclass(frozen=True, kw_only=True)
class SeparatorOrdering:
    """The paper's ordering, with options. ``ordering="separator"`` uses the defaults.

    The nodes are cut in two, again and again, until the parts are small. A DoF's address is the
    path to its leaf, filled with zeros to the depth of the deepest leaf (virtual completion),
    followed by its label within the leaf. Unbalanced cuts cost qubits.

    Attributes:
        leaf_size: A part of at most this many nodes is not cut.
        max_imbalance: The largest share of a part that one side may get, from 0.5 to below 1.
            A separator that breaks it is shifted until it holds, to the nearest node.
        separator: Takes the coordinates of a part's nodes, shape (M, d), and returns the M values
            of a function s. Nodes with ``s >= 0`` go to side 1. The default is the sphere
            separator of Miller, Teng, Thurston and Vavasis.

    >>> from qiskit_phase import Problem
    >>> midway = SeparatorOrdering(leaf_size=1, separator=lambda x: x[:, 0] - x[:, 0].mean())
    >>> Problem.from_matrix(np.eye(3), coordinates=[0, 1, 2], ordering=midway).encoding.addresses
    array([0, 2, 3])
    """

    leaf_size: int = 4
    max_imbalance: float | None = None
    separator: Callable[[np.ndarray], ArrayLike] | None = None

    def __post_init__(self) -> None:
        checks.integer(self.leaf_size, "leaf_size", 1)
        cap = self.max_imbalance
        if cap is not None and not 0.5 <= checks.non_negative(cap, "max_imbalance") < 1:
            raise ValueError(f"max_imbalance must be at least 0.5 and below 1, got {cap!r}.")
        if self.separator is not None and not callable(self.separator):
            raise ValueError(f"separator must be a function or None, got {self.separator!r}.")


def separator_encoding(
    pattern: sparse.csr_array, coordinates: np.ndarray | None, options: SeparatorOrdering, seed: int
) -> Encoding:
    """Build the partition tree, and read the addresses off it."""
    nodes, rng = find_nodes(pattern, coordinates), np.random.default_rng(seed)
    graph = nodes.graph
    if nodes.points is None and options.separator is not None:
        raise ValueError("A separator function needs coordinates. Give them with coordinates=.")
    points = (_layout.graph_layouts(graph, (3,))[0] if nodes.points is None else nodes.points).T
    paths, depths = np.zeros((2, len(graph)), dtype=np.int64)
    parts = [(np.arange(len(graph)), np.array(graph.edges))]
    while parts:
        members, edges = parts.pop()
        if len(members) <= options.leaf_size:
            continue
        if depths[members[0]] == checks.MAX_QUBITS:
            raise _too_deep()
        sides = _sides(points[members], edges, options, rng)
        paths[members] = 2 * paths[members] + sides
        depths[members] += 1
        for side in (sides, ~sides):
            inner = edges[:, side[edges].all(axis=0)]
            parts.append((members[side], (np.cumsum(side) - 1)[inner]))

    coarse = (paths << (depths.max() - depths))[nodes.vertices]
    order = np.argsort(coarse << 32 | nodes.vertices, kind="stable")
    labels = np.empty_like(order)
    labels[order] = np.arange(len(order)) - np.searchsorted(coarse[order], coarse[order])
    local = int(labels.max()).bit_length()
    if (num_qubits := max(1, int(depths.max()) + local)) > checks.MAX_QUBITS:
        raise _too_deep()
    return Encoding(coarse << local | labels, num_qubits=num_qubits, local_qubits=local)


def _sides(
    points: np.ndarray, edges: np.ndarray, options: SeparatorOrdering, rng: np.random.Generator
) -> np.ndarray:
    """Return which nodes of one part go to side 1."""
    size, cap = len(points), options.max_imbalance
    most = size - 1 if cap is None else max((size + 1) // 2, int(cap * size))
    if options.separator is None:
        values = _sphere.sphere_separator(points, edges, most, rng)
    else:
        values = checks.numeric(options.separator(points), "The separator's result", real=True)
        if values.shape != (size,):
            raise ValueError(
                f"The separator must return one value for each of {size} nodes, "
                f"got shape {values.shape}."
            )
    sides = values >= 0
    ones = int(np.clip(sides.sum(), size - most, most))
    if ones != sides.sum():
        # Nodes at one place, as on a crack, are parted by number: no function can do it.
        if options.separator is not None and cap is None and np.ptp(points, axis=0).any():
            raise ValueError(
                f"The separator put all {size} nodes of a part on one side. Make it change sign "
                "within each part, or set max_imbalance to have it shifted."
            )
        sides[:] = False
        sides[np.argsort(values, kind="stable")[size - ones :]] = True
    return sides


def _too_deep() -> ValueError:
    return ValueError(
        f"The separators are so unbalanced that the addresses need over {checks.MAX_QUBITS} "
        "qubits. Use SeparatorOrdering(max_imbalance=0.6), or a smaller value."
    )
