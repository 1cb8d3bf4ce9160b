"""Meshes handed to scikit-fem."""

import numpy as np
import pytest
import skfem
from skfem.models import laplace

import qiskit_phase as qp

KINDS = "line line3 triangle triangle6 quad quad8 quad9 tetra tetra10 hexahedron"


@pytest.mark.parametrize("kind", [*KINDS.split(), "hexahedron20", "hexahedron27"])
def test_the_dofs_map_to_the_points_and_the_groups_stay(box, free, kind):
    plain = box(kind, bend=0.04)
    # An unused point comes first, and z is stored.
    points = np.pad(plain.points, ((1, 0), (0, 3 - plain.dimension)))
    groups = {"left": lambda x: x[0] < 1e-9, "corner": lambda x: x.sum(axis=0) == plain.dimension}
    cells = {kind: plain.cells[kind] + 1}
    mesh = qp.Mesh(points, cells, boundaries=groups, subdomains=plain.subdomains)
    theirs = mesh.to_skfem()
    basis, indices = skfem.Basis(theirs, theirs.elem()), theirs.point_indices
    np.testing.assert_allclose(basis.doflocs.T, plain.points[indices - 1], atol=1e-14)
    ours = free(mesh).matrix.toarray()[np.ix_(indices - 1, indices - 1)]
    np.testing.assert_allclose(laplace.assemble(basis).toarray(), ours, atol=1e-12)
    left = np.flatnonzero(points[indices, 0] < 1e-9)
    np.testing.assert_array_equal(np.sort(basis.get_dofs("left").flatten()), left)
    np.testing.assert_array_equal(theirs.point_sets["left"], left)
    assert basis.doflocs[:, theirs.point_sets["corner"]].tolist() == [[1]] * plain.dimension
    np.testing.assert_array_equal(theirs.subdomains["far"], plain.subdomains["far"])


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshHex, skfem.MeshWedge1])
def test_facets_come_back(free, kind):
    start = skfem.MeshTri().refined() * skfem.MeshLine() if "Wedge" in kind.__name__ else kind()
    sides = {"floor": lambda x: x[-1] == 0, "wall": lambda x: x[0] == 0}
    start = start.with_boundaries(sides)
    back = free(start).mesh.to_skfem()
    for name in sides:
        np.testing.assert_array_equal(back.boundaries[name], start.boundaries[name])


def test_what_scikit_fem_cannot_hold(box):
    with pytest.raises(ValueError, match="one type"):
        box("triangle", "quad").to_skfem()
    with pytest.raises(ValueError, match="only along x and y"):
        qp.Mesh(np.eye(3), {"triangle": [[0, 1, 2]]}).to_skfem()
