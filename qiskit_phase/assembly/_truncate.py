"""Drop the smallest terms, and bound what that does to the matrix."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._phase.plan import BATCH_TERMS, DEFAULT_RTOL, Plan, Terms
from qiskit_phase._phase.roundoff import EPSILON, HARMLESS
from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly._operator import OperatorBuilder, term_bytes
from qiskit_phase.assembly._planning import warn_of_lost_entries
from qiskit_phase.assembly._tasks import DEFAULT_IN_FLIGHT, TASK_TERMS, Workers
from qiskit_phase.problem.source import ProblemOrMatrix, as_source

_Flat = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The x, z and coefficient of each of some terms."""


@dataclass(frozen=True, eq=False, repr=False)
class Truncation:
    """An operator with fewer terms.

    Attributes:
        operator: The kept terms, unchanged, sorted by x and then z.
        error_bound: The spectral norm of the difference from the matrix is at most this, in the
            matrix's own units. It counts what was dropped as round-off too. It is 0 if nothing
            was dropped, unless the entries differ so much in size that rounding itself matters.
    """

    operator: SparsePauliOp
    error_bound: float

    def __repr__(self) -> str:
        return f"<Truncation to {len(self.operator):,} terms, error at most {self.error_bound:.3g}>"


def truncate(
    problem: ProblemOrMatrix,
    *,
    max_terms: int | None = None,
    max_error: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    max_in_flight: int = DEFAULT_IN_FLIGHT,
    progress: bool = False,
) -> Truncation:
    """Keep only the largest terms, within a budget of terms or of error.

    The dropped terms of each block are transformed back into entries of the error matrix E, and
    the bound is ``sqrt(|E|_1 |E|_inf)``, from its largest absolute column and row sums. Terms are
    streamed, so memory follows the kept ones alone. ``max_terms`` takes two passes over the
    blocks, and ``max_error`` about a dozen.

    Args:
        problem: A problem or a bare matrix, as for :func:`~qiskit_phase.to_sparse_pauli_op`.
        max_terms: Keep this many terms, the largest in magnitude.
        max_error: Drop about as many as a bound of at most this allows.
        threads: As for :func:`~qiskit_phase.summarize`.
        executor: As there.
        max_in_flight: As there.
        progress: As there.

    Raises:
        ValueError: No budget is given, both are and cannot be met, or the result cannot fit.

    >>> truncate([[2.0, 0.001], [0.001, 4.0]], max_error=0.01)
    <Truncation to 2 terms, error at most 0.001>
    """
    if max_terms is None and max_error is None:
        raise ValueError("truncate needs a budget: give max_terms or max_error.")
    if max_terms is not None:
        max_terms = checks.integer(max_terms, "max_terms", 1)
    if max_error is not None:
        max_error = checks.non_negative(max_error, "max_error")
    workers = Workers(threads, executor, max_in_flight, progress)
    task = _Task.of(problem, DEFAULT_RTOL)
    warn_of_lost_entries(task.plan)
    if max_terms is not None:
        result = _to_terms(task, max_terms, workers)
        if max_error is None:
            return result
        if result.error_bound > max_error and len(result.operator) == max_terms:
            raise ValueError(
                f"The largest {max_terms:,} terms leave an error of up to "
                f"{result.error_bound:.3g}, above max_error={max_error:g}. Raise one budget."
            )
    assert max_error is not None
    fewer = _to_error(task, max_error, workers)
    if fewer.error_bound > max_error:  # Even what counts as round-off is too much to drop.
        fewer = _to_error(_Task.of(problem, 0.0), max_error, workers)
    if max_terms is None or len(fewer.operator) <= max_terms:
        result = fewer
    if result.error_bound > max_error:
        warn(
            f"Round-off alone may leave an error of {result.error_bound:.3g}, so "
            f"max_error={max_error:g} is not assured. Raise it to that."
        )
    return result


@dataclass(frozen=True, eq=False)
class _Task:
    """A matrix to truncate. The work is done in units that keep it clear of overflow.

    Attributes:
        plan: Its blocks, in those units.
        unit: What results are multiplied by.
        removed: A bound on the norm of the round-off that was removed from its entries.
    """

    plan: Plan
    unit: float
    removed: float

    @classmethod
    def of(cls, problem: ProblemOrMatrix, rtol: float) -> "_Task":
        """Plan a matrix, with this tolerance for round-off."""
        source, removed = as_source(problem, rtol), 0.0
        plan = source.plan(rtol)
        what = f"Bounding the error on {source.num_qubits} qubits"
        require_memory(64 << source.num_qubits, what, "Use fewer qubits.")
        if (given := as_source(problem, 0.0).matrix) is not source.matrix:
            change = abs(given - source.matrix) / plan.unit
            removed = math.prod(math.sqrt(change.sum(axis=axis).max()) for axis in (0, 1))
        return cls(replace(plan, unit=1.0), plan.unit, removed)

    def is_exact(self, count: int, workers: Workers) -> bool:
        """Tell whether ``count`` terms are all there are, and hold the matrix to round-off."""
        plan = self.plan
        if self.removed or EPSILON * plan.blocks.largest() > HARMLESS * plan.smallest:
            return False
        parts = workers.split(replace(plan, cutoffs=0 * plan.cutoffs, threshold=0.0))
        return count == sum(
            found.sum() for found, _ in workers.map(Plan.measure, parts, "Counting")
        )

    def total(self, count: int, bound: float) -> float:
        """Return the whole bound in the matrix's units, from that on what ``count`` terms miss."""
        underflow = (count + 1) * math.ulp(0.0) if self.unit < 1 else 0.0
        return (bound + self.removed) * self.unit + underflow

    def result(self, builder: OperatorBuilder, bound: float) -> Truncation:
        """Return the operator in the matrix's units."""
        operator = builder.finish()
        if self.unit != 1:
            operator.coeffs *= self.unit
        return Truncation(operator, bound)


def _to_terms(task: _Task, max_terms: int, workers: Workers) -> Truncation:
    plan = task.plan
    num_qubits, parts = plan.blocks.num_qubits, _parts(plan, workers)
    if max_terms < plan.blocks.max_terms().sum():
        _require_room(max_terms, num_qubits, 96)
    best, done = _Largest(max_terms), 0
    while done < len(parts):
        # In waves that double, so that each starts from the floor that the earlier ones reached.
        wave = parts[done : 2 * done + 2]
        select = partial(_select, limit=max_terms, floor=best.floor)
        for piece, dropped in workers.map(select, wave, "Selecting"):
            best.add(piece)
            best.dropped |= dropped
        done += len(wave)
    x, z, coefficients = best.terms()
    _require_room(len(z), num_qubits, 0)
    builder = OperatorBuilder(num_qubits, len(z))
    builder.write(0, _as_terms(plan.blocks.masks, (x, z, coefficients)))
    if not best.dropped and task.is_exact(len(z), workers):
        return task.result(builder, 0.0)
    tasks = []
    for part in parts:
        own = slice(*np.searchsorted(x, [part.blocks.masks[0], part.blocks.masks[-1] + 1]))
        tasks.append((part, _as_terms(part.blocks.masks, (x[own], z[own], coefficients[own]))))
    return task.result(builder, task.total(*_bound(workers.map(_residual, tasks, "Bounding"))))


def _to_error(task: _Task, max_error: float, workers: Workers) -> Truncation:
    """Bisect on the threshold below which terms are dropped."""
    plan = task.plan

    def trial(threshold: float) -> tuple[float, int, float]:
        tasks = [(part, None) for part in _parts(_above(plan, threshold), workers)]
        count, bound = _bound(workers.map(_residual, tasks, "Bounding"))
        return threshold, count, task.total(count, bound)

    good, bad = trial(0.0), trial(2 * plan.blocks.scales().max(initial=0.0))
    everything = good[1]
    if bad[2] <= max_error:
        good = bad
    # Until the two differ by one term or 0.2% of the terms, or only by terms of one size.
    while good[1] - bad[1] > max(1, good[1] // 500) and bad[0] > (1 + 1e-6) * good[0]:
        if good[2] > max_error or bad[1] == everything:
            break
        middle = trial(bad[0] / 64 if good[0] == 0 else math.sqrt(good[0]) * math.sqrt(bad[0]))
        good, bad = (middle, bad) if middle[2] <= max_error else (good, middle)

    threshold, count, bound = good
    _require_room(count, plan.blocks.num_qubits, 0, "Raise max_error.")
    builder, start = OperatorBuilder(plan.blocks.num_qubits, count), 0
    for batches in workers.map(_collect, _parts(_above(plan, threshold), workers), "Collecting"):
        for terms in batches:
            builder.write(start, terms)
            start += len(terms.z)
    return task.result(
        builder, 0.0 if count == everything and task.is_exact(count, workers) else bound
    )


def _above(plan: Plan, threshold: float) -> Plan:
    return replace(plan, threshold=max(plan.threshold, threshold))


def _parts(plan: Plan, workers: Workers) -> list[Plan]:
    """Return tasks of at least eight masks, since each sends back 2^n row sums."""
    return workers.split(plan, max(TASK_TERMS, 4 << plan.blocks.num_qubits))


def _require_room(
    count: int, num_qubits: int, extra: int, remedy: str = "Lower max_terms."
) -> None:
    size = count * (term_bytes(num_qubits) + extra)
    require_memory(size, f"Keeping {count:,} terms", remedy)


class _Largest:
    """The ``limit`` largest of the terms that were added, in order; of equal ones, the first.

    Attributes:
        floor: A later term must be larger than this to be among them.
        dropped: Whether any term has been left out.
    """

    def __init__(self, limit: int, floor: float = 0.0) -> None:
        self.floor, self.dropped = floor, False
        self._limit, self._held = limit, 0
        self._pieces: list[_Flat] = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]

    def add(self, piece: _Flat) -> None:
        """Take the next terms."""
        self._pieces.append(piece)
        self._held += len(piece[0])
        require_memory(24 * self._held, "Choosing the largest terms", "Lower max_terms.")
        if self._held > 2 * self._limit:
            self.terms()

    def terms(self) -> _Flat:
        """Return the largest so far, and forget the others."""
        x, z, coefficients = (np.concatenate(part) for part in zip(*self._pieces, strict=True))
        if len(z) > self._limit:
            sizes = np.abs(coefficients)
            self.floor, self.dropped = np.partition(sizes, -self._limit)[-self._limit], True
            keep = sizes > self.floor
            keep[np.flatnonzero(sizes == self.floor)[: self._limit - keep.sum()]] = True
            x, z, coefficients = x[keep], z[keep], coefficients[keep]
        self._pieces, self._held = [(x, z, coefficients)], len(z)
        return x, z, coefficients


def _select(plan: Plan, limit: int, floor: float) -> tuple[_Flat, bool]:
    """Return the ``limit`` largest terms above ``floor``, and whether that left others out."""
    best = _Largest(limit, floor)
    for span in plan.blocks.spans(BATCH_TERMS):
        if plan.part(span).blocks.scales().max() * (1 + 1e-9) > best.floor:
            terms = plan.terms(span)
            chosen = np.flatnonzero(np.abs(terms.coefficients) > best.floor)
            x = terms.masks[np.searchsorted(terms.ends, chosen, "right")]
            best.add((x, terms.z[chosen], terms.coefficients[chosen]))
    return best.terms(), best.dropped


def _as_terms(masks: np.ndarray, flat: _Flat) -> Terms:
    return Terms(masks, np.searchsorted(flat[0], masks, "right"), *flat[1:])


def _collect(plan: Plan) -> list[Terms]:
    return list(plan.batches())


def _residual(task: tuple[Plan, Terms | None]) -> tuple[int, np.ndarray]:
    """Return the number of kept terms, and the absolute row and column sums of what they miss.

    For ``None``, the kept terms are all that the plan makes.
    """
    plan, given = task
    num_qubits = plan.blocks.num_qubits
    sums = np.zeros((1 if plan.blocks.is_hermitian else 2, 1 << num_qubits))
    count, size = 0, plan.blocks.scales().sum()
    for terms in plan.batches() if given is None else [given]:
        plan.add_residual(terms, sums)
        count, size = count + len(terms.z), size + np.abs(terms.coefficients).sum()
    # Each stage of the transform back rounds once, by at most eps / 2 times the terms' 1-norm.
    return count, sums + (num_qubits + 4) * EPSILON / 2 * size


def _bound(results: Iterable[tuple[int, np.ndarray]]) -> tuple[int, float]:
    """Return the number of kept terms, and the bound on the spectral norm of the error."""
    count, total = 0, np.zeros((1, 1))
    for found, sums in results:
        count, total = count + found, total + sums
    largest = np.sqrt(total.max(axis=1))
    return count, float(largest[0] * largest[-1] * (1 + 1e-9))
