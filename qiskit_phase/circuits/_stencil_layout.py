"""Which qubits count along which axis of a grid, and the move that each entry makes on it."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from qiskit_phase.circuits._stencil_arithmetic import read

WRAP, UP, DOWN = 1, 2, 3
"""A slot's two bits for an axis. WRAP joins the ends, unless counting cyclically does that."""

MAX_FAR = 63
"""The masks of the entries that join points which are not neighbours."""

_MAX_LOCAL = 5
_SAMPLE = 4096

Register = tuple[int, ...]


class Layout(NamedTuple):
    """The qubits that tell the DoFs of one grid point apart, and those of each axis."""

    local: Register
    axes: tuple[Register, ...]

    def axis_bit(self, axis: int) -> int:
        """Return where an axis's two bits lie in a slot.

        A slot names a move. From the lowest, its bits are the mask on the local qubits, two for
        each axis, and the number of a far mask. Slot 0 is the diagonal.
        """
        return len(self.local) + 2 * axis

    @property
    def far_bit(self) -> int:
        """Where the number of a far mask starts in a slot."""
        return self.axis_bit(len(self.axes))

    def reverse(self, slots: np.ndarray) -> np.ndarray:
        """Return the slots that lead back."""
        return slots ^ (slots >> 1 & sum(1 << self.axis_bit(k) for k in range(len(self.axes))))


class Axis(NamedTuple):
    """An axis's qubits, its first and last coupled points, and whether counting joins those."""

    qubits: Register
    first: int
    last: int
    cyclic: bool

    @property
    def size(self) -> int:
        """The values that its qubits can hold."""
        return 1 << len(self.qubits)


class Moves(NamedTuple):
    """The axes, each entry's slot, one entry of each mirrored pair, and the far masks."""

    axes: list[Axis]
    slots: np.ndarray
    forward: np.ndarray
    far: np.ndarray


def moves(layout: Layout, rows: np.ndarray, columns: np.ndarray, coupled: np.ndarray) -> Moves:
    """Return the move from each entry's column to its row. The states ``coupled`` span the grid."""
    before, after = read(columns, layout.local), read(rows, layout.local)
    slots, forward, far = before ^ after, after > before, np.zeros(len(rows), dtype=bool)
    axes, wrapped = [], []
    for k, qubits in enumerate(layout.axes):
        points, steps = read(coupled, qubits), read(rows, qubits) - read(columns, qubits)
        axis = Axis(qubits, int(points.min()), int(points.max()), False)
        span, long = axis.last - axis.first, np.abs(steps) > 1
        wraps, full = long & (np.abs(steps) == span), span == axis.size - 1
        if full:
            steps[wraps] //= -span
        codes = np.where(wraps & (not full), WRAP, (steps != 0) * UP + (steps < 0))
        slots |= codes.astype(slots.dtype) << layout.axis_bit(k)
        forward = np.where(steps != 0, steps > 0, forward)
        far |= long & ~wraps
        axes.append(axis)
        wrapped.append(wraps & full)
    masks, numbers = np.unique(rows[far] ^ columns[far], return_inverse=True)
    slots[far], forward[far] = (numbers + 1) << layout.far_bit, rows[far] > columns[far]
    cyclic = [bool((wraps & ~far).any()) for wraps in wrapped]
    axes = [axis._replace(cyclic=joined) for axis, joined in zip(axes, cyclic, strict=True)]
    return Moves(axes, slots, forward, masks)


def layouts(
    rows: np.ndarray, columns: np.ndarray, num_qubits: int, components: int | None
) -> list[Layout]:
    """Return the layouts in which nearly all of these entries join neighbours, the simplest first.

    A sample decides, so a layout is only a proposal.
    """
    total = len(rows)
    if total > _SAMPLE:
        chosen = np.random.default_rng(0).integers(total, size=_SAMPLE)
        rows, columns = rows[chosen], columns[chosen]

    @cache
    def far(qubits: Register) -> int:
        """Return a bit for each entry that takes a long step, other than from end to end."""
        ends = np.sort([read(rows, qubits), read(columns, qubits)], axis=0)
        steps = ends[1] - ends[0]
        joins = (ends[0] == ends.min(initial=1 << 30)) & (ends[1] == ends.max(initial=0))
        return int.from_bytes(np.packbits((steps > 1) & ~joins).tobytes(), "little")

    allowed = min(len(rows) // 4, 4 + 8 * MAX_FAR * len(rows) // max(total, 1))
    ranks = {}
    for layout in _proposals(num_qubits, components, _carries(rows ^ columns, num_qubits)):
        strays = 0
        for qubits in layout.axes:
            strays |= far(qubits)
        if strays.bit_count() <= allowed:
            ranks[layout] = len(layout.local), len(layout.axes), strays.bit_count()
    return sorted(ranks, key=ranks.__getitem__)


def _proposals(num_qubits: int, components: int | None, below: list[set[int]]) -> Iterator[Layout]:
    """Yield up to three axes side by side, with components below or above; or interleaved."""
    ends = list(product(range(4), range(3)))
    if components is not None:
        bits = (components - 1).bit_length()
        ends = [(bits, 0), (0, bits)]
    chains, splits = _chains(below), []
    # Those of several qubits are axes, and each must hold all the qubits that carry into it.
    closed = all(below[chain[-1]] <= set(chain) for chain in chains)
    if closed and max(sum(len(chain) > 1 for chain in chains), len(chains) - max(ends)[0]) <= 3:
        splits.append(chains)
    for low, high in ((low, num_qubits - top) for low, top in ends if low + top <= num_qubits):
        # A carry links the bits of one axis, so no field starts where one arrives.
        apart = set(range(min(low, 1), high))
        starts = [qubit for qubit in range(low, high) if not below[qubit] & apart]
        if (low == high or low in starts) and not any(lower & apart for lower in below[high:]):
            for cuts in (cuts for k in range(3) for cuts in combinations(starts[1:], k)):
                splits.append([tuple(range(*bounds)) for bounds in pairwise([low, *cuts, high])])
    for fields in splits:
        # A second-order element has two kinds of point along each axis, told apart by the low bit.
        for skip in range(1 + any(len(field) > 2 for field in fields)):
            axes = tuple(field[skip:] for field in fields if len(field) > skip + 1)
            local = tuple(sorted(set(range(num_qubits)).difference(*axes)))
            if len(local) <= _MAX_LOCAL + (components is not None):
                yield Layout(local, axes)


def _carries(masks: np.ndarray, num_qubits: int) -> list[set[int]]:
    """Return for each qubit those that change whenever it does, and more often: its lower bits."""
    changes = masks[:, None] >> np.arange(num_qubits) & 1
    both, counts = changes.T @ changes, changes.sum(axis=0)
    below = (both > 0.9 * counts[:, None]) & (counts > 1.2 * counts[:, None])
    return [set(np.flatnonzero(row).tolist()) for row in below]


def _chains(below: list[set[int]]) -> list[Register]:
    """Return the axes that the carries show, wherever their qubits lie."""
    chains: list[Register] = []
    for qubit in sorted(range(len(below)), key=lambda qubit: len(below[qubit])):
        parent = max(filter(below[qubit].issuperset, chains), key=len, default=())
        chains = [*(chain for chain in chains if chain != parent), (*parent, qubit)]
    return chains
