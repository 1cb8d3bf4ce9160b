"""Meshes that meshio wrote, as it saved them and as people save them again."""

import gzip
import re
import warnings

import numpy as np
import pytest

import qiskit_phase as qp

TEXT = [
    ("a.msh", {"file_format": "gmsh", "binary": False}),
    ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {"file_format": "vtk42", "binary": False}),
    ("a.vtu", {"binary": False}),
    ("a.inp", {}),
    ("a.bdf", {}),
    ("a.mesh", {}),
    ("a.stl", {"binary": False}),
    ("a.off", {}),
    ("a.obj", {}),
    ("a.ply", {"binary": False}),
    ("a.xdmf", {"data_format": "XML"}),
]
BINARY = [
    ("a.msh", {"file_format": "gmsh", "binary": True}),
    ("a.msh", {"file_format": "gmsh22", "binary": True}),
    ("a.vtk", {"binary": True}),
    ("a.vtk", {"file_format": "vtk42", "binary": True}),
    ("a.vtu", {"compression": None}),
    ("a.vtu", {"compression": "zlib", "header_type": "UInt64"}),
    ("a.vtu", {"compression": "lzma"}),
    ("a.meshb", {}),
    ("a.stl", {"binary": True}),
    ("a.ply", {"binary": True}),
]


def label(value):
    return "-".join(map(str, value.values())) if isinstance(value, dict) else value


def assert_same_cells(found, mesh, tolerance=1e-9):
    assert sorted(found.cells) == sorted(mesh.cells)
    for kind, rows in mesh.cells.items():
        places = found.points[found.cells[kind]][..., : mesh.points.shape[1]]
        np.testing.assert_allclose(places, mesh.points[rows], atol=tolerance)


@pytest.mark.parametrize(("name", "options"), TEXT + BINARY, ids=label)
def test_triangles_come_back_without_a_word(box, export, capfd, name, options):
    mesh = box("triangle", size=3, bend=0.1)
    path = export(mesh, name, **options)
    capfd.readouterr()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = qp.read_mesh(path)
    assert capfd.readouterr() == ("", "")
    assert len(found.points) == 16
    assert_same_cells(found, mesh, 1e-7)


@pytest.mark.parametrize(
    "kinds",
    ["line", "triangle quad", "triangle6 quad8", "wedge hexahedron", "tetra10", "hexahedron20"],
)
@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.vtu", "a.inp", "a.bdf"])
def test_mixed_and_curved_cells_keep_their_operator(box, export, free, name, kinds):
    mesh = box(*kinds.split(), bend=0.1)
    path = export(mesh, name, **({"file_format": "gmsh22"} if name == "a.msh" else {}))
    assert abs(free(path).matrix - free(mesh).matrix).max() < 1e-8


@pytest.mark.parametrize("name", ["a.obj", "a.ply"])
def test_surfaces_of_triangles_and_quadrilaterals(box, export, name):
    mesh = box("triangle", "quad", size=4, bend=0.1)
    assert_same_cells(qp.read_mesh(export(mesh, name)), mesh)


@pytest.mark.parametrize(
    ("name", "kinds", "options"),
    [
        ("a.xdmf", "wedge hexahedron", {}),
        ("a.xdmf", "tetra10", {"data_format": "Binary"}),
        ("a.med", "triangle6 quad8", {}),
        ("a.exo", "hexahedron27", {}),
        ("a.su2", "tetra", {}),
        ("a.msh", "tetra", {"file_format": "ansys"}),
    ],
    ids=label,
)
def test_formats_of_other_libraries(box, export, capfd, name, kinds, options):
    pytest.importorskip("h5py")
    pytest.importorskip("netCDF4")
    mesh = box(*kinds.split(), bend=0.1)
    path = export(mesh, name, **options)
    capfd.readouterr()
    assert_same_cells(qp.read_mesh(path), mesh)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "field"), [("a.vtk", "mat_id"), ("a.vtu", "CellEntityIds"), ("a.mesh", "medit:ref")]
)
def test_integer_fields_are_groups(box, export, name, field):
    mesh = box("triangle", "quad")
    left = (mesh.points[:, 0] == 0).astype(int)
    fields = {"cell_data": {field: [[0, 0, 5, 0], [5, 9]]}, "point_data": {"node_groups": 4 * left}}
    found = qp.read_mesh(export(mesh, name, fields=fields))
    assert {k: v.tolist() for k, v in found.subdomains.items()} == {
        "0": [0, 1, 3],
        "5": [2, 4],
        "9": [5],
    }
    assert found.boundaries["4"]["vertex"].ravel().tolist() == np.flatnonzero(left).tolist()


def test_other_integer_fields_are_groups_by_name_unless_they_count(box, export):
    fields = {"cell_data": {"zone": [np.arange(16) // 8], "index": [np.arange(16)]}}
    found = qp.read_mesh(export(box("quad", size=4), "a.vtu", fields=fields))
    assert list(found.subdomains) == ["zone:0", "zone:1"]


RESAVED = {
    "CRLF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "byte-order mark": lambda text: b"\xef\xbb\xbf" + text,
    "UTF-16": lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
    "blank lines": lambda text: b"\n" + text.replace(b"\n", b"\n \n"),
    "trailing spaces": lambda text: text.replace(b"\n", b" \t\n"),
    "D exponents": lambda text: re.sub(rb"(?<=\d)[eE](?=[-+]\d)", b"D", text),
    "no-break spaces": lambda text: re.sub(rb"(?<=\d) (?=\d)", "\xa0".encode(), text),
    "gzip": gzip.compress,
}


@pytest.mark.parametrize(("name", "options"), TEXT, ids=label)
def test_resaved_text_gives_the_same_mesh(box, export, write, name, options):
    original = export(box("triangle", bend=1e-5), name, **options)
    mesh = qp.read_mesh(original)
    for form, change in RESAVED.items():
        title = f"pièce {form}{original.suffix.upper()}" + ".gz" * (form == "gzip")
        found = qp.read_mesh(write(title, change(original.read_bytes())))
        assert_same_cells(found, mesh, 0)
