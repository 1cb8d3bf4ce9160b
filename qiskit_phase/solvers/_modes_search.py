"""The search for one mode: it evaluates the cost, and keeps the record."""

from collections.abc import Callable

import numpy as np
from qiskit_algorithms.optimizers import Minimizer, Optimizer

from qiskit_phase.assembly import estimate
from qiskit_phase.solvers import _optimizers
from qiskit_phase.solvers._ansatz import Ansatz
from qiskit_phase.solvers._pencil import Pencil
from qiskit_phase.solvers._primitives import Observation, Primitive, overlap_with

_EXACT_ITERATIONS = 3000
_LEAST_MASS = 1e-6
"""Shots may put the expectation value of B at 0 or below, although B is definite."""


class Quotient:
    """The cost ``(<A> + sum of |<p|psi>|^2) / <B>`` of an ansatz's state psi.

    Args:
        pencil: Holds A and B.
        ansatz: Prepares psi.
        penalties: The vectors p, as rows.
        primitive: Gives the expectation values, if there is one.
        report: Is called with the parameters and the cost of each evaluation.

    Attributes:
        history: The cost at each evaluation.
        gradients: How many were taken.
        error: The standard error of the last cost.
    """

    def __init__(
        self,
        pencil: Pencil,
        ansatz: Ansatz,
        penalties: np.ndarray,
        primitive: Primitive,
        report: Callable[[np.ndarray, float], object],
    ) -> None:
        self._ansatz, self._penalties, self._report = ansatz, penalties, report
        self._stiffness, self._mass = pencil.operators
        # A lumped mass has become the identity, which needs no measurement.
        self._matrices = pencil.operators[: 1 if pencil.is_lumped else 2]
        self._measured = None
        if primitive.is_given:
            observations = [*map(overlap_with, penalties), *map(Observation, self._matrices)]
            self._measured = primitive.measured(ansatz.circuit, observations)
        self.history: list[float] = []
        self.gradients, self.error = 0, 0.0
        self._point = self._state = self._slopes = np.empty(0)

    def __call__(self, point: np.ndarray) -> float:
        """Return the cost for the parameters ``point``."""
        self._point = np.array(point, dtype=float)
        if self._measured is None:
            state = self._state = self._ansatz.state(self._point)
            upper = self._stiffness @ state + (self._penalties @ state) @ self._penalties
            lower = self._mass @ state
            mass = np.vdot(state, lower).real
            value = float(np.vdot(state, upper).real / mass)
            self._slopes = (upper - value * lower) / mass
        else:
            values, errors = self._measured.values(self._point)
            upper, lower = np.split(values, [len(self._penalties) + 1])
            mass = max(lower[0], errors[-1], _LEAST_MASS) if lower.size else 1.0
            value = float(upper.sum() / mass)
            self._slopes = np.repeat([1, -value], [upper.size, lower.size]) / mass
            self.error = float(np.linalg.norm(self._slopes * errors))
        self.history.append(value)
        self._report(self._point.copy(), value)
        return value

    def gradient(self, point: np.ndarray) -> np.ndarray:
        """Return the cost's gradient by the parameters."""
        if not np.array_equal(point, self._point):
            self(point)
        self.gradients += 1
        if self._measured is None:
            return self._ansatz.gradient(self._point, self._state, self._slopes)
        return self._measured.gradient(self._point, self._slopes)

    def num_circuits(self) -> int:
        """Return the circuits so far: one per mask or overlap, for each value and each shift."""
        each = len(self._penalties) + sum(estimate(one).num_masks for one in self._matrices)
        return each * (len(self.history) + 2 * self._ansatz.num_angles * self.gradients)

    def minimum(
        self, start: np.ndarray, optimizer: Optimizer | Minimizer | None, epsilon: float
    ) -> np.ndarray:
        """Return the parameters that an optimizer reaches by moving the angles themselves."""
        # Optimizers have absolute tolerances, and the lowest quotients are far below 1.
        gain = 10.0
        self(start)
        if optimizer is None and self.error:
            optimizer = _optimizers.averaged_adam(lambda: gain * self.error)
        elif optimizer is None:
            optimizer = _optimizers.quasi_newton(_EXACT_ITERATIONS, 1e-6 * epsilon**2)
        return _optimizers.minimize(
            optimizer, lambda x: gain * self(x), lambda x: gain * self.gradient(x), start
        )
