"""Angles that depend on a register's value, as a short series of parities.

A function on L bits is a sum of 2^L Walsh functions, ``f(p) = sum_s w_s (-1)^popcount(s & p)``,
and each of them costs a circuit one rotation and about one CX. If only P of the values can occur,
then P Walsh functions are enough. That is why no circuit here pays for unused index values, or for
the zeros of a sparse matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_phase._support.jit import kernel

MAX_TABLE_BITS = 24
"""Interpolation takes 26 bytes for each value of the register, used or not."""

_ROUND_OFF = 2e-15
_FRACTION_BITS = 62
_FAINT = (1e-14, 4e-6)
"""From optimization level 2, Qiskit's transpiler deletes rotations below about 2e-6 radians."""


@dataclass(frozen=True, eq=False)
class Table:
    """An angle for some values of a register. The other values never occur.

    Attributes:
        qubits: The register, least significant bit first.
        points: Its values that matter, distinct, as int64.
        angles: The angle at each, in units of pi, so that the usual ones are exact.
    """

    qubits: tuple[int, ...]
    points: np.ndarray
    angles: np.ndarray

    @cached_property
    def series(self) -> tuple[np.ndarray, np.ndarray]:
        """The strings s and the weights w that give the angles, modulo 4, where they matter."""
        width = len(self.qubits)
        if len(self.points) == 1 << width:
            strings, values = np.arange(1 << width), np.empty(1 << width)
            values[self.points] = self.angles
            weights = walsh_transform(values / len(values))
        else:
            strings, weights = _interpolate(self.points, self.angles, width)
        kept = np.abs(weights) > _ROUND_OFF * np.abs(self.angles).max(initial=0)
        return strings[kept], _without_faint_weights(strings, weights, kept, width)[kept]

    def generic_strings(self) -> np.ndarray:
        """Return the strings of ``series`` if no weight vanishes, from the points alone."""
        strings = np.sort(self.points)
        for bit in reversed(range(len(self.qubits))):
            upper = np.flatnonzero(strings >> bit & 1)
            lower = strings[upper] ^ (1 << bit)
            alone = strings[np.searchsorted(strings, lower)] != lower
            strings[upper[alone]] = lower[alone]
            strings.sort()
        return strings

    def switched(self, control: int, otherwise: np.ndarray | float = 0.0) -> "Table":
        """Return the table that is this one if ``control`` is 1, and ``otherwise`` if it is 0."""
        points = np.concatenate([2 * self.points, 2 * self.points + 1])
        angles = np.concatenate([np.broadcast_to(otherwise, self.angles.shape), self.angles])
        return Table((control, *self.qubits), points, angles)


def walsh_transform(values: np.ndarray) -> np.ndarray:
    """Return ``sum_p (-1)^popcount(s & p) * values[p]`` for every s. The length is 2^L."""
    for _ in range(len(values).bit_length() - 1):
        even, odd = values[::2], values[1::2]
        values = np.concatenate([even + odd, even - odd])
    return values


def gray_order(strings: np.ndarray) -> np.ndarray:
    """Return the order in which a Gray code meets the strings, so that neighbours differ little."""
    ranks = strings.copy()
    for shift in (1, 2, 4, 8, 16, 32):
        ranks ^= ranks >> shift
    return np.argsort(ranks)


def _interpolate(
    points: np.ndarray, angles: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return as many strings as there are points, and weights that fit the angles modulo 4.

    Interpolation on scattered points is badly conditioned, but in the basis of monomials it only
    adds and subtracts. So it is done in 64-bit fixed point, where it is exact and an overflow is a
    whole turn of the rotation.
    """
    size = 1 << width
    values, known = np.zeros(2 * size, dtype=np.int64), np.zeros(2 * size, dtype=bool)
    scaled = np.rint(np.ldexp(np.fmod(angles, 4), _FRACTION_BITS - 2))
    values[size + points], known[size + points] = scaled.astype(np.int64) << 2, True
    strings, monomials = np.empty((2, len(points)), dtype=np.int64)
    _fit_monomials(values, known, np.zeros(width + 1, dtype=np.int64), strings, monomials)
    strings, weights = strings[::-1], np.ldexp(monomials[::-1].astype(float), -_FRACTION_BITS)
    # A bit is (1 - parity) / 2.
    for upper, lower in _pairs(strings, width):
        weights[upper] /= -2
        weights[lower] -= weights[upper]
    return strings, weights


def _pairs(strings: np.ndarray, width: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each bit where the sorted strings have it, and where they stand without it."""
    for bit in range(width):
        upper = np.flatnonzero(strings >> bit & 1)
        yield upper, np.searchsorted(strings, strings[upper] ^ (1 << bit))


def _without_faint_weights(
    strings: np.ndarray, weights: np.ndarray, kept: np.ndarray, width: int
) -> np.ndarray:
    """Return weights for the same rotation, of which none is so faint that it might be deleted.

    A multiple of 4 times a monomial is a whole number of turns, but it moves the weights of the
    monomial's subsets. Only monomials whose subsets are all kept are used, so no gate is added.
    """

    def faint(values: np.ndarray) -> np.ndarray:
        distances = np.abs(values - np.rint(values))
        return (distances > _FAINT[0]) & (distances < _FAINT[1])

    if not faint(weights).any():
        return weights
    free, pairs = kept.copy(), list(_pairs(strings, width))
    for upper, lower in pairs:
        free[upper] &= free[lower]
    moved, rng = weights, np.random.default_rng(0)
    for _ in range(8):
        if not faint(moved)[free].any():
            break
        shifts = free * rng.integers(1 << width, size=len(strings)) << width
        for upper, lower in pairs:
            shifts[upper] //= -2
            shifts[lower] -= shifts[upper]
        moved = weights + np.ldexp(shifts % (1 << width), 2 - width)
    return moved


@kernel
def _fit_monomials(
    values: np.ndarray,
    known: np.ndarray,
    stages: np.ndarray,
    strings: np.ndarray,
    monomials: np.ndarray,
) -> None:
    """Write ``f = g + top_bit * h`` and recurse, first on h, then on g.

    The slope h is known where both halves of f are, and g wherever either is. The call at a level
    l works on ``values[2^l : 2^(l + 1)]``, and leaves its polynomial's values there. ``stages``
    stands for the call stack. The strings come out in descending order.
    """
    level, string, found = len(stages) - 1, 0, 0
    while level < len(stages):
        size = 1 << level
        half = size >> 1
        if stages[level] == 0 and not known[size : 2 * size].any():
            values[size : 2 * size] = 0
            level += 1
        elif level == 0:
            strings[found], monomials[found] = string, values[1]
            found += 1
            level += 1
        elif stages[level] == 2:
            for child in range(half, size):
                values[child + half] = values[child]
                values[child + size] += values[child]
            stages[level] = 0
            level += 1
        else:
            for child in range(half, size):
                low, high = child + half, child + size
                if stages[level] == 0:
                    values[child] = values[high] - values[low]
                    known[child] = known[low] and known[high]
                else:
                    slope = values[child]
                    values[child] = values[low] if known[low] else values[high] - slope
                    known[child] = known[low] or known[high]
                    values[high] = slope
            string ^= half
            stages[level] += 1
            level -= 1
