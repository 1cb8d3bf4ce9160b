"""Pauli terms as labelled text, in JSON or CSV, for tools that do not read Parquet."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Block = tuple[int, np.ndarray, np.ndarray]
"""The X mask that some terms share, their Z masks, and their coefficients."""

_LETTERS = np.frombuffer(b"IXZY", dtype=np.uint8)
_TERMS_AT_A_TIME = 1 << 15


def write_csv(path: Path, blocks: Iterable[Block], num_qubits: int) -> None:
    """Write a header, and a row ``label,real,imag`` for each term."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("label,real,imag\n")
        for lines in _lines(blocks, num_qubits, "{},{!r},{!r}\n"):
            file.writelines(lines)


def write_json(
    path: Path, blocks: Iterable[Block], num_qubits: int, header: Mapping[str, Any]
) -> None:
    """Write one object: ``header``, and then ``"terms"`` with ``[label, real, imag]`` for each."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(json.dumps({"num_qubits": num_qubits, **header})[:-1] + ', "terms": [')
        for number, lines in enumerate(_lines(blocks, num_qubits, '\n["{}", {!r}, {!r}]')):
            file.write("," * bool(number) + ",".join(lines))
        file.write("\n]}\n")


def _lines(blocks: Iterable[Block], num_qubits: int, layout: str) -> Iterator[Iterator[str]]:
    """Yield the terms' text, some thousands at a time. A label's last letter is qubit 0's."""
    qubits = np.arange(num_qubits)[::-1]
    for x, masks, coefficients in blocks:
        for start in range(0, len(masks), _TERMS_AT_A_TIME):
            part = slice(start, start + _TERMS_AT_A_TIME)
            letters = _LETTERS[(x >> qubits & 1) + 2 * (masks[part, None] >> qubits & 1)]
            labels = letters.view(f"S{num_qubits}").ravel().astype(str).tolist()
            values = coefficients[part]
            yield map(layout.format, labels, values.real.tolist(), values.imag.tolist())
