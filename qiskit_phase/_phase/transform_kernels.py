"""Compiled transforms from blocks of entries to Pauli terms. Callers allocate every array.

``job`` is the tuple ``(num_qubits, masks, starts, states, values, local_bits, limits)``: the fields
of ``Blocks``, and two from the ``Plan``. ``work`` has a row for each channel, and a spare one.
Indices are cast to unsigned so that Numba emits no test for negative ones, which would stop the
loops from vectorising.
"""

from typing import Any

import numpy as np
from numba import int64, uint64

from qiskit_phase._phase.intrinsics import (
    LANE_BITS,
    LANES,
    ROW,
    ROW_BITS,
    add_row,
    add_vector,
    popcount,
    radix_2,
    radix_4,
    radix_8,
    store_word,
)
from qiskit_phase._support.jit import kernel, subkernel

TILE_BITS = 12
"""The first butterfly stages run on tiles of up to 2^12 values, within the first-level cache."""

_SIGNS = (-1.0) ** np.bitwise_count(np.arange(LANES)[:, None] & np.arange(LANES)).ravel()
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)


@subkernel
def _butterflies(data: np.ndarray, first: int, last: int, low: int, high: int) -> None:
    """Apply the FWHT stages of index bits ``low:high`` to ``data[first:last]``, three at a time."""
    while low < high:
        step = 1 << low
        stages = 1 if step < LANES else min(3, high - low)
        for base in range(first, last, step << stages):
            if step < LANES:
                for k in range(base, base + step):
                    i, j = uint64(k), uint64(k + step)
                    data[i], data[j] = data[i] + data[j], data[i] - data[j]
                continue
            for at in range(base, base + step, LANES):
                if stages == 3:
                    radix_8(data, at, step)
                elif stages == 2:
                    radix_4(data, at, step)
                else:
                    radix_2(data, at, step)
        low += stages


@subkernel
def _fwht(data: np.ndarray, low: int, high: int) -> None:
    """Transform ``data[:2^high]`` in place along index bits ``low:high``."""
    middle = min(high, low + max(0, TILE_BITS - low) // 3 * 3)  # Whole passes of three stages.
    for first in range(0, 1 << high, 1 << middle):
        _butterflies(data, first, first + (1 << middle), low, middle)
    _butterflies(data, int64(0), 1 << high, middle, high)


@subkernel
def _transform(job: Any, block: int, work: np.ndarray) -> int:
    """Transform each channel of a block into a row of ``work``, and return the length.

    The index of a pair is its state without the pivot bit. Each pair adds its signed row over the
    low ``local_bits`` bits, inside its own coarse address; one FWHT then merges the addresses.
    The full-space path is the case where every bit is local.
    """
    num_qubits, masks, starts, states, values, local_bits, _ = job
    mask, local = masks[block], local_bits[block]
    bits = num_qubits - (mask != 0)
    below = (mask & -mask) - 1
    signs = _SIGNS
    for channel in range(len(values)):
        data = work[channel]
        for k in range(1 << bits):
            data[k] = 0.0
        empty = True
        for pair in range(starts[block], starts[block + 1]):
            value = values[channel, uint64(pair)]
            if value == 0.0:
                continue
            empty = False
            state = states[uint64(pair)]
            index = (state & below) | (state >> 1 & ~below)
            address = index >> local << local
            if local == LANE_BITS:
                add_vector(data, address, signs, index, value)
            elif local == ROW_BITS:
                add_row(data, address, signs, index, value)
            elif local > ROW_BITS:
                for piece in range(0, 1 << local, ROW):
                    signed = -value if popcount(piece & index) & 1 else value
                    add_row(data, address + piece, signs, index, signed)
            else:
                for k in range(1 << local):
                    data[uint64(address + k)] += -value if popcount(k & index) & 1 else value
        if not empty:
            _fwht(data, local, bits)
    return 1 << bits


@subkernel
def _cutoff(job: Any, block: int, length: int, work: np.ndarray) -> float:
    """Lower a transformed block's cutoff until what it drops moves no entry past the allowance."""
    cutoff, allowance, threshold = job[6][0][block], job[6][1][block], job[6][2]
    channels, spare = len(work) - 1, work[len(work) - 1]
    while cutoff > threshold and allowance < np.inf:
        error = largest = 0.0
        for channel in range(channels):
            data, partner = work[channel], work[channel ^ 2 if channels == 4 else channel]
            small = 0
            for k in range(length):
                small += (abs(data[k]) <= cutoff) & (data[k] != 0.0)
            if small == 0:
                continue
            bound = 0.0
            for k in range(length):
                spare[k] = data[k] if max(abs(data[k]), abs(partner[k])) <= cutoff else 0.0
                bound, largest = bound + abs(spare[k]), max(largest, abs(spare[k]))
            if bound * channels > allowance:
                _fwht(spare, int64(0), popcount(length - 1))
                bound = 0.0
                for k in range(length):
                    bound = max(bound, abs(spare[k]))
            error += bound
        if error <= allowance:
            break
        cutoff = largest / 8
    return max(cutoff, threshold)


@subkernel
def _emit_even(
    job: Any, block: int, length: int, work: np.ndarray, z: np.ndarray, out: np.ndarray, at: int
) -> int:
    """Write the terms of a real symmetric block from slot ``at``, and return the next slot.

    The pivot bit of z is whatever makes the number of Y factors even. Since the pivot is the
    lowest bit of the mask, z comes out ascending.
    """
    mask, data, cutoff = job[1][block], work[0], max(job[6][0][block], job[6][2])
    pivot = mask & -mask
    above = -pivot if mask else 0
    small = 0
    for k in range(length):
        spread = k + (k & above)
        weight = popcount(spread & mask)
        value = data[k]
        z[uint64(at + k)] = spread | (-(weight & 1) & pivot)
        out[uint64(at + k)] = -value if (weight + 1) & 2 else value
        small += abs(value) <= cutoff
    if small == 0:
        return at + length
    # Closing the gaps afterwards keeps the loop above free of branches, so that it vectorises.
    end, cutoff = at, _cutoff(job, block, length, work)
    for k in range(at, at + length):
        value = out[uint64(k)]
        z[uint64(end)], out[uint64(end)] = z[uint64(k)], value
        end += abs(value) > cutoff
    return end


@subkernel
def _emit_all(
    mask: int, size: int, work: np.ndarray, cutoff: float, z: np.ndarray, out: np.ndarray, at: int
) -> int:
    """Like ``_emit_even``, for a block with an odd channel. Complex terms take two of ``out``."""
    pivot = mask & -mask
    below, above = pivot - 1, -pivot if mask else 0
    for string in range(size):
        weight = popcount(string & mask)
        k = uint64((string & below) | (string >> 1 & above))
        sign = 1.0 - (weight & 2)
        real = work[weight & 1, k]
        keep = abs(real) > cutoff
        z[uint64(at)] = string
        if len(work) == 3:
            out[uint64(at)] = sign * real
        else:
            imaginary = work[2 + (weight & 1), k]
            keep |= abs(imaginary) > cutoff
            out[uint64(2 * at)], out[uint64(2 * at + 1)] = sign * real, sign * imaginary
        at += keep
    return at


@kernel
def terms(
    job: Any,
    first: int,
    last: int,
    work: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Write the terms of blocks ``first:last`` back to back, and where each block ends."""
    num_qubits, masks, _, _, values, _, _ = job
    at = int64(0)
    for block in range(first, last):
        length = _transform(job, block, work)
        if len(values) == 1:
            at = _emit_even(job, block, length, work, z, out, at)
        else:
            cutoff = _cutoff(job, block, length, work)
            at = _emit_all(masks[block], 1 << num_qubits, work, cutoff, z, out, at)
        ends[block - first] = at


@kernel
def measure(
    job: Any, first: int, last: int, work: np.ndarray, counts: np.ndarray, sums: np.ndarray
) -> None:
    """Count the terms that ``terms`` would write for the blocks ``first:last``, and add them up.

    Each block's absolute coefficients go to a row of ``sums``, as partial sums, since one sum
    alone could not be vectorised. The length of a row is a power of two.
    """
    channels = len(work) - 1
    for block in range(first, last):
        length = _transform(job, block, work)
        cutoff, found = _cutoff(job, block, length, work), 0
        partial, width = sums[block - first], min(length, sums.shape[1])
        for parity in range(min(2, channels)):
            real = work[parity]
            if channels == 4:
                imaginary = work[parity + 2]
                for k in range(length):
                    kept = max(abs(real[k]), abs(imaginary[k])) > cutoff
                    real[k] = np.hypot(real[k], imaginary[k]) if kept else 0.0
            for start in range(0, length, width):
                for k in range(width):
                    size = abs(real[uint64(start + k)])
                    found += size > cutoff
                    partial[k] += size if size > cutoff else 0.0
        counts[block - first] = found


@kernel
def unpack(
    num_qubits: int,
    masks: np.ndarray,
    ends: np.ndarray,
    z: np.ndarray,
    x_bits: np.ndarray,
    z_bits: np.ndarray,
    phases: np.ndarray,
) -> None:
    """Write terms as Qiskit does: one byte per qubit, and the count of Y factors modulo 4."""
    first = 0
    for block in range(len(masks)):
        mask, last = masks[block], ends[block]
        for term in range(first, last):
            phases[uint64(term)] = popcount(mask & z[uint64(term)]) & 3
        if num_qubits < 8:
            for term in range(first, last):
                for qubit in range(num_qubits):
                    x_bits[term * num_qubits + qubit] = mask >> qubit & 1
                    z_bits[term * num_qubits + qubit] = z[term] >> qubit & 1
        else:
            # Eight qubits at a time, in runs of terms that stay in the first-level cache. The last
            # word overlaps the one before, so that none reaches into the next term.
            for start in range(first, last, 256):
                for word in range(0, num_qubits, 8):
                    low = min(word, num_qubits - 8)
                    x_word = _BITS[uint64(mask >> low & 255)]
                    for term in range(start, min(start + 256, last)):
                        z_word = _BITS[uint64(z[uint64(term)] >> low & 255)]
                        store_word(x_bits, term * num_qubits + low, x_word)
                        store_word(z_bits, term * num_qubits + low, z_word)
        first = last


@kernel
def add_residual(
    job: Any, block: int, z: np.ndarray, kept: np.ndarray, work: np.ndarray, sums: np.ndarray
) -> None:
    """Add the absolute entries of a block, less some of its terms, to their rows and columns.

    ``kept`` has a row for each of ``z``: its real part, and its imaginary part if there are four
    channels. ``sums`` has a row for the matrix's rows, and then one for its columns if so.
    """
    num_qubits, masks, starts, states, values, _, _ = job
    mask = masks[block]
    bits, below = num_qubits - (mask != 0), (mask & -mask) - 1
    for channel in range(len(values)):
        data = work[channel]
        for k in range(1 << bits):
            data[k] = 0.0
        for term in range(len(z)):
            weight = popcount(z[term] & mask)
            if weight & 1 == channel & 1:
                index = (z[term] & below) | (z[term] >> 1 & ~below)
                data[uint64(index)] = (1.0 - (weight & 2)) * kept[term, channel >> 1]
        if len(z):
            _fwht(data, int64(0), bits)
        for pair in range(starts[block], starts[block + 1]):
            index = (states[pair] & below) | (states[pair] >> 1 & ~below)
            data[index] -= values[channel, pair] * (1 << bits)
    for k in range(1 << bits):
        state = (k & below) | (k & ~below) << 1
        if len(values) == 4:
            even, odd = complex(work[0, k], work[2, k]), complex(work[1, k], work[3, k])
            upper, lower = abs(even - 1j * odd), abs(even + 1j * odd)
        else:
            upper = lower = (
                abs(work[0, k]) if len(values) == 1 else np.hypot(work[0, k], work[1, k])
            )
        for side in range(len(sums)):
            sums[side, uint64(state)] += upper
            if mask:
                sums[side, uint64(state ^ mask)] += lower
            upper, lower = lower, upper
