"""The block encoding of a stencil on a grid, with gates in proportion to the qubits."""

from functools import cached_property

import numpy as np
from scipy import sparse

from qiskit_phase._phase.plan import DEFAULT_RTOL
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.circuits import gate_steps, sparse_states
from qiskit_phase.circuits._block_encoding import BlockEncoding, checked_alpha
from qiskit_phase.circuits._stencil_arithmetic import (
    permuted,
    qubits_needed,
    read,
    set_bits,
    step_along,
    write_pieces,
    write_points,
)
from qiskit_phase.circuits._stencil_kinds import Stencil
from qiskit_phase.circuits._stencil_layout import DOWN, UP, WRAP
from qiskit_phase.circuits.bit_gates import And, Flip
from qiskit_phase.circuits.gate_steps import Conjugation, Diagonal, Step, Steps
from qiskit_phase.circuits.preparation import divided, preparation
from qiskit_phase.circuits.stencil_finder import stencil_or_reason
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.core import Problem
from qiskit_phase.problem.source import ProblemOrMatrix, as_source

_BYTES_PER_STATE, _BYTES_PER_ENTRY = 120, 160


def stencil_encoding(problem: ProblemOrMatrix) -> BlockEncoding:
    """Return the stencil encoding of a problem's embedded matrix, or of a bare matrix."""
    source = as_source(problem, DEFAULT_RTOL)
    matrix, addresses, width = source.matrix, source.addresses, source.num_qubits
    needed = (_BYTES_PER_STATE << width) + _BYTES_PER_ENTRY * matrix.nnz
    require_memory(needed, f"Finding a stencil on {width} qubits", "Use a smaller grid.")
    if not matrix.nnz:
        checked_alpha(0.0)
    components = problem.num_components if isinstance(problem, Problem) else None
    with np.errstate(over="ignore"):
        found = stencil_or_reason(matrix, addresses, width, source.padding, components)
        if isinstance(found, str):
            raise ValueError(
                f'The matrix is no stencil on a grid. {found} The methods "row_sum" and "lookup" '
                "take any matrix."
            )
        alpha = checked_alpha(found.row_sum())
    return StencilEncoding(found, alpha).finished(alpha)


class StencilEncoding:
    """A unitary ``V^H W V`` whose block is ``(matrix - shift) / scale``.

    V writes the class of the system's state j into work qubits, gives each slot the square root of
    the class's weight as its amplitude, and clears the work qubits. W makes the slot's move, and
    turns the slot into the one that leads back; so W is its own inverse. Two spare slots make no
    move, and take the remainders.

    Args:
        stencil: The matrix.
        scale: In modulus at least ``stencil.row_sum(shift)``. ``I - K / d`` has the scale ``-d``.
        shift: It is subtracted from the diagonal. ``I - K / d`` has the shift d.

    Attributes:
        system: The matrix's qubits.
        index: The slot, and a qubit for each axis on which a move may overflow.
        is_hermitian: Whether the block is. Then the unitary is its own inverse.
    """

    def __init__(self, stencil: Stencil, scale: float, shift: float = 0.0) -> None:
        assert stencil.row_sum(shift) <= abs(scale) * (1 + 1e-12), "The block's norm may pass 1."
        self.stencil, self._scale, self._offset = stencil, scale, shift
        self.system, self.is_hermitian = range(stencil.num_qubits), stencil.is_hermitian
        layout, slots = stencil.layout, stencil.slots
        self._codes = [slots >> layout.axis_bit(k) & 3 for k in range(len(stencil.axes))]
        self._moving = [k for k, codes in enumerate(self._codes) if codes.any()]

        # An axis that does not wrap has a slot to spare. Otherwise a spare slot takes a qubit.
        free = [layout.axis_bit(k) for k in self._moving if WRAP not in self._codes[k]]
        top = layout.far_bit + len(stencil.far).bit_length()
        self._spare = [*free, top, top + 1][: 1 if self.is_hermitian else 2]
        used = int(np.bitwise_or.reduce(slots)) | sum(1 << bit for bit in self._spare)
        used |= sum(3 << layout.axis_bit(k) for k in self._moving)
        self._slot_bits = set_bits(used, range(top + 2))
        self._slot = range(self.system.stop, self.system.stop + len(self._slot_bits))
        self._qubit = dict(zip(self._slot_bits, self._slot, strict=True))
        overflowing = [k for k in self._moving if self._overflows(k)]
        self._overflow = {k: self._slot.stop + n for n, k in enumerate(overflowing)}
        self.index = range(self.system.stop, self._slot.stop + len(overflowing))

    @cached_property
    def work(self) -> range:
        """The qubits that start and end as zeros. V and W use the same ones."""
        ends = map(qubits_needed, (self._classifying[0], self._moves))
        return range(self.index.stop, max(self.index.stop, *ends))

    @cached_property
    def outer(self) -> list[Step]:
        """V. If the block is not Hermitian, another V is undone after W."""
        return [Conjugation(self._classifying[0], self._preparations[0])]

    @cached_property
    def inner(self) -> list[Step]:
        """W."""
        return [*self._moves, self._sign]

    @cached_property
    def controlled_work(self) -> range:
        """The work qubits if W is applied by :meth:`controlled_inner`, which may take one more."""
        return range(self.index.stop, max(self.work.stop, qubits_needed(self._moves) + 1))

    def controlled_inner(self, control: int) -> list[Step]:
        """Return W under a control. An addition takes the control once, and not at each bit."""
        return [*self._moving_steps(control), *gate_steps.controlled([self._sign], control)]

    @cached_property
    def steps(self) -> list[Step]:
        """The whole."""
        if self.is_hermitian:
            return [Conjugation(self.outer, self.inner)]
        undone = Conjugation(self._classifying[0], gate_steps.inverse(self._preparations[1]))
        return [*self.outer, *self.inner, undone]

    def finished(self, alpha: float) -> BlockEncoding:
        """Return the encoding in its public form."""
        sizes = len(self.system), len(self.index) + len(self.work)
        work = len(self.work)
        return BlockEncoding(alpha, *sizes, self.is_hermitian, self.steps, num_work_qubits=work)

    def block(self, addresses: np.ndarray) -> sparse.csr_array:
        """Return the block between the basis states ``addresses``, from the steps' own gates.

        The reversible gates run on the states' bits, and the rotations take their tables' angles.
        The cost follows the entries.
        """
        classifying, controls, _ = self._classifying
        states = addresses.astype(np.int64)
        marked = permuted(classifying, states, max([self.index.stop - 1, *controls]) + 1)
        mask = sum(1 << qubit for qubit in controls)
        keys, classes = np.unique(marked & mask, return_inverse=True)
        sides = []
        for steps in self._preparations:
            origins, points, amplitudes = sparse_states.spread(steps, keys)
            slots, numbers = np.unique(points & ~mask, return_inverse=True)
            table = sparse.csr_array((amplitudes, (origins, numbers)), (len(keys), len(slots)))
            spread = table[classes].tocoo()
            sides.append((spread.row, states[spread.row] | slots[spread.col], spread.data))
        (columns, points, amplitudes), (rows, targets, others) = sides[0], sides[-1]
        points = permuted(self._moves, points, self.index.stop)
        signs = np.cos(np.pi * self._sign.table.angles)
        amplitudes = amplitudes * signs[read(points, self._sign.table.qubits)]
        order = np.argsort(targets)
        found = order[np.searchsorted(targets[order], points).clip(max=len(order) - 1)]
        met = targets[found] == points
        values = others[found[met]].conj() * amplitudes[met]
        return checks.csr(
            sparse.coo_array((values, (rows[found[met]], columns[met])), (len(states),) * 2)
        )

    def _overflows(self, k: int) -> bool:
        """Tell whether a class moves past an end of an axis, and would come in at the other."""
        stencil, axis = self.stencil, self.stencil.axes[k]
        if axis.cyclic or axis.last - axis.first < axis.size - 1:
            return False
        first, *_, last = [*stencil.pieces[k].values()] * 2
        regular = np.arange(len(stencil.weights)) < len(stencil.weights) - stencil.num_departures
        made, zones = np.abs(stencil.weights).sum(axis=1), stencil.classes[:, k + 1]
        return any(
            made[np.ix_(regular & (zones == zone), self._codes[k] == code)].any()
            for zone, code in ((first, DOWN), (last, UP))
        )

    @cached_property
    def _classifying(self) -> tuple[list[Step], list[int], np.ndarray]:
        """The steps that write the class, the qubits that then hold it, and each column's value."""
        stencil, free = self.stencil, self.index.stop
        controls, keys = list(stencil.layout.local), stencil.classes[:, 0].astype(np.int64)
        writes = []
        for k, (axis, pieces) in enumerate(zip(stencil.axes, stencil.pieces, strict=True)):
            zones = sorted(set(pieces.values()))
            codes = np.searchsorted(zones, stencil.classes[:, k + 1])
            flags = list(range(free, free + (len(zones) - 1).bit_length()))
            if len(zones) == axis.size:
                # Each point is a zone, so the axis's own qubits serve.
                starts = np.array(sorted(pieces, key=pieces.__getitem__))
                flags, codes = list(axis.qubits), starts[codes]
            else:
                values = [zones.index(zone) for zone in pieces.values()]
                writes.append((axis.qubits, list(pieces), values, flags))
                free += len(flags)
            keys |= codes << len(controls)
            controls += flags
        count = stencil.num_departures
        number = range(free, free + count.bit_length())
        keys[len(keys) - count :] |= np.arange(1, count + 1) << len(controls)
        steps = [step for write in writes for step in write_pieces(*write, number.stop)]
        steps += write_points(self.system, stencil.departing, number, number.stop)
        return steps, [*controls, *number], keys

    @cached_property
    def _preparations(self) -> list[Steps]:
        """The rotations of V; and if the block is not Hermitian, those of the V that is undone."""
        stencil, (_, controls, keys) = self.stencil, self._classifying
        weights = divided(stencil.weights, abs(self._scale))
        diagonal = weights[:, 0, 0] - self._offset / abs(self._scale)
        preparations: list[Steps] = []
        for side, spare in enumerate(self._spare):
            moves = weights[:, side, 1:]
            rest = 1 - np.abs(moves).sum(axis=1)
            if self.is_hermitian:
                # The spare slot has the sign -1, so the difference is the diagonal entry.
                stay, left = np.maximum(rest + diagonal.real, 0) / 2, (rest - diagonal.real) / 2
            else:
                stay, left = np.abs(diagonal) if side else diagonal, rest - np.abs(diagonal)
            squares = np.column_stack([stay, moves, np.maximum(left, 0)])
            squares[np.abs(squares) < 4 * np.finfo(float).eps] = 0
            rows, places = np.nonzero(squares)
            roots = squares[rows, places] / np.sqrt(np.abs(squares[rows, places]))
            slots = read(np.append(stencil.slots, 1 << spare), self._slot_bits)
            points = keys[rows] | slots[places] << len(controls)
            preparations.append(preparation(points, roots, self._slot, controls))
        return preparations

    @cached_property
    def _sign(self) -> Diagonal:
        """The phases of W: the scale's sign, and in a Hermitian block -1 on the spare slot."""
        bit = self._spare[0]
        bits = (bit, bit + 1) if bit < self.stencil.layout.far_bit else (bit,)
        points = np.arange(1 << len(bits))
        angles = (((points == 1) & self.is_hermitian) ^ (self._scale < 0)).astype(float)
        return Diagonal(Table(tuple(self._qubit[b] for b in bits), points, angles))

    @cached_property
    def _moves(self) -> list[Step]:
        """W without its phases."""
        return self._moving_steps(None)

    def _moving_steps(self, control: int | None) -> list[Step]:
        def gated(steps: Steps) -> Steps:
            return steps if control is None else gate_steps.controlled(steps, control)

        stencil, layout, work = self.stencil, self.stencil.layout, self.index.stop
        flipped = [(bit, qubit) for bit, qubit in enumerate(layout.local) if bit in self._qubit]
        steps = list(gated([Flip(self._qubit[bit], qubit) for bit, qubit in flipped]))
        for k in self._moving:
            axis, down = stencil.axes[k], self._qubit[layout.axis_bit(k)]
            register = [*axis.qubits, *([self._overflow[k]] if k in self._overflow else [])]
            if control is None:
                steps += [step_along(register, down + 1, down, work), Flip(down + 1, down)]
            else:
                move = [step_along(register, work, down, work + 1), Flip(work, down)]
                steps.append(Conjugation([And(control, down + 1, work)], move))
            if WRAP in self._codes[k]:
                ends = [Flip(work, q) for q in set_bits(axis.first ^ axis.last, axis.qubits)]
                steps += gated([Conjugation([And(down, down + 1, work, (1, 0))], ends)])
        number = [self._qubit[layout.far_bit + b] for b in range(len(stencil.far).bit_length())]
        masks = dict(enumerate(stencil.far.tolist(), 1))
        return [*steps, *gated(write_points(number, masks, self.system, work, clean=False))]
