"""XDMF 2 and 3, with the arrays in the XML itself, or in HDF5 or raw files beside it."""

import math
import re
from collections.abc import Iterator
from itertools import dropwhile
from xml.etree.ElementTree import Element

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.cursor import Cursor, chained_records
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays
from qiskit_phase.io._files.markup import parse_xml
from qiskit_phase.io._files.text import Records, parse_numbers, require_count
from qiskit_phase.io._mesh_formats import vtk_cells
from qiskit_phase.mesh.draft import Draft, Numbering

# XDMF's code, its names, VTK's code, and the number of nodes (0 if the file gives it).
_TOPOLOGIES = (
    *[(1, "polyvertex", 2, 0), (2, "polyline", 4, 0), (3, "polygon", 7, 0), (4, "triangle", 5, 3)],
    *[(5, "quadrilateral", 9, 4), (6, "tetrahedron", 10, 4), (7, "pyramid", 14, 5)],
    *[(8, "wedge", 13, 6), (9, "hexahedron", 12, 8), (34, "edge_3", 21, 3)],
    *[(35, "quadrilateral_9 quad_9", 28, 9), (36, "triangle_6 tri_6", 22, 6)],
    *[(37, "quadrilateral_8 quad_8", 23, 8), (38, "tetrahedron_10 tet_10", 24, 10)],
    *[(40, "wedge_15", 26, 15), (41, "wedge_18", 32, 18)],
    *[(48, "hexahedron_20 hex_20", 25, 20), (50, "hexahedron_27 hex_27", 29, 27)],
)
_BY_CODE = {code: (vtk, size) for code, _, vtk, size in _TOPOLOGIES}
_BY_NAME = {name: (vtk, size) for _, names, vtk, size in _TOPOLOGIES for name in names.split()}


def read(file: File, name: str | None = None) -> Draft:
    """Read the first grid, or the one named, and further grids on its points as groups."""
    root = parse_xml(file.content)
    _follow_references(root)
    grids = [grid for domain in root.findall("Domain") for grid in _grids(domain)]
    names = checks.listing(dict.fromkeys(g.get("Name", "") for g in grids if _has_points(g)))
    if name is not None:
        grids = list(
            dropwhile(lambda grid: grid.get("Name") != name or not _has_points(grid), grids)
        )
        if not grids:
            raise Refusal(f"It has no mesh named {name!r}. Choose one of {names}.")
    if not grids or (geometry := grids[0].find("Geometry")) is None:
        raise Refusal("It has no Grid with a Topology and a Geometry. Give the mesh's own file.")
    items = _Items(file, root)
    draft = Draft(_points(geometry, items))
    numbered = set()  # The types of cell whose plain numbers a grid has taken.
    for grid in grids:
        other = grid.find("Geometry")
        own = other is not None and other is not geometry and other.find("DataItem") is not None
        if other is not None and own and not np.array_equal(_points(other, items), draft.points):
            if name is not None and grid.get("Name") != name:
                break
            raise Refusal(
                "It has several grids with points of their own. Save them as one, or choose one "
                f"of {names} with name=."
            )
        codes, cells = _cells(topology := grid.findall("Topology")[0], items)
        shape = int(np.max(codes))
        marks = topology is not grids[0].find("Topology") and len(grid.findall("Attribute")) == 1
        fields: dict[str, dict[str, np.ndarray]] = {"Cell": {}, "Node": {}}
        for attribute in grid.findall("Attribute"):
            item, centre = attribute.find("DataItem"), attribute.get("Center", "Node")
            if item is None or centre not in fields or item.get("ItemType", "Uniform") != "Uniform":
                continue
            label = attribute.get("Name", "")
            if centre == "Cell" and marks and shape not in numbered:
                fields[centre]["cell_tags"] = items.read(item)
            elif _number_type(_target(root, item))[0] != "f":
                fields[centre][f"{grid.get('Name')}.{label}" if marks else label] = items.read(item)
        if fields["Cell"]:
            numbered.add(shape)
        added = vtk_cells.add_cells_with_fields(draft, codes, cells, fields["Cell"], fields["Node"])
        for group in grid.findall("Set"):
            label, form = group.get("Name", "set"), group.get("SetType", group.get("Type", ""))
            if form not in ("Node", "Cell") or (item := group.find("DataItem")) is None:
                file.notes.append(
                    f"Its set {label[:60]!r} is left out: it is not of nodes or cells."
                )
                continue
            members = whole(items.read(item)).ravel()
            if form == "Cell":
                Numbering(np.arange(len(cells)), "cell").find(members)
                draft.add_group(label, added[0][np.isin(added[1], members)])
            else:
                draft.add_group(label, draft.add_points(members))
    return draft


def _has_points(grid: Element) -> bool:
    return grid.find("Geometry/DataItem") is not None


def _target(root: Element, item: Element) -> Element:
    """Return the element that ``item`` refers to, or else ``item``."""
    if not (reference := item.get("Reference")):
        return item
    path = (item.text or "" if reference == "XML" else reference).strip()
    target = root.find("." + path.removeprefix("/Xdmf"))
    if target is None or "Reference" in target.attrib:
        raise ValueError(f"The reference {path[:60]!r} leads to no array.")
    return target


def _follow_references(root: Element) -> None:
    """Give each grid the topology and the geometry that it refers to."""
    for parent in [*root.iter("Domain"), *root.iter("Grid")]:
        for index, child in enumerate(parent):
            if child.tag in ("Topology", "Geometry"):
                parent[index] = _target(root, child)
            elif child.tag.endswith("}include") and child.get("href"):
                raise Refusal("It includes another XML file. Give that file, or save both as one.")


def _grids(parent: Element) -> Iterator[Element]:
    """Yield the grids that have cells; of a time series, only the first."""
    for grid in parent.findall("Grid")[: 1 if parent.get("CollectionType") == "Temporal" else None]:
        if grid.find("Topology/DataItem") is not None:
            yield grid
        elif grid.get("GridType") == "Subset":
            raise Refusal("It has a grid of the type Subset. Save that as a Set or an Attribute.")
        elif grid.find("Topology") is not None:
            raise Refusal("It has a structured grid. Save it as an unstructured one.")
        yield from _grids(grid)


def _points(geometry: Element, items: "_Items") -> np.ndarray:
    form = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    arrays = [items.read(item).astype(np.float64) for item in geometry.findall("DataItem")]
    if parse_numbers(geometry.get("Origin", "").encode()).any():
        raise Refusal("Its geometry has an Origin. Save the points with that shift applied.")
    if form in ("X", "XY", "XYZ") and len(arrays) == 1:
        return arrays[0].reshape(-1, len(form))
    if form in ("X_Y", "X_Y_Z") and len(arrays) == len(form.split("_")):
        return np.column_stack([array.ravel() for array in arrays])
    raise Refusal(f"Its geometry {form[:60]!r} is not supported. Save the points as XY or XYZ.")


def _cells(topology: Element, items: "_Items") -> tuple[np.ndarray | int, Records]:
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if "Order" in topology.attrib or (name != "mixed" and name not in _BY_NAME):
        raise Refusal(f"Its topology {name[:60]!r} is not supported. Use cells of order 1 or 2.")
    table = whole(items.read(topology.findall("DataItem")[0]))
    values, base = table.ravel(), int(topology.get("BaseOffset", 0))
    claimed = topology.get("NumberOfElements", topology.get("Dimensions"))
    count = None if claimed is None else math.prod(map(int, claimed.split()))
    if name != "mixed":
        code, size = _BY_NAME[name]
        size = size or int(topology.get("NodesPerElement") or table.shape[-1])
        records = Records.from_offsets(values - base, np.arange(0, len(values) + 1, max(1, size)))
        require_count(len(records) if count is None else count, len(records), "cells")
        return code, records
    view = values.data

    def length(start: int) -> int:
        if view[start] not in _BY_CODE:
            raise Refusal(f"XDMF's cell type {view[start]} is not supported. Use order 1 or 2.")
        size = _BY_CODE[view[start]][1]
        return 1 + size if size else 2 + view[start + 1]

    records = chained_records(values, count, length)
    codes, sizes = np.array([_BY_CODE[code] for code in values[records.starts].tolist()]).T
    return codes, Records(values - base, records.starts, records.counts).skip(1 + (sizes == 0))


def _number_type(item: Element) -> str:
    name = item.get("NumberType", item.get("DataType", "Float")).lower()
    kind = "f" if name == "float" else "u" if name.startswith("u") else "i"
    return kind + {"char": "1", "short": "2"}.get(name.lstrip("u"), item.get("Precision", "4"))


class _Items:
    """Reads DataItem elements, opening each HDF5 file once."""

    def __init__(self, file: File, root: Element) -> None:
        self.file, self.root = file, root
        self.wanted: dict[str, set[str]] = {}
        self.stores: dict[str, dict[str, np.ndarray]] = {}
        for grid in (grid for domain in root.findall("Domain") for grid in _grids(domain)):
            for item in grid.findall("*/DataItem"):
                name, dataset = self._location(_target(root, item))
                self.wanted.setdefault(name, set()).add(dataset)

    def read(self, item: Element) -> np.ndarray:
        """Return an item's array, in the shape that it claims."""
        item = _target(self.root, item)
        if item.get("ItemType", "Uniform") != "Uniform":
            raise Refusal("It has a computed DataItem. Save the mesh with plain arrays.")
        form, dtype = item.get("Format", "XML").upper(), _number_type(item)
        shape = [int(size) for size in item.get("Dimensions", "").split()]
        if form == "XML":
            values = parse_numbers((item.text or "").encode())
            values = values if dtype[0] == "f" else whole(values)
        elif form == "BINARY":
            data = self.file.include((item.text or "").strip()).data
            order, start = ">" if item.get("Endian") == "Big" else "<", int(item.get("Seek", 0))
            values = Cursor(data, order, start).array(dtype, math.prod(shape))
        else:
            name, dataset = self._location(item)
            if name not in self.stores:
                pattern = "|".join(map(re.escape, self.wanted.get(name, {dataset})))
                self.stores[name] = read_arrays(self.file.neighbour(name), "hdf5", pattern)
            if dataset not in self.stores[name]:
                raise ValueError(f"{name!r} has no dataset {dataset[:60]!r}.")
            values = self.stores[name][dataset]
        require_count(math.prod(shape or values.shape), values.size, "values for a DataItem")
        self.file.reserve(values.nbytes)
        return values.reshape(shape or values.shape)

    @staticmethod
    def _location(item: Element) -> tuple[str, str]:
        heavy = item.get("Format", "").upper().startswith("H")
        name, _, dataset = (item.text or "" if heavy else "").strip().rpartition(":")
        return name, dataset.strip("/")
