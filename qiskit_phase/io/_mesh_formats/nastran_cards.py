"""The cards of Nastran's bulk data, in small, large or free fields."""

import re
from collections.abc import Iterator

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import real, without_comments

_INCLUDE = re.compile(rb"""(?im)^[ \t]*include[ \t]+('[^']*'|"[^"]*"|\S+)[^\n]*""")
_BEGIN = re.compile(rb"(?im)^[ \t]*begin[ \t]+(\w+)[^\n]*")
_END = re.compile(rb"(?im)^[ \t]*enddata")


class Card:
    """A card's name, and its fields without the continuation marks.

    Attributes:
        stray: Whether a continuation line has a mark that belongs to another card.
    """

    def __init__(self, name: str) -> None:
        self.name, self.stray = name, False
        self.fields: list[bytes] = []

    def integers(self, start: int, stop: int, blank: int = 0) -> list[int]:
        """Return some fields, counted from 0 after the name."""
        words = self._words(start, stop)
        try:
            return [int(word) if word else blank for word in words]
        except ValueError:
            found = quote(b" ".join(words))
            raise ValueError(f"A {self.name} has {found} where integers are expected.") from None

    def reals(self, start: int, stop: int) -> list[float]:
        """Return some fields as reals; a blank one is 0."""
        return [real(word) if word else 0.0 for word in self._words(start, stop)]

    def _words(self, start: int, stop: int) -> list[bytes]:
        if self.stray:
            raise Refusal(
                f"A {self.name} is followed by the continuation of another card. Put each "
                "continuation line right after its card."
            )
        words = self.fields[start:stop]
        return words + [b""] * (stop - start - len(words))


def bulk_data(file: File) -> tuple[bytes, bool]:
    """Return the bulk data, and whether ENDDATA closes it."""
    text = without_comments(file.with_includes(_INCLUDE), b"$")
    end = _END.search(text)
    _, *sections = _BEGIN.split(text := text[: end.start()] if end else text)
    if not sections:
        return text, bool(end)
    if len(sections) > 2 or sections[0].upper() != b"BULK":
        raise Refusal("It has superelements or modules. Export the model as one bulk section.")
    if not end:
        raise Refusal("It has no ENDDATA, so it seems to be cut off. If it is whole, add ENDDATA.")
    return sections[1], True


def read_cards(text: bytes) -> Iterator[Card]:
    """Yield the cards of bulk data."""
    card, expected = Card(""), b""
    for line in text.split(b"\n"):
        if not line.strip():
            continue
        head, fields, mark = _split(line)
        if head.startswith(b"="):
            raise Refusal("It repeats cards with '='. Export it with every card written out.")
        if head and not head.startswith((b"+", b"*")):
            yield card
            # meshio ends the name of a second-order solid with an underscore.
            card = Card(decode_name(head.rstrip(b"*_ ").upper()))
        elif expected and head[1:].strip() not in (b"", expected):
            card.stray = True
        card.fields += fields
        expected = mark.lstrip(b"+*").strip()
    yield card


def _split(line: bytes) -> tuple[bytes, list[bytes], bytes]:
    """Return a line's first field, its data fields, and its continuation mark."""
    if b"," in line[:72]:
        head, *fields = (word.strip() for word in line.split(b","))
        size, mark = 4 if b"*" in head else 8, b""
        if len(fields) == size + 1 and not fields[-1].isdigit():
            mark = fields.pop()
        return head, fields + [b""] * (-len(fields) % size), mark
    line = line.expandtabs(8)
    head = line[:8].strip()
    width = 16 if b"*" in head else 8
    return head, [line[start : start + width].strip() for start in range(8, 72, width)], line[72:80]
