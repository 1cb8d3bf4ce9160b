import numpy as np
import pytest

import qiskit_phase as qp


def array(values, name="", kind="Float64"):
    text = " ".join(map(str, np.ravel(values)))
    return f'<DataArray type="{kind}" Name="{name}" format="ascii">{text}</DataArray>'


def document(kind, pieces, attributes=""):
    body = "".join(f'<Piece Extent="{extent}">{data}</Piece>' for extent, data in pieces.items())
    return f'<VTKFile type="{kind}"><{kind} {attributes}>{body}</{kind}></VTKFile>'


TURNED = [[10, 22, 0], [10, 24, 0], [7, 22, 0], [7, 24, 0]]
LEGACY = "# vtk DataFile Version 5.1\ngrid\nASCII\nDATASET STRUCTURED_POINTS\nEXTENT 1 2 0 1 0 0\n"
LEGACY += "SPACING 2 3 1\nORIGIN 10 20 0\nDIRECTION 0 -1 0\n1 0 0\n0 0 1\n"
FRAME = 'Origin="10 20 0" Spacing="2 3 1" Direction="0 -1 0 1 0 0 0 0 1"'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.vti", document("ImageData", {"1 2 0 1 0 0": ""}, FRAME)),
        ("a.vts", document("StructuredGrid", {"1 2 0 1 0 0": f"<Points>{array(TURNED)}</Points>"})),
        ("a.vtk", LEGACY),
    ],
    ids=["image", "structured", "legacy"],
)
def test_a_grid_is_shifted_stretched_and_turned(write, name, text):
    mesh = qp.read_mesh(write(name, text))
    assert (mesh.points.tolist(), mesh.cells["quad"].tolist()) == (TURNED, [[0, 1, 3, 2]])


def test_the_pieces_of_a_grid_are_one_body(write, free):
    pieces = {
        f"{start} {start + 1} 0 1 0 1": f"<Coordinates>{array(x)}{array([0, 2])}{array([1, 4])}"
        f"</Coordinates><CellData>{array([start + 1], 'mat_id', 'Int32')}</CellData>"
        for start, x in enumerate([[0, 1], [1, 5]])
    }
    mesh = qp.read_mesh(write("a.vtr", document("RectilinearGrid", pieces)))
    assert len(mesh.points) == 12
    assert free(mesh, source={"1": 1, "2": 10}).rhs.sum() == pytest.approx(6 + 240)


@pytest.mark.parametrize(("tag", "ghosts"), [("Cell", [32, 0, 1]), ("Point", [2, 0, 1, 0])])
def test_blanked_cells_are_left_out(write, tag, ghosts):
    data = f"<{tag}Data>{array(ghosts, 'vtkGhostType', 'UInt8')}</{tag}Data>"
    mesh = qp.read_mesh(write("a.vti", document("ImageData", {"0 3 0 0 0 0": data})))
    assert mesh.cells["line"].tolist() == [[1, 2], [2, 3]]
    assert not mesh.boundaries
    assert not mesh.subdomains


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document("ImageData", {"0 999 0 999 0 999": ""}), "claims to expand"),
        (document("PUnstructuredGrid", {}), "'PUnstructuredGrid', which is not supported"),
        ("1 2 3\n", "not XML"),
    ],
    ids=["huge", "parallel", "text"],
)
def test_refusals(write, text, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write("a.vti", text))
