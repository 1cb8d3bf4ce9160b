"""The machine: how much memory is free, and work spread over threads or an executor."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import TypeVar

import numpy as np
import psutil

Task = TypeVar("Task")
Result = TypeVar("Result")

SMALL_BYTES = 1 << 26
"""A request below this size is granted without asking the system, which takes a while."""

# The limit, the use, and the part of the use that the system would give back: in version 2, and 1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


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
    """Return the bytes that this process can still take, under cgroup and ulimit caps too."""
    room = [psutil.virtual_memory().available, *_cgroup_room(Path("/"))]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in (
            (psutil.RLIMIT_AS, used.vms),
            (psutil.RLIMIT_DATA, getattr(used, "data", 0)),
        ):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(0, min(room))


def _cgroup_room(root: Path) -> Iterator[int]:
    """Yield the room left in each memory cgroup that limits this process; ``root`` stands for /."""
    for folder in _cgroup_folders(root):
        for limit, usage, cache in _CGROUP_FILES:
            with suppress(OSError, ValueError):  # Also "max", which is no limit.
                room = int((folder / limit).read_text())
                with suppress(OSError):
                    room -= int((folder / usage).read_text())
                stat = dict(line.split() for line in _lines(folder / "memory.stat"))
                yield room + int(stat.get(cache, 0))


def _cgroup_folders(root: Path) -> set[Path]:
    """Return the folders of this process's cgroups, of version 1 or 2, and of their ancestors."""
    paths = [
        parts[2]
        for parts in (line.split(":", 2) for line in _lines(root / "proc/self/cgroup"))
        if len(parts) == 3 and (not parts[1] or "memory" in parts[1].split(","))
    ]
    # Each mount shows the tree from some cgroup down: in a container, from the container's own.
    mounts = [("/", "/sys/fs/cgroup"), ("/", "/sys/fs/cgroup/memory")]
    for line in _lines(root / "proc/self/mountinfo"):
        if re.search(r" - (cgroup2 |cgroup .*\bmemory\b)", line):
            mounts.append((line.split()[3], line.split()[4]))
    folders = set()
    for top, place in mounts:
        for path in map(PurePosixPath, [top, *paths]):
            if path.is_relative_to(top) and ".." not in path.parts:
                own = path.relative_to(top)
                folders |= {root / place.lstrip("/") / part for part in (own, *own.parents)}
    return folders


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:
        return []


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
    with suppress(MemoryError):
        np.empty(30 << 20, dtype=np.uint8)


def map_on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], threads: int
) -> Iterator[Result]:
    """Yield ``function(task)`` in the order of the tasks, at most ``2 * threads`` tasks ahead.

    The caller is one of the threads, and the only one that draws from ``tasks``. Rather than sleep
    until a result arrives, it takes a task that no worker has started. Waking a thread costs about
    as much as a task does.
    """
    rest = iter(tasks)
    first = list(islice(rest, min(2, threads)))
    is_alone, rest = len(first) < 2, chain(iter(first), rest)
    del first  # A task may hold much memory.
    if is_alone:
        yield from map(function, rest)
        return
    # A pool for each call shares nothing between callers, and survives fork().
    pool = ThreadPoolExecutor(threads - 1, thread_name_prefix="qiskit_phase")
    pending: deque[tuple[Task, Future[Result]]] = deque()
    try:
        while True:
            for task in islice(rest, 2 * threads - len(pending)):
                pending.append((task, pool.submit(function, task)))
            if not pending:
                return
            for index in range(len(pending)):
                if pending[0][1].done():
                    break
                task = pending[index][0]
                if pending[index][1].cancel():
                    pending[index] = task, _finished(function, task)
            yield pending.popleft()[1].result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _finished(function: Callable[[Task], Result], task: Task) -> Future[Result]:
    """Run a task now. An error waits its turn, so that the earliest task's is the one raised."""
    future: Future[Result] = Future()
    try:
        future.set_result(function(task))
    except Exception as error:
        future.set_exception(error)
    return future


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
