"""Read a saved operator back, whole or by blocks, checking everything that is read."""

import base64
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._phase.plan import Terms
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly import _format
from qiskit_phase.assembly._convert import PauliBlock, split_into_blocks
from qiskit_phase.assembly._format import Columns
from qiskit_phase.assembly._operator import OperatorBuilder, term_bytes
from qiskit_phase.encoding import Encoding


class _Refusal(ValueError):
    """A file that is whole, but not one that this release can open."""


@dataclass(frozen=True, eq=False, repr=False)
class SavedOperator:
    """What :func:`~qiskit_phase.save` wrote.

    Attributes:
        encoding: The basis state of each DoF, and the number of qubits.
        rhs: The load on each DoF, or ``None``.
        num_terms: The number of Pauli strings.
    """

    encoding: Encoding
    rhs: np.ndarray | None
    num_terms: int
    _shards: dict[Path, list[list[int]]]

    @cached_property
    def operator(self) -> SparsePauliOp:
        """The whole operator, bit for bit as :func:`~qiskit_phase.to_sparse_pauli_op` gives it."""
        num_qubits = self.encoding.num_qubits
        self._require_room("Read it by blocks, with iter_blocks().")
        builder, start = OperatorBuilder(num_qubits, self.num_terms), 0
        for terms in self._batches():
            builder.write(start, terms)
            start += len(terms.z)
        return builder.finish()

    def iter_blocks(self) -> Iterator[PauliBlock]:
        """Read the terms from disk, as :func:`~qiskit_phase.iter_pauli_blocks` yields them."""
        # A large block spans several row groups.
        for x, group in groupby(split_into_blocks(self._batches()), lambda block: block.x):
            pieces = [(block.z, block.coefficients) for block in group]
            yield PauliBlock(x, *map(np.concatenate, zip(*pieces, strict=True)))

    def _require_room(self, remedy: str) -> None:
        size = self.num_terms * term_bytes(self.encoding.num_qubits)
        require_memory(size, f"An operator of {self.num_terms:,} terms", remedy)

    def _batches(self) -> Iterator[Terms]:
        for path, groups in self._shards.items():
            with _opened(path) as file:
                _check_rows(file, groups)
                for index, (_, crc) in enumerate(groups):
                    columns = _checked_columns(file.read_row_group(index), crc)
                    yield _terms(columns, self.encoding.num_qubits)

    def __repr__(self) -> str:
        return f"<SavedOperator of {self.num_terms:,} terms on {self.encoding.num_qubits} qubits>"


def load(path: str | os.PathLike[str], *, lazy: bool = False) -> SavedOperator:
    """Open an operator that :func:`~qiskit_phase.save` wrote. Needs the extra ``parquet``.

    Args:
        path: The file, or the folder of shards.
        lazy: Leave the terms on disk until they are asked for, and check them then. An operator
            that is too large for memory can be read this way, with ``iter_blocks``.

    Raises:
        FileNotFoundError: There is nothing at ``path``.
        ValueError: It is damaged, lacks a shard, has a newer format, or cannot fit in memory.

    >>> from tempfile import TemporaryDirectory
    >>> from qiskit_phase import save
    >>> with TemporaryDirectory() as folder:
    ...     summary = save([[2.0, -1.0], [-1.0, 2.0]], f"{folder}/spring.parquet")
    ...     load(f"{folder}/spring.parquet").operator.to_list()
    [('I', (2+0j)), ('X', (-1+0j))]
    """
    pa, pq = _format.arrow()
    source = Path(path).absolute()
    source.stat()
    sharded = source.is_dir()
    with _opened(source / _format.DOFS_FILE if sharded else source) as file:
        metadata = file.metadata.metadata or {}
        header = _header(metadata, source)
        if not sharded:
            if _format.DOFS_KEY.encode() not in metadata:
                raise ValueError("it has no table of DoFs; for shards, load their folder")
            embedded = base64.b64decode(metadata[_format.DOFS_KEY.encode()], validate=True)
            file = pq.ParquetFile(pa.BufferReader(embedded))
        encoding, rhs = _dofs(file, header)
        names = [source / _format.shard_name(index) for index in range(len(header["shards"]))]
        shards = dict(zip(names if sharded else [source], header["shards"], strict=True))
    for shard, groups in shards.items():
        with _opened(shard) as file:
            _check_rows(file, groups)
    num_terms = sum(rows for groups in shards.values() for rows, _ in groups)
    saved = SavedOperator(encoding, rhs, num_terms, shards)
    if not lazy:
        saved._require_room("Read it by blocks, with load(path, lazy=True).iter_blocks().")
        _ = saved.operator
    return saved


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a Parquet file, and report whatever goes wrong inside as damage to it."""
    pa, pq = _format.arrow()
    remedy = "Copy it again, or save the operator again."
    if not path.is_file():
        raise ValueError(f"The saved operator is not whole: {str(path)!r} is missing. {remedy}")
    path.open("rb").close()
    try:
        with pa.OSFile(str(path)) as raw:
            yield pq.ParquetFile(raw)
    except (_Refusal, MemoryError):
        raise
    except (
        pa.ArrowException,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        RecursionError,
    ) as error:
        raise ValueError(
            f"{str(path)!r} is damaged, or is not a saved operator ({error!r}). {remedy}"
        ) from error


def _header(metadata: dict[bytes, bytes], source: Path) -> dict[str, Any]:
    if (text := metadata.get(_format.HEADER_KEY.encode())) is None:
        raise _Refusal(
            f"{str(source)!r} is not a saved operator: it has no qiskit-phase header. "
            "If it is a shard, load the folder that holds it."
        )
    header = json.loads(text)
    if checks.integer(header["format_version"], "format_version", 1) > _format.FORMAT_VERSION:
        raise _Refusal(
            f"{str(source)!r} has format version {header['format_version']}, newer than the "
            f"{_format.FORMAT_VERSION} that this release reads. Upgrade qiskit-phase."
        )
    if int(metadata[_format.CHECKSUM_KEY.encode()]) != zlib.crc32(text):
        raise ValueError("the header does not match its checksum")
    return header


def _dofs(file: Any, header: dict[str, Any]) -> tuple[Encoding, np.ndarray | None]:
    size = checks.integer(header["num_dofs"], "num_dofs", 1)
    if sum(_group_rows(file)) != size or size > 1 << checks.MAX_QUBITS:
        raise ValueError("the table of DoFs does not have the length that the header gives")
    require_memory(64 * size, f"A table of {size:,} DoFs", "Use a larger machine.")
    columns = _checked_columns(file.read(), header["dofs_crc32"])
    qubits = {name: header[name] for name in ("num_qubits", "local_qubits")}
    rhs = _format.from_columns("load", columns)
    return Encoding(columns["address"], **qubits), None if rhs is None else rhs.copy()


def _group_rows(file: Any) -> list[int]:
    return [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]


def _check_rows(file: Any, groups: list[list[int]]) -> None:
    rows = _group_rows(file)
    if rows != [size for size, _ in groups] or max(rows, default=0) > _format.MAX_GROUP_ROWS:
        raise ValueError("its row groups are not those that the header lists")


def _checked_columns(table: Any, crc: int) -> Columns:
    columns = {name: table[name].to_numpy() for name in table.column_names}
    for name, values in columns.items():
        if name not in _format.COLUMNS or values.dtype != _format.COLUMNS[name]:
            raise ValueError(f"it has the column {name!r} of type {values.dtype}")
    if _format.checksum(columns) != crc:
        raise ValueError("its values do not match their checksum")
    return columns


def _terms(columns: Columns, num_qubits: int) -> Terms:
    x, z, coefficients = columns["x"], columns["z"], _format.from_columns("coefficient", columns)
    if coefficients is None or np.bitwise_or.reduce(x | z) >> num_qubits:
        raise ValueError(f"its rows are not terms on {num_qubits} qubits")
    ends = np.append(np.flatnonzero(np.diff(x)) + 1, len(x))
    return Terms(x[ends - 1], ends, z.copy(), coefficients)
