"""Files from public projects, against values that were computed without this package."""

import csv
import warnings

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from support import NO_PUBLIC_FILES, PUBLIC_FILES

import qiskit_phase as qp
from qiskit_phase.fem import read_matrix


def expected(folder):
    if not (path := PUBLIC_FILES / folder / "EXPECTED.tsv").is_file():
        return [pytest.param(None, None, id=folder, marks=pytest.mark.skip(NO_PUBLIC_FILES))]
    with path.open() as table:
        rows = csv.DictReader(table, delimiter="\t")
        return [pytest.param(path.with_name(row["file"]), row, id=row["file"]) for row in rows]


def measure(mesh, **options):
    return qp.poisson(mesh, dirichlet=None, ordering="natural", **options).rhs.sum()


def check_matrix(path, row):
    matrix = read_matrix(path)
    assert "{}x{}".format(*matrix.shape) == row["size"]
    assert (abs(matrix - matrix.conj().T).max() > 0) == ("unsymmetric" in row["content"])
    if path.suffix in (".mtx", ".rua"):
        reader = scipy.io.mmread if path.suffix == ".mtx" else scipy.io.hb_read
        assert abs(matrix - sparse.csr_array(reader(str(path)))).max() == 0


VALUES = {
    "mesh": measure,
    "matrix": lambda path: abs(read_matrix(path)).sum(),
    "array": lambda path: qp.read_array(path).sum(),
}


@pytest.mark.parametrize(("path", "row"), expected("files") + expected("ordinary"))
def test_every_file_gives_what_is_expected(path, row):
    if row.get("size"):
        return check_matrix(path, row)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found, refusal = VALUES[row.get("reader", "mesh")](path), ""
        except ValueError as error:
            found, refusal = None, str(error)
    if "[formats]" in refusal:
        pytest.skip("needs the extra 'formats'")
    if refusal or row["expect"] == "refused":
        assert row["expect"] in ("refused", "right or refused", "right or warned"), refusal
        assert path.name in refusal
    elif row["expect"] == "right or warned" and caught:
        assert path.name in str(caught[0].message)
    else:
        # MFEM's star is five rhombi with sides of 1.
        value = 5 * np.sin(0.4 * np.pi) if path.name == "mfem_star.mesh" else None
        value = value or float(row.get("value") or row["measure"])
        assert found == pytest.approx(value, rel=2e-3 if "3 digits" in str(row) else 1e-5)
        if "reader" in row and row["expect"] in ("right", "warned"):
            # Tecplot's two zones each have their own copy of the side that they share.
            is_loose = path.name == "tecplot_two_zones.dat"
            assert bool(caught) == (row["expect"] == "warned" or is_loose)


@pytest.mark.parametrize(
    ("name", "group", "nodes"),
    [
        ("netgen_repeated_name.vol", "outer", [1, 2, 3, 4]),
        ("netgen_current.vol", "outer", [1, 2, 3, 4]),
        ("named_markers.su2", "inlet", [0, 3]),
        ("named_markers.su2", "outlet", [1, 2]),
        ("abaqus_gen.inp", "TOP", [5, 6, 7, 8]),
    ],
)
def test_boundaries_keep_their_names(shared_data, nodes_of, name, group, nodes):
    assert nodes_of(qp.read_mesh(shared_data / "ordinary" / name), group) == nodes


def test_what_the_notes_of_the_ordinary_files_say(shared_data):
    folder = shared_data / "ordinary"
    shell = qp.read_mesh(folder / "ccx_shell_edge.inp")
    assert not shell.points[shell.boundaries["BOTTOM"]["line"], 1].any()
    assert len(qp.read_mesh(folder / "abaqus_gen.inp").subdomains["ALL3"]) == 3
    assert qp.read_mesh(folder / "nastran_pid.bdf").subdomains["7"].tolist() == [0, 1]
    merged = qp.read_mesh(folder / "points_per_patch.vtu", merge_within=0)
    assert len(qp.poisson(merged).free_dofs) == 9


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
