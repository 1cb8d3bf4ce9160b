"""MED, the format of Salome and Code_Aster."""

import re

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays, text_of
from qiskit_phase.io._files.text import require_count
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_KINDS = {
    **{"PO1": "vertex", "SE2": "line", "SE3": "line3", "TR3": "triangle", "TR6": "triangle6"},
    **{"QU4": "quad", "QU8": "quad8", "QU9": "quad9", "TE4": "tetra", "T10": "tetra10"},
    **{"PY5": "pyramid", "PE6": "wedge", "P15": "wedge15", "P18": "wedge18"},
    **{"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
}
_HEXAHEDRON = (
    "0 1 2 3 4 5 6 7 01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567 01234567"
)


def read(file: File) -> Draft:
    """Read the file's one mesh. A family with no groups keeps its number."""
    arrays = read_arrays(file, "hdf5", r"(?s)(ENS_MAA|FAS)/.*")
    meshes = [key.removesuffix("/NOE/COO") for key in arrays if key.endswith("/NOE/COO")]
    if len(meshes) != 1:
        raise Refusal(
            f"It holds {len(meshes)} meshes with coordinates ({checks.listing(meshes[:9])}). "
            "Export one unstructured mesh, at one time step."
        )
    (root,) = meshes
    count = int(arrays[f"{root}/NOE/COO@NBR"].item())
    points = arrays[f"{root}/NOE/COO"].reshape(-1, count).T.astype(np.float64)
    positions = np.arange(1, count + 1)
    draft = Draft(points, whole(arrays.get(f"{root}/NOE/NUM", positions)))
    nodes = Numbering(positions, "node")

    families: dict[int, list[str]] = {}
    for key, names in arrays.items():
        if key.endswith("/GRO/NOM"):
            number = int(arrays[key.removesuffix("/GRO/NOM") + "@NUM"].item())
            families[number] = [text_of(name) for name in names.reshape(-1, 80 // names.itemsize)]

    def add_families(ids: np.ndarray, key: str) -> None:
        if key in arrays:
            require_count(len(ids), arrays[key].size, "family numbers")
            for number, rows in split_by(whole(arrays[key])):
                for name in families.get(number, [str(number)] if number else []):
                    draft.add_group(name, ids[rows])

    found = (re.match(re.escape(root) + r"/MAI/([^/@]+)", key) for key in arrays)
    for code in dict.fromkeys(match[1] for match in found if match):
        if code not in _KINDS:
            raise Refusal(f"Cells of MED type {code!r} are not supported. Remesh at order 1 or 2.")
        kind, key = _KINDS[code], f"{root}/MAI/{code}"
        table = whole(arrays[f"{key}/NOD"]).reshape(len(CELL_TYPES[kind].nodes), -1).T
        require_count(int(arrays[f"{key}/NOD@NBR"].item()), len(table), "cells")
        ids = draft.add_cells(kind, nodes.find(table), [_HEXAHEDRON] * (code == "H27"))
        add_families(ids, f"{key}/FAM")
    add_families(draft.add_points(positions - 1), f"{root}/NOE/FAM")
    return draft
