"""Searches that move the tree's amplitudes, among the states orthogonal to the earlier modes.

This is only a choice of the circuit's angles: every value and every gradient is the circuit's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from qiskit_algorithms.optimizers import Minimizer, Optimizer
from scipy import sparse

from qiskit_phase.solvers import _optimizers
from qiskit_phase.solvers._modes_check import EPS
from qiskit_phase.solvers._pencil import Pencil
from qiskit_phase.solvers._rigid_modes import nodes_and_modes

_MOST_STEPS = 5000
_PATIENCE = 100
_MEMORY = 1000
_MOST_RUNS = 6
_GREAT_FALL = 30
_LEAST_AMPLITUDE = 1e-9
_LEAST_STIFFNESS = 1e-6


def patch_directions(pencil: Pencil) -> sparse.csr_array:
    """Return columns along which to search: each DoF, and each rigid motion of each patch.

    A patch is a block of 4, 16, ... addresses. Each column has about unit strain energy.
    """
    tree, stiffness = pencil.tree, pencil.operators[0]
    motions = nodes_and_modes(pencil.problem)[1].real / pencil.scales[:, None]
    motions = np.tile(motions / np.abs(motions).max(), (len(tree.used) // len(motions), 1))
    shapes = [(0, np.ones(len(motions)))]
    shapes += [(shift, one) for shift in range(2, tree.num_qubits, 2) for one in motions.T]
    parts = []
    for shift, shape in shapes:
        size = (1 << tree.num_qubits, 1 << tree.num_qubits - shift)
        parts.append(sparse.csc_array((shape, (tree.used, tree.used >> shift)), shape=size))
    columns = sparse.hstack(parts, format="csc")
    columns = columns[:, np.flatnonzero((columns * columns).sum(axis=0))]
    # A patch that is a free body, or one with a negative stiffness, may have no energy.
    diagonal = np.abs(stiffness.diagonal())
    least = _LEAST_STIFFNESS * (np.where(diagonal, diagonal, 1) @ (columns * columns))
    energies = np.maximum(np.abs((columns * (stiffness @ columns)).sum(axis=0)), least)
    return sparse.csr_array(columns * energies**-0.5)


@dataclass(frozen=True, eq=False)
class Descent:
    """Minimises the Rayleigh quotient of the tree's state.

    Attributes:
        pencil: Holds the tree, and the mass in which states are orthogonal.
        directions: The columns of :func:`patch_directions`.
        earlier: The states of the modes so far, as orthonormal rows.
        images: B times each.
        cost: The circuit's quotient, for its parameters.
        gradient: That quotient's gradient by the parameters.
    """

    pencil: Pencil
    directions: sparse.csr_array
    earlier: np.ndarray
    images: np.ndarray
    cost: Callable[[np.ndarray], float]
    gradient: Callable[[np.ndarray], np.ndarray]

    def start(self, point: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
        """Return the amplitudes for a user's parameters, or those of a smooth random field."""
        tree = self.pencil.tree
        noise = np.zeros(1 << tree.num_qubits)
        noise[tree.used] = rng.normal(size=len(tree.used))
        if point is None:
            smooth = self.directions @ rng.normal(size=self.directions.shape[1])
            return self._unit(self._free(smooth))
        # The angles inside a block with no amplitude have no effect, so they give no gradient.
        return self._unit(self._free(tree.state(point) * (noise != 0) + _LEAST_AMPLITUDE * noise))

    def quasi_newton(self, x: np.ndarray, tolerance: float) -> np.ndarray:
        """Return the parameters at which BFGS has a gradient of ``tolerance`` times the quotient.

        On the circle through two orthogonal states the quotient is a sinusoid, so one more value
        gives its exact minimum. A line search that compares values would stall in their round-off
        on a slender structure.
        """
        inverse, sizes = _InverseHessian(self.directions), abs(self.pencil.operators[0])
        value, slope = self._measure(x)
        lowest, least, idle = value, np.inf, 0
        for _ in range(_MOST_STEPS):
            size, noise = float(np.linalg.norm(slope)), EPS * (sizes @ np.abs(x) + EPS)
            idle = 0 if size < least or value < lowest - noise @ np.abs(x) else idle + 1
            lowest, least = min(lowest, value), min(least, size)
            if size <= tolerance * abs(value) + 8 * np.linalg.norm(noise) or idle > _PATIENCE:
                break
            way = self._free(-inverse(slope))
            way = self._free(way - x * (way @ (self.pencil.operators[1] @ x)))
            if not way @ slope < 0:
                inverse = _InverseHessian(self.directions)
                continue
            way = self._unit(way)
            across = self.cost(self.pencil.tree.parameters(way))
            angle = np.arctan2(-2 * (way @ slope), across - value) / 2
            step = np.sin(angle) * way - 2 * np.sin(angle / 2) ** 2 * x
            x, before = self._unit(self._free(x + step)), slope
            value, slope = self._measure(x)
            inverse.update(step, slope - before)
        return self.pencil.tree.parameters(x)

    def by_optimizer(self, x: np.ndarray, optimizer: Optimizer | Minimizer) -> np.ndarray:
        """Return the parameters that an optimizer reaches by steps along the directions.

        Optimizers have absolute tolerances, so the cost's unit follows the quotient at the start.
        If the quotient falls far below that, the optimizer runs again with a smaller unit.
        """
        tree = self.pencil.tree
        size = abs(self.cost(tree.parameters(x)))
        for _ in range(_MOST_RUNS):
            x, before = self._run(x, optimizer, max(size, EPS) / _GREAT_FALL), size
            size = abs(self.cost(tree.parameters(x)))
            if size * _GREAT_FALL > before or size < EPS:
                break
        return tree.parameters(x)

    def _run(self, x: np.ndarray, optimizer: Optimizer | Minimizer, unit: float) -> np.ndarray:
        directions = self.directions * np.sqrt(unit)  # The curvature is then near 1.

        def moved(steps: np.ndarray) -> np.ndarray:
            return self._free(x + directions @ steps)

        def cost(steps: np.ndarray) -> float:
            return self.cost(self.pencil.tree.parameters(moved(steps))) / unit

        def gradient(steps: np.ndarray) -> np.ndarray:
            return self._slope(moved(steps)) @ directions / unit

        start = np.zeros(directions.shape[1])
        return self._unit(moved(_optimizers.minimize(optimizer, cost, gradient, start)))

    def _measure(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the quotient mu of a unit x, and half its gradient, which is ``A x - mu B x``."""
        return self.cost(self.pencil.tree.parameters(x)), self._slope(x) / 2

    def _slope(self, x: np.ndarray) -> np.ndarray:
        tree = self.pencil.tree
        slope = np.zeros(len(x))
        slope[tree.used] = tree.by_amplitudes(x, self.gradient(tree.parameters(x)))[tree.used]
        return slope - (self.earlier @ slope) @ self.images

    def _free(self, x: np.ndarray) -> np.ndarray:
        return x - (self.images @ x) @ self.earlier

    def _unit(self, x: np.ndarray) -> np.ndarray:
        return x / np.sqrt(x @ (self.pencil.operators[1] @ x))


class _InverseHessian:
    """BFGS's estimate: ``D D^T`` for the directions D, and a term of rank 2 for each step."""

    def __init__(self, directions: sparse.csr_array) -> None:
        self._directions, self._transpose = directions, directions.T.tocsr()
        self._terms, self._count = np.empty((2, _MEMORY, directions.shape[0])), 0

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        steps, partners = self._terms[:, : self._count]
        learnt = (steps @ vector) @ partners + (partners @ vector) @ steps
        return self._directions @ (self._transpose @ vector) + learnt

    def update(self, step: np.ndarray, change: np.ndarray) -> None:
        """Take in that ``step`` changed the gradient by ``change``."""
        self._count %= _MEMORY
        if (curvature := step @ change) > 0:
            image = self(change) / curvature
            self._terms[:, self._count] = step, (1 + change @ image) / curvature / 2 * step - image
            self._count += 1
