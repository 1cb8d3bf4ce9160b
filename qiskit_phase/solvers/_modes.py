"""The lowest vibration modes, by a variational circuit with deflation."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal, NamedTuple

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
from qiskit_phase.solvers._costs import SMALL_QUBITS
from qiskit_phase.solvers._linear_system import checked_epsilon
from qiskit_phase.solvers._modes_check import judge, quotients
from qiskit_phase.solvers._modes_descent import Descent, patch_directions
from qiskit_phase.solvers._modes_search import Quotient
from qiskit_phase.solvers._pencil import Pencil, hertz, make_pencil
from qiskit_phase.solvers._primitives import DEFAULT_SHOTS, Primitive
from qiskit_phase.solvers._result import ConvergenceWarning, SolverResources

_MAX_QUBITS = 14
_BAR_STEPS = 20
"""The steps of the progress bar per mode."""
_TYPICAL_EVALUATIONS = 100


@dataclass(frozen=True, eq=False, repr=False)
class ModesResult:
    """The lowest modes of ``K u = lambda M u``, by ascending eigenvalue.

    Attributes:
        eigenvalues: Each lambda, which is a squared angular frequency.
        frequencies: ``sqrt(lambda) / (2 pi)``, in Hz if the time is in seconds. A negative
            eigenvalue, which means an unstable structure, gets a negative frequency.
        fields: A row for each mode: the whole finite-element vector u, with ``u^H M u = 1`` and
            zeros on the fixed DoFs.
        residuals: ``|K u - lambda M u| / |lambda M u|``, with each row divided by the square root
            of its mass. For a zero mode, the divisor takes the lowest of the other eigenvalues.
        converged: Whether the modes are distinct, and each eigenvalue is within ``epsilon`` of the
            true one of its rank.
        parameters: A row for each mode, with which :attr:`ansatz` prepares its state.
        cost_history: For each mode, the cost at each evaluation, in the eigenvalues' unit.
        resources: What the search takes on a device, for all the modes together.
    """

    eigenvalues: np.ndarray
    frequencies: np.ndarray
    fields: np.ndarray
    residuals: np.ndarray
    converged: bool
    parameters: np.ndarray
    cost_history: tuple[np.ndarray, ...]
    resources: SolverResources
    _ansatz: Ansatz

    @property
    def ansatz(self) -> QuantumCircuit:
        """The circuit that :attr:`parameters` are for, with its parameters unbound."""
        return self._ansatz.circuit

    @cached_property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """For each mode, the circuit whose amplitudes are in proportion to ``sqrt(M_ii) u_i``.

        They are at the problem's addresses. For a complex pair, one more qubit separates the real
        amplitudes from the imaginary.
        """
        return tuple(map(self._ansatz.bound, self.parameters))

    def __repr__(self) -> str:
        listed = ", ".join(f"{frequency:.4g}" for frequency in self.frequencies)
        return f"<ModesResult at {listed} Hz: {'converged' if self.converged else 'not converged'}>"


class _Found(NamedTuple):
    point: np.ndarray
    vector: np.ndarray
    cost: Quotient


@dataclass(frozen=True, eq=False)
class Modes:
    """Find the lowest modes of ``K u = lambda M u``, one after the other.

    Each is the state of an ansatz with the least Rayleigh quotient ``<K> / <M>`` among those that
    are M-orthogonal to the modes before it. The tree is kept orthogonal by the choice of its
    angles, and any other ansatz by a penalty on measured overlaps, as in VQD.

    The primitive steers the search. The fields and their quotients are then read from a simulation
    of the final circuits. A classical count of the eigenvalues below each gives ``converged``.

    Args:
        count: The number of modes. A free body's zero modes count, and so does each copy of a
            repeated eigenvalue.
        epsilon: The relative error at which an eigenvalue counts as converged.
        ansatz: The default reaches every real state. It is the tree of :class:`VQLS`; or, with shot
            noise and up to 10 qubits, ``real_amplitudes`` with about two parameters per amplitude.
        depth: Use a shallow ansatz instead: ``real_amplitudes`` with this many repetitions.
        initial_point: The first mode's parameters, or a row for each of the first few modes. The
            others start at random.
        optimizer: One of ``qiskit_algorithms``, or a function like SciPy's ``minimize``. By default
            it is a quasi-Newton method, or Adam if the primitive has shot noise.
        estimator: Evaluates the cost. With no primitive, the state is simulated exactly, and the
            gradient is analytic.
        sampler: Evaluates the cost instead of an estimator, with one circuit per mask.
        shots: The sampler's shots for each expectation value.
        gradient: Computes the estimator's gradients. By default it is the parameter shift rule.
        pass_manager: Transpiles for the primitive's backend.
        callback: Called after each evaluation with the count so far, the parameters and the cost.
        seed: Fixes the random starting points. A primitive and an optimizer have their own seeds.
        progress: Show a progress bar at a terminal.

    >>> Modes(count=2, seed=0).solve([[2.0, -1.0], [-1.0, 2.0]], np.eye(2)).eigenvalues.round(3)
    array([1., 3.])
    """

    count: int = 3
    _: KW_ONLY
    epsilon: float = 1e-3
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
    seed: int | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        checks.integer(self.count, "count", 1)
        checked_epsilon(self.epsilon)
        checked_depth(self.ansatz, self.depth)
        if self.seed is not None:
            checks.integer(self.seed, "seed", 0)
        _optimizers.check_options(self.optimizer, self.callback)
        self._primitive().check()

    def solve(self, stiffness: ProblemOrMatrix, mass: ProblemOrMatrix) -> ModesResult:
        """Find the modes of a problem and its :func:`~qiskit_phase.mass`, or of two matrices.

        Raises:
            ValueError: The two do not belong together or are not Hermitian; the mass is not
                positive definite; there are fewer DoFs than modes, or more than 14 qubits; or the
                ansatz or the initial point does not fit.

        Warns:
            ConvergenceWarning: The modes are not known to be the lowest, within ``epsilon``.
        """
        pencil = make_pencil(stiffness, mass, _MAX_QUBITS)
        if self.count > len(pencil.scales):
            raise ValueError(
                f"count={self.count} asks for more modes than there are free DoFs. Use "
                f"count={len(pencil.scales)} or less, or a finer mesh."
            )
        ansatz, starts = self._starts(pencil)
        with progress_bar(self.count * _BAR_STEPS, "Modes", self.progress) as advance:
            found = list(self._search(pencil, ansatz, starts, advance))
        order = np.argsort(quotients(pencil, np.array([one.vector for one in found])))
        points, vectors, costs = zip(*(found[i] for i in order), strict=True)
        values, residuals, fault = judge(pencil, np.array(vectors), self.epsilon)
        if self.gradient is not None and not any(cost.gradients for cost in costs):
            warn("gradient has no effect, as this optimizer asks for none.")
        if fault:
            warn(
                f"Modes did not converge to epsilon={self.epsilon:g}: {fault}. The largest "
                f"residual is {residuals.max():.2g}. "
                f"{self._remedy(any(cost.error for cost in costs))}",
                ConvergenceWarning,
            )
        circuit, runs = ansatz.bound(points[0]), sum(cost.num_circuits() for cost in costs)
        return ModesResult(
            values * pencil.unit,
            hertz(values * pencil.unit),
            np.array([pencil.field(x) for x in vectors]),
            residuals,
            fault is None,
            np.array(points),
            tuple(np.array(cost.history) * pencil.unit for cost in costs),
            SolverResources(circuit.num_qubits, circuit.count_ops().get("cx", 0), runs),
            ansatz,
        )

    def _primitive(self) -> Primitive:
        return Primitive(self.estimator, self.sampler, self.shots, self.gradient, self.pass_manager)

    def _starts(self, pencil: Pencil) -> tuple[Ansatz, list[np.ndarray | None]]:
        """Return the ansatz, and each mode's starting point if the user gave one."""
        tree = pencil.tree
        chosen = chosen_ansatz(tree, self.ansatz, self.depth)
        suits_layers = self._primitive().may_be_noisy and tree.num_qubits <= SMALL_QUBITS
        ansatz = chosen or (full_layers(tree.num_qubits) if suits_layers else tree)
        starts: list[np.ndarray | None] = [None] * self.count
        if self.initial_point is not None:
            rows = np.atleast_2d(checks.numeric(self.initial_point, "initial_point", real=True))
            if len(rows) > self.count:
                raise ValueError(
                    f"initial_point must be a vector, or have a row for each of up to {self.count} "
                    f"modes, got shape {rows.shape}."
                )
            for i, row in enumerate(rows):
                ansatz, starts[i] = fitted(row, "initial_point", ansatz, None if chosen else tree)
        return ansatz, starts

    def _search(
        self,
        pencil: Pencil,
        ansatz: Ansatz,
        starts: list[np.ndarray | None],
        advance: Callable[[int], object],
    ) -> Iterator[_Found]:
        """Yield the modes as they are found."""
        rng, primitive = np.random.default_rng(self.seed), self._primitive()
        stiffness, mass = pencil.operators
        by_amplitudes = ansatz is pencil.tree and not primitive.may_be_noisy
        directions = patch_directions(pencil) if by_amplitudes else None
        earlier, record = np.empty((0, mass.shape[0])), _Record(self.callback, pencil.unit, advance)
        for start in starts:
            images = earlier @ mass
            if directions is None:
                # Every mu is between -1 and 1, so this lifts each earlier mode above them all.
                weights = 1 + np.abs((earlier @ stiffness * earlier).sum(axis=1))
                cost = Quotient(pencil, ansatz, images * weights[:, None] ** 0.5, primitive, record)
                start = ansatz.starting_point(rng) if start is None else start
                point = cost.minimum(start, self.optimizer, self.epsilon)
            else:
                cost = Quotient(pencil, ansatz, images[:0], primitive, record)
                descent = Descent(pencil, directions, earlier, images, cost, cost.gradient)
                x = descent.start(start, rng)
                if self.optimizer is None:
                    # In a simulation, a few more steps cost little, and sharpen the shapes.
                    tolerance = self.epsilon if primitive.is_given else self.epsilon / 100
                    point = descent.quasi_newton(x, tolerance)
                else:
                    point = descent.by_optimizer(x, self.optimizer)
            vector = pencil.vector(ansatz.state(point))
            earlier = np.vstack([earlier, pencil.states(vector)])
            record.finish_mode()
            yield _Found(point, vector, cost)

    def _remedy(self, is_noisy: bool) -> str:
        """Return the changes to the options that may help, and none that is already made."""
        helpful = ", ".join(_optimizers.remedies(self, is_noisy, {}))
        return f"Use {helpful}, a coarser mesh or a larger epsilon."


class _Record:
    """Tells the callback and the progress bar of each evaluation."""

    def __init__(
        self,
        callback: Callable[[int, np.ndarray, float], object] | None,
        unit: float,
        advance: Callable[[int], object],
    ) -> None:
        self._callback, self._unit, self._advance = callback, unit, advance
        self._count = self._first = self._shown = 0

    def __call__(self, point: np.ndarray, value: float) -> None:
        self._count += 1
        if self._callback is not None:
            self._callback(self._count, point, value * self._unit)
        spent = self._count - self._first  # No optimizer says how far it has to go.
        shown = _BAR_STEPS * spent // (spent + _TYPICAL_EVALUATIONS)
        self._advance(shown - self._shown)
        self._shown = shown

    def finish_mode(self) -> None:
        self._advance(_BAR_STEPS - self._shown)
        self._first, self._shown = self._count, 0
