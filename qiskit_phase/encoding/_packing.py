"""Pack a large graph's layout into a lattice, and bend it as little as possible on the way.

Median cuts spread the unused addresses evenly, so they close every hole and shear the mesh around
it. Here the mesh keeps its shape, and the unused addresses stay in its holes and around it. Points
move only where there are more of them than addresses.
"""

from functools import reduce

import numpy as np

from qiskit_phase.encoding import _packing_kernels
from qiskit_phase.encoding._graph import Graph

_CELL = 4
"""Density is measured in cells of this many rows along each axis."""
_SAMPLE_EDGES = 2048
NUMBER_BITS = 31
"""The low bits of a sort key, which hold the number of its vertex."""


def pack(
    graph: Graph, layout: np.ndarray, bits: int, fill: float, steps: int
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return an address for each vertex, and the axis that each bit belongs to, highest first.

    Args:
        graph: What to pack.
        layout: Its coordinates, of shape (2 or 3, vertices).
        bits: The length of the addresses.
        fill: The share of the addresses to use where the mesh is. The search needs a few spare.
        steps: How often crowded points move apart.
    """
    points = layout - layout.min(axis=1, keepdims=True)
    points /= np.maximum(points.max(axis=1, keepdims=True), np.finfo(float).tiny)
    heads, tails = graph.sample_edges(_SAMPLE_EDGES)
    lengths = 1 / (np.abs(points[:, heads] - points[:, tails]).mean(axis=1) + 1e-12)
    lengths *= points.any(axis=1) + 1e-20
    axes, left = [], lengths.copy()
    for _ in range(bits):
        axes.append(int(left.argmax()))
        left[axes[-1]] /= 2
    rows = 1 << np.bincount(axes, minlength=len(points))
    _relieve(points, rows, lengths, fill, steps)
    return _addresses(points, rows, axes), tuple(axes)


def _relieve(
    points: np.ndarray, rows: np.ndarray, lengths: np.ndarray, fill: float, steps: int
) -> None:
    """Move points from the unit box into a box of ``rows``, with about ``fill`` or fewer per site.

    Crowded cells are sources of a potential flow, and cells with room are its sinks. ``lengths``
    is the extent of the mesh along each axis, in edges.
    """
    from scipy import fft

    cells = np.maximum(rows // _CELL, 1)
    shape = np.append(cells + 1, 1)[:3]
    mean = points.shape[1] / rows.prod()
    room = np.full(cells + 1, max(fill, 0.2 + 0.8 * mean) * (rows / cells).prod())
    for axis in range(len(rows)):
        np.moveaxis(room, axis, 0)[[0, -1]] /= 2
    shifts = np.zeros((room.size, 3))

    def drift() -> np.ndarray:
        weights = np.zeros(room.size)
        _packing_kernels.drift(points, shifts, shape, weights)
        return weights.reshape(room.shape) / room

    points *= 0.99999 * cells[:, None]
    density = drift()
    usual = (density**2 * room).sum() / points.shape[1]
    if usual < 0.98:
        points *= _shrunk(lengths / rows, usual)[:, None]
        density = drift()
    waves = reduce(np.add.outer, (2 - 2 * np.cos(np.linspace(0, np.pi, n + 1)) for n in cells))
    waves[(0,) * len(rows)] = np.inf
    for step in range(steps):
        excess, spare = np.maximum(density - 1, 0), np.maximum(1 - density, 0)
        sources = excess - spare * ((excess * room).sum() / max((spare * room).sum(), 1e-9))
        pressure = fft.idctn(fft.dctn(sources, 1) / waves, 1)
        for axis in range(len(rows)):
            slope = np.gradient(pressure, axis=axis)
            np.moveaxis(slope, axis, 0)[[0, -1]] = 0
            shifts[:, axis] = -slope.ravel()
        if step < steps - 1:
            density = drift()
    _packing_kernels.drift(points, shifts, shape, np.empty(0))
    points *= (rows / cells)[:, None]


def _shrunk(proportions: np.ndarray, volume: float) -> np.ndarray:
    """Return the sides of a box of this volume in the unit box, as near to proportions as fits."""
    sides, free = np.ones(len(proportions)), np.argsort(proportions, kind="stable")
    while len(free):
        trial = proportions[free] * (volume / proportions[free].prod()) ** (1 / len(free))
        if trial[-1] <= 1:
            sides[free] = trial
            break
        free = free[:-1]
    return sides


def _addresses(points: np.ndarray, rows: np.ndarray, axes: list[int]) -> np.ndarray:
    """Give each point a site of its own, near its position in a box of ``rows``."""
    bits = min(int(rows.max()).bit_length() + 7, 31)
    unit = (1 << bits) // rows.max()
    keys = sort_keys(points * unit)
    widths = [rows[a] * unit >> axes[: depth + 1].count(a) for depth, a in enumerate(axes)]
    addresses, spare = np.empty(points.shape[1], np.int32), np.empty(points.shape[1], np.int64)
    _packing_kernels.split(
        *(keys, radix_sorted(keys, bits), np.array(axes), np.array(widths) << NUMBER_BITS),
        *(np.zeros((len(axes) + 1, 7), np.int64), spare, addresses),
    )
    return addresses


def sort_keys(positions: np.ndarray) -> np.ndarray:
    """Join the whole part of each position with its vertex's number, which then breaks ties."""
    keys = positions.astype(np.int64)
    keys <<= NUMBER_BITS
    keys |= np.arange(keys.shape[1])
    return keys


def radix_sorted(keys: np.ndarray, bits: int) -> np.ndarray:
    """Return each row of ``sort_keys`` in order, given that the positions have so many bits."""
    digit = _packing_kernels.DIGIT_BITS
    shifts = range(NUMBER_BITS, NUMBER_BITS + bits, digit)
    result, spare = np.empty_like(keys), np.empty_like(keys[0])
    for source, row in zip(keys, result, strict=True):
        for turn, shift in enumerate(shifts):
            out = row if (len(shifts) - turn) % 2 else spare
            _packing_kernels.sort_by_digit(source, shift, np.zeros(1 << digit, np.int32), out)
            source = out
    return result
