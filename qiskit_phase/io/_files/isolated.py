"""Libraries that may crash, hang or print on a damaged file, run in a process of their own."""

import io
import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase._support.optional import install_hint
from qiskit_phase._support.resources import available_memory
from qiskit_phase.io._files.file import File, decode_name

SECONDS = 10.0
"""The time that a library gets for a file, besides a second for each megabyte."""

_LIBRARIES = {
    "hdf5": "h5py",
    "netcdf": "netCDF4",
    "matlab": "scipy.io",
    "meshio": "meshio",
    "meshioplusplus": "meshioplusplus",
}


def read_arrays(file: File, reader: str, pattern: str = ".*") -> dict[str, np.ndarray]:
    """Return what the function of ``child.py`` named ``reader`` yields for a file."""
    library = _LIBRARIES[reader]
    if find_spec(library.partition(".")[0]) is None:
        raise Refusal(f"This format needs {library}. {install_hint(library)}")
    seconds = SECONDS + file.size / 1e6
    request = {
        "reader": reader,
        "library": library,
        "arguments": [str(file.path.absolute()), pattern, file.allowance],
        "seconds": seconds,
        "memory": min(4 * file.allowance, available_memory()),
    }
    result = subprocess.run(
        [sys.executable, str(Path(__file__).with_name("child.py"))],
        input=json.dumps(request).encode(),
        capture_output=True,
        env={
            **os.environ,
            "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))),
            "COLUMNS": "1000",  # A library's remark stays on one line.
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "HDF5_USE_FILE_LOCKING": "FALSE",
        },
        check=False,
    )
    if b"Timeout (" in result.stderr:
        raise ValueError(f"{library} did not finish reading it in {seconds:.0f} seconds.")
    if result.returncode:
        last = decode_name(result.stderr.strip().rpartition(b"\n")[2][:200])
        raise ValueError(f"{library} crashed on it (status {result.returncode}, {last!r}).")
    answer = io.BytesIO(result.stdout)
    header = json.loads(answer.readline())
    if header["error"]:
        raise ValueError(f"{library} cannot read it, and reports {header['error'][:200]!r}.")
    return {name: np.load(answer, allow_pickle=False) for name in header["names"]}


def text_of(characters: np.ndarray) -> str:
    """Return a name that is stored as a string, or as an array of characters."""
    if characters.dtype.kind == "U":
        return str(characters).strip()
    return decode_name(characters.tobytes().partition(b"\0")[0]).strip()
