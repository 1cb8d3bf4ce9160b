"""PHASE as the paper writes it, element by element. It shares no code with the fast assembler.

A Pauli string is a number in base 4, with one digit per qubit, qubit 0 the least significant.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.paper._tree import addressed_elements, partition_tree
from qiskit_phase.problem import Problem

MAX_QUBITS = 16

# I, Z, X, Y: the low bit of a digit is z, and the high bit is x.
_PAULIS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])


class _Entries(NamedTuple):
    """A sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class _PauliList(NamedTuple):
    """The paper's P(K): strings and their coefficients."""

    strings: np.ndarray
    coefficients: np.ndarray


def reference_assemble(problem: Problem, *, transition_depth: int) -> SparsePauliOp:
    """Assemble the operator by the paper's own algorithm: slow, readable, and an oracle.

    Elements cut at a depth k below ``transition_depth`` are decomposed on all n qubits. The others
    are decomposed on the n - k qubits under their coarse address, binned, and lifted by one FWHT
    for each depth and local string. The result equals :func:`~qiskit_phase.to_sparse_pauli_op`'s
    to round-off.

    Raises:
        ValueError: The problem has more than 16 qubits.

    >>> spring = Problem.from_elements([[[1.0, -1.0], [-1.0, 1.0]]], [[0, 1]])
    >>> reference_assemble(spring, transition_depth=0).to_list()
    [('I', (1+0j)), ('X', (-1+0j))]
    """
    transition_depth = checks.integer(transition_depth, "transition_depth", 0)
    tree, n = partition_tree(problem), problem.encoding.num_qubits
    remedy = "Use to_sparse_pauli_op, or a coarser mesh."
    if n > MAX_QUBITS:
        raise ValueError(f"The reference takes at most {MAX_QUBITS} qubits, got {n}. {remedy}")
    entries = problem.embedded_matrix.tocoo()
    masks = len(np.unique(entries.row ^ entries.col))
    require_memory(200 * masks << n, f"The reference on {n} qubits", remedy)
    elements = list(_embedded_elements(problem))

    def contributions() -> Iterator[_PauliList]:
        for k in range(tree.depth + 1):
            cut = tree.cut_elements(k)
            if k < transition_depth:
                yield from (_tpd(elements[e], n) for e in cut)
            elif cut.size:
                reduced = [_tpd(elements[e], n - k) for e in cut]
                yield _lift(*_bin(reduced, tree.element_addresses[cut], k), n - k)
        unused = np.setdiff1d(np.arange(1 << n), problem.encoding.addresses)
        yield _tpd(_Entries(unused, unused, np.full(len(unused), problem.padding)), n)

    return _as_operator(_merge(contributions()), n)


def _embedded_elements(problem: Problem) -> Iterator[_Entries]:
    """Yield each ``K_e = L_e K^_e L_e^T``, without the rows and columns of fixed DoFs."""
    for group in addressed_elements(problem):
        for matrix, addresses in zip(*group, strict=True):
            i, j = np.nonzero(matrix * np.outer(addresses >= 0, addresses >= 0))
            yield _Entries(addresses[i], addresses[j], matrix[i, j])


def _tpd(matrix: _Entries, qubits: int, strings: np.ndarray | None = None) -> _PauliList:
    """Tensorized Pauli decomposition on the low ``qubits``, so without any coarse address.

    ``A = sum_P P (x) Omega_P`` splits off the top qubit, and the recursion goes on with each
    cumulative weight Omega that is not zero. The Omegas of one level have their entries at the
    same places, so ``matrix.values`` holds a row for each of ``strings``, the factors so far.
    """
    strings = np.zeros(1, dtype=np.int64) if strings is None else strings
    weights = matrix.values.reshape(len(strings), len(matrix.rows))
    if qubits == 0 or not weights.size:
        return _PauliList(strings, weights.sum(axis=1))
    top, low = qubits - 1, (1 << qubits - 1) - 1
    shares = _PAULIS[:, matrix.columns >> top & 1, matrix.rows >> top & 1] / 2
    places, place = np.unique(
        (matrix.rows & low) << top | matrix.columns & low, return_inverse=True
    )
    omegas = np.zeros((len(places), 4 * len(strings)), dtype=complex)
    np.add.at(omegas, place, (weights[:, None] * shares).reshape(4 * len(strings), -1).T)
    alive = omegas.any(axis=0)
    longer = (4 * strings[:, None] + np.arange(4)).ravel()
    return _tpd(_Entries(places >> top, places & low, omegas.T[alive]), top, longer[alive])


def _bin(lists: list[_PauliList], addresses: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each local string, and its coefficients summed by coarse address: ``b(s)``."""
    patterns, rows = np.unique(np.concatenate([p.strings for p in lists]), return_inverse=True)
    columns = np.repeat(addresses, [len(p.strings) for p in lists])
    bins = np.zeros((len(patterns), 1 << k), dtype=complex)
    np.add.at(bins, (rows, columns), np.concatenate([p.coefficients for p in lists]))
    return patterns, bins


def _lift(patterns: np.ndarray, bins: np.ndarray, local_qubits: int) -> _PauliList:
    """Apply the lifting map to all addresses at once: ``|q><q| = 2^-k sum_s (-1)^(s.q) Z^s``."""
    s = np.arange(bins.shape[1])
    z_strings = sum(((s >> bit & 1) << 2 * bit for bit in range(int(s[-1]).bit_length())), 0 * s)
    strings = z_strings << 2 * local_qubits | patterns[:, None]
    return _PauliList(strings.ravel(), _fwht(bins).ravel() / len(s))


def _fwht(rows: np.ndarray) -> np.ndarray:
    """Return the Walsh-Hadamard transform of each row."""
    count, length = rows.shape
    if length == 1:
        return rows
    first, second = rows[:, : length // 2], rows[:, length // 2 :]
    halves = np.hstack([first + second, first - second])
    return _fwht(halves.reshape(2 * count, length // 2)).reshape(count, length)


def _merge(lists: Iterable[_PauliList]) -> _PauliList:
    """Add up the coefficients of equal strings."""

    def add(parts: list[_PauliList]) -> _PauliList:
        strings, index = np.unique(np.concatenate([p.strings for p in parts]), return_inverse=True)
        total = np.zeros(len(strings), dtype=complex)
        np.add.at(total, index, np.concatenate([p.coefficients for p in parts]))
        return _PauliList(strings, total)

    parts, waiting = [], 0
    for part in lists:
        parts.append(part)
        if (waiting := waiting + len(part.strings)) > 2 * len(parts[0].strings):
            parts, waiting = [add(parts)], 0
    return add(parts)


def _as_operator(terms: _PauliList, n: int) -> SparsePauliOp:
    """Drop what is only round-off beside the largest term of its mask."""
    x_digits = terms.strings & int("2" * n, 4)
    masks, mask = np.unique(x_digits, return_inverse=True)
    largest = np.zeros(len(masks))
    np.maximum.at(largest, mask, np.abs(terms.coefficients))
    keep = np.abs(terms.coefficients) > 1e-14 * largest[mask]
    if not keep.any():
        return SparsePauliOp("I" * n, 0)
    strings = terms.strings[keep]
    z, x = (np.column_stack([strings >> 2 * q + b & 1 == 1 for q in range(n)]) for b in (0, 1))
    return SparsePauliOp(PauliList.from_symplectic(z, x), terms.coefficients[keep])
