"""Fields on a mesh, written for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from qiskit_phase.mesh import Mesh


def write_vtu(path: Path, mesh: Mesh, fields: Mapping[str, np.ndarray]) -> None:
    """Write fields with values at the points. ParaView wants points and vectors in 3D."""
    import meshio

    def in_space(values: np.ndarray) -> np.ndarray:
        return np.pad(values, ((0, 0), (0, 3 - values.shape[1])))

    data = {}
    for name, field in fields.items():
        values = field.reshape(len(mesh.points), -1)
        data[name] = field if values.shape[1] == 1 else in_space(values)
    meshio.Mesh(in_space(mesh.points), mesh.cells, point_data=data).write(path, file_format="vtu")
