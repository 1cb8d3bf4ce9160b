"""CGNS, the standard format of computational fluid dynamics."""

import math

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import chained_records
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._mesh_formats import other
from qiskit_phase.io._mesh_formats.cgns_tree import Node, read_tree
from qiskit_phase.io._mesh_formats.zones import RISING_LAYOUTS, grid_cells
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_KINDS = {
    **{2: "vertex", 3: "line", 4: "line3", 5: "triangle", 6: "triangle6", 7: "quad", 8: "quad8"},
    **{9: "quad9", 10: "tetra", 11: "tetra10", 12: "pyramid", 14: "wedge", 15: "wedge15"},
    **{16: "wedge18", 17: "hexahedron", 18: "hexahedron20", 19: "hexahedron27"},
}
_MIXED = 20
_SIDES = {
    **{"triangle": "01 12 20", "quad": "01 12 23 30", "tetra": "021 013 123 203"},
    **{"pyramid": "0321 014 124 234 304", "wedge": "0143 1254 2035 021 345"},
    "hexahedron": "0321 0154 1265 2376 0473 4567",
}


def read(file: File, name: str | None = None) -> Draft:
    """Read every zone of the file's one base, or of the base ``name``."""
    root = read_tree(file)
    bases = {key: base for key, base in root.all("CGNSBase_t").items() if base.all("Zone_t")}
    if not bases and name is None and "Base" in root.children:
        return other.read_with_meshio(file, "cgns")  # meshio writes a layout of its own.
    if not bases:
        raise Refusal("It holds no zone. Export it with its mesh.")
    if any(2.99 < node.data[0] < 3.09 for node in root.all("CGNSLibraryVersion_t").values()):
        raise Refusal("CGNS 3.0 numbers its cell types in another way. Rewrite it with cgnsupdate.")
    if name not in bases and (name is not None or len(bases) != 1):
        raise Refusal(f"Its bases with zones are {checks.listing(bases)}. Pick one with name=.")
    zones = bases[name or next(iter(bases))].all("Zone_t")
    points = [_points(zone) for zone in zones.values()]
    draft, start = Draft(np.concatenate(points)), 0
    draft.node_numbers = draft.node_numbers + 1
    for (title, zone), table in zip(zones.items(), points, strict=True):
        indices = np.arange(start, start + len(table))
        add = _add_grid if zone.text("ZoneType") == "Structured" else _add_sections
        cells = add(draft, zone, indices)
        if len(zones) > 1:
            draft.add_group(title, cells)
        start += len(table)
    return draft


def _shape(zone: Node) -> list[int]:
    return zone.data[: len(zone.data) // 3].tolist()


def _points(zone: Node) -> np.ndarray:
    grid = zone.children.get("GridCoordinates", Node())
    axes = [name for name in grid.all("DataArray_t") if name.startswith("Coordinate")]
    if not axes or sorted(axes) != [f"Coordinate{axis}" for axis in "XYZ"[: len(axes)]]:
        raise Refusal(f"A zone has the coordinates {axes}. Export it with Cartesian ones.")
    if any(rind.data.any() for rind in grid.all("Rind_t").values()):
        raise Refusal("A zone has ghost points (rind). Export it without them.")
    columns = []
    for axis in sorted(axes):
        node = grid.children[axis]
        require_count(math.prod(_shape(zone)), len(node.data), "points")
        columns.append(node.data.astype(np.float64))
    return np.column_stack(columns)


def _conditions(zone: Node) -> list[tuple[set[str], Node, str, Node]]:
    """Return each condition's names, its node, and the name and node of its list or range."""
    found = []
    for holder in zone.all("ZoneBC_t").values():
        for name, condition in holder.all("BC_t").items():
            places = condition.all("IndexRange_t") | condition.all("IndexArray_t")
            key = next((key for key in places if key.startswith(("Point", "Element"))), None)
            if key is None:
                raise ValueError(f"The boundary condition {name!r} does not say where it holds.")
            names = {name, condition.text("FamilyName") or name}
            found.append((names, condition, key, places[key]))
    return found


def _add_grid(draft: Draft, zone: Node, indices: np.ndarray) -> np.ndarray:
    shape = _shape(zone)
    kind, cells = grid_cells(shape)
    grid = indices.reshape(shape[::-1])
    for names, condition, key, place in _conditions(zone):
        ends = whole(place.data).reshape(-1, len(shape))[:, ::-1] - 1
        location = condition.text("GridLocation") or "Vertex"
        if ends.min() < 0 or (ends >= grid.shape).any():
            raise ValueError(f"The boundary condition {min(names)!r} lies outside its zone.")
        if key == "PointList" and location == "Vertex":
            ids = draft.add_points(grid[tuple(ends.T)])
        elif key == "PointRange" and location in ("Vertex", *(f"{a}FaceCenter" for a in "IJK")):
            low, high = ends.min(axis=0), ends.max(axis=0) + 1
            if location != "Vertex":  # A face reaches to the next point, but for its normal.
                high += np.arange(len(shape))[::-1] != "IJK".index(location[0])
            patch = grid[tuple(map(slice, low, high))]
            side, corners = grid_cells(patch.shape[::-1])
            ids = draft.add_cells(side, patch.ravel()[corners])
        else:
            raise Refusal(
                f"The boundary condition {min(names)!r} is a {key} at {location}, which is not "
                "read in a structured zone. Export conditions at the vertices."
            )
        for name in sorted(names):
            draft.add_group(name, ids)
    return draft.add_cells(kind, indices[cells])


def _kind(code: int) -> str:
    if code not in _KINDS:
        what = "Polygons and polyhedra" if code in (22, 23) else f"Cells of CGNS type {code}"
        raise Refusal(f"{what} are not supported. Export standard cells of order 1 or 2.")
    return _KINDS[code]


def _add_sections(draft: Draft, zone: Node, indices: np.ndarray) -> np.ndarray:
    nodes = Numbering(np.arange(1, len(indices) + 1), "point")
    numbers, ids, dimensions, by_parents = [], [], [], {}
    for name, section in zone.all("Elements_t").items():
        first, last = section.children["ElementRange"].data.tolist()
        if last < first:
            continue
        if (code := int(section.data[0])) != _MIXED:
            size = len(CELL_TYPES[_kind(code)].nodes)
        values = whole(section.children["ElementConnectivity"].data)
        if not values.any() and "ParentElementsPosition" in section.children:
            by_parents[name] = section  # These sides are given only as sides of cells.
            continue
        if code == _MIXED:
            rows = chained_records(
                values,
                last - first + 1,
                lambda at, values=values: 1 + len(CELL_TYPES[_kind(int(values[at]))].nodes),  # type: ignore[misc]
            )
            blocks = [
                (code, members, rows[members].skip(1).first(rows.counts[members[0]] - 1, "A cell"))
                for code, members in split_by(values[rows.starts])
            ]
        else:
            require_count((last - first + 1) * size, len(values), f"nodes in {name!r}")
            blocks = [(code, np.arange(last - first + 1), values.reshape(-1, size))]
        for code, members, table in blocks:
            kind = _KINDS[code]
            layouts = RISING_LAYOUTS.get(kind, ())
            ids.append(draft.add_cells(kind, indices[nodes.find(table)], layouts))
            numbers.append(first + members)
            dimensions.append(np.full(len(members), CELL_TYPES[kind].dimension))
            draft.add_group(name, ids[-1])
    if not ids:
        raise ValueError("A zone has no cells.")
    cells, dimension = np.concatenate(ids), np.concatenate(dimensions)
    top = cells[dimension == dimension.max()]
    if int(zone.data[1]) != len(cells):  # Some programs count the sides too.
        require_count(int(zone.data[1]), len(top), "cells in a zone")
    parents = Numbering(np.concatenate(numbers), "element")
    for name, section in by_parents.items():
        first, last = section.children["ElementRange"].data.tolist()
        owners, sides = (
            whole(section.children[key].data).reshape(2, last - first + 1)[0]
            for key in ("ParentElements", "ParentElementsPosition")
        )
        owners = cells[parents.find(owners)]
        order = np.argsort(owners, kind="stable")  # Sides are added in the order of their cells.
        for side, members in split_by(sides[order]):
            ids.append(draft.add_sides(owners[order[members]], side, _SIDES))
            numbers.append(first + order[members])
            draft.add_group(name, ids[-1])
    cells, elements = np.concatenate(ids), Numbering(np.concatenate(numbers), "element")
    for names, condition, key, place in _conditions(zone):
        on_points = key.startswith("Point") and condition.text("GridLocation") in ("", "Vertex")
        known = nodes if on_points else elements
        listed = whole(place.data)
        if key.endswith("Range"):
            known.find(listed)
            listed = known.between(listed.min(), listed.max())
        found = known.find(listed)
        members = draft.add_points(indices[found]) if on_points else cells[found]
        for name in sorted(names - zone.all("Elements_t").keys() if on_points else names):
            draft.add_group(name, members)
    return top
