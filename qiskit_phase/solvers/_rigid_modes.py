"""A problem's nodes, and the motions that cost it no energy away from its supports."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from qiskit_phase._support.arrays import ranks_within
from qiskit_phase.problem import Problem
from qiskit_phase.problem.model import rigid_motions

_MOST_COMPONENTS = 6


def nodes_and_modes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return each free DoF's node, and a column for each mode.

    Every component has a constant mode. Rotations are added if the number of components is that of
    a displacement, or of a displacement and its rotations, as in a beam or a frame. A wrong guess
    costs gates, and never changes the solution.
    """
    nodes, components = _nodes(problem)
    if problem.mesh is not None and (names := problem.component_names) and len(names) > 1:
        points = problem.mesh.points
        motions = rigid_motions(points - points.mean(axis=0), names)
        return nodes, _normalised(motions.reshape(-1, motions.shape[2])[problem.free_dofs].T)
    count = components.max() + 1
    modes = [1.0 * (components == component) for component in range(count)]
    if problem.coordinates is None or count == 1:
        return nodes, np.transpose(modes)
    x = (problem.coordinates - problem.coordinates.mean(axis=0)).T
    if len(x) > count:
        x = x[np.ptp(x, axis=1) > 0]
    if (len(x), count) == (1, 2):
        modes[1] += x[0] * modes[0]
    elif (len(x), count) == (2, 3):
        modes[2] += x[0] * modes[1] - x[1] * modes[0]
    elif (len(x), count) == (3, 6):
        for axis, a, b in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            modes[3 + axis] += x[a] * modes[b] - x[b] * modes[a]
    elif len(x) == count:
        modes += [x[a] * modes[b] - x[b] * modes[a] for a, b in combinations(range(count), 2)]
    return nodes, _normalised(modes)


def _normalised(modes: Iterable[np.ndarray]) -> np.ndarray:
    columns = np.transpose([mode for mode in modes if mode.any()])
    return columns / np.abs(columns).max(axis=0)


def _nodes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return each free DoF's node, and which of the node's components it is."""
    dofs, count = problem.free_dofs, problem.num_components
    if count is not None:
        return np.unique(dofs // count, return_inverse=True)[1], dofs % count
    if problem.coordinates is not None:
        nodes = np.unique(problem.coordinates, axis=0, return_inverse=True)[1].ravel()
        ranks = ranks_within(nodes)
        count = int(ranks.max()) + 1
        if count <= _MOST_COMPONENTS:
            # If a node's DoFs are consecutive, their numbers tell them apart where some are fixed.
            groups = np.zeros(nodes.max() + 1, dtype=np.int64)
            groups[nodes] = dofs // count
            return nodes, dofs % count if (groups[nodes] == dofs // count).all() else ranks
    return np.arange(len(dofs)), np.zeros(len(dofs), dtype=np.int64)
