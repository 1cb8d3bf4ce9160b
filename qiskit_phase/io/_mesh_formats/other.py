"""The further formats that meshio reads."""

from types import SimpleNamespace

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension
from qiskit_phase.io._files.isolated import read_arrays
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.foreign import draft_from_meshio

FORMATS = {
    **{".avs": "avsucd", ".dat": "tecplot", ".tec": "tecplot", ".ele": "tetgen", ".node": "tetgen"},
    **{".f3grid": "flac3d", ".mdpa": "mdpa", ".post": "permas", ".dato": "permas", ".su2": "su2"},
    **{".ugrid": "ugrid", ".vol": "netgen", ".wkt": "wkt", ".xml": "dolfin-xml"},
    **{".cgns": "cgns", ".h5m": "h5m", ".hmf": "hmf"},
}


def read(file: File) -> Draft:
    """Read a file with meshio's reader of its format."""
    name = FORMATS.get(extension(file.path), "ansys")
    if name in ("cgns", "h5m", "hmf"):
        read_arrays(file, "hdf5")  # This refuses data that is kept in other files.
    elif name == "dolfin-xml" and b"<!ENTITY" in file.content:
        raise Refusal("It defines XML entities, which are not expanded. Write their values out.")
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
            continue  # meshio counts these through the whole file, not within their block.
        elif index in blocks:
            parts = getattr(mesh, group).setdefault(label, [None] * len(blocks))
            parts[blocks.index(index)] = array
        elif not index:
            getattr(mesh, group)[label] = array
    return draft_from_meshio(mesh)
