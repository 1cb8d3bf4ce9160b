"""What a picture of a field shows at each point."""

import numpy as np

from qiskit_phase.problem import Problem


def is_displacement(problem: Problem) -> bool:
    """Tell whether a problem's DoFs move the points of its mesh."""
    return "ux" in (problem.component_names or ())


def point_values(problem: Problem, rows: np.ndarray) -> tuple[np.ndarray, str]:
    """Return one real number for each point of a field, and what that number is."""
    if is_displacement(problem) and rows.shape[1] == problem.num_components:
        return np.hypot.reduce(np.abs(problem.displacements(rows)), axis=1), "displacement"
    if rows.shape[1] == 1 and rows.dtype.kind != "c":
        return rows[:, 0], "u"
    return np.hypot.reduce(np.abs(rows), axis=1), "|u|"
