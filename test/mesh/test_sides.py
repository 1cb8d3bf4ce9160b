"""The quick searches for the boundary and for repeats, against counting in Python."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_phase as qp
from qiskit_phase.mesh import cells as module
from qiskit_phase.mesh.cells import CELL_TYPES, has_repeats, outer_facets


def outer_sides(cells):
    counts = Counter(
        frozenset(row[list(face)].tolist())
        for kind, rows in cells.items()
        for row in rows
        for face in CELL_TYPES[kind].faces
    )
    dimension = CELL_TYPES[next(iter(cells))].dimension
    return {side for side, count in counts.items() if count == 1 and len(side) >= dimension}


def found_sides(cells):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_FEW_CELLS", 0)
        facets = outer_facets(cells)
    return [
        frozenset(row[: len(CELL_TYPES[kind].corners)].tolist())
        for kind, rows in facets.items()
        for row in rows
    ]


@pytest.mark.parametrize(
    "kinds", ["line3", "triangle quad", "quad9", "tetra10", "wedge", "hexahedron pyramid"]
)
def test_the_boundary_of_a_box_with_holes(box, kinds):
    rng, whole = np.random.default_rng(0), box(*kinds.split(), size=5).cells
    for share in (1.0, 0.9, 0.5):
        cells = {kind: rows[rng.random(len(rows)) < share] for kind, rows in whole.items()}
        assert Counter(found_sides(cells)) == Counter(outer_sides(cells))


@given(st.sampled_from(["line", "triangle", "quad", "tetra", "hexahedron"]), st.integers(0, 999))
def test_collapsed_cells_and_sides_that_many_cells_share(kind, seed):
    cells = {kind: np.random.default_rng(seed).integers(9, size=(25, len(CELL_TYPES[kind].nodes)))}
    assert Counter(found_sides(cells)) == Counter(outer_sides(cells))


def test_a_closed_surface_has_no_boundary(box):
    assert found_sides(outer_facets(box("tetra").cells)) == []


@given(st.lists(st.integers(0, 60), max_size=12), st.sampled_from([0, 58]))
def test_has_repeats(values, shift):
    hashes = np.array(values, dtype=np.uint64) << np.uint64(shift)
    assert has_repeats(hashes) == (len(set(values)) < len(values))


def test_one_repeated_cell_among_many_counts_once():
    lines = np.arange(40_000)[:, None] + [0, 1]
    mesh = qp.Mesh(np.arange(40_001.0), {"line": np.vstack([lines, lines[7, ::-1]])})
    np.testing.assert_array_equal(mesh.cells["line"], lines)
