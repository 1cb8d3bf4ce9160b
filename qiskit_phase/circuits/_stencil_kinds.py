"""A matrix's columns, sorted into the few kinds that a grid has, and the stencil that fits them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_phase.circuits._stencil_arithmetic import read
from qiskit_phase.circuits._stencil_layout import DOWN, UP, WRAP, Axis, Layout, Moves

INNER, FIRST, LAST, RIM, BEYOND = range(5)
"""The zones of an axis. The rim has DoFs that nothing couples, and the padding lies beyond."""

_MAX_KINDS = 20_000
_CX_PER_BIT = 24
"""What telling one more piece of a register apart adds to a use of the encoding."""


class Entries(NamedTuple):
    """A matrix of ``size`` states, with ``values[numbers]`` at ``rows`` and ``columns``."""

    rows: np.ndarray
    columns: np.ndarray
    numbers: np.ndarray
    values: np.ndarray
    size: int
    is_hermitian: bool


@dataclass(frozen=True, eq=False)
class Stencil:
    """A matrix as one column for each class of basis states, and a few columns that depart.

    A column is a row of ``weights``, with shape ``(sides, slots)``. Side 0 has the entries that
    lead from the state, by slot. Side 1 has the moduli of those that lead to it; a Hermitian matrix
    needs none, and keeps each mirrored pair's phase in one of its two entries. A class may have a
    weight for a move that leaves the grid, since the state that it reaches has none to match.

    Attributes:
        layout: The qubits.
        axes: The axes.
        pieces: For each axis, the zone that starts at each of some points.
        slots: The slots that occur, ascending from 0.
        far: The mask of each far move.
        classes: For each column, the value of the local qubits, and the zone on each axis.
        weights: The columns: first those of the classes, then ``num_departures`` others.
        departing: The states that depart, each with the number of its column among those, from 1.
        num_qubits: The number of the system's qubits.
    """

    layout: Layout
    axes: list[Axis]
    pieces: list[dict[int, int]]
    slots: np.ndarray
    far: np.ndarray
    classes: np.ndarray
    weights: np.ndarray
    departing: dict[int, int]
    num_qubits: int

    @property
    def is_hermitian(self) -> bool:
        """Whether the matrix is."""
        return bool(self.weights.shape[1] == 1)

    @property
    def num_departures(self) -> int:
        """The distinct columns that depart."""
        return max(self.departing.values(), default=0)

    @cached_property
    def _radii(self) -> np.ndarray:
        return np.abs(self.weights[:, :, 1:]).sum(axis=2).max(axis=1)

    def row_sum(self, shift: float = 0.0) -> float:
        """Return the least alpha for ``matrix - shift``: its largest absolute row or column sum."""
        return float((np.abs(self.weights[:, 0, 0] - shift) + self._radii).max())

    def interval(self) -> tuple[float, float]:
        """Return the ends of a Hermitian matrix's Gershgorin discs; the best shift lies midway."""
        centres = self.weights[:, 0, 0].real
        return float((centres - self._radii).min()), float((centres + self._radii).max())

    @cached_property
    def rough_cx(self) -> int:
        """About the CX gates of one use, without the moves, which every choice of classes needs."""
        pairs = zip(self.axes, self.pieces, strict=True)
        bits = sum(len(axis.qubits) * (len(pieces) - 1) for axis, pieces in pairs)
        bits += len(self.departing) * self.num_qubits
        rotations = np.count_nonzero(self.weights) + len(self.weights) * self.layout.far_bit
        return _CX_PER_BIT * bits + 6 * int(rotations)


@dataclass(frozen=True, eq=False)
class Kinds:
    """The distinct columns of a matrix, with NaN for the moves that leave the grid.

    Attributes:
        plain: Each kind as a class of its own, the most common first.
        of_state: The kind of each basis state.
        counts: How many states each kind has.
    """

    plain: Stencil
    of_state: np.ndarray
    counts: np.ndarray

    def cheapest(self, limit: int) -> Stencil | int:
        """Return the cheapest stencil; or how many states depart, if that is past ``limit``."""
        zones = np.tile(np.arange(5), (len(self.plain.axes), 1))
        best = self._fit(zones, limit)
        for zone, into in ((BEYOND, RIM), (FIRST, INNER), (LAST, INNER)):
            for axis, pieces in enumerate(self.plain.pieces):
                if zone not in pieces.values():
                    continue
                merged = zones.copy()
                merged[axis, zone] = into
                if isinstance(trial := self._fit(merged, limit), Stencil) and (
                    isinstance(best, int)
                    or (trial.rough_cx <= best.rough_cx and trial.row_sum() <= _alpha_cap(best))
                ):
                    best, zones = trial, merged
        return best

    def _fit(self, zones: np.ndarray, limit: int) -> Stencil | int:
        """Give each class its most common column, completed from the others that agree with it."""
        plain, classes = self.plain, self.plain.classes.copy()
        for axis, renamed in enumerate(zones):
            classes[:, axis + 1] = renamed[classes[:, axis + 1]]
        keys = classes @ 5 ** np.arange(classes.shape[1])[::-1]
        _, leaders, groups = np.unique(keys, return_index=True, return_inverse=True)
        usual, free = plain.weights[leaders], np.isnan(plain.weights)
        while True:
            open_ = np.isnan(usual)[groups]
            agree = (free | open_ | (plain.weights == usual[groups])).all(axis=(1, 2))
            helpers = np.flatnonzero(agree & (open_ & ~free).any(axis=(1, 2)))
            if not len(helpers):
                break
            helped, first = np.unique(groups[helpers], return_index=True)
            given = plain.weights[helpers[first]]
            usual[helped] = np.where(np.isnan(usual[helped]), given, usual[helped])
        others = np.flatnonzero(~agree)
        if (departing := int(self.counts[others].sum())) > limit:
            return departing
        numbers = np.cumsum(~agree) * ~agree
        states = np.flatnonzero(~agree[self.of_state]) if departing else others
        pairs = zip(plain.pieces, zones.tolist(), strict=True)
        return replace(
            plain,
            pieces=[_renamed(pieces, renamed) for pieces, renamed in pairs],
            classes=classes[np.concatenate([leaders, others])],
            weights=np.nan_to_num(np.concatenate([usual, plain.weights[others]])),
            departing=dict(
                zip(states.tolist(), numbers[self.of_state[states]].tolist(), strict=True)
            ),
        )


def sort_into_kinds(
    entries: Entries, layout: Layout, moves: Moves, addresses: np.ndarray
) -> Kinds | None:
    """Return the kinds, after comparing every entry with its kind's; or None, if they are many."""
    size, values = entries.size, entries.values
    states, slots, numbers = entries.columns, moves.slots, entries.numbers
    if entries.is_hermitian:
        numbers = numbers + len(values) * ((slots != 0) & ~moves.forward)
    moduli, folded = np.unique(np.abs(values), return_inverse=True)
    numbers = np.concatenate([np.arange(len(values)), len(values) + folded])[numbers]
    sides = [(states, slots, numbers)]
    if not entries.is_hermitian:
        off = slots != 0
        back = layout.reverse(slots[off])
        sides.append((entries.rows[off], back, len(values) + folded[entries.numbers[off]]))
    values = np.concatenate([values, moduli, [np.nan]])
    occurring = np.flatnonzero(np.bincount(np.concatenate([[0], *(side[1] for side in sides)])))
    coupled = [np.bincount(side[0][side[1] != 0], minlength=size) > 0 for side in sides]

    # Each state's entries and open moves, as (state, place in its column, number of the value).
    places = np.zeros(occurring[-1] + 1, dtype=np.int64)
    places[occurring] = np.arange(len(occurring))
    parts = []
    for side, (states, slots, numbers) in enumerate(sides):
        parts.append((states, side * len(occurring) + places[slots], numbers))
        near = occurring[(occurring > 0) & (occurring < 1 << layout.far_bit)]
        leaving = _leaving(layout, moves.axes, near, coupled[side], coupled[-1 - side])
        for slot, starts in zip(near, leaving, strict=True):
            place = side * len(occurring) + places[slot]
            parts.append(
                (starts, np.full(len(starts), place), np.full(len(starts), len(values) - 1))
            )
    states, places, numbers = map(np.concatenate, zip(*parts, strict=True))

    pieces = [_pieces(axis, int(read(addresses, axis.qubits).max())) for axis in moves.axes]
    labels = [read(np.arange(size), layout.local)]
    for axis, zones in zip(moves.axes, pieces, strict=True):
        along = np.repeat(np.array(list(zones.values()), np.int8), np.diff([*zones, axis.size]))
        labels.append(along[read(np.arange(size), axis.qubits)])
    rng, width = np.random.default_rng(0), len(sides) * len(occurring)
    marks = np.zeros(size, dtype=np.int64)
    tags = [rng.integers(1 << 63, size=count) for count in (width, len(values))]
    np.add.at(marks, states, tags[0][places] * tags[1][numbers])
    for label in labels:
        marks += rng.integers(1 << 63, size=int(label.max()) + 1)[label]
    _, leaders, of_state, counts = np.unique(
        marks, return_index=True, return_inverse=True, return_counts=True
    )
    if len(counts) > _MAX_KINDS:
        return None

    table = np.full((len(counts), width), -1)
    table[of_state[states], places] = numbers
    # The marks only propose. This is the check of every entry, and of every zero.
    assert (table[of_state[states], places] == numbers).all()
    assert ((table >= 0).sum(axis=1)[of_state] == np.bincount(states, minlength=size)).all()
    assert all((label[leaders][of_state] == label).all() for label in labels)

    # Where kinds are equally common, as on a small grid, the one with the common diagonal leads.
    alike = np.bincount(table[:, 0] + 1, counts)[table[:, 0] + 1]
    order = np.lexsort((-alike, -counts))
    weights = np.append(values, 0)[table[order]].reshape(len(order), len(sides), -1)
    classes = np.column_stack([label[leaders[order]] for label in labels])
    width = size.bit_length() - 1
    plain = Stencil(layout, moves.axes, pieces, occurring, moves.far, classes, weights, {}, width)
    return Kinds(plain, np.argsort(order)[of_state], counts[order])


def _leaving(
    layout: Layout, axes: list[Axis], slots: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> list[np.ndarray]:
    """Return for each slot the states of ``starts`` that it takes to none of ``ends``."""
    width = len(starts).bit_length() - 1
    order = [width - 1 - q for register in (layout.local, *layout.axes) for q in register[::-1]]
    shape = (1 << len(layout.local), *(axis.size for axis in axes))
    states = np.arange(len(starts)).reshape((2,) * width).transpose(order).reshape(shape)
    starts, ends, found = starts[states], np.pad(ends[states], (0, 1)), []
    for slot in slots.tolist():
        reached = ends[np.arange(shape[0]) ^ (slot % shape[0])]
        possible = starts
        for k, axis in enumerate(axes):
            code, points = slot >> layout.axis_bit(k) & 3, np.arange(axis.size)
            if code == WRAP:
                at_end = (points == axis.first) | (points == axis.last)
                possible = possible & at_end.reshape(-1, *[1] * (len(axes) - 1 - k))
                points ^= axis.first ^ axis.last
            # One step past either end is the layer that was added, where nothing is.
            points += (code == UP) - (code == DOWN)
            reached = reached.take(points % axis.size if axis.cyclic else points, axis=k + 1)
        found.append(states[possible & ~reached])
    return found


def _pieces(axis: Axis, end: int) -> dict[int, int]:
    """Return the zones of an axis whose last DoF is at ``end``."""
    zones = {0: RIM, axis.first + 1: INNER, axis.last: LAST, axis.first: FIRST}
    zones |= {axis.last + 1: RIM} | {max(end, axis.last) + 1: BEYOND}
    return {start: zones[start] for start in sorted(zones) if start < axis.size}


def _renamed(pieces: dict[int, int], zones: list[int]) -> dict[int, int]:
    named = [(start, zones[zone]) for start, zone in pieces.items()]
    return {
        start: zone for k, (start, zone) in enumerate(named) if not k or zone != named[k - 1][1]
    }


def _alpha_cap(stencil: Stencil) -> float:
    """On a tiny grid no point has the whole stencil, and fewer gates do not repay its alpha."""
    return stencil.row_sum() * (1 + 1e-9)
