"""The peak memory of the readers, beside what it asks for before it starts."""

import re
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from unittest import mock

import meshio
import numpy as np
import skfem
from scipy import io, sparse

import qiskit_phase as qp
from benchmarks._common import print_table
from qiskit_phase.io._files import file

TEXT = {"binary": False}
MESH_OPTIONS = {
    "2.msh": {"file_format": "gmsh22", **TEXT},
    "4.msh": {"file_format": "gmsh", **TEXT},
    **dict.fromkeys(["a.vtk", "a.vtu", "a.ply", "a.stl"], TEXT),
    **{name: {} for name in ("a.inp", "a.mesh", "a.obj", "a.off")},
    **{name: {} for name in ("a.avs", "a.dat", "a.mdpa", "a.vol", "a.xml", "a.lb8.ugrid")},
    **{f"binary.{name}": {"binary": True} for name in ("vtk", "vtu", "ply", "stl")},
    "binary.msh": {"file_format": "gmsh22"},
    "a.xdmf": {"data_format": "XML"},
}


def write_files(folder, side):
    """Write a grid and a matrix in each format, and yield each path with its reader."""
    grid = skfem.MeshTri.init_tensor(*[np.arange(float(side))] * 2)
    points, cells = np.column_stack([grid.p.T, np.zeros(side**2)]), grid.t.T.astype(np.int32)
    tags = {name: [np.ones(len(cells), int)] for name in ("gmsh:physical", "gmsh:geometrical")}
    for name, options in MESH_OPTIONS.items():
        mesh = meshio.Mesh(points, {"triangle": cells}, cell_data=tags if "msh" in name else {})
        mesh.write(folder / name, **options)
        yield folder / name, qp.read_mesh
    lines = [f"GRID,{k},,{x},{y},{z}" for k, (x, y, z) in enumerate(points, 1)]
    lines += [f"CTRIA3,{k},1,{a},{b},{c}" for k, (a, b, c) in enumerate(cells + 1, 1)]
    (folder / "a.bdf").write_text("\n".join([*lines, "ENDDATA\n"]))
    yield folder / "a.bdf", qp.read_mesh

    matrix = sparse.csc_matrix(qp.poisson(grid, ordering="natural").matrix)
    dense = np.random.default_rng(0).integers(1, 9, (2 * side, 2 * side))
    for name, write, read in [
        ("general.mtx", partial(io.mmwrite, a=matrix, symmetry="general"), qp.read_matrix),
        ("symmetric.mtx", partial(io.mmwrite, a=matrix, symmetry="symmetric"), qp.read_matrix),
        ("dense.mtx", partial(io.mmwrite, a=dense + dense.T), qp.read_matrix),
        ("a.rua", partial(io.hb_write, m=matrix), qp.read_matrix),
        ("a.csv", partial(np.savetxt, X=dense, delimiter=","), qp.read_array),
        ("a.txt", partial(np.savetxt, X=dense.ravel()), qp.read_array),
    ]:
        write(str(folder / name))
        yield folder / name, read


def shorten(path):
    """Rewrite whole numbers in their fewest digits, which is the most costly text to read."""
    if path.suffix not in (".rua", ".ugrid") and path.stem != "binary":  # Their widths are fixed.
        number = re.compile(rb"(?<![\w.\"])\d+\.\d+(e[-+]\d+)?")
        path.write_bytes(number.sub(lambda match: b"%g" % float(match[0]), path.read_bytes()))


def peak_and_request(path, read):
    """Return the most bytes that reading allocates, and the most that it asks for."""
    with mock.patch.object(file, "require_memory") as guard:
        tracemalloc.start()
        read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak, max(call.args[0] for call in guard.call_args_list)


def rows(folder):
    """Yield each file's peak and request over its size: as written, and with short numbers."""
    for path, read in write_files(folder, 150):
        read(path)  # Import the reader first.
        row = [path.name]
        for _ in range(2):
            row += [size / path.stat().st_size for size in peak_and_request(path, read)]
            shorten(path)
        yield row


def main():
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        header = ["file", "peak / size", "asked / size", "peak, short numbers", "asked"]
        print_table(header, rows(Path(folder)))


if __name__ == "__main__":
    main()
