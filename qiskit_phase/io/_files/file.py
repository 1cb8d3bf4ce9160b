"""A user's file: its bytes and text within limits, its neighbours, and errors that name it."""

import codecs
import gzip
import io
import mmap
import os
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase._support.resources import TooLargeError, format_bytes, require_memory

MAX_BYTES = 8 * 10**9
"""The size of a file, and of what it expands to."""

MAX_EXPANSION = 200
FREE_BYTES = 250 * 10**6
"""A file may expand to this size or by ``MAX_EXPANSION``, whichever is more."""

MAX_INCLUDES = 1000

_WORKING_COPIES = 6
_BYTES_PER_WORD, _BYTES_PER_LINE = 56, 40
"""The memory that parsing takes: a multiple of the bytes, and more for each word and line of text.
``benchmarks/readers.py`` compares this with the peaks."""

_IS_SOLID = bytes(byte > 32 and byte not in b",;" for byte in range(256))

_SAVED_OPERATOR = (
    "It is {form}, which holds Pauli terms and no mesh or matrix. Open {it} with "
    "qiskit_phase.load, or give the mesh or matrix that it was made from."
)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class File:
    """A file that is being read.

    Attributes:
        path: Where it is.
        size: Its size on disk.
        notes: Warnings for the user, given once the file has been read.
        merging: Whether the user has asked for points to be joined, so that no note suggests it.
    """

    def __init__(self, path: Path) -> None:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode) and (path / "_dofs.parquet").is_file():
            raise Refusal(
                _SAVED_OPERATOR.format(
                    form="a saved operator, as a folder of Parquet shards", it="it"
                )
            )
        if not stat.S_ISREG(status.st_mode):
            raise Refusal("It is a folder, a pipe or a device. Give the path of a regular file.")
        if status.st_size > MAX_BYTES:
            raise Refusal(
                f"It has {format_bytes(status.st_size)}, and the limit is "
                f"{format_bytes(MAX_BYTES)}. Export a smaller model, or only its mesh."
            )
        if not status.st_size:
            raise ValueError("The file is empty.")
        with path.open("rb") as stream:
            if (start := stream.read(32)).startswith(b"version https://git-lfs"):
                raise Refusal("It is a Git LFS pointer, not the data. Run 'git lfs pull'.")
            stream.seek(max(0, status.st_size - 4))
            if start[:4] == stream.read(4) == b"PAR1":
                raise Refusal(_parquet_advice(path))
        self.path, self.size = path, status.st_size
        self.notes: list[str] = []
        self.merging = False
        self._reserved = 0
        self._included: list[Path] = []

    @property
    def allowance(self) -> int:
        """The bytes that the file may expand to."""
        return min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * self.size))

    def reserve(self, size: int) -> None:
        """Account for ``size`` bytes that are about to be unpacked or generated."""
        self._reserved += max(0, size)
        if self._reserved > self.allowance:
            raise Refusal(
                f"It claims to expand to {format_bytes(self._reserved)} or more, and the limit "
                f"for a file of {format_bytes(self.size)} is {format_bytes(self.allowance)}. If "
                "that size is right, save it uncompressed and with every cell or entry listed."
            )
        require_room(size)

    @cached_property
    def data(self) -> bytes:
        """The bytes, unpacked if they are gzipped."""
        require_room(self.size)
        data = self.path.read_bytes()
        if data.startswith(b"\x1f\x8b\x08"):
            pieces = []
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
                while piece := stream.read(1 << 24):
                    self.reserve(len(piece))
                    pieces.append(piece)
            data = b"".join(pieces)
            require_room(len(data))
        if not data or data.isspace():
            raise ValueError("The file is empty.")
        return data

    @cached_property
    def content(self) -> bytes:
        """The bytes without a byte-order mark; wide text becomes UTF-8."""
        data = self.data
        for mark, encoding in _MARKS:
            if data.startswith(mark):
                return data.decode(encoding).encode()
        for pattern, encoding in (
            (rb"([\t-~]\0){6}", "utf-16-le"),
            (rb"(\0[\t-~]){6}", "utf-16-be"),
        ):
            if re.match(pattern, data):
                return data.decode(encoding).encode()
        while data.startswith(codecs.BOM_UTF8):
            data = data[len(codecs.BOM_UTF8) :]
        return data

    @cached_property
    def text(self) -> bytes:
        """The content of a text file, with Unix line ends and plain spaces."""
        text = self.content.rstrip(b"\x1a")  # The end-of-file mark of DOS.
        if b"\0" in text:
            raise ValueError("It holds zero bytes where text is expected.")
        if b"\r" in text:
            text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        # Pasting and joining files leave these behind.
        text = text.replace("\N{NO-BREAK SPACE}".encode(), b" ").replace(codecs.BOM_UTF8, b"")
        require_room_for_text(text)
        return text

    def neighbour(self, name: str) -> "File":
        """Return a file that this one refers to. It must be in the same folder or below."""
        folder = self.path.parent.resolve()
        path = (folder / name.strip().replace("\\", "/")).resolve()
        if not path.is_relative_to(folder):
            raise Refusal(
                f"It refers to {name!r}, which is outside its folder and is not opened. "
                "Move that file next to this one, and refer to it by its name alone."
            )
        if not path.is_file():
            raise Refusal(f"It refers to {name!r}, which is missing. Put that file next to it.")
        return File(path)

    def include(self, name: str) -> "File":
        """Return a neighbour whose content counts towards this file's limits."""
        other = self.neighbour(name)
        if other.path not in self._included:
            self.size += other.size
        self._included.append(other.path)
        if len(self._included) > MAX_INCLUDES:
            raise Refusal(f"It includes more than {MAX_INCLUDES:,} files. Export it as one.")
        self.reserve(len(other.data))
        return other

    def with_includes(self, statement: re.Pattern[bytes], part: slice = slice(None)) -> bytes:
        """Return ``part`` of the text, each ``statement`` replaced by the file its group names."""

        def expand(text: bytes, parents: tuple[Path, ...]) -> bytes:
            def replace(match: re.Match[bytes]) -> bytes:
                other = self.include(decode_name(match[1].replace(b"\n", b"")).strip("\"' "))
                if other.path in parents:
                    raise Refusal(f"{other.path.name!r} includes itself. Remove that line.")
                return expand(other.text, (*parents, other.path))

            return statement.sub(replace, text)

        text = expand(self.text[part], (self.path.resolve(),))
        if self._included:
            require_room_for_text(text)
        return text


def require_room(size: int, words: int = 0, lines: int = 0) -> None:
    """Refuse to parse so many bytes, with so many numbers and lines, if memory cannot hold that."""
    needed = _WORKING_COPIES * size + _BYTES_PER_WORD * words + _BYTES_PER_LINE * lines
    require_memory(needed, "Its content", "Use a smaller file.")


def require_room_for_text(text: bytes) -> None:
    """Refuse a text that memory cannot hold while it is parsed."""
    words, step = 1, 1 << 20
    for start in range(0, len(text), step):
        solid = np.frombuffer(text[start : start + step + 1].translate(_IS_SOLID), dtype=bool)
        words += int(np.count_nonzero(solid[1:] > solid[:-1]))
    require_room(len(text), words, text.count(b"\n"))


def _parquet_advice(path: Path) -> str:
    """Say what a Parquet file is, from the end of its metadata."""
    if (path.parent / "_dofs.parquet").is_file() and re.match(r"part-\d+\.|_dofs\.", path.name):
        return _SAVED_OPERATOR.format(form="a part of a saved operator", it="its folder")
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        footer = max(0, len(data) - 8 - int.from_bytes(data[-8:-4], "little"))
        if data.find(b"qiskit_phase.crc32", footer) >= 0:
            return _SAVED_OPERATOR.format(form="a saved operator, in Parquet format", it="it")
    return (
        "It is a Parquet table, which is not read as a mesh or a matrix. Export it in a supported "
        "format. If it is a shard of a saved operator, open its folder with qiskit_phase.load."
    )


def extension(path: str | os.PathLike[str]) -> str:
    """Return the extension in lower case, looking past ``.gz``."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def decode_name(name: bytes) -> str:
    """Return a name as text: UTF-8 if it is valid as that, or else Windows-1252."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return name.decode(encoding)
    return name.decode("latin-1")  # Different names stay different.


def quote(text: bytes) -> str:
    """Quote the start of some text for a message."""
    text = text.strip()
    return repr(decode_name(text[:60]) + ("..." if len(text) > 60 else ""))


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[File]:
    """Open a file for a reader, and turn whatever goes wrong into a ``ValueError`` that names it.

    The system's own errors, such as ``FileNotFoundError``, pass unchanged.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a string or a Path, got {type(path).__name__}.")
    title = f"Cannot read {os.fspath(path)!r}."
    try:
        file = File(Path(path))
        with np.errstate(all="ignore"):  # What overflows is refused as not finite.
            yield file
    except (FileNotFoundError, PermissionError, ImportError, Warning):
        raise
    except MemoryError as error:
        cause = error if isinstance(error, TooLargeError) else "It does not fit in memory."
        raise TooLargeError(f"{title} {cause}") from error
    except Refusal as error:
        raise ValueError(f"{title} {error}") from None
    except Exception as error:  # A file can make a library fail in any way.
        cause = str(error)
        if type(error) is ValueError and cause.endswith(".") and cause.isprintable():
            cause += " Check that the file is whole, or export it again."
        else:
            cause = (
                f"Its content is not as expected ({type(error).__name__}: {cause[:200]!r}). It may "
                "be cut off, or in a variant of the format that is not supported. If it is whole, "
                "export it in another format."
            )
        raise ValueError(f"{title} {cause}") from error
    for note in dict.fromkeys(file.notes):
        warnings.warn(f"{os.fspath(path)!r}: {note}", stacklevel=4)
