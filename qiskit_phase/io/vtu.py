"""Fields on a mesh, written for ParaView. meshio cannot write every cell type that is read."""

import base64
from collections.abc import Mapping
from html import escape
from pathlib import Path

import numpy as np

from qiskit_phase.io._mesh_formats.vtk_cells import code_of
from qiskit_phase.mesh import Mesh

_WEDGE = [0, 2, 1, 3, 5, 4]
"""VTK's first-order wedge goes round the other way."""


def write_vtu(
    path: Path, mesh: Mesh, on_points: Mapping[str, np.ndarray], on_cells: Mapping[str, np.ndarray]
) -> None:
    """Write real arrays with a row for each point or each cell."""
    blocks = [rows[:, _WEDGE] if kind == "wedge" else rows for kind, rows in mesh.cells.items()]
    counts = [len(rows) for rows in blocks]
    cells = {
        "connectivity": np.concatenate([rows.ravel() for rows in blocks]),
        "offsets": np.cumsum(np.repeat([rows.shape[1] for rows in blocks], counts)),
        "types": np.repeat([*map(code_of, mesh.cells)], counts).astype(np.uint8),
    }
    points = {"Points": np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))}
    sections = {"Points": points, "Cells": cells, "PointData": on_points, "CellData": on_cells}
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{mesh.num_cells}">\n'
        )
        for tag, arrays in sections.items():
            file.write(f"<{tag}>\n")
            file.writelines(_data_array(name, array) for name, array in arrays.items())
            file.write(f"</{tag}>\n")
        file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _data_array(name: str, array: np.ndarray) -> str:
    title, stored = {"f": ("Float64", "<f8"), "i": ("Int64", "<i8"), "u": ("UInt8", "u1")}[
        array.dtype.kind
    ]
    data = array.astype(stored).tobytes()
    text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    width = f' NumberOfComponents="{array.shape[1]}"' if array.ndim == 2 else ""
    return (
        f'<DataArray type="{title}" Name="{escape(name)}"{width} format="binary">{text}'
        "</DataArray>\n"
    )
