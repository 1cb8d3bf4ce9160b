"""Meshes from files, and from whatever else a user has."""

import os
from typing import TYPE_CHECKING, Union

import skfem

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal
from qiskit_phase.io import matrices
from qiskit_phase.io._files.file import reading
from qiskit_phase.io._mesh_formats import choice
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.foreign import draft_from_meshio, from_skfem
from qiskit_phase.mesh.merging import merged

if TYPE_CHECKING:
    import meshio

MeshLike = Union[str, os.PathLike[str], Mesh, skfem.Mesh, "meshio.Mesh"]

FORMATS = tuple(choice.FORMATS)
"""The names that ``read_mesh`` takes as ``format``."""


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


def read_mesh(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    name: str | None = None,
    merge_within: float | None = None,
) -> Mesh:
    """Read a mesh file, with its named and numbered groups.

    The extension gives the format, and the content does where programs share an extension.
    Points stay in the file's order, and ``node_numbers`` holds the file's number for each.

    Args:
        path: The file.
        format: The format, such as ``"gmsh"`` or ``"abaqus"``, whatever the file is called.
        name: Which mesh to read from a file that holds several.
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
    if format is not None and format not in FORMATS:
        raise ValueError(f"format must be one of {', '.join(map(repr, FORMATS))}, got {format!r}.")
    if name is not None and not isinstance(name, str):
        raise ValueError(f"name must be a string, got {type(name).__name__}.")
    with reading(path) as file:
        file.merging = merge_within is not None
        format = format or choice.format_of(file)
        if format is None and matrices.holds_matrix(path):
            raise Refusal("It holds a matrix, not a mesh. Use read_matrix.")
        if format is None:
            raise choice.unknown_format(file)
        mesh = choice.read_as(file, format, name).mesh()
    mesh._title = f"the mesh {os.fspath(path)!r}"
    return mesh if merge_within is None else merged(mesh, merge_within)


def holds_mesh(path: str | os.PathLike[str], format: str | None = None) -> bool:
    """Return whether a file is for ``read_mesh``, and not for ``read_matrix``.

    A file that is for neither counts as a mesh, so that ``read_mesh`` says what is wrong with it.
    """
    if format is not None:
        return format in FORMATS
    with reading(path) as file:
        if choice.format_of(file):
            return True
    return not matrices.holds_matrix(path)
