"""Progress bars: on standard error, only when asked for, and only at a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

DELAY = 0.5
"""Work that ends within this many seconds shows no bar."""

_EVERYWHERE = ContextVar("progress_everywhere", default=False)


@contextmanager
def progress_everywhere() -> Iterator[None]:
    """Ask for every bar of the work inside, as the command does."""
    token = _EVERYWHERE.set(True)
    try:
        yield
    finally:
        _EVERYWHERE.reset(token)


@contextmanager
def progress_bar(total: int, label: str, shown: bool) -> Iterator[Callable[[int], object]]:
    """Give a function that advances a bar by some of ``total`` steps."""
    if not ((shown or _EVERYWHERE.get()) and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} spent, {remaining} left"
    with tqdm(total=total, desc=label, leave=False, delay=DELAY, bar_format=layout) as bar:
        yield bar.update
