import struct

import numpy as np
import pytest

import qiskit_phase as qp

VTK = "# vtk DataFile Version 3.0\n\nASCII\nDATASET "
HOUSE = "0 0 0\n2 0 0\n2 1 0\n0 1 0\n1 2 0\n"
"""A rectangle of area 2 under a roof of area 1."""

PIECE = """<Piece NumberOfPoints="3" NumberOfCells="1">
<Points><DataArray type="Float32" NumberOfComponents="3">{}</DataArray></Points>
<Cells><DataArray type="Int32" Name="connectivity">0 1 2</DataArray>
<DataArray type="Int32" Name="offsets">3</DataArray>
<DataArray type="UInt8" Name="types">69</DataArray></Cells></Piece>"""


def vtu(pieces):
    return (
        f'<VTKFile type="UnstructuredGrid"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'
    )


def facet(*corners):
    vertices = "".join(f"vertex {x} {y} 0\n" for x, y in corners)
    return f"facet normal 0 0 1\nouter loop\n{vertices}endloop\nendfacet\n"


@pytest.mark.parametrize(
    ("name", "text", "measure"),
    [
        (
            "pixel.vtk",
            f"{VTK}UNSTRUCTURED_GRID\nPOINTS 5 float\n{HOUSE}"
            "CELLS 2 9\n4 0 1 3 2\n3 3 2 4\nCELL_TYPES 2\n8 7\n",
            3,
        ),
        ("strip.vtk", f"{VTK}POLYDATA\nPOINTS 5 int\n{HOUSE}TRIANGLE_STRIPS 1 6\n5 0 1 3 2 4\n", 3),
        (
            "wire.vtk",
            f"{VTK}POLYDATA\nPOINTS 5 float\n{HOUSE}LINES 2 8\n4 0 1 2 3\n2 2 4\n",
            5 + 2**0.5,
        ),
        ("image.vtk", f"{VTK}STRUCTURED_POINTS\nDIMENSIONS 3 2 4\nSPACING 1 2 .5\n", 6),
        (
            "grid.vtk",
            f"{VTK}RECTILINEAR_GRID\nDIMENSIONS 3 1 2\nX_COORDINATES 3 float\n0 1 4\n"
            "Y_COORDINATES 1 float\n7\nZ_COORDINATES 2 float\n1 3\n",
            8,
        ),
        ("colours.off", f"OFF 5 2 0 # counts\n{HOUSE}4 0 1 2 3 255 0 0\n3 3 2 4\n", 3),
        (
            "short.mesh",
            'MeshVersionFormatted\n2\n# flat\nDimension\n2\nIdentifier\n"A b"\nVertices 3\n0 0 1\n'
            "2 0 1\n0 1 1\nRidges\n1\n1\nTriangles 1 1 2 3 0\nEnd",
            1,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_less_common_cells_and_layouts(write, free, name, text, measure):
    assert free(write(name, text)).rhs.sum() == pytest.approx(measure)


def test_pieces_are_all_read_and_not_joined_silently(write, free):
    path = write(
        "a.vtu", vtu(PIECE.format("0 0 0 1 0 0 0 1 0") + PIECE.format("1 1 0 1 0 0 0 1 0"))
    )
    with pytest.warns(UserWarning, match="2 pieces share no points"):
        problem = free(path)
    assert (len(problem.rhs), problem.rhs.sum()) == (6, pytest.approx(1))


def test_raw_appended_data(write, free):
    arrays = [struct.pack(">9f", 0, 0, 0, 4, 0, 0, 0, 1, 0), struct.pack(">3i", 0, 1, 2)]
    text = vtu(PIECE.replace('="3">{}', '="3" format="appended" offset="0">'))
    text = text.replace(">0 1 2<", ' format="appended" offset="40"><')
    text = text.replace("<VTKFile", '<VTKFile byte_order="BigEndian"').removesuffix("</VTKFile>")
    data = b"".join(struct.pack(">I", len(array)) + array for array in arrays)
    content = (
        text.encode() + b'<AppendedData encoding="raw">_' + data + b"</AppendedData></VTKFile>"
    )
    assert free(write("a.vtu", content)).rhs.sum() == pytest.approx(2)


def test_stl_joins_corners_and_keeps_solids(write):
    text = "solid low part\n" + facet((0, 0), (1, 0), (0, 1)) + "endsolid\nsolid high\n"
    text += facet((1, "-0.0"), (1, 1), (0, 1)) + facet((1, 1), (1, 1), (0, 1)) + "endsolid high"
    mesh = qp.read_mesh(write("a.stl", text))
    assert mesh.cells["triangle"].tolist() == [[0, 1, 2], [1, 3, 2]]
    assert {k: v.tolist() for k, v in mesh.subdomains.items()} == {"low part": [0], "high": [1]}


def test_a_binary_stl_may_start_with_solid(write, free):
    triangle = struct.pack("<I12fH", 1, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 1, 0, 0)
    assert free(write("a.stl", b"solid x".ljust(80) + triangle)).rhs.sum() == pytest.approx(1)


def test_obj_groups_and_relative_indices(write, nodes_of, free):
    text = """
    mtllib unread.mtl
    v 0 0 0
    v 2 0 0
    v 2 1 0 0.5 0.5 0.5
    v 0 1 0
    g wall house
    f -4/1/1 -3/2/1 \\
      -2//1 -1/4
    v 1 2 0
    g house
    usemtl red tile
    f 4 3 -1
    g floor
    l 1 2
    """
    mesh = qp.read_mesh(write("a.obj", text))
    areas = {name: free(mesh, source={name: 1}).rhs.sum() for name in mesh.subdomains}
    assert areas == pytest.approx({"wall": 2, "house": 3, "red tile": 1})
    assert nodes_of(mesh, "floor") == [1, 2]


def test_big_endian_ply_with_more_properties(write, free):
    header = "ply\nformat binary_big_endian 1.0\nelement vertex 5\nproperty uchar red\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += (
        "element face 3\nproperty list uchar int vertex_index\nproperty short tag\nend_header\n"
    )
    points = np.array(HOUSE.split(), float).reshape(5, 3)
    body = b"".join(struct.pack(">B3f", 9, *point) for point in points)
    for face in ([3, 2, 4], [0, 1, 2, 3], [4, 2, 3]):
        body += struct.pack(f">B{len(face)}ih", len(face), *face, 7)
    assert free(write("a.ply", header.encode() + body)).rhs.sum() == pytest.approx(3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.off", f"OFF\n5 1 0\n{HOUSE}5 0 1 2 4 3\n", "polygon with 5 nodes is not supported"),
        ("a.vtu", vtu(PIECE.format("0 " * 9).replace(">69<", ">42<")), "polyhedron"),
        ("a.vtu", vtu(PIECE.format("0 " * 9).replace(">69<", ">9<")), "cannot have 3 nodes"),
        ("a.vtu", '<!DOCTYPE a [<!ENTITY b SYSTEM "c">]>' + vtu("&b;"), "entities"),
        ("a.obj", "v 0 0 0\ncurv 0 1 1\n", "'curv 0 1 1'"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "index -1"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.mesh", "Dimension 2\nTrianglesP3 0\nEnd\n", "'TrianglesP3' is not supported"),
    ],
    ids=lambda value: value[:12],
)
def test_faults_are_named(write, name, text, message):
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        qp.read_mesh(write(name, text))
