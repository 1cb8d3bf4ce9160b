"""Meshes from files, and from whatever else a user has."""

import importlib
import os
import re
from typing import TYPE_CHECKING, Union

import skfem

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension, reading
from qiskit_phase.io._mesh_formats import other
from qiskit_phase.io.matrices import is_matrix_file
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.foreign import draft_from_meshio, from_skfem
from qiskit_phase.mesh.merging import merged

if TYPE_CHECKING:
    import meshio

MeshLike = Union[str, os.PathLike[str], Mesh, skfem.Mesh, "meshio.Mesh"]

# The module of each extension's reader, which is imported when it is needed.
_MODULES = {
    **dict.fromkeys([".msh", ".msh2", ".msh4"], "gmsh"),
    ".vtk": "vtk_legacy",
    **dict.fromkeys([".vtu", ".vtp"], "vtk_xml"),
    ".inp": "abaqus",
    **dict.fromkeys([".bdf", ".nas", ".fem"], "nastran"),
    **dict.fromkeys([".mesh", ".meshb"], "medit"),
    **{".stl": "stl", ".off": "off", ".obj": "obj", ".ply": "ply"},
    **dict.fromkeys([".xdmf", ".xmf"], "xdmf"),
    ".med": "med",
    **dict.fromkeys([".e", ".exo", ".ex2", ".g", ".gen"], "exodus"),
}


def as_mesh(mesh: MeshLike, order: int | None = None) -> Mesh:
    """Return any supported kind of mesh as a ``Mesh``, of its own order or of ``order``."""
    if order is not None:
        return as_mesh(mesh).with_order(order)
    if isinstance(mesh, Mesh):
        return mesh
    if isinstance(mesh, str | os.PathLike):
        return read_mesh(mesh)
    if isinstance(mesh, skfem.Mesh):
        return from_skfem(mesh)
    import meshio

    if isinstance(mesh, meshio.Mesh):
        return draft_from_meshio(mesh).mesh()
    raise ValueError(
        "mesh must be a path, a qiskit_phase.Mesh, a skfem.Mesh or a meshio.Mesh, "
        f"got {type(mesh).__name__}."
    )


def read_mesh(path: str | os.PathLike[str], *, merge_within: float | None = None) -> Mesh:
    """Read a mesh file, with its named and numbered groups.

    The extension gives the format: Gmsh, VTK, VTU, Abaqus, Nastran, Medit, STL, OFF, OBJ, PLY,
    XDMF, MED, Exodus, or another that meshio reads. Points stay in the file's order, and
    ``node_numbers`` holds the file's number for each.

    Args:
        path: The file.
        merge_within: Join points that are at most this far apart; 0 joins those that coincide
            exactly. By default none are joined, so a crack stays open.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file is damaged or past a limit, or its format or a cell is not supported.

    >>> import pathlib, tempfile
    >>> lines = ["*Node", "10, 0.0", "30, 2.5", "*Element, type=T2D2, elset=rod", "1, 10, 30", ""]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rod.inp")
    ...     _ = path.write_text(chr(10).join(lines))
    ...     mesh = read_mesh(path)
    >>> mesh
    <Mesh of 2 points and 1 line cells; boundaries none; subdomains 'rod'>
    >>> mesh.node_numbers
    array([10, 30])
    """
    if merge_within is not None:
        merge_within = checks.non_negative(merge_within, "merge_within")
    with reading(path) as file:
        file.merging = merge_within is not None
        mesh = _draft(file).mesh()
    mesh._title = f"the mesh {os.fspath(path)!r}"
    return mesh if merge_within is None else merged(mesh, merge_within)


def _draft(file: File) -> Draft:
    suffix = extension(file.path)
    if suffix == ".msh" and re.match(rb"\s*\(", file.content):
        return other.read(file, "ansys")
    if suffix == ".dat" and re.search(rb"(?m)^(GRID[*, \t]|BEGIN +BULK)", file.content):
        suffix = ".bdf"
    if suffix in _MODULES:
        module = importlib.import_module(f"qiskit_phase.io._mesh_formats.{_MODULES[suffix]}")
        return module.read(file)
    if suffix in other.FORMATS:
        return other.read(file, other.FORMATS[suffix])
    if is_matrix_file(file.path):
        raise Refusal("Its extension is that of a matrix, not a mesh. Use read_matrix.")
    raise Refusal(
        f"The extension {suffix!r} is not that of a supported format. Export the mesh as one of "
        f"{', '.join(_MODULES)}."
    )
