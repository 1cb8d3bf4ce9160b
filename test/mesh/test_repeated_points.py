import re
import warnings

import numpy as np
import pytest

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.mesh.merging import merged, warn_of_repeated_points


def warning_for(mesh):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_repeated_points(mesh)
    return "".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("kind", ["line", "triangle6", "quad", "tetra"])
@pytest.mark.parametrize("noise", [0, 1e-15, 1e-7])
@pytest.mark.parametrize("parts", [2, 10**6])
def test_copies_are_told_with_a_distance_that_joins_them(box, kind, noise, parts):
    whole = box(kind)
    rows, size = whole.cells[kind], len(whole.points)
    copies, cells = np.unique(
        rows + size * (np.arange(len(rows)) % parts)[:, None], return_inverse=True
    )
    points = whole.points[copies % size]
    points += np.random.default_rng(0).uniform(-noise, noise, points.shape)
    mesh = qp.Mesh(points, {kind: cells.reshape(rows.shape)})
    joined = merged(mesh, float(re.search(r"merge_within=(\S+)\.$", warning_for(mesh))[1]))
    assert len(joined.points) == size
    assert not warning_for(joined)


def test_cracks_are_silent(box):
    assert not warning_for(paper.cracked_plate(200))
    whole = box("quad", size=4)
    rows = whole.cells["quad"].copy()
    centre = np.abs(whole.points - whole.points.mean(axis=0)).sum(axis=1).argmin()
    above = whole.points[rows, 1].mean(axis=1) > whole.points[centre, 1]
    rows[above[:, None] & (rows == centre)] = len(whole.points)
    assert not warning_for(qp.Mesh([*whole.points, whole.points[centre]], {"quad": rows}))


@pytest.mark.parametrize("origin", [0, 1e6])
def test_bodies_apart_and_unused_copies_are_silent(origin):
    points = origin + np.array([0, 1, 1.01, 2, 2, 0])
    assert not warning_for(qp.Mesh(points, {"line": [[0, 1], [2, 3]]}))


def test_a_cracked_body_beside_another_is_silent():
    plate = paper.cracked_plate(200)
    rows = plate.cells["triangle"]
    cells = {"triangle": np.vstack([rows, rows + len(plate.points)])}
    assert not warning_for(qp.Mesh(np.vstack([plate.points, plate.points + 5]), cells))


def test_shared_meshes(shared_data):
    for path in (shared_data / "benchmark").glob("cracked_*.npz"):
        with np.load(path) as arrays:
            assert not warning_for(qp.Mesh(arrays["points"], {"triangle": arrays["cells"]}))
    patches = qp.read_mesh(shared_data / "ordinary" / "points_per_patch.vtu")
    assert "4 loose pieces" in warning_for(patches)
