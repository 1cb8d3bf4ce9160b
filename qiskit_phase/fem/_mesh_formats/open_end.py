"""Signs of a cut in a format that has neither counts nor a closing line."""

from qiskit_phase.fem._draft import Draft
from qiskit_phase.fem._files.file import File
from qiskit_phase.fem._files.text import check_last_number


def check_open_end(file: File, draft: Draft) -> None:
    """Warn of a file that stops within a line, or whose last cells seem to be missing."""
    check_last_number(file)
    if unused := draft.count_unused_points():
        file.notes.append(
            f"{unused:,} of its {len(draft.points):,} points belong to no cell or group, and "
            "nothing marks the end of the file. Check that it is not cut off."
        )
