"""Version 1 of the saved operator, as ``docs/storage.md`` describes it."""

import json
import re
import zlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np

from qiskit_phase._phase.plan import Terms
from qiskit_phase._support.optional import require

FORMAT_VERSION = 1

HEADER_KEY = "qiskit_phase"
CHECKSUM_KEY = "qiskit_phase.crc32"
DOFS_KEY = "qiskit_phase.dofs"
DOFS_FILE = "_dofs.parquet"
"""Readers of Parquet folders skip names that start with an underscore."""

SHARD_NAME = re.compile(r"part-\d{6,}\.parquet")

MAX_GROUP_ROWS = 1 << 22
MAX_EMBEDDED_DOFS = 1 << 21
"""More would pass the 100 MB that Parquet readers allow a metadata value by default."""

Columns = dict[str, np.ndarray]
COLUMNS = dict.fromkeys(["x", "z", "address"], np.dtype(np.int64)) | {
    name + part: np.dtype(np.float64)
    for name in ("coefficient", "load")
    for part in ("", "_real", "_imag")
}


def arrow() -> tuple[ModuleType, ModuleType]:
    """Return ``pyarrow`` and ``pyarrow.parquet``."""
    return require("pyarrow"), require("pyarrow.parquet")


def shard_name(index: int) -> str:
    """Return the file name of a shard."""
    return f"part-{index:06d}.parquet"


def checksum(columns: Columns) -> int:
    """Return the CRC-32 of the columns' little-endian values, one column after the other."""
    crc = 0
    for values in columns.values():
        crc = zlib.crc32(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data, crc)
    return crc


def header_metadata(header: dict[str, Any]) -> dict[str, str]:
    """Return the key-value metadata that holds a header."""
    text = json.dumps({"format_version": FORMAT_VERSION, **header}, separators=(",", ":"))
    return {HEADER_KEY: text, CHECKSUM_KEY: str(zlib.crc32(text.encode()))}


def to_columns(name: str, values: np.ndarray) -> Columns:
    """Return one column for real values, and two for complex ones."""
    if values.dtype.kind == "c":
        return {f"{name}_real": values.real.copy(), f"{name}_imag": values.imag.copy()}
    return {name: values}


def from_columns(name: str, columns: Columns) -> np.ndarray | None:
    """Undo :func:`to_columns`, bit for bit; ``None`` if there is no such column."""
    if f"{name}_real" not in columns:
        return columns.get(name)
    parts = [columns[f"{name}_real"], columns[f"{name}_imag"]]
    return np.column_stack(parts).view(np.complex128).ravel()


def row_groups(terms: Terms) -> Iterator[Columns]:
    """Yield the columns of a batch of terms, in pieces that a row group can hold."""
    x = np.repeat(terms.masks, np.diff(terms.ends, prepend=0))
    for start in range(0, len(x), MAX_GROUP_ROWS):
        rows = slice(start, start + MAX_GROUP_ROWS)
        yield {"x": x[rows], "z": terms.z[rows]} | to_columns(
            "coefficient", terms.coefficients[rows]
        )


def open_writer(sink: Any, example: Columns) -> Any:
    """Return a Parquet writer for columns like ``example``.

    Integers are stored as differences, which takes a few bits each. Coefficients do not compress.
    """
    pa, pq = arrow()
    fields = [
        pa.field(name, pa.from_numpy_dtype(values.dtype), nullable=False)
        for name, values in example.items()
    ]
    integers = [name for name, values in example.items() if values.dtype.kind == "i"]
    return pq.ParquetWriter(
        sink,
        pa.schema(fields),
        compression="none",
        use_dictionary=False,
        column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
        write_statistics=integers[:1],
        write_page_checksum=True,
    )


def write_group(writer: Any, columns: Columns, rows: int | None = None) -> None:
    """Write columns as one row group, or as several of ``rows``."""
    table = arrow()[0].table(columns, schema=writer.schema)
    writer.write_table(table, row_group_size=rows or table.num_rows)
