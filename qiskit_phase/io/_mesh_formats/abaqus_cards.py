"""The keywords of an Abaqus input file, sorted into the instances that they describe."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records

_INCLUDE = re.compile(rb"(?im)^[ \t]*\*include[ \t]*,\s*input[ \t]*=([^\n,]+)[^\n]*")
# A keyword's line goes on after a comma if a parameter follows.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n=]*=))*[^\n]*)")
_READ = {"NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM"}
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "INCLUDE"}
_GENERATORS |= {"SYMMETRICMODELGENERATION"}
_CONSTRAINTS = {"TIE", "EQUATION", "MPC", "EMBEDDEDELEMENT", "SHELLTOSOLIDCOUPLING"}


@dataclass(frozen=True)
class Card:
    """A keyword and its parameters, in capitals without spaces, and the lines below it."""

    keyword: str
    options: dict[str, str]
    data: bytes

    def option(self, name: str) -> str:
        """Return a parameter that the keyword needs."""
        if not self.options.get(name):
            raise ValueError(f"A *{self.keyword} lacks its {name}.")
        return self.options[name]

    def numbers(self) -> Records:
        """Return the numbers of each line. An empty field before a comma is 0."""
        filled = re.sub(rb",(?=[ \t]*,[ \t,]{0,200}[^\s,])", b",0", self.data)
        return Records.from_lines(filled.replace(b",", b" "))

    def lines(self) -> Iterator[list[str]]:
        """Yield the fields of each line that has any."""
        for line in decode_name(self.data).split("\n"):
            if fields := [word for part in line.split(",") if (word := _bare(part))]:
                yield fields


@dataclass
class Instance:
    """Cards that share node numbers and names.

    Attributes:
        name: Empty for what is outside every instance.
        placement: A translation, then two points on an axis and an angle; shape (2, 7).
        cards: Its part's cards, then its own.
    """

    name: str
    placement: np.ndarray = field(default_factory=lambda: np.zeros((2, 7)))
    cards: list[Card] = field(default_factory=list)


def read_instances(file: File) -> list[Instance]:
    """Return the instances in order, and last what is outside them."""
    parts: dict[str, Instance] = {}
    instances: dict[str, Instance] = {}
    outside = current = Instance("")
    unclosed: list[str] = []
    for card in _cards(file):
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            unclosed.append(card.keyword)
        if card.keyword in ("PART", "INSTANCE"):
            current, named = Instance(card.option("NAME")), parts
            if card.keyword == "INSTANCE":
                _place(file, current, card, parts)
                named = instances
            if named.setdefault(current.name.upper(), current) is not current:
                raise ValueError(f"It defines the {card.keyword.lower()} {current.name!r} twice.")
        elif card.keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            if not unclosed or unclosed.pop() != card.keyword[3:]:
                raise ValueError(f"It has an *END {card.keyword[3:]} that closes nothing.")
            current = outside
        elif card.keyword in _READ:
            current.cards.append(card)
        elif card.keyword in _GENERATORS:
            raise Refusal(
                f"It makes nodes or elements with *{card.keyword}, which is not supported. Write "
                "the model out again from Abaqus/CAE, which lists them all."
            )
        elif card.keyword in _CONSTRAINTS:
            remedy = "" if file.merging else " Where they join coincident nodes, use merge_within."
            file.notes.append(f"Its *{card.keyword} constraints are left out.{remedy}")
    if unclosed:
        raise ValueError(f"It is cut off: a *{unclosed[-1]} has no *END {unclosed[-1]}.")
    if parts and not instances:
        file.notes.append("It has no *INSTANCE, so it may be cut off. Each part is used once.")
    return [*(instances or parts).values(), outside]


def _place(file: File, instance: Instance, card: Card, parts: dict[str, Instance]) -> None:
    if (part := card.option("PART")).upper() not in parts:
        raise ValueError(f"It has an instance of the part {part!r}, but does not define it.")
    instance.cards += parts[part.upper()].cards
    file.reserve(sum(len(card.data) + 1000 for card in instance.cards))
    lines = card.numbers()
    if len(lines) > 2 or (lines.counts > [3, 7][: len(lines)]).any():
        raise ValueError(f"The instance {instance.name!r} needs a translation, then a rotation.")
    instance.placement[: len(lines)] = lines.padded(7)


def _cards(file: File) -> Iterator[Card]:
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + file.with_includes(_INCLUDE))
    _, *pieces = _KEYWORD.split(text)
    for line, data in zip(pieces[::2], pieces[1::2], strict=True):
        keyword, *parameters = re.findall(r'(?:"[^"]*"|[^,])+', decode_name(line)) or [""]
        pairs = (parameter.partition("=") for parameter in parameters)
        options = {_key(name): _bare(value) for name, _, value in pairs}
        if _key(keyword) in _READ and "INPUT" in options:
            data = re.sub(rb"(?m)^\*\*.*", b"", file.include(options["INPUT"]).text)
        yield Card(_key(keyword), options, data)


def _key(word: str) -> str:
    return "".join(word.split()).upper()


def _bare(word: str) -> str:
    return word.strip().replace('"', "")
