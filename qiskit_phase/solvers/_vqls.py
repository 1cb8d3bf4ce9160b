"""The variational quantum linear solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV2, BaseSamplerV2
from qiskit_algorithms.gradients import BaseEstimatorGradient
from qiskit_algorithms.optimizers import Minimizer, Optimizer

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.progress import progress_bar
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers import _optimizers
from qiskit_phase.solvers._ansatz import Ansatz, checked_depth, chosen_ansatz, fitted, full_layers
from qiskit_phase.solvers._costs import SMALL_QUBITS, Cost, CostName, checked_cost, make_cost
from qiskit_phase.solvers._linear_system import LinearSystem, checked_epsilon, linear_system
from qiskit_phase.solvers._primitives import DEFAULT_SHOTS, Primitive
from qiskit_phase.solvers._result import (
    Outcome,
    SolverResources,
    SolverResult,
    make_result,
    zero_outcome,
)
from qiskit_phase.solvers._translation import Translation
from qiskit_phase.solvers._vqls_readout import StateReadout
from qiskit_phase.solvers._vqls_search import BAR_STEPS, Search

_MAX_QUBITS = 16
_STARTS = 3
_EXACT_ITERATIONS = 3000


@dataclass(frozen=True, eq=False, repr=False)
class VQLSResult(SolverResult):
    """A :class:`SolverResult` of VQLS.

    Attributes:
        cost_name: ``"energy"``, ``"global"`` or ``"local"``.
        cost_history: The cost at each evaluation, in order. The energy is negative, and the other
            costs fall to 0.
    """

    cost_name: str
    cost_history: np.ndarray
    _parameters: np.ndarray
    _ansatz: Ansatz | None
    _translation: Translation | None = None

    @cached_property
    def parameters(self) -> np.ndarray:
        """The values with which :attr:`ansatz` prepares the state of :attr:`circuit`."""
        return self._translation(self._parameters) if self._translation else self._parameters

    @property
    def ansatz(self) -> QuantumCircuit:
        """The circuit that :attr:`parameters` are for, with its parameters unbound."""
        ansatz = self._translation.layers if self._translation else self._ansatz
        return self.circuit if ansatz is None else ansatz.circuit


@dataclass(frozen=True, kw_only=True, eq=False)
class VQLS:
    """Solve ``K u = f`` by minimising a cost over the states psi of an ansatz: a tunable circuit.

    With A the normalised matrix and U the circuit of the load b, the costs are:

    ``"energy"``
        ``-|<b|psi>|^2 / (2 <A>)``, the least potential energy of any multiple of psi. It needs a
        definite matrix, and takes one circuit per mask and one more.
    ``"global"``
        ``1 - |<b|A|psi>|^2 / <A^T A>``, for any matrix.
    ``"local"``
        ``<A^T U H U^T A> / <A^T A>``, where H is the share of the qubits that are 1.

    A complex system is solved as a real one, on one more qubit. The primitive steers the search.
    The solution is then read from a simulation of the final circuit, as no device can give it
    whole; ``result.measure`` gives single quantities from a device.

    With neither a primitive nor an optimizer, the search stops on the residual, which is computed
    classically from the simulated state. With a primitive it stops when the cost no longer falls.

    Args:
        epsilon: The relative error at which a solution counts as converged.
        cost: ``"auto"`` is the energy if the matrix is definite, and otherwise the global cost.
        ansatz: The default reaches every real state. It is a tree of RY and CX gates with one
            parameter per amplitude. With an optimizer or with shot noise, up to 10 qubits, it is
            ``real_amplitudes`` with about two per amplitude. Up to 10 qubits, the default's
            parameters are always reported for ``real_amplitudes``; ``"tree"`` asks for the tree and
            its own parameters.
        depth: Use a shallow ansatz instead: ``real_amplitudes`` with this many repetitions.
        initial_point: The parameters to start from, for the given ansatz or for either default one.
            By default they are random, and the search of a small problem may start three times.
        optimizer: One of ``qiskit_algorithms``, or a function like SciPy's ``minimize``. By default
            it is L-BFGS-B, or Adam if the primitive has shot noise.
        estimator: Evaluates the cost. With no primitive, the state is simulated exactly, and the
            gradient is analytic.
        sampler: Evaluates the cost instead of an estimator, with one circuit per mask.
        shots: The sampler's shots for each of the cost's two expectation values.
        gradient: Computes the estimator's gradients. By default it is the parameter shift rule.
        pass_manager: Transpiles for the primitive's backend.
        callback: Called after each evaluation with the count so far, the parameters and the cost.
        scaling: Solve ``S K S``, for a diagonal S that evens out the rows, and undo it afterwards.
        seed: Fixes the random starting points. A primitive and an optimizer have their own seeds.
        progress: Show a progress bar at a terminal.

    >>> VQLS(seed=0).solve([[2.0, 1.0], [0.0, -4.0]], [4.0, 8.0]).solution.round(2)
    array([ 3., -2.])
    """

    epsilon: float = 1e-2
    cost: CostName = "auto"
    ansatz: QuantumCircuit | Literal["tree"] | None = None
    depth: int | None = None
    initial_point: ArrayLike | None = None
    optimizer: Optimizer | Minimizer | None = None
    estimator: BaseEstimatorV2 | None = None
    sampler: BaseSamplerV2 | None = None
    shots: int = DEFAULT_SHOTS
    gradient: BaseEstimatorGradient | None = None
    pass_manager: BasePassManager | None = None
    callback: Callable[[int, np.ndarray, float], object] | None = None
    scaling: bool = False
    seed: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        checked_epsilon(self.epsilon)
        checked_cost(self.cost)
        checked_depth(self.ansatz, self.depth)
        if self.seed is not None:
            checks.integer(self.seed, "seed", 0)
        _optimizers.check_options(self.optimizer, self.callback)
        self._primitive().check()

    def solve(self, problem: ProblemOrMatrix, rhs: ArrayLike | None = None) -> VQLSResult:
        """Solve a problem, or ``matrix @ u = rhs``.

        Raises:
            ValueError: There is no load, the system is singular or on more than 16 qubits, or the
                cost, the ansatz or the initial point does not fit it.

        Warns:
            ConvergenceWarning: The solution is not known to be within ``epsilon``.
        """
        system = linear_system(problem, rhs, self.scaling, _MAX_QUBITS)
        _ = system.smallest  # Refuses a singular matrix.
        if system.load_norm:
            outcome, remedy = self._outcome(system)
        else:
            none, remedy = np.empty(0), ""
            outcome = zero_outcome(
                system, _parameters=none, cost_name=self.cost, cost_history=none, _ansatz=None
            )
        return make_result(VQLSResult, system, outcome, self.epsilon, remedy)

    def _primitive(self) -> Primitive:
        return Primitive(self.estimator, self.sampler, self.shots, self.gradient, self.pass_manager)

    def _start(self, cost: Cost, rng: np.random.Generator) -> tuple[Ansatz, np.ndarray]:
        """Return the ansatz, and the point at which the search starts."""
        tree = cost.tree
        chosen = chosen_ansatz(tree, self.ansatz, self.depth)
        # The tree wins where the default optimizer can move its amplitudes by exact gradients.
        suits_tree = self.optimizer is None and not self._primitive().may_be_noisy
        is_large = cost.system.num_qubits > SMALL_QUBITS
        ansatz = chosen or (tree if suits_tree or is_large else full_layers(tree.num_qubits))
        if self.initial_point is None:
            return ansatz, ansatz.starting_point(rng)
        return fitted(self.initial_point, "initial_point", ansatz, None if chosen else tree)

    def _outcome(self, system: LinearSystem) -> tuple[Outcome, str]:
        """Return what the search found, and what to try if that falls short."""
        rng, cost = np.random.default_rng(self.seed), make_cost(system, self.cost)
        ansatz, start = self._start(cost, rng)
        is_small = system.num_qubits <= SMALL_QUBITS
        # Programs bind the parameters of a default solve to the default ansatz of vqls_inputs.
        is_hidden = ansatz is cost.tree and self.ansatz is None and self.initial_point is None
        translation = Translation(cost.tree) if is_hidden and is_small else None

        def report(count: int, point: np.ndarray, value: float) -> None:
            if self.callback is not None:
                self.callback(count, translation(point) if translation else point, value)

        with progress_bar(BAR_STEPS, "VQLS", self.progress) as advance:
            search = Search(
                cost,
                ansatz,
                advance,
                primitive=self._primitive(),
                optimizer=self.optimizer,
                callback=report,
                epsilon=self.epsilon,
            )
            best = search.run(start, _EXACT_ITERATIONS)
            is_cheap = search.is_default and is_small
            for _ in range(_STARTS - 1 if is_cheap and self.initial_point is None else 0):
                if system.error_bound(cost.solution(ansatz.state(best))) > self.epsilon:
                    other = search.run(ansatz.starting_point(rng), _EXACT_ITERATIONS)
                    best = min(best, other, key=lambda x: cost.of_state(ansatz.state(x))[0])
        if self.gradient is not None and not search.gradients:
            warn("gradient has no effect, as this optimizer asks for none.")

        circuit, state = ansatz.bound(best), ansatz.state(best)
        runs = len(search.history) + 2 * ansatz.num_angles * search.gradients
        resources = SolverResources(
            circuit.num_qubits, circuit.count_ops().get("cx", 0), cost.num_circuits() * runs
        )
        y, history = cost.solution(state), np.array(search.history)
        details = {
            "_parameters": best,
            "_translation": translation,
            "cost_name": cost.name,
            "cost_history": history,
            "_ansatz": ansatz,
        }
        readout = StateReadout(cost, circuit, state)
        outcome = Outcome(y, system.error_bound(y), circuit, resources, readout, details)
        return outcome, self._remedy(cost, bool(search.error))

    def _remedy(self, cost: Cost, is_noisy: bool) -> str:
        """Return the changes to the options that may help, and none that is already made."""
        own = {
            "cost='energy'": cost.name != "energy" and cost.system.is_definite,
            "scaling=True": not self.scaling,
        }
        helpful = ", ".join(_optimizers.remedies(self, is_noisy, own))
        return f"Use {helpful} or a larger epsilon."
