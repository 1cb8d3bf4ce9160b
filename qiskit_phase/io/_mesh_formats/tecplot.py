"""Tecplot's text format."""

import math
import re

import numpy as np

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, decode_name, require_room_for_text
from qiskit_phase.io._files.text import check_last_number, parse_numbers, real, require_count
from qiskit_phase.io._mesh_formats.zones import grid_cells
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft

_KINDS = {"LINESEG": "line", "TRIANGLE": "triangle", "QUADRILATERAL": "quad"}
_KINDS |= {"TETRAHEDRON": "tetra", "BRICK": "hexahedron"}
_STRING = rb'"(?:\\.|[^"\\])*"' + rb"|'[^'\n]*'"
_OPTION = re.compile(
    rb"(?i)[\s,]*(AUXDATA\s+)?([A-Z][\w.]*)\s*=\s*("
    + _STRING
    + rb"|\([^)]*\)|\d+(?=[IJK]\s*=)|[^\s,]+)"
)
_RECORD = re.compile(
    rb"(?im)^[ \t]*(TEXT|GEOMETRY|CUSTOMLABELS|\w*AUXDATA|TITLE|FILETYPE|VARIABLES)\b"
)
_AXIS = r"(?i)(coord(inates?)?[ _]?)?{}([ _-]?coord(inate)?)?\s*(\[.*\]|\(.*\)|/\w+|,.*)?"

_Zone = tuple[list[np.ndarray], str, np.ndarray]
"""A zone's coordinates along each axis, its cell type, and its cells."""


def read(file: File) -> Draft:
    """Read the zones of the first time step, each as a group."""
    if file.data.startswith(b"#!TDV"):
        raise Refusal("It is a binary Tecplot file. Write it from Tecplot as ASCII data.")
    text = re.sub(rb"(?m)^[ \t]*#[^\n]*", b"", file.text)
    head, *bodies = re.split(rb"(?im)^[ \t]*ZONE\b", text)
    width, axes = _variables(head)
    check_last_number(file)
    zones: list[_Zone] = []
    starts: dict[bytes, int] = {}
    points, kept, first_time, total = [], [], None, 0
    for number, body in enumerate(bodies, 1):
        options, position = {}, 0
        while match := _OPTION.match(body, position):
            position = match.end()
            if not match[1]:
                options[match[2].decode().upper()] = decode_name(match[3]).strip("\"' ")
        data = _RECORD.split(body[position:], maxsplit=1)[0]
        zones.append(_zone(file, options, data, width, axes, zones))
        if "SOLUTIONTIME" in options and options.get("STRANDID") != "0":
            time = real(options["SOLUTIONTIME"].encode())
            first_time = time if first_time is None else first_time
            if time != first_time:
                continue
        columns, kind, cells = zones[-1]
        file.reserve(cells.nbytes + 8 * len(axes) * len(columns[0]))
        table = np.column_stack(columns)
        start = starts.setdefault(table.tobytes(), total)  # Zones may share their points.
        if start == total:
            points.append(table)
            total += len(table)
        kept.append((options.get("T") or str(number), kind, cells + start))
    if not kept:
        raise ValueError("It has no zone.")
    draft = Draft(np.concatenate(points))
    for title, kind, cells in kept:
        draft.add_group(title, draft.add_cells(kind, cells))
    return draft


def _variables(head: bytes) -> tuple[int, list[int]]:
    """Return the number of variables, and which are the coordinates."""
    listed = re.split(rb"(?i)\bVARIABLES\s*=", head)[1:] or [b""]
    words = re.findall(_STRING + rb"|[^\s,]+", _RECORD.split(listed[-1], maxsplit=1)[0])
    names = [decode_name(word).strip("\"' ") for word in words]
    axes = []
    for axis in "xyz":
        axes += [k for k, name in enumerate(names) if re.fullmatch(_AXIS.format(axis), name)][:1]
    if len(axes) < 2:
        raise Refusal(
            f"Its variables {names[:9]} do not say which are the coordinates. Name those X, Y "
            "and, in 3D, Z."
        )
    return len(names), axes


def _listed(text: str, width: int) -> set[int]:
    """Return the variables of a list such as ``1,3-5``, counted from 0."""
    spans = re.findall(r"(\d+)(?:\s*-\s*(\d+))?", text)
    return {k for low, high in spans for k in range(int(low) - 1, min(int(high or low), width))}


def _zone(
    file: File, options: dict[str, str], data: bytes, width: int, axes: list[int], past: list[_Zone]
) -> _Zone:
    def option(*keys: str, default: str = "") -> str:
        return next((options[key].upper() for key in keys if key in options), default)

    packing = option("DATAPACKING", "F")
    shape = [int(option(axis, default="1")) for axis in "IJK"]
    element = option("ZONETYPE", "ET", default="QUADRILATERAL" * packing.startswith("FE"))
    kind = _KINDS.get(element.removeprefix("FE"))
    if (element not in ("", "ORDERED") and not kind) or "NV" in options:
        raise Refusal(f"Zones of type {element} are not supported. Export the mesh as VTU.")
    if kind:
        size, count = int(option("NODES", "N", "I")), int(option("ELEMENTS", "E", "J"))
    else:
        size, count = math.prod(shape), math.prod(max(1, side - 1) for side in shape)

    shared = dict.fromkeys(_listed(option("D"), width), len(past))
    for group, source in re.findall(r"\[([^\]]*)\](?:\s*=\s*(\d+))?", option("VARSHARELIST")):
        shared |= dict.fromkeys(_listed(group, width), int(source or len(past)))
    absent = _listed(option("PASSIVEVARLIST"), width) | shared.keys()
    places = option("VARLOCATION")
    centred = _listed(",".join(re.findall(r"\[([^\]]*)\]\s*=\s*CELL", places)), width)
    if "[" not in places:
        centred = {k for k, word in enumerate(re.findall(r"\w+", places)) if word != "NODAL"}
    if centred & set(axes):
        raise Refusal("Its coordinates are at the centres of cells. Export them at the nodes.")
    stored = [k for k in range(width) if k not in absent]
    offsets = np.cumsum([0.0] + [count if k in centred else size for k in stored])

    data = _expanded(file, data.replace(b",", b" "))
    values = parse_numbers(data)
    if not packing:  # The default has changed over the years, so the first line decides.
        by_point = len(data.lstrip().partition(b"\n")[0].split()) == len(stored) and not centred
        packing = "POINT" if by_point else "BLOCK"
    if not kind and not options.keys() & set("IJK") and "POINT" in packing:
        raise Refusal("A zone is a list of points without cells. Give its I, J and K.")
    source = option("CONNECTIVITYSHAREZONE", default=str(len(past)) * ("FECONNECT" in option("D")))
    corners = len(CELL_TYPES[kind].nodes) if kind and not source else 0
    end = int(offsets[-1])
    if int(option("FACENEIGHBORCONNECTIONS", default="0")):
        values = values[: end + count * corners]
    require_count(end + count * corners, len(values), "numbers in a zone")

    columns = []
    for index, axis in enumerate(axes):
        if axis in shared:
            columns.append(past[shared[axis] - 1][0][index])
            require_count(size, len(columns[-1]), "shared points")
        elif axis in absent:
            file.reserve(8 * size)
            columns.append(np.zeros(size))
        elif "POINT" in packing:
            columns.append(values[stored.index(axis) : end : len(stored)])
        else:
            columns.append(values[int(offsets[stored.index(axis)]) :][:size])
    if not kind:
        file.reserve(64 * count)
        return columns, *grid_cells(shape)
    cells = past[int(source) - 1][2] if source else whole(values[end:]).reshape(-1, corners) - 1
    if cells.size and not 0 <= cells.min() <= cells.max() < size:
        raise ValueError(f"A cell uses a node outside the {size:,} of its zone.")
    return columns, kind, cells


def _expanded(file: File, data: bytes) -> bytes:
    """Write out repeats, such as ``3*0.5``."""

    def repeat(match: re.Match[bytes]) -> bytes:
        file.reserve(int(match[1]) * (len(match[2]) + 9))
        return (match[2] + b" ") * int(match[1])

    if b"*" in data:
        data = re.sub(rb"(?<!\S)(\d+)\*(\S+)", repeat, data)
        require_room_for_text(data)
    return data
