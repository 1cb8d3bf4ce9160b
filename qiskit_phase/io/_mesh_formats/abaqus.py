"""Abaqus input files, flat or with parts and instances. CalculiX uses them too."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import Records
from qiskit_phase.io._mesh_formats import abaqus_elements, frames
from qiskit_phase.io._mesh_formats.abaqus_cards import Card, Instance, read_instances
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_NONE = np.empty(0, dtype=np.int64)


def read(file: File) -> Draft:
    """Read nodes, elements, node sets, element sets and surfaces."""
    instances = read_instances(file)
    nodes = [_nodes(file, instance) for instance in instances]
    numbers, points = (np.concatenate(parts) for parts in zip(*nodes, strict=True))
    if not len(points):
        raise Refusal(
            "It has no *NODE lines, so it is not the mesh of an Abaqus model. Give the file that "
            "defines the nodes and the elements."
        )
    model = _Model(file, Draft(points, numbers))
    start = 0
    for instance, (own, _) in zip(instances, nodes, strict=True):
        model.add(instance, own, start)
        start += len(own)
    model.name_groups(instances)
    if len(instances) == 1 and not model.leaves_nodes and _stops_in_elements(file):
        check_open_end(file, model.draft, "** end")
    return model.draft


def _stops_in_elements(file: File) -> bool:
    last = re.findall(rb"(?m)^[ \t]*\*(?!\*)[ \t]*([^,\n]*)", file.text)[-1:]
    return any(b"ELEMENT".startswith(keyword.strip().upper()) for keyword in last)


def _nodes(file: File, instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of an instance's nodes, and their places in the assembly."""
    numbers, points = [_NONE], [np.empty((0, 3))]
    origin, axes = np.zeros(3), np.eye(3)
    for card in instance.cards:
        if card.keyword == "SYSTEM":
            origin, axes = _system(card)
        elif card.keyword == "NODE":
            lines, system = card.numbers(), card.choice("SYSTEM", "R C")
            if system not in ("R", "C"):
                raise Refusal(f"Its nodes have SYSTEM={system!r}. Give them in R or C coordinates.")
            if (lines.counts > 7).any():
                raise ValueError("A node needs a line with its number and up to 3 coordinates.")
            if _has_decimal_commas(card, lines):
                raise Refusal("Its nodes seem to have decimal commas. Write decimal points.")
            table = lines.padded(4)
            local = frames.from_cylindrical(table[:, 1:]) if system == "C" else table[:, 1:]
            numbers.append(whole(table[:, 0]))
            points.append(origin + local @ axes)
    shift, turn = instance.placement
    placed = np.concatenate(points) + shift[:3]
    if turn[6]:
        placed = frames.rotated(placed, turn[:3], turn[3:6], turn[6])
    listed = np.concatenate(numbers)
    last = np.sort(len(listed) - 1 - np.unique(listed[::-1], return_index=True)[1])
    if len(last) < len(listed) and len(last) < len(np.unique(np.c_[listed, placed], axis=0)):
        file.notes.append("It defines a node twice, at different places. The last one holds.")
    return listed[last], placed[last]


def _has_decimal_commas(card: Card, lines: Records) -> bool:
    """Tell ``1, 0,5, 2,5`` from whole coordinates that happen to lack a space."""
    if b"." in card.data:
        return False
    pairs = len(
        re.findall(rb"(?m)^.*,[ \t]+[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?:,?[ \t]|,?$)", card.data)
    )
    uneven = len(np.unique(lines.counts)) > 1
    return bool((lines.counts > 4).any() or (pairs and (uneven or pairs == len(lines))))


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
        self.blocks: list[tuple[int, int]] = []  # The first id and the family of each *ELEMENT.
        self.whole_elements: set[tuple[str, str]] = set()  # Surfaces that hold elements.
        self.partial: set[tuple[str, str, str]] = set()  # Surfaces that are not understood.
        self.leaves_nodes = False  # Whether unused points have another cause than a cut.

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
                if abaqus_elements.SHAPELESS.fullmatch(name):
                    self.file.notes.append(f"Its {name!r} elements have no shape and are left out.")
                    numbers.append(np.array([int(line[0]) for line in card.lines()], dtype=int))
                    ids.append(np.full(len(numbers[-1]), -1))
                    self.leaves_nodes = True
                else:
                    family, kind, layouts = abaqus_elements.element_type(name)
                    table = abaqus_elements.element_table(self.file, card, kind)
                    numbers.append(table[:, 0])
                    width = 1 + len(CELL_TYPES[kind].nodes)
                    self.leaves_nodes |= table.shape[1] > width
                    rows = start + nodes.find(table[:, 1:width])
                    ids.append(self.draft.add_cells(kind, rows, layouts))
                    self.blocks += [(first, family) for first in ids[-1][:1]]
                if card.options.get("ELSET"):
                    self._extend("ELSET", instance, card.option("ELSET"), ids[-1])
        elements = Numbering(np.concatenate(numbers), "element")
        self.numberings["ELSET", scope] = elements, np.concatenate(ids)
        for card in instance.cards:
            if card.keyword in ("NSET", "ELSET"):
                members = self._set(card, card.options.get("INSTANCE", scope).upper())
                self._extend(card.keyword, instance, card.option(card.keyword), members)
        blocks = np.array(self.blocks, dtype=np.int64).reshape(-1, 2).T.copy()
        for card in instance.cards:
            if card.keyword == "SURFACE":
                name, faces = card.option("NAME"), self._surface(card, scope, blocks)
                if faces is None:  # Half a surface would be worse than none.
                    self.partial.add(("SURFACE", scope, name.upper()))
                    self.file.notes.append(
                        f"Its surface {name[:60]!r} is left out. To use it, define it by nodes or "
                        "by the faces of elements."
                    )
                else:
                    self._extend("SURFACE", instance, name, faces)

    def name_groups(self, instances: list[Instance]) -> None:
        """Hand the sets to the draft, as ``instance.name`` where the name alone could mislead."""
        for key, (owner, name) in self.titles.items():
            keyword, scope, capitals = key
            if key in self.partial:
                continue
            if owner and (len(instances) > 2 or (keyword, "", capitals) in self.sets):
                name = f"{owner}.{name}"
            members = self._members(key)
            if keyword == "SURFACE" and self._name_is_taken(scope, capitals, members):
                name += " (surface)"
            self.draft.add_group(
                name, self.draft.add_points(members) if keyword == "NSET" else members
            )
        for instance in instances[:-1] if len(instances) > 2 else []:
            ids = self.numberings["ELSET", instance.name.upper()][1]
            self.draft.add_group(instance.name, ids[ids >= 0])

    def _name_is_taken(self, scope: str, name: str, members: np.ndarray) -> bool:
        """Return whether a surface would be mixed up with a set of its name."""
        if (scope, name) in self.whole_elements and ("ELSET", scope, name) in self.sets:
            return not np.array_equal(members, self._members(("ELSET", scope, name)))
        return ("NSET", scope, name) in self.sets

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
            within = numbering.between(first, last or first)
            self.file.reserve(within.nbytes)
            found.append(members[numbering.find(within[(within - first) % max(step, 1) == 0])])
        return np.concatenate(found)

    def _surface(self, card: Card, scope: str, blocks: np.ndarray) -> np.ndarray | None:
        """Return the ids of a surface's faces or points, or ``None`` if it is not understood."""
        form = card.choice("TYPE", "ELEMENT NODE")
        if "COMBINE" in card.options:
            names = [word.upper().rpartition(".") for line in card.lines() for word in line]
            keys = [("SURFACE", owner or scope, name) for owner, _, name in names]
            known = all(key in self.sets and key not in self.partial for key in keys)
            if not known or card.choice("COMBINE", "UNION") != "UNION":
                return None
            return np.concatenate([_NONE, *map(self._members, keys)])
        if "CROP" in card.options or form not in ("ELEMENT", "NODE"):
            return None
        if form == "NODE":
            words = [line[0] for line in card.lines()]
            return self.draft.add_points(self._look_up("NSET", scope, words))
        by_face: dict[str, list[str]] = {}
        for line in card.lines():
            by_face.setdefault("".join(line[1:2]).upper(), []).append(line[0])
        found = [_NONE]
        for face, words in by_face.items():
            ids = self._look_up("ELSET", scope, words)
            if not face:  # Free faces are sought in the whole model.
                self.file.reserve(self.draft.points.nbytes)
            for family, rows in split_by(blocks[1][blocks[0].searchsorted(ids, "right") - 1]):
                faces = abaqus_elements.add_faces(self.draft, elements := ids[rows], family, face)
                if faces is None:
                    return None
                if faces is elements:
                    self.whole_elements.add((scope, card.option("NAME").upper()))
                found.append(faces)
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
