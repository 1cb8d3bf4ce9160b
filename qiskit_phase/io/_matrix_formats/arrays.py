"""The files of NumPy, SciPy and MATLAB. Nothing is unpickled."""

import io
import math
import zipfile
from typing import TypeAlias

import numpy as np
from scipy import sparse

from qiskit_phase._support.checks import Refusal, whole
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.isolated import read_arrays, text_of
from qiskit_phase.io._files.text import require_count
from qiskit_phase.io._matrix_formats.entries import check_shape, from_columns

Array: TypeAlias = np.ndarray | sparse.sparray


def read_npy(file: File) -> np.ndarray:
    """Read one array that ``numpy.save`` wrote."""
    return _npy(file.data)


def _npy(data: bytes) -> np.ndarray:
    """Return the array; an empty one for objects. NumPy would allocate what the header claims."""
    if not data.startswith(b"\x93NUMPY"):
        raise ValueError("It does not start as a NumPy array does.")
    stream, npy = io.BytesIO(data), np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        return np.empty(0, dtype=object)
    require_count(math.prod(shape) * dtype.itemsize, len(data) - stream.tell(), "bytes of values")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="CF"[fortran])  # type: ignore[call-overload]


def read_npz(file: File) -> Array | dict[str, Array]:
    """Read the matrix of ``scipy.sparse.save_npz``, or the named arrays of ``numpy.savez``."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        file.reserve(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise Refusal("Its compression is not NumPy's. Save it with numpy.savez.")
            with archive.open(member) as stream:
                arrays[member.filename.removesuffix(".npy")] = _npy(
                    stream.read(member.file_size + 1)
                )
    if not {"format", "shape"} <= arrays.keys() or any(a.dtype.hasobject for a in arrays.values()):
        return dict(arrays)
    shape, form = tuple(whole(arrays["shape"]).tolist()), text_of(arrays["format"])
    check_shape(shape, arrays["data"].size)
    for name in arrays.keys() & {"indices", "indptr", "row", "col", "coords", "offsets"}:
        whole(arrays[name])
    matrix = sparse.load_npz(io.BytesIO(file.data))
    if form in ("csr", "csc", "bsr"):
        matrix.check_format(full_check=True)  # SciPy's kernels trust the indices.
        require_count(len(arrays["data"]), len(matrix.data), "entries")
    return matrix


def read_mat(file: File) -> dict[str, Array]:
    """Read the numeric variables of a MAT-file; a field of a struct is ``struct.field``."""
    with file.path.open("rb") as stream:
        start = stream.read(520)
    if start.startswith(b"Octave-1-"):
        raise Refusal("It is in Octave's binary format. Save it with: save -v7")
    if start.startswith(b"\x1f\x8b\x08"):
        raise Refusal("A gzipped MAT-file is not read. Unpack it first.")
    modern = b"\x89HDF" in (start[:4], start[512:516])
    arrays = read_arrays(file, "hdf5", r"[^#].*") if modern else read_arrays(file, "matlab")
    for name, array in arrays.items():
        if array.dtype.names == ("real", "imag"):
            arrays[name] = array["real"] + 1j * array["imag"]
    found: dict[str, Array] = {}
    for key, array in arrays.items():
        name, _, attribute = key.partition("@")
        if attribute == "MATLAB_sparse":
            pointers = whole(arrays[f"{name}/jc"])
            rows, values = (arrays.get(f"{name}/{part}", np.empty(0)) for part in ("ir", "data"))
            rows, values = whole(rows[: pointers[-1]]), values[: pointers[-1]]
            found[name] = from_columns(int(array.item()), pointers + 1, rows + 1, values, "general")
        elif not attribute and f"{name.rpartition('/')[0]}@MATLAB_sparse" not in arrays:
            text = text_of(arrays.get(f"{name}@MATLAB_class", np.array(""))) == "char"
            if not text and f"{name}@MATLAB_empty" not in arrays:
                found[name] = array.T  # MATLAB stores columns.
    return {name.replace("/", "."): array for name, array in found.items()}
