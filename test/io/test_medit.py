import numpy as np
import pytest

import qiskit_phase as qp
from qiskit_phase.mesh.cells import CELL_TYPES


def section(name, rows):
    return f"{name}\n{len(rows)}\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("kind", "keyword", "barycentric"),
    [
        ("line3", "EdgesP2", 0),
        ("triangle6", "TrianglesP2", 2),
        ("quad9", "QuadrilateralsQ2", 0),
        ("tetra10", "TetrahedraP2", 3),
        ("wedge18", "PrismsP2", 2),
        ("hexahedron27", "HexahedraQ2", 0),
    ],
)
def test_an_ordering_section_gives_the_node_order(write, kind, keyword, barycentric):
    places = CELL_TYPES[kind].places
    order = np.random.default_rng(0).permutation(len(places))
    indices = (2 * places[order]).astype(int)
    if barycentric:
        indices = np.c_[2 - indices[:, :barycentric].sum(axis=1), indices]
    text = f"MeshVersionFormatted 2\nDimension {places.shape[1]}\n"
    text += section("Vertices", [[*place, 0] for place in places])
    text += section(keyword, [[*(order + 1), 1]]) + section(f"{keyword}Ordering", indices)
    mesh = qp.read_mesh(write("a.mesh", text + "End\n"))
    assert mesh.cells[kind].tolist() == [list(range(len(places)))]


SURFACE = "MeshVersionFormatted 2\nDimension 3\nVertices 3\n0 0 0 1\n1 0 0 1\n0 1 1 2\n"
SURFACE += "Triangles 1\n1 2 3 1\n"


def test_a_surface_without_an_end_is_told_unless_it_has_inner_points(write):
    with pytest.warns(UserWarning, match="no End"):
        assert qp.read_mesh(write("a.mesh", SURFACE)).num_cells == 1
    with pytest.raises(ValueError, match="no End, so it seems to be cut off"):
        qp.read_mesh(write("a.mesh", SURFACE.replace("3\n0 0 0 1", "4\n0 0 0 1\n5 5 5 1")))


@pytest.mark.parametrize(
    ("more", "message"),
    [("BezierBasis 1", "Bezier control points"), ("EdgesP2Ordering 3 0 1 1", "each node")],
)
def test_faults_are_named(write, more, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write("a.mesh", f"{SURFACE}{more}\nEnd\n"))
