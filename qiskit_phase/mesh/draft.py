"""A mesh as a reader collects it: cells of every dimension, and groups of them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.mesh._mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, Cells, cell_type, first_order, group_rows, sides_of

MAX_GROUPS = 100_000

MAX_LABELS = 256
"""An integer field of an unknown name is taken for groups if it has at most this many values."""

_TAG_FIELD = re.compile(
    r"gmsh:physical|\w+:(ref|tag|index|material)|cellentityids|mat_id|material_?(ids?)?|attribute"
    r"|node_groups|(cell|facet|point)_tags|(region|subdomain)s?(_?id)?",
    re.IGNORECASE,
)


class Numbering:
    """The numbers that a file gives its nodes or elements."""

    def __init__(self, numbers: np.ndarray, what: str) -> None:
        self._order, self._what = np.argsort(numbers, kind="stable"), what
        self.sorted = numbers[self._order]
        if (repeated := self.sorted[1:][self.sorted[1:] == self.sorted[:-1]]).size:
            raise ValueError(f"It defines {what} {repeated[0]} twice.")

    def has(self, numbers: np.ndarray) -> np.ndarray:
        """Return whether each number is defined."""
        return self.sorted.searchsorted(numbers) < self.sorted.searchsorted(numbers, "right")

    def between(self, first: int, last: int) -> np.ndarray:
        """Return the defined numbers from ``first`` to ``last``."""
        return self.sorted[
            self.sorted.searchsorted(first) : self.sorted.searchsorted(last, "right")
        ]

    def find(self, numbers: np.ndarray) -> np.ndarray:
        """Return the position in the file of each number."""
        size = len(self.sorted)
        if size and self.sorted[-1] - self.sorted[0] == size - 1:
            places = numbers - self.sorted[0]
            known = (places >= 0) & (places < size)
        else:
            places, known = self.sorted.searchsorted(numbers), self.has(numbers)
        if not known.all():
            raise ValueError(f"It uses {self._what} {numbers[~known][0]}, but does not define it.")
        return self._order[places]


class Draft:
    """Collects a mesh. Cells get running ids, by which groups refer to them.

    Attributes:
        points: Shape (N, d).
        node_numbers: The file's number for each point.
        tag_names: The names of numbered groups, by dimension and number.
    """

    def __init__(self, points: np.ndarray, node_numbers: np.ndarray | None = None) -> None:
        self.points = points
        self.node_numbers = np.arange(len(points)) if node_numbers is None else node_numbers
        self.tag_names: dict[tuple[int, int], str] = {}
        self._blocks: list[tuple[str, np.ndarray]] = []
        self._starts = [0]
        self._groups: dict[str, list[np.ndarray]] = {}
        self._tags: list[tuple[np.ndarray, np.ndarray]] = []

    def add_cells(self, kind: str, nodes: np.ndarray, layouts: Sequence[str] = ()) -> np.ndarray:
        """Add cells, given by the indices of their points, and return their ids.

        ``layouts`` are the format's node orders, as ``CellType.positions`` takes them. Converters
        often leave VTK's order in a file of another format, so that is tried too, and the order
        that puts the nodes nearest to their places holds.
        """
        if not len(nodes):
            return np.empty(0, dtype=np.int64)
        try:
            cell = cell_type(kind)
        except ValueError as error:
            raise Refusal(str(error)) from None
        if nodes.shape[1:] != (len(cell.nodes),):
            raise ValueError(f"A {kind} has {len(cell.nodes)} nodes, not {nodes.shape[-1]}.")
        if (outside := nodes[(nodes < 0) | (nodes >= len(self.points))]).size:
            raise ValueError(
                f"A {kind} uses the point at index {outside[0]}, but there are "
                f"{len(self.points):,} points."
            )
        if layouts and cell.midpoints:
            sample = self.points[nodes[:: 1 + len(nodes) // 100]]
            orders = [*map(cell.positions, layouts), list(range(len(cell.nodes)))]
            nodes = nodes[:, min(orders, key=lambda order: cell.bend(sample[:, order]))]
        self._blocks.append((kind, nodes))
        self._starts.append(self._starts[-1] + len(nodes))
        return np.arange(*self._starts[-2:])

    def add_points(self, indices: np.ndarray) -> np.ndarray:
        """Add points as cells, so that they can join groups, and return their ids."""
        return self.add_cells("vertex", np.reshape(indices, (-1, 1)))

    def add_sides(self, ids: np.ndarray, side: int, sides: Mapping[str, str]) -> np.ndarray:
        """Add one side of each of some cells, and return the sides' ids.

        ``sides`` lists the corners of each side for every first-order type; ``side`` counts from 1.
        """
        added = [np.empty(0, dtype=np.int64)]
        for kind, nodes in self._cells(ids):
            faces = sides.get(first_order(kind), "").split()
            if not 1 <= side <= len(faces):
                raise ValueError(f"It names side {side} of a {kind}, which has no such side.")
            facet, columns = CELL_TYPES[kind].facet_with(faces[side - 1])
            added.append(self.add_cells(facet, nodes[:, columns]))
        return np.concatenate(added)

    def add_outer_sides(self, ids: np.ndarray) -> np.ndarray:
        """Add the sides of some cells that they share with no other cell, and return their ids."""
        chosen = list(self._cells(ids))
        dimensions = {CELL_TYPES[kind].dimension for kind, _ in chosen}
        peers = [block for block in self._blocks if CELL_TYPES[block[0]].dimension in dimensions]
        every, added = sides_of(_by_kind(peers)), [ids[:0]]
        for kind, sides in sides_of(_by_kind(chosen)).items():
            groups = group_rows(np.concatenate([sides, every[kind]]))[1]
            outer = np.bincount(groups[len(sides) :])[groups[: len(sides)]] == 1
            added.append(self.add_cells(kind, sides[outer].astype(np.int64)))
        return np.concatenate(added)

    def points_of(self, ids: np.ndarray) -> np.ndarray:
        """Return the indices of the points of some cells."""
        return np.concatenate([ids[:0], *(nodes.ravel() for _, nodes in self._cells(ids))])

    def add_group(self, name: str, ids: np.ndarray) -> None:
        """Put cells into a named group."""
        if len(ids):
            self._groups.setdefault(name, []).append(ids)
        if len(self._groups) > MAX_GROUPS:
            raise Refusal(f"It has more than {MAX_GROUPS:,} groups. Export it with fewer.")

    def add_tags(self, ids: np.ndarray, tags: np.ndarray | int) -> None:
        """Put each cell into a numbered group. Every dimension has numbers of its own."""
        self._tags.append((ids, np.broadcast_to(tags, ids.shape)))

    def add_fields(self, ids: np.ndarray | None, fields: Mapping[str, np.ndarray]) -> None:
        """Make groups from fields with a whole number on each cell, or for ``None`` each point.

        The first field with a customary name gives numbered groups, and others ``name:value``.
        """
        size, numbered = len(self.points if ids is None else ids), False
        for name, field in fields.items():
            customary = bool(_TAG_FIELD.fullmatch(name))
            if field.size != size or field.dtype.kind not in ("iuf" if customary else "iu"):
                continue
            tags = field.ravel().astype(np.int64)
            if (tags != field.ravel()).any() or name in ("gmsh:geometrical", "gmsh:dim_tags"):
                continue
            if ids is None and (tags == tags[:1]).all():
                continue
            keep = tags != 0 if ids is None or name == "gmsh:physical" else np.ones(size, bool)
            plain = customary and not numbered
            most = max(size // 2, MAX_LABELS) if plain else np.clip(size // 2, 8, MAX_LABELS)
            if len(np.unique(tags)) > most:
                continue  # These are ids or data.
            members = self.add_points(np.flatnonzero(keep)) if ids is None else ids[keep]
            if plain:
                self.add_tags(members, tags[keep])
                numbered = True
            else:
                for tag, rows in split_by(tags[keep]):
                    self.add_group(f"{name}:{tag}", members[rows])

    def count_unused_points(self) -> int:
        """Return the number of points that no cell or group refers to."""
        unused = np.ones(len(self.points), dtype=bool)
        for _, nodes in self._blocks:
            unused[nodes] = False
        return int(unused.sum())

    def mesh(self) -> Mesh:
        """Return the mesh. Groups of the top dimension are subdomains, and others boundaries."""
        kinds = list(dict.fromkeys(kind for kind, _ in self._blocks))
        dimensions = np.array([CELL_TYPES[kind].dimension for kind in kinds], dtype=np.int8)
        if not dimensions.any():
            raise Refusal(
                "The mesh is empty: it has no line, surface or solid cell. If the file is whole, "
                "mesh the model and export it with its cells."
            )
        # For each id, its type and its row among the cells of that type.
        codes = np.array([kinds.index(kind) for kind, _ in self._blocks], dtype=np.int8)
        kind_of = np.repeat(codes, np.diff(self._starts))
        row_of = np.empty(len(kind_of), dtype=np.int64)
        cells, offsets, total = _by_kind(self._blocks), {}, 0
        for code, kind in enumerate(kinds):
            row_of[kind_of == code] = np.arange(len(cells[kind]))
            if dimensions[code] == dimensions.max():
                offsets[kind], total = total, total + len(cells[kind])

        self._name_tags(dimensions[kind_of])
        boundaries: dict[str, Cells] = {}
        subdomains: dict[str, list[np.ndarray]] = {}
        for name, parts in self._groups.items():
            ids = np.concatenate(parts)
            for code, members in split_by(kind_of[ids]):
                kind, rows = kinds[code], row_of[ids[members]]
                if kind in offsets:
                    subdomains.setdefault(name, []).append(offsets[kind] + rows)
                else:
                    boundaries.setdefault(name, {})[kind] = cells[kind][rows]
        try:
            return Mesh(
                self.points,
                cells,
                boundaries=boundaries,
                subdomains={
                    name: np.unique(np.concatenate(ids)) for name, ids in subdomains.items()
                },
                node_numbers=self.node_numbers,
            )
        except ValueError as error:
            raise Refusal(str(error)) from None

    def _cells(self, ids: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        for block, rows in split_by(np.searchsorted(self._starts, ids, "right") - 1):
            kind, nodes = self._blocks[block]
            yield kind, nodes[ids[rows] - self._starts[block]]

    def _name_tags(self, dimension_of: np.ndarray) -> None:
        """Turn numbered groups into named ones. Of two boundaries, the higher keeps the number."""
        if not self._tags:
            return
        ids, tags = (np.concatenate(parts) for parts in zip(*self._tags, strict=True))
        self._tags, top = [], dimension_of.max()
        taken = {*self._groups, *self.tag_names.values()}
        for dimension, members in reversed(list(split_by(dimension_of[ids]))):
            if not tags[members].any():
                continue
            for tag, rows in split_by(tags[members]):
                name = f"{tag} ({dimension}D)" if str(tag) in taken else str(tag)
                name = self.tag_names.get((dimension, tag), name)
                self.add_group(name, ids[members[rows]])
                if dimension < top:
                    taken.add(name)


def _by_kind(blocks: list[tuple[str, np.ndarray]]) -> Cells:
    kinds = dict.fromkeys(kind for kind, _ in blocks)
    return {kind: np.concatenate([rows for k, rows in blocks if k == kind]) for kind in kinds}


def split_by(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each key in rising order, with the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    edges = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(keys)]
    for start, stop in pairwise(edges):
        if stop > start:
            yield int(ordered[start]), order[start:stop]
