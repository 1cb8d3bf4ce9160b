"""Abaqus input files, flat or with parts and instances. CalculiX uses them too."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._mesh_formats import frames
from qiskit_phase.io._mesh_formats.abaqus_cards import Card, Instance, read_instances
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering

# For each dimension, the names of element types. The group is the number of nodes.
_FAMILIES = {
    3: r"(?:DC|D|A|Q|EM)?C3D(\d+)[A-Z]*|SC(6|8)R[A-Z]*|F3D(8|6)",
    2: r"(?:CPS|CPEG?|CG?AX|(?:DC|D|A|EM)C(?:2D|AX)|D?S|STRI|(?:SF)?M3D|R3D)([34689])"
    r"[A-Z]*5?",
    1: r"(?:T[23]D|DC?C1D|AC1D|RB?[23]D|RAX)([23])[A-Z]*|(?:B|PIPE|FRAME)[23]([123D])[A-Z]*",
}
_SCALARS = re.compile(r"SPRING\w*|DASHPOT\w*|MASS|ROTARYI|HEATCAP|CONN[23]D2|GAP\w*|DCOUP[23]D")
_LAYOUTS = {
    "line3": "0 01 1",
    "hexahedron27": "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 "
    "01234567 0123 4567 0154 1265 2376 3047",
}
_SIDES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "012 013 123 023",
    "pyramid": "0123 014 124 234 034",
    "wedge": "012 345 0134 1245 0235",
    "hexahedron": "0123 4567 0145 1256 2367 0347",
}
_NONE = np.empty(0, dtype=np.int64)


def read(file: File) -> Draft:
    """Read nodes, elements, node sets, element sets and surfaces."""
    instances = read_instances(file)
    nodes = [_nodes(instance) for instance in instances]
    numbers, points = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    if not len(points):
        raise ValueError("It has no *NODE lines, so it is not the mesh of an Abaqus model.")
    model = _Model(file, Draft(points, numbers))
    start = 0
    for instance, (own, _) in zip(instances, nodes, strict=True):
        model.add(instance, own, start)
        start += len(own)
    model.name_groups(instances)
    if len(instances) == 1 and _stops_in_elements(file):
        check_open_end(file, model.draft, "** end")
    return model.draft


def _stops_in_elements(file: File) -> bool:
    last = re.findall(rb"(?m)^[ \t]*\*(?!\*)[ \t]*([^,\n]*)", file.text)[-1:]
    return any(b"ELEMENT".startswith(keyword.strip().upper()) for keyword in last)


def _nodes(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of an instance's nodes, and their places in the assembly."""
    numbers, points = [_NONE], [np.empty((0, 3))]
    origin, axes = np.zeros(3), np.eye(3)
    for card in instance.cards:
        if card.keyword == "SYSTEM":
            origin, axes = _system(card)
        elif card.keyword == "NODE":
            lines, system = card.numbers(), card.options.get("SYSTEM", "R").upper()
            if system not in ("R", "C"):
                raise Refusal(f"Its nodes have SYSTEM={system!r}. Give them in R or C coordinates.")
            if ((lines.counts < 2) | (lines.counts > 7)).any():
                raise ValueError("A node needs a line with its number and up to 3 coordinates.")
            mixed_commas = b", " in card.data and re.search(rb"\d,\d", card.data)
            if b"." not in card.data and (mixed_commas or (lines.counts > 4).any()):
                raise Refusal("Its nodes seem to have decimal commas. Write decimal points.")
            table = lines.padded(4)
            local = frames.from_cylindrical(table[:, 1:]) if system == "C" else table[:, 1:]
            numbers.append(whole(table[:, 0]))
            points.append(origin + local @ axes)
    shift, turn = instance.placement
    placed = np.concatenate(points) + shift[:3]
    if turn[6]:
        placed = frames.rotated(placed, turn[:3], turn[3:6], turn[6])
    return np.concatenate(numbers), placed


def _system(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """Read an origin, a point on the x axis and one in the x-y plane; each may be left out."""
    lines, table = card.numbers(), np.zeros((2, 6))
    table[: len(lines)] = lines.padded(6)
    origin, on_x, in_plane = table[0, :3], table[0, 3:] - table[0, :3], table[1, :3] - table[0, :3]
    if not len(lines) or lines.counts[0] <= 3:
        return origin, np.eye(3)
    if len(lines) == 1:  # The z axis stays.
        on_x[2], in_plane = 0, np.cross([0, 0, 1], on_x)
    return origin, frames.axes_from(on_x, in_plane)


def _kind(name: str) -> str:
    for dimension, pattern in _FAMILIES.items():
        if match := re.fullmatch(pattern, name):
            if dimension == 1 and match[2]:  # A beam's digit is its degree; the cubic has 2 nodes.
                return "line3" if match[2] == "2" else "line"
            size = int(match[match.lastindex or 0])
            for kind, cell in CELL_TYPES.items():
                if (cell.dimension, len(cell.nodes)) == (dimension, size):
                    return kind
    raise Refusal(
        f"Elements of type {name[:60]!r} are not supported. Give them the type of a solid, plane, "
        "shell or truss element with the same nodes, such as C3D8, or remove them."
    )


def _element_table(card: Card, kind: str) -> np.ndarray:
    """Return each element's number and nodes. A long element takes several lines."""
    lines, width = card.numbers(), 1 + len(CELL_TYPES[kind].nodes)
    if re.match("B|PIPE|FRAME", card.option("TYPE").upper()):  # One more node may orient a beam.
        return whole(lines.first(width, f"A {kind} element"))
    starts = np.arange(0, len(lines.values), width)
    if len(lines.values) % width or not np.isin(starts, lines.starts).all():
        raise ValueError(f"An element of type {card.option('TYPE')!r} lacks its {width - 1} nodes.")
    return whole(lines.values).reshape(-1, width)


class _Model:
    """Turns the cards of each instance into cells and groups.

    A set is known by its keyword, its instance and its name, all in capitals. It holds the indices
    of points, or the ids of cells; an element that is left out has the id -1.
    """

    def __init__(self, file: File, draft: Draft) -> None:
        self.file, self.draft = file, draft
        self.numberings: dict[tuple[str, str], tuple[Numbering, np.ndarray]] = {}
        self.sets: dict[tuple[str, str, str], list[np.ndarray]] = {}
        self.titles: dict[tuple[str, str, str], tuple[str, str]] = {}

    def add(self, instance: Instance, node_numbers: np.ndarray, start: int) -> None:
        """Add an instance whose points start at the index ``start``."""
        scope, nodes = instance.name.upper(), Numbering(node_numbers, "node")
        self.numberings["NSET", scope] = nodes, start + np.arange(len(node_numbers))
        numbers, ids = [_NONE], [_NONE]
        for card in instance.cards:
            if card.keyword == "NODE" and card.options.get("NSET"):
                own = whole(card.numbers().first(1, "A node"))[:, 0]
                self._extend("NSET", instance, card.option("NSET"), start + nodes.find(own))
            elif card.keyword == "ELEMENT":
                name = card.option("TYPE").upper()
                if _SCALARS.fullmatch(name):
                    self.file.notes.append(f"Its {name!r} elements have no shape and are left out.")
                    numbers.append(np.array([int(line[0]) for line in card.lines()], dtype=int))
                    ids.append(np.full(len(numbers[-1]), -1))
                else:
                    table = _element_table(card, kind := _kind(name))
                    layouts = [_LAYOUTS[kind]] if kind in _LAYOUTS else []
                    numbers.append(table[:, 0])
                    ids.append(
                        self.draft.add_cells(kind, start + nodes.find(table[:, 1:]), layouts)
                    )
                if card.options.get("ELSET"):
                    self._extend("ELSET", instance, card.option("ELSET"), ids[-1])
        elements = Numbering(np.concatenate(numbers), "element")
        self.numberings["ELSET", scope] = elements, np.concatenate(ids)
        for card in instance.cards:
            if card.keyword in ("NSET", "ELSET"):
                members = self._set(card, card.options.get("INSTANCE", scope).upper())
                self._extend(card.keyword, instance, card.option(card.keyword), members)
        for card in instance.cards:
            if card.keyword == "SURFACE":
                self._extend("SURFACE", instance, card.option("NAME"), self._surface(card, scope))

    def name_groups(self, instances: list[Instance]) -> None:
        """Hand the sets to the draft, as ``instance.name`` where the name alone could mislead."""
        for key, (owner, name) in self.titles.items():
            keyword, scope, capitals = key
            if owner and (len(instances) > 2 or (keyword, "", capitals) in self.sets):
                name = f"{owner}.{name}"
            if keyword == "SURFACE" and ("NSET", scope, capitals) in self.sets:
                name += " (surface)"
            members = self._members(key)
            self.draft.add_group(
                name, self.draft.add_points(members) if keyword == "NSET" else members
            )
        for instance in instances[:-1] if len(instances) > 2 else []:
            ids = self.numberings["ELSET", instance.name.upper()][1]
            self.draft.add_group(instance.name, ids[ids >= 0])

    def _extend(self, keyword: str, instance: Instance, name: str, members: np.ndarray) -> None:
        key = keyword, instance.name.upper(), name.upper()
        self.titles.setdefault(key, (instance.name, name))
        self.sets.setdefault(key, []).append(members[members >= 0])

    def _members(self, key: tuple[str, str, str]) -> np.ndarray:
        self.sets[key] = [np.unique(np.concatenate(self.sets[key]))]
        self.file.reserve(self.sets[key][0].nbytes)
        return self.sets[key][0]

    def _set(self, card: Card, scope: str) -> np.ndarray:
        if card.keyword == "NSET" and card.options.get("ELSET"):
            return self.draft.points_of(self._look_up("ELSET", scope, [card.option("ELSET")]))
        if "GENERATE" not in card.options:
            words = [word for line in card.lines() for word in line]
            return self._look_up(card.keyword, scope, words)
        numbering, members = self._numbering(card.keyword, scope)
        found = [_NONE]
        for first, last, step in whole(card.numbers().padded(3)).tolist():
            within = numbering.between(first, last)
            self.file.reserve(within.nbytes)
            found.append(members[numbering.find(within[(within - first) % max(step, 1) == 0])])
        return np.concatenate(found)

    def _surface(self, card: Card, scope: str) -> np.ndarray:
        form = card.options.get("TYPE", "ELEMENT").upper()
        if form == "NODE":
            words = [line[0] for line in card.lines()]
            return self.draft.add_points(self._look_up("NSET", scope, words))
        by_face: dict[str, list[str]] = {}
        for line in card.lines() if form == "ELEMENT" else []:
            by_face.setdefault("".join(line[1:2]).upper(), []).append(line[0])
        if not all(re.fullmatch(r"[SE]\d|SPOS|SNEG", face) for face in by_face):
            return _NONE  # Half a surface would be worse than none.
        found = [_NONE]
        for face, words in by_face.items():
            ids = self._look_up("ELSET", scope, words)
            whole_cells = face in ("SPOS", "SNEG")
            found.append(ids if whole_cells else self.draft.add_sides(ids, int(face[1]), _SIDES))
        return np.concatenate(found)

    def _numbering(self, keyword: str, scope: str) -> tuple[Numbering, np.ndarray]:
        if (keyword, scope) not in self.numberings:
            raise ValueError(f"It uses the instance {scope[:60]!r}, but does not define it.")
        return self.numberings[keyword, scope]

    def _look_up(self, keyword: str, scope: str, words: list[str]) -> np.ndarray:
        """Return what numbers and names of sets stand for. Either may start with ``instance.``."""
        found, numbers = [_NONE], dict[str, list[int]]()
        for word in dict.fromkeys(map(str.upper, words)):
            owner, dot, name = word.partition(".")
            if not dot or (keyword, owner) not in self.numberings:
                owner, name = scope, word
            if (keyword, owner, name) in self.sets:
                found.append(self._members((keyword, owner, name)))
            elif all(part.isdecimal() for part in name.split()):
                numbers.setdefault(owner, []).extend(map(int, name.split()))
            else:
                raise ValueError(f"It uses the set {word[:60]!r}, but does not define it.")
        for owner, listed in numbers.items():
            (numbering, members), wanted = self._numbering(keyword, owner), np.array(listed, int)
            if not (known := numbering.has(wanted)).all():
                self.file.notes.append(
                    f"An *{keyword} lists numbers that the file does not define."
                )
            found.append(members[numbering.find(wanted[known])])
        result = np.concatenate(found)
        return result[result >= 0]
