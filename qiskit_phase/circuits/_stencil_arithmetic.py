"""Reversible arithmetic on registers, and its action on many basis states at once.

A register is a sequence of qubits, least significant first. Work qubits start and end as zeros.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.bit_gates import And, Flip, Not
from qiskit_phase.circuits.gate_steps import Conjugation, Step, Steps


def read(states: np.ndarray, register: Sequence[int]) -> np.ndarray:
    """Return the register's value in each basis state."""
    values, start = np.zeros_like(states), 0
    for end in range(1, len(register) + 1):
        if end == len(register) or register[end] != register[end - 1] + 1:
            values |= (states >> register[start] & ((1 << (end - start)) - 1)) << start
            start = end
    return values


def set_bits(value: int, register: Sequence[int]) -> list[int]:
    """Return the qubits that are 1 if the register holds ``value``."""
    return [qubit for bit, qubit in enumerate(register) if value >> bit & 1]


def step_along(register: Sequence[int], move: int, down: int, work: int) -> Step:
    """Return the step that adds 1 cyclically if ``move`` is 1, or subtracts 1 if ``down`` is too.

    It takes under 9 CX gates per bit, and a work qubit for each bit but one, from ``work`` on.
    """
    carries = [move, *range(work, work + len(register) - 1)]
    ladder = [And(carries[k], register[k], carries[k + 1]) for k in range(len(register) - 1)]
    steps: list[Step] = list(ladder)
    for k in reversed(range(1, len(register))):
        steps += [Flip(carries[k], register[k]), ladder[k - 1]._replace(undo=True)]
    # To subtract is to add to the complement. No carry depends on the top bit.
    return Conjugation(
        [Flip(down, qubit) for qubit in register[:-1]], [*steps, Flip(move, register[0])]
    )


def write_pieces(
    register: Sequence[int],
    starts: Sequence[int],
    values: Sequence[int],
    targets: Sequence[int],
    work: int,
    clean: bool = True,
) -> list[Step]:
    """Return steps that XOR a piecewise constant function of the register into ``targets``.

    They walk down the binary tree of the register's values, and enter only the branches in which a
    piece ends. So each piece takes about 6 CX gates per bit.

    Args:
        register: The function's argument.
        starts: Where each piece starts, ascending from 0.
        values: The function's value on each piece.
        targets: The register for the value.
        work: The first work qubit. There is one for each bit but one, at most.
        clean: The targets start as zeros, which saves gates. The steps then take no control.
    """
    untouched = set(targets if clean else ())

    def constant(low: int, bits: int) -> int | None:
        met = values[bisect_right(starts, low) - 1 : bisect_left(starts, low + (1 << bits))]
        return met[0] if len(set(met)) == 1 else None

    def flips(control: int | None, value: int) -> list[Step]:
        qubits = set_bits(value, targets)
        untouched.difference_update(qubits)
        return [Not(qubit) if control is None else Flip(control, qubit) for qubit in qubits]

    def branch(control: int | None, low: int, bits: int, done: int, free: int) -> list[Step]:
        """Write the values from ``low`` on where ``control`` is 1; ``done`` is written already."""
        if (value := constant(low, bits)) is not None:
            return flips(control, value ^ done)
        bits -= 1
        top, halves = register[bits], [constant(low + (side << bits), bits) for side in (0, 1)]
        # A constant half is written for both, and the other half corrects it.
        usual = done if done in halves else next((v for v in halves if v is not None), done)
        steps = flips(control, usual ^ done)
        for side, value in enumerate(halves):
            if value == usual:
                continue
            start = low + (side << bits)
            changed = [] if value is None else set_bits(value ^ usual, targets)
            if control is None:
                inner = branch(top, start, bits, usual, free)
                steps.append(Conjugation([] if side else [Not(top)], inner))
            elif len(changed) == 1 and changed[0] in untouched:
                untouched.remove(changed[0])
                steps.append(And(control, top, changed[0], (1, side)))
            else:
                inner = branch(free, start, bits, usual, free + 1)
                steps.append(Conjugation([And(control, top, free, (1, side))], inner))
        return steps

    return branch(None, 0, len(register), 0, work)


def write_points(
    register: Sequence[int],
    points: dict[int, int],
    targets: Sequence[int],
    work: int,
    clean: bool = True,
) -> list[Step]:
    """Return :func:`write_pieces` for a function that is 0 except at a few points."""
    pieces = {0: 0} | {point + 1: 0 for point in points} | points
    starts = sorted(pieces)
    return write_pieces(register, starts, [pieces[s] for s in starts], targets, work, clean)


def qubits_needed(steps: Steps) -> int:
    """Return one more than the highest qubit of some X, CX and AND gates."""
    return 1 + max((max(gate[:3]) for gate in _gates(steps)), default=-1)


def permuted(steps: Steps, states: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return what X, CX and AND gates make of basis states of the ``num_qubits`` low qubits.

    The qubits above those are work qubits. The cost is one pass over the states' bits per gate.
    """
    bits = np.zeros((max(num_qubits, qubits_needed(steps)), (len(states) + 7) // 8), np.uint8)
    for qubit in range(num_qubits):
        bits[qubit] = np.packbits(states & (1 << qubit) != 0)
    for gate in _gates(steps):
        if isinstance(gate, Not):
            bits[gate.qubit] ^= 255
        elif isinstance(gate, Flip):
            bits[gate.target] ^= bits[gate.control]
        else:
            first, second = (
                bits[qubit] if value else ~bits[qubit]
                for qubit, value in zip(gate[:2], gate.values, strict=True)
            )
            assert gate.undo or not bits[gate.target].any(), "An AND gate's target is not 0."
            bits[gate.target] ^= first & second
            assert not (gate.undo and bits[gate.target].any()), "An AND gate is not undone."
    assert not bits[num_qubits:].any(), "A work qubit does not end as 0."
    result = np.zeros_like(states)
    for qubit in range(num_qubits):
        result |= np.unpackbits(bits[qubit], count=len(states)).astype(states.dtype) << qubit
    return result


def _gates(steps: Steps) -> list[Not | Flip | And]:
    flat = gate_steps.flat(steps)
    gates = [gate for gate in flat if isinstance(gate, Not | Flip | And)]
    assert len(gates) == len(flat)
    return gates
