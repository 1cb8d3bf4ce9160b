"""Each kernel of the orderings, against a slow twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse import csgraph

from qiskit_phase.encoding import _graph_kernels, _lattice, _search
from qiskit_phase.encoding._graph import Graph


@st.composite
def patterns(draw):
    size, rng = draw(st.integers(2, 50)), np.random.default_rng(draw(st.integers(0, 999)))
    pattern = rng.random((size, size)) < draw(st.sampled_from([0.02, 0.1, 0.4]))
    pattern[0, 1] = True
    return pattern | pattern.T


def graph_and_adjacency(pattern):
    graph = Graph.from_pattern(sparse.csr_array(pattern))
    return graph, (pattern & ~np.eye(len(pattern), dtype=bool))[np.ix_(graph.order, graph.order)]


@given(patterns())
def test_renumber_and_spread(pattern):
    graph, adjacency = graph_and_adjacency(pattern)
    assert sorted(graph.order) == list(range(len(pattern)))
    for neighbours, row in zip(np.split(graph.indices, graph.indptr[1:-1]), adjacency, strict=True):
        assert sorted(neighbours) == np.flatnonzero(row).tolist()
    distances = csgraph.shortest_path(sparse.csr_array(adjacency), unweighted=True)
    nearest = distances[[0, -1]].min(axis=0)
    assert (
        graph.hops([0, len(graph) - 1]).tolist() == np.where(nearest < np.inf, nearest, -1).tolist()
    )
    for piece in np.split(np.arange(len(graph)), graph.piece_ends[:-1]):
        assert np.flatnonzero(distances[piece[0]] < np.inf).tolist() == piece.tolist()
        assert (np.diff(distances[piece[0], piece]) >= 0).all()


@given(patterns())
def test_average(pattern):
    graph, adjacency = graph_and_adjacency(pattern)
    closed = adjacency + np.eye(len(graph))
    step, values = closed / closed.sum(axis=1, keepdims=True), np.sin(np.arange(len(graph)))
    np.testing.assert_allclose(graph.smooth(values[None], 2)[0], step @ step @ values, atol=1e-14)


@given(patterns(), st.lists(st.integers(0, 1), min_size=6, max_size=6))
def test_halve(pattern, axes):
    graph, _ = graph_and_adjacency(pattern)
    layout = np.random.default_rng(0).normal(size=(2, len(graph)))
    parts = [list(range(len(graph)))]
    for axis in axes:
        parts = [sorted(part, key=layout[axis].__getitem__) for part in parts]
        parts = [h for p in parts for h in (p[: (len(p) + 1) // 2], p[(len(p) + 1) // 2 :])]
    expected = {vertex: address for address, part in enumerate(parts) for vertex in part}
    assert dict(enumerate(_lattice.cut(graph, layout, 6, tuple(axes)).addresses)) == expected


def test_march_finds_the_way_across_a_strip():
    along, across = (sparse.eye_array(size, k=1) + sparse.eye_array(size, k=-1) for size in (60, 7))
    strip = sparse.csr_array(sparse.kronsum(across, along))
    values = np.vstack([np.ones(420), np.random.default_rng(0).normal(size=420)])
    levels = 7 * np.column_stack([np.arange(60), np.arange(1, 61)])
    graph = strip.indptr.astype(np.int32), strip.indices.astype(np.int32)
    _graph_kernels.march(*graph, levels, 4, values, 1)
    settled = values[1].reshape(60, 7)[30:]
    mode = np.sqrt(2) * np.cos(np.pi * (np.arange(7) + 0.5) / 7) * np.sign(settled[0, 0])
    np.testing.assert_allclose(settled, np.tile(mode, (30, 1)), atol=0.35)


@given(patterns(), st.sampled_from([1e-12, 0.3]), st.sampled_from([0.0, 0.2]))
def test_anneal_keeps_its_books(pattern, temperature, floor):
    graph, _ = graph_and_adjacency(pattern)
    start = np.random.default_rng(0).permutation(64)[: len(graph)]
    chain = _search._Chain(graph, start, 6, [0])
    chain.advance(_search._Stage(_search._SHAPING, 20_000, temperature, 0.0, floor))
    addresses = chain.addresses.astype(np.int64)
    counts = np.bincount(
        [addresses[a] ^ addresses[b] for a, b in np.transpose(graph.edges)], minlength=64
    )
    np.testing.assert_array_equal(chain._counts, counts)
    assert sorted(chain._active[1 : 1 + chain._active[0]]) == np.flatnonzero(counts).tolist()
    assert chain._occupants[addresses].tolist() == list(range(len(graph)))
    assert len(graph.mask_sizes(chain.best)) == chain.fewest <= len(graph.mask_sizes(start))
    waiting = chain._queue[np.arange(*chain._ends) % 64]
    assert sorted(waiting) == np.flatnonzero(chain._queued).tolist()
    assert graph.cost(addresses) == pytest.approx(np.log1p(counts).sum())
    if temperature < 1e-6:
        assert graph.cost(addresses) <= graph.cost(start) + 1e-4
