"""Numbers in text, read strictly: a word that is not a number is an error, never a zero."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, quote

_CHUNK_BYTES = 1 << 20
_FOR_NUMPY = b" " * 33 + bytes(range(33, 127)).replace(b"D", b"e").replace(b"d", b"e") + b"?" * 129
_SPACE = re.compile(rb"[\0- ]|\Z")
# Fortran and Nastran may leave out the letter of an exponent: 1.5-3.
_FORTRAN = re.compile(rb"([-+]?(?:\d+\.\d*|\.\d+|\d+(?=[eEdDqQ])))(?:[eEdDqQ]|(?=[-+]))([-+]?\d+)")


def real(word: bytes) -> float:
    """Return one number, written in the way of C or of Fortran."""
    if b"_" not in word:
        try:
            return float(word)
        except ValueError:
            if match := _FORTRAN.fullmatch(word.strip()):
                return float(match[1] + b"e" + match[2])
    if re.fullmatch(rb"[-+]?\d+,\d+([eE][-+]?\d+)?", word):
        raise Refusal(
            f"{quote(word)} is not a number. Write numbers with a decimal point, not a comma, "
            "and separate them with spaces."
        )
    raise ValueError(f"Found {quote(word)} where a number is expected.")


def parse_numbers(text: bytes) -> np.ndarray:
    """Return the numbers of a text that holds nothing else but white space."""
    parts = [np.empty(0)]
    for chunk in _chunks(text):
        line = chunk.translate(_FOR_NUMPY)
        if line.isspace():
            continue
        try:
            parts.append(np.loadtxt([line.decode()], comments=None, ndmin=1))
        except ValueError:
            parts.append(np.array([real(word) for word in re.findall(rb"[^\0- ]+", chunk)]))
    return np.concatenate(parts)


def _chunks(text: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(text):
        gap = _SPACE.search(text, min(start + _CHUNK_BYTES, len(text)))
        stop = gap.start() if gap else len(text)
        yield text[start:stop]
        start = stop


def word_starts(text: bytes) -> np.ndarray:
    """Return the offset of every word."""
    solid = np.frombuffer(text, dtype=np.uint8) > 32
    solid[1:] &= ~solid[:-1]
    return np.flatnonzero(solid)


def without_comments(text: bytes, mark: bytes = b"#") -> bytes:
    """Remove everything from ``mark`` to the end of its line."""
    return re.sub(re.escape(mark) + rb"[^\n]*", b"", text)


class Records:
    """Rows of numbers of differing lengths: row i is ``values[starts[i]:][:counts[i]]``."""

    def __init__(self, values: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> None:
        self.values, self.starts, self.counts = values, starts, counts

    @classmethod
    def from_lines(
        cls, text: bytes, parse: Callable[[bytes], np.ndarray] = parse_numbers
    ) -> "Records":
        """Read a row from each line that is not blank."""
        breaks = np.flatnonzero(np.frombuffer(text, dtype=np.uint8) == ord("\n"))
        ends = np.searchsorted(word_starts(text), np.append(breaks, len(text)))
        return cls.from_offsets(parse(text), np.unique(np.append(0, ends)))

    @classmethod
    def from_offsets(cls, values: np.ndarray, offsets: np.ndarray) -> "Records":
        """Split ``values`` at offsets that run from 0 to their end."""
        counts = np.diff(offsets)
        if not len(offsets) or offsets[0] or offsets[-1] != len(values) or (counts < 0).any():
            raise ValueError(f"Its offsets do not fit the {len(values):,} values that they split.")
        return cls(values, offsets[:-1], counts)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: np.ndarray | slice) -> "Records":
        return Records(self.values, self.starts[rows], self.counts[rows])

    def skip(self, count: int | np.ndarray) -> "Records":
        """Return the rows without their first ``count`` values."""
        return Records(self.values, self.starts + count, self.counts - count)

    def first(self, width: int, what: str) -> np.ndarray:
        """Return the first ``width`` values of each row, as a table."""
        self._require(self.counts >= width, width, what)
        return self.values[self.starts[:, None] + np.arange(width if len(self) else 0)].reshape(
            len(self), width
        )

    def table(self, width: int, what: str) -> np.ndarray:
        """Return rows that must all have ``width`` values."""
        self._require(self.counts == width, width, what)
        return self.first(width, what)

    def padded(self, width: int) -> np.ndarray:
        """Return the first ``width`` values of each row, with 0 for those that it lacks."""
        table = np.zeros((len(self), width))
        for column in range(width):
            present = self.counts > column
            table[present, column] = self.values[self.starts[present] + column]
        return table

    def _require(self, good: np.ndarray, width: int, what: str) -> None:
        if not good.all():
            row = self[~good]
            shown = row.values[row.starts[0] :][: np.clip(row.counts[0], 0, 12)]
            raise ValueError(
                f"{what} needs {width} numbers, but one has {max(0, row.counts[0])}: "
                f"[{' '.join(f'{value:.10g}' for value in shown)}]."
            )


def require_count(claimed: int, found: int, what: str) -> None:
    """Refuse a file whose header and body disagree."""
    if claimed != found:
        hint = ", so it seems to be cut off" if found < claimed else ""
        raise ValueError(f"Its header claims {claimed:,} {what}, but it holds {found:,}{hint}.")


def check_last_number(file: File) -> None:
    """Look at a text that stops in a number, which may have lost digits though all counts hold."""
    tail = file.text[-4000:]
    if not re.search(rb"[\d.]\Z", tail) or b"#" in tail.rpartition(b"\n")[2]:
        return
    words = [line.split()[-1] for line in tail.split(b"\n") if line.strip()][-5:]
    *others, last = [re.sub(rb"[-+\d]", b"0", word.partition(b".")[2]) for word in words]
    if last and len(others) == 4 and len(set(others)) == 1 and len(others[0]) > 3:  # One format.
        if len(last) >= len(others[0]):
            return
        raise Refusal(
            f"It seems to be cut off within its last number, {quote(words[-1])}. If it is whole, "
            "end it with a new line."
        )
    file.notes.append(
        "The last line has no line end, so its last number may be cut off. "
        "If the file is whole, end it with a new line."
    )
