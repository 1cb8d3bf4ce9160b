import gzip
import io

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import random_matrix

from qiskit_phase.fem import read_array, read_matrix

MATRIX = np.array([[4.0, -1.5, 0], [0, 2e-30, 7], [-1e20, 0, 1]])
BANNER = "%%MatrixMarket matrix coordinate real"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("matrices")


def matrix_of_field(seed, field, symmetry):
    """A matrix that Matrix Market stores in this way, with values that text holds exactly."""
    size = 2 + seed % 5
    matrix = random_matrix(size, "complex" if field == "complex" else "real", 0.6, seed)
    matrix = (np.round(4 * matrix) + 40 * np.eye(size, k=-1)) / (1 if field == "integer" else 8)
    mirror = {"symmetric": matrix.T, "hermitian": matrix.conj().T, "skew-symmetric": -matrix.T}
    matrix = matrix + mirror.get(symmetry, 0)
    return {"integer": matrix.real.astype(int), "pattern": 1.0 * (matrix != 0)}.get(field, matrix)


KINDS = st.sampled_from(
    [
        (f, s)
        for f in ("real", "integer", "complex")
        for s in ("general", "symmetric", "skew-symmetric")
    ]
    + [("complex", "hermitian"), ("pattern", "general"), ("pattern", "symmetric")]
)


@given(st.integers(0, 10**6), KINDS, st.booleans(), st.booleans())
def test_matrix_market_as_scipy_writes_it(folder, seed, kind, dense, packed):
    matrix, stream = matrix_of_field(seed, *kind), io.BytesIO()
    stored = matrix if dense and kind[0] != "pattern" else sparse.coo_array(matrix)
    scipy.io.mmwrite(stream, stored, field=kind[0], symmetry=kind[1], comment="é")
    path = folder / ("a.MTX.gz" if packed else "a.mtx")
    path.write_bytes(gzip.compress(stream.getvalue()) if packed else stream.getvalue())
    np.testing.assert_array_equal(read_matrix(path).toarray(), matrix)


def test_matrix_market_as_people_save_it(write):
    text = (
        f"\ufeff{BANNER.upper()} Symmetric\n% é\n\n2 2 3\n1 1 1.5D+03\n\n1\t2  -2.5-101 \n1 1 +1\n"
    )
    for encoding in ("utf-8", "utf-16-le"):
        path = write("größe 1.mtx", text.replace("\n", "\r\n").encode(encoding))
        assert read_matrix(path).toarray().tolist() == [[1501, -2.5e-101], [-2.5e-101, 0]]


# A Fortran format, how many fields it has a line, and how it writes one.
FORMATS = [
    ("(4E20.12)", 4, "{:20.12E}".format),
    ("(1P3D24.15)", 3, lambda value: f"{value:24.15E}".replace("E", "D")),
    ("(1P,5E13.6)", 5, "{:13.6E}".format),  # Negative values touch.
    ("(10F7.3)", 10, "{:7.3f}".format),
    ("(2P,4F12.3)", 4, lambda value: f"{100 * value:12.3f}"),
    ("(3(1X,ES19.10E3))", 3, lambda value: f"{value:20.10E}".replace("E+", "E ")),
]


def boeing(code, sizes, pointers, indices, values, style=FORMATS[0]):
    def lines(numbers, each, show):
        starts = range(0, len(numbers), each)
        return ["".join(map(show, numbers[start : start + each])) for start in starts]

    parts = [lines(pointers, 5, "{:2}".format), lines(indices, 7, str), lines(values, *style[1:])]
    counts = [sum(map(len, parts)), *map(len, parts)]
    header = ["A title".ljust(72) + "KEY", "".join(f"{count:14}" for count in counts)]
    header.append(code.ljust(14) + "".join(f"{size:14}" for size in sizes))
    header.append(f"{'(5I2)':16}{'(7I1)':16}{style[0] if len(values) else ''}")
    return "\n".join([*header, *parts[0], *parts[1], *parts[2], ""])


@given(st.integers(0, 10**6), KINDS, st.sampled_from(FORMATS))
def test_harwell_boeing_in_every_type_and_format(folder, seed, kind, style):
    matrix = matrix_of_field(seed, *kind)
    stored = sparse.csc_array(matrix if kind[1] == "general" else np.tril(matrix))
    code = kind[0][0] + {"general": "u", "skew-symmetric": "z"}.get(kind[1], kind[1][0]) + "a"
    values = {"complex": stored.data.astype(complex).view(float), "pattern": []}.get(
        kind[0], stored.data
    )
    sizes = (*matrix.shape, stored.nnz, 0)
    path = folder / f"a.{code}"
    path.write_text(boeing(code, sizes, stored.indptr + 1, stored.indices + 1, values, style))
    np.testing.assert_allclose(read_matrix(path).toarray(), matrix, rtol=1e-15)


def test_harwell_boeing_as_scipy_writes_it(tmp_path):
    scipy.io.hb_write(str(tmp_path / "a.hb"), sparse.csc_array(MATRIX))
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.hb").toarray(), MATRIX)


def test_element_matrices_are_summed(write):
    path = write("a.rb", boeing("RSE", (3, 2, 4, 6), [1, 3, 5], [1, 2, 3, 2], [1, 2, 3, 4, 5, 6]))
    assert read_matrix(path).toarray().tolist() == [[1, 2, 0], [2, 9, 5], [0, 5, 4]]
    path = write("b.rb", boeing("RUE", (2, 1, 2, 4), [1, 3], [2, 1], [1, 2, 3, 4]))
    assert read_matrix(path).toarray().tolist() == [[4, 2], [3, 1]]


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_archives(tmp_path, form):
    sparse.save_npz(tmp_path / "a.npz", sparse.coo_array(MATRIX).asformat(form))
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.npz").toarray(), MATRIX)


@pytest.mark.parametrize("matrix", [MATRIX.T, MATRIX.astype(">f8") * 1j, MATRIX > 0])
def test_numpy_arrays(tmp_path, matrix):
    np.save(tmp_path / "a.npy", matrix)
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.npy").toarray(), matrix)


def test_one_of_several_arrays(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, K=MATRIX, f=[1, 2, 3], scale=[[2.0]], title="beam")
    np.testing.assert_array_equal(read_matrix(path).toarray(), MATRIX)
    assert read_array(path, variable="f").tolist() == [1, 2, 3]
    np.savez(path, K=MATRIX, M=np.eye(3))
    with pytest.raises(ValueError, match=r"several arrays. Choose one of 'K' \(3, 3\), 'M'"):
        read_matrix(path)
    with pytest.raises(ValueError, match="no array 'k'"):
        read_matrix(path, variable="k")


def test_matlab_files(tmp_path):
    path = tmp_path / "a.mat"
    problem = {"A": sparse.csc_array(MATRIX * 1j), "name": "beam", "b": np.ones((3, 1))}
    scipy.io.savemat(path, {"Problem": problem, "xy": MATRIX[:, :2]}, do_compression=True)
    np.testing.assert_array_equal(read_matrix(path).toarray(), MATRIX * 1j)
    np.testing.assert_array_equal(read_array(path, variable="xy"), MATRIX[:, :2])


def test_matlab_files_of_version_7_3(tmp_path):
    h5py, stored = pytest.importorskip("h5py"), sparse.csc_array(MATRIX)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["K/data"], file["K/ir"], file["K/jc"] = stored.data, stored.indices, stored.indptr
        file["K"].attrs["MATLAB_sparse"] = np.uint64(3)
        file["f"] = [[1.0, 2.0, 3.0]]
    np.testing.assert_array_equal(read_matrix(tmp_path / "a.mat").toarray(), MATRIX)


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("f.txt", "# load\n1\n2.5D0\n", [1, 2.5]),
        ("f.csv", "1,2.5\r\n", [1, 2.5]),
        ("f.csv", 'x1;x2\n"1";2\n3;4\n', [[1, 2], [3, 4]]),
        ("f.mtx", "%%MatrixMarket matrix array real general\n2 1\n1\n0\n", [1, 0]),
        ("f.mtx", "%%MatrixMarket vector coordinate real general\n3 1\n2 5\n", [0, 5, 0]),
    ],
)
def test_vectors_and_coordinates(write, name, text, values):
    assert read_array(write(name, text)).tolist() == values


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mtx", f"{BANNER} symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both sides of the diagonal"),
        ("a.mtx", f"{BANNER} skew-symmetric\n2 2 1\n1 1 1\n", "diagonal"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n0 1 1\n", "count from 1"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1.5 1 1\n", "1.5 where a count or an index"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1 1 1\n2 2 1\n", "claims 1 entries, but it holds 2"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1 1 1 2\n", "An entry needs 3 numbers"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1 1 1,5\n", "decimal point"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1 1 1.5x\n", "'1.5x' where a number"),
        ("a.mtx", f"{BANNER} general\n2 2 1\n1 1 inf\n", "infinity"),
        ("a.mtx", f"{BANNER} lower\n2 2 0\n", "'lower', not one of"),
        ("a.mtx", "%%MatrixMarket matrix\n2 2 0\n", "add that line"),
        ("a.rua", boeing("RUA", (2, 2, 2, 0), [1, 3, 2], [1, 2], [1, 2]), "column pointers"),
        ("a.mat", "Octave-1-L\0", "save -v7"),
        ("a.csv", "1.5;2,5\n", "decimal point"),
        ("a.csv", "1,,2\n", "empty field"),
        ("a.txt", "1 2\n3\n", "each row needs 2 numbers"),
        ("a.xlsx", "PK", "extension"),
    ],
    ids=lambda value: value[-12:],
)
def test_faults_are_named(write, name, text, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read_array(write(name, text))


def test_indices_of_an_archive_are_not_trusted(tmp_path):
    parts = {"data": [1.0], "indices": [10**6], "indptr": [0, 1, 1]}
    np.savez(tmp_path / "a.npz", format="csr", shape=[2, 2], **parts)
    with pytest.raises(ValueError, match=r"a\.npz.*indices"):
        read_matrix(tmp_path / "a.npz")
