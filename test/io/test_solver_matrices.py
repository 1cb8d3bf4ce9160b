"""What Abaqus, PETSc and Octave write. A warning is an error here."""

import gzip
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import random_matrix

from qiskit_phase import read_array, read_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SEEDS = st.integers(0, 10**6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("solvers")


@given(SEEDS, st.booleans())
def test_abaqus_rows_go_by_node_and_then_dof(folder, seed, symmetric):
    labels = [(-2, 1), (-1, 1), (3, 1), (3, 2), (3, 6), (10, 2), (10, 11)]
    matrix = random_matrix(7, "real", 0.6, seed) + 9 * np.eye(7) + np.eye(7)[::-1]
    matrix = matrix + matrix.T if symmetric else matrix
    rng = np.random.default_rng(seed)
    rank = rng.permutation(7)  # Abaqus's triangle is that of its own order.
    lines = [
        "{},{}, {},{}, {: .17e}\n".format(*labels[i], *labels[j], matrix[i, j])
        for i, j in rng.permutation(np.argwhere(matrix))
        if not symmetric or rank[i] >= rank[j]
    ]
    (path := folder / "job_STIF1.mtx").write_text("".join(lines))
    np.testing.assert_array_equal(read_matrix(path).toarray(), matrix)
    np.testing.assert_array_equal(read_array(path, variable="dofs"), labels)


def test_abaqus_fixes_a_dof_with_a_huge_entry(write):
    for text in ("1,1, 1,1, 1e+36\n2,1, 2,1, 2.\n", "1 1 1.000e+36\n2 2 2.\n"):
        with pytest.warns(UserWarning, match="1 diagonal entries are 1e36"):
            assert read_matrix(write("a.mtx", text)).diagonal().tolist() == [1e36, 2]


def test_abaqus_loads(write):
    path = write(
        "a.mtx", "** Assembled nodal loads\n*CLOAD, REAL\n2 1.5\n*CLOAD, IMAGINARY\n1 2.\n"
    )
    assert read_array(path, shape=3).tolist() == [2j, 1.5, 0]
    with pytest.raises(ValueError, match="does not state its length"):
        read_array(path)
    with pytest.raises(ValueError, match="FORMAT=COORDINATE"):
        read_array(write("a.mtx", "*CLOAD, REAL\n2,3, 1.5\n"), shape=3)


@pytest.mark.parametrize("text", ["**\n*USER ELEMENT, NODES=2\n1, 2\n", "1, 1,1, 1,1, 2.\n"])
def test_abaqus_element_matrices_are_refused_by_name(write, text):
    with pytest.raises(ValueError, match=r"Abaqus's .*element.*\*MATRIX OUTPUT"):
        read_matrix(write("a.mtx", text))


def petsc(array, integer="i", real="d", dense=False):
    """An object as the manual pages of MatLoad and VecLoad lay it out."""
    values = array.ravel()
    if array.ndim == 1:
        head = [1211214, len(array)]
    elif dense:
        head = [1211216, *array.shape, -1]
    else:
        stored = sparse.csr_array(array)
        head = [1211216, *array.shape, stored.nnz, *np.diff(stored.indptr), *stored.indices]
        values = stored.data
    values = np.ascontiguousarray(values).view(float)
    return struct.pack(f">{len(head)}{integer}{len(values)}{real}", *head, *values)


@given(SEEDS, st.sampled_from(["real", "complex"]), st.sampled_from("iq"), st.booleans())
def test_petsc_systems(folder, seed, field, integer, dense):
    matrix = random_matrix(5, field, 0.7, seed) + np.eye(5)
    data = petsc(matrix, integer, dense=dense) + petsc(matrix[0], integer)
    (path := folder / "system").write_bytes(gzip.compress(data) if seed % 2 else data)
    np.testing.assert_array_equal(read_matrix(path).toarray(), matrix)
    np.testing.assert_array_equal(read_array(path, shape=5), matrix[0])
    np.testing.assert_array_equal(read_array(path, variable="vector"), matrix[0])


@pytest.mark.parametrize("real", ["d", "f"])
@pytest.mark.parametrize("matrix", [[[4, -1.5], [0, 3]], [[4, -1 + 1j], [0, 3]]])
def test_petsc_precisions_with_a_name_at_the_end(write, recwarn, matrix, real):
    data = petsc(np.array(matrix), real=real) + petsc(np.array([75.0, 49, 50]), real=real)
    assert read_matrix(write("a.dat", data)).toarray().tolist() == matrix
    assert real == "f" or not recwarn


def test_petsc_in_quadruple_precision_is_refused(write):
    four, minus_one = (bytes.fromhex(start).ljust(16, b"\0") for start in ("4001", "bfff"))
    with pytest.raises(ValueError, match="quadruple precision"):
        read_array(write("a.dat", struct.pack(">2i", 1211214, 2) + four + minus_one))


def test_a_cut_petsc_file_is_never_silently_another(write):
    data = petsc(np.array([[4, -1.5], [0, 3]]))
    for size in range(4, len(data)):
        with pytest.raises((ValueError, UserWarning), match="cut off"):
            read_matrix(write("a.dat", data[:size]))
    with pytest.raises(ValueError, match="claims 1,800,000,000 numbers"):
        read_matrix(write("a.dat", struct.pack(">4i", 1211216, *[9 * 10**8] * 3)))


OCTAVE = """\
# Created by Octave 9.2.0
# name: K
# type: sparse complex matrix
# nnz: 2
# rows: 3
# columns: 3
1 1 (4,1)
1 2 (-1,0)


# name: title
# type: string
# elements: 1
# length: 4
beam


# name: xy
# type: global matrix
# rows: 3
# columns: 2
 0 1
 2 3
 4 5


# name: f
# type: int32 matrix
# ndims: 2
 3 1
  7
  8
  9


# name: D
# type: diagonal matrix
# rows: 1
# columns: 2
6
"""


def test_octave_text(write):
    path = write("a.mat", OCTAVE)
    assert read_matrix(path).toarray().tolist() == [[4 + 1j, -1, 0], [0, 0, 0], [0, 0, 0]]
    assert read_array(path, variable="xy").tolist() == [[0, 1], [2, 3], [4, 5]]
    assert read_array(path, shape=3).tolist() == [7, 8, 9]
    assert read_array(path, variable="D").tolist() == [6, 0]
    with pytest.raises(ValueError, match="claims 2 entries, but it holds 1"):
        read_matrix(write("a.txt", OCTAVE.replace("1 2 (-1,0)", "")))
