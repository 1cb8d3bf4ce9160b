"""Kratos's model parts, ``.mdpa``."""

import re
from collections.abc import Iterator

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.text import Records, parse_numbers, without_comments
from qiskit_phase.io._mesh_formats.zones import KINDS, RISING_LAYOUTS, add_by_size
from qiskit_phase.mesh.draft import Draft, Numbering

_SHAPES = {
    1: r"Line(?!ar)|Beam|Truss|Cable",
    2: r"Triangle|Quadrilateral|Surface|Face|(?<!Solid)Shell|Membrane",
    3: r"Tetrahedr|Hexahedr|Prism|Pyramid|Volume",
}
_ENTITIES = ("Elements", "Geometries", "Conditions")


def read(file: File) -> Draft:
    """Read nodes, elements, conditions and geometries. Sub-model parts are groups."""
    blocks = list(_blocks(without_comments(file.text, b"//")))
    text = b"\n".join(body for kind, _, body in blocks if kind == "Nodes")
    table = Records.from_lines(text).table(4, "A node")
    draft = Draft(table[:, 1:], whole(table[:, 0]))
    nodes = Numbering(draft.node_numbers, "node")
    flat = bool((table[:, 3] == table[:1, 3]).all())
    members: dict[str, list[np.ndarray]] = {}
    for entity in _ENTITIES:
        numbers, ids = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
        for name, body in [block[1:] for block in blocks if block[0] == entity]:
            if not len(rows := Records.from_lines(body)):
                continue
            head = whole(rows.first(2, "An element"))
            rows = rows.skip(1 if entity == "Geometries" else 2)
            rows.table(size := int(rows.counts[0]), f"The node list of a {name}")
            dimension = _dimension(name, size, flat, entity == "Conditions")
            ids.append(add_by_size(draft, dimension, rows, nodes, RISING_LAYOUTS))
            numbers.append(head[:, 0])
            if entity == "Elements":
                draft.add_tags(ids[-1], head[:, 1])
        numbering, cells = Numbering(np.concatenate(numbers), "element"), np.concatenate(ids)
        for kind, part, body in blocks:
            if kind in (f"SubModelPart{entity}", f"Mesh{entity}") and body.strip():
                found = cells[numbering.find(whole(parse_numbers(body)))]
                members.setdefault(part, []).append(found)
    for kind, part, body in blocks:  # A part with cells lists their nodes too.
        if kind in ("SubModelPartNodes", "MeshNodes") and part not in members:
            draft.add_group(part, draft.add_points(nodes.find(whole(parse_numbers(body)))))
    for part, groups in members.items():
        draft.add_group(part, np.concatenate(groups))
    return draft


def _blocks(text: bytes) -> Iterator[tuple[str, str, bytes]]:
    """Yield each block's kind, its name or that of the part that holds it, and its text."""
    marks = re.finditer(rb"(?m)^[ \t]*(Begin|End)[ \t]+(\w+)[ \t]*([^\n]*)", text)
    stack: list[tuple[str, str, int]] = []
    for mark in marks:
        kind, name = decode_name(mark[2]), decode_name(mark[3].strip())
        if mark[1] == b"Begin":
            if len(stack) > 100:
                raise ValueError("Its blocks are nested more than 100 deep.")
            outer = stack[-1][1] if stack else ""
            stack.append((kind, ".".join(filter(None, [outer, name])), mark.end()))
        elif not stack or stack[-1][0] != kind:
            raise ValueError(f"It ends a block {kind!r} that it has not begun.")
        else:
            _, name, start = stack.pop()
            if kind not in ("SubModelPart", "Mesh"):
                yield kind, name, text[start : mark.start()]
    if stack:
        raise ValueError(f"It is cut off within the block {stack[-1][0]!r}.")


def _dimension(name: str, size: int, flat: bool, condition: bool) -> int:
    """Return an element's dimension. ``3D4N`` may be a tetrahedron or a shell."""
    possible = [dimension for dimension, count in KINDS if count == size]
    if len(possible) < 2:
        return possible[0] if possible else 3
    if "2D" in name:  # Here a condition on a "face" is a line.
        possible = [dimension for dimension in possible if dimension < 3 - condition] or [2]
    for dimension in possible:
        if re.search(_SHAPES[dimension], name):
            return dimension
    if condition:
        return min(possible) if "2D" in name or (flat and "3D" not in name) else 2
    if "2D" in name or flat or size == 3:
        return 2
    if "3D" in name:
        return 3
    raise Refusal(
        f"The name {name!r} does not say whether its {size} nodes form a solid or a surface. "
        f"Rename it to 'Element3D{size}N' or 'ShellElement3D{size}N'."
    )
