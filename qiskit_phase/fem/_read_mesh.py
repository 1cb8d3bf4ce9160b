"""Meshes from files, and from whatever else a user has."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Union

import skfem

from qiskit_phase import _checks
from qiskit_phase.fem._foreign import from_meshio, from_skfem
from qiskit_phase.fem._mesh import Mesh

if TYPE_CHECKING:
    import meshio

MeshLike = Union[str, os.PathLike[str], Mesh, skfem.Mesh, "meshio.Mesh"]


def as_mesh(mesh: MeshLike) -> Mesh:
    """Return any supported kind of mesh as a ``Mesh``."""
    if isinstance(mesh, Mesh):
        return mesh
    if isinstance(mesh, str | os.PathLike):
        return read_mesh(mesh)
    if isinstance(mesh, skfem.Mesh):
        return from_skfem(mesh)
    import meshio

    if isinstance(mesh, meshio.Mesh):
        return from_meshio(mesh)
    raise ValueError(
        "mesh must be a path, a qiskit_phase.Mesh, a skfem.Mesh or a meshio.Mesh, "
        f"got {type(mesh).__name__}."
    )


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a mesh file, with its named boundaries and subdomains.

    The extension gives the format: any that meshio reads.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file cannot be read, or holds cells that are not supported.
    """
    import meshio

    # meshio.read prints, and exits the process on a bad file; its readers do neither.
    from meshio._helpers import reader_map

    file = Path(path)
    file.open("rb").close()
    extensions = meshio.extension_to_filetypes
    formats = [
        name
        for extension, names in extensions.items()
        for name in reversed(names)  # Gmsh before Ansys.
        if file.name.lower().endswith(extension) and name in reader_map
    ]
    if not formats:
        raise ValueError(
            f"Cannot tell the format of {str(file)!r} from its extension. "
            f"Use one of {_checks.listing(sorted(extensions))}."
        )
    errors = []
    for name in formats:
        try:
            raw = reader_map[name](str(file))
        except ImportError as error:
            raise ValueError(
                f"Reading {str(file)!r} needs {error.name}. Install qiskit-phase[formats]."
            ) from error
        except Exception as error:  # A damaged file fails in every way that a parser can.
            errors.append(error)
            continue
        try:
            return from_meshio(raw)
        except ValueError as error:
            raise ValueError(f"Cannot use {str(file)!r}. {error}") from error
    raise ValueError(
        f"Cannot read {str(file)!r} as a {formats[0]} mesh ({errors[0]!r}). "
        "Check that the file is whole, or export it again."
    ) from errors[0]
