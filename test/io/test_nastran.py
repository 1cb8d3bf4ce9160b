import numpy as np
import pytest

import qiskit_phase as qp

DECK = """\
SOL 101
CEND
TITLE = Three ways, with commas, to write a card
BEGIN BULK
$ Small, large and free fields, and tabs.
GRID    101             0.      0.      0.
GRID*   102                             2.0000000000+0000.              *A
*A      0.
grid,103,,20.-1,.1+1,0.
GRID\t104\t\t0.\t1.D0
GRID         105        4.00+0001.00+000      0.
CQUAD4  1       7       101     102     103     104     30.     0.1
CTRIA3,2,8,102,105,103
SPC1    3       123     101     THRU    102
SPC1,3,123,,,,,,,+
+,104
SPC     4       105     1       0.
PSHELL  7       1       0.1
ENDDATA
GRID    101     Nothing after the end counts.
"""


def test_every_kind_of_field(write, nodes_of, free):
    mesh = qp.read_mesh(write("a.bdf", DECK))
    assert mesh.points[:, :2].tolist() == [[0, 0], [2, 0], [2, 1], [0, 1], [4, 1]]
    assert free(mesh, source={"7": 1, "8": 10}).rhs.sum() == pytest.approx(12)
    assert (nodes_of(mesh, "spc 3"), nodes_of(mesh, "spc 4")) == ([101, 102, 104], [105])


def test_coordinate_systems_defined_through_each_other(write):
    text = """
    CORD2C,2,1,0.,0.,0.,0.,0.,1.
    ,1.,0.,0.
    CORD2R,1,,1.,0.,0.,2.,0.,0.
    ,1.,1.,0.
    CORD1S,3,4,5,6
    GRDSET,,1
    GRID,1,,1.,2.,3.
    GRID,2,2,2.,90.,1.
    GRID,3,3,2.,90.,90.
    GRID,4,0,0.,0.,5.
    GRID,5,0,0.,0.,6.
    GRID,6,0,1.,0.,5.
    CONROD,1,1,2,9
    CBAR,2,1,2,3,0.,0.,1.
    ENDDATA
    """
    mesh = qp.read_mesh(write("a.nas", text))
    np.testing.assert_allclose(mesh.points[:3], [[4, 1, 2], [2, 0, 2], [0, 2, 5]], atol=1e-14)
    assert mesh.cells["line"].tolist() == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("kind", "card", "order"),
    [
        ("hexahedron20", "CHEXA", [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]),
        ("wedge15", "CPENTA", [*range(9), 12, 13, 14, 9, 10, 11]),
    ],
)
def test_upright_edges_come_before_the_top_ones(box, write, kind, card, order):
    mesh = box(kind, bend=0.1)
    lines = [f"GRID,{i},,{x},{y},{z}" for i, (x, y, z) in enumerate(mesh.points, 1)]
    for number, row in enumerate(mesh.cells[kind][:, order] + 1, 1):
        fields = [f"{value:8}" for value in (number, 1, *row)]
        for start in range(0, len(fields), 8):
            lines.append(f"{'' if start else card:8}" + "".join(fields[start : start + 8]))
    write("mesh.blk", "\n".join(lines))
    found = qp.read_mesh(write("a.dat", "BEGIN BULK\nINCLUDE 'mesh.blk'\nENDDATA\n"))
    np.testing.assert_array_equal(found.cells[kind], mesh.cells[kind])


def test_rigid_links_are_told(write):
    with pytest.warns(UserWarning, match="'RBE2' connections"):
        qp.read_mesh(write("a.bdf", DECK.replace("PSHELL", "RBE2  ")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CTRIA3,2,8,102,105,103", "CTRIA6,2,8,102,105,103,101", "mid-side nodes"),
        ("CTRIA3,2,8,102,105,103", "CTRIA3 2 8 102 105 103", "out of its columns"),
        ("CTRIA3,", "CTRIAX6,", "'CTRIAX6' elements are not supported"),
        ("grid,103,,", "grid,103,6,", "coordinate system 6"),
        ("grid,103,,", "CORD1R,6,101,102,103\ngrid,103,6,", "by way of itself"),
        ("*A      0.", "*B      0.", "continuation of another card"),
        ("GRID\t104", "=,*1\n$", "repeats cards"),
        ("grid,103,,", "grid,*1,=,", "repeats cards"),
        ("PSHELL  7", "GRIDG   7", "with GRIDG, which is not supported"),
        ("PSHELL  7", "BEGIN SUPER=1\n$", "superelements"),
    ],
)
def test_faults_are_named(write, old, new, message):
    with pytest.raises(ValueError, match=rf"a\.bdf.*{message}"):
        qp.read_mesh(write("a.bdf", DECK.replace(old, new)))


SQUARE = "GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\nGRID,4,,0.,1.\n"


@pytest.mark.parametrize(
    ("cards", "groups"),
    [
        ("CTRIA3,7,,1,2,3\nCTRIA3,8,7,1,3,4", {"7": [0, 1]}),
        ("CTRIA3,7,,1,2,3\nCTRIA3,8,,1,3,4\nPSHELL,7\nPSHELL,8", {"7": [0], "8": [1]}),
        ("CTRIA3,7,,1,2,3\nCTRIA3,8,,1,3,4", {}),
        ("CBAR,1,,1,2\nCBEAM,2,,2,3\nCBAR,3,4,3,4\nBAROR,,9", {"9": [0], "2": [1], "4": [2]}),
    ],
)
def test_a_blank_property(write, cards, groups):
    mesh = qp.read_mesh(write("a.bdf", f"{SQUARE}{cards}\nENDDATA\n"))
    assert {name: cells.tolist() for name, cells in mesh.subdomains.items()} == groups


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("*A\n*A", "XA\n*A"),
        ("*A\n*A", " A\n*a"),
        ("CEND", "INCLUDE 'alter.v2001'\nCEND\nINCLUDE 'cases.dat'"),
        ("ENDDATA", "ENDDATA\nINCLUDE 'absent.bdf'"),
        ("PSHELL  7", "FORCE,1,101\n=,*1\nPSHELL  7"),
        ("PSHELL  7", "GRID,101,,0.,0.,0.\nPSHELL  7"),
    ],
)
def test_what_nastran_allows_changes_nothing(write, free, old, new):
    assert old in DECK
    assert free(write("a.bdf", DECK.replace(old, new))).rhs.sum() == pytest.approx(3)


def test_bulk_data_may_begin_in_an_included_file(write):
    write("bulk.inc", DECK[DECK.index("BEGIN BULK") :])
    assert qp.read_mesh(write("a.bdf", "INCLUDE 'absent'\nCEND\nINCLUDE bulk.inc\n")).num_cells == 2


def test_a_missing_enddata_is_told(write):
    with pytest.warns(UserWarning, match="no ENDDATA.*add ENDDATA"):
        assert qp.read_mesh(write("a.bdf", DECK.partition("ENDDATA")[0])).num_cells == 2


def test_spcadd_joins_sets(write, nodes_of):
    mesh = qp.read_mesh(write("a.bdf", DECK.replace("CQUAD4", "SPCADD,9,3,4\nCQUAD4")))
    assert nodes_of(mesh, "spc 9") == [101, 102, 104, 105]
