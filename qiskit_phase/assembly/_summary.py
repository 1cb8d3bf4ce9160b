"""The size of an operator, without holding it."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import chain

import numpy as np

from qiskit_phase._phase.plan import DEFAULT_RTOL, Measure, Plan
from qiskit_phase.assembly._operator import term_bytes
from qiskit_phase.assembly._planning import plan_for
from qiskit_phase.assembly._tasks import DEFAULT_IN_FLIGHT, Workers
from qiskit_phase.problem.source import ProblemOrMatrix, as_source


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
    blocks = as_source(problem, DEFAULT_RTOL).plan().blocks
    terms = int(blocks.max_terms().sum())
    size = terms * term_bytes(blocks.num_qubits)
    return Estimate(blocks.num_qubits, len(blocks.masks), terms, size)


def summarize(
    problem: ProblemOrMatrix,
    *,
    rtol: float = DEFAULT_RTOL,
    threads: int | None = None,
    executor: Executor | None = None,
    max_in_flight: int = DEFAULT_IN_FLIGHT,
    progress: bool = False,
) -> Summary:
    """Transform every block, and return the terms' number and 1-norm.

    Args:
        problem: A problem or a bare matrix, as for :func:`~qiskit_phase.to_sparse_pauli_op`.
        rtol: As there.
        threads: As there.
        executor: Any ``concurrent.futures.Executor``, such as Dask's ``client.get_executor()``.
            It runs the batches of masks, in place of this process's threads.
        max_in_flight: The most tasks that the executor has at a time. Twice its number of
            threads keeps it busy.
        progress: Show a bar, if standard error is a terminal.

    >>> summarize([[2.0, -1.0], [-1.0, 2.0]])
    Summary(num_qubits=1, num_masks=2, num_terms=2, one_norm=3.0)
    """
    workers = Workers(threads, executor, max_in_flight, progress)
    plan = plan_for(problem, rtol, "auto")
    return summary_of(plan, list(workers.map(Plan.measure, workers.split(plan), "Converting")))


def summary_of(plan: Plan, measures: list[Measure]) -> Summary:
    """Add measures up. The 1-norm is rounded once, so it is the same however they were batched."""
    masks = sum(int(np.count_nonzero(counts)) for counts, _ in measures)
    terms = sum(int(counts.sum()) for counts, _ in measures)
    try:
        one_norm = math.fsum(chain.from_iterable(norms.tolist() for _, norms in measures))
    except OverflowError:
        one_norm = math.inf
    return Summary(plan.blocks.num_qubits, masks, terms, one_norm)
