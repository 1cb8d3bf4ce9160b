"""The formats of other finite-element and flow programs, on meshes of known size."""

import gzip

import numpy as np
import pytest

import qiskit_phase as qp
from qiskit_phase.io.meshes import FORMATS, holds_mesh

# Each is the rectangle from (0, 0) to (2, 1). Its format follows, and its groups at x = 0 and of
# all cells.
SAMPLES = {
    "a.su2": (
        "su2", "in let", None,
        "% a\nNDIME= 2\nNPOIN= 4 4\n0 0\n2 0\n2 1\n0 1\nNELEM= 1\n9 0 1 2 3\n"
        "NMARK= 1\nMARKER_TAG= in let\nMARKER_ELEMS= 1\n3 3 0\n",
    ),
    "a.vol": (
        "netgen", "left", "plate",
        "mesh3d\ndimension\n2\nsurfaceelements\n1\n2 1 0 0 8 1 2 3 4 5 7 8 6\n"
        "edgesegmentsgi3\n1\n4 1 -1 -1 0 0 1\npoints\n8\n0 0 0\n2 0 0\n2 1 0\n0 1 0\n1 0 0\n"
        "2 .5 0\n1 1 0\n0 .5 0\nmaterials\n1\n1 plate\nbcnames\n2\n1 default\n2 left\nendmesh\n",
    ),
    "freefem.msh": (
        "freefem", "4", "7",
        "4 2 1\n0 0 4\n2 0 0\n2 1 0\n0 1 4\n1 2 3 7\n1 3 4 7\n4 1 4\n",
    ),
    "ucd.inp": (
        "ucd", "4", "7",
        "# a\n4 2 0 0 0\n10 0 0 0\n20 2 0 0\n30 2 1 0\n40 0 1 0\n1 7 quad 10 20 30 40\n"
        "2 4 line 40 10\n",
    ),
    "a.mdpa": (
        "kratos", "all.left", "all",
        "Begin Nodes\n1 0 0 0\n2 2 0 0\n3 2 1 0\n4 0 1 0\nEnd Nodes\n"
        "Begin Elements Element2D3N // a\n1 0 1 2 3\n2 0 1 3 4\nEnd Elements\n"
        "Begin Conditions LineCondition2D2N\n1 0 4 1\nEnd Conditions\n"
        "Begin SubModelPart all\nBegin SubModelPartElements\n1\n2\nEnd SubModelPartElements\n"
        "Begin SubModelPart left\nBegin SubModelPartConditions\n1\nEnd SubModelPartConditions\n"
        "End SubModelPart\nEnd SubModelPart\n",
    ),
    "a.xml": (
        "dolfin", "4", "7",
        '<dolfin><mesh celltype="triangle" dim="2"><vertices size="4">\n'
        '<vertex index="1" x="2" y="0"/><vertex index="0" x="0" y="0"/>\n'
        '<vertex index="2" x="2" y="1"/><vertex index="3" x="0" y="1"/></vertices>\n'
        '<cells size="2"><triangle index="0" v0="0" v1="1" v2="2"/>\n'
        '<triangle index="1" v0="2" v1="3" v2="0"/></cells><domains>\n'
        '<mesh_value_collection type="uint" dim="1" size="1">\n'
        '<value cell_index="1" local_entity="1" value="4"/></mesh_value_collection>\n'
        '<mesh_value_collection type="uint" dim="2" size="2">\n'
        '<value cell_index="0" local_entity="0" value="7"/>\n'
        '<value cell_index="1" local_entity="0" value="7"/></mesh_value_collection>\n'
        "</domains></mesh></dolfin>\n",
    ),
    "a.dat": (
        "tecplot", None, "plate",
        'TITLE = "a"\nVARIABLES = "p", "X [m]"\n"Y [m]"\nZONE T="plate", NODES=4, ELEMENTS=1\n'
        "ZONETYPE=FEQUADRILATERAL DATAPACKING=BLOCK VARLOCATION=([1]=CELLCENTERED)\n"
        "9\n0 2*2 0\n2*0, 2*1\n1 2 3 4\n",
    ),
    "fluent.msh": (
        "fluent", "left", "body",
        '(0 "a")\n(2 2)\n(10 (0 1 4 0 2))\n(12 (0 1 1 0))\n(13 (0 1 4 0))\n'
        "(10 (1 1 4 1 2)(\n0 0\n2 0\n2 1\n0 1\n))\n(12 (2 1 1 1 3))\n"
        "(13 (3 1 3 3 2)(\n1 2 1 0\n2 3 1 0\n3 4 1 0\n))\n(13 (4 4 4 3 2)(\n4 1 1 0\n))\n"
        "(45 (2 fluid body)())\n(45 (4 wall left)())\n",
    ),
    "a.k": (
        "ls-dyna", "left", "7",
        "*KEYWORD\n*NODE\n10,0,0,0\n20,2,0,0\n30,2,1,0\n40,0,1,0\n*ELEMENT_SHELL_THICKNESS_BETA\n"
        "$ a\n1,7,10,20,30,30\n\n2,7,10,30,40,40\n.1,.1,.1,.1,0\n"
        "*SET_NODE_LIST_TITLE\nleft\n1\n10,40\n*END\n",
    ),
    "a.cdb": (
        "ansys", "LEFT", "7",
        "ET,1,182\nNBLOCK,6,SOLID,40,4\n(1i3,3e4.1)\n 10 0.0 0.0\n 20 2.0 0.0\n 30 2.0 1.0\n"
        " 40 0.0 1.0\n-1\nEBLOCK,19,SOLID,1,1\n(19i3)\n"
        "  7  1  1  1  0  0  0  0  4  0  1 10 20 30 40\n -1\nCMBLOCK,LEFT,NODE,2\n(8i3)\n 10 40\n",
    ),
    "a.unv": (
        "unv", "left", None,
        "    -1\n  2411\n10 1 1 11\n0 0 0\n20 1 1 11\n2 0 0\n30 1 1 11\n2 1 0\n40 1 1 11\n0 1 0\n"
        "    -1\n    -1\n  2412\n1 11 1 1 7 2\n0 1 1\n40 10\n2 44 1 1 7 4\n10 20 30 40\n    -1\n"
        "    -1\n  2467\n1 0 0 0 0 0 0 1\nleft\n8 1 0 0\n    -1\n",
    ),
    "a.mphtxt": (
        "comsol", "3", "7",
        "# a\n0 1\n1\n5 mesh1\n1\n3 obj\n0 0 1\n4 Mesh\n4\n2\n4\n0\n0 0\n2 0\n0 1\n2 1\n2\n"
        "3 edg\n2\n1\n0 2\n1\n3\n4 quad\n4\n1\n0 1 2 3\n1\n7\n",
    ),
    "mfem.mesh": (
        "mfem", "4", "7",
        "MFEM mesh v1.0\ndimension\n2\nelements\n1\n7 3 0 1 2 3\nboundary\n1\n4 1 3 0\n"
        "vertices\n4\n2\n0 0\n2 0\n2 1\n0 1\n",
    ),
}  # fmt: skip
LIBRARY = ("fluent", "ls-dyna", "ansys", "unv", "comsol", "mfem")


def text_of(name):
    if SAMPLES[name][0] in LIBRARY:
        pytest.importorskip("meshioplusplus")
    return SAMPLES[name][3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_size_and_groups_as_written_and_as_saved_again(write, free, capfd, name):
    kind, left, plate, _ = SAMPLES[name]
    text = text_of(name)
    again = gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))
    assert holds_mesh(write(name, text))
    for mesh in qp.read_mesh(write(name, text)), qp.read_mesh(write("a.stl", again), format=kind):
        assert free(mesh).rhs.sum() == pytest.approx(2)
        if left:
            fixed = np.setdiff1d(free(mesh).free_dofs, qp.poisson(mesh, dirichlet=left).free_dofs)
            assert fixed.tolist() == np.flatnonzero(mesh.points[:, 0] == 0).tolist()
        if plate:
            assert len(mesh.subdomains[plate]) == sum(map(len, mesh.cells.values()))
        if kind in ("ucd", "ls-dyna", "ansys", "unv"):
            assert mesh.node_numbers.tolist() == [10, 20, 30, 40]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", SAMPLES)
def test_a_cut_file_is_refused(write, name):
    text = text_of(name)
    with pytest.raises(ValueError, match=name):
        qp.read_mesh(write(name, text[: len(text) // (3 if name == "a.k" else 2)]))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.unv", "2 44 1", "2 999 1", "999"),
        ("a.cdb", "SOLID,1,1", "SOLID,2,2", "claims 2 elements"),
        ("a.cdb", "CMBLOCK", "E,10,20,30\nCMBLOCK", "command 'E,10,20,30'"),
        ("fluent.msh", "(12 (0 1 1 0))", "(12 (0 1 2 0))", "claims 2 cells"),
        ("fluent.msh", "(45 (2", "(58 (1 1 2 2)())\n(45 (2", "hanging"),
        ("a.k", "*END", "*NODE_TRANSFORM\n1,1\n*END", "NODE_TRANSFORM"),
        ("a.k", "*END", "*SET_NODE_GENERAL\n2\nALL\n*END", "SET_NODE_GENERAL"),
        ("a.k", "*END", "*INCLUDE\n../b.k\n*END", "outside its folder"),
        ("a.k", "*END", "*INCLUDE\na.k\n*END", "includes itself"),
        ("mfem.mesh", "MFEM mesh", "MFEM NC mesh", "hanging"),
        ("a.vol", "endmesh", "curvedelements\n1\nendmesh", "SecondOrder"),
        ("a.dat", "2*2", "99999999999*2", "claims to expand"),
        ("a.dat", "NODES=4", "NODES=4000000000", "claims"),
        ("a.dat", "FEQUADRILATERAL", "FEPOLYGON", "FEPOLYGON"),
        ("a.dat", "X [m]", "r", "Name those X"),
        ("a.su2", "NELEM= 1", "NELEM= 2", "claims 2 cells"),
        ("ucd.inp", "quad", "quad2", "'quad2'"),
    ],
)
def test_nothing_is_skipped(write, name, old, new, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write(name, text_of(name).replace(old, new)))


def test_unv_edges_as_cubit_writes_them(write, nodes_of):
    text = text_of("a.unv").replace("1 11 1 1 7 2\n0 1 1", "1 171 1 1 7 2")
    assert nodes_of(qp.read_mesh(write("a.unv", text)), "left") == [10, 40]


@pytest.mark.parametrize("name", ["a.k", "a.unv", "fluent.msh"])
def test_names_in_a_windows_code_page(write, name):
    text = text_of(name).replace("left", "côté").encode("cp1252")
    assert "côté" in qp.read_mesh(write(name, text)).boundaries


def test_an_included_deck_does_not_end_the_model(write, free):
    nodes, cells = text_of("a.k").split("*ELEMENT")
    write("nodes.k", nodes + "*END\n")
    deck = write("a.k", "*KEYWORD\n*INCLUDE\nnodes.k\n*ELEMENT" + cells)
    assert free(deck).rhs.sum() == pytest.approx(2)


def test_ansys_beams_springs_and_contact(write):
    beams = "".join(f"  1{kind:3}  1  1  0  0  0  0  3  0{kind:3} 10 20 30\n" for kind in (1, 2))
    text = text_of("a.cdb").replace("ET,1,182", "ET,1,BEAM4\nET,2,14").replace("SOLID,1,1", "SOLID")
    text = text.replace("  7  1  1  1  0  0  0  0  4  0  1 10 20 30 40\n", beams)
    with pytest.warns(UserWarning, match="springs"):
        mesh = qp.read_mesh(write("a.cdb", text + "et,cid,174\neblock,10,,,1\n(15i3)\n  1\n-1\n"))
    assert {kind: rows.tolist() for kind, rows in mesh.cells.items()} == {"line": [[0, 1]]}


def test_groups_of_flac3d_and_dolfin(box, export, write):
    path = export(box("wedge", "hexahedron"), "a.f3grid")
    path.write_text(path.read_text() + 'ZGROUP "rock" SLOT "Default"\n 2 10\n')
    assert qp.read_mesh(path).subdomains["rock"].tolist() == [1, 9]
    rows = "".join(f'<entity index="{k}" value="{1 + k // 4}"/>' for k in range(8))
    head = '<dolfin><mesh_function type="uint" dim="2" size="8">'
    write("a_physical_region.xml", f"{head}{rows}</mesh_function></dolfin>")
    found = qp.read_mesh(export(box("triangle"), "a.xml"))
    assert found.subdomains["physical_region:2"].tolist() == [4, 5, 6, 7]


def test_tecplot_zones_add_up_and_time_steps_do_not(write, free):
    zone = "ZONE I=2, J=2, SOLUTIONTIME={}\n{} 0\n{} 0\n{} 1\n{} 1\n"
    text = "VARIABLES = x y\n" + "".join(
        zone.format(time, a, b, a, b) for time, a, b in [(0, 0, 1), (0, 2, 4), (1, 0, 9)]
    )
    text += "ZONE I=2, J=2, VARSHARELIST=([1-2]=1)\n"
    mesh = qp.read_mesh(write("a.txt", text))
    assert (len(mesh.points), free(mesh).rhs.sum()) == (8, pytest.approx(3))


def test_tetgen_of_second_order_with_marked_faces(write, free, nodes_of):
    corners = 2 * np.eye(4)[:, 1:]
    middles = [corners[[a, b]].mean(0) for a, b in [(2, 3), (0, 3), (0, 1), (1, 2), (1, 3), (0, 2)]]
    rows = [f"{k} {x} {y} {z}\n" for k, (x, y, z) in enumerate([*corners, *middles])]
    write("a.1.node", "10 3 0 0\n" + "".join(rows))
    write("a.1.face", "2 1\n0 0 1 2 5\n1 0 1 3 0\n")
    mesh = qp.read_mesh(write("a.1.ele", "1 10 1\n0 0 1 2 3 4 5 6 7 8 9 3\n# made by hand\n"))
    assert free(mesh).rhs.sum() == pytest.approx(4 / 3)
    assert (nodes_of(mesh, "5"), list(mesh.subdomains)) == ([0, 1, 2, 6, 7, 9], ["3"])


def test_triangle_of_second_order(write, free, nodes_of):
    write("a.ele", "1 6 0\n1 1 2 3 4 5 6\n")
    text = "6 2 1 1\n1 0 0 9 2\n2 2 0 9 0\n3 0 2 9 2\n4 1 1 9 0\n5 0 1 9 2\n6 1 0 9 0\n"
    mesh = qp.read_mesh(write("a.node", text))
    assert (free(mesh).rhs.sum(), nodes_of(mesh, "2")) == (pytest.approx(2), [1, 3, 5])


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        *[(name, "wedge hexahedron") for name in ("a.avs", "a.f3grid", "a.r8.ugrid", "a.post")],
        *[(name, "pyramid") for name in ("a.avs", "a.lb8.ugrid", "a.vol")],
        *[(name, "tetra") for name in ("a.xml", "a.node", "a.cgns", "a.h5m", "a.hmf", "a.dat")],
        *[(name, kind) for name in ("a.vol", "a.mdpa") for kind in ("tetra10", "hexahedron20")],
        ("a.wkt", "triangle"),
    ],
)
def test_what_meshio_writes(box, export, free, name, kinds):
    pytest.importorskip("h5py")
    path = export(box(*kinds.split(), size=2), name)
    assert free(path).rhs.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("module", "name", "kind"),
    [
        ("ansysInp", "a.cdb", "hexahedron20"),
        ("unv", "a.unv", "wedge15"),
        ("lsdyna", "a.k", "tetra10"),
        ("mphtxt", "a.mphtxt", "hexahedron27"),
        ("mfem", "a.mesh", "tetra10"),
        ("ansys", "a.msh", "pyramid"),
        *[("cgns", "a.cgns", kind) for kind in ("wedge18", "hexahedron27")],
    ],
)
def test_curved_and_binary_cells_keep_their_spectrum(box, tmp_path, free, module, name, kind):
    pytest.importorskip("h5py")
    library, mesh = pytest.importorskip("meshioplusplus"), box(kind, bend=0.1)
    source = library.Mesh(mesh.points, list(mesh.cells.items()))
    getattr(library, module).write(str(tmp_path / name), source)
    found, known = (np.linalg.eigvalsh(free(m).matrix.toarray()) for m in (tmp_path / name, mesh))
    np.testing.assert_allclose(found, known, atol=1e-6)


def adf(tree):
    """An ADF file of nodes, each a name, a label, an array or a text, and further nodes."""
    data = bytearray(b"\xc0\xa8\xa3\xa9ADF Database Version A02011>".ljust(100) + b"L" * 86)

    def pointer(at):
        return b"%08X%04X" % divmod(at, 4096)

    def put(record):
        data.extend(record)
        return pointer(len(data) - len(record))

    def add(name, label, values=(), *children):
        code = "C1" if isinstance(values, str) else "R8" if label == "DataArray_t" else "I4"
        raw = (
            values.encode() if code == "C1" else np.array(values, "<f8" if code == "R8" else "<i4")
        )
        chunk = put(b"DaTa" + pointer(len(data) + 16 + len(bytes(raw))) + bytes(raw) + b"dEnD")
        entries = b"".join(b" " * 32 + add(*child) for child in children)
        table = put(b"SNTb" + pointer(0) + entries)
        head = f"NoDe{name:32}{label:32}{len(children):08X}{len(children):08X}".encode()
        return put(head + table + f"{code:32}01{len(values):08X}{0:088}0001".encode() + chunk)

    data[134:146] = add("root", "", (), *tree)
    return bytes(data)


def test_cgns_zones_sections_and_conditions(write, free, nodes_of):
    def zone(name, kind, size, x, y, condition, *sections):
        axes = [("CoordinateX", "DataArray_t", x), ("CoordinateY", "DataArray_t", y)]
        grid = ("GridCoordinates", "GridCoordinates_t", (), *axes)
        holder = ("ZoneBC", "ZoneBC_t", (), (f"{name} side", "BC_t", "BCWall", condition))
        return (name, "Zone_t", size, ("ZoneType", "ZoneType_t", kind), grid, holder, *sections)

    cells = ("ElementConnectivity", "DataArray_t", [5, 1, 2, 3, 3, 4, 1, 5, 1, 3, 4])
    mixed = ("cells", "Elements_t", [20, 0], ("ElementRange", "IndexRange_t", [1, 3]), cells)
    bottom = [
        ("ElementRange", "IndexRange_t", [4, 4]),
        ("ElementConnectivity", "DataArray_t", [0, 0]),
        ("ParentElements", "DataArray_t", [1, 0]),
        ("ParentElementsPosition", "DataArray_t", [1, 0]),
    ]
    sections = mixed, ("bottom", "Elements_t", [3, 0], *bottom)
    side, patch = ("ElementList", "IndexArray_t", [2]), ("PointRange", "IndexRange_t", [3, 1, 3, 2])
    first = zone("a", "Unstructured", [4, 2, 0], [0, 2, 2, 0], [0, 0, 1, 1], side, *sections)
    second = zone("b", "Structured", [3, 2, 2, 1, 0, 0], [3, 4, 6] * 2, [0] * 3 + [1] * 3, patch)
    bases = [("both", "CGNSBase_t", [2, 2], first, second), ("one", "CGNSBase_t", [2, 2], first)]
    path = write("a.cgns", adf(bases))
    with pytest.raises(ValueError, match=r"'both', 'one'.*name="):
        qp.read_mesh(path)
    mesh = qp.read_mesh(path, name="both")
    assert free(mesh).rhs.sum() == pytest.approx(5)
    assert (nodes_of(mesh, "a side"), nodes_of(mesh, "b side")) == ([1, 4], [7, 10])
    assert nodes_of(mesh, "bottom") == [1, 2]
    assert {name: len(ids) for name, ids in mesh.subdomains.items()} == {"cells": 2, "a": 2, "b": 2}


@pytest.mark.parametrize(
    ("name", "text", "options", "message"),
    [
        ("a.plt", "#!TDV112", {}, "ASCII"),
        ("a.post", "$STRUCTURE\n", {}, "PERMAS.*Nastran"),
        ("a.neu", "CONTROL INFO\n", {}, "GAMBIT"),
        ("a.txt", "%%MatrixMarket matrix array real general\n1 1\n1\n", {}, "read_matrix"),
        ("a.vol", SAMPLES["a.vol"][3], {"name": "x"}, "Leave name out"),
        ("a.vol", SAMPLES["a.vol"][3], {"format": "vol"}, "format must be one of.*'netgen'"),
    ],
)
def test_refusals_name_a_remedy(write, name, text, options, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write(name, text), **options)


def test_the_manual_lists_every_format(request):
    page = (request.config.rootpath / "docs" / "files.md").read_text(encoding="utf-8")
    assert [name for name in FORMATS if f"`{name}`" not in page] == []
