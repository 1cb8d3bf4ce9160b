"""Run a function over batches of masks: on this process's threads, or on an executor."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from qiskit_phase._phase.plan import BATCH_TERMS, Plan
from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.progress import progress_bar
from qiskit_phase._support.resources import map_on_executor, map_on_threads
from qiskit_phase.assembly._planning import prepare_to_stream

Task = TypeVar("Task")
Result = TypeVar("Result")

TASK_TERMS = 8 * BATCH_TERMS
DEFAULT_IN_FLIGHT = 16


@dataclass(frozen=True)
class Workers:
    """A user's options for where work runs. Results come in order, so they never depend on it."""

    threads: int | None
    executor: Executor | None
    max_in_flight: int
    progress: bool

    def __post_init__(self) -> None:
        checks.thread_count(self.threads)
        checks.integer(self.max_in_flight, "max_in_flight", 1)
        if hasattr(self.executor, "get_executor"):
            raise ValueError("executor must be an Executor: pass client.get_executor().")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise ValueError(
                f"executor must be a concurrent.futures.Executor or None, got {self.executor!r}."
            )
        if self.executor is not None and self.threads is not None:
            warn("The number of threads changes nothing here, since the executor does the work.")
        if self.executor is None and self.max_in_flight != DEFAULT_IN_FLIGHT:
            warn("max_in_flight changes nothing without an executor.")

    def split(self, plan: Plan, terms: int = TASK_TERMS) -> list[Plan]:
        """Return runs of about ``terms`` terms, each with only its own entries."""
        if self.executor is None:
            prepare_to_stream(plan, checks.thread_count(self.threads))
        elif isinstance(self.executor, ThreadPoolExecutor | ProcessPoolExecutor):
            prepare_to_stream(plan, 0)  # These work on this machine, on one batch at least.
        return [plan.part(span) for span in plan.blocks.spans(terms)]

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], label: str
    ) -> Generator[Result, None, None]:
        """Yield ``function(task)`` for each task in turn."""
        if self.executor is None:
            results = map_on_threads(function, tasks, checks.thread_count(self.threads))
        else:
            results = map_on_executor(function, tasks, self.executor, self.max_in_flight)
        with progress_bar(len(tasks), label, self.progress) as advance:
            for result in results:
                advance(1)
                yield result
