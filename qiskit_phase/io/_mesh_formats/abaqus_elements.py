"""The element types of Abaqus and CalculiX: their shapes, their nodes and their faces."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._mesh_formats.abaqus_cards import Card
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft

SOLID, PLANE, SHELL, LINE = range(4)
"""The families of elements, each of which labels its faces in its own way."""

# For each family, its dimension and its types. The group is the number of nodes.
_FAMILIES = {
    SOLID: (3, r"(?:(?:DC|D|A|Q|EM)?C3D|F3D|CSS)(\d+)[A-Z]*|SC(6|8)R[A-Z]*"),
    PLANE: (2, r"(?:CPS|CPEG?|CG?AX|(?:DC|D|A|EM)C(?:2D|AX))([3468])[A-Z]*"),
    SHELL: (2, r"(?:[DU]?S|STRI|(?:SF)?M3D|R3D)([34689])[A-Z]*5?"),
    LINE: (1, r"(?:T[23]D|DC?C1D|AC1D|RB?[23]D|RAX)([23])[A-Z]*"),
}
# Here the digit is a degree, and the cubic beam has 2 nodes.
_BEAMS = re.compile(r"(?:(?:B|PIPE|FRAME|ELBOW)[23]|D?SAX|MG?AX)([123D])[A-Z]*")
SHAPELESS = re.compile(r"SPRING\w*|DASHPOT\w*|MASS|ROTARYI|HEATCAP|CONN[23]D2|GAP\w*|DCOUP[23]D|D")
_LAYOUTS = {
    "line3": "0 01 1",
    "hexahedron27": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 "
    "01234567 0123 4567 0154 1265 2376 3047",
}
_SIDES = {
    "line": "0 1",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 013 123 023",
    "pyramid": "0123 014 124 234 034",
    "wedge": "012 345 0134 1245 0235",
    "hexahedron": "0123 4567 0145 1256 2367 0347",
}
# For each family, the side that a label stands for; 0 is the element itself. CalculiX gives
# shells and beams a thickness, so that S1 and S2 are a shell's faces and its edges start at S3.
_FACES = {"SPOS": 0, "SNEG": 0, "SP": 0, "SN": 0}
_EDGES = {f"E{side}": side for side in range(1, 5)}
_LABELS = {
    SOLID: {f"S{side}": side for side in range(1, 7)},
    PLANE: {**_FACES, **_EDGES, **{f"S{side}": side * (side < 5) for side in range(1, 7)}},
    SHELL: {**_FACES, **_EDGES, "": 0, **{f"S{side}": max(0, side - 2) for side in range(1, 7)}},
    LINE: {**_FACES, "": 0, "END1": 1, "END2": 2, **{f"S{side}": 0 for side in (1, 2, 3, 5)}},
}


def element_type(name: str) -> tuple[int, str, list[str]]:
    """Return a type's family, its kind of cell, and its node orders."""
    kinds = []
    if match := _BEAMS.fullmatch(name):
        kinds.append((LINE, "line3" if match[1] == "2" else "line"))
    for family, (dimension, pattern) in _FAMILIES.items():
        if match := re.fullmatch(pattern, name):
            shape = dimension, int(match[match.lastindex or 0])
            kinds += [
                (family, k) for k, c in CELL_TYPES.items() if (c.dimension, len(c.nodes)) == shape
            ]
    if not kinds:
        raise Refusal(
            f"Elements of type {name[:60]!r} are not supported. Give them the type of a solid, "
            "plane, shell or truss element with the same nodes, such as C3D8, or remove them."
        )
    family, kind = kinds[0]
    return family, kind, [_LAYOUTS[kind]] if kind in _LAYOUTS else []


def element_table(file: File, card: Card, kind: str) -> np.ndarray:
    """Return each element's number and nodes, which may be more than its type has.

    A long element takes several lines.
    """
    lines, width = card.numbers(), 1 + len(CELL_TYPES[kind].nodes)
    name = card.option("TYPE").upper()
    if _BEAMS.fullmatch(name):  # One more node may orient a beam.
        return whole(lines.first(width, f"A {kind} element"))
    starts = np.arange(0, len(lines.values), width)
    if not len(lines.values) % width and np.isin(starts, lines.starts).all():
        return whole(lines.values).reshape(-1, width)
    if (longest := lines.counts.max()) <= width:
        raise ValueError(f"An element of type {name!r} lacks its {width - 1} nodes.")
    fault = f"An element of type {name!r} lists {longest - 1} nodes, and that type has {width - 1}."
    if lines.counts.min() < longest:  # Some lines may continue others.
        raise Refusal(f"{fault} Correct the type, or remove the further nodes.")
    file.notes.append(f"{fault} The further ones are left out, as in CalculiX. Check the type.")
    return whole(lines.first(longest, "An element"))


def add_faces(draft: Draft, ids: np.ndarray, family: int, label: str) -> np.ndarray | None:
    """Return the ids of the faces that a label gives elements, or ``None`` if it is unknown."""
    if (side := _LABELS[family].get(label)) is None:
        return None if label else draft.add_outer_sides(ids)
    return draft.add_sides(ids, side, _SIDES) if side else ids
