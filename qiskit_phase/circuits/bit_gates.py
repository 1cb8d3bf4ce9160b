"""The steps that permute basis states: X, CX and Toffoli gates."""

from math import pi
from typing import NamedTuple

from qiskit import QuantumCircuit


class Not(NamedTuple):
    """An X gate."""

    qubit: int


class Flip(NamedTuple):
    """A CX gate."""

    control: int
    target: int


class Toffoli(NamedTuple):
    """A flip of ``target``, in any state, where both controls are 1. It takes 6 CX gates."""

    first: int
    second: int
    target: int


class And(NamedTuple):
    """A flip of ``target`` from 0, where the two controls have their ``values``.

    It takes 3 CX gates, because its phase may be wrong on the states that do not occur. With
    ``undo`` it takes the target back to 0, which a measurement can do without a Toffoli gate.
    """

    first: int
    second: int
    target: int
    values: tuple[int, int] = (1, 1)
    undo: bool = False


BitGate = Not | Flip | Toffoli | And


def append_bit_gate(circuit: QuantumCircuit, gate: BitGate) -> None:
    """Add a gate to ``circuit`` as X, H, RY, RZ and CX gates."""
    if isinstance(gate, Not):
        circuit.x(gate.qubit)
    elif isinstance(gate, Flip):
        circuit.cx(*gate)
    elif isinstance(gate, And):
        # Margolus's gate, which is its own inverse.
        negated = [qubit for qubit, value in zip(gate[:2], gate.values, strict=True) if not value]
        for qubit in negated:
            circuit.x(qubit)
        circuit.ry(pi / 4, gate.target)
        for control, sign in ((gate.second, 1), (gate.first, -1), (gate.second, -1)):
            circuit.cx(control, gate.target)
            circuit.ry(sign * pi / 4, gate.target)
        for qubit in negated:
            circuit.x(qubit)
    else:
        first, second, target = gate
        circuit.h(target)
        for control, sign in ((second, -1), (first, 1), (second, -1), (first, 1)):
            circuit.cx(control, target)
            circuit.rz(sign * pi / 4, target)
        circuit.h(target)
        circuit.rz(pi / 4, [first, second])
        circuit.cx(first, second)
        circuit.rz(-pi / 4, second)
        circuit.cx(first, second)
        circuit.global_phase += pi / 8
