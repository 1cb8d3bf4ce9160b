"""Which matrix format a file has, by a short look at its content and then by its extension."""

import gzip
import os
import re
import zlib
from pathlib import Path

from qiskit_phase.io._files.file import extension

TEXT = "text"
"""Rows of numbers with no mark of a format: a dense table, triplets or Abaqus's output."""

_LOOK = 1 << 16
_SIGNATURES = {
    "petsc": rb"(\0{4})?\x00\x12\x7b[\x4e\x50]",
    "npy": rb"\x93NUMPY",
    "npz": rb"(?s)PK\x03\x04.{26}[^\0]{1,200}\.npy",
    "matlab": rb"MATLAB \d\.\d MAT-file",
}
_TEXT_SIGNATURES = {
    "matrix-market": rb"(?i)\s*%%?MatrixMarket",
    "octave": rb"(?:[ \t]*(?:[#%].*)?\n){0,50}?[ \t]*[#%] name: .*\n[ \t]*[#%] type: ",
    TEXT: rb"%(?:Mat|Vec) Object:",  # PETSc's output for MATLAB.
    "harwell-boeing": rb"(?i).*\n[ \d]+\n[rcpiq][suhzr][ae] [ \d]+\n *\(",
}
_EXTENSIONS = {
    **dict.fromkeys([".hb", ".rb"], "harwell-boeing"),
    **{".npz": "npz", ".npy": "npy", ".mat": "matlab", ".petsc": "petsc"},
    **dict.fromkeys([".mtx", ".mm", ".csv", ".tsv", ".coo", ".ijv", ".sti", ".mas"], TEXT),
}
_SHARED = (".txt", ".dat")
_MESH_WORDS = re.compile(
    rb"(?im)^[ \t]*(GRID[*, \t]+\d|BEGIN +BULK|CEND\b|ZONE\b.*=|VARIABLES *=|\*NODE\b|\*KEYWORD"
    rb"|\$MeshFormat|\$NOD|MeshVersionFormatted|MFEM |NDIME *=|NBLOCK,|# vtk |#!TDV|\d+ Mesh\b)"
)


def detect(path: str | os.PathLike[str]) -> str | None:
    """Return the name of the file's format, ``TEXT``, or ``None`` if it is no matrix."""
    start, suffix = _start(Path(path)), extension(path)
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # Any Unicode encoding.
    text = re.sub(rb"\r+\n?", b"\n", text)
    for signatures, content in ((_SIGNATURES, start), (_TEXT_SIGNATURES, text)):
        for name, signature in signatures.items():
            if re.match(signature, content):
                return name
    if re.fullmatch(r"\.[rcpi][suhzr][ae]", suffix):
        return "harwell-boeing"
    if suffix == ".mat" and re.match(rb"[\t-\r -~]{8}", start) and b"\0" not in start:
        return TEXT  # MATLAB's save -ascii.
    if suffix in _SHARED:
        return None if _MESH_WORDS.search(text) else TEXT
    return _EXTENSIONS.get(suffix)


def starts_with_numbers(path: Path) -> bool:
    """Return whether the first lines are numbers and comments, whatever the file is called."""
    lines = re.sub(rb"[#%].*", b"", _start(path))[:2000]
    return bool(re.search(rb"\d", lines) and re.fullmatch(rb"[-+.,;()\s\deEdDij]+", lines))


def _start(path: Path) -> bytes:
    """Return the first bytes, unpacked; or none, and the reader will say what is wrong."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as stream:
            if not stream.peek(3).startswith(b"\x1f\x8b\x08"):
                return stream.read(_LOOK)
            return gzip.GzipFile(fileobj=stream).read1(_LOOK)
    except (OSError, EOFError, zlib.error):
        return b""
