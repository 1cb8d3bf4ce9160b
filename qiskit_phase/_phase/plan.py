"""Choose each block's path, and run the transform kernels on runs of blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._phase import transform_kernels
from qiskit_phase._phase.blocks import Blocks, min_terms, sort_into_blocks
from qiskit_phase._phase.intrinsics import LANE_BITS, ROW_BITS
from qiskit_phase._phase.roundoff import HARMLESS, smallest_scale, weakest_hold
from qiskit_phase._support.resources import map_on_threads

DEFAULT_RTOL = 1e-12

BATCH_TERMS = 1 << 17
"""Terms in one task: enough to hide the cost of handing it to a thread, and few enough to stay in
the cache until they are read."""

_PARTIAL_SUMS = 512

Measure = tuple[np.ndarray, np.ndarray]


class Terms(NamedTuple):
    """The terms of consecutive blocks, back to back; block ``k`` ends at ``ends[k]``."""

    masks: np.ndarray
    ends: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True, eq=False)
class Plan:
    """Blocks, and how to transform each.

    Attributes:
        blocks: The sorted entries.
        local_bits: The low bits that each entry of a block expands by itself. The FWHT aggregates
            over the others, the coarse address.
        cutoffs: A block's coefficients up to this size are dropped, as far as its allowance lets.
        allowances: How far the dropped coefficients of a block may move any of its entries.
        threshold: Coefficients up to this size are dropped in any case.
        smallest: The scale of the matrix's weakest row, or less; infinite if it is not known.
        unit: The power of two that all these sizes, and the blocks' values, are in units of. It is
            1 unless the matrix is near an end of the range of floats.
    """

    blocks: Blocks
    local_bits: np.ndarray
    cutoffs: np.ndarray
    allowances: np.ndarray
    threshold: float = 0.0
    smallest: float = np.inf
    unit: float = 1.0

    def part(self, span: tuple[int, int]) -> "Plan":
        """Return the plan of a run of blocks, small enough to send to another process."""
        run = slice(*span)
        return replace(
            self,
            blocks=self.blocks.part(*span),
            local_bits=self.local_bits[run],
            cutoffs=self.cutoffs[run],
            allowances=self.allowances[run],
        )

    def batch_bytes(self) -> int:
        """Return the most memory that ``terms`` takes on a run of ``BATCH_TERMS``."""
        rows = len(self.blocks.values) + 1
        states = max(1 << self.blocks.num_qubits, 2 * BATCH_TERMS)
        return states * (8 * rows + (16 if self.blocks.is_hermitian else 24))

    def terms(self, span: tuple[int, int]) -> Terms:
        """Return the terms of a run of blocks, with z ascending in each."""
        masks = self.blocks.masks[slice(*span)]
        half = 1 << (self.blocks.num_qubits - 1)
        if len(self.blocks.values) == 1:
            room = half * (len(masks) + int(masks[0] == 0))
        else:
            room = half * len(masks) * 2
        z = _aligned(room).view(np.int64)
        out = _aligned(room) if self.blocks.is_hermitian else _aligned(2 * room).view(np.complex128)
        ends = np.empty(len(masks), dtype=np.int64)
        transform_kernels.terms(self._job(), *span, self._work(span), z, out.view(np.float64), ends)
        used = ends[-1]
        if self.unit != 1:
            out[:used] *= self.unit
        if 2 * used < room:
            # Views would keep the whole buffer alive for as long as the caller holds a block.
            return Terms(masks, ends, z[:used].copy(), out[:used].copy())
        return Terms(masks, ends, z[:used], out[:used])

    def batches(self) -> Iterator[Terms]:
        """Yield all the terms on this thread, a few blocks at a time."""
        return map(self.terms, self.blocks.spans(BATCH_TERMS))

    def add_residual(self, kept: Terms, sums: np.ndarray) -> None:
        """Add to ``sums`` the absolute row and column sums of some blocks, less ``kept``."""
        first = int(np.searchsorted(self.blocks.masks, kept.masks[0]))
        job, work = self._job(), self._work((first, first + 1))
        parts = kept.coefficients.view(np.float64).reshape(-1, 2 - self.blocks.is_hermitian)
        for block, (start, end) in enumerate(pairwise([0, *kept.ends.tolist()]), first):
            transform_kernels.add_residual(
                job, block, kept.z[start:end], parts[start:end], work, sums
            )

    def measure(self, span: tuple[int, int] | None = None) -> Measure:
        """Return the number of terms and the 1-norm of each of a run of blocks, or of all."""
        span = span or (0, len(self.blocks.masks))
        counts = np.empty(span[1] - span[0], dtype=np.int64)
        sums = np.zeros((len(counts), min(_PARTIAL_SUMS, 1 << self.blocks.num_qubits)))
        transform_kernels.measure(self._job(), *span, self._work(span), counts, sums)
        with np.errstate(over="ignore"):
            return counts, sums.sum(axis=1) * self.unit

    def count_up_to(self, limit: int, threads: int = 1) -> np.ndarray | None:
        """Return every block's number of terms, or ``None`` once the total must pass ``limit``."""
        # The lower bound holds while the cutoff is too small to drop a true term.
        least = min_terms(np.diff(self.blocks.starts), self.blocks.num_qubits)
        counts = np.where(self.cutoffs <= 1e-9 * self.blocks.scales(), least, 0)
        if (total := counts.sum()) > limit:
            return None
        spans = self.blocks.spans(4 * BATCH_TERMS)
        measures = map_on_threads(self.measure, spans, threads)
        for span, (found, _) in zip(spans, measures, strict=True):
            total += found.sum() - counts[slice(*span)].sum()
            counts[slice(*span)] = found
            if total > limit:
                return None
        return counts

    def _job(self) -> tuple[Any, ...]:
        blocks = self.blocks
        entries = (blocks.masks, blocks.starts, blocks.states, blocks.values)
        limits = (self.cutoffs, self.allowances, float(self.threshold))
        return (blocks.num_qubits, *entries, self.local_bits, limits)

    def _work(self, span: tuple[int, int]) -> np.ndarray:
        """Return a row for each channel, and a spare one."""
        length = 1 << (self.blocks.num_qubits - int(self.blocks.masks[span[0]] != 0))
        return _aligned((len(self.blocks.values) + 1) * length).reshape(-1, length)


def _aligned(size: int) -> np.ndarray:
    """Return room for floats that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(size + 8)
    skip = -(raw.__array_interface__["data"][0] // 8) % 8
    return raw[skip : skip + size]


def make_plan(
    matrix: sparse.csr_array,
    addresses: np.ndarray,
    num_qubits: int,
    padding: float,
    symmetric: bool,
    rtol: float = DEFAULT_RTOL,
    transition_depth: int | None = None,
) -> Plan:
    """Sort a matrix as ``sort_into_blocks`` does, and choose each block's path and cutoff.

    The paths follow the paper's rule at ``transition_depth``, or their cost for ``None``.
    """
    with np.errstate(over="ignore"):
        blocks = sort_into_blocks(matrix, addresses, num_qubits, padding, symmetric)
        scales, unit = blocks.scales(), 1.0
    if not 1e-250 < (top := scales.max(initial=0.0)) < 1e280:
        unit = 2.0**-256 if top < 1 else 2.0**64
        matrix, padding = matrix / unit, padding / unit
        blocks = sort_into_blocks(matrix, addresses, num_qubits, padding, symmetric)
        scales = blocks.scales()
    pairs, bits = np.diff(blocks.starts), num_qubits - (blocks.masks != 0)
    if transition_depth is None:
        local_bits = _cheapest_local_bits(pairs, bits)
    else:
        depths = num_qubits - np.frexp(blocks.masks)[1]
        local_bits = np.where(depths < transition_depth, bits, bits - depths)

    states = len(addresses) if padding == 0 else 1 << num_qubits
    smallest = blocks.least_diagonal(states)
    if smallest <= 1e-4 * scales.sum():
        smallest = min(smallest_scale(matrix), abs(padding) if states > len(addresses) else np.inf)
    cutoffs = rtol * scales
    # Random errors in the entries give coefficients at the cutoff if they have an eighth of this
    # size. What moves an entry further is no noise, but something that a few entries truly hold.
    noise = 8 * cutoffs * 2.0**bits / np.sqrt(pairs)
    allowances = np.minimum(noise, HARMLESS * min(smallest, weakest_hold(matrix)))
    if rtol > DEFAULT_RTOL:  # The user asks for true terms to be dropped.
        allowances[:] = np.inf
    underflow = np.finfo(float).smallest_subnormal / unit / 2 if unit < 1 else 0.0
    return Plan(blocks, local_bits.astype(np.int64), cutoffs, allowances, underflow, smallest, unit)


def _cheapest_local_bits(pairs: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Minimise ``pairs * 2^local`` additions of rows plus ``(bits - local) * 2^bits`` of FWHT.

    One more local bit doubles the first cost and saves one stage, so it pays while the rows cover
    less than the whole block. Rows come as one vector or as whole pieces, and a vector is the
    cheaper once a block has so many pairs that their pieces would cover it twice.
    """
    even = bits - np.ceil(np.log2(pairs)).astype(np.int64)
    return np.minimum(np.where(even < ROW_BITS - 1, LANE_BITS, np.maximum(even, ROW_BITS)), bits)
