"""Rotations whose angles are read from tables: one description, which is counted or built.

The words that share an address are read together where the work qubits allow it, because a
reading's Toffoli gates grow only as the square root of its width.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from qiskit_phase.circuits import _qroam, arithmetic, gate_steps
from qiskit_phase.circuits._paulis import to_bits
from qiskit_phase.circuits.arithmetic import Condition
from qiskit_phase.circuits.bit_gates import Flip, Not
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Conjugation, Diagonal, Hadamard, Multiplexor, Step
from qiskit_phase.circuits.walsh import Table

_MOST_HELD = 60
"""Wider words are only ever counted, never built, so their low bits are left out."""


class Field(NamedTuple):
    """A word for each address, and what is done with it where ``condition`` holds.

    A word a of b bits stands for the angle ``t = 2 pi a / 2^b``. The action ``"y"`` is
    ``exp(-i t Y)`` on the target, ``"z"`` is ``exp(-i t Z)``, and ``"phase"`` is ``exp(i t)``.
    ``"copy"`` XORs the word into the targets. An address that is left out has the word 0.
    """

    action: Literal["y", "z", "phase", "copy"]
    targets: tuple[int, ...]
    condition: Condition
    width: int
    addresses: np.ndarray
    words: np.ndarray


class Workspace(NamedTuple):
    """The work qubits: the phase gradient, those for carries and flags, and from then on words."""

    gradient: range
    scratch: range

    @classmethod
    def after(cls, start: int, bits: int, conditions: int, address: int) -> "Workspace":
        """Return room for conditions and addresses of up to so many qubits."""
        size = max(bits - 1 + max(conditions - 1, 0), address - 1)
        return cls(range(start, start + bits), range(start + bits, start + bits + size))

    def use(self, field: Field, word: Sequence[int], control: int | None = None) -> Step:
        """Return a field's action, given the qubits that hold its word."""
        condition, split = field.condition, len(self.gradient) - 1
        if control is not None and field.action != "copy":
            condition = (*condition, (control, 1))
        outer, flag = arithmetic.flagged(condition, self.scratch[split:])
        if field.action == "copy":
            pairs = zip(word, field.targets, strict=True)
            return Conjugation(outer, [arithmetic.copied(*pair, flag) for pair in pairs])
        for target in field.targets:
            # Where the target is 1 the gradient is complemented, so the word is subtracted.
            is_y = field.action == "y"
            outer += [arithmetic.turn(target, 0.5), Hadamard(target)] if is_y else []
            outer += [] if is_y else [Not(target)]
            outer += [Flip(target, qubit) for qubit in self.gradient]
        return Conjugation(outer, arithmetic.addition(word, self.gradient, self.scratch, flag))


@dataclass(frozen=True, eq=False)
class Reading:
    """Fields that are read at once in ``copies`` copies, used in turn, and erased."""

    address: Sequence[int]
    fields: Sequence[Field]
    copies: int

    @property
    def width(self) -> int:
        """The bits of all the fields."""
        return sum(field.width for field in self.fields)

    def step(self, space: Workspace, control: int | None = None) -> Step:
        """Return the gates. With ``control``, the rotations act only where it is 1."""
        width, first = self.width, space.scratch.stop
        starts = range(first, first + (self.copies + 1) * width, width)
        registers = [range(*ends) for ends in pairwise(starts)]
        ones: list[list[int]] = [[] for _ in range(1 << len(self.address))]
        uses, start = [], 0
        for field in self.fields:
            for row, bit in np.argwhere(to_bits(field.words, field.width)).tolist():
                ones[field.addresses[row]].append(start + bit)
            uses.append(space.use(field, registers[0][start : start + field.width], control))
            start += field.width
        return Conjugation(_qroam.read(self.address, ones, registers, space.scratch), uses)


def cost(readings: Sequence[Reading], space: Workspace, control: int | None = None) -> Cost:
    """Return the cost of the readings' steps. Each shape of field is laid out only once."""
    total, first = Cost(), space.scratch.stop
    uses: dict[tuple[str, int, int], Cost] = {}
    for reading in readings:
        ones = sum(int(np.bitwise_count(field.words).sum()) for field in reading.fields)
        total += _qroam.cost(1 << len(reading.address), reading.width, reading.copies, ones)
        for field in reading.fields:
            shape = field.action, field.width, len(field.condition)
            if shape not in uses:
                word = range(first, first + field.width)
                uses[shape] = gate_steps.cost([space.use(field, word, control)])
            total += uses[shape]
    return total


def word_qubits(readings: Sequence[Reading]) -> int:
    """Return the qubits that the widest reading's words take."""
    return max((reading.width * reading.copies for reading in readings), default=0)


def plan(address: Sequence[int], fields: Sequence[Field], room: int | None) -> list[Reading]:
    """Group the fields, in their order, for few Toffoli gates with at most ``room`` word qubits."""
    if not fields:
        return []
    size, widths = 1 << len(address), [field.width for field in fields]
    room = sum(widths) * size if room is None else room
    powers = [1 << power for power in range(len(address) + 1)]

    def price(width: int) -> tuple[int, int]:
        fitting = (copies for copies in powers if copies * width <= room)
        return min((_qroam.cost(size, width, copies, 0).toffoli, copies) for copies in fitting)

    options = []
    for limit in {min(max(room // copies, *widths), sum(widths)) for copies in powers}:
        groups = list(_groups(widths, limit))
        prices = {width: price(width) for width in {width for _, width in groups}}
        readings = [Reading(address, fields[part], prices[width][1]) for part, width in groups]
        toffoli = sum(prices[width][0] for _, width in groups)
        options.append(((toffoli, word_qubits(readings), limit), readings))
    return min(options, key=lambda option: option[0])[1]


def _groups(widths: Sequence[int], limit: int) -> Iterator[tuple[slice, int]]:
    """Yield the longest runs whose widths sum to at most ``limit``, each with that sum."""
    start = total = 0
    for end, width in enumerate(widths):
        if total + width > limit:
            yield slice(start, end), total
            start, total = end, 0
        total += width
    yield slice(start, len(widths)), total


def rounded(step: Step, bits: int) -> Multiplexor | Diagonal:
    """Return a step with the nearest angles that words of ``bits`` bits can hold."""
    assert isinstance(step, Multiplexor | Diagonal)
    table, unit = step.table, _unit(step, bits)
    angles = np.rint(step.sign * table.angles / unit) * unit
    return replace(step, table=Table(table.qubits, table.points, angles), sign=1)


def _unit(step: Multiplexor | Diagonal, bits: int) -> float:
    """Return the angle of the word 1, in units of pi. A rotation's period is two turns."""
    return (4 if isinstance(step, Multiplexor) else 2) / (1 << bits)


def angle_fields(step: Multiplexor | Diagonal, bits: int, split: int) -> list[Field]:
    """Return a rounded step as fields, whose address is the first ``split`` qubits of its table."""
    table = step.table
    held = min(bits, _MOST_HELD)
    words = np.rint(table.angles / _unit(step, held)).astype(np.int64) % (1 << held)
    parts = by_condition(table.qubits, split, table.points, words)
    if isinstance(step, Diagonal):
        return [Field("phase", (), condition, bits, at, of) for condition, at, of in parts]
    return [
        Field(step.axis, (step.target,), condition, bits, at, of) for condition, at, of in parts
    ]


def by_condition(
    qubits: Sequence[int], split: int, points: np.ndarray, words: np.ndarray
) -> Iterator[tuple[Condition, np.ndarray, np.ndarray]]:
    """Yield each value of ``qubits[split:]`` that has words other than 0, with their addresses."""
    kept = np.flatnonzero(words)
    kept = kept[np.argsort(points[kept], kind="stable")]
    points, words = points[kept], words[kept]
    values, starts = np.unique(points >> split, return_index=True)
    for value, (start, end) in zip(values.tolist(), pairwise([*starts, len(kept)]), strict=True):
        condition = tuple((qubit, value >> bit & 1) for bit, qubit in enumerate(qubits[split:]))
        yield condition, points[start:end] & ((1 << split) - 1), words[start:end]
