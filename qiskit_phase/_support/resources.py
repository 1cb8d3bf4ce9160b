"""The machine: how much memory is free, and work spread over threads or an executor."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil

from qiskit_phase._support import checks

Task = TypeVar("Task")
Result = TypeVar("Result")

SMALL_BYTES = 1 << 26
"""A request below this size is granted without asking the system, which takes a while."""


class TooLargeError(MemoryError, ValueError):
    """The work was refused because it cannot fit in memory."""


def format_bytes(size: float) -> str:
    """Return a size such as ``'1.5 GB'``."""
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} PB"


def available_memory() -> int:
    """Return the bytes that this process can still take, under container and ulimit caps too."""
    room = [psutil.virtual_memory().available, *_cgroup_room(Path("/sys/fs/cgroup"))]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            room.append(limit - process.memory_info().vms)
    return max(0, min(room))


def _cgroup_room(root: Path) -> Iterator[int]:
    """Yield the room left in a container's memory cgroup, version 2 or 1."""
    for folder, limit, usage, cache in (
        (root, "memory.max", "memory.current", "inactive_file"),
        (root / "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    ):
        try:
            stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            used = int((folder / usage).read_text()) - int(stat[cache])
            yield int((folder / limit).read_text()) - used
        except (OSError, ValueError, KeyError):
            continue


def require_memory(size: int, what: str, remedy: str) -> None:
    """Refuse ``what`` if its ``size`` in bytes is not available."""
    if size > SMALL_BYTES and size > (room := available_memory()):
        raise TooLargeError(
            f"{what} needs {format_bytes(size)} of memory, and {format_bytes(room)} is available. "
            + remedy
        )


def keep_heap_warm() -> None:
    """Have the C allocator reuse a stream's buffers instead of unmapping each one.

    glibc keeps freed memory only up to twice the largest allocation that it has seen freed (at
    most 32 MB). Below that, page faults cost three times the transform. This array is never
    touched, so it takes no memory.
    """
    np.empty(30 << 20, dtype=np.uint8)


def thread_count(threads: int | None) -> int:
    """Return ``threads``, or for ``None`` the number of cores that this process may use."""
    if threads is not None:
        return checks.integer(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_on_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], threads: int
) -> Iterator[Result]:
    """Yield ``function(task)`` in the order of the tasks, at most ``2 * threads`` tasks ahead.

    The caller is one of the threads: rather than sleep until a result arrives, it takes a task
    that no worker has started. Waking a thread costs about as much as a task does.
    """
    if threads == 1 or len(tasks) <= 1:
        yield from map(function, tasks)
        return
    # A pool for each call shares nothing between callers, and survives fork().
    pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="qiskit_phase")
    pending: dict[int, Future[Result]] = {}
    try:
        for index in range(len(tasks)):
            for ahead in range(index + len(pending), min(len(tasks), index + 2 * threads)):
                pending[ahead] = pool.submit(function, tasks[ahead])
            for other in pending:
                if pending[index].done():
                    break
                if pending[other].cancel():
                    pending[other] = Future()
                    pending[other].set_result(function(tasks[other]))
            yield pending.pop(index).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def map_on_executor(
    function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor, ahead: int
) -> Iterator[Result]:
    """Yield ``function(task)`` in the order of the tasks, with at most ``ahead`` in flight."""
    pending: deque[Future[Result]] = deque()
    try:
        for task in tasks:
            if len(pending) == ahead:
                yield pending.popleft().result()
            pending.append(executor.submit(function, task))
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
