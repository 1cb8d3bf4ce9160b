"""The cards of Nastran's bulk data, in small, large or free fields."""

import re
from collections.abc import Iterator

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import real, without_comments

_INCLUDE = re.compile(rb"""(?im)^[ \t]*include[ \t]+('[^']*'|"[^"]*"|\S+)[^\n]*""")
_BEGIN = re.compile(rb"(?im)^[ \t]*begin[ \t,]+(\w+)[^\n]*")
_END = re.compile(rb"(?im)^[ \t]*enddata")
_CEND = re.compile(rb"(?im)^[ \t]*cend\b")
_STRAY = (
    "is followed by the continuation of another card. Put each continuation line right after its "
    "card."
)
_REPEATED = "is copied or stepped, as the file repeats cards with '='. Write every card out."


class Card:
    """A card's name, and its fields without the continuation marks.

    Attributes:
        fault: Why its fields cannot be used, if so. That matters only for the cards of the mesh.
    """

    def __init__(self, name: str) -> None:
        self.name, self.fault = name, ""
        self.fields: list[bytes] = []

    def integers(self, start: int, stop: int, blank: int = 0) -> list[int]:
        """Return some fields, counted from 0 after the name."""
        words = self._words(start, stop)
        try:
            return [int(word) if word else blank for word in words]
        except ValueError:
            if any(word.startswith((b"=", b"*")) for word in words):
                raise Refusal(f"A {self.name} {_REPEATED}") from None
            found = quote(b" ".join(words))
            raise ValueError(f"A {self.name} has {found} where integers are expected.") from None

    def reals(self, start: int, stop: int) -> list[float]:
        """Return some fields as reals; a blank one is 0."""
        return [real(word) if word else 0.0 for word in self._words(start, stop)]

    def _words(self, start: int, stop: int) -> list[bytes]:
        if self.fault:
            raise Refusal(f"A {self.name} {self.fault}")
        words = self.fields[start:stop]
        return words + [b""] * (stop - start - len(words))


def bulk_data(file: File) -> tuple[bytes, bool, bool]:
    """Return the bulk data, whether BEGIN BULK opens it, and whether ENDDATA closes it."""
    # What is included before or after the bulk data is not needed, and often is not there.
    start, end = _BEGIN.search(file.text) or _CEND.search(file.text), _END.search(file.text)
    part = slice(start.start() if start else 0, end.end() if end else None)
    text = without_comments(file.with_includes(_INCLUDE, part), b"$")
    end = _END.search(text)
    _, *sections = _BEGIN.split(text := text[: end.start()] if end else text)
    if sections and (len(sections) > 2 or sections[0].upper() != b"BULK"):
        raise Refusal("It has superelements or modules. Export the model as one bulk section.")
    return sections[1] if sections else text, bool(sections), bool(end)


def read_cards(text: bytes) -> Iterator[Card]:
    """Yield the cards of bulk data."""
    card, expected = Card(""), b""
    for line in text.split(b"\n"):
        if not line.strip():
            continue
        head, fields, mark = _split(line)
        if head.startswith(b"="):
            card.fault = _REPEATED
        elif head and not head.startswith((b"+", b"*")):
            yield card
            # meshio ends the name of a second-order solid with an underscore.
            card = Card(decode_name(head.rstrip(b"*_ ").upper()))
        # The first character of a mark does not count, and may be a space.
        elif expected.strip(b"+*") and head[1:].strip().upper() not in (
            b"",
            expected,
            expected[1:].strip(),
        ):
            card.fault = _STRAY
        card.fields += fields
        expected = mark.strip().upper()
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
