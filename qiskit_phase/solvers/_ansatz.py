"""The default ansatz, and the exact simulation of any ansatz with its gradient."""

from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterExpression
from qiskit.circuit.library import real_amplitudes
from qiskit.transpiler import TranspilerError

from qiskit_phase.circuits.running import checked_state

_PARAMETERS_PER_AMPLITUDE = 2
"""With parameters to spare, the cost has in practice no false minimum."""


def default_ansatz(num_qubits: int) -> QuantumCircuit:
    """Return layers of RY and CX gates, deep enough to reach every real state."""
    layers = -(-_PARAMETERS_PER_AMPLITUDE * (2**num_qubits - 1) // num_qubits)
    return real_amplitudes(num_qubits, reps=layers - 1 if num_qubits > 1 else 0)


def starting_point(
    ansatz: QuantumCircuit, is_default: bool, rng: np.random.Generator
) -> np.ndarray:
    """Return random parameters; for the default ansatz, near those of the uniform state.

    A smooth field overlaps that state, so the first gradients are not exponentially small.
    """
    count, num_qubits = ansatz.num_parameters, ansatz.num_qubits
    if not is_default:
        return rng.uniform(-np.pi, np.pi, count)
    return rng.normal(0, count**-0.5, count) + np.pi / 2 * (np.arange(count) < num_qubits)


def checked_ansatz(ansatz: Any, num_qubits: int) -> QuantumCircuit:
    """Return a copy of ``ansatz`` in RX, RY, RZ and CX gates, with the same parameters."""
    if not checked_state(ansatz, num_qubits, "ansatz").num_parameters:
        raise ValueError("The ansatz must have parameters to optimize, and this one has none.")
    basis = ["rx", "ry", "rz", "cx"]
    try:
        flat = transpile(ansatz, basis_gates=basis, optimization_level=0)
    except TranspilerError as error:
        raise ValueError(f"The ansatz must be made of unitary gates: {error}") from error
    if others := flat.count_ops().keys() - {*basis, "barrier"}:
        raise ValueError(f"The ansatz must be made of unitary gates, got {sorted(others)}.")
    return flat


class _Gate(NamedTuple):
    """A CX is the permutation ``sources``. A rotation is ``cos + sin * factors * permutation``."""

    sources: np.ndarray
    factors: np.ndarray | None


class AnsatzSimulator:
    """States and gradients of a circuit from :func:`checked_ansatz`, up to its global phase."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self._size = 1 << circuit.num_qubits
        self._numbers = {parameter: i for i, parameter in enumerate(circuit.parameters)}
        self._gates: list[_Gate] = []
        angles, kinds = [], {}
        for instruction in circuit.data:
            if instruction.name != "barrier":
                key = (instruction.name, *(circuit.find_bit(q).index for q in instruction.qubits))
                if key not in kinds:
                    kinds[key] = self._gate(*key)
                self._gates.append(kinds[key])
                angles.append(instruction.params[0] if instruction.params else 0.0)
        # An angle is nearly always a bare parameter or a constant, which need no binding.
        bare = [i for i, angle in enumerate(angles) if isinstance(angle, Parameter)]
        self._bare = np.array([bare, [self._numbers[angles[i]] for i in bare]], dtype=np.int64)
        self._constants = np.array([0 if isinstance(a, ParameterExpression) else a for a in angles])
        self._expressions = {
            i: angle
            for i, angle in enumerate(angles)
            if isinstance(angle, ParameterExpression) and not isinstance(angle, Parameter)
        }

    def _gate(self, name: str, first: int, second: int = 0) -> _Gate:
        states = np.arange(self._size)
        ones = states >> first & 1
        if name == "cx":
            return _Gate(states ^ ones << second, None)
        if name == "rz":
            return _Gate(states, 1j * (2 * ones - 1))
        factors = 2.0 * ones - 1 if name == "ry" else np.full(self._size, -1j)
        return _Gate(states ^ 1 << first, factors)

    def state(self, values: np.ndarray) -> np.ndarray:
        """Return the state for the parameters ``values``."""
        state = np.eye(1, self._size)[0]
        for (sources, factors), cos, sin in zip(self._gates, *self._halves(values), strict=True):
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
        gradient = np.zeros(len(values))
        np.add.at(gradient, self._bare[1], slopes[self._bare[0]])
        for i, angle in self._expressions.items():
            for parameter in angle.parameters:
                inner = self._bound(angle.gradient(parameter), values)
                gradient[self._numbers[parameter]] += slopes[i] * inner
        return gradient

    def _halves(self, values: np.ndarray) -> tuple[list[float], list[float]]:
        """Return the cosine and the sine of half of each gate's angle."""
        angles = self._constants.astype(float)
        angles[self._bare[0]] = values[self._bare[1]]
        for i, angle in self._expressions.items():
            angles[i] = self._bound(angle, values)
        return np.cos(angles / 2).tolist(), np.sin(angles / 2).tolist()

    def _bound(self, expression: Any, values: np.ndarray) -> float:
        if isinstance(expression, ParameterExpression):
            given = {p: values[self._numbers[p]] for p in expression.parameters}
            expression = expression.bind(given).numeric()
        return complex(expression).real
