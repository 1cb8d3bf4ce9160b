"""The parts of VQLS, for users with a loop of their own."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase.assembly import to_sparse_pauli_op
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._ansatz import Ansatz, chosen_ansatz, fitted, full_layers, layered_ansatz
from qiskit_phase.solvers._costs import SMALL_QUBITS, Cost, CostName, make_cost
from qiskit_phase.solvers._linear_system import linear_system

_SHALLOW = 3


@dataclass(frozen=True, eq=False, repr=False)
class VQLSInputs:
    """A real system ``A y = b``, an ansatz for y, and a cost that exact simulation evaluates.

    The operator, the load and the cost are each built when they are first used. Unless an ansatz
    was chosen, the methods also take the parameters of a :class:`VQLSResult` of the same problem.

    Attributes:
        initial_point: A value for each of the ansatz's parameters.
    """

    initial_point: np.ndarray
    _cost: Cost
    _simulator: Ansatz
    _is_chosen: bool

    @cached_property
    def operator(self) -> SparsePauliOp:
        """A: the matrix divided by its norm, and negated if it is negative definite."""
        return to_sparse_pauli_op(self._cost.matrix)

    @cached_property
    def load(self) -> QuantumCircuit:
        """The circuit that prepares b from all zeros."""
        return self._cost.load.copy()

    @property
    def ansatz(self) -> QuantumCircuit:
        """The ansatz, in RX, RY, RZ and CX gates, with its parameters unbound."""
        return self._simulator.circuit

    @property
    def cost_name(self) -> str:
        """``"energy"``, ``"global"`` or ``"local"``."""
        return self._cost.name

    def cost(self, parameters: ArrayLike) -> float:
        """Return the cost of the ansatz's state."""
        ansatz, values = self._fitted(parameters)
        return self._cost.of_state(ansatz.state(values))[0]

    def gradient(self, parameters: ArrayLike) -> np.ndarray:
        """Return the cost's gradient, in about three times the time of the cost."""
        ansatz, values = self._fitted(parameters)
        state = ansatz.state(values)
        return ansatz.gradient(values, state, self._cost.of_state(state)[1])

    def solution(self, parameters: ArrayLike) -> np.ndarray:
        """Return the best multiple of the ansatz's state, in the user's order, units and sign."""
        ansatz, values = self._fitted(parameters)
        return self._cost.system.solution(self._cost.solution(ansatz.state(values)))

    def _fitted(self, parameters: ArrayLike) -> tuple[Ansatz, np.ndarray]:
        tree = None if self._is_chosen else self._cost.tree
        return fitted(parameters, "parameters", self._simulator, tree)

    def __repr__(self) -> str:
        return (
            f"<VQLSInputs on {self._cost.tree.num_qubits} qubits, with an ansatz of "
            f"{self._simulator.num_parameters:,} parameters>"
        )


def vqls_inputs(
    problem: ProblemOrMatrix,
    rhs: ArrayLike | None = None,
    *,
    cost: CostName = "auto",
    ansatz: QuantumCircuit | Literal["tree"] | None = None,
    depth: int | None = None,
    scaling: bool = False,
    seed: int | None = None,
) -> VQLSInputs:
    """Return the operator, the load's circuit, an ansatz, a starting point and the cost of VQLS.

    The arguments are those of :class:`VQLS` and its ``solve``, but the problem may have any size.
    The default ansatz is ``real_amplitudes`` with about two parameters per amplitude. Above 10
    qubits that would have thousands of gates, so the default is ``depth=3``.

    Raises:
        ValueError: The load is missing or zero, the system is singular, or the cost or the ansatz
            does not fit it. Above 10 qubits, the matrix is examined when the cost is first used.

    >>> from scipy.optimize import minimize
    >>> inputs = vqls_inputs([[2.0, -1.0], [-1.0, 2.0]], [8.0, -7.0], seed=0)
    >>> best = minimize(inputs.cost, inputs.initial_point, jac=inputs.gradient)
    >>> inputs.solution(best.x).round(3)
    array([ 3., -2.])
    """
    rng = np.random.default_rng(seed)
    objective = make_cost(linear_system(problem, rhs, scaling, max_qubits=None), cost)
    num_qubits = objective.tree.num_qubits
    simulator = chosen = chosen_ansatz(objective.tree, ansatz, depth)
    if simulator is None:
        is_small = objective.system.num_qubits <= SMALL_QUBITS
        simulator = full_layers(num_qubits) if is_small else layered_ansatz(num_qubits, _SHALLOW)
    return VQLSInputs(simulator.starting_point(rng), objective, simulator, chosen is not None)
