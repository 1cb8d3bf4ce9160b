"""Merge terms that differ in one projector: ``|0><0| + |1><1|`` is I, and their difference Z."""

from typing import NamedTuple

import numpy as np

from qiskit_phase._phase.roundoff import EPSILON, sizes_of

RANGE = 1e3
"""A value is subtracted only from values within this factor of it, so that none loses digits."""

_EQUAL = 4 * EPSILON
_STATE_BITS = 30


class Terms(NamedTuple):
    """Products of one factor per qubit. Bit q of each integer belongs to qubit q.

    Attributes:
        x: With ``z``, the Pauli factors: X where only ``x`` has its bit, Y where both have.
        z: See ``x``.
        projected: The qubits that have a projector.
        states: What those project on.
        values: The coefficients.
    """

    x: np.ndarray
    z: np.ndarray
    projected: np.ndarray
    states: np.ndarray
    values: np.ndarray

    def take(self, which: np.ndarray) -> "Terms":
        """Return a copy of some terms, by their indices or a Boolean mask."""
        return Terms(*(array[which] for array in self))


def joined(parts: list[Terms]) -> Terms:
    """Return the terms of all the parts."""
    return Terms(*map(np.concatenate, zip(*parts, strict=True)))


def merged(terms: Terms, num_qubits: int) -> Terms:
    """Return the same sum in no more terms. Each has a projector on every qubit outside ``x``.

    The terms with one Pauli string form a series. It is merged as it is, and again after its
    commonest value has been split off wherever that fills most of a cube. The shorter one stays.
    """
    series = np.unique(terms.x << _STATE_BITS | terms.z, return_inverse=True)[1]
    sizes = sizes_of(terms.values)
    order = np.lexsort([sizes, series])
    sizes, ranked = sizes[order], series[order]
    starts = _starts(ranked)
    repeats = (np.diff(sizes) <= _EQUAL * sizes[1:]) & (np.diff(ranked) == 0)
    repeated = np.bincount(ranked[1:][repeats], minlength=len(starts))
    busy = repeated[series] > 0
    plain, owners = _sweep(terms.take(busy), series[busy], num_qubits, False)

    counts = np.bincount(owners, minlength=len(starts))
    even = np.maximum.reduceat(sizes, starts) / RANGE <= sizes[starts]
    hopeful = even & (counts > 2) & (4 * repeated > np.bincount(series))
    split, others = _sweep(terms.take(hopeful[series]), series[hopeful[series]], num_qubits, True)
    better = hopeful & (np.bincount(others, minlength=len(starts)) < counts)
    return joined([terms.take(~busy), plain.take(~better[owners]), split.take(better[others])])


def _sweep(
    terms: Terms, series: np.ndarray, num_qubits: int, subtract: bool
) -> tuple[Terms, np.ndarray]:
    """Merge along one qubit after another; return the terms, and the series of each.

    A family is the terms of a series that agree on the qubits that are done.
    """
    families = series
    for qubit in range(num_qubits if len(series) else 0):
        keys = families << _STATE_BITS | terms.states >> qubit
        order = np.argsort(keys, kind="stable")
        terms, keys = terms.take(order), keys[order]
        first = _starts(keys >> 1)
        is_new = np.diff(keys >> _STATE_BITS, prepend=-1) != 0
        families = np.cumsum(is_new) - 1
        pairs = np.zeros((2, len(first)), dtype=terms.values.dtype)
        pairs[keys & 1, np.cumsum(np.diff(keys >> 1, prepend=-1) != 0) - 1] = terms.values

        low, high = pairs
        same, opposite = _equal(low, high), _equal(low, -high)
        shared = np.where(same | opposite, low, 0)
        if subtract:
            usual = _backgrounds(terms, families, qubit)[families[first]]
            splits = (_equal(low, usual) | _equal(high, usual)) & (shared == 0)
            shared = np.where(splits, usual, shared)
        rest = np.where(_equal(pairs, shared) | opposite, 0, pairs - np.where(opposite, 0, shared))

        # Each pair leaves up to two of: a projector on 0, one on 1, and I or Z.
        values = np.vstack([rest, shared])
        kinds, slots = np.nonzero(values)
        is_z, bit = (kinds == 2) & opposite[slots], 1 << qubit
        old = terms.take(first[slots])
        terms = Terms(
            old.x,
            old.z | is_z * bit,
            old.projected & ~((kinds == 2) * bit),
            old.states & ~bit | (kinds == 1) * bit,
            values[kinds, slots],
        )
        series, families = series[order[first[slots]]], 4 * families[first[slots]] + kinds + is_z
    return terms, series


def _backgrounds(terms: Terms, families: np.ndarray, qubit: int) -> np.ndarray:
    """Return the value that fills most of each family's cube, if that extends along ``qubit``."""
    starts = _starts(families)
    order = np.lexsort([terms.values.imag, terms.values.real, families])
    middle = terms.values[order[starts + np.bincount(families) // 2]]
    count = np.bincount(families, _equal(terms.values, middle[families]))
    varying = np.bitwise_or.reduceat(terms.states ^ terms.states[starts][families], starts)
    fills = 2 * count > 2.0 ** np.bitwise_count(varying)
    return np.where(fills & (varying >> qubit & 1 == 1), middle, 0)


def _equal(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return sizes_of(first - second) <= _EQUAL * sizes_of(second)


def _starts(keys: np.ndarray) -> np.ndarray:
    """Return where each run of equal keys starts. They are sorted and not negative."""
    return np.flatnonzero(np.diff(keys, prepend=-1))
