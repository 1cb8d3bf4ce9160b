"""All-or-nothing writes: build a file or folder under a hidden name, then rename it."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_REPLACE, _EXCHANGE = 1, 2
_WORKING_DIRECTORY = -100


def check_target(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Return the absolute path to write, or refuse it before any work is done."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r}. Create it first.")
    if target.exists() and not overwrite:
        raise _exists(target)
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise FileExistsError(f"{str(target)!r} is not an ordinary file. Choose another name.")
    return target


@contextmanager
def staged(target: Path, overwrite: bool) -> Iterator[Path]:
    """Give a path to build a file or folder at, and make it ``target`` if all goes well.

    A process that is killed leaves the hidden ``.NAME.*.partial`` behind, and nothing else.
    """
    stage = target.with_name(f".{target.name[:48]}.{secrets.token_hex(6)}.partial")
    try:
        yield stage
        flush(stage)
        _publish(stage, target, overwrite)
        flush(target.parent)
    finally:
        # The unfinished work, or what it has just replaced.
        _remove(stage)


def _remove(path: Path) -> None:
    """Delete a file or folder, if it is there. Ctrl-C takes effect only once that is done."""
    interrupt = None
    while True:
        try:
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            else:
                with suppress(OSError):
                    path.unlink()
            break
        except (KeyboardInterrupt, SystemExit) as error:
            interrupt = error
    if interrupt is not None:
        raise interrupt


def flush(path: Path) -> None:
    """Have a file's contents, or a folder's names, reach the disk."""
    if path.is_dir():
        with suppress(OSError):  # Not every system can.
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
    else:
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _publish(stage: Path, target: Path, overwrite: bool) -> None:
    if not (overwrite and target.exists()):
        # Another process may have taken the name in the meantime.
        if not _rename_on_linux(stage, target, _NO_REPLACE):
            if target.exists():
                raise _exists(target)
            stage.rename(target)
    elif stage.is_file() and target.is_file():
        stage.replace(target)
    elif not _rename_on_linux(stage, target, _EXCHANGE):
        # No portable call swaps a folder. A kill between these steps leaves the old one whole.
        earlier = stage.with_suffix(".earlier")
        try:
            target.rename(earlier)
            stage.rename(target)
        finally:
            if earlier.exists():
                earlier.rename(stage if target.exists() else target)


def _rename_on_linux(source: Path, target: Path, flag: int) -> bool:
    """Call ``renameat2``, and return whether it did the work."""
    if sys.platform != "linux":
        return False
    rename = getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None)
    paths = _WORKING_DIRECTORY, os.fsencode(source), _WORKING_DIRECTORY, os.fsencode(target)
    if rename is not None and rename(*paths, flag) == 0:
        return True
    if rename is not None and ctypes.get_errno() == errno.EEXIST:
        raise _exists(target)
    return False


def _exists(target: Path) -> FileExistsError:
    return FileExistsError(
        f"{str(target)!r} exists. Choose another name, or replace it with overwrite=True."
    )
