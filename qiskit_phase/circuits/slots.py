"""The encoding ``V^H W V`` of a sparse matrix, with a slot of the index register for each mask."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support.arrays import is_hermitian
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._block_encoding import BlockEncoding, reflection_cx
from qiskit_phase.circuits._paulis import chosen_string, phases, string_phases, to_bits
from qiskit_phase.circuits.gate_steps import Conjugation, Flip, Hadamard, Multiplexor, Step
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.walsh import Table

_MOST_COUNTED = 1 << 21
"""Past this many entries no circuit can be built, and a sample of the columns gives the CX gates
per rotation."""

_SAMPLE = 1 << 17


class _Slots(NamedTuple):
    """The symmetric pattern off the diagonal, each entry's slot, each slot's mask, and V's size."""

    rows: np.ndarray
    columns: np.ndarray
    slots: np.ndarray
    masks: np.ndarray
    rotations: int


class SlotEncoding:
    """A unitary whose block at ``addresses`` is ``matrix``. No other address may ever occur.

    Where the system is in state j, V gives the slot of entry (i, j) the amplitude
    ``sqrt(|matrix[i, j]| weights[i] / weights[j])``, and spare slots the remainder. So the squares
    must sum to at most 1 in each column. W takes j to i. Nothing is laid out until it is needed.

    Args:
        matrix: Canonical, with a row for each address.
        addresses: The basis state of each row.
        num_qubits: The number of the system's qubits.
        weights: Positive, and only for a Hermitian matrix. By default they are equal.
        tuned: Also try the masks in ascending order, which suits columns with many entries.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        addresses: np.ndarray,
        num_qubits: int,
        weights: np.ndarray | None = None,
        tuned: bool = False,
    ) -> None:
        self.matrix, self.addresses, self.system = matrix, addresses, range(num_qubits)
        self.is_hermitian = weights is not None or is_hermitian(matrix)
        self._weights = np.ones(len(addresses)) if weights is None else weights
        self._tuned, self._reserved = tuned, 2 if self.is_hermitian else 3

    @property
    def index(self) -> range:
        """The ancillas."""
        start = len(self.system)
        return range(start, start + (len(self._slots.masks) - 1).bit_length())

    @cached_property
    def step(self) -> Conjugation:
        """The whole: V is its outer part, and W its inner."""
        return self._hermitian_step() if self.is_hermitian else self._general_step()

    def finished(self, alpha: float) -> BlockEncoding:
        """Return the encoding in its public form."""
        sizes = len(self.system), len(self.index)
        return BlockEncoding(alpha, *sizes, self.is_hermitian, [self.step])

    def root_of_shift(self, flag: int) -> list[Step]:
        """Return the square root of a Hermitian W where ``flag`` is 0, and its inverse where 1.

        Between this and its inverse, a Y rotation of the flag is a rotation about ``Y W``.
        """
        *flips, phase = self._shift
        assert isinstance(phase, gate_steps.Diagonal)
        steps: list[Step] = [Multiplexor("z", flag, phase.table, -1)]
        for turn in (
            turn for flip in flips if isinstance(flip, Conjugation) for turn in flip.inner
        ):
            assert isinstance(turn, Multiplexor)
            half = Table(turn.table.qubits, turn.table.points, turn.table.angles / 2)
            basis: list[Step] = [Hadamard(turn.target), Flip(flag, turn.target)]
            steps.append(Conjugation(basis, [Multiplexor("z", turn.target, half)]))
        return steps

    @cached_property
    def rough_cx(self) -> int:
        """About the CX gates of one use, found at the cost of sorting the entries."""
        return 2 * self._slots.rotations + len(self.system) * len(self._slots.masks)

    @cached_property
    def outer_cx(self) -> int:
        """The CX gates of V and of its undoing, as :func:`gate_steps.count` counts them."""
        if self.matrix.nnz <= _MOST_COUNTED:
            sides = [self.step.outer, *([self.step.undone] if self.step.undone else [])]
            return sum(gate_steps.count(side)[0] for side in sides) * 2 // len(sides)
        columns, slots = self._slots.columns, self._slots.slots
        states = self.addresses[columns]
        chosen = states <= np.partition(states, _SAMPLE)[_SAMPLE]
        points = slots[chosen].astype(np.int64) << len(self.system) | states[chosen]
        sample = preparation(points, np.ones(len(points)), self.index, self.system)
        flips, rotations = gate_steps.count(sample, generic=True)
        return 2 * self._slots.rotations * flips // rotations

    def num_cx(self) -> int:
        """Return the CX gates of one use."""
        plain = self.is_hermitian or self.matrix.nnz > _MOST_COUNTED
        return self.outer_cx + gate_steps.count(self._shift if plain else self.step.inner)[0]

    def walk_cx(self) -> int:
        """Return the CX gates of one controlled step of the walk."""
        shift = gate_steps.controlled(self._shift, self.index.stop)
        return self.outer_cx + gate_steps.count(shift)[0] + reflection_cx(len(self.index))

    @cached_property
    def _slots(self) -> _Slots:
        """Rare masks come last, so that few states ever reach their branches of V's tree."""
        pattern = self.matrix if self.is_hermitian else abs(self.matrix) + abs(self.matrix.T)
        rows, columns = sparse.coo_array(pattern).coords
        rows, columns = rows[rows != columns], columns[rows != columns]
        addresses = self.addresses.astype(np.int32)
        each = addresses[rows] ^ addresses[columns]
        counts = np.bincount(each)
        ascending = np.flatnonzero(counts)

        def numbered(masks: np.ndarray) -> _Slots:
            numbers = np.zeros(len(counts), dtype=np.int32)
            numbers[masks] = self._reserved + np.arange(len(masks))
            slots, masks = numbers[each], np.pad(masks, (self._reserved, 0))
            # The pattern is symmetric, and the rows are in order already.
            size = _tree_size(len(self.addresses), rows, slots, (len(masks) - 1).bit_length())
            return _Slots(rows, columns, slots, masks, size)

        orders = [ascending[np.argsort(-counts[ascending], kind="stable")], ascending]
        return min(map(numbered, orders[: 1 + self._tuned]), key=lambda slots: slots.rotations)

    @cached_property
    def _points(self) -> np.ndarray:
        """Return the states of both registers: the reserved slots of each column, and the rest."""
        columns, slots = self._slots.columns, self._slots.slots.astype(np.int64)
        reserved = np.arange(self._reserved)[:, None] << len(self.system) | self.addresses
        return np.concatenate(
            [reserved.ravel(), slots << len(self.system) | self.addresses[columns]]
        )

    @cached_property
    def _shift(self) -> list[Step]:
        """W: XOR each slot's mask into the system. If it is Hermitian, slot 1 has the sign -1."""
        masks = self._slots.masks
        bits, slots = to_bits(masks, len(self.system)), np.arange(len(masks))
        angles = string_phases(bits) + (self.is_hermitian & (slots == 1))
        return [*chosen_string("x", bits, self.index, slots), phases(self.index, slots, angles)]

    def _entries(self, matrix: sparse.csr_array) -> np.ndarray:
        rows, columns = self._slots[:2]
        return matrix[rows, columns] if len(rows) else np.empty(0)

    def _hermitian_step(self) -> Conjugation:
        """Slots 0 and 1 have the mask 0, and the signs +1 and -1.

        Their difference is the diagonal entry, and their sum takes up the remainder. The phase of
        any other entry goes to one of its two amplitudes, where it is free if it is a sign.
        """
        rows, columns = self._slots[:2]
        entries, diagonal = self._entries(self.matrix), self.matrix.diagonal().real
        shares = np.abs(entries) * (self._weights[rows] / self._weights[columns])
        rest = 1 - np.bincount(columns, shares, len(diagonal))
        spare = np.maximum(np.concatenate([rest + diagonal, rest - diagonal]) / 2, 0)
        others = np.sqrt(shares) * np.where(rows > columns, np.sign(entries), 1)
        amplitudes = np.concatenate([np.sqrt(spare), others])
        prepare = preparation(self._points, amplitudes, self.index, self.system)
        return Conjugation(prepare, self._shift)

    def _general_step(self) -> Conjugation:
        """Slot 0 is the diagonal's. Columns leave their remainder in slot 1, and rows in slot 2."""
        size, points, registers = len(self.addresses), self._points, (self.index, self.system)

        def side(of: sparse.csr_array, spare: int) -> np.ndarray:
            values = np.concatenate([of.diagonal(), np.zeros(2 * size), self._entries(of)])
            values[spare * size : (spare + 1) * size] = np.maximum(1 - abs(of).sum(axis=0), 0)
            return values

        right, left = side(self.matrix, 1), side(self.matrix.T.tocsr(), 2)
        amplitudes, middle = np.sqrt(np.abs(right)), list(self._shift)
        if right.imag.any():
            used, both = np.flatnonzero(right), [*self.system, *self.index]
            middle.insert(0, phases(both, points[used], np.angle(right[used]) / np.pi))
        else:
            amplitudes *= np.sign(right.real)
        after = preparation(points, np.sqrt(np.abs(left)), *registers)
        return Conjugation(preparation(points, amplitudes, *registers), middle, after)


def _tree_size(size: int, columns: np.ndarray, slots: np.ndarray, depth: int) -> int:
    """Return V's rotations: in each column, a path to slot 0 and a branch to each other slot."""
    keys = np.concatenate([columns, np.arange(size)])
    keys <<= depth
    keys[: len(slots)] |= slots
    keys.sort(kind="stable")
    partings = keys[1:] ^ keys[:-1]
    counts = np.bincount(partings[partings < 1 << depth])
    return size * depth + int(counts[1:] @ (np.frexp(np.arange(1, len(counts)))[1] - 1))
