import struct

import numpy as np
import pytest

import qiskit_phase as qp

NAMES = """\
$PhysicalNames
4
1 1 "côté gauche"
1 2 "inner"
2 1 "steel"
2 2 "all of it"
$EndPhysicalNames
"""
# The first triangle is in two groups, so it is listed twice. Node 99 is in no cell.
VERSION_2 = f"""\
$MeshFormat
2.2 0 8
$EndMeshFormat
{NAMES}$Nodes
5
40 0 1 0
10 0 0 0
99 5 5 0
30 1 1 0
20 1 0 0
$EndNodes
$Elements
8
1 15 2 7 1 20
2 1 2 1 1 10 40
3 1 2 2 2 10 30
4 1 2 7 3 30 40
5 1 2 0 4 10 20
6 2 2 1 1 10 20 30
7 2 2 2 1 10 20 30
8 2 4 2 2 1 3 10 30 40
$EndElements
"""
# As SaveAll writes it: the curve 4 is in no group. The curve 2 is in its group backwards.
VERSION_4 = f"""\
$MeshFormat
4.1 0 8
$EndMeshFormat
{NAMES}$Entities
1 4 2 0
1 1 0 0 1 7
1 0 0 0 0 1 0 1 1 0
2 0 0 0 1 1 0 1 -2 0
3 0 1 0 1 1 0 1 7 0
4 0 0 0 1 0 0 0 2 1 -1
1 0 0 0 1 1 0 2 1 2 0
2 0 0 0 1 1 0 1 2 0
$EndEntities
$Nodes
2 5 10 99
1 1 1 2
40
10
0 1 0 1.0
0 0 0 0.0
2 1 0 3
99
30
20
5 5 0
1 1 0
1 0 0
$EndNodes
$Elements
7 7 1 7
0 1 15 1
1 20
1 1 1 1
2 10 40
1 2 1 1
3 10 30
1 3 1 1
4 30 40
1 4 1 1
5 10 20
2 1 2 1
6 10 20 30
2 2 2 1
7 10 30 40
$EndElements
$Comments
$Nodes are above.
$EndComments
"""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("text", [VERSION_2, VERSION_4], ids=["2.2", "4.1"])
def test_groups_and_node_numbers_survive(write, nodes_of, free, text, encoding):
    mesh = qp.read_mesh(write("a.msh", text.encode(encoding)))
    assert mesh.node_numbers.tolist() == [40, 10, 99, 30, 20]
    assert {name: nodes_of(mesh, name) for name in mesh.boundaries} == {
        "côté gauche": [10, 40],
        "inner": [10, 30],
        "7": [30, 40],
        "7 (0D)": [20],
    }
    assert {k: v.tolist() for k, v in mesh.subdomains.items()} == {
        "steel": [0],
        "all of it": [0, 1],
    }
    assert free(mesh).rhs.sum() == pytest.approx(1)
    assert mesh.node_numbers[qp.poisson(mesh, dirichlet="inner").free_dofs].tolist() == [40, 20]


def test_messages_name_the_file_and_its_nodes(write):
    with pytest.raises(ValueError, match=r"No boundary named 'top'; the mesh '.*a\.msh' has"):
        qp.poisson(write("a.msh", VERSION_2), dirichlet="top")
    with pytest.raises(
        ValueError, match=r"b\.msh', the triangle element on the nodes \[10, 20, 30"
    ):
        qp.poisson(write("b.msh", VERSION_2.replace("20 1 0 0", "20 2 2 0")), dirichlet=None)


@pytest.mark.parametrize("order", "<>")
def test_binary_in_either_byte_order(write, free, order):
    nodes = [(3, 0, 0, 0), (5, 2, 0, 0), (4, 0, 3, 0)]
    content = b"$MeshFormat\n2.2 1 8\n" + struct.pack(f"{order}i", 1) + b"\n$EndMeshFormat\n"
    content += b"$Nodes\n3\n" + b"".join(struct.pack(f"{order}i3d", *node) for node in nodes)
    content += b"\n$EndNodes\n$Elements\n1\n" + struct.pack(f"{order}9i", 2, 1, 2, 1, 6, 1, 3, 5, 4)
    path = write("a.msh", content + b"\n$EndElements\n")
    assert free(path, source={"6": 1.0}).rhs.sum() == pytest.approx(3)


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20", "hexahedron27"])
def test_gmsh_orders_second_order_nodes_in_its_own_way(box, export, kind):
    mesh = box(kind, bend=0.1)
    found = qp.read_mesh(export(mesh, "a.msh", file_format="gmsh"))
    np.testing.assert_array_equal(found.cells[kind], mesh.cells[kind])


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (VERSION_2, "2.2 0", "3.0 0", "format '3.0'"),
        (VERSION_2, "\n8\n1 15", "\n7\n1 15", "claims 7 elements, but it holds 8"),
        (VERSION_2, "\n5\n40", "\n5000000000000\n40", "claims 5,000,000,000,000 nodes"),
        (VERSION_2, "6 2 2 1 1", "6 21 2 1 1", r"type 21 \(triangle10\) is not supported"),
        (VERSION_2, "1 10 20 30", "1 10 20", "A triangle needs 3 numbers"),
        (VERSION_2, "3 10 30 40", "3 10 30 41", "uses node 41, but does not define it"),
        (VERSION_2, "99 5 5", "10 5 5", "defines node 10 twice"),
        (VERSION_2, "99 5 5", "99 5,5 5", "decimal point"),
        (VERSION_2, "99 5 5", "99 5e300 5", "the limit is 1e.50"),
        (VERSION_2, "99 5 5", "99 nan 5", "NaN"),
        (VERSION_4, "2 1 0 3", "2 1 0 3000000000000", "claims 3,000,000,000,000 values"),
        (VERSION_4, "7 7 1 7", "6 6 1 7", "does not hold what its counts claim"),
        (VERSION_4, "$EndElements", "", "cut off"),
    ],
    ids=lambda value: value[:16].replace("\n", " "),
)
def test_faults_are_named(write, text, old, new, message):
    with pytest.raises(ValueError, match=rf"a\.msh.*{message}"):
        qp.read_mesh(write("a.msh", text.replace(old, new)))


@pytest.mark.parametrize("names", ['2 7 "thin plate"', '7"thin plate"', '-1 7 "thin plate"'])
def test_headers_as_other_programs_print_them(write, names):
    text = f"$MeshFormat\n2.200000 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n{names}\n"
    text += "$EndPhysicalNames\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n"
    text += "$Elements\n1\n1 2 2 7 1 1 2 3\n$EndElements\n"
    assert list(qp.read_mesh(write("a.msh", text)).subdomains) == ["thin plate"]


def test_version_1(write, nodes_of):
    text = "$NOD\n3\n4 0 0 0\n5 1 0 0\n6 0 1 0\n$ENDNOD\n"
    text += "$ELM\n2\n1 1 8 1 2 5 6\n2 2 7 1 3 4 5 6\n$ENDELM\n"
    mesh = qp.read_mesh(write("a.msh", text))
    assert (nodes_of(mesh, "8"), list(mesh.subdomains)) == ([5, 6], ["7"])
    with pytest.raises(ValueError, match="cut off"):
        qp.read_mesh(write("a.msh", text[:-10]))
