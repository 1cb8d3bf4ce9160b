"""The STL format, as text or binary."""

import re

import numpy as np

from qiskit_phase.io._files.cursor import Cursor
from qiskit_phase.io._files.file import File, decode_name, quote
from qiskit_phase.io._files.text import require_count
from qiskit_phase.mesh.draft import Draft
from qiskit_phase.mesh.merging import distinct_points

_TEXT = re.compile(rb"\A\s*solid[^\0]*\Z|outer\s+loop", re.IGNORECASE)
_FACET = re.compile(
    rb"\s*facet\b[^\n]*?\s+outer\s+loop"
    + rb"\s+vertex(\s+\S+\s+\S+\s+\S+)" * 3
    + rb"\s+endloop\s+endfacet",
    re.IGNORECASE,
)


def read(file: File) -> Draft:
    """Read triangles. STL has no node numbers: corners at exactly one place are one point."""
    data = file.data
    count = int.from_bytes(data[80:84], "little")
    # A binary file may start with "solid" too, so its size decides first.
    if len(data) != 84 + 50 * count and _TEXT.search(file.content[:2000]):
        corners, solids = _text_stl(file)
    else:
        if len(data) < 84:
            raise ValueError("It is too short for an STL file.")
        if len(data) < 84 + 50 * count or data[84 + 50 * count :].strip(b"\0 \r\n"):
            require_count(count, (len(data) - 84) // 50, "triangles")
        fields = ("f4", 3), ("f4", 9), ("u2", 1)
        corners, solids = Cursor(data, "<", 84).rows(count, *fields)[1], []
    points, indices = distinct_points(corners.reshape(-1, 3))
    triangles = indices.reshape(-1, 3)
    # Rounding leaves needles with two corners at one place. They have no area and join nothing.
    proper = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    draft = Draft(corners.reshape(-1, 3)[points])
    ids = np.full(len(triangles), -1)
    ids[proper] = draft.add_cells("triangle", triangles[proper])
    for name, rows in solids:
        if name:
            draft.add_group(name, ids[rows][proper[rows]])
    return draft


def _text_stl(file: File) -> tuple[np.ndarray, list[tuple[str, slice]]]:
    """Return the corners of every facet, and the name and the facets of each solid."""
    cursor = Cursor(file.text)
    corners: list[bytes] = []
    solids = []
    while word := cursor.word():
        if word.lower() != b"solid":
            raise ValueError(f"Found {quote(word)} where a solid should start.")
        name, first = decode_name(cursor.line()), len(corners)
        while facet := _FACET.match(cursor.data, cursor.position):
            corners.append(b"".join(facet.groups()))
            cursor.position = facet.end()
        if not cursor.word().lower().startswith(b"end"):
            raise ValueError(
                f"After {len(corners):,} triangles, neither a facet of three corners nor "
                "'endsolid' follows, so it may be cut off."
            )
        cursor.line()
        solids.append((name, slice(first, len(corners))))
    return Cursor(b"".join(corners)).array("f8", 9 * len(corners)), solids
