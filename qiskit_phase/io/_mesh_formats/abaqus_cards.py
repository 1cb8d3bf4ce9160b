"""The keywords of an Abaqus input file, sorted into the instances that they describe."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import Records

_INCLUDE = re.compile(rb"(?im)^[ \t]*\*incl\w*[ \t]*,\s*inp\w*[ \t]*=([^\n,]+)[^\n]*")
# A keyword's line goes on after a comma if a parameter follows.
_KEYWORD = re.compile(rb"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n=]*=))*[^\n]*)")
_READ = {"NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM"}
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "INCLUDE"}
_GENERATORS |= {"SYMMETRICMODELGENERATION"}
_CONSTRAINTS = {"TIE", "EQUATION", "MPC", "EMBEDDEDELEMENT", "SHELLTOSOLIDCOUPLING"}
_MOVERS = {"IMPERFECTION", "ADJUST"}
_BLOCKS = {"PART", "INSTANCE", "ASSEMBLY"}
_KEYWORDS = {*_READ, *_GENERATORS, *_MOVERS, *_BLOCKS, *(f"END{block}" for block in _BLOCKS)}
# The parameters that are understood, or that change neither the mesh nor its groups.
_PARAMETERS = {
    "NODE": "NSET SYSTEM INPUT",
    "ELEMENT": "TYPE ELSET INPUT DLOAD PARENT",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT FREQUENCY",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED INPUT",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL INPUT TRIM PROPERTY DEFINITION REGIONTYPE "
    "FILLETRADIUS MAXRATIO NOOFFSET NOTHICK SCALETHICK",
    "SYSTEM": "",
    "INSTANCE": "NAME PART",
}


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

    def choice(self, name: str, values: str) -> str:
        """Return a parameter's value in full, if it is one of ``values``; the first by default."""
        return _in_full(_key(self.options.get(name, "")) or values.split()[0], values.split())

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
        if card.keyword in _BLOCKS:
            unclosed.append(card.keyword)
        if card.keyword in ("PART", "INSTANCE"):
            current, named = Instance(card.option("NAME")), parts
            if card.keyword == "INSTANCE":
                _place(file, current, card, parts)
                named = instances
            if named.setdefault(current.name.upper(), current) is not current:
                raise ValueError(f"It defines the {card.keyword.lower()} {current.name!r} twice.")
        elif card.keyword in ("ENDPART", "ENDINSTANCE", "ENDASSEMBLY"):
            if unclosed and unclosed.pop() != card.keyword[3:]:  # CalculiX allows a stray one.
                raise ValueError(f"It has an *END {card.keyword[3:]} that closes nothing.")
            current = outside
        elif card.keyword in _READ:
            current.cards.append(card)
        elif card.keyword in _GENERATORS:
            raise Refusal(
                f"It makes nodes or elements with *{card.keyword}, which is not supported. Write "
                "the model out again from Abaqus/CAE, which lists them all."
            )
        elif card.keyword in _MOVERS:
            raise Refusal(
                f"It moves nodes with *{card.keyword}, which is not supported. Remove that keyword "
                "to read the nodes as they are listed."
            )
        elif card.keyword == "MODELCHANGE":
            file.notes.append("Its *MODEL CHANGE is not applied: every element is read.")
        elif card.keyword == "STEP":  # The model is whole, and CalculiX needs no *END PART.
            unclosed.clear()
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
    first = int(lines.counts.tolist() == [7])  # The line of the translation may be blank.
    if len(lines) > 2 or (lines.counts > [3, 7][first : first + len(lines)]).any():
        raise ValueError(f"The instance {instance.name!r} needs a translation, then a rotation.")
    instance.placement[first : first + len(lines)] = lines.padded(7)


def _cards(file: File) -> Iterator[Card]:
    text = re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + file.with_includes(_INCLUDE))
    _, *pieces = _KEYWORD.split(text)
    for line, data in zip(pieces[::2], pieces[1::2], strict=True):
        keyword, *parameters = re.findall(r'(?:"[^"]*"|[^,])+', decode_name(line)) or [""]
        keyword = _key(keyword)
        keyword = _in_full(keyword, _KEYWORDS) if len(keyword) > 3 else keyword
        known = _PARAMETERS.get(keyword, "NAME").split()
        pairs = (parameter.partition("=") for parameter in parameters)
        options = {_in_full(_key(name), known): _bare(v) for name, _, v in pairs if name.strip()}
        if keyword in _PARAMETERS:
            if unknown := [name for name in options if name not in known]:
                raise Refusal(
                    f"The parameter {unknown[0][:60]!r} of *{keyword} is not supported. Write the "
                    "model out without it, with every node, element and set listed."
                )
            if "INPUT" in options:
                data = re.sub(rb"(?m)^\*\*.*", b"", file.include(options["INPUT"]).text)
            if found := re.search(rb"<\w+>", line) or re.search(rb"<\w+>", data):
                raise Refusal(
                    f"A *{keyword} uses {quote(found[0])} of *PARAMETER, which is not evaluated. "
                    "Write its value out, as Abaqus does in the job's .pes file."
                )
        yield Card(keyword, options, data)


def _in_full(word: str, names: Collection[str]) -> str:
    """Return the only name that starts with ``word``, or else ``word``."""
    found = [name for name in names if name.startswith(word)]
    return found[0] if len(found) == 1 else word


def _key(word: str) -> str:
    return "".join(word.split()).upper()


def _bare(word: str) -> str:
    return word.strip().replace('"', "")
