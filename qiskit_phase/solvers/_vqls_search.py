"""The search of VQLS: it evaluates the cost, keeps the record, and decides when to stop."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from qiskit_algorithms.optimizers import Minimizer, Optimizer

from qiskit_phase.solvers import _optimizers
from qiskit_phase.solvers._ansatz import Ansatz
from qiskit_phase.solvers._costs import Cost
from qiskit_phase.solvers._primitives import Primitive
from qiskit_phase.solvers._tree import TreeAnsatz

BAR_STEPS = 100
_TYPICAL_EVALUATIONS = 30


class _CloseEnough(Exception):
    """Ends the default search, well inside the tolerance."""


class Search:
    """Runs the optimizer, and keeps the record of its evaluations.

    Attributes:
        is_default: Whether there is neither a primitive nor an optimizer of the user's. Only such a
            search looks at the residual, which takes the whole state.
        error: The standard error of the last cost.
    """

    def __init__(
        self,
        cost: Cost,
        ansatz: Ansatz,
        advance: Callable[[int], object],
        *,
        primitive: Primitive,
        optimizer: Optimizer | Minimizer | None,
        callback: Callable[[int, np.ndarray, float], object],
        epsilon: float,
    ) -> None:
        self._cost, self._ansatz = cost, ansatz
        self._optimizer, self._callback, self._epsilon = optimizer, callback, epsilon
        self._measured = None
        if primitive.is_given:
            self._measured = primitive.measured(ansatz.circuit, cost.observations())
        self.is_default = self._measured is None and optimizer is None
        self.history: list[float] = []
        self.gradients, self.error = 0, 0.0
        self._advance, self._shown = advance, 0
        self._point = self._state = self._slopes = np.empty(0)

    def run(self, start: np.ndarray, iterations: int) -> np.ndarray:
        """Return the parameters that the optimizer reaches; ``iterations`` limit L-BFGS-B."""
        with suppress(_CloseEnough):
            self._evaluate(start)
            optimizer = self._optimizer or self._default_optimizer(iterations)
            return _optimizers.minimize(optimizer, self._evaluate, self._gradient, start)
        return self._point

    def _default_optimizer(self, iterations: int) -> Optimizer | Minimizer:
        # A cost that is delta above its minimum leaves an error of up to sqrt(delta) / smallest.
        tolerance = 1e-3 * (self._epsilon * self._cost.system.smallest) ** 2
        optimizer = _optimizers.quasi_newton(iterations, 0 if self.is_default else tolerance)
        if self.error:
            optimizer = _optimizers.averaged_adam(lambda: self.error)
        if isinstance(self._ansatz, TreeAnsatz):
            return _optimizers.on_amplitudes(optimizer, self._ansatz, self._cost.denominator)
        return optimizer

    def _evaluate(self, point: np.ndarray) -> float:
        self._point = np.array(point, dtype=float)
        if self._measured is None:
            self._state = self._ansatz.state(self._point)
            value, self._slopes = self._cost.of_state(self._state)
        else:
            values, errors = self._measured.values(self._point)
            value, self._slopes = self._cost.value(*values)
            self.error = float(np.linalg.norm(self._slopes * errors))
        self.history.append(value)
        self._callback(len(self.history), self._point.copy(), value)
        # No optimizer says how far it has to go. The error does, where the state is at hand.
        done = len(self.history) / (len(self.history) + _TYPICAL_EVALUATIONS)
        if self.is_default:
            system, goal = self._cost.system, self._epsilon / 10
            y = self._cost.solution(self._state)
            if system.error_bound(y) <= goal:
                raise _CloseEnough
            done = np.log(max(system.residual(y), goal)) / np.log(goal)
        steps = max(0, int(done * (BAR_STEPS - 1)) - self._shown)
        self._shown += steps
        self._advance(steps)
        return value

    def _gradient(self, point: np.ndarray) -> np.ndarray:
        if not np.array_equal(point, self._point):
            self._evaluate(point)
        self.gradients += 1
        if self._measured is None:
            return self._ansatz.gradient(self._point, self._state, self._slopes)
        return self._measured.gradient(self._point, self._slopes)
