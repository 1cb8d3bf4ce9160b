"""Grids found from their graphs, against the Kronecker products that define them."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from qiskit_phase.encoding import _stencil
from qiskit_phase.encoding._graph import Graph


def offsets(dimension, keep):
    return [o for o in product([-1, 0, 1], repeat=dimension) if any(o) and keep(np.array(o))]


def grid(shape, stencil):
    def shifted(offset):
        factors = (sparse.eye_array(m, k=k) for m, k in zip(shape, offset, strict=True))
        return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)

    half = sum(map(shifted, stencil))
    return sparse.csr_array(half + half.T)


def shuffled_graph(pattern, seed=0):
    order = np.random.default_rng(seed).permutation(pattern.shape[0])
    return Graph.from_pattern(pattern[order][:, order])


def assert_is_found(shape, stencil, seed=0):
    graph = shuffled_graph(grid(shape, stencil), seed)
    rows = _stencil.rows_by_stencil(graph)
    sizes = rows.max(axis=1) + 1
    assert sorted(sizes) == sorted(shape)
    points = np.ravel_multi_index(tuple(rows), sizes)
    assert sorted(points) == list(range(len(graph)))
    heads, tails = graph.edges
    found = np.unique(rows[:, heads] - rows[:, tails], axis=1).T
    assert np.abs(found).max() == 1
    rebuilt = grid(sizes, found)
    assert rebuilt.count_nonzero() == 2 * len(heads)
    assert rebuilt[points[heads], points[tails]].all()


STENCILS = {
    "7 points": lambda o: abs(o).sum() == 1,
    "15, of tetrahedra": lambda o: o.min() >= 0,
    "19": lambda o: abs(o).sum() < 3,
    "21, of cubes, whose edges cancel": lambda o: abs(o).sum() > 1,
    "27": lambda o: True,
}


@pytest.mark.parametrize("shape", [(3, 3, 3), (9, 9, 9), (11, 4, 6), (3, 200, 3)])
@pytest.mark.parametrize("name", STENCILS)
def test_usual_stencils(name, shape):
    assert_is_found(shape, offsets(3, STENCILS[name]))


@given(st.lists(st.integers(4, 9), min_size=2, max_size=3), st.integers(0, 999))
def test_any_stencil(shape, seed):
    rng = np.random.default_rng(seed)
    stencil = offsets(len(shape), lambda o: abs(o).sum() == 1 or rng.random() < 0.3)
    assert_is_found(shape, stencil, seed)


@pytest.mark.parametrize("name", STENCILS)
def test_two_crossed_edges_are_no_grid(name):
    """The counts and degrees are all still a grid's, so only the search can tell."""
    stencil = offsets(3, STENCILS[name])
    pattern = grid((12, 12, 12), stencil).tolil()
    a, c, step = 3 * 157, 8 * 157, np.dot(stencil[-1], [144, 12, 1])
    b, d = a + step, c + step
    pattern[[a, b, c, d], [b, a, d, c]] = 0
    pattern[[a, d, c, b], [d, a, b, c]] = 1
    graph = shuffled_graph(sparse.csr_array(pattern))
    assert _stencil._shapes(graph) == [(12, 12, 12)]
    assert _stencil.rows_by_stencil(graph) is None
