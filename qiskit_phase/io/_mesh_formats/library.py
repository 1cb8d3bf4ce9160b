"""meshio++, run in a process of its own on a copy of the text that a reader has checked."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.isolated import read_arrays
from qiskit_phase.io._files.text import require_count
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft


@dataclass
class Result:
    """What the library found.

    Attributes:
        points: Shape (N, d).
        blocks: The type, the points and the whole-number fields of each block of cells.
        groups: Each group's kind (``point``, ``cell`` or a side's type), name and members.
    """

    points: np.ndarray
    blocks: list[tuple[str, np.ndarray, dict[str, np.ndarray]]]
    groups: list[tuple[str, str, np.ndarray]]

    def require_cells(self, claimed: int, *, top: bool = False) -> None:
        """Compare the file's count with all the cells, or those of the highest dimension."""
        sizes = np.zeros(4, dtype=np.int64)
        for kind, nodes, _ in self.blocks:
            if kind not in CELL_TYPES:
                Draft(self.points).add_cells(kind, nodes)  # This refuses the type by name.
            sizes[CELL_TYPES[kind].dimension] += len(nodes)
        require_count(claimed, int(sizes[sizes > 0][-1:].sum() if top else sizes.sum()), "cells")

    def draft(self, tags: str = "", numbers: np.ndarray | None = None) -> Draft:
        """Return the mesh, with the field ``tags`` as its numbered groups."""
        draft = Draft(self.points, numbers)
        ids = [np.empty(0, dtype=np.int64)]
        for kind, nodes, fields in self.blocks:
            if not kind:  # The reader leaves this block out.
                ids.append(np.full(len(nodes), -1))
                continue
            ids.append(draft.add_cells(kind, nodes))
            if tags in fields:
                draft.add_tags(ids[-1], fields[tags])
        cells = np.concatenate(ids)
        for kind, name, members in self.groups:
            if kind == "cell":
                draft.add_group(name, cells[members][cells[members] >= 0])
            elif kind == "point":
                draft.add_group(name, draft.add_points(members))
            else:
                draft.add_group(name, draft.add_cells(kind, members))
        return draft


def read(file: File, module: str, content: bytes, harmless: Mapping[str, str] = {}) -> Result:
    """Read ``content`` with one of the library's modules.

    The library only prints a remark when it skips something, so every remark is an error, except
    those that match a key of ``harmless``. That key's value, if it has one, becomes a warning.
    """
    with tempfile.TemporaryDirectory() as folder:  # Here it finds no other file to open.
        path = Path(folder, "mesh")
        path.write_bytes(content if b"\0" in content else decode_name(content).encode())
        try:
            arrays = read_arrays(File(path), "meshioplusplus", module)
        except ValueError as error:
            cause = str(error).replace(str(path), file.path.name)
            if unknown := re.search(
                r"reports (.*(no meshio\+\+ cell|not supported|unknown).*)", cause
            ):
                raise Refusal(
                    f"It holds something that is not supported: {unknown[1]} Export only the "
                    "mesh, with standard cells of order 1 or 2."
                ) from None
            raise type(error)(cause) from None
    for remark in filter(str.strip, str(arrays.pop("remarks")).splitlines()):
        known = next((pattern for pattern in harmless if re.search(pattern, remark)), None)
        if known is None:
            remark = remark.replace(str(path), file.path.name)
            raise Refusal(
                f"A part of it would be lost: {remark[:300]!r}. Export only the mesh, without "
                "that part."
            )
        if harmless[known]:
            file.notes.append(harmless[known])
    result = Result(arrays.pop("points").astype(np.float64), [], [])
    for key, array in arrays.items():
        group, index, label = key.split("/", 2)
        if group == "cells":
            result.blocks.append((label, whole(array), {}))
        elif group == "field":
            result.blocks[int(index)][2][label] = whole(array.ravel())
        else:
            result.groups.append((group, label, whole(array)))
    return result
