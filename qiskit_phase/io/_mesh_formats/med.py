"""MED, the format of Salome and Code_Aster."""

import re

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays, text_of
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._mesh_formats import frames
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


def read(file: File, name: str | None = None) -> Draft:
    """Read the file's only mesh, or the one named. A family with no groups keeps its number."""
    with file.path.open("rb") as stream:
        if stream.read(4) != b"\x89HDF":
            raise Refusal("It is not an HDF5 file, as MED is. Unpack it, or export it as MED.")
    arrays = read_arrays(file, "hdf5", r"(?s)(ENS_MAA|FAS)/.*")
    mesh = _chosen(arrays, name)
    top = f"ENS_MAA/{mesh}"
    steps = [key for key in arrays if key.startswith(f"{top}/") and key.endswith("/NOE/COO")]
    if np.any(arrays.get(f"{top}@TYP", 0)) or not steps:
        raise Refusal(
            f"Its mesh {mesh!r} is a structured grid or has no nodes. Export it as an "
            "unstructured mesh."
        )
    if len(steps) > 1:
        file.notes.append(f"Its mesh changes over {len(steps)} time steps. The first is read.")
    root = min(steps).removesuffix("/NOE/COO")
    for key, value in arrays.items():
        partial = key.endswith("@PFL") and text_of(value) not in ("", "MED_NO_PROFILE_INTERNAL")
        if partial and key.startswith(f"{root}/"):
            raise Refusal("Its mesh is stored in part, by a profile. Export the whole mesh.")
    count = int(arrays[f"{root}/NOE/COO@NBR"].item())
    points = _cartesian(arrays[f"{root}/NOE/COO"].reshape(-1, count).T.astype(float), arrays, top)
    positions = np.arange(1, count + 1)
    draft = Draft(points, whole(arrays.get(f"{root}/NOE/NUM", positions)))
    nodes = Numbering(positions, "node")

    families: dict[int, list[str]] = {}
    for key, names in arrays.items():
        if key.endswith("/GRO/NOM") and key.startswith((f"FAS/{mesh}/", f"{top}/")):
            number = int(arrays[key.removesuffix("/GRO/NOM") + "@NUM"].item())
            families[number] = list(map(text_of, names.reshape(-1, 80 // names.itemsize)))

    def add_families(ids: np.ndarray, key: str) -> None:
        if key in arrays:
            require_count(len(ids), arrays[key].size, "family numbers")
            for number, rows in split_by(whole(arrays[key])):
                for group in families.get(number, [str(number)] if number else []):
                    draft.add_group(group, ids[rows])

    # Faces and edges may be stored apart from the cells.
    found = (re.match(re.escape(root) + r"/(?:MAI|FAC|ARE)/([^/@]+)", key) for key in arrays)
    for key, code in dict.fromkeys((match[0], match[1]) for match in found if match):
        if code not in _KINDS:
            raise Refusal(f"Cells of MED type {code!r} are not supported. Remesh at order 1 or 2.")
        if f"{key}/DES" in arrays and f"{key}/NOD" not in arrays:
            raise Refusal("Its cells are given by their faces. Export it with nodal connectivity.")
        kind = _KINDS[code]
        table = whole(arrays[f"{key}/NOD"]).reshape(len(CELL_TYPES[kind].nodes), -1).T
        require_count(int(arrays[f"{key}/NOD@NBR"].item()), len(table), "cells")
        ids = draft.add_cells(kind, nodes.find(table), [_HEXAHEDRON] * (code == "H27"))
        add_families(ids, f"{key}/FAM")
    add_families(draft.add_points(positions - 1), f"{root}/NOE/FAM")
    return draft


def _chosen(arrays: dict[str, np.ndarray], name: str | None) -> str:
    """Return the key of the mesh to read."""
    found = (re.match(r"ENS_MAA/([^/]+)(/|@DIM$)", key) for key in arrays)
    meshes = {match[1].strip(): match[1] for match in found if match}
    if not meshes:
        raise Refusal("It holds no mesh. If it holds only results, give the file of their mesh.")
    if name in meshes or (name is None and len(meshes) == 1):
        return meshes[next(iter(meshes)) if name is None else name]
    fault = f"holds {len(meshes)} meshes" if name is None else f"has no mesh named {name!r}"
    raise Refusal(f"It {fault}. Choose one of {checks.listing(meshes)} with name=.")


def _cartesian(points: np.ndarray, arrays: dict[str, np.ndarray], top: str) -> np.ndarray:
    """Convert from the mesh's axes. Angles are in radians, unless their unit says degrees."""
    if not (system := int(np.max(arrays.get(f"{top}@REP", 0)))):
        return points
    size = points.shape[1]
    if (system, size) not in ((1, 2), (1, 3), (2, 3)):
        raise Refusal("Its kind of axes is not supported. Export it in Cartesian coordinates.")
    units = [arrays[key] for key in (f"{top}@UNI", f"{top}/NOE/COO@UNI") if key in arrays]
    if not re.search(r"(?i)deg|°", " ".join(map(text_of, units))):
        points[:, 1 : 1 + system] = np.degrees(points[:, 1 : 1 + system])
    convert = frames.from_cylindrical if system == 1 else frames.from_spherical
    return convert(np.pad(points, ((0, 0), (0, 3 - size))))[:, :size]
