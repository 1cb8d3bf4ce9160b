import numpy as np
import pytest

import qiskit_phase as qp

CUBE = """\
*Node
11, 0., 0., 0.
12, 1., 0., 0.
13, 1., 1., 0.
14, 0., 1.
15, 0.,, 1.
16, 1., 0., 1.
17, 1., 1., 1.
18, 0., 1., 1.D0,
** An element may take several lines, and so may a keyword.
*ELEMENT, type=c3d8r,
  elset="Main body"
5, 11, 12, 13, 14,
15, 16, 17, 18
"""
ASSEMBLY = f"""\
*Heading
A cube, twice
*Part, name=Cube
{CUBE}*Nset, nset=Base, generate
11, 14
*End Part
*Part, name=Spare
*Node
1, 9., 9., 9.
*End Part
*Assembly, name=Assembly
*Instance, name=First, part=CUBE
*End Instance
*Instance, name=Second, part=Cube
2., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Nset, nset=Pins, instance=First
11,
*Nset, nset=Pins
second.17
*Elset, elset=_Lid_S2, internal, instance=Second
5
*Surface, type=ELEMENT, name=Lid
_Lid_S2, S2
*End Assembly
*Step
*End Step
"""


def places(mesh, name):
    points = np.concatenate([rows.ravel() for rows in mesh.boundaries[name].values()])
    return sorted(mesh.points[np.unique(points)].tolist())


def test_instances_are_moved_then_turned(write, free):
    mesh = qp.read_mesh(write("a.inp", ASSEMBLY))
    assert free(mesh).rhs.sum() == pytest.approx(2)
    assert mesh.node_numbers.tolist() == list(range(11, 19)) * 2
    assert places(mesh, "Pins") == [[-1, 3, 1], [0, 0, 0]]
    assert places(mesh, "Second.Base") == [[-1, 2, 0], [-1, 3, 0], [0, 2, 0], [0, 3, 0]]
    assert places(mesh, "Lid") == [[-1, 2, 1], [-1, 3, 1], [0, 2, 1], [0, 3, 1]]
    assert mesh.subdomains["First.Main body"].tolist() == mesh.subdomains["First"].tolist() == [0]


def test_sets_and_surfaces(write, nodes_of):
    faces = "".join(f"*Surface, name=F{side}\nmain body, S{side}\n" for side in range(1, 7))
    sets = "*Nset, nset=odd, generate\n11, 99999999999, 2\n*NSET,NSET=more\nODD, 12\n"
    sets += "*Nset, nset=every, elset=Main body\n*Surface, type=node, name=few\n12, 1.\n"
    mesh = qp.read_mesh(write("a.inp", CUBE + faces + sets))
    planes = [(2, 0), (2, 1), (1, 0), (0, 1), (1, 1), (0, 0)]
    for side, (axis, value) in enumerate(planes, 1):
        assert [point[axis] for point in places(mesh, f"F{side}")] == [value] * 4
    assert nodes_of(mesh, "more") == [11, 12, 13, 15, 17]
    assert nodes_of(mesh, "every") == list(range(11, 19))
    assert nodes_of(mesh, "few") == [12]


def test_local_and_cylindrical_coordinates(write):
    text = """
    *System
    1., 0., 0., 1., 1., 0.
    *Node
    1, 2., 1., 3.
    *System
    *Node, system=C
    2, 2., 90., 1.
    *Element, type=B31
    1, 1, 2, 77
    """
    np.testing.assert_allclose(qp.read_mesh(write("a.inp", text)).points, [[0, 2, 3], [0, 2, 1]])


def test_the_middle_node_of_a_truss_comes_second(write, free):
    text = "*Node\n1, 0.\n2, 1.\n3, 2.\n*Element, type=T3D3\n1, 1, 2, 3\n"
    np.testing.assert_allclose(free(write("a.inp", text)).rhs, [1 / 3, 4 / 3, 1 / 3])


def test_includes_beside_the_file(write, free):
    nodes, elements = CUBE.removeprefix("*Node\n").split("** An element")
    write("nodes.txt", nodes)
    write("the rest.inp", "**" + elements)
    path = write("a.inp", '*Node, input=nodes.txt\n*Include, input="the rest.inp"\n')
    assert free(path).rhs.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("*Element, type=SPRINGA\n6, 11, 17\n", "'SPRINGA' elements .* left out"),
        ("*Tie, name=glue\na, b\n", "TIE constraints are left out"),
        ("*Surface, name=c, type=cutting surface\n0., 0.\n", "surface 'c' is left out"),
        ("*Surface, name=c\n5, S1\n*Surface, name=c\n5, S9\n", "surface 'c' is left out"),
        ("*Node\n11, -1.\n", "defines a node twice"),
        ("*Model change, remove\n5\n", "MODEL CHANGE is not applied"),
        ("*Elset, elset=x\n5, 6\n", "numbers that the file does not define"),
        ("*Node\n19, 3.\n*Element, type=T3D2\n6, 11, 12\n", "1 of its 9 points .* cut off"),
    ],
)
def test_what_is_left_out_is_told(write, more, message):
    with pytest.warns(UserWarning, match=rf"a\.inp.*{message}"):
        assert qp.read_mesh(write("a.inp", CUBE + more)).num_cells == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CUBE.replace("c3d8r", "COH3D8"), "'COH3D8' are not supported"),
        (CUBE.replace("17, 18", "17"), "lacks its 8 nodes"),
        (CUBE.replace(".", ",0"), "decimal commas"),
        (CUBE.replace("17, 18", "17, 18, 11"), "lacks its 8 nodes"),
        (CUBE + "6, 11, 12, 13, 14, 15, 16, 17, 18, 11\n", "lists 9 nodes, and that type has 8"),
        (CUBE.replace("c3d8r", "SC8R, offset=10"), "'OFFSET' of .ELEMENT is not supported"),
        (CUBE.replace("1.D0", "<height>"), "'<height>' of .PARAMETER"),
        (CUBE + "*Imperfection\n11, 0.1\n", "moves nodes with .IMPERFECTION"),
        (ASSEMBLY.replace("part=CUBE", "library=old"), "'LIBRARY' of .INSTANCE"),
        ("*Node\n1, 0, 0\n2, 0,5, 1\n", "decimal commas"),
        (CUBE + "*Elgen\n5, 10\n", "ELGEN"),
        (CUBE + "*Nset, nset=a\nb\n", "uses the set 'B'"),
        (CUBE + "*Include, input=a.inp\n", "includes itself"),
        (CUBE + "*Include, input=b.inp\n", "'b.inp', which is missing"),
        (ASSEMBLY.partition("*Instance, name=Second")[0], "cut off"),
        (ASSEMBLY.replace("part=CUBE", "part=Ball"), "part 'Ball'"),
    ],
    ids=lambda value: value[-16:].replace("\n", " "),
)
def test_faults_are_named(write, text, message):
    with pytest.raises(ValueError, match=rf"a\.inp.*{message}"):
        qp.read_mesh(write("a.inp", text))


STRIP = "*NODE\n1\n2,1.\n3,2.\n4,0.,1.\n5,1.,1.\n6,2.,1.\n*ELEMENT,TYPE={},ELSET=BODY\n"
STRIP += "1,1,2,5,4\n2,2,3,6,5\n"


def test_keywords_parameters_and_values_may_be_abbreviated(write, nodes_of):
    text = STRIP.format("CPS4").replace("*ELEMENT,TYPE", "*ELEM,TY")
    text += "*NSET,NS=TOP,GEN\n4,6\n*ELSET,EL=ONE,G\n2\n*SURF,NA=PIN,TYPE=NOD\n3\n"
    mesh = qp.read_mesh(write("a.inp", text))
    assert (nodes_of(mesh, "TOP"), nodes_of(mesh, "PIN")) == ([4, 5, 6], [3])
    assert mesh.subdomains["ONE"].tolist() == [1]


@pytest.mark.parametrize(
    ("element", "label", "nodes"),
    [
        ("CPS4", "S1", [1, 2, 3]),
        ("CPS4", "S3", [4, 5, 6]),
        ("S4", "S3", [1, 2, 3]),
        ("M3D4", "S5", [4, 5, 6]),
        ("S4R", "E1", [1, 2, 3]),
    ],
)
def test_each_family_labels_its_edges_in_its_own_way(write, nodes_of, element, label, nodes):
    text = STRIP.format(element) + f"*SURFACE,NAME=EDGE\nBODY,{label}\n"
    assert nodes_of(qp.read_mesh(write("a.inp", text)), "EDGE") == nodes


def test_the_face_of_a_shell_is_the_shell_and_keeps_apart_from_a_set(write):
    text = STRIP.format("S4") + "*ELSET,ELSET=LID\n1\n*SURFACE,NAME=LID\n2,S2\n"
    groups = qp.read_mesh(write("a.inp", text)).subdomains
    assert (groups["LID"].tolist(), groups["LID (surface)"].tolist()) == ([0], [1])


def test_free_and_combined_surfaces(write):
    text = STRIP.format("CPE4") + "*SURFACE,NAME=FREE\n1,\n*SURFACE,NAME=END\n2,S2\n"
    mesh = qp.read_mesh(write("a.inp", text + "*SURFACE,NAME=BOTH,COMBINE=UNION\nFREE,END\n"))
    edges = {k: sorted(np.sort(v["line"] + 1).tolist()) for k, v in mesh.boundaries.items()}
    assert edges["FREE"] == [[1, 2], [1, 4], [4, 5]]
    assert edges["BOTH"] == [[1, 2], [1, 4], [3, 6], [4, 5]]


def test_whole_coordinates_are_no_decimal_commas(write):
    text = "*NODE\n9, 8, 0, 0\n10,9, 0, 0\n11, 9,10, 0\n*ELEMENT,TYPE=T3D2\n1,9,10\n2,10,11\n"
    assert qp.read_mesh(write("a.inp", text)).points.tolist() == [[8, 0, 0], [9, 0, 0], [9, 10, 0]]


def test_further_nodes_are_left_out_with_a_warning(write, free):
    with pytest.warns(UserWarning, match="'CPS3' lists 4 nodes, and that type has 3"):
        assert free(write("a.inp", STRIP.format("CPS3"))).rhs.sum() == pytest.approx(1)


def test_a_rotation_below_a_blank_translation(write):
    mesh = qp.read_mesh(write("a.inp", ASSEMBLY.replace("2., 0., 0.\n", "\n")))
    assert places(mesh, "Pins") == [[-1, 1, 1], [0, 0, 0]]
