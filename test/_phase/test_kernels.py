"""Each kernel of the assembler, against a slow twin."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from support import assert_close, matrices, padded

from qiskit_phase._phase import transform_kernels
from qiskit_phase._phase.blocks import sort_into_blocks
from qiskit_phase._phase.plan import Terms, make_plan
from qiskit_phase._phase.roundoff import is_symmetric, size_range, weakest_hold
from qiskit_phase._support import checks


def slow_block(matrix, x):
    """The trace formula, for every z."""
    states = np.arange(matrix.shape[0])
    values = matrix[states, states ^ x]
    rows = np.flatnonzero(values)
    signs = (-1.0) ** np.bitwise_count(states[:, None] & rows)
    return 1j ** np.bitwise_count(states & x) * (signs @ values[rows]) / len(states)


def plan_of(matrix, **options):
    size, symmetric = matrix.shape[0], is_symmetric(checks.csr(matrix))
    return make_plan(
        checks.csr(matrix), np.arange(size), checks.qubits_for(size), 0, symmetric, **options
    )


@given(matrices())
def test_is_symmetric(matrix):
    expected = not matrix.imag.any() and (matrix == matrix.T).all()
    assert is_symmetric(checks.csr(matrix)) == expected


@settings(max_examples=300)
@given(st.sampled_from(["indptr", "indices", "data"]), st.integers(0, 99), st.integers(-3, 12))
def test_is_symmetric_trusts_no_index(part, place, value):
    matrix = sparse.csr_array([[2.0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 2, 1], [1, 0, 1, 0]])
    array = getattr(matrix, part)
    unchanged, array[place % len(array)] = array[place % len(array)] == value, value
    on_diagonal = part == "data" and place % len(array) in (0, 6)
    assert is_symmetric(matrix) == (unchanged or on_diagonal)


@given(st.lists(st.floats(), min_size=1, max_size=70))
def test_size_range(values):
    sizes = np.sort(np.abs(values))  # NaN comes last.
    np.testing.assert_array_equal(size_range(np.array(values)), sizes[[0, -1]])


@given(st.integers(0, 999), st.integers(1, 8))
def test_weak_entries_count_only_if_they_alone_join_two_parts(seed, count):
    rng = np.random.default_rng(seed)
    links = np.eye(60, k=1) + np.eye(60, k=2) * (rng.random((60, 60)) < 0.8)
    weak = rng.integers(58, size=count)
    links[weak, weak + 1] = 1e-9
    is_held = connected_components(links > 1e-3, directed=False)[0] > 1
    matrix = sparse.csr_array(5 * np.eye(60) - links - links.T)
    assert weakest_hold(matrix) == pytest.approx(1e-9 if is_held else np.inf)


@given(matrices(), st.integers(0, 99))
def test_sort_by_mask(matrix, seed):
    addresses = np.random.default_rng(seed).permutation(64)[: len(matrix)]
    expected = defaultdict(set)
    for row, column in addresses[np.argwhere(matrix)]:
        mask = row ^ column
        expected[mask].add(column if row & mask & -mask else row)
    blocks = sort_into_blocks(checks.csr(matrix), addresses, 6, 0, is_symmetric(checks.csr(matrix)))
    assert blocks.masks.tolist() == sorted(expected)
    for mask, states in zip(blocks.masks, np.split(blocks.states, blocks.starts[1:]), strict=False):
        assert sorted(states) == sorted(expected[mask])


@pytest.mark.parametrize("num_qubits", [7, 12, 13, 14, 15, 16])
@pytest.mark.parametrize("symmetric", [False, True])
def test_terms_and_measure_across_tiles(num_qubits, symmetric):
    rng, size = np.random.default_rng(num_qubits), 1 << num_qubits
    rows = rng.integers(size, size=120)
    columns = rows ^ rng.choice([0, 1, 24, size // 2, size - 1], size=120)
    matrix = sparse.csr_array((rng.normal(size=120), (rows, columns)), shape=(size, size))
    matrix = matrix + matrix.T if symmetric else matrix * (1 + 2j)
    for depth in (None, 0, num_qubits):
        plan = plan_of(matrix, transition_depth=depth)
        terms = plan.terms((0, 5))
        counts, norms = plan.measure()
        np.testing.assert_array_equal(np.cumsum(counts), terms.ends)
        assert_close(norms, np.add.reduceat(np.abs(terms.coefficients), terms.ends - counts))
        pieces = (np.split(column, terms.ends[:-1]) for column in terms[2:])
        for x, z, coefficients in zip(terms.masks, *pieces, strict=True):
            block = np.zeros(size, dtype=complex)
            block[z] = coefficients
            assert_close(block, slow_block(matrix, x))


@pytest.mark.parametrize("local_bits", range(11))
def test_every_length_of_row_gives_the_same_terms(local_bits):
    rng = np.random.default_rng(local_bits)
    rows, values = rng.integers(2048, size=300), rng.normal(size=300)
    matrix = sparse.csr_array((values, (rows, rows ^ 40)), shape=(2048, 2048))
    plan = replace(plan_of(matrix + matrix.T), local_bits=np.array([local_bits]))
    terms, block = plan.terms((0, 1)), np.zeros(2048)
    block[terms.z] = terms.coefficients
    assert_close(block, slow_block(matrix + matrix.T, 40))


@given(st.integers(1, 30), st.integers(1, 20))
def test_unpack(num_qubits, count):
    masks, z = np.random.default_rng(count).integers(1 << num_qubits, size=(2, 2 * count))
    ends, x = np.array([count, 2 * count]), np.repeat(masks[:2], count)
    bits = np.full((2, 2 * count * num_qubits + 8), 7, dtype=np.uint8)
    phases = np.empty(2 * count, dtype=np.uint8)
    transform_kernels.unpack(num_qubits, masks[:2], ends, z, bits[0, :-8], bits[1, :-8], phases)
    for row, values in zip(bits, (x, z), strict=True):
        expected = [value >> qubit & 1 for value in values for qubit in range(num_qubits)]
        assert row.tolist() == expected + [7] * 8
    assert phases.tolist() == [int(value).bit_count() % 4 for value in x & z]


@given(matrices(12).filter(np.any))
def test_add_residual(matrix):
    plan, missing = plan_of(matrix), padded(matrix).astype(complex)
    whole = plan.terms((0, len(plan.blocks.masks)))
    kept = Terms(whole.masks, (whole.ends + 1) // 2, *(column[::2].copy() for column in whole[2:]))
    qubits = np.arange(plan.blocks.num_qubits)
    for x, z, value in zip(
        np.repeat(kept.masks, np.diff(kept.ends, prepend=0)), *kept[2:], strict=True
    ):
        missing -= value * Pauli((z >> qubits & 1, x >> qubits & 1)).to_matrix()
    sums = np.zeros((2, len(missing)))
    plan.add_residual(kept, sums)
    expected = [np.abs(missing).sum(axis=1), np.abs(missing).sum(axis=0)]
    np.testing.assert_allclose(sums, expected, atol=1e-12 * np.abs(matrix).max())
