"""The partition tree that an encoding's addresses describe."""

from dataclasses import dataclass

import numpy as np

from qiskit_phase.problem import Problem
from qiskit_phase.problem.elements import Elements


@dataclass(frozen=True, eq=False, repr=False)
class PartitionTree:
    """Where each element is cut, and how even the cuts are.

    The cut at depth k parts the DoFs of one coarse address by their next bit, the most significant
    first. An element belongs to the first cut that parts its free DoFs, or else to a leaf.

    Attributes:
        depth: The depth of the leaves, after virtual completion.
        element_depths: For each element, the depth of its cut; ``depth`` if it lies in a leaf;
            and -1 if all its DoFs are fixed, so that it is no part of the operator.
        element_addresses: The coarse address of that cut or leaf, in as many bits as its depth.
        imbalances: For each depth, the larger side's share of the DoFs at each cut (delta).
    """

    depth: int
    element_depths: np.ndarray
    element_addresses: np.ndarray
    imbalances: tuple[np.ndarray, ...]

    @property
    def cut_counts(self) -> np.ndarray:
        """The number of elements that are cut at each depth."""
        return np.bincount(self.element_depths + 1, minlength=self.depth + 2)[1:-1]

    def cut_elements(self, depth: int) -> np.ndarray:
        """Return the indices of the elements that are cut at a depth, or lie in its leaves."""
        return np.flatnonzero(self.element_depths == depth)

    @property
    def worst_imbalance(self) -> float:
        """The largest delta of any cut."""
        return float(np.concatenate([*self.imbalances, [0.5]]).max())

    @property
    def mean_imbalance(self) -> float:
        """The mean delta of all cuts."""
        shares = np.concatenate([*self.imbalances, []])
        return float(shares.mean()) if shares.size else 0.5

    def __repr__(self) -> str:
        return (
            f"<PartitionTree of depth {self.depth} over {len(self.element_depths):,} elements; "
            f"imbalance {self.mean_imbalance:.3f} on average, {self.worst_imbalance:.3f} at worst>"
        )


def partition_tree(problem: Problem) -> PartitionTree:
    """Return the partition tree of a problem's encoding, whichever ordering made it.

    Elements are counted as the mesh's cells are. A problem from a bare matrix has one for each
    entry, in the order of ``problem.matrix.data``.

    >>> import qiskit_phase as qp
    >>> rod = qp.Mesh(range(8), {"line": [[i, i + 1] for i in range(7)]})
    >>> partition_tree(qp.poisson(rod, dirichlet=None, ordering="natural")).cut_counts
    array([1, 2, 4])
    """
    groups, encoding = addressed_elements(problem), problem.encoding
    depth = encoding.num_qubits - encoding.local_qubits
    depths, addresses = [], []
    for group in groups:
        leaves = group.dofs >> encoding.local_qubits
        any_leaf = leaves.max(axis=1)
        differing = np.bitwise_or.reduce((leaves ^ any_leaf[:, None]) * (leaves >= 0), axis=1)
        below = np.frexp(differing)[1]
        depths.append(np.where(any_leaf < 0, -1, depth - below))
        addresses.append(any_leaf >> below)

    imbalances = []
    parts, sizes = np.unique(encoding.addresses >> encoding.local_qubits, return_counts=True)
    for _ in range(depth):
        # A part with one side empty was not cut: its address was completed.
        cuts = np.flatnonzero(parts[1:] >> 1 == parts[:-1] >> 1)
        imbalances.append(
            np.maximum(sizes[cuts], sizes[cuts + 1]) / (sizes[cuts] + sizes[cuts + 1])
        )
        parts, firsts = np.unique(parts >> 1, return_index=True)
        sizes = np.add.reduceat(sizes, firsts)
    return PartitionTree(
        depth, np.concatenate(depths), np.concatenate(addresses), tuple(reversed(imbalances))
    )


def addressed_elements(problem: Problem) -> list[Elements]:
    """Return the elements, with each DoF's address in place of its number, or -1 if it is fixed."""
    if not isinstance(problem, Problem):
        raise ValueError(
            f"This takes a Problem, got {type(problem).__name__}. Use Problem.from_matrix."
        )
    addresses = problem.encoding.addresses
    if not problem._elements:
        entries = problem.matrix.tocoo()
        matrices = entries.data[:, None, None] * np.array([[0, 1], [0, 0]])
        return [Elements(matrices, addresses[np.column_stack(entries.coords)])]
    whole = np.full(len(problem._boundary_values), -1)
    whole[problem.free_dofs] = addresses
    return [Elements(matrices, whole[dofs]) for matrices, dofs in problem._elements]
