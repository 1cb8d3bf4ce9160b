"""The XML format of legacy FEniCS."""

import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import parse_numbers, require_count
from qiskit_phase.mesh.draft import Draft, Numbering

_KINDS = ("vertex", "line", "triangle", "tetra")
_CELLS = (b"interval", b"triangle", b"tetrahedron")


def read(file: File) -> Draft:
    """Read the mesh, and its markers from the file itself and from ``NAME_*.xml`` beside it."""
    text = _text(file)
    top = next((k for k, cell in enumerate(_CELLS, 1) if b"<%s " % cell in text), None)
    dimension = _column(text, b"mesh", b"dim")
    if top is None or len(dimension) != 1:
        raise Refusal("It is no DOLFIN mesh of lines, triangles or tetrahedra. Export it as XDMF.")
    points = _table(text, b"vertices", b"vertex", [b"x", b"y", b"z"][: int(dimension[0])])
    cells = whole(_table(text, b"cells", _CELLS[top - 1], [b"v%d" % k for k in range(top + 1)]))
    draft = Draft(points)
    ids = draft.add_cells(_KINDS[top], cells)
    stem = re.escape(re.sub(r"(?i)\.xml(\.gz)?$", "", file.path.name))
    sources = [("", text)]
    for path in sorted(file.path.parent.iterdir()):
        if match := re.fullmatch(stem + r"_([^.]+)\.xml(\.gz)?", path.name):
            other = file.include(path.name)
            if re.search(rb"<mesh_(function|value)", other.text) and b"<vertex " not in other.text:
                sources.append((match[1], _text(other)))
    for name, source in sources:
        for part in re.split(rb"(?=<mesh_(?:function|value_collection)\b)", source)[1:]:
            part = part.partition(b"</mesh_")[0]
            if not re.search(rb"type=.(u?int|size_t)", part[:200]):
                continue
            marked = _column(part, rb"mesh_\w+", b"dim").tolist()
            if b"<entity " in part and marked == [top]:
                values = whole(_table(part, b"mesh_function", b"entity", [b"value"]))
                require_count(len(ids), len(values), "marked cells")
                draft.add_fields(ids, {name: values})
            elif b"<value " in part and marked in ([top], [top - 1]):
                _add_markers(draft, part, ids, cells, marked == [top])
            elif b"value=" in part and marked == [top - 1]:
                file.notes.append(
                    f"The markers {name!r} follow DOLFIN's own numbers of sides, and are left "
                    "out. Save them from DOLFIN as a MeshValueCollection."
                )
    return draft


def _text(file: File) -> bytes:
    if b"<!ENTITY" in file.text:
        raise Refusal("It defines XML entities, which are not expanded. Write their values out.")
    if b"</dolfin>" not in file.text:
        raise ValueError(f"{file.path.name!r} is cut off, or is no DOLFIN file.")
    return re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", file.text).replace(b"\n", b" ").replace(b"\t", b" ")


def _column(text: bytes, tag: bytes, key: bytes) -> np.ndarray:
    pattern = rb"<%s(?: [^<>]*?)? %s *= *[\"']([^\"'<>]*)" % (tag, key)
    return parse_numbers(b" ".join(re.findall(pattern, text)))


def _table(text: bytes, holder: bytes, tag: bytes, keys: list[bytes]) -> np.ndarray:
    """Return attributes of the elements ``tag``, in the order of their indices."""
    columns = [_column(text, tag, key) for key in (b"index", *keys)]
    size = int(_column(text, holder, b"size").sum())
    for column in columns:
        require_count(size, len(column), f"elements {tag.decode()!r}")
    order = Numbering(whole(columns[0]), tag.decode()).find(np.arange(size))
    return np.column_stack(columns[1:])[order]


def _add_markers(draft: Draft, text: bytes, ids: np.ndarray, cells: np.ndarray, top: bool) -> None:
    owners, sides, values = (
        whole(_column(text, b"value", key)) for key in (b"cell_index", b"local_entity", b"value")
    )
    require_count(int(_column(text, rb"mesh_\w+", b"size").sum()), len(values), "markers")
    owners = Numbering(np.arange(len(ids)), "cell").find(owners)
    if top:
        draft.add_tags(ids[owners], values)
        return
    # A side is opposite the corner of its number, with the corners sorted. 0 marks nothing.
    keep, width = values != 0, cells.shape[1] - 1
    sides = 1 - sides if width == 1 else sides  # The ends of a line have their own numbers.
    corners = np.sort(cells[owners[keep]])[np.arange(width + 1) != sides[keep, None]]
    draft.add_tags(draft.add_cells(_KINDS[width - 1], corners.reshape(-1, width)), values[keep])
