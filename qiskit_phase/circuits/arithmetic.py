"""Conditions, additions and reflections on clean work qubits."""

from collections.abc import Sequence

import numpy as np

from qiskit_phase.circuits.bit_gates import And, Flip, Not, Toffoli
from qiskit_phase.circuits.gate_steps import (
    Conjugation,
    Diagonal,
    Hadamard,
    Multiplexor,
    Step,
    Steps,
    inverse,
)
from qiskit_phase.circuits.walsh import Table

Condition = tuple[tuple[int, int], ...]
"""Qubits, each with the value that it must have."""


def flagged(condition: Condition, work: Sequence[int]) -> tuple[list[Step], int | None]:
    """Return steps, and the qubit that is 1 after them where ``condition`` holds, if there is one.

    They take one Toffoli gate and one work qubit for each qubit of the condition but the first.
    """
    if not condition:
        return [], None
    (flag, value), *others = condition
    steps: list[Step] = [] if value else [Not(flag)]
    for (qubit, value), target in zip(others, work[: len(others)], strict=True):
        steps.append(And(flag, qubit, target, (1, value)))
        flag = target
    return steps, flag


def copied(source: int, target: int, flag: int | None) -> Step:
    """Return the XOR of one qubit into another, where ``flag`` is 1."""
    return Flip(source, target) if flag is None else Toffoli(flag, source, target)


def addition(
    word: Sequence[int], total: Sequence[int], work: Sequence[int], flag: int | None
) -> list[Step]:
    """Return steps that add ``word`` to ``total`` modulo 2^b, where ``flag`` is 1.

    They take b - 1 work qubits and Toffoli gates, and b more Toffoli gates with a flag (Gidney,
    arXiv:1709.06648). Work qubit i holds the carry out of bit i.
    """
    steps: list[Step] = []
    ends: list[Steps] = []
    for bit, (source, target) in enumerate(zip(word, total, strict=True)):
        carry = work[bit - 1 : bit] if bit else []
        mix = [Flip(qubit, source) for qubit in carry]
        onward: list[Step] = []
        if bit < len(word) - 1:
            onward = [Flip(qubit, target) for qubit in carry]
            onward += [And(source, target, work[bit]), *(Flip(q, work[bit]) for q in carry)]
        steps += [*mix, *onward]
        ends.append([*inverse(onward), copied(source, target, flag), *mix])
    return steps + [step for end in reversed(ends) for step in end]


def turn(qubit: int, angle: float) -> Step:
    """Return an RZ gate. The angle is in units of pi."""
    return Multiplexor("z", qubit, _constant(angle))


def phase_gradient(qubits: Sequence[int]) -> list[Step]:
    """Return the preparation of the state that gains the phase ``2 pi a / 2^b`` when a is added."""
    turns = (turn(qubit, -(2.0 ** (bit + 1 - len(qubits)))) for bit, qubit in enumerate(qubits))
    return [*map(Hadamard, qubits), *turns]


def negation(qubit: int) -> Step:
    """Return a Z gate."""
    return Conjugation([Hadamard(qubit)], [Not(qubit)])


def reflection(index: Sequence[int], work: Sequence[int]) -> list[Step]:
    """Return ``2 P - I``, where P projects ``index`` on zeros."""
    mark, flag = flagged(tuple((qubit, 0) for qubit in index), work)
    return [] if flag is None else [Conjugation(mark, [negation(flag)]), Diagonal(_constant(1.0))]


def _constant(angle: float) -> Table:
    return Table((), np.zeros(1, dtype=np.int64), np.array([angle]))
