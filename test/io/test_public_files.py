"""Files from public projects, against values that were computed without this package."""

import csv

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase.fem import read_matrix


def expected(folder):
    with (folder / "files" / "EXPECTED.tsv").open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


def test_every_mesh_has_its_measure_or_may_be_refused(shared_data, free):
    rows = [row for row in expected(shared_data) if not row["size"]]
    refusals = {}
    for row in rows:
        try:
            measure = free(shared_data / "files" / row["file"]).rhs.sum()
        except ValueError as error:
            refusals[row["file"]] = row["expect"], row["file"] in str(error)
        else:
            assert measure == pytest.approx(float(row["measure"]), rel=1e-5), row["file"]
    assert len(refusals) < len(rows)
    assert set(refusals.values()) <= {("right or refused", True)}, refusals


def test_every_matrix_has_its_size_and_symmetry(shared_data):
    rows = [row for row in expected(shared_data) if row["size"]]
    assert rows
    for row in rows:
        path = shared_data / "files" / row["file"]
        matrix = read_matrix(path)
        assert "{}x{}".format(*matrix.shape) == row["size"]
        assert (abs(matrix - matrix.conj().T).max() > 0) == ("unsymmetric" in row["content"])
        if path.suffix in (".mtx", ".rua"):
            reader = scipy.io.mmread if path.suffix == ".mtx" else scipy.io.hb_read
            assert abs(matrix - sparse.csr_array(reader(str(path)))).max() == 0


def test_two_storages_of_one_stiffness_matrix_agree(shared_data):
    old, new = (read_matrix(shared_data / "files" / f"ss_bcsstk01.{end}") for end in ("rsa", "rb"))
    assert (old != new).nnz == 0
    assert (old[0, 0], old[0, 4], old[4, 0], old.nnz) == (0.283226851852e7, 1e6, 1e6, 400)


@pytest.mark.parametrize("name", ["overlap22", "p2_named", "sametag22", "saveall"])
def test_fixing_the_upper_arc_fixes_its_nodes(shared_data, free, name):
    mesh = qp.read_mesh(shared_data / "files" / f"made_{name}.msh")
    used = free(mesh).free_dofs
    x, y, _ = mesh.points[used].T
    on_arc = (np.abs(np.hypot(x, y) - 1) < 1e-9) & (y > -1e-9)
    assert on_arc.sum() == 8 * mesh.order + 1
    np.testing.assert_array_equal(qp.poisson(mesh, dirichlet="upper").free_dofs, used[~on_arc])
