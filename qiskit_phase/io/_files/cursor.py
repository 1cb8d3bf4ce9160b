"""A place in a file whose keywords are text, and whose arrays are either text or binary."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from qiskit_phase._support.checks import whole
from qiskit_phase.io._files.file import quote, require_room
from qiskit_phase.io._files.text import Records, parse_numbers, require_count, word_starts

_WORD = re.compile(rb"\s*(\S*)")


class Cursor:
    """Reads words, lines and arrays in turn. No count is trusted beyond what the file holds.

    Attributes:
        data: The whole file.
        position: The offset of the next byte.
        byte_order: ``"<"`` or ``">"`` for binary arrays, and ``None`` for text.
    """

    def __init__(self, data: bytes, byte_order: str | None = None, position: int = 0) -> None:
        self.data, self.byte_order, self.position = data, byte_order, position

    def word(self) -> bytes:
        """Return the next word, which is empty at the end of the file."""
        match = _WORD.match(self.data, self.position)
        assert match is not None
        self.position = match.end()
        return match[1]

    def peek(self) -> bytes:
        """Return the next word without moving on."""
        position, word = self.position, self.word()
        self.position = position
        return word

    def line(self) -> bytes:
        """Return the rest of the line."""
        start, stop = self.position, self.data.find(b"\n", self.position)
        self.position = len(self.data) if stop < 0 else stop + 1
        return self.data[start : self.position].strip()

    def count(self) -> int:
        """Return a count that is written as text, even in a binary file."""
        word = self.word()
        if not word:
            raise ValueError("It is cut off: it ends where a count is expected.")
        if not word.isdigit() or len(word) > 30:
            raise ValueError(f"Found {quote(word)} where a count is expected.")
        return int(word)

    def array(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """Return ``count`` numbers as int64 or float64; ``dtype`` is their type if binary."""
        kind = np.dtype(dtype)
        values = self._take(kind, count)
        return values.astype(np.float64, copy=False) if kind.kind == "f" else whole(values)

    def integers(self, dtype: DTypeLike, count: int) -> list[int]:
        """Return a few whole numbers as Python's, whose products cannot overflow."""
        return self.array(dtype, count).tolist()

    def rows(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """Read ``count`` rows; return a table for each of their fields, ``(dtype, columns)``."""
        if self.byte_order:
            layout = np.dtype([("", dtype, (width,)) for dtype, width in fields])
            records = self._take(layout, count)
            tables = [records[name] for name in layout.names or ()]
        else:
            ends = np.cumsum([width for _, width in fields]).tolist()
            values = self.array("f8", count * ends[-1]).reshape(count, ends[-1])
            tables = np.split(values, ends[:-1], axis=1)
        return [
            table.astype(np.float64) if dtype[0] == "f" else whole(table)
            for table, (dtype, _) in zip(tables, fields, strict=True)
        ]

    @cached_property
    def _starts(self) -> np.ndarray:
        return word_starts(self.data)

    def _take(self, dtype: np.dtype, count: int) -> np.ndarray:
        start = self.position
        if self.byte_order:
            left = (len(self.data) - start) // dtype.itemsize
        else:
            first = int(self._starts.searchsorted(start))
            left = len(self._starts) - first
        if not 0 <= count <= left:
            raise ValueError(
                f"It claims {count:,} values where only {left:,} are left, so it is cut off or a "
                "count in it is wrong."
            )
        if self.byte_order:
            require_room(len(self.data), count * dtype.itemsize // 4 if dtype.names else count)
            self.position += count * dtype.itemsize
            return np.frombuffer(self.data, dtype.newbyteorder(self.byte_order), count, start)  # type: ignore[arg-type]
        self.position = int(self._starts[first + count]) if count < left else len(self.data)
        return parse_numbers(self.data[start : self.position])


def chained_records(values: np.ndarray, count: int | None, length: Callable[[int], int]) -> Records:
    """Split ``values`` into ``count`` rows; ``length(start)`` gives a row's length."""
    offsets = [0]
    while offsets[-1] < len(values):
        if (step := length(offsets[-1])) < 1:
            raise ValueError("A cell has a negative number of nodes.")
        offsets.append(offsets[-1] + step)
    if count is not None:
        require_count(count, len(offsets) - 1, "cells")
    return Records.from_offsets(values, np.array(offsets))
