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
    "cgns": ("cgns.read", ".cgns"),
    "ansys": ("ansys.read", ".cdb"),
    "fluent": ("checked.read_fluent", ".cas"),
    "ls-dyna": ("dyna.read", ".k .key .dyn"),
    "unv": ("checked.read_unv", ".unv .uff"),
    "comsol": ("checked.read_comsol", ".mphtxt"),
    "mfem": ("checked.read_mfem", ""),
    "freefem": ("simplices.read_freefem", ""),
    "triangle": ("simplices.read_triangle", ".node .ele"),
    "tetgen": ("simplices.read_triangle", ""),
    "netgen": ("netgen.read", ".vol"),
    "su2": ("su2.read", ".su2"),
    "kratos": ("kratos.read", ".mdpa"),
    "tecplot": ("tecplot.read", ".tec .tp"),
    "ucd": ("ucd.read", ".avs .ucd"),
    "ugrid": ("ugrid.read", ".ugrid"),
    "dolfin": ("dolfin.read", ".xml"),
    "flac3d": ("other.read_flac3d", ".f3grid"),
    "wkt": ("other.read_wkt", ".wkt"),
    "h5m": ("other.read_h5m", ".h5m"),
    "hmf": ("other.read_hmf", ".hmf"),
    "permas": ("other.read_permas", ".post .dato"),
}
_BY_EXTENSION = {end: name for name, (_, ends) in FORMATS.items() for end in ends.split()}

_SHARED = {".msh", ".mesh", ".inp", ".dat", ".fem", ".g", ".gen", ".xml"}
"""Extensions that several programs use."""

# How a file starts, after its comment lines. The first that fits holds.
_STARTS = {
    "gmsh": rb"\$(MeshFormat|Comments|NOD)\b",
    "vtk-xml": rb"(<\?xml[^>]*>\s*)?<VTKFile",
    "fluent": rb"\(\d+[\s(\"]",
    "medit": rb"(?i)MeshVersionFormatted",
    "mfem": rb"MFEM ",
    "netgen": rb"mesh3d\s",
    "su2": rb"(NDIME|NZONE) *=",
    "kratos": rb"Begin +(ModelPartData|Properties|Nodes)",
    "unv": rb"-1\s+(151|164|2411|2420)\s",
    "comsol": rb"0 1\s+(#[^\r\n]*\s+)*\d+\s+(#[^\r\n]*\s+)*\d+ [A-Za-z]",
    "tecplot": rb"(?i)(TITLE|VARIABLES|FILETYPE)\s*=(?s:.*?)\bZONE\b|ZONE\s+[A-Z]+\s*=",
}
# A line that only one format has.
_LINES = {
    "ansys": rb"(?i)\n *NBLOCK *,",
    "ls-dyna": rb"(?i)\n\*(KEYWORD|ELEMENT_(SOLID|SHELL|BEAM))",
    "nastran": rb"\n(GRID[*, \t]+\d|BEGIN +BULK)",
    "abaqus": rb"(?i)\n\*(NODE|ELEMENT) *(,|\r?\n *\d+ *,)",
}
# These start with bare numbers, as a table does, so they need one of their usual extensions.
_COUNTS = {
    "freefem": (".msh", rb"\d+[ \t]+\d+[ \t]+\d+[ \t]*[\r\n]"),
    "ucd": (".inp", rb"\d+([ \t]+\d+){4}[ \t]*[\r\n]"),
}
_REFUSED = {
    ".plt .szplt": ("a binary Tecplot file", "Write it from Tecplot as ASCII data"),
    ".mph .mphbin": ("a binary COMSOL file", "Export the mesh as COMSOL text (.mphtxt)"),
    ".db .rst .mechdb": ("an ANSYS database or result", "Write an archive (.cdb) with CDWRITE"),
    ".odb .cae": ("an Abaqus database", "Write an input file (.inp)"),
    ".neu": ("a GAMBIT or Femap neutral file", "Export the mesh for Fluent or Nastran"),
    ".pvtu .pvtp .pvd .vtm": ("a list of VTK files", "Merge them in ParaView, and save one VTU"),
    ".foam": ("an OpenFOAM case", "Convert it with foamToVTK"),
    ".poly .smesh .step .stp .iges .igs .brep": ("a geometry, not a mesh", "Mesh it first"),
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
    for name, (end, pattern) in _COUNTS.items():
        if suffix == end and re.match(pattern, start):
            return name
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
    for ends, (what, remedy) in _REFUSED.items():
        if extension(file.path) in ends.split():
            return Refusal(f"It is {what}, which is not read. {remedy}.")
    if re.search(r"(?i)\.(msh|cas)\.h5$", file.path.name):
        return Refusal("It is in Fluent's HDF5 format. Write it as a legacy .msh or .cas file.")
    return Refusal(
        f"Neither its extension {extension(file.path)!r} nor its content is that of a supported "
        f"format. Export the mesh as one of {checks.listing(FORMATS)}, or name its format."
    )
