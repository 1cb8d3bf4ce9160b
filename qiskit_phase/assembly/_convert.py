"""The conversion itself: to one operator, or to a stream of blocks."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._phase.plan import BATCH_TERMS, DEFAULT_RTOL, Plan, Terms
from qiskit_phase._support import resources
from qiskit_phase._support.checks import thread_count
from qiskit_phase._support.resources import (
    TooLargeError,
    format_bytes,
    map_on_threads,
)
from qiskit_phase.assembly._operator import OperatorBuilder, term_bytes
from qiskit_phase.assembly._planning import TransitionDepth, plan_for, prepare_to_stream
from qiskit_phase.problem.source import ProblemOrMatrix

_BATCHES_PER_THREAD = 16
"""With fewer than this to do, a further thread costs more than it saves."""


@dataclass(frozen=True, eq=False, slots=True)
class PauliBlock:
    """The terms that share one X mask. Bit q of a mask belongs to qubit q.

    A qubit carries X where only ``x`` has its bit, Z where only ``z`` has, and Y where both have.

    Attributes:
        x: The mask: row XOR column of the entries that the block stands for.
        z: The Z mask of each term, as ascending int64.
        coefficients: float64 if the matrix is Hermitian, otherwise complex128.
    """

    x: int
    z: np.ndarray
    coefficients: np.ndarray


def to_sparse_pauli_op(
    problem: ProblemOrMatrix,
    *,
    rtol: float = DEFAULT_RTOL,
    transition_depth: TransitionDepth = "auto",
    threads: int | None = None,
) -> SparsePauliOp:
    """Return a problem's embedded matrix, or a bare matrix, as a sum of Pauli strings.

    The coefficient of the string with bit masks (x, z) is
    ``2^-n * i^popcount(x & z) * sum_j (-1)^popcount(z & j) * K[j, j ^ x]``. Time and memory are
    proportional to the number of terms, which take 2n + 17 bytes each.

    Args:
        problem: A :class:`~qiskit_phase.Problem`, or a square matrix, dense or sparse. A bare
            matrix keeps its order, and is padded with zeros to a power of two.
        rtol: Terms up to this fraction of their block's scale (its sum of absolute entries over
            2^n) are dropped. Up to the default, that holds only for round-off: terms stay if the
            matrix's smaller entries need them. There is no absolute tolerance.
        transition_depth: Blocks cut at a smaller depth take the full-space path, and the others
            the reduced-space path. ``"auto"`` chooses for each block by cost. The operator is the
            same to round-off.
        threads: By default, one for each core. The result does not depend on it.

    Returns:
        The terms, sorted by x and then z. A Hermitian matrix has exactly real coefficients.

    Raises:
        ValueError: The matrix is empty, not square or not finite, or the result cannot fit in
            memory (then the error is a ``MemoryError`` too).

    Warns:
        UserWarning: The entries differ so much in size that double precision loses the small ones.

    >>> to_sparse_pauli_op([[2.0, -1.0], [-1.0, 4.0]]).to_list()
    [('I', (3+0j)), ('Z', (-1+0j)), ('X', (-1+0j))]
    """
    threads = thread_count(threads)
    plan = plan_for(problem, rtol, transition_depth)
    size, most = term_bytes(plan.blocks.num_qubits), plan.blocks.max_terms()
    limit = total = int(most.sum())
    if total * size > resources.SMALL_BYTES:
        room = resources.available_memory()
        limit = (room - min(threads, len(most)) * plan.batch_bytes()) // size
    # On an unstructured mesh no term cancels, so the pass that counts them can be saved.
    if total <= limit and (operator := _filled(plan, most, threads)) is not None:
        return operator
    if (counts := plan.count_up_to(limit, threads)) is None:
        prepare_to_stream(plan, 1)  # If streams cannot fit either, they are no remedy.
        raise TooLargeError(
            f"The operator does not fit in the {format_bytes(room)} of memory that is available: "
            f"it has up to {total:,} terms, which take {format_bytes(total * size)}. "
            "Stream it with iter_pauli_blocks, or use summarize or truncate."
        )
    operator = _filled(plan, counts, threads)
    assert operator is not None
    return operator


def _filled(plan: Plan, counts: np.ndarray, threads: int) -> SparsePauliOp | None:
    """Return the operator; or ``None``, as soon as a block has not the ``counts`` of terms."""
    starts = np.append(0, np.cumsum(counts))
    builder, wrong = OperatorBuilder(plan.blocks.num_qubits, starts[-1]), threading.Event()

    def fill(span: tuple[int, int]) -> None:
        first = span[0]
        for terms in plan.part(span).batches():
            last = first + len(terms.masks)
            if wrong.is_set() or len(terms.z) != starts[last] - starts[first]:
                return wrong.set()
            builder.write(starts[first], terms)
            first = last

    # Long runs, so that two threads seldom wait for the system to clear the same huge page. The
    # diagonal and the rare masks go first, since they are the likeliest to cancel.
    run = np.clip(starts[-1] // (4 * threads), BATCH_TERMS, 32 * BATCH_TERMS)
    spans = plan.blocks.spans(int(run))
    resources.keep_heap_warm()
    for _ in map_on_threads(fill, spans[:1] + spans[:0:-1], threads):
        if wrong.is_set():
            return None
    return builder.finish()


def iter_pauli_blocks(
    problem: ProblemOrMatrix,
    *,
    rtol: float = DEFAULT_RTOL,
    transition_depth: TransitionDepth = "auto",
    threads: int | None = None,
) -> Iterator[PauliBlock]:
    """Yield the terms of :func:`to_sparse_pauli_op` one mask at a time, by ascending mask.

    The arguments and errors are the same. Memory holds a few blocks per thread, however many terms
    there are, and a block stays valid for as long as it is kept.

    >>> for block in iter_pauli_blocks([[2.0, -1.0], [-1.0, 4.0]]):
    ...     print(block.x, block.z, block.coefficients)
    0 [0 1] [ 3. -1.]
    1 [0] [-1.]
    """
    threads = thread_count(threads)
    plan = plan_for(problem, rtol, transition_depth)
    prepare_to_stream(plan, threads)
    spans = plan.blocks.spans(BATCH_TERMS)
    return split_into_blocks(
        map_on_threads(plan.terms, spans, min(threads, 1 + len(spans) // _BATCHES_PER_THREAD))
    )


def split_into_blocks(batches: Iterable[Terms]) -> Iterator[PauliBlock]:
    """Yield the blocks of each batch that have terms."""
    for masks, ends, z, coefficients in batches:
        start = 0
        for mask, end in zip(masks.tolist(), ends.tolist(), strict=True):
            if end > start:
                yield PauliBlock(mask, z[start:end], coefficients[start:end])
            start = end
