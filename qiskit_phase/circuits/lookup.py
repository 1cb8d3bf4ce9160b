"""The row-sum encoding for an error-corrected machine, with its angles read from tables.

Each column numbers its own entries, so the index register is only as wide as the fullest column
needs. At the system's state j, tables give the angles of V's tree, and for each slot a move:
the bits that turn (j, slot) into the state of the transposed entry. A is V and the copy of the
slot's move to work qubits, and X applies the move. The entry and its transpose have the same move,
so ``U = A^H X A`` leaves the work qubits clean, and is its own inverse however angles are rounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits import _layouts, _readings, arithmetic, gate_steps, sparse_states
from qiskit_phase.circuits._block_encoding import REMEDY, BlockEncoding
from qiskit_phase.circuits._layouts import Contents, Layout
from qiskit_phase.circuits.bit_gates import Flip
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Conjugation, Step, Steps
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.slots import SlotEncoding, _Slots

DEFAULT_BITS = 16

MAX_BITS = 40
"""With more, a float's round-off would be a good part of the error."""

_LAYOUTS = (_layouts.by_column, _layouts.by_entry)
_ROUND_OFF = 1e-14
_CX_PER_ROTATION = 4
"""A look-up is mostly CX gates, so they have a limit too, as this multiple of the rotations'."""


def checked_options(bits: int | None, max_work_qubits: int | None) -> tuple[int, int | None]:
    """Return the bits of an angle and the cap on work qubits, if they are usable."""
    bits = DEFAULT_BITS if bits is None else checks.integer(bits, "bits", 2)
    if bits > MAX_BITS:
        raise ValueError(f"bits must be at most {MAX_BITS}, got {bits}.")
    if max_work_qubits is not None:
        max_work_qubits = checks.integer(max_work_qubits, "max_work_qubits", 0)
    return bits, max_work_qubits


def _word_room(max_work_qubits: int | None, fixed: int, widest: int) -> int | None:
    """Return the qubits that the cap leaves for words, of which the widest must fit."""
    if max_work_qubits is None:
        return None
    if max_work_qubits < fixed + widest:
        raise ValueError(
            f"This look-up needs at least {fixed + widest} work qubits, and max_work_qubits is "
            f"{max_work_qubits}. Allow more, or use fewer bits."
        )
    return max_work_qubits - fixed


class _ColumnSlots(SlotEncoding):
    """The amplitudes of a slot encoding, with each column's entries in consecutive slots."""

    def __init__(self, given: SlotEncoding) -> None:
        weights = given._weights if given.is_hermitian else None
        super().__init__(given.matrix, given.addresses, len(given.system), weights)

    @cached_property
    def _slots(self) -> _Slots:
        pattern = sparse.coo_array(abs(self.matrix) + abs(self.matrix.T))
        rows, columns = (index[pattern.row != pattern.col] for index in pattern.coords)
        ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
        slots = self._reserved + ranks[np.argsort(columns, kind="stable")]
        # No slot has a mask of its own.
        masks = np.zeros(slots.max(initial=self._reserved - 1) + 1, dtype=np.int64)
        return _Slots(rows, columns, slots, masks, 0)

    @cached_property
    def _partners(self) -> np.ndarray:
        """Return for each point the number of the one that W takes it to."""
        kept = self._reserved * len(self.addresses)
        return np.append(np.arange(kept), kept + np.argsort(self._slots.columns, kind="stable"))

    @cached_property
    def _negated(self) -> np.ndarray:
        return self.is_hermitian & (self._points >> len(self.system) == 1)

    def sides(self) -> list[Steps]:
        """Return V for the columns, and then V for the rows unless it is the same."""
        if self.step.undone is None:
            return [self.step.outer]
        return [[*self.step.outer, *self.step.inner[: -len(self._shift)]], self.step.undone]

    def generic_sides(self) -> list[Steps]:
        """Return steps with the shape of :meth:`sides` if no angle is zero, from one column."""
        fullest = self.addresses[np.bincount(self._slots.columns, minlength=1).argmax()]
        points = np.arange(len(self._slots.masks)) << len(self.system) | fullest
        amplitudes = np.full(len(points), 1j if self.matrix.dtype.kind == "c" else -1.0)
        sides = [amplitudes] if self.is_hermitian else [amplitudes, np.abs(amplitudes)]
        return [preparation(points, side, self.index, self.system) for side in sides]

    def moves(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the points, and the bits that W flips in each. One more bit stands for a sign."""
        flips = self._points ^ self._points[self._partners]
        return self._points, flips | self._negated.astype(np.int64) << self.index.stop

    def error(self, sides: Sequence[Steps]) -> float:
        """Return a bound on the norm of the block's error, with ``sides`` in the place of V."""
        order, amplitudes = np.argsort(self._points), []
        for side in sides:
            _, points, values = sparse_states.spread(side, self.addresses)
            amplitudes.append(np.zeros(len(order), dtype=values.dtype))
            amplitudes[-1][order[np.searchsorted(self._points[order], points)]] = values
        entries = amplitudes[-1][self._partners].conj() * amplitudes[0] * (1 - 2 * self._negated)
        spare = np.tile(np.arange(len(self.addresses)), self._reserved)
        coords = tuple(np.append(spare, index) for index in self._slots[:2])
        errors = abs(sparse.csr_array((entries, coords), self.matrix.shape) - self.matrix)
        return sqrt(errors.sum(axis=0).max() * errors.sum(axis=1).max()) + _ROUND_OFF


class Lookup:
    """The look-up form of a slot encoding: the same block, but for the rounding of angles.

    Args:
        given: The slot encoding.
        bits: The size of an angle.
        max_work_qubits: A cap on the work qubits, or ``None``.
        generic: Compute no angles. The look-up then only gives its Toffoli gates and its qubits.

    Attributes:
        index: The qubits of the slot.
        work: The work qubits, which follow them.
    """

    def __init__(
        self, given: SlotEncoding, bits: int, max_work_qubits: int | None, generic: bool = False
    ) -> None:
        self._slots = slots = _ColumnSlots(given)
        sides = slots.generic_sides() if generic else slots.sides()
        self._sides = [[_readings.rounded(step, bits) for step in side] for side in sides]
        self.index, start = slots.index, slots.index.stop
        points, moves = slots.moves()
        self._moved = {bit: start + place for place, bit in enumerate(_layouts.used_bits(moves))}
        contents = Contents(slots.system, self.index, self._sides, points, moves, self._moved, bits)
        drafts = [arrange(contents) for arrange in _LAYOUTS]
        drafts.sort(key=lambda draft: draft.space.scratch.stop + draft.widest)
        layouts: list[Layout] = []
        for draft in drafts:
            fixed = draft.space.scratch.stop - start
            if not layouts or max_work_qubits is None or fixed + draft.widest <= max_work_qubits:
                layouts.append(draft.planned(_word_room(max_work_qubits, fixed, draft.widest)))
        self._layout = min(layouts, key=lambda layout: layout.cost().toffoli)
        self.work = range(start, self._layout.end)

    @cached_property
    def error(self) -> float:
        """A bound on the spectral norm of the block less the slot encoding's matrix."""
        return self._slots.error(self._sides)

    def cost(self, controlled: bool = False) -> Cost:
        """Return the cost of one use, without that of the phase gradient."""
        return gate_steps.cost(self.middle(controlled)) + self._layout.cost(self._gate(controlled))

    def gradient(self) -> Steps:
        """Return the phase gradient's preparation, which any number of uses can share."""
        return arithmetic.phase_gradient(self._layout.space.gradient)

    def steps(self, controlled: bool) -> Steps:
        """Return all the gates. The control is the qubit after the work qubits."""
        whole = self._layout.around(self.middle(controlled), self._gate(controlled))
        return [Conjugation(self.gradient(), whole)]

    def finished(self, alpha: float) -> BlockEncoding:
        """Return the encoding in its public form."""
        return _LookupEncoding(
            alpha,
            self.index.start,
            len(self.index) + len(self.work),
            self._slots.is_hermitian,
            [],
            self,
            num_work_qubits=len(self.work),
            error_bound=alpha * self.error,
        )

    def _gate(self, controlled: bool) -> int | None:
        """Return the rotations' control. If both sides are the same, they cancel without one."""
        return self.work.stop if controlled and not self._slots.is_hermitian else None

    def middle(self, controlled: bool) -> list[Step]:
        """Return X, which applies the move and is its own inverse."""
        steps = [
            Flip(qubit, bit) if bit < self.index.stop else arithmetic.negation(qubit)
            for bit, qubit in self._moved.items()
        ]
        return gate_steps.controlled(steps, self.work.stop) if controlled else steps


@dataclass(frozen=True, eq=False, repr=False)
class _LookupEncoding(BlockEncoding):
    """An encoding whose steps are laid out only when a circuit is asked for."""

    _lookup: Lookup

    def _cost(self) -> Cost:
        return self._lookup.cost() + 2 * gate_steps.cost(self._lookup.gradient())

    def _build(self, steps: Steps, name: str, controlled: bool = False) -> QuantumCircuit:
        cost, most = self._cost(), _CX_PER_ROTATION * gate_steps.MAX_ROTATIONS
        gate_steps.require_size(cost.rotations, "The block encoding", REMEDY)
        if cost.cx > most:
            raise TooLargeError(
                f"The block encoding has {cost.cx:,} CX gates, and the limit for building a "
                f"look-up is {most:,}. {REMEDY}"
            )
        return gate_steps.append(self._empty(name, controlled), self._lookup.steps(controlled))
