"""The formats that meshio reads, each held to the file's own counts."""

import re
from types import SimpleNamespace

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._mesh_formats.open_end import check_open_end
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.foreign import draft_from_meshio


def read_flac3d(file: File) -> Draft:
    """Read a FLAC3D grid, with its groups of zones and faces."""
    if b"\0" in file.data[:8]:  # The binary form has counts, which meshio follows.
        return read_with_meshio(file, "flac3d")
    draft = read_with_meshio(file, "flac3d", len(re.findall(rb"(?m)^\s*[ZF]\s", file.text)))
    check_open_end(file, draft, "* end")
    return draft


def read_wkt(file: File) -> Draft:
    """Read a triangulated surface in well-known text."""
    return read_with_meshio(file, "wkt", len(re.findall(rb"\(\s*[-+.\d]", file.text)))


def read_h5m(file: File) -> Draft:
    """Read MOAB's cells of order 1."""
    arrays = read_arrays(file, "hdf5")  # This refuses data that is kept in other files.
    if arrays.get("tstt/nodes/coordinates@start_id", 1) != 1:
        raise Refusal("Its nodes are not numbered from 1. Convert it to VTK with mbconvert.")
    if "tstt/sets/contents" in arrays:
        file.notes.append("MOAB's sets are not read. For groups, convert it with mbconvert.")
    tables = [table for key, table in arrays.items() if key.endswith("/connectivity")]
    return read_with_meshio(file, "h5m", sum(map(len, tables)))


def read_hmf(file: File) -> Draft:
    """Read meshio's own format."""
    arrays = read_arrays(file, "hdf5")
    tables = [table for key, table in arrays.items() if re.search(r"/Topology\d*$", key)]
    return read_with_meshio(file, "hmf", sum(map(len, tables)))


def read_permas(file: File) -> Draft:
    """Read PERMAS data as meshio writes it, which is the only form that meshio reads surely."""
    if b"written by meshio" not in file.text[:200]:
        raise Refusal("PERMAS files are not read. Export the mesh as Nastran, Abaqus or MED.")
    if b"$FIN" not in file.text[-200:]:
        raise ValueError("It is cut off: it has no line '$FIN'.")
    return read_with_meshio(file, "permas")


def read_with_meshio(file: File, name: str, cells: int | None = None) -> Draft:
    """Read a file with meshio's reader ``name``, which must find so many ``cells``."""
    arrays = read_arrays(file, "meshio", name)
    if remarks := " ".join(str(arrays.pop("remarks")).split()):
        file.notes.append(f"meshio remarks {remarks[:300]!r}.")
    mesh = SimpleNamespace(points=arrays.pop("points"), cells=[], cell_sets={}, cell_data={})
    mesh.point_sets, mesh.point_data, mesh.field_data = {}, {}, {}
    blocks = []
    for key, array in arrays.items():  # The cells come first.
        group, index, label = key.split("/", 2)
        if group == "cells":
            blocks.append(index)
            mesh.cells.append(SimpleNamespace(type=label, data=array))
        elif (name, group) == ("flac3d", "cell_sets"):
            # meshio counts these through the whole file, and calls them "zone:name:slot".
            before = sum(len(block.data) for block in mesh.cells[: int(index)])
            title = label.partition(":")[2].rpartition(":")[0].strip('"')
            parts = mesh.cell_sets.setdefault(title, [array[:0]] * len(blocks))
            parts[int(index)] = np.append(parts[int(index)], array - before)
        elif index in blocks:
            parts = getattr(mesh, group).setdefault(label, [None] * len(blocks))
            parts[blocks.index(index)] = array
        elif not index:
            getattr(mesh, group)[label] = array
    if cells is not None:
        require_count(cells, sum(len(block.data) for block in mesh.cells), "cells")
    mesh.cell_data.pop("cell_ids", None)
    return draft_from_meshio(mesh)
