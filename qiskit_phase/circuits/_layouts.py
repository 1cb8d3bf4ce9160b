"""Two ways to arrange a look-up's angles and moves in tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_phase.circuits import _readings, gate_steps
from qiskit_phase.circuits._readings import Field, Reading, Workspace
from qiskit_phase.circuits.arithmetic import Condition
from qiskit_phase.circuits.bit_gates import And, Flip
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Diagonal, Multiplexor, Step, Steps

Side = list[Reading | Step]


@dataclass(frozen=True, eq=False)
class Contents:
    """What the tables must hold.

    Attributes:
        system: The qubits of the column.
        index: The qubits of the slot, which follow them.
        sides: For each side of U, the rounded steps of V.
        points: The values of both registers that occur.
        moves: For each point, the bits to copy to work qubits.
        moved: The work qubit of each such bit. These follow the index.
        bits: The size of an angle.
    """

    system: range
    index: range
    sides: Sequence[Sequence[Multiplexor | Diagonal]]
    points: np.ndarray
    moves: np.ndarray
    moved: dict[int, int]
    bits: int


class Layout(NamedTuple):
    """The work qubits, and for each side of U its gates and readings, not yet split to fit."""

    space: Workspace
    sides: list[Side]

    @property
    def widest(self) -> int:
        """The bits of the widest field, which must fit."""
        return max((f.width for each in self._all_readings() for f in each.fields), default=0)

    def planned(self, room: int | None) -> "Layout":
        """Return it with each reading split and copied for ``room`` word qubits."""
        sides: list[Side] = [[] for _ in self.sides]
        for side, parts in zip(sides, self.sides, strict=True):
            for part in parts:
                if isinstance(part, Reading):
                    side += _readings.plan(part.address, part.fields, room)
                else:
                    side.append(part)
        return Layout(self.space, sides)

    @property
    def end(self) -> int:
        """The qubit after the last work qubit."""
        return self.space.scratch.stop + _readings.word_qubits(self._all_readings())

    def cost(self, control: int | None = None) -> Cost:
        """Return the cost of both sides. With ``control``, the rotations have that control."""
        total = Cost()
        for side in self.sides:
            total += _readings.cost(
                [p for p in side if isinstance(p, Reading)], self.space, control
            )
            total += gate_steps.cost([part for part in side if not isinstance(part, Reading)])
        return total if len(self.sides) > 1 else 2 * total

    def around(self, middle: Steps, control: int | None = None) -> list[Step]:
        """Return the first side, ``middle``, and the last side undone."""
        sides = [
            [part.step(self.space, control) if isinstance(part, Reading) else part for part in side]
            for side in self.sides
        ]
        return [*sides[0], *middle, *gate_steps.inverse(sides[-1])]

    def _all_readings(self) -> list[Reading]:
        return [part for side in self.sides for part in side if isinstance(part, Reading)]


def by_column(contents: Contents) -> Layout:
    """Return one word per column, with all its angles and moves. This suits even columns."""
    system, index, bits = contents.system, contents.index, contents.bits
    parts = _readings.by_condition(range(index.stop), len(system), contents.points, contents.moves)
    copies = [_copy(contents.moved, *part) for part in parts]
    sides: list[Side] = []
    for steps in contents.sides:
        angles = [f for step in steps for f in _readings.angle_fields(step, bits, len(system))]
        sides.append([Reading(system, [*angles, *copies], 1)])
    # If the sides differ, a control joins their conditions.
    conditions = len(index) + len(sides) - 1
    start = index.stop + len(contents.moved)
    return Layout(Workspace.after(start, bits, conditions, len(system)), sides)


def by_entry(contents: Contents) -> Layout:
    """Return one table per level of V's tree, and one of moves. This suits a few full columns.

    Each column has a run of the tables whose length is a power of two, and the longest come first.
    So a slot's place is the start of its column's run XOR the slot. Above its run, a column's tree
    has the angle 0, as have the columns that share its place there.
    """
    system, index, bits = contents.system, contents.index, contents.bits
    split, low = len(system), (1 << len(system)) - 1
    lasts = np.zeros(1 << split, dtype=np.int64)
    np.maximum.at(lasts, contents.points & low, contents.points >> split)
    lengths = np.where(lasts > 0, 1 << np.frexp(lasts)[1].astype(np.int64), 0)
    order, starts = np.argsort(-lengths, kind="stable"), np.empty_like(lengths)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]

    first = index.stop + len(contents.moved)
    place = range(first, first + (int(lengths.sum()) - 1).bit_length())
    allowed = range(place.stop, place.stop + len(index) - 1)
    beyond = range(allowed.stop, allowed.stop + len(allowed))
    columns = np.flatnonzero(lengths)
    heads = [
        _copy(dict(enumerate(qubits)), (), columns, words[columns])
        for qubits, words in ((place, starts), (allowed, (lengths - 1) >> 1))
    ]
    head = Reading(system, [field for field in heads if field.width], 1)

    def placed(level: int, points: np.ndarray) -> np.ndarray:
        return starts[points & low] >> level ^ points >> split

    # A slot beyond its column's run has the place of another's, and must not take that one's move.
    marks = [And(*qubits, (1, 0)) for qubits in zip(index[1:], allowed, beyond, strict=True)]
    inside = tuple((qubit, 0) for qubit in beyond)
    moves = _copy(contents.moved, inside, placed(0, contents.points), contents.moves)
    flips = [Flip(*pair) for pair in zip(index, place[: len(index)], strict=True)]
    sides: list[Side] = []
    for steps in contents.sides:
        side: Side = [head]
        for step in steps:
            level = split + len(index) - len(step.table.qubits)
            fields = _readings.angle_fields(step, bits, len(step.table.qubits))
            fields = [field._replace(addresses=placed(level, field.addresses)) for field in fields]
            side += [Reading(place[level:], fields, 1), *flips[:level][-1:]]
        reading = Reading(place, [moves] if moves.width else [], 1)
        sides.append([*side, *marks, reading, *gate_steps.inverse(marks), *flips, head])
    conditions, address = max(len(inside), 1), max(split, len(place))
    return Layout(Workspace.after(beyond.stop, bits, conditions, address), sides)


def used_bits(words: np.ndarray) -> list[int]:
    """Return the bits that are 1 in any of the words."""
    union = int(np.bitwise_or.reduce(words))
    return [bit for bit in range(union.bit_length()) if union >> bit & 1]


def _copy(
    qubits: dict[int, int], condition: Condition, addresses: np.ndarray, words: np.ndarray
) -> Field:
    """Return the field that XORs each bit into its qubit, less the bits that are always 0."""
    used, packed = used_bits(words), np.zeros_like(words)
    for place, bit in enumerate(used):
        packed |= (words >> bit & 1) << place
    targets = tuple(qubits[bit] for bit in used)
    return Field("copy", targets, condition, len(used), addresses, packed)
