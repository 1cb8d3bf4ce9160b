"""A program that copies the arrays of a file to its output, for ``isolated.py`` to run.

It imports nothing of this package, so that it starts quickly.
"""

import contextlib
import faulthandler
import importlib
import io
import json
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

Items = Iterator[tuple[str, Any]]


def hdf5(path: str, pattern: str, allowance: int) -> Items:
    """Yield the datasets whose paths match, and attributes as ``path@name``."""
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)  # This follows no link to another file.
        for name in filter(re.compile(pattern).fullmatch, names):
            item = file[name]
            for key in item.attrs:
                if item.attrs.get_id(key).dtype.kind in "iufS":
                    yield f"{name}@{key}", item.attrs[key]
            if not isinstance(item, h5py.Dataset):
                continue
            if item.external or item.is_virtual:
                raise ValueError(f"the dataset {name} is stored in another file")
            if item.id.get_storage_size() and not item.dtype.hasobject:
                allowance = _spend(allowance, item.nbytes)
                yield name, item[()]


def netcdf(path: str, pattern: str, allowance: int) -> Items:
    """Yield the variables of a classic netCDF file as :func:`hdf5` does."""
    import netCDF4

    # The library reads zeros past the end of a file. What two paddings change is missing.
    data = Path(path).read_bytes()
    with (
        netCDF4.Dataset("zeros", memory=data + b"\x00" * 8192) as file,
        netCDF4.Dataset("ones", memory=data + b"\x01" * 8192) as twin,
    ):
        for dataset in (file, twin):
            dataset.set_auto_maskandscale(False)
            dataset.set_auto_chartostring(False)
        for name in filter(re.compile(pattern).fullmatch, file.variables):
            item = file[name]
            allowance = _spend(allowance, int(item.size) * item.dtype.itemsize)
            values = item[...]
            if values.tobytes() != twin[name][...].tobytes():
                raise ValueError(f"the file ends within {name}")
            yield name, values
            for key in item.ncattrs():
                yield f"{name}@{key}", item.getncattr(key)


def matlab(path: str, pattern: str, allowance: int) -> Items:
    """Yield the arrays of a MAT-file up to version 7, in the layout of version 7.3."""
    from scipy import io, sparse

    def flatten(name: str, value: Any) -> Items:
        if sparse.issparse(value):
            if value.format == "coo":
                _spend(allowance, 8 * value.shape[1])
            value = value.tocsc()
            yield f"{name}@MATLAB_sparse", value.shape[0]
            yield from {f"{name}/data": value.data, f"{name}/ir": value.indices}.items()
            yield f"{name}/jc", value.indptr
        elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from flatten(f"{name}/{field}", value[field].item())
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            yield name, value.T

    for name, value in io.loadmat(path, appendmat=False).items():
        if not name.startswith("__"):
            yield from flatten(name, value)


def meshio(path: str, pattern: str, allowance: int) -> Items:
    """Yield the parts of a mesh in the format named ``pattern``, and what meshio said of it."""
    from meshio._helpers import reader_map

    with contextlib.redirect_stderr(io.StringIO()) as remarks:
        mesh = reader_map[pattern](path)
    yield from {"points": mesh.points, "remarks": remarks.getvalue()}.items()
    for index, block in enumerate(mesh.cells):
        yield f"cells/{index}/{block.type}", block.data
    for group in ("cell_sets", "cell_data"):
        for name, parts in getattr(mesh, group).items():
            for index, part in enumerate(parts):
                yield f"{group}/{index}/{name}", part
    for group in ("point_sets", "point_data", "field_data"):
        for name, part in getattr(mesh, group).items():
            yield f"{group}//{name}", part


def meshioplusplus(path: str, pattern: str, allowance: int) -> Items:
    """Yield the cells, fields and groups that the module ``pattern`` reads, and all it printed."""
    from meshioplusplus._facets import _CELL_FACES

    with tempfile.TemporaryFile() as remarks:  # Its compiled part prints past sys.stderr.
        errors = os.dup(2)
        os.dup2(remarks.fileno(), 2)
        try:
            mesh = importlib.import_module(f"meshioplusplus.{pattern}").read(path)
        finally:
            sys.stderr.flush()
            os.dup2(errors, 2)
        remarks.seek(0)
        yield "remarks", remarks.read(1 << 16).decode(errors="replace")
    yield "points", mesh.points
    for index, block in enumerate(mesh.cells):
        ragged = isinstance(block.data, list) or block.type.startswith("poly")
        yield f"cells/{index}/{block.type}", np.zeros((1, 1)) if ragged else block.data
        for name, parts in mesh.cell_data.items():
            if not ragged and parts[index].dtype.kind in "iu":
                yield f"field/{index}/{name}", parts[index]
    starts = np.cumsum([0, *(len(block.data) for block in mesh.cells)])
    for index, region in enumerate(mesh.regions):
        if region.kind != "side":
            yield f"{region.kind}/{index}/{region.name}", region.entries
            continue
        sides: dict[str, list[np.ndarray]] = {}
        for cell, side in region.entries:
            block = mesh.cells[owner := starts.searchsorted(cell, "right") - 1]
            nodes = block.data[cell - starts[owner]]
            if block.type in _CELL_FACES:
                kind, _, columns = _CELL_FACES[block.type][side]
                sides.setdefault(kind, []).append(nodes[list(columns)])
            else:  # A segment on a shell is that shell.
                sides.setdefault(block.type, []).append(nodes)
        for kind, rows in sides.items():
            yield f"{kind}/{index}/{region.name}", rows


def _spend(allowance: int, size: int) -> int:
    if size > allowance:
        raise ValueError(f"an array claims {size:,} bytes, far more than the file holds")
    return allowance - size


def _limit_memory(size: int) -> None:
    import psutil

    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        with contextlib.suppress(OSError, ValueError):  # A lower limit is already in force.
            process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + size,) * 2)


def main() -> None:
    """Answer the request on the standard input: a line of JSON, then an array for each name."""
    request = json.load(sys.stdin)
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints stays out of the answer.
    importlib.import_module(request["library"])
    _limit_memory(request["memory"])
    faulthandler.dump_traceback_later(request["seconds"], exit=True, file=os.dup(2))
    reader = {
        function.__name__: function for function in (hdf5, netcdf, matlab, meshio, meshioplusplus)
    }
    arrays, error = {}, None
    try:
        for name, value in reader[request["reader"]](*request["arguments"]):
            if not (array := np.asarray(value)).dtype.hasobject:
                arrays[name] = array
    except Exception as fault:
        arrays, error = {}, f"{type(fault).__name__}: {fault}"
    answer = io.BytesIO()
    for array in arrays.values():
        np.save(answer, array, allow_pickle=False)
    with output:
        output.write(json.dumps({"names": list(arrays), "error": error}).encode() + b"\n")
        output.write(answer.getbuffer())


if __name__ == "__main__":
    main()
