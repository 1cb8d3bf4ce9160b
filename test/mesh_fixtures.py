"""Meshes for the tests, made without the package's own tables of cells."""

import itertools
import textwrap

import meshio
import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import qiskit_phase as qp

# How each type fills a box whose corners are numbered x + 2y + 4z; 8 is its centre.
FILLS = {
    "line": "01",
    "triangle": "013 032",
    "quad": "0132",
    "tetra": "0137 0157 0237 0267 0457 0467",
    "wedge": "013457 032476",
    "pyramid": "01328 45768 01548 23768 02648 13758",
    "hexahedron": "01324576",
}
# The corners that each further node lies between, from VTK's documentation of its cells.
HEX_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
EXTRAS = {
    "line3": "01",
    "triangle6": "01 12 20",
    "quad8": "01 12 23 30",
    "quad9": "01 12 23 30 0123",
    "tetra10": "01 12 20 03 13 23",
    "wedge15": "01 12 20 34 45 53 03 14 25",
    "wedge18": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "hexahedron20": HEX_EDGES,
    "hexahedron27": HEX_EDGES + " 0374 1265 0154 3267 0123 4567 01234567",
}


def make_box(*kinds, size=2, bend=0.0):
    """The unit box, with the types taking turns along x. ``bend`` moves the inner points."""
    dimension = {"lin": 1, "tri": 2, "qua": 2}.get(kinds[0][:3], 3)
    corners = np.array([[c & 1, c >> 1 & 1, c >> 2] for c in range(8)] + [[0.5] * 3])
    index, cells = {}, {}
    for box in itertools.product(range(size), repeat=dimension):
        kind = kinds[box[0] % len(kinds)]
        for cell in FILLS[kind.rstrip("0123456789")].split():
            places = [corners[int(c), :dimension] + box for c in cell]
            for node in EXTRAS.get(kind, "").split():
                places.append(np.mean([places[int(c)] for c in node], axis=0))
            row = [index.setdefault(tuple(place), len(index)) for place in places]
            cells.setdefault(kind, []).append(row)
    points = np.array(list(index)) / size
    points += bend * np.sin(np.pi * points).prod(axis=1, keepdims=True) * [1, -0.7, 0.4][:dimension]
    shuffle = np.random.default_rng(0).permutation(len(points))
    sides = {"left": lambda x: x[0] < 1e-9, "right": lambda x: x[0] > 1 - 1e-9}
    if dimension > 1:
        sides["bottom"] = lambda x: x[1] < 1e-9
    halves = {"near": lambda x: x[0] < 0.5, "far": lambda x: x[0] > 0.5}
    return qp.Mesh(
        points[np.argsort(shuffle)],
        {kind: shuffle[np.array(rows)] for kind, rows in cells.items()},
        boundaries=sides,
        subdomains=halves if size > 1 else None,
    )


@pytest.fixture(scope="session")
def box():
    return make_box


@pytest.fixture(scope="session")
def solve():
    """The whole solution of ``poisson`` or ``elasticity``."""

    def run(physics, mesh, **options):
        problem = physics(mesh, ordering="natural", **options)
        return problem.expand(np.atleast_1d(spsolve(problem.matrix.tocsc(), problem.rhs)))

    return run


@pytest.fixture(scope="session")
def free():
    """Poisson's problem with nothing fixed: its load adds up to the mesh's measure."""
    return lambda mesh, **options: qp.poisson(mesh, dirichlet=None, ordering="natural", **options)


@pytest.fixture(scope="session")
def nodes_of():
    """The file's numbers of the points of a boundary."""

    def run(mesh, name):
        points = np.concatenate([rows.ravel() for rows in mesh.boundaries[name].values()])
        return sorted(set(mesh.node_numbers[points].tolist()))

    return run


@pytest.fixture
def write(tmp_path):
    """Save bytes, or an indented text, under a name."""

    def run(name, content):
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return run


@pytest.fixture
def export(tmp_path):
    """Save a mesh with meshio, an independent writer."""

    def run(mesh, name, *, fields=None, **options):
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        cells = [(kind, rows.astype(np.int32)) for kind, rows in mesh.cells.items()]
        meshio.write(tmp_path / name, meshio.Mesh(points, cells, **(fields or {})), **options)
        return tmp_path / name

    return run
