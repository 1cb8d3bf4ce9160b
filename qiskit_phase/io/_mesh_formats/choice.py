"""Which format a mesh file is in: the one asked for, or else what its content and name say."""

import importlib
import inspect
import re

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, extension
from qiskit_phase.mesh.draft import Draft

# For each format, its reader, which is imported when it is needed, and its extensions.
FORMATS = {
    "gmsh": ("gmsh.read", ".msh .msh2 .msh4"),
    "vtk": ("vtk_legacy.read", ".vtk"),
    "vtk-xml": ("vtk_xml.read", ".vtu .vtp .vti .vts .vtr"),
    "abaqus": ("abaqus.read", ".inp"),
    "nastran": ("nastran.read", ".bdf .nas .fem"),
    "medit": ("medit.read", ".mesh .meshb"),
    "stl": ("stl.read", ".stl"),
    "off": ("off.read", ".off"),
    "obj": ("obj.read", ".obj"),
    "ply": ("ply.read", ".ply"),
    "xdmf": ("xdmf.read", ".xdmf .xmf"),
    "med": ("med.read", ".med .rmed .mmed"),
    "exodus": ("exodus.read", ".e .exo .ex2 .g .gen"),
    "fluent": ("other.read", ""),
    "tecplot": ("other.read", ".tec .avs .ele .node .f3grid .mdpa .su2 .ugrid .vol .xml .cgns"),
}
_BY_EXTENSION = {end: name for name, (_, ends) in FORMATS.items() for end in ends.split()}

_SHARED = {".msh", ".mesh", ".inp", ".dat", ".fem", ".g", ".gen", ".xml", ".key"}
"""Extensions that several programs use."""

# How a file starts, after its comment lines. The first that fits holds.
_STARTS = {
    "gmsh": rb"\$(MeshFormat|Comments|NOD)\b",
    "vtk-xml": rb"(<\?xml[^>]*>\s*)?<VTKFile",
    "fluent": rb"\(\d+[\s(\"]",
    "medit": rb"(?i)MeshVersionFormatted",
    "tecplot": rb"(?i)(TITLE|VARIABLES|FILETYPE)\s*=(?s:.*?)\bZONE\b|ZONE\s+[A-Z]+\s*=",
}
# A line that only one format has.
_LINES = {
    "nastran": rb"\n(GRID[*, \t]+\d|BEGIN +BULK)",
    "abaqus": rb"(?i)\n\*(NODE|ELEMENT) *(,|\r?\n *\d+ *,)",
}
_COMMENTS = re.compile(rb"(?:\s*(?:#|//|%)[^\r\n]*)*\s*")


def format_of(file: File) -> str | None:
    """Return the file's format. Its content decides, unless its extension is one format's own."""
    suffix = extension(file.path)
    usual = _BY_EXTENSION.get(suffix)
    if usual and suffix not in _SHARED:
        return usual
    head = file.content[: 1 << 16]
    if head.lstrip().startswith(b"# vtk DataFile"):
        return "vtk"
    comments = _COMMENTS.match(head)
    start = head[comments.end() if comments else 0 :]
    lines = b"\n" + file.content.replace(b"\r", b"\n") if usual != "gmsh" else b""
    if usual in _LINES and re.search(_LINES[usual], lines):
        return usual
    for name, pattern in _STARTS.items():
        if re.match(pattern, start):
            return name
    return next((name for name, line in _LINES.items() if re.search(line, lines)), usual)


def read_as(file: File, format: str, name: str | None) -> Draft:
    """Read a file with a format's reader. ``name`` picks one of several meshes."""
    module, _, function = FORMATS[format][0].partition(".")
    read = getattr(importlib.import_module(f"qiskit_phase.io._mesh_formats.{module}"), function)
    if name is None:
        return read(file)
    if "name" not in inspect.signature(read).parameters:
        raise Refusal(
            f"name={name!r} picks one of several meshes in a file, but a file in the format "
            f"{format!r} is read whole. Leave name out."
        )
    return read(file, name)


def unknown_format(file: File) -> Refusal:
    """Return the error for a file that is in none of the formats."""
    return Refusal(
        f"Neither its extension {extension(file.path)!r} nor its content is that of a supported "
        f"format. Export the mesh as one of {checks.listing(FORMATS)}, or name its format."
    )
