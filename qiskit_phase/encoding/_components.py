"""Tell which component of a vector field each DoF on a grid is, so that all nodes agree."""

import numpy as np
from scipy import sparse

from qiskit_phase._support.jit import kernel
from qiskit_phase.encoding._nodes import Nodes

_BORDER = 1e-3
"""The weight of a node on a side of the grid. Its couplings are not those of the nodes inside."""


def component_labels(
    matrix: sparse.csr_array, nodes: Nodes, rows: np.ndarray, free_dofs: np.ndarray | None
) -> np.ndarray:
    """Return the component of each DoF, given each vertex's ``rows`` along the axes.

    The order of a node's DoFs tells, or their numbers before some were fixed. Failing that, the
    entries do. A wrong guess makes the matrix less regular, and never wrong.
    """
    labels, count = nodes.labels.copy(), int(nodes.labels.max()) + 1
    if free_dofs is not None and free_dofs[-1] >= len(free_dofs):
        groups, components = np.divmod(free_dofs, count)
        changes = np.diff(groups) != 0
        if changes.sum() + 1 == len(nodes.graph) and not np.diff(nodes.vertices)[~changes].any():
            return components
    members = np.full((len(nodes.graph), count), -1)
    members[nodes.vertices, labels] = np.arange(len(labels))
    whole = members[:, -1] >= 0
    trusted = whole & _in_order(members[whole])
    if trusted.all() or not matrix.nnz:
        return labels
    last = rows.max(axis=1, keepdims=True)
    inside = whole & ((rows > 0) & (rows < last)).all(axis=0)
    weights = np.where(inside, 1.0, _BORDER)[nodes.vertices]
    outwards = np.argsort(np.abs(2 * rows - last).sum(axis=0), kind="stable")
    first = outwards[whole[outwards].argmax()]
    outwards = np.argsort(np.abs(rows - rows[:, [first]]).sum(axis=0), kind="stable")

    entries = matrix.tocoo()
    offsets = rows[:, nodes.vertices[entries.col]] - rows[:, nodes.vertices[entries.row]]
    kinds = np.ravel_multi_index(tuple(offsets + 1), (3,) * len(rows), mode="clip")
    values = entries.data.real + entries.data.imag
    values = values / (np.abs(values).max() or 1.0) * (np.abs(offsets).max(axis=0) == 1)
    weighted = values * weights[entries.col]

    def match(vertices: np.ndarray, votes: np.ndarray, usual: np.ndarray) -> None:
        turns, scores = members[outwards[vertices[outwards]]], np.empty((count, count))
        _match(matrix.indptr, matrix.indices, kinds, votes, turns, usual, scores, labels)

    # By label, offset and the other DoF's label. The last column is for DoFs without one.
    usual = np.zeros((count, 3 ** len(rows), count + 1))
    labels[~trusted[nodes.vertices]] = -1
    if not trusted.any():
        # Inside, a component's sum of entries for each offset is the same at every node.
        seed = nodes.vertices[entries.row] == first
        np.add.at(usual, (nodes.labels[entries.row[seed]], kinds[seed]), values[seed, None])
        itself = np.eye(count, count + 1)[:, None]
        match(inside, values, _unit(usual, 1) * (1 + _BORDER * itself))
        # Along an axis, a component is mostly coupled to itself.
        along = np.abs(weighted) * (np.abs(offsets).sum(axis=0) == 1)
        match(whole & ~inside, along, np.ones_like(usual) * itself)
        usual[:] = 0
    known = (labels[entries.row] >= 0) & (labels[entries.col] >= 0)
    places = labels[entries.row[known]], kinds[known], labels[entries.col[known]]
    np.add.at(usual, places, (weighted * weights[entries.row])[known])
    # Each neighbour votes for the component whose usual couplings to it point the same way.
    match(~trusted, weighted, _unit(usual, 2))
    return labels


def _unit(array: np.ndarray, axis: int) -> np.ndarray:
    lengths = np.linalg.norm(array, axis=axis, keepdims=True)
    return array / np.where(lengths > 1e-12 * lengths.max(), lengths, np.inf)


def _in_order(members: np.ndarray) -> bool:
    """Tell whether the DoFs are numbered node by node, or component by component."""
    by_node = (np.diff(members, axis=1) == 1).all()
    return bool(by_node or (members.max(axis=0)[:-1] < members.min(axis=0)[1:]).all())


@kernel
def _match(
    indptr: np.ndarray,
    indices: np.ndarray,
    kinds: np.ndarray,
    values: np.ndarray,
    members: np.ndarray,
    usual: np.ndarray,
    scores: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Label node after node, from its entries. A DoF without a label has -1.

    An entry adds its value times ``usual[label, kind, the other DoF's label]`` to each label's
    score. The DoFs of a node then take different labels, the best scores first.
    """
    count = len(scores)
    for dofs in members:
        for row in range(count):
            scores[row] = 0.0 if dofs[row] >= 0 else -np.inf
            if dofs[row] >= 0:
                for entry in range(indptr[dofs[row]], indptr[dofs[row] + 1]):
                    other = labels[indices[entry]]
                    for label in range(count):
                        scores[row, label] += values[entry] * usual[label, kinds[entry], other]
        for _ in range(count):
            row, label = divmod(int(scores.argmax()), count)
            if scores[row, label] > -np.inf:
                labels[dofs[row]] = label
                scores[row, :] = -np.inf
                scores[:, label] = -np.inf
