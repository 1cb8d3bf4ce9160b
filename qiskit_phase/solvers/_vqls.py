"""The variational quantum linear solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit_algorithms.gradients import BaseEstimatorGradient, ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import ADAM, Minimizer, Optimizer, OptimizerResult, SciPyOptimizer

from qiskit_phase._support import checks
from qiskit_phase._support.progress import progress_bar
from qiskit_phase.assembly import estimate
from qiskit_phase.circuits.running import checked_sampler
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._ansatz import starting_point
from qiskit_phase.solvers._costs import CostName, checked_cost, make_cost
from qiskit_phase.solvers._linear_system import LinearSystem, checked_epsilon, linear_system
from qiskit_phase.solvers._primitives import MaskEstimator, MeasuredCost, StateReadout, observations
from qiskit_phase.solvers._result import (
    Outcome,
    SolverResources,
    SolverResult,
    make_result,
    zero_outcome,
)
from qiskit_phase.solvers._vqls_inputs import VQLSInputs, checked_point, make_inputs

_STARTS = 3
_EXACT_ITERATIONS = 3000
_NOISY_ITERATIONS = 60
_BAR_STEPS = 100

_KINDS: dict[str, tuple[Any, str]] = {
    "estimator": (BaseEstimatorV2, "a V2 estimator"),
    "gradient": (BaseEstimatorGradient, "an estimator gradient of qiskit_algorithms"),
    "optimizer": ((Optimizer, Callable), "an optimizer of qiskit_algorithms, or a function"),
    "pass_manager": (BasePassManager, "a pass manager"),
    "callback": (Callable, "a function"),
}


@dataclass(frozen=True, eq=False, repr=False)
class VQLSResult(SolverResult):
    """A :class:`SolverResult` of VQLS.

    Attributes:
        parameters: The ansatz's parameters for the solution.
        cost_name: ``"energy"``, ``"global"`` or ``"local"``.
        cost_history: The cost at each evaluation, in order. The energy is negative, and the other
            costs fall to 0.
    """

    parameters: np.ndarray
    cost_name: str
    cost_history: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class VQLS:
    """Solve by minimising a cost over the states psi of an ansatz.

    With A the normalised matrix and U the circuit of the load b, the costs are:

    ``"energy"``
        ``-|<b|psi>|^2 / (2 <A>)``, the least potential energy of any multiple of psi. It needs a
        definite matrix, and takes one circuit for each mask and one more.
    ``"global"``
        ``1 - |<b|A|psi>|^2 / <A^T A>``, for any matrix.
    ``"local"``
        ``<A^T U H U^T A> / <A^T A>``, where H is the share of the qubits that are 1.

    A complex system is solved as a real one, on one more qubit. The primitive steers the search.
    The solution is then read from a simulation of the final circuit, as no device can give it
    whole; ``result.measure`` gives single quantities from a device.

    Args:
        epsilon: The relative error at which a solution counts as converged.
        cost: ``"auto"`` is the energy if the matrix is definite, and otherwise the global cost.
        ansatz: By default ``real_amplitudes``, with about two parameters an amplitude.
        initial_point: By default random. Then the default search may start up to three times.
        optimizer: From ``qiskit_algorithms``, or a function like SciPy's ``minimize``. By default
            L-BFGS-B, or 60 steps of Adam if the primitive has shot noise.
        estimator: Evaluates the cost. With no primitive, the state is simulated exactly, and the
            gradient is analytic.
        sampler: Evaluates the cost in its place, with one circuit a mask.
        shots: The sampler's, for each of the cost's two expectation values.
        gradient: For the estimator. By default it is the parameter shift rule.
        pass_manager: Transpiles for the primitive's backend.
        callback: Called after each evaluation with their number, the parameters and the cost.
        scaling: Solve ``S K S``, for a diagonal S that evens out the rows, and undo it afterwards.
        seed: Of the starting points.
        progress: Show a bar at a terminal.

    >>> VQLS(seed=0).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(2)
    array([ 3., -2.])
    """

    epsilon: float = 1e-2
    cost: CostName = "auto"
    ansatz: QuantumCircuit | None = None
    initial_point: ArrayLike | None = None
    optimizer: Optimizer | Minimizer | None = None
    estimator: BaseEstimatorV2 | None = None
    sampler: BaseSamplerV2 | None = None
    shots: int = 4096
    gradient: BaseEstimatorGradient | None = None
    pass_manager: BasePassManager | None = None
    callback: Callable[[int, np.ndarray, float], object] | None = None
    scaling: bool = False
    seed: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        checked_epsilon(self.epsilon)
        checked_cost(self.cost)
        checks.integer(self.shots, "shots", 2)
        if self.seed is not None:
            checks.integer(self.seed, "seed", 0)
        for name, (kind, wanted) in _KINDS.items():
            if (value := getattr(self, name)) is not None and not isinstance(value, kind):
                raise ValueError(f"{name} must be {wanted}, got {value!r}.")
        if self.sampler is not None:
            checked_sampler(self.sampler)
            if self.estimator is not None:
                raise ValueError("Give an estimator or a sampler, not both.")
        if self.gradient is not None and self.estimator is None:
            raise ValueError("A gradient works with an estimator. Give the estimator too.")
        if self.pass_manager is not None and self.estimator is None and self.sampler is None:
            raise ValueError("A pass_manager transpiles for an estimator or a sampler. Give one.")

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> VQLSResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, the system is singular or too large to simulate, or the
                cost, the ansatz or the initial point does not fit it.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        system = linear_system(problem, rhs, self.scaling)
        if system.load_norm:
            outcome = self._outcome(system)
        else:
            none = np.empty(0)
            outcome = zero_outcome(system, parameters=none, cost_name=self.cost, cost_history=none)
        remedy = "Use more iterations, more shots, a deeper ansatz, another seed or scaling=True."
        return make_result(VQLSResult, system, outcome, self.epsilon, remedy)

    def _outcome(self, system: LinearSystem) -> Outcome:
        rng, cost = np.random.default_rng(self.seed), make_cost(system, self.cost)
        inputs = make_inputs(cost, self.ansatz, rng)
        start, measured = inputs.initial_point, self._measured(inputs)
        if self.initial_point is not None:
            start = checked_point(self.initial_point, inputs.ansatz, "initial_point")
        with progress_bar(_BAR_STEPS, "VQLS", self.progress) as advance:
            search = _Search(self, inputs, measured, advance)
            best = search.run(start)
            for _ in range(_STARTS - 1 if search.is_default and self.initial_point is None else 0):
                if search.error_bound(best) > self.epsilon:
                    other = search.run(starting_point(inputs.ansatz, False, rng))
                    best = min(best, other, key=inputs.cost)

        circuit, y = inputs.ansatz.assign_parameters(best), inputs._y(best)
        each = sum(estimate(matrix).num_masks for _, matrix in observations(cost, inputs.ansatz))
        runs = len(search.history) + 2 * len(best) * search.gradients
        resources = SolverResources(
            circuit.num_qubits, circuit.count_ops().get("cx", 0), each * runs
        )
        history = np.array(search.history)
        details = {"parameters": best, "cost_name": cost.name, "cost_history": history}
        readout = StateReadout(cost, circuit)
        return Outcome(y, system.error_bound(y), circuit, resources, readout, details)

    def _measured(self, inputs: VQLSInputs) -> MeasuredCost | None:
        estimator, pass_manager = self.estimator, self.pass_manager
        if self.sampler is not None:
            estimator, pass_manager = MaskEstimator(self.sampler, self.shots, pass_manager), None
        if estimator is None:
            return None
        gradient = self.gradient or ParamShiftEstimatorGradient(estimator)
        return MeasuredCost(inputs._cost, inputs.ansatz, estimator, gradient, pass_manager)


def _averaged_adam(fun: Any, x0: Any, jac: Any = None, bounds: Any = None) -> OptimizerResult:
    """Run Adam, since noise defeats a line search, and average the noise out of its last half."""
    points = []

    def recorded(point: np.ndarray) -> np.ndarray:
        points.append(point)
        return jac(point)

    adam = ADAM(_NOISY_ITERATIONS, lr=0.3 / np.sqrt(len(x0)), beta_1=0.8)
    result = adam.minimize(fun, x0, recorded, bounds)
    result.x = np.mean(points[len(points) // 2 :], axis=0)
    return result


class _CloseEnough(Exception):
    """Ends the default search, well inside the tolerance."""


class _Search:
    """Runs the optimizer, and keeps the record of its evaluations."""

    def __init__(
        self,
        options: VQLS,
        inputs: VQLSInputs,
        measured: MeasuredCost | None,
        advance: Callable[[int], object],
    ) -> None:
        self._options, self._inputs, self._measured = options, inputs, measured
        self.is_default = measured is None and options.optimizer is None
        self.history: list[float] = []
        self.gradients = 0
        self._advance, self._shown = advance, 0
        self._point = np.empty(0)
        self._parts: tuple[Any, ...] = ()

    def run(self, start: np.ndarray) -> np.ndarray:
        """Return the parameters that the optimizer reaches from ``start``."""
        with suppress(_CloseEnough):
            self._evaluate(start)
            optimizer = self._options.optimizer or self._default_optimizer()
            bounded = getattr(optimizer, "is_bounds_required", False)
            bounds = [(-2 * np.pi, 2 * np.pi)] * len(start) if bounded else None
            minimize: Any = getattr(optimizer, "minimize", optimizer)
            found = minimize(fun=self._costs, x0=start, jac=self._gradient, bounds=bounds)
            return np.asarray(found.x, dtype=float)
        return self._point

    def error_bound(self, point: np.ndarray) -> float:
        """Return the bound on the error of the solution for these parameters."""
        return self._inputs._cost.system.error_bound(self._inputs._y(point))

    def _default_optimizer(self) -> Optimizer | Minimizer:
        if self._measured is not None and self._measured.is_noisy:
            return _averaged_adam
        tolerance = 0 if self.is_default else self._options.epsilon**2 * 1e-5
        limits = {"maxiter": _EXACT_ITERATIONS, "maxcor": 50, "ftol": tolerance, "gtol": 0}
        return SciPyOptimizer("L-BFGS-B", options=limits)

    def _costs(self, points: ArrayLike) -> float | np.ndarray:
        """Return the cost at a point, or at each of several that an optimizer has grouped."""
        costs = [self._evaluate(row) for row in np.reshape(points, (-1, len(self._point)))]
        return costs[0] if len(costs) == 1 else np.array(costs)

    def _evaluate(self, point: np.ndarray) -> float:
        self._point = np.array(point, dtype=float)
        evaluate = self._inputs._evaluate if self._measured is None else self._measured.evaluate
        value, *parts = evaluate(self._point)
        self._parts = tuple(parts)
        self.history.append(value)
        if self._options.callback is not None:
            self._options.callback(len(self.history), self._point.copy(), value)
        # No optimizer says how far it has to go. The error does, where the state is at hand.
        done = len(self.history) / (len(self.history) + _NOISY_ITERATIONS / 2)
        if self.is_default:
            system, goal = self._inputs._cost.system, self._options.epsilon / 10
            y = self._inputs._cost.solution(self._parts[0])
            if system.error_bound(y) <= goal:
                raise _CloseEnough
            done = np.log(max(system.residual(y), goal)) / np.log(goal)
        steps = max(0, int(done * (_BAR_STEPS - 1)) - self._shown)
        self._shown += steps
        self._advance(steps)
        return value

    def _gradient(self, point: np.ndarray) -> np.ndarray:
        if not np.array_equal(point, self._point):
            self._evaluate(point)
        self.gradients += 1
        source = self._inputs._simulator if self._measured is None else self._measured
        return source.gradient(self._point, *self._parts)
