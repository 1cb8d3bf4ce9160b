"""Files that are cut, corrupted or out to mislead."""

import gzip
import io
import os
import pickle
import re
import struct
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase.fem import read_matrix
from qiskit_phase.io._files import file, isolated

MESHES = {
    "text41.msh": {"file_format": "gmsh", "binary": False},
    "binary41.msh": {"file_format": "gmsh", "binary": True},
    "text22.msh": {"file_format": "gmsh22", "binary": False},
    "binary22.msh": {"file_format": "gmsh22", "binary": True},
    "text.vtk": {"file_format": "vtk42", "binary": False},
    **{f"text.{end}": {"binary": False} for end in ("vtu", "stl", "ply")},
    **{f"binary.{end}": {"binary": True} for end in ("vtk", "vtu", "stl", "ply")},
    **{f"a.{end}": {} for end in ("inp", "bdf", "mesh", "meshb", "off", "obj")},
    "a.xdmf": {"data_format": "XML"},
}
MATRICES = {
    "a.mtx": lambda path, matrix: scipy.io.mmwrite(path, matrix),
    "a.rua": lambda path, matrix: scipy.io.hb_write(str(path), matrix),
    "a.npz": sparse.save_npz,
    "a.npy": lambda path, matrix: np.save(path, matrix.toarray()),
    "a.mat": lambda path, matrix: scipy.io.savemat(path, {"K": matrix}),
}
WORDS = [b"-1", b"0", b"99999999999", b"1e400", b"nan", b"", b"\x1b[2J", b"\xff\xff\xff\x7f", b"\n"]


@pytest.fixture
def sample(box, export, free, tmp_path):
    def make(name):
        mesh = box("triangle", bend=0.1)
        if name not in MATRICES:
            return export(mesh, name, **MESHES.get(name, {}))
        MATRICES[name](tmp_path / name, free(mesh).matrix.tocsc())
        return tmp_path / name

    return make


def outcome(path):
    """The matrix of a file, or ``None`` for a refusal; and whether there was a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if path.name in MATRICES:
                result = read_matrix(path)
            else:
                result = qp.poisson(path, dirichlet=None, ordering="natural").matrix
        except ValueError as error:
            result = str(error)
    if isinstance(result, str):
        assert path.name in result
        assert result.isprintable()
        return None, False
    return result, any(issubclass(warning.category, UserWarning) for warning in caught)


def corrupted(data, rng):
    start = rng.integers(len(data))
    words = [match.span() for match in re.finditer(rb"\d+", data)] or [(0, 1)]
    first, last = words[rng.integers(len(words))]
    return [
        data[:start] + rng.bytes(4) + data[start + 4 :],
        data[:start] + data[start + rng.integers(1, 30) :],
        data[:start] + data[max(0, start - 30) :],
        data[:start] + bytes(len(data) - start),
        data[:first] + WORDS[rng.integers(len(WORDS))] + data[last:],
    ][rng.integers(5)]


@pytest.mark.parametrize("name", [*MESHES, "a.mtx", "a.rua", "a.npz", "a.npy"])
def test_a_cut_file_is_never_silently_another(sample, name):
    path = sample(name)
    data, (whole, _) = path.read_bytes(), outcome(path)
    line_ends = [match.end() for match in re.finditer(rb"\n", data)]
    anywhere = np.random.default_rng(0).integers(len(data), size=20).tolist()
    for size in {0, *line_ends[-30:], *anywhere, *range(len(data) - 12, len(data))}:
        path.write_bytes(data[:size])
        found, warned = outcome(path)
        if found is None or (found.shape == whole.shape and (found != whole).nnz == 0):
            continue
        # A list of cells with no count and no end is a valid file once it has used every point.
        undetectable = (
            name in ("a.inp", "a.obj") and size in line_ends and found.shape == whole.shape
        )
        assert warned or undetectable, size


@pytest.mark.parametrize("name", [*MESHES, *MATRICES, "a.med", "a.exo"])
def test_a_corrupted_file_gives_a_result_or_a_value_error(sample, capfd, name):
    slow = name in ("a.mat", "a.med", "a.exo")  # Each takes a process.
    if slow:
        pytest.importorskip("h5py")
        pytest.importorskip("netCDF4")
    path, rng = sample(name), np.random.default_rng(1)
    data, refused = path.read_bytes(), 0
    capfd.readouterr()
    for content in [data[:-40], *(corrupted(data, rng) for _ in range(2 if slow else 60))]:
        path.write_bytes(content)
        refused += outcome(path)[0] is None
    assert refused
    assert capfd.readouterr() == ("", "")


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


MANY = b"900000000"
MARKET = b"%%MatrixMarket matrix "
LIES = {
    "entries.mtx": MARKET + b"coordinate real general\n9 9 " + MANY + b"\n1 1 1\n",
    "size.mtx": MARKET + b"coordinate real general\n%s %s 1\n1 1 1\n" % (MANY, MANY),
    "dense.mtx": MARKET + b"array real symmetric\n50000 50000\n1\n",
    "a.rua": b"t\n3 1 1 1\nRUA 1 %s 1 0\n(9I2) (9I2) (9F4.1)\n 1 2\n 1\n 1.0\n" % MANY,
    "a.npy": npy_header((30000, 30000)) + bytes(8),
    "a.msh": b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n%s 1 1 1\n$EndNodes\n" % MANY,
    "a.vtk": b"# vtk\nt\nBINARY\nDATASET POLYDATA\nPOINTS %s float\n" % MANY,
    "grid.vtk": b"# vtk\nt\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\n",
    "a.mesh": b"Dimension 3\nVertices\n%s\n0 0 0 0\nEnd\n" % MANY,
    "a.stl": bytes(80) + struct.pack("<I", int(MANY)) + bytes(50),
    "a.off": b"OFF\n%s 1 0\n0 0 0\n" % MANY,
    "a.ply": b"ply\nformat binary_big_endian 1.0\nelement vertex %s\nproperty float x\n"
    b"end_header\n12345678" % MANY,
}


@pytest.mark.parametrize("name", LIES)
def test_a_lying_header_takes_no_memory(write, name):
    path = write(name, LIES[name])
    reader = read_matrix if path.suffix in (".mtx", ".rua", ".npy") else qp.read_mesh
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{name}.*claims"):
            reader(path)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_limits_on_size_and_expansion(write, tmp_path, monkeypatch):
    monkeypatch.setattr(file, "FREE_BYTES", 10**5)
    np.savez_compressed(tmp_path / "a.npz", K=np.zeros((1000, 1000)))
    for path in (write("a.mtx.gz", gzip.compress(b"0" * 10**7)), tmp_path / "a.npz"):
        with pytest.raises(ValueError, match="claims to expand to"):
            read_matrix(path)
    monkeypatch.setattr(file, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="It has 101 B, and the limit is 100 B"):
        qp.read_mesh(write("a.obj", b"#" * 101))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_nothing_is_unpickled(tmp_path, write):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", format="csr", shape=[1, 1], data=trap)
    for path in (tmp_path / "a.npy", write("b.npy", pickle.dumps(trap[0])), tmp_path / "a.npz"):
        with pytest.raises(ValueError, match=path.name):
            read_matrix(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("target", ["../secret", "{}/secret", "link"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.inp", "*Include, input={}\n"),
        ("a.inp", "*Node, input={}\n"),
        ("a.bdf", "INCLUDE '{}'\n"),
        (
            "a.xdmf",
            "<Xdmf><Domain><Grid><Topology><DataItem/></Topology><Geometry>"
            "<DataItem Format='Binary'>{}</DataItem></Geometry></Grid></Domain></Xdmf>",
        ),
    ],
)
def test_no_file_outside_the_folder_is_opened(write, tmp_path, name, text, target):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "link").symlink_to(write("secret", "1 2 3\n"))
    with pytest.raises(ValueError, match="outside its folder"):
        qp.read_mesh(write(f"model/{name}", text.format(target.format(tmp_path))))


def test_a_reader_that_hangs_is_stopped(write, monkeypatch):
    monkeypatch.setattr(isolated, "SECONDS", 0.3)
    text = "TIN (" + "((100 100 100, 200 100 100, 100 200 100, 100 100 100)), " * 9
    with pytest.raises(ValueError, match=r"a\.wkt.*did not finish"):
        qp.read_mesh(write("a.wkt", text))  # meshio's pattern backtracks for ever.


def test_a_last_number_without_a_line_end(write):
    header = "%%MatrixMarket matrix array real general\n"
    column = header + "5 1\n" + "1.250e+03\n" * 4
    with pytest.raises(ValueError, match=r"cut off within its last number, '1\.250e\+0'"):
        read_matrix(write("a.mtx", column + "1.250e+0"))
    assert outcome(write("a.mtx", column + "1.250e+03"))[1] is False
    with pytest.warns(UserWarning, match="no line end"):
        assert read_matrix(write("a.mtx", header + "1 1\n12"))[0, 0] == 12


@pytest.mark.parametrize(("name", "closing"), [("a.obj", "# end"), ("a.inp", "** end")])
def test_many_unused_points_at_an_open_end_are_a_cut(sample, write, name, closing):
    lines = sample(name).read_text().splitlines(keepends=True)[:-6]
    with pytest.raises(ValueError, match=r"5 of its 9 points.*cut off"):
        qp.read_mesh(write(name, "".join(lines)))
    assert qp.read_mesh(write(name, "".join(lines) + closing)).num_cells == 2


def test_what_is_not_a_mesh_file(write, tmp_path):
    with pytest.raises(FileNotFoundError):
        qp.read_mesh(tmp_path / "absent.msh")
    for path, message in [
        (tmp_path, "folder"),
        (write("a.msh", " \n"), "empty"),
        (write("a.geo", 'SystemCall "true";\n'), "'.geo' .* supported format"),
        (write("b.msh", 'SystemCall "true";\n'), "not a Gmsh mesh"),
        (write("a.mtx", "1"), "Use read_matrix"),
        (write("a.vtk", "version https://git-lfs\n"), "Git LFS"),
    ]:
        with pytest.raises(ValueError, match=message):
            qp.read_mesh(path)
