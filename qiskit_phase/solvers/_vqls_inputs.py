"""The parts of VQLS, for users with a loop of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._support import checks
from qiskit_phase.assembly import to_sparse_pauli_op
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers import _ansatz
from qiskit_phase.solvers._costs import Cost, CostName, make_cost
from qiskit_phase.solvers._linear_system import linear_system


@dataclass(frozen=True, eq=False, repr=False)
class VQLSInputs:
    """A real system ``A y = b``, an ansatz for y, and a cost that exact simulation evaluates.

    Attributes:
        load: Prepares b from all zeros.
        ansatz: In RX, RY, RZ and CX gates.
        initial_point: A value for each of its parameters.
        cost_name: ``"energy"``, ``"global"`` or ``"local"``.
    """

    load: QuantumCircuit
    ansatz: QuantumCircuit
    initial_point: np.ndarray
    cost_name: str
    _cost: Cost
    _simulator: _ansatz.AnsatzSimulator

    @cached_property
    def operator(self) -> SparsePauliOp:
        """A: the matrix over its norm, and negated if it is negative definite."""
        return to_sparse_pauli_op(self._cost.matrix)

    def cost(self, parameters: ArrayLike) -> float:
        """Return the cost of the ansatz's state."""
        return self._evaluate(self._checked(parameters))[0]

    def gradient(self, parameters: ArrayLike) -> np.ndarray:
        """Return the cost's gradient, in about three times the time of the cost."""
        values = self._checked(parameters)
        return self._simulator.gradient(values, *self._evaluate(values)[1:])

    def solution(self, parameters: ArrayLike) -> np.ndarray:
        """Return the best multiple of the ansatz's state, in the user's order, units and sign."""
        return self._cost.system.solution(self._y(self._checked(parameters)))

    def _y(self, values: np.ndarray) -> np.ndarray:
        return self._cost.solution(self._simulator.state(values))

    def _evaluate(self, values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the cost, the state, and the cost's derivative by the state's conjugate."""
        state = self._simulator.state(values)
        images = np.array([self._cost.numerator_times(state), self._cost.denominator @ state])
        value, slopes = self._cost.value(*(images @ state.conj()).real)
        return value, state, slopes @ images

    def _checked(self, parameters: ArrayLike) -> np.ndarray:
        return checked_point(parameters, self.ansatz, "parameters")

    def __repr__(self) -> str:
        return (
            f"<VQLSInputs on {self.ansatz.num_qubits} qubits: the {self.cost_name} cost of "
            f"{self.ansatz.num_parameters:,} parameters>"
        )


def vqls_inputs(
    problem: ProblemOrMatrix,
    rhs: ArrayLike | None = None,
    *,
    cost: CostName = "auto",
    ansatz: QuantumCircuit | None = None,
    scaling: bool = False,
    seed: int | None = None,
) -> VQLSInputs:
    """Return the operator, the load's circuit, an ansatz, a starting point and the cost of VQLS.

    The arguments are those of :class:`VQLS` and its ``solve``.

    Raises:
        ValueError: The load is missing or zero, the system is singular or too large to simulate,
            or the cost or the ansatz does not fit it.

    >>> from scipy.optimize import minimize
    >>> inputs = vqls_inputs([[2.0, -1.0], [-1.0, 2.0]], [8.0, -7.0], seed=0)
    >>> best = minimize(inputs.cost, inputs.initial_point, jac=inputs.gradient)
    >>> inputs.solution(best.x).round(3)
    array([ 3., -2.])
    """
    objective = make_cost(linear_system(problem, rhs, scaling), cost)
    return make_inputs(objective, ansatz, np.random.default_rng(seed))


def make_inputs(cost: Cost, ansatz: QuantumCircuit | None, rng: np.random.Generator) -> VQLSInputs:
    """Return the inputs for a cost, with the user's ansatz or the default."""
    num_qubits = cost.load.num_qubits
    if ansatz is None:
        circuit = _ansatz.default_ansatz(num_qubits)
    else:
        circuit = _ansatz.checked_ansatz(ansatz, num_qubits)
    start = _ansatz.starting_point(circuit, ansatz is None, rng)
    simulator = _ansatz.AnsatzSimulator(circuit)
    return VQLSInputs(cost.load.copy(), circuit, start, cost.name, cost, simulator)


def checked_point(point: ArrayLike, ansatz: QuantumCircuit, name: str) -> np.ndarray:
    """Return a real value for each of the ansatz's parameters."""
    return checks.vector(checks.numeric(point, name, real=True), name, ansatz.num_parameters)
