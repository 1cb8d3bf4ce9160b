"""Fields on a mesh, written for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import first_order


def write_vtu(
    path: Path, mesh: Mesh, on_points: Mapping[str, np.ndarray], on_cells: Mapping[str, np.ndarray]
) -> None:
    """Write arrays with a row for each point or each cell. ParaView wants the points in 3D."""
    import meshio

    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    ends = np.cumsum([len(rows) for rows in mesh.cells.values()])[:-1]
    by_type = {name: np.split(values, ends) for name, values in on_cells.items()}
    blocks = [meshio.CellBlock(first_order(kind), rows) for kind, rows in mesh.cells.items()]
    for block, kind in zip(blocks, mesh.cells, strict=True):
        block.type = kind  # meshio writes a wedge15, but refuses to make a block of them.
    meshio.Mesh(points, blocks, dict(on_points), by_type).write(path, file_format="vtu")
