"""The choice of an ansatz, and the exact simulation of any circuit with its gradient."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterExpression, ParameterVector
from qiskit.circuit.library import real_amplitudes
from qiskit.transpiler import TranspilerError

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.running import checked_state
from qiskit_phase.solvers._tree import TreeAnsatz


class GateAngles:
    """The angles of a circuit's rotations that depend on its parameters, and the chain rule.

    A parameter may enter several gates, and through any expression.
    """

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit = circuit
        self._numbers = {parameter: i for i, parameter in enumerate(circuit.parameters)}
        angles = [gate.params[0] for gate in circuit.data if gate.is_parameterized()]
        self.count = len(angles)
        # An angle is nearly always a bare parameter, which needs no binding.
        bare = [i for i, angle in enumerate(angles) if isinstance(angle, Parameter)]
        self._bare = np.array([bare, [self._numbers[angles[i]] for i in bare]], dtype=np.int64)
        self._expressions = {i: a for i, a in enumerate(angles) if not isinstance(a, Parameter)}

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the angles for the parameters ``values``."""
        angles = np.empty(self.count)
        angles[self._bare[0]] = values[self._bare[1]]
        for i, angle in self._expressions.items():
            angles[i] = self._bound(angle, values)
        return angles

    def gradient(self, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the gradient by the parameters, given the derivative by each angle."""
        gradient = np.zeros(len(values))
        np.add.at(gradient, self._bare[1], slopes[self._bare[0]])
        for i, angle in self._expressions.items():
            for parameter in angle.parameters:
                inner = self._bound(angle.gradient(parameter), values)
                gradient[self._numbers[parameter]] += slopes[i] * inner
        return gradient

    def circuit(self) -> QuantumCircuit:
        """Return the circuit with the angles as its parameters, so that each can shift alone."""
        result, angles = (
            QuantumCircuit(self._circuit.qubits),
            iter(ParameterVector("a", self.count)),
        )
        for gate in self._circuit.data:
            if gate.is_parameterized():
                getattr(result, gate.name)(next(angles), *gate.qubits)
            else:
                result.append(gate)
        return result

    def _bound(self, expression: Any, values: np.ndarray) -> float:
        if isinstance(expression, ParameterExpression):
            given = {p: values[self._numbers[p]] for p in expression.parameters}
            expression = expression.bind(given).numeric()
        return complex(expression).real


class _Gate(NamedTuple):
    """A CX is the permutation ``sources``. A rotation is ``cos + sin * factors * permutation``."""

    sources: np.ndarray
    factors: np.ndarray | None


class CircuitAnsatz:
    """States, up to a global phase, and gradients of a circuit of RX, RY, RZ and CX gates.

    Args:
        circuit: The ansatz.
        centre: The parameters near which a search starts. With none, it starts anywhere.
    """

    def __init__(self, circuit: QuantumCircuit, centre: np.ndarray | None = None) -> None:
        self.circuit, self.num_parameters, self._centre = circuit, circuit.num_parameters, centre
        self._angles = GateAngles(circuit)
        self.num_angles = self._angles.count
        gates = [gate for gate in circuit.data if gate.name != "barrier"]
        self._keys = [(g.name, *(circuit.find_bit(q).index for q in g.qubits)) for g in gates]
        self._varies = np.array([gate.is_parameterized() for gate in gates])
        fixed = [0 if gate.is_parameterized() else sum(gate.params) for gate in gates]
        self._fixed = np.array(fixed, dtype=float)

    def bound(self, values: np.ndarray) -> QuantumCircuit:
        """Return the circuit for the parameters ``values``."""
        return self.circuit.assign_parameters(values)

    def starting_point(self, rng: np.random.Generator) -> np.ndarray:
        """Return random parameters."""
        if self._centre is None:
            return rng.uniform(-np.pi, np.pi, self.num_parameters)
        return rng.normal(self._centre, self.num_parameters**-0.5)

    def state(self, values: np.ndarray) -> np.ndarray:
        """Return the state for the parameters ``values``."""
        gates, state = self._gates, np.eye(1, 1 << self.circuit.num_qubits)[0]
        for (sources, factors), cos, sin in zip(gates, *self._halves(values), strict=True):
            moved = state[sources]
            state = moved if factors is None else cos * state + sin * (factors * moved)
        return state

    def gradient(self, values: np.ndarray, state: np.ndarray, image: np.ndarray) -> np.ndarray:
        """Return the gradient of ``<state|O|state>``, given ``image = O state`` for a Hermitian O.

        Both vectors go backwards through the circuit once, whatever the number of parameters.
        """
        slopes, (cosines, sines) = np.zeros(len(self._gates)), self._halves(values)
        pair = np.array([state, image])
        for i, (sources, factors) in reversed(list(enumerate(self._gates))):
            moved = pair.take(sources, axis=1)
            if factors is not None:
                moved *= factors
                slopes[i] = np.vdot(pair[1], moved[0]).real
                moved = cosines[i] * pair - sines[i] * moved
            pair = moved
        return self._angles.gradient(values, slopes[self._varies])

    @cached_property
    def _gates(self) -> list[_Gate]:
        distinct, num_qubits = set(self._keys), self.circuit.num_qubits
        what, remedy = f"Simulating an ansatz on {num_qubits} qubits", "Use a smaller problem."
        require_memory((24 * len(distinct) + 200) << num_qubits, what, remedy)
        gates = {key: self._gate(*key) for key in distinct}
        return [gates[key] for key in self._keys]

    def _gate(self, name: str, first: int, second: int = 0) -> _Gate:
        states = np.arange(1 << self.circuit.num_qubits)
        ones = states >> first & 1
        if name == "cx":
            return _Gate(states ^ ones << second, None)
        if name == "rz":
            return _Gate(states, 1j * (2 * ones - 1))
        factors = 2.0 * ones - 1 if name == "ry" else np.full(len(states), -1j)
        return _Gate(states ^ 1 << first, factors)

    def _halves(self, values: np.ndarray) -> tuple[list[float], list[float]]:
        """Return the cosine and the sine of half of each gate's angle."""
        angles = self._fixed.copy()
        angles[self._varies] = self._angles(values)
        return np.cos(angles / 2).tolist(), np.sin(angles / 2).tolist()


Ansatz = TreeAnsatz | CircuitAnsatz


def chosen_ansatz(tree: TreeAnsatz, circuit: Any, depth: int | None) -> Ansatz | None:
    """Return the ansatz that the options ``ansatz`` and ``depth`` ask for, if either is given."""
    if (depth := checked_depth(circuit, depth)) is not None:
        return layered_ansatz(tree.num_qubits, depth)
    if isinstance(circuit, str):
        if circuit != "tree":
            raise ValueError(f"ansatz must be a QuantumCircuit or 'tree', got {circuit!r}.")
        return tree
    return None if circuit is None else CircuitAnsatz(_unrolled(circuit, tree.num_qubits))


def checked_depth(circuit: Any, depth: int | None) -> int | None:
    """Return the option ``depth``, which excludes the option ``ansatz``."""
    if depth is not None and circuit is not None:
        raise ValueError("depth chooses an ansatz of layers. Give depth or ansatz, not both.")
    return None if depth is None else checks.integer(depth, "depth", 0)


def layered_ansatz(num_qubits: int, depth: int) -> CircuitAnsatz:
    """Return an RY on each qubit, and ``depth`` times a chain of CX gates and RY gates again.

    It starts near the uniform state. A smooth field overlaps that, so the first gradients are not
    exponentially small.
    """
    gate_steps.require_size(num_qubits * (depth + 1), "The ansatz", "Use a smaller depth.")
    circuit = real_amplitudes(num_qubits, reps=depth if num_qubits > 1 else 0)
    return CircuitAnsatz(circuit, np.pi / 2 * (np.arange(circuit.num_parameters) < num_qubits))


def full_layers(num_qubits: int) -> CircuitAnsatz:
    """Return layers that reach every real state, with about two parameters per amplitude.

    With parameters to spare, a cost has in practice no false minimum. The tree has half as many,
    but its angles lose their effect where amplitudes vanish. That stalls an optimizer that moves
    the angles themselves, and lets noise drown their gradients.
    """
    return layered_ansatz(num_qubits, _full_count(num_qubits) // num_qubits - 1)


def fitted(
    point: ArrayLike, name: str, ansatz: Ansatz, tree: TreeAnsatz | None
) -> tuple[Ansatz, np.ndarray]:
    """Return the ansatz that a user's parameters are for, and their checked values.

    If ``ansatz`` is only a default, ``tree`` is given. The parameters may then be those of the tree
    or of the full layers too, which their number tells apart.
    """
    values = checks.numeric(point, name, real=True)
    if tree is not None and values.size != ansatz.num_parameters:
        counts = tree.num_parameters, _full_count(tree.num_qubits)
        if values.size not in counts:
            lengths = " or of length ".join(map(str, sorted({ansatz.num_parameters, *counts})))
            raise ValueError(
                f"{name} must be a vector of length {lengths}, one value per parameter of a "
                f"default ansatz, got shape {values.shape}."
            )
        ansatz = tree if values.size == counts[0] else full_layers(tree.num_qubits)
    return ansatz, checks.vector(values, name, ansatz.num_parameters)


def _full_count(num_qubits: int) -> int:
    return -(-2 * (2**num_qubits - 1) // num_qubits) * num_qubits if num_qubits > 1 else 1


def _unrolled(ansatz: Any, num_qubits: int) -> QuantumCircuit:
    """Return a copy of the user's ansatz in RX, RY, RZ and CX gates, with the same parameters."""
    checked_state(ansatz, num_qubits, "ansatz")
    basis = ["rx", "ry", "rz", "cx"]
    try:
        flat = transpile(ansatz, basis_gates=basis, optimization_level=0)
    except TranspilerError as error:
        raise ValueError(f"The ansatz must be made of unitary gates: {error}") from error
    if others := flat.count_ops().keys() - {*basis, "barrier"}:
        raise ValueError(f"The ansatz must be made of unitary gates, got {sorted(others)}.")
    if not any(gate.is_parameterized() for gate in flat.data):
        raise ValueError("The ansatz must have parameters to optimize, and this one has none.")
    return flat
