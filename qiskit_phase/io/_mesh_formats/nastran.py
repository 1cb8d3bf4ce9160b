"""Nastran bulk data: grid points in any coordinate system, elements, and constrained points."""

import re
from collections import defaultdict

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File
from qiskit_phase.io._mesh_formats import frames
from qiskit_phase.io._mesh_formats.nastran_cards import Card, bulk_data, read_cards
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.io._mesh_formats.zones import RISING_LAYOUTS
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_LINE, _TRIANGLE, _QUAD = {2: "line"}, {3: "triangle"}, {4: "quad"}
_TRIANGLE6, _QUAD8 = {**_TRIANGLE, 6: "triangle6"}, {**_QUAD, 8: "quad8"}
_QUAD9, _PYRAMID = {**_QUAD8, 9: "quad9"}, {5: "pyramid", 13: "pyramid13"}
# For each card, the cell that each number of nodes makes.
_ELEMENTS = {
    **dict.fromkeys(["CROD", "CONROD", "CTUBE", "CBAR", "CBEAM"], _LINE),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3", "CTRAX3"], _TRIANGLE),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4", "CQUADX4"], _QUAD),
    **dict.fromkeys(["CTRIA1", "CTRIA2", "CTRIA3K", "CTRMEM", "CTRPLT"], _TRIANGLE),
    **dict.fromkeys(
        ["CQUAD1", "CQUAD2", "CQUAD4K", "CQDMEM", "CQDMEM1", "CQDMEM2", "CQDPLT"], _QUAD
    ),
    **dict.fromkeys(["CTRIAX", "CTRIA6", "CPLSTN6", "CPLSTS6", "CTRAX6"], _TRIANGLE6),
    **dict.fromkeys(["CQUAD8", "CPLSTN8", "CPLSTS8", "CQUADX8"], _QUAD8),
    **dict.fromkeys(["CPYRAM", "CPYRA"], _PYRAMID),
    **dict.fromkeys(["CQUAD", "CQUAD9", "CQUADX"], _QUAD9),
    "CTETRA": {4: "tetra", 10: "tetra10"},
    "CPENTA": {6: "wedge", 15: "wedge15"},
    "CHEXA": {8: "hexahedron", 20: "hexahedron20"},
}
# Springs, rigid links and unknown elements, but not masses, dampers and other cards with a C.
_LEFT_OUT = re.compile(
    r"C(?!ON[MV]|MASS|DAMP|VISC|AERO|HBDY|END|SET|REEP|BARAO).*|R(BE\d|BAR1?|ROD|SPLINE)|MPC|GENEL"
)
_OTHER_ELEMENTS = re.compile(r"C(TRI|TRAX|QUAD|TQUAD|HEX|TET|PEN|PYR|BEAM|BAR(?!AO)|BEND|IF|IH)\w*")
_GENERATORS = {"CGEN", "EGRID", "GRIDB", "GRIDF", "GRIDG", "GRIDS", "GRIDU", "INSTNCE", "RELOC"}
_PROPERTIES = re.compile(r"P(SHELL|SHEAR|L?SOLID|COMP|L?PLANE|ROD|TUBE|BAR|BEAM|BCOMP|AXI)\w*")


def read(file: File) -> Draft:
    """Read the mesh. Properties number the subdomains, and SPC sets become ``spc N``."""
    text, opened, closed = bulk_data(file)
    grids = _Grids()
    elements: dict[str, list[list[int]]] = defaultdict(list)
    constraints: list[Card] = []
    defaults: dict[str, int] = {}  # The property of a CBAR or CBEAM that names none.
    blanks: list[tuple[str, int, list[int]]] = []
    has_properties = False
    for card in read_cards(text):
        if card.name in _ELEMENTS:
            kind, number, row = _element(card)
            elements[kind].append(row)
            has_properties |= bool(row[0])
            if not row[0] and card.name != "CONROD":
                blanks.append((card.name, number, row))
        elif card.name in ("BAROR", "BEAMOR"):
            (defaults[f"C{card.name[:-2]}"],) = card.integers(1, 2)
        elif card.name in ("GRID", "GRDSET") or card.name.startswith("CORD"):
            grids.add(card)
        elif card.name in ("SPC", "SPC1", "SPCADD"):
            constraints.append(card)
        elif _PROPERTIES.fullmatch(card.name):
            has_properties = True
        elif card.name in _GENERATORS:
            raise Refusal(
                f"It makes or moves grid points or elements with {card.name}, which is not "
                "supported. Export it with a GRID card for each point and a card for each element."
            )
        elif _OTHER_ELEMENTS.fullmatch(card.name):
            raise Refusal(
                f"{card.name!r} elements are not supported. Use CROD, CTRIA3, CTRIA6, CQUAD4, "
                "CQUAD8, CTETRA, CPENTA or CHEXA."
            )
        elif card.name.partition(" ")[0] in (*_ELEMENTS, "GRID"):
            raise Refusal(
                f"The card {card.name!r} is out of its columns. Give each field 8 columns, or "
                "separate the fields with commas."
            )
        elif _LEFT_OUT.fullmatch(card.name):
            file.notes.append(f"Its {card.name!r} connections are left out.")
    # A blank property is the element's number, unless a converter has left out all properties.
    for name, number, row in blanks if has_properties or any(defaults.values()) else []:
        row[0] = defaults.get(name) or number
    numbering, draft = grids.draft()
    for kind, rows in elements.items():
        table = np.array(rows, dtype=np.int64)
        ids = draft.add_cells(kind, numbering.find(table[:, 1:]), RISING_LAYOUTS.get(kind, ()))
        draft.add_tags(ids, table[:, 0])
    _add_constraints(file, draft, numbering, constraints)
    if not closed and (not opened or card.name in (*_ELEMENTS, "GRID")):
        check_open_end(file, draft, "ENDDATA")
    if opened and not closed:
        file.notes.append("It has no ENDDATA, so it may be cut off. If it is whole, add ENDDATA.")
    return draft


def _add_constraints(file: File, draft: Draft, numbering: Numbering, cards: list[Card]) -> None:
    """Add a group for each SPC set, and for each union of them that an SPCADD makes."""
    sets: dict[int, list[np.ndarray]] = defaultdict(list)
    for card in sorted(cards, key=lambda card: card.name == "SPCADD"):
        (number,) = card.integers(0, 1)
        if card.name == "SPCADD":
            others = set(card.integers(1, len(card.fields))) - {number}
            parts = [ids for other in sorted(others) for ids in sets.get(other, [])]
        else:
            parts = [draft.add_points(numbering.find(_constrained(card, numbering)))]
        for ids in parts:
            file.reserve(ids.nbytes + 100)
            draft.add_group(f"spc {number}", ids)
        sets[number] += parts


def _element(card: Card) -> tuple[str, int, list[int]]:
    """Return an element's cell type, its number, and its property followed by its nodes."""
    kinds, start = _ELEMENTS[card.name], 1 if card.name == "CONROD" else 2
    number, *_ = head = card.integers(0, start)
    solid = card.name in ("CTETRA", "CPENTA", "CHEXA")  # Nothing but nodes follows.
    nodes = card.integers(start, len(card.fields) if solid else start + max(kinds))
    while nodes and not nodes[-1]:
        nodes.pop()
    if len(nodes) not in kinds or not all(nodes):
        raise Refusal(
            f"{card.name} {number} has {np.count_nonzero(nodes)} nodes, and needs the first "
            f"{' or '.join(map(str, kinds))}. If the file is whole, give every element all its "
            "mid-side nodes or none."
        )
    return kinds[len(nodes)], number, [sum(head[1:]), *nodes]


def _constrained(card: Card, numbering: Numbering) -> np.ndarray:
    """Return the grid points of an SPC or SPC1 card. Scalar points are not among them."""
    if card.name == "SPC":
        numbers = np.array(card.integers(1, 2) + card.integers(4, 5))
    else:
        text = b" ".join(card.fields[2:]).upper()
        ranges = re.findall(rb"(\d+)(?: +THRU +(\d+))?", text)
        parts = [numbering.between(int(first), int(last or first)) for first, last in ranges]
        numbers = np.concatenate([numbering.sorted[:0], *parts])
    return numbers[numbering.has(numbers)]


class _Grids:
    """Grid points and coordinate systems, which may define each other in any order."""

    def __init__(self) -> None:
        self.numbers: list[int] = []
        self.systems: list[int] = []
        self.places: list[list[float]] = []
        self.default = 0
        self.definitions: dict[int, tuple[Card, int]] = {}
        self.frames: dict[int, tuple[np.ndarray, np.ndarray] | None] = {}

    def add(self, card: Card) -> None:
        """Take a GRID, GRDSET or CORD card."""
        if card.name == "GRID":
            number, system = card.integers(0, 2, blank=-1)
            self.numbers.append(number)
            self.systems.append(system)
            self.places.append(card.reals(2, 5))
        elif card.name == "GRDSET":
            (self.default,) = card.integers(1, 2)
        elif re.fullmatch("CORD[12][RCS]", card.name):
            for start in (0, 4) if card.name[4] == "1" else (0,):  # A CORD1 defines up to two.
                self.definitions[card.integers(start, start + 1)[0]] = card, start

    def draft(self) -> tuple[Numbering, Draft]:
        """Return the points in the basic system."""
        if not self.numbers:
            raise Refusal(
                "It has no GRID cards, so it is not a Nastran mesh. If it is whole, give the file "
                "that defines the grid points and the elements."
            )
        if len(set(self.numbers)) < len(self.numbers):  # A card may be repeated exactly.
            cards = zip(self.numbers, self.systems, map(tuple, self.places), strict=True)
            self.numbers, self.systems, self.places = map(
                list, zip(*dict.fromkeys(cards), strict=True)
            )
        numbers, points = np.array(self.numbers, dtype=np.int64), np.array(self.places)
        self.numbering = Numbering(numbers, "grid point")
        for system, rows in split_by(np.array(self.systems, dtype=np.int64)):
            points[rows] = self._to_basic(system, points[rows])
        return self.numbering, Draft(points, numbers)

    def _to_basic(self, system: int, points: np.ndarray) -> np.ndarray:
        if not (system := self.default if system < 0 else system):
            return points
        if system not in self.definitions:
            raise Refusal(
                f"It uses the coordinate system {system}, which no CORD1 or CORD2 has. Define it "
                "by one of these, or export the grid points in the basic system."
            )
        card, start = self.definitions[system]
        if system not in self.frames:
            self.frames[system] = None
            origin, on_z, in_xz = self._defining_points(card, start)
            self.frames[system] = origin, frames.axes_from(on_z - origin, in_xz - origin)[[1, 2, 0]]
        if (frame := self.frames[system]) is None:
            raise ValueError(f"The coordinate system {system} is defined by way of itself.")
        if card.name[-1] != "R":
            convert = frames.from_cylindrical if card.name[-1] == "C" else frames.from_spherical
            points = convert(points)
        return frame[0] + points @ frame[1]

    def _defining_points(self, card: Card, start: int) -> np.ndarray:
        if card.name[4] == "2":
            return self._to_basic(card.integers(1, 2)[0], np.reshape(card.reals(2, 11), (3, 3)))
        rows = self.numbering.find(np.array(card.integers(start + 1, start + 4)))
        return np.vstack(
            [self._to_basic(self.systems[i], np.array([self.places[i]])) for i in rows]
        )
