"""The tree of nodes in a CGNS file, from either of its containers: HDF5 and the older ADF."""

import math
from dataclasses import dataclass, field

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File, decode_name
from qiskit_phase.io._files.isolated import read_arrays, text_of

_TYPES = {b"I4": "i4", b"I8": "i8", b"R4": "f4", b"R8": "f8", b"C1": "i1"}
_LINKED = "The node {!r} is a link, which is not followed. Save the file with its links resolved."


@dataclass
class Node:
    """A node: its label says what it is, such as ``Zone_t``. Its data has one axis."""

    label: str = ""
    data: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int8))
    children: dict[str, "Node"] = field(default_factory=dict)

    def all(self, label: str) -> dict[str, "Node"]:
        """Return the children that have a label."""
        return {name: node for name, node in self.children.items() if node.label == label}

    def text(self, name: str) -> str:
        """Return the text in a child, or nothing if there is no such child."""
        return text_of(self.children[name].data) if name in self.children else ""


def read_tree(file: File) -> Node:
    """Return the root."""
    if b"ADF Database Version" in file.data[:32]:
        return _Adf(file).node(134, 0)[1]
    root = Node()
    for key, array in read_arrays(file, "hdf5", "(?s).*").items():
        if key.endswith("@type") and text_of(array) == "LK":
            raise Refusal(_LINKED.format(key[:-5]))
        if key.endswith(("@label", "/ data")):
            node = root
            for name in key[:-6].split("/"):
                node = node.children.setdefault(name, Node())
            if key.endswith("@label"):
                node.label = text_of(array)
            else:
                node.data = array.ravel()
    return root


class _Adf:
    """ADF's records, which point to each other by block and offset."""

    def __init__(self, file: File) -> None:
        self.file, self.data = file, file.data
        self.order = ">" if self.data[100:101] == b"B" else "<"
        self.old = self.data[25:26] == b"A"  # Its pointers and sizes are hexadecimal text.
        self.seen: set[int] = set()

    def number(self, start: int, size: int) -> int:
        word = self.data[start : start + size]
        if self.old:
            return int(word, 16)
        return int.from_bytes(word, "big" if self.order == ">" else "little")

    def target(self, pointer: int, mark: bytes = b"") -> int:
        start = 4096 * self.number(pointer, 8) + self.number(pointer + 8, 4)
        if start > len(self.data) or not self.data.startswith(mark, start):
            raise ValueError("It is damaged or cut off: a record is not where it should be.")
        return start

    def node(self, pointer: int, depth: int) -> tuple[str, Node]:
        start = self.target(pointer, b"NoDe")
        if start in self.seen or depth > 64:
            raise ValueError("It is damaged: its nodes form a loop.")
        self.seen.add(start)
        head = self.data[start : start + 246]
        name, label = (decode_name(head[k : k + 32].partition(b"\0")[0]).strip() for k in (4, 36))
        if head[96:98] == b"LK":
            raise Refusal(_LINKED.format(name))
        node = Node(label)
        if label == "FlowSolution_t":
            return name, node
        if head[96:98] in _TYPES and (chunks := int(head[226:230], 16)):
            size = math.prod(
                self.number(start + 130 + 8 * k, 8) for k in range(int(head[128:130], 16))
            )
            pointers = [start + 230]
            if chunks > 1:
                table = self.target(start + 230, b"DCtb") + 16
                pointers = [table + 24 * k for k in range(chunks)]
            spans = [self.target(pointer, b"DaTa") for pointer in pointers]
            ends = [self.target(span + 4) for span in spans]
            self.file.reserve(
                sum(max(0, end - span) for span, end in zip(spans, ends, strict=True))
            )
            data = b"".join(self.data[a + 16 : b] for a, b in zip(spans, ends, strict=True))
            node.data = np.frombuffer(data, self.order + _TYPES[head[96:98]], size)
        if count := int(head[68:76], 16):
            table = self.target(start + 84, b"SNTb") + 16
            node.children = dict(self.node(table + 44 * k + 32, depth + 1) for k in range(count))
        return name, node
