"""Compiled passes that pack points into a lattice. Callers allocate every array."""

import numpy as np
from numba import int64, uint32, uint64

from qiskit_phase._support.jit import kernel

DIGIT_BITS = 11
"""The bits that one pass of the radix sort handles."""


@kernel
def drift(points: np.ndarray, shifts: np.ndarray, shape: np.ndarray, weights: np.ndarray) -> None:
    """Move points by a field that is given on a grid, and then add their weights to that grid.

    Both steps interpolate linearly between the corners of a point's cell.

    Args:
        points: Shape (2 or 3, points), in units of cells. They stay inside the grid.
        shifts: The field at each corner, shape (corners, 3).
        shape: The number of corners along each of three axes, of which the last varies fastest.
        weights: Receives the weight at each corner.
    """
    solid = len(points) > 2
    row, plane = uint32(shape[2]), uint32(shape[1] * shape[2])
    top_x, top_y, top_z = shape[0] - 1.000001, shape[1] - 1.000001, max(shape[2] - 1.000001, 0.0)
    for point in range(points.shape[1]):
        x, y, z = points[0, point], points[1, point], points[2, point] if solid else 0.0
        i, j, k = uint32(x), uint32(y), uint32(z)
        u, v, w = x - i, y - j, z - k
        for layer in range(1 + solid):
            a = uint32(i * plane + j * row + k + uint32(layer))
            b, c, d = a + row, a + plane, a + plane + row
            share = w if layer else 1 - w
            far, near = u * share, (1 - u) * share
            wa, wb, wc, wd = near * (1 - v), near * v, far * (1 - v), far * v
            x += wa * shifts[a, 0] + wb * shifts[b, 0] + wc * shifts[c, 0] + wd * shifts[d, 0]
            y += wa * shifts[a, 1] + wb * shifts[b, 1] + wc * shifts[c, 1] + wd * shifts[d, 1]
            if solid:
                z += wa * shifts[a, 2] + wb * shifts[b, 2] + wc * shifts[c, 2] + wd * shifts[d, 2]
        points[0, point], points[1, point] = min(max(x, 0.0), top_x), min(max(y, 0.0), top_y)
        if solid:
            points[2, point] = min(max(z, 0.0), top_z)
    for point in range(points.shape[1] if len(weights) else 0):
        x, y, z = points[0, point], points[1, point], points[2, point] if solid else 0.0
        i, j, k = uint32(x), uint32(y), uint32(z)
        u, v, w = x - i, y - j, z - k
        for layer in range(1 + solid):
            a = uint32(i * plane + j * row + k + uint32(layer))
            share = w if layer else 1 - w
            far, near = u * share, (1 - u) * share
            weights[a] += near * (1 - v)
            weights[a + row] += near * v
            weights[a + plane] += far * (1 - v)
            weights[a + plane + row] += far * v


@kernel
def sort_by_digit(keys: np.ndarray, shift: int, starts: np.ndarray, out: np.ndarray) -> None:
    """Sort stably by the ``DIGIT_BITS`` from bit ``shift`` up. ``starts`` holds zeros."""
    last = (1 << DIGIT_BITS) - 1
    for at in range(len(keys)):
        starts[uint32(keys[at] >> shift & last)] += 1
    total = 0
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
    for at in range(len(keys)):
        digit = uint32(keys[at] >> shift & last)
        out[uint64(starts[digit])] = keys[at]
        starts[digit] += 1


@kernel
def split(
    keys: np.ndarray,
    orders: np.ndarray,
    axes: np.ndarray,
    widths: np.ndarray,
    stack: np.ndarray,
    spare: np.ndarray,
    addresses: np.ndarray,
) -> None:
    """Cut a box in the middle, again and again, and move a cut only if one side would overflow.

    Args:
        keys: Each point's position along each axis, above 31 bits that hold its number.
        orders: The same with each row sorted. It is used up.
        axes: The axis to cut at each depth.
        widths: Half the width of a part at each depth, in the units of ``keys``.
        stack: Zeros with a row per depth and one more. A row describes a part: its start and end
            in ``orders``, its depth, its address so far, and its least corner.
        spare: Room for one row of ``orders``.
        addresses: Receives the result.
    """
    top, stack[0, 1] = 0, keys.shape[1]
    while top >= 0:
        start, end, depth = stack[top, 0], stack[top, 1], stack[top, 2]
        if depth == len(axes) or start == end:
            if start < end:
                addresses[orders[0, start] & 0x7FFFFFFF] = stack[top, 3]
            top -= 1
            continue
        axis, room = axes[depth], int64(1) << (len(axes) - depth - 1)
        line = stack[top, 4 + axis] + widths[depth]
        middle, last = max(start, end - room), min(end, start + room)
        while middle < last:
            probe = (middle + last) >> 1
            below = orders[axis, uint64(probe)] < line
            middle, last = (probe + 1, last) if below else (middle, probe)
        if start < middle < end:
            pivot = orders[axis, middle]
            for other in range(len(keys)):
                if other != axis:
                    low, high = uint64(start), uint64(0)
                    for at in range(uint64(start), uint64(end)):
                        key = orders[other, at]
                        orders[other, low], spare[high] = key, key
                        lower = uint64(keys[axis, uint64(key & 0x7FFFFFFF)] < pivot)
                        low, high = low + lower, high + uint64(1) - lower
                    for at in range(high):
                        orders[other, low + at] = spare[at]
        for column in range(4, 7):
            stack[top + 1, column] = stack[top, column]
        stack[top + 1, 0], stack[top + 1, 1] = start, middle
        stack[top + 1, 2], stack[top + 1, 3] = depth + 1, 2 * stack[top, 3]
        stack[top, 0], stack[top, 2], stack[top, 3] = middle, depth + 1, 2 * stack[top, 3] + 1
        stack[top, 4 + axis] = line
        top += 1
