"""AVS's unstructured cell data, which deal.II and LaGriT also use."""

import re

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File, quote
from qiskit_phase.io._files.text import Records, check_last_number, require_count, without_comments
from qiskit_phase.mesh.cells import CELL_TYPES
from qiskit_phase.mesh.draft import Draft, Numbering, split_by

_KINDS = {b"pt": "vertex", b"line": "line", b"tri": "triangle", b"quad": "quad", b"tet": "tetra"}
_KINDS |= {b"pyr": "pyramid", b"prism": "wedge", b"hex": "hexahedron"}
_CODES = {word: b"%d" % code for code, word in enumerate(_KINDS)}
# UCD starts a solid at its top.
_ORDERS = {"tetra": [0, 1, 3, 2], "pyramid": [1, 2, 3, 4, 0], "wedge": [3, 4, 5, 0, 1, 2]}
_ORDERS["hexahedron"] = [4, 5, 6, 7, 0, 1, 2, 3]


def read(file: File) -> Draft:
    """Read the nodes and cells. Material numbers are groups, and the data is passed over."""
    lines = [line for line in without_comments(file.text).split(b"\n") if line.strip()]
    header = lines[0].split()
    if len(header) != 5 or not all(map(bytes.isdigit, header)):
        raise Refusal("It does not start with five counts. Export it as text UCD of one step.")
    points, cells, *data = map(int, header)
    if not any(data) or len(lines) <= points + cells:
        require_count(points + cells, len(lines) - 1, "nodes and cells")
        check_last_number(file)
    rows = Records.from_lines(b"\n".join(lines[1 : 1 + points]))
    table = rows.table(3 if rows.counts[0] == 3 else 4, "A node")
    draft = Draft(table[:, 1:], whole(table[:, 0]))
    nodes = Numbering(draft.node_numbers, "node")
    text = b"\n".join(lines[1 + points : 1 + points + cells]).lower()
    del lines
    for word in set(re.findall(rb"[a-z]\w*", text)):
        if word not in _CODES:
            raise Refusal(f"Cells of UCD type {quote(word)} are not supported. Remesh at order 1.")
        text = text.replace(word, _CODES[word])
    rows = Records.from_lines(text)
    for code, members in split_by(whole(rows.first(3, "A cell")[:, 2])):
        kind = list(_KINDS.values())[code]
        table = whole(rows[members].table(3 + len(CELL_TYPES[kind].nodes), f"A {kind}"))
        corners = nodes.find(table[:, 3:])[:, _ORDERS.get(kind, slice(None))]
        draft.add_tags(draft.add_cells(kind, corners), table[:, 1])
    return draft
