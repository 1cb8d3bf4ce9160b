"""Signs of a cut in a format that has neither counts nor a closing line."""

import re

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import check_last_number
from qiskit_phase.mesh.draft import Draft

_FEW_POINTS = 3
_SMALL_SHARE = 0.1
"""A whole file may have this many points, or this share of them, that nothing uses."""


def check_open_end(file: File, draft: Draft, closing: str | None) -> None:
    """Refuse, or warn of, a file whose last cells seem to be missing.

    ``closing`` is a line by which the user can say that the file is whole, if there is one.
    """
    if re.search(rb"(?i)\n[#*$ ]+end\b[^\n]*\s*\Z", file.text[-200:]):
        return
    check_last_number(file)
    if not (unused := draft.count_unused_points()):
        return
    sign = (
        f"{unused:,} of its {len(draft.points):,} points belong to no cell or group, and nothing "
        "marks its end, so it"
    )
    many = unused > max(_FEW_POINTS, _SMALL_SHARE * len(draft.points))
    if closing and (many or not file.text.rstrip(b" \t").endswith(b"\n")):
        raise Refusal(f"{sign} seems to be cut off. If it is whole, add a last line {closing!r}.")
    file.notes.append(f"{sign} may be cut off.")
