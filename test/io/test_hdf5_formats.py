import meshio
import numpy as np
import pytest

import qiskit_phase as qp
from qiskit_phase.io._files import isolated

h5py = pytest.importorskip("h5py")
netcdf = pytest.importorskip("netCDF4")

SQUARE = [[0.0, 0], [1, 0], [1, 1], [0, 1]]
# As FEniCSx writes a mesh and the tags of its facets.
XDMF = """<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh"><Topology TopologyType="Triangle" NumberOfElements="2" NodesPerElement="3">
<DataItem Dimensions="2 3" NumberType="Int">0 1 2 0 2 3</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="4 2" Format="HDF">a.h5:/x</DataItem></Geometry>
</Grid>
<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NumberOfElements="2" NodesPerElement="2">
<DataItem Dimensions="2 2" NumberType="Int">0 1 2 3</DataItem></Topology>
<Attribute Name="facets" Center="Cell"><DataItem Dimensions="2 1">5 6</DataItem></Attribute>
</Grid></Domain></Xdmf>
"""


def test_xdmf_with_tagged_facets(write, tmp_path, nodes_of):
    with h5py.File(tmp_path / "a.h5", "w") as store:
        store["x"] = SQUARE
    mesh = qp.read_mesh(write("a.xdmf", XDMF))
    assert mesh.points.tolist() == SQUARE
    assert (nodes_of(mesh, "5"), nodes_of(mesh, "6")) == ([0, 1], [2, 3])


@pytest.mark.parametrize("trick", ["link", "storage", "size"])
def test_hdf5_cannot_reach_other_files_or_claim_any_size(write, tmp_path, trick):
    with h5py.File(tmp_path / "other.h5", "w") as store:
        store["x"] = SQUARE
    raw = write("raw", np.array(SQUARE).tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as store:
        if trick == "link":
            store["x"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "x")
        elif trick == "storage":
            store.create_dataset("x", (4, 2), "f8", external=[(str(raw), 0, 64)])
        else:
            store.create_dataset("x", (10**11, 2), "f8", chunks=(4, 2))[:4] = SQUARE
    message = {"link": "no dataset 'x'", "storage": "in another file", "size": "far more"}[trick]
    with pytest.raises(ValueError, match=rf"a\.xdmf.*{message}"):
        qp.read_mesh(write("a.xdmf", XDMF))


def test_med_families(tmp_path, nodes_of):
    cells = [("line", np.array([[0, 1]])), ("triangle", np.array([[0, 1, 2], [0, 2, 3]]))]
    source = meshio.Mesh(
        SQUARE, cells, {"point_tags": [0, 0, 0, 1]}, {"cell_tags": [[-1], [-2, -3]]}
    )
    source.point_tags = {1: ["pin"]}
    source.cell_tags = {-1: ["floor"], -2: ["steel", "body"], -3: ["body"]}
    source.write(tmp_path / "a.med")
    mesh = qp.read_mesh(tmp_path / "a.med")
    assert (nodes_of(mesh, "floor"), nodes_of(mesh, "pin")) == ([1, 2], [4])
    assert {k: v.tolist() for k, v in mesh.subdomains.items()} == {"steel": [0], "body": [0, 1]}


@pytest.fixture
def exodus(box, tmp_path):
    """One HEX27 in Exodus's node order, with a side set for each face. Coordinates come last."""
    mesh = box("hexahedron27", size=1)
    order = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15, 26, 24, 25, 20, 21, 22, 23]
    arrays = {
        "connect1": mesh.cells["hexahedron27"][:, order] + 1,
        "eb_names": np.array([list("body\0")], "S1"),
        "node_num_map": np.arange(101, 128),
        "node_ns1": [3],
        "ns_prop1": [10],
        "ss_prop1": np.arange(10, 70, 10),
    }
    for side in range(1, 7):
        arrays |= {f"elem_ss{side}": [1], f"side_ss{side}": [side]}
    with netcdf.Dataset(tmp_path / "a.e", "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, values in {**arrays, "coord": mesh.points.T}.items():
            array = np.asarray(values)
            axes = [file.createDimension(f"{name}{i}", n) for i, n in enumerate(array.shape)]
            file.createVariable(name, "i4" if array.dtype.kind == "i" else array.dtype, axes)[:] = (
                array
            )
        file["connect1"].elem_type = "HEX27"
    return tmp_path / "a.e"


def test_exodus_blocks_side_sets_and_node_sets(exodus, free, nodes_of):
    mesh = qp.read_mesh(exodus)
    assert free(mesh, source={"body": 1}).rhs.sum() == pytest.approx(1)
    for number, (axis, value) in enumerate([(1, 0), (0, 1), (1, 1), (0, 0), (2, 0), (2, 1)], 1):
        on_face = 101 + np.flatnonzero(mesh.points[:, axis] == value)
        assert nodes_of(mesh, f"{number}0") == on_face.tolist()
    assert nodes_of(mesh, "10 (0D)") == [103]


def test_netcdf_does_not_fill_a_cut_file_with_zeros(exodus, write):
    with pytest.raises(ValueError, match=r"b\.e.*ends within coord"):
        qp.read_mesh(write("b.e", exodus.read_bytes()[:-3]))


def test_a_missing_library_is_named(write, monkeypatch):
    monkeypatch.setattr(isolated, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"a\.med.*needs h5py.*pip install 'h5py"):
        qp.read_mesh(write("a.med", b"\x89HDF"))


def med_triangle(path, points, name="mesh", group="body", **attributes):
    """Add a mesh of one triangle to a file."""
    source = meshio.Mesh(points, [("triangle", np.array([[0, 1, 2]]))], {}, {"cell_tags": [[-1]]})
    source.cell_tags = {-1: [group]}
    source.write(path.with_name("one.med"))
    with h5py.File(path.with_name("one.med")) as one, h5py.File(path, "a") as store:
        for top in ("ENS_MAA", "FAS"):
            one.copy(f"{top}/mesh", store.require_group(top), name)
        store[f"ENS_MAA/{name}"].attrs.update(attributes)
    return path


@pytest.mark.parametrize(
    ("points", "attributes"),
    [
        ([[0.0, 0], [2, 0], [3, np.pi / 2]], {"REP": 1}),
        ([[0.0, 0], [2, 0], [3, 90]], {"REP": 1, "UNI": np.bytes_("m               deg")}),
        ([[0.0, 0, 0], [2, np.pi / 2, 0], [3, np.pi / 2, np.pi / 2]], {"REP": 2}),
    ],
)
def test_med_axes(tmp_path, points, attributes):
    mesh = qp.read_mesh(med_triangle(tmp_path / "a.rmed", points, **attributes))
    np.testing.assert_allclose(mesh.points[:, :2], [[0, 0], [2, 0], [0, 3]], atol=1e-14)


def test_a_name_picks_a_med_mesh_with_its_own_groups(tmp_path):
    med_triangle(tmp_path / "a.med", SQUARE[:3], "small", "steel")
    path = med_triangle(tmp_path / "a.med", 2 * np.array(SQUARE[:3]), "wide", "wood")
    mesh = qp.read_mesh(path, name="small")
    assert (mesh.points.max(), list(mesh.subdomains)) == (1, ["steel"])
    for name in (None, "other"):
        with pytest.raises(ValueError, match="'small', 'wide' with name="):
            qp.read_mesh(path, name=name)


@pytest.mark.parametrize(
    ("element", "cell", "side"), [("TRI", 2, 1), ("TRI", 2, 3), ("QUAD", 1, 3), ("QUAD", 1, 5)]
)
def test_exodus_surfaces_count_their_edges_from_1_or_3(tmp_path, nodes_of, element, cell, side):
    with h5py.File(tmp_path / "a.e", "w") as store:
        store["coord"] = np.pad(SQUARE, ((0, 0), (0, 1))).T
        store["connect1"] = [[1, 2, 3], [3, 4, 1]] if element == "TRI" else [[1, 2, 3, 4]]
        store["connect1"].attrs["elem_type"] = np.bytes_(element)
        store.update(elem_ss1=[cell], side_ss1=[side], elem_els1=[cell])
    mesh = qp.read_mesh(tmp_path / "a.e")
    assert nodes_of(mesh, "1") == [3, 4]
    assert mesh.subdomains["element set 1"].tolist() == [cell - 1]


@pytest.mark.parametrize(("name", "message"), [("a.med", "not an HDF5"), ("a.g", "not a netCDF")])
def test_another_format_under_the_extension_is_not_called_damaged(write, name, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write(name, "3 1 2\n"))


GRIDS = """<!DOCTYPE Xdmf [<!ENTITY cells "0 1 2 0 2 3">]>
<Xdmf><Domain>
<Topology Type="Triangle"><DataItem Dimensions="2 3" NumberType="Int">&cells;</DataItem></Topology>
<Grid Name="small"><Topology Reference="/Xdmf/Domain/Topology"/>
<Geometry Type="XY"><DataItem>0 0 1 0 1 1 0 1</DataItem></Geometry></Grid>
<Grid Name="wide"><Topology Reference="/Xdmf/Domain/Topology"/>
<Geometry Type="XY"><DataItem>0 0 3 0 3 1 0 1</DataItem></Geometry>
<Set Name="top" SetType="Node"><DataItem>2 3</DataItem></Set>
<Set Name="half" SetType="Cell"><DataItem>1</DataItem></Set>
</Grid></Domain></Xdmf>
"""


def test_a_name_picks_an_xdmf_grid_with_its_sets(write, nodes_of):
    path = write("a.xmf", GRIDS)
    assert qp.read_mesh(path, name="small").points.max() == 1
    mesh = qp.read_mesh(path, name="wide")
    assert (mesh.points.max(), nodes_of(mesh, "top")) == (3, [2, 3])
    assert mesh.subdomains["half"].tolist() == [1]
    with pytest.raises(ValueError, match="'small', 'wide' with name="):
        qp.read_mesh(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0 1 2 0 2 3"', 'SYSTEM "cells.txt"', "entities"),
        ('"0 1 2 0 2 3"', '"&cells;"', "entities"),
        ('Type="XY"', 'Type="XY" Origin="1 0"', "has an Origin"),
        ("</Domain>", '<include xmlns="xi" href="b.xmf"/></Domain>', "includes another XML"),
        ("</Domain>", '<Grid GridType="Subset"/></Domain>', "Subset"),
    ],
)
def test_what_would_change_an_xdmf_mesh_is_refused(write, old, new, message):
    with pytest.raises(ValueError, match=message):
        qp.read_mesh(write("a.xmf", GRIDS.replace(old, new)), name="small")
