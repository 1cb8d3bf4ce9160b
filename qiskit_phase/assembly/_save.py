"""Write an operator to Parquet as a stream, all or nothing."""

import base64
import os
import secrets
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_phase._phase.plan import DEFAULT_RTOL, Measure, Plan
from qiskit_phase._support import atomic, checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly import _format
from qiskit_phase.assembly._format import Columns
from qiskit_phase.assembly._planning import plan_for
from qiskit_phase.assembly._summary import Summary, summary_of
from qiskit_phase.assembly._tasks import DEFAULT_IN_FLIGHT, TASK_TERMS, Workers
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import ProblemOrMatrix

_SHARD_TERMS = 1 << 24

_Groups = list[tuple[int, int]]
"""The rows and the checksum of each row group of a file."""
_Batch = tuple[Measure, list[tuple[Columns, int]]]


def save(
    problem: ProblemOrMatrix,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    rtol: float = DEFAULT_RTOL,
    threads: int | None = None,
    executor: Executor | None = None,
    max_in_flight: int = DEFAULT_IN_FLIGHT,
    progress: bool = False,
) -> Summary:
    """Stream the operator's terms to Parquet, with its encoding and its load vector.

    ``path`` becomes one file; with an executor, or above 2^21 DoFs, it becomes a folder of shards.
    Either appears whole or not at all. A real term takes about 8 bytes. Needs the extra
    ``parquet``.

    Args:
        problem: A problem or a bare matrix, as for :func:`~qiskit_phase.to_sparse_pauli_op`.
        path: Where to write. An executor's workers must see it under the same absolute name.
        overwrite: Replace a file, or a folder that ``save`` wrote.
        rtol: As for :func:`~qiskit_phase.summarize`.
        threads: As there.
        executor: As there. Each task writes its own shard.
        max_in_flight: As there.
        progress: As there.

    Returns:
        The summary of what was written.

    Raises:
        FileExistsError: ``path`` exists, and may not be replaced.
        OSError: The write failed, as on a full disk. Nothing has changed.
    """
    _format.arrow()
    workers = Workers(threads, executor, max_in_flight, progress)
    target = atomic.check_target(path, overwrite)
    if target.is_dir() and (foreign := _foreign_names(target)):
        raise FileExistsError(
            f"{str(target)!r} is a folder that holds {foreign[0]!r}, which is no part of a saved "
            "operator, so it is not replaced. Choose another name."
        )
    plan = plan_for(problem, rtol, "auto")
    header, dofs = _describe(problem, plan)
    with atomic.staged(target, overwrite) as stage:
        if executor is None and header["num_dofs"] <= _format.MAX_EMBEDDED_DOFS:
            measures = _write_file(stage, plan, header, dofs, workers)
        else:
            measures = _write_folder(stage, plan, header, dofs, workers)
    return summary_of(plan, measures)


def _foreign_names(folder: Path) -> list[str]:
    """List what a folder holds beside the files of a saved operator."""
    names = sorted(os.listdir(folder))
    if _format.DOFS_FILE not in names:
        return names  # Other programs name their shards as we do.
    return [n for n in names if n != _format.DOFS_FILE and not _format.SHARD_NAME.fullmatch(n)]


def _describe(problem: ProblemOrMatrix, plan: Plan) -> tuple[dict[str, Any], Columns]:
    """Return the header, but for its shards, and the table of DoFs."""
    local = 0
    if isinstance(problem, Problem):
        local, dofs = problem.encoding.local_qubits, {"address": problem.encoding.addresses}
        dofs |= {} if problem.rhs is None else _format.to_columns("load", problem.rhs)
    else:
        size = checks.square_matrix(problem).shape[0]
        require_memory(16 * size, f"A table of {size:,} DoFs", "Use a smaller matrix.")
        dofs = {"address": np.arange(size, dtype=np.int64)}
    header = {
        "num_qubits": plan.blocks.num_qubits,
        "local_qubits": local,
        "num_dofs": len(dofs["address"]),
        "dofs_crc32": _format.checksum(dofs),
    }
    return header, dofs


def _write_file(
    path: Path, plan: Plan, header: dict[str, Any], dofs: Columns, workers: Workers
) -> list[Measure]:
    pa, _ = _format.arrow()
    embedded = pa.BufferOutputStream()
    _write_dofs(embedded, dofs, {})
    with pa.OSFile(str(path), "wb") as sink, _terms_writer(sink, plan) as writer:
        # If the write fails, the bar goes before the error is shown.
        with closing(workers.map(_prepare, workers.split(plan), "Saving")) as batches:
            measures, groups = _write_terms(writer, batches)
        writer.add_key_value_metadata(
            _format.header_metadata(header | {"shards": [groups]})
            | {_format.DOFS_KEY: base64.b64encode(embedded.getvalue()).decode()}
        )
    return measures


def _write_folder(
    folder: Path, plan: Plan, header: dict[str, Any], dofs: Columns, workers: Workers
) -> list[Measure]:
    folder.mkdir()
    share = int(plan.blocks.max_terms().sum()) // 32
    parts = workers.split(plan, min(_SHARD_TERMS, max(TASK_TERMS, share)))
    names = [_format.shard_name(index) for index in range(len(parts))]
    tasks = [(part, folder / name) for part, name in zip(parts, names, strict=True)]
    results = list(workers.map(_write_shard, tasks, "Saving"))
    found = set(os.listdir(folder))
    if missing := sorted(set(names) - found):
        raise OSError(f"A worker wrote {missing[0]!r}, but it is not here. {_shared(folder)}")
    for name in found - set(names):  # From a worker that died, whose task another has done.
        (folder / name).unlink(missing_ok=True)
    metadata = _format.header_metadata(header | {"shards": [groups for _, groups in results]})
    with _format.arrow()[0].OSFile(str(folder / _format.DOFS_FILE), "wb") as sink:
        _write_dofs(sink, dofs, metadata)
    atomic.flush(folder / _format.DOFS_FILE)
    return [row for measures, _ in results for row in measures]


def _write_shard(task: tuple[Plan, Path]) -> tuple[list[Measure], _Groups]:
    """Write one shard. Running it twice, even at once, is harmless."""
    plan, path = task
    if not path.parent.is_dir():
        raise FileNotFoundError(f"A worker cannot find the folder. {_shared(path.parent)}")
    draft = path.with_name(f".{secrets.token_hex(8)}")
    with _format.arrow()[0].OSFile(str(draft), "wb") as sink, _terms_writer(sink, plan) as writer:
        result = _write_terms(writer, map(_prepare, map(plan.part, plan.blocks.spans(TASK_TERMS))))
    atomic.flush(draft)
    draft.replace(path)
    return result


def _shared(stage: Path) -> str:
    return f"{str(stage.parent)!r} must be on a file system that every worker shares."


def _prepare(plan: Plan) -> _Batch:
    """Transform a run of blocks, and return its row groups with their checksums."""
    terms = plan.terms((0, len(plan.blocks.masks)))
    groups = [(columns, _format.checksum(columns)) for columns in _format.row_groups(terms)]
    # A second transform costs little beside the write, and gives summarize's 1-norm to the bit.
    return plan.measure(), groups


def _terms_writer(sink: Any, plan: Plan) -> Any:
    masks = np.empty(0, dtype=np.int64)
    coefficients = np.empty(0, dtype=float if plan.blocks.is_hermitian else complex)
    return _format.open_writer(
        sink, {"x": masks, "z": masks} | _format.to_columns("coefficient", coefficients)
    )


def _write_terms(writer: Any, batches: Iterable[_Batch]) -> tuple[list[Measure], _Groups]:
    measures, written = [], []
    for size, groups in batches:
        measures.append(size)
        for columns, crc in groups:
            _format.write_group(writer, columns)
            written.append((len(columns["x"]), crc))
    return measures, written


def _write_dofs(sink: Any, dofs: Columns, metadata: dict[str, str]) -> None:
    with _format.open_writer(sink, dofs) as writer:
        _format.write_group(writer, dofs, _format.MAX_GROUP_ROWS)
        writer.add_key_value_metadata(metadata)
