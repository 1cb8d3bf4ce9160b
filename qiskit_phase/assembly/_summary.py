"""The size of an operator, without holding it."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from qiskit_phase._phase.plan import BATCH_TERMS, DEFAULT_RTOL, Plan
from qiskit_phase._resources import map_on_executor, map_on_threads, thread_count
from qiskit_phase.assembly._operator import term_bytes
from qiskit_phase.assembly._source import ProblemOrMatrix, as_source, plan_for, prepare_to_stream


@dataclass(frozen=True)
class Estimate:
    """Upper bounds on an operator's size.

    Attributes:
        num_qubits: n.
        num_masks: The number of blocks, which is exact.
        max_terms: The terms if none cancels. An unstructured mesh has about this many; a
            structured grid has far fewer.
        memory_bytes: The size of a ``SparsePauliOp`` with ``max_terms`` terms.
    """

    num_qubits: int
    num_masks: int
    max_terms: int
    memory_bytes: int


@dataclass(frozen=True)
class Summary:
    """An operator's true size.

    Attributes:
        num_qubits: n.
        num_masks: The number of blocks.
        num_terms: The number of Pauli strings.
        one_norm: The sum of the absolute coefficients.
    """

    num_qubits: int
    num_masks: int
    num_terms: int
    one_norm: float


def estimate(problem: ProblemOrMatrix) -> Estimate:
    """Bound the operator's size from the matrix's pattern alone. No transform is run.

    >>> estimate([[2.0, -1.0], [-1.0, 2.0]])
    Estimate(num_qubits=1, num_masks=2, max_terms=3, memory_bytes=57)
    """
    blocks = as_source(problem, DEFAULT_RTOL).blocks()
    terms = int(blocks.max_terms().sum())
    size = terms * term_bytes(blocks.num_qubits)
    return Estimate(blocks.num_qubits, len(blocks.masks), terms, size)


def summarize(
    problem: ProblemOrMatrix,
    *,
    rtol: float = DEFAULT_RTOL,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Summary:
    """Stream every term, and return their number and 1-norm.

    Args:
        problem: A problem or a bare matrix, as for :func:`~qiskit_phase.to_sparse_pauli_op`.
        rtol: As there.
        threads: As there.
        executor: Runs the batches of masks, in place of this process's threads.

    >>> summarize([[2.0, -1.0], [-1.0, 2.0]])
    Summary(num_qubits=1, num_masks=2, num_terms=2, one_norm=3.0)
    """
    threads = thread_count(threads)
    plan = plan_for(problem, rtol, "auto")
    parts = [plan.part(span) for span in plan.blocks.spans(8 * BATCH_TERMS)]
    if executor is None:
        prepare_to_stream(plan, threads)
        results = map_on_threads(_measure, parts, threads)
    else:
        results = map_on_executor(_measure, parts, executor, 4 * threads)
    rows = [row for result in results for row in result]
    masks, terms = sum(row[0] for row in rows), sum(row[1] for row in rows)
    return Summary(plan.blocks.num_qubits, masks, terms, math.fsum(row[2] for row in rows))


def _measure(plan: Plan) -> list[tuple[int, int, float]]:
    """Return the masks, terms and 1-norm of each batch."""
    return [
        (
            int(np.count_nonzero(np.diff(terms.ends, prepend=0))),
            len(terms.z),
            float(np.abs(terms.coefficients).sum()),
        )
        for terms in map(plan.terms, plan.blocks.spans(BATCH_TERMS))
    ]
