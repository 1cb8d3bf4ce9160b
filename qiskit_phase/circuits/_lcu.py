"""The block encoding of a linear combination of Pauli strings: PREPARE, SELECT, PREPARE undone."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._phase.plan import DEFAULT_RTOL
from qiskit_phase._support.arrays import ranks_within
from qiskit_phase.assembly import summarize, to_sparse_pauli_op
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._block_encoding import REMEDY, BlockEncoding, checked_alpha
from qiskit_phase.circuits._paulis import (
    OperatorLike,
    Terms,
    checked_terms,
    chosen_string,
    phases,
    string_phases,
    to_bits,
    to_masks,
)
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Conjugation, Multiplexor, Step, Steps, controlled_z
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.source import as_source

_SPARE_ANCILLAS = 2
"""Indexing by mask may take this many more ancillas than numbering the terms does."""

_SEARCHED_TERMS = 1000
"""Up to this size the look-ups by mask are a good part of the cost, so several orders of the
qubits are tried for them."""


@dataclass(frozen=True, eq=False, repr=False)
class LCUBlockEncoding(BlockEncoding):
    """A :class:`BlockEncoding` whose circuit is :attr:`prepare`, :attr:`select`, ``prepare^H``.

    Both parts are circuits on the same registers as the whole.
    """

    _prepare: Steps
    _select: Steps
    _estimate: int | None = None
    """The number of gates of each kind, if there are too many terms to lay out the steps."""

    @cached_property
    def prepare(self) -> QuantumCircuit:
        """PREPARE, which gives each term's index the amplitude ``sqrt(|coefficient| / alpha)``."""
        return self._build(self._prepare, "prepare")

    @cached_property
    def select(self) -> QuantumCircuit:
        """SELECT, which applies the indexed string, times the phase of its coefficient."""
        return self._build(self._select, "select")

    def _cost(self) -> Cost:
        gates = self._estimate
        return super()._cost() if gates is None else Cost(gates, gates, synthesized=gates)

    def _build(self, steps: Steps, name: str, controlled: bool = False) -> QuantumCircuit:
        gate_steps.require_size(self._estimate or 0, "The block encoding", REMEDY)
        return super()._build(steps, name, controlled)


class _Layout(NamedTuple):
    """One way to index the terms."""

    num_ancillas: int
    prepare: Steps
    select: Steps

    def steps(self) -> Steps:
        return [Conjugation(self.prepare, self.select)]


def lcu_block_encoding(operator: OperatorLike) -> LCUBlockEncoding:
    """Return the block encoding of ``sum_t c_t P_t`` whose alpha is ``sum_t |c_t|``.

    This is the linear combination of unitaries (LCU). Use it for an operator that you have only as
    Pauli terms; for a matrix, :func:`block_encoding` has a far smaller alpha. The terms are indexed
    in whichever of two ways takes fewer CX gates:

    - By (mask, z), if the terms fill their blocks, as those of a mesh do. SELECT is then n CZ
      gates, the phases, and one X pattern per mask: about 3 CX gates per term in all.
    - By their number, with ``ceil(log2 T)`` ancillas for T terms, and at most about 2n + 3 CX
      gates per term. This serves few, scattered terms on any number of qubits.

    Args:
        operator: A ``SparsePauliOp``, whose repeated strings are summed first; or a problem or a
            matrix, as for :func:`~qiskit_phase.to_sparse_pauli_op`. Those are streamed if they
            are too large for a circuit, so ``alpha`` and ``resources()`` need little memory.

    Raises:
        ValueError: The operator is zero or not finite, or has unbound parameters.

    >>> from qiskit.quantum_info import Operator
    >>> encoding = lcu_block_encoding(SparsePauliOp(["I", "X"], [2.0, -1.0]))
    >>> (encoding.alpha * Operator(encoding.circuit).data[:2, :2]).real.round(9)
    array([[ 2., -1.],
           [-1.,  2.]])
    """
    if not isinstance(operator, SparsePauliOp):
        summary = summarize(operator)
        if 3 * summary.num_terms > gate_steps.MAX_ROTATIONS:
            blocks = as_source(operator, DEFAULT_RTOL).blocks()
            sizes = summary.num_qubits, summary.num_masks, summary.num_terms
            even = not blocks.values[1::2].any()
            return _estimated(checked_alpha(summary.one_norm), blocks.is_hermitian, even, *sizes)
        operator = to_sparse_pauli_op(operator)
    terms = checked_terms(operator)
    with np.errstate(over="ignore"):
        alpha = checked_alpha(np.abs(terms.coefficients).sum())
    (num_terms, num_qubits), hermitian = terms.x.shape, terms.coefficients.dtype.kind == "f"
    even = not ((terms.x & terms.z).sum(axis=1) % 2).any()
    if 3 * num_terms > gate_steps.MAX_ROTATIONS:
        num_masks = 1 + int((terms.x[1:] != terms.x[:-1]).any(axis=1).sum())
        return _estimated(alpha, hermitian, even, num_qubits, num_masks, num_terms)
    amplitudes = np.sqrt(np.abs(terms.coefficients) / alpha)
    layouts = [_by_number(terms, amplitudes)]
    room = layouts[0].num_ancillas + _SPARE_ANCILLAS
    if num_qubits <= room:
        qubits = np.arange(num_qubits)
        turns = range(num_qubits if num_terms <= _SEARCHED_TERMS else 0)
        orders = [np.roll(way, turn) for turn in turns for way in (qubits, qubits[::-1])]
        by_mask = (_by_mask(terms, amplitudes, even, order) for order in orders or [qubits])
        layouts += [layout for layout in by_mask if layout.num_ancillas <= room]
    layouts = [layout for layout in layouts if gate_steps.can_build(layout.steps())] or layouts[-1:]
    best = layouts[0]
    if len(layouts) > 1:
        best = min(layouts, key=lambda layout: gate_steps.count(layout.steps()))
    return LCUBlockEncoding(
        alpha, num_qubits, best.num_ancillas, hermitian, best.steps(), best.prepare, best.select
    )


def _estimated(
    alpha: float, hermitian: bool, even: bool, num_qubits: int, num_masks: int, num_terms: int
) -> LCUBlockEncoding:
    """Return an encoding with too many terms to build, with its size from theirs."""
    ancillas, gates = (num_terms - 1).bit_length(), (2 * num_qubits + 3) * num_terms
    slots = (num_masks + 1) << (num_qubits - 1) if even else num_masks << num_qubits
    width = (num_masks - 1).bit_length() + num_qubits
    if width <= ancillas + _SPARE_ANCILLAS:
        ancillas, gates = width, 3 * slots + 5 * num_qubits * num_masks
    return LCUBlockEncoding(alpha, num_qubits, ancillas, hermitian, [], [], [], gates)


def _term_phases(terms: Terms) -> np.ndarray:
    """Return each term's phase, in units of pi, with its string written as ``X^x Z^z``."""
    return np.angle(terms.coefficients) / np.pi + string_phases(terms.x & terms.z)


def _by_number(terms: Terms, amplitudes: np.ndarray) -> _Layout:
    num_terms, num_qubits = terms.x.shape
    index = range(num_qubits, num_qubits + (num_terms - 1).bit_length())
    numbers = np.arange(num_terms)
    angles = _term_phases(terms) + string_phases(terms.x) + string_phases(terms.z)
    select = [
        *chosen_string("z", terms.z, index, numbers),
        *chosen_string("x", terms.x, index, numbers),
        phases(index, numbers, angles % 2),
    ]
    return _Layout(len(index), preparation(numbers, amplitudes, index), select)


def _by_mask(terms: Terms, amplitudes: np.ndarray, even: bool, order: np.ndarray) -> _Layout:
    """The index is z in the n low bits, and the mask's label above them.

    Bit i of a mask or of z belongs here to the qubit ``order[i]``.
    """
    num_qubits = terms.x.shape[1]
    x, z = to_masks(terms.x[:, order]), to_masks(terms.z[:, order])
    masks, first, which = np.unique(x, return_index=True, return_inverse=True)
    labels = _labels(masks)
    index = range(num_qubits, 2 * num_qubits + int(labels.max()).bit_length())
    select = [controlled_z(index[bit], qubit) for bit, qubit in enumerate(order.tolist())]
    if even and masks.any():
        z = _without_top_bit(z, x, num_qubits - 1)
        select = _with_top_bit(select, masks, labels, index, order)
    points = labels[which] << num_qubits | z
    select += [
        *chosen_string("x", terms.x[first], index[num_qubits:], labels),
        phases(index, points, (_term_phases(terms) + string_phases(terms.x)) % 2),
    ]
    return _Layout(len(index), preparation(points, amplitudes, index), select)


def _labels(masks: np.ndarray) -> np.ndarray:
    """Number the masks in the fewest bits, of which as many as can be are the mask's own.

    A bit of the mask that is a bit of its label needs no look-up.
    """
    width = (len(masks) - 1).bit_length()
    for own in range(width, -1, -1):
        low = masks & ((1 << own) - 1)
        ranks = ranks_within(low)
        if ranks.max() < 1 << (width - own):
            break
    return ranks << own | low


def _pivots(masks: np.ndarray, top: int) -> np.ndarray:
    """Return the lowest bit of each mask that lacks the top bit, and 0 for the others."""
    return np.where(masks >> top, 0, masks & -masks)


def _without_top_bit(z: np.ndarray, x: np.ndarray, top: int) -> np.ndarray:
    """Halve the index, given that every ``popcount(x & z)`` is even.

    Off the diagonal the index leaves out the top bit t of z, which is the parity of ``x & z`` over
    the other bits. If x lacks the top bit, that becomes true once t is added to z's pivot bit.
    """
    return np.where((z >> top > 0) & (x > 0), z ^ (1 << top) ^ _pivots(x, top), z)


def _with_top_bit(
    apply_z: Steps, masks: np.ndarray, labels: np.ndarray, index: range, order: np.ndarray
) -> list[Step]:
    """Return ``apply_z`` for a halved index: compute t, let it mend the pivot too, uncompute."""
    top = len(order) - 1
    low, parity, register = index[:top], index[top], index[top + 1 :]
    pivots = _pivots(masks, top)

    # Interpolation extends values at zero and at the unit vectors to a sum over the bits.
    units = np.append(0, 1 << np.arange(top))[:, None]
    points = (units << len(register) | labels).ravel()
    compute = Table((*register, *low), points, 1.0 * (units & masks > 0).ravel())

    used = np.flatnonzero(to_bits(pivots, top).any(axis=0))
    units = np.append(0, 1 << np.arange(len(used)))[:, None, None]
    matches = np.append(-1, 1 << used)[:, None, None] == pivots[:, None]
    points = (units << (len(register) + 1) | labels[:, None] << 1 | np.arange(2)).ravel()
    angles = (1.0 * matches * np.arange(2)).ravel()
    pivot_z = phases([parity, *register, *order[used].tolist()], points, angles)
    return [Conjugation([Multiplexor("y", parity, compute)], [*apply_z, pivot_z])]
