"""Exodus II: element blocks, side sets and node sets."""

import re
from collections.abc import Iterator

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays, text_of
from qiskit_phase.mesh.cells import CELL_TYPES, group_rows
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_VARIABLES = (
    r"coord[xyz]?|(connect|facconn|node_ns|elem_ss|side_ss|elem_els)\d+|(eb|ns|ss|els)_(prop1|names)"
    r"|node_num_map"
)
_SHAPES = {
    **{"SPH": "vertex", "CIR": "vertex", "BAR": "line", "BEA": "line", "TRU": "line"},
    **{"EDG": "line", "ROD": "line", "TRI": "triangle", "QUA": "quad", "SHE": "quad"},
    **{"TET": "tetra", "PYR": "pyramid", "WED": "wedge", "HEX": "hexahedron"},
}
_LAYOUTS = {
    "wedge": "0 1 2 3 4 5 01 12 20 03 14 25 34 45 53 0134 1245 0235",
    "hexahedron": "0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74 "
    "01234567 0123 4567 0347 1256 0145 2367",
}
_SIDES = {
    "line": "0 1",
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "013 123 023 012",
    "pyramid": "014 124 234 034 0123",
    "wedge": "0134 1245 0235 012 345",
    "hexahedron": "0145 1256 2367 0347 0123 4567",
}


def read(file: File) -> Draft:
    """Read the mesh. A block or set has its name, or else its number."""
    with file.path.open("rb") as stream:
        start = stream.read(4)
    if not start.startswith((b"CDF", b"\x89HDF")):
        raise Refusal(
            "It is not a netCDF file, as Exodus is. Unpack it, or export it as Exodus II."
        )
    arrays = read_arrays(file, "netcdf" if start.startswith(b"CDF") else "hdf5", _VARIABLES)
    if any(key.startswith("facconn") for key in arrays):
        raise Refusal("Its polyhedra are not supported. Split them into tetrahedra.")
    axes = [arrays[name] for name in ("coordx", "coordy", "coordz") if name in arrays]
    if not axes and "coord" not in arrays:
        raise Refusal("It has no coordinates, so it is not an Exodus mesh. Give the mesh's file.")
    points = np.transpose(axes or arrays["coord"]).astype(np.float64)
    positions = np.arange(1, len(points) + 1)
    draft = Draft(points, whole(arrays.get("node_num_map", positions)))
    nodes = Numbering(positions, "node")

    blocks, shells = [], [np.empty(0, dtype=bool)]
    surfaces: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for key, number, name in _groups(arrays, "connect", "eb"):
        table, title = whole(arrays[key]), text_of(arrays[f"{key}@elem_type"]).upper()
        shape, kind = _kind(title, table.shape[-1])
        cells = draft.add_cells(
            kind, nodes.find(table), [_LAYOUTS[shape]] if shape in _LAYOUTS else []
        )
        blocks.append((cells, CELL_TYPES[kind].dimension, number, name))
        shell = "SHELL" in title
        if shape in ("triangle", "quad") and points.shape[1] == 3 and not shell:
            surfaces.setdefault(shape, []).append(
                (cells, table[:, : len(CELL_TYPES[shape].corners)])
            )
        shells.append(np.full(len(table), shell))
    if not blocks:
        raise ValueError("It has no element blocks.")
    # Blocks, side sets and node sets each have their own numbers, which must not mix.
    top = max(dimension for _, dimension, *_ in blocks)
    for cells, dimension, number, name in blocks:
        draft.add_group(name or (str(number) if dimension == top else f"block {number}"), cells)
    ids, is_shell = np.concatenate([cells for cells, *_ in blocks]), np.concatenate(shells)
    elements, taken = Numbering(np.arange(1, len(ids) + 1), "element"), set()
    for pieces in surfaces.values():
        chosen, corners = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
        is_shell[chosen] = _sides_count_faces(arrays, chosen, corners)
    for key, number, name in _groups(arrays, "elem_els", "els"):
        draft.add_group(f"element set {name or number}", ids[elements.find(whole(arrays[key]))])
    for key, number, name in _groups(arrays, "elem_ss", "ss"):
        rows = elements.find(whole(arrays[key]))
        # A shell's first two sides are its faces, and its edges follow.
        sides = whole(arrays[key.replace("elem", "side")]) - 2 * is_shell[rows]
        for side, chosen in split_by(sides):
            members = ids[rows[chosen]]
            if side > 0 or not is_shell[rows[chosen]].all():
                draft.add_group(name or str(number), draft.add_sides(members, side, _SIDES))
                taken.add(name or str(number))
            else:
                draft.add_group(name or f"side set {number}", members)
    for key, number, name in _groups(arrays, "node_ns", "ns"):
        label, members = name or str(number), draft.add_points(nodes.find(whole(arrays[key])))
        draft.add_group(f"{label} (0D)" if label in taken else label, members)
    return draft


def _sides_count_faces(arrays: dict[str, np.ndarray], ids: np.ndarray, corners: np.ndarray) -> bool:
    """Return whether the sides of some triangles or quadrilaterals in 3D count as a shell's do.

    Cubit starts their edges at 3, and libMesh and MOOSE at 1. Where triangles allow either, the
    numbering holds that puts more of the listed edges on the mesh's outline.
    """
    keys = [key for key, *_ in _groups(arrays, "elem_ss", "ss")]
    listed, sides = (
        whole(np.concatenate([ids[:0], *(arrays[key.replace("elem", stem)] for key in keys)])) - 1
        for stem in ("elem", "side")
    )
    own = np.isin(listed, ids)
    rows, sides = ids.searchsorted(listed[own]), sides[own]
    if not len(sides) or sides.max() >= corners.shape[1] or sides.min() < 0:
        return True
    if corners.shape[1] == 4:
        return False
    edges = group_rows(np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2))[1]
    outer = (np.bincount(edges)[edges] == 1).reshape(-1, 3)
    return bool(np.where(sides == 2, outer[rows, 0], 0.5).sum() >= outer[rows, sides].sum())


def _groups(arrays: dict[str, np.ndarray], stem: str, kind: str) -> Iterator[tuple[str, int, str]]:
    """Yield the variable, the number and the name of each block or set, in order."""
    found = (re.fullmatch(rf"{stem}(\d+)(@elem_type)?", key) for key in arrays)
    numbers, names = arrays.get(f"{kind}_prop1", ()), arrays.get(f"{kind}_names", ())
    for index in sorted({int(match[1]) for match in found if match}):
        if f"{stem}{index}" not in arrays:
            raise ValueError(f"The block {stem}{index} is declared, but holds no elements.")
        number = int(numbers[index - 1]) if 0 < index <= len(numbers) else index
        yield f"{stem}{index}", number, text_of(names[index - 1]) if 0 < index <= len(names) else ""


def _kind(title: str, width: int) -> tuple[str, str]:
    shape = _SHAPES.get(title[:3], "?")
    if title.startswith("SHELL"):
        shape = {2: "line", 3: "triangle", 6: "triangle"}.get(width, shape)
    for kind, cell in CELL_TYPES.items():
        if kind.startswith(shape) and len(cell.nodes) == width:
            return shape, kind
    raise Refusal(
        f"Elements of type {title[:60]!r} with {width} nodes are not supported. Remesh with "
        "the usual elements of order 1 or 2."
    )
