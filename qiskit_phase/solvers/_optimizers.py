"""Running any optimizer, and the default ones. Nothing here knows which cost it minimises."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit_algorithms.optimizers import Minimizer, Optimizer, OptimizerResult, SciPyOptimizer
from scipy import sparse

from qiskit_phase.solvers._tree import TreeAnsatz

_LEAST_AMPLITUDE = 1e-6
_WINDOW = 10
_MOST_NOISY_STEPS = 300


def check_options(optimizer: Any, callback: Any) -> None:
    """Refuse an optimizer or a callback that is not one."""
    if not (optimizer is None or isinstance(optimizer, Optimizer) or callable(optimizer)):
        raise ValueError(
            "optimizer must be an optimizer of qiskit_algorithms, or a function, "
            f"got {optimizer!r}."
        )
    if not (callback is None or callable(callback)):
        raise ValueError(f"callback must be a function, got {callback!r}.")


def minimize(
    optimizer: Optimizer | Minimizer,
    cost: Callable[[np.ndarray], float],
    gradient: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
) -> np.ndarray:
    """Return the point that an optimizer of qiskit-algorithms, or one like SciPy's, reaches."""

    def costs(points: ArrayLike) -> float | np.ndarray:
        # An optimizer may group several points in one call.
        found = [cost(row) for row in np.reshape(points, (-1, len(start)))]
        return found[0] if len(found) == 1 else np.array(found)

    bounded = getattr(optimizer, "is_bounds_required", False)
    bounds = [(-2 * np.pi, 2 * np.pi)] * len(start) if bounded else None
    run: Any = getattr(optimizer, "minimize", optimizer)
    return np.asarray(run(fun=costs, x0=start, jac=gradient, bounds=bounds).x, dtype=float)


def quasi_newton(iterations: int, tolerance: float) -> Optimizer:
    """Return L-BFGS-B, which stops when a step lowers the cost by less than ``tolerance``."""
    limits = {"maxiter": iterations, "maxcor": 50, "ftol": tolerance, "gtol": 0}
    return SciPyOptimizer("L-BFGS-B", options=limits)


def on_amplitudes(
    optimizer: Optimizer | Minimizer, tree: TreeAnsatz, metric: sparse.csr_array
) -> Minimizer:
    """Return an optimizer of the tree's parameters that has ``optimizer`` move its amplitudes.

    A cost is nearly quadratic in the amplitudes, and far from it in the angles. This is only a
    change of variables: every value and every gradient is still that of the circuit.

    Args:
        optimizer: Moves along the tree's :meth:`~TreeAnsatz.directions`.
        tree: The ansatz.
        metric: A definite matrix that resembles the cost's curvature. It sets the steps' units.
    """
    directions = tree.directions(metric)

    def run(fun: Any, x0: Any, jac: Any = None, bounds: Any = None) -> OptimizerResult:
        origin, given = np.zeros(1 << tree.num_qubits), tree.state(x0)[tree.used]
        # The angles inside a block with no amplitude have no effect, so they give no gradient.
        origin[tree.used] = np.where(abs(given) > _LEAST_AMPLITUDE, given, _LEAST_AMPLITUDE)
        origin /= np.sqrt(origin @ (metric @ origin))

        def point(steps: np.ndarray) -> np.ndarray:
            return tree.parameters(origin + directions @ steps)

        def gradient(steps: np.ndarray) -> np.ndarray:
            return tree.by_amplitudes(origin + directions @ steps, jac(point(steps))) @ directions

        start = np.zeros(directions.shape[1])
        return _result(point(minimize(optimizer, lambda steps: fun(point(steps)), gradient, start)))

    return run


def averaged_adam(error: Callable[[], float]) -> Minimizer:
    """Return Adam for a cost with noise, which defeats a line search. ``error`` gives the noise.

    Once the mean cost of ten steps is no longer clearly below that of the ten before, the cost has
    levelled off. Twenty more steps follow, and the mean of the last thirty points is the answer.
    """

    def run(fun: Any, x0: Any, jac: Any = None, bounds: Any = None) -> OptimizerResult:
        point, rate, end = x0, 0.3 / np.sqrt(len(x0)), _MOST_NOISY_STEPS
        mean = square = np.zeros(len(x0))
        points: list[np.ndarray] = []
        costs, errors = [], []
        while len(points) < end:
            points.append(point)
            costs.append(fun(point))
            errors.append(error())
            step, slope = len(points), jac(point)
            mean, square = 0.8 * mean + 0.2 * slope, 0.99 * square + 0.01 * slope**2
            size = np.sqrt(square / (1 - 0.99**step)) + 1e-12
            point = point - rate * mean / (1 - 0.8**step) / size
            if step >= 2 * _WINDOW:
                fall = np.mean(costs[-2 * _WINDOW : -_WINDOW]) - np.mean(costs[-_WINDOW:])
                if fall < np.median(errors[-_WINDOW:]) * np.sqrt(2 / _WINDOW):
                    end = min(end, step + 2 * _WINDOW)
        return _result(np.mean(points[-3 * _WINDOW :], axis=0))

    return run


def _result(point: np.ndarray) -> OptimizerResult:
    result = OptimizerResult()
    result.x = point
    return result


def remedies(solver: Any, is_noisy: bool, own: dict[str, bool]) -> list[str]:
    """Return what may help a variational solver to converge, with those of ``own`` that apply."""
    candidates = {
        "more shots": solver.sampler is not None,
        "a smaller precision in the estimator": solver.sampler is None and is_noisy,
        "more iterations in the optimizer": solver.optimizer is not None,
        "a deeper ansatz": isinstance(solver.ansatz, QuantumCircuit),
        "a greater depth": solver.depth is not None,
        **own,
        "another seed": solver.initial_point is None,
        "another initial_point": solver.initial_point is not None,
    }
    return [remedy for remedy, applies in candidates.items() if applies]
