"""Find the stencil of a grid in a matrix and its addresses, or say why there is none."""

import numpy as np
from scipy import sparse

from qiskit_phase._support.arrays import is_hermitian
from qiskit_phase.circuits._stencil_kinds import Entries, Stencil, sort_into_kinds
from qiskit_phase.circuits._stencil_layout import MAX_FAR, Layout, Moves, layouts, moves

TOLERANCE = 1e-11
"""Entries count as equal within this part of a typical row's largest, or of their own size."""

MAX_DEPARTING = 1000
"""No more DoFs may depart from a stencil, however large the grid."""

_MAX_VALUES = 50_000
_MAX_STATES_PER_DOF = 32
"""A grid leaves at most half of each axis unused, and half of the components' values."""

_MAX_TRIES, _TRIED_ENTRIES = 48, 1 << 21
"""So many layouts are tried in full, or fewer, so that they have so many entries together."""

_REORDER = (
    "If this is a tensor grid with constant coefficients, give each axis bits of its own with "
    'ordering="grid", or problem.reorder("grid").'
)
_UNEVEN = "an unstructured mesh, uneven spacing or a varying coefficient"


def find_stencil(
    matrix: sparse.csr_array,
    addresses: np.ndarray,
    num_qubits: int,
    padding: float | None = None,
    components: int | None = None,
) -> Stencil | None:
    """Return the stencil of a matrix, or None. An unstructured mesh costs only a few sorts.

    Args:
        matrix: Canonical, with a row for each address.
        addresses: The basis state of each row.
        num_qubits: The number of the system's qubits.
        padding: The diagonal value at the other basis states. By default it is left free, and
            gets a value that widens neither the stencil's row sum nor its interval.
        components: The DoFs of each point, if they are known.
    """
    if 1 << num_qubits > _MAX_STATES_PER_DOF * len(addresses):
        return None
    found = stencil_or_reason(matrix, addresses, num_qubits, padding, components)
    return found if isinstance(found, Stencil) else None


def stencil_or_reason(
    matrix: sparse.csr_array,
    addresses: np.ndarray,
    num_qubits: int,
    padding: float | None,
    components: int | None,
) -> Stencil | str:
    """Return what :func:`find_stencil` does, with the reason in the place of None."""
    if not matrix.count_nonzero():
        return "It is zero."
    entries = _entries(matrix, addresses, num_qubits, padding)
    if entries is None:
        return f"Its entries do not repeat from point to point, as with {_UNEVEN}."
    off = entries.rows != entries.columns
    rows, columns = entries.rows[off], entries.columns[off]
    coupled = np.zeros(entries.size, dtype=bool)
    coupled[rows] = coupled[columns] = True
    spanning = np.flatnonzero(coupled) if len(rows) else addresses

    tries = int(np.clip(_TRIED_ENTRIES // (len(off) + entries.size), 4, _MAX_TRIES))
    found: list[Stencil] = []
    misses = []
    for layout in layouts(rows, columns, num_qubits, components)[:tries]:
        made = moves(layout, entries.rows, entries.columns, spanning)
        if len(made.far) > MAX_FAR or not _is_filled(layout, made, entries.columns):
            continue
        limit = _most_departing(len(spanning), layout, components)
        kinds = sort_into_kinds(entries, layout, made, addresses)
        fitted = len(spanning) if kinds is None else kinds.cheapest(limit)
        if isinstance(fitted, int):
            misses.append((fitted, limit))
            continue
        found.append(fitted)
        if not (fitted.departing or len(fitted.far)):
            break
    if found:
        return min(found, key=lambda stencil: stencil.rough_cx)
    if misses:
        return (
            "{:,} of its basis states depart from the nearest one, and the limit here is {:,}. "
            "That comes of a large inclusion or hole, of {}, or of the ordering. {}"
        ).format(*min(misses), _UNEVEN, _REORDER)
    return f"At these addresses, its entries do not join the neighbours of a grid. {_REORDER}"


def _most_departing(size: int, layout: Layout, components: int | None) -> int:
    """Return how many of ``size`` DoFs are few: a quarter, or on a small grid one cell's.

    Each local qubit beyond the components' doubles the freedom of the fit, and halves the number.
    """
    bits = min(len(layout.local), 1 if components is None else (components - 1).bit_length())
    few = max(size // 4, min(8 << bits, size // 2)) >> len(layout.local) - bits
    return min(MAX_DEPARTING, max(few, 2 << bits))


def _is_filled(layout: Layout, made: Moves, columns: np.ndarray) -> bool:
    """Tell whether some DoF makes a good part of the moves. Local qubits alone fit any matrix."""
    near = np.count_nonzero(np.bincount(made.slots)[: 1 << layout.far_bit])
    return bool(not layout.local or 4 * np.bincount(columns).max() > near)


def repeating(matrix: sparse.csr_array, addresses: np.ndarray) -> sparse.csr_array | None:
    """Return the matrix with near values made equal, as a stencil has them; or None if few are."""
    listed = matrix.tocoo()
    starts = matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    largest = np.sort(np.maximum.reduceat(np.abs(listed.data), starts))
    # The spacing of m points is known only to m times the machine's precision.
    dimension = 1 if matrix.nnz <= 8 * len(addresses) and _is_narrow(listed, addresses) else 2
    tolerance = max(TOLERANCE, 4 * np.finfo(float).eps * len(addresses) ** (1 / dimension))
    scale = largest[len(largest) // 4]
    data = snapped(listed.data.real, scale, tolerance)
    if listed.data.dtype.kind == "c":
        imag = snapped(listed.data.imag, scale, tolerance)
        data = data + 1j * imag if imag.any() else data
    if len(np.unique(data)) > _MAX_VALUES:
        return None
    rounded = sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
    independent = (data != 0) & ((listed.row >= listed.col) | (not is_hermitian(rounded)))
    few = len(np.unique(data[independent])) <= max(24, 0.6 * np.count_nonzero(independent))
    return rounded if few else None


def _entries(
    matrix: sparse.csr_array, addresses: np.ndarray, num_qubits: int, padding: float | None
) -> Entries | None:
    """Return the embedded matrix with near values made equal, or None if too few are."""
    if (rounded := repeating(matrix, addresses)) is None:
        return None
    size, listed = 1 << num_qubits, rounded.tocoo()
    if padding is None:
        padding = np.sort(rounded.diagonal())[len(addresses) // 2]
    unused = np.ones(size, dtype=bool)
    unused[addresses] = False
    spare, kept = np.flatnonzero(unused & (padding != 0)), listed.data != 0
    data = np.concatenate([listed.data[kept], np.full(len(spare), padding)])
    rows, columns = (
        np.concatenate([addresses[index[kept]], spare]).astype(np.int32) for index in listed.coords
    )
    values = np.unique(data)
    numbers = np.searchsorted(values, data)
    return Entries(rows, columns, numbers, values, size, is_hermitian(rounded))


def _is_narrow(entries: sparse.coo_array, addresses: np.ndarray) -> bool:
    """Tell whether nearly all entries lie next to the diagonal, as those of a line do."""
    gaps = np.abs(addresses[entries.row] - addresses[entries.col])
    return bool(np.count_nonzero(gaps > 8) < 0.01 * len(gaps))


def snapped(values: np.ndarray, scale: float, tolerance: float) -> np.ndarray:
    """Replace each cluster of moduli by its median. No value moves by more than the tolerance."""
    moduli = np.abs(values)
    moduli[moduli <= tolerance * scale] = 0
    ordered = np.sort(moduli)
    gaps = np.diff(ordered) > tolerance * np.maximum(ordered[1:], scale)
    bounds = np.concatenate([[0], np.flatnonzero(gaps) + 1, [len(ordered)]])
    medians = ordered[(bounds[:-1] + bounds[1:]) // 2]
    nearest = medians[np.searchsorted(ordered[bounds[1:-1]], moduli, "right")]
    # A coefficient that drifts slowly makes one wide cluster, and must not pass for a constant.
    close = (np.abs(nearest - moduli) <= tolerance * np.maximum(moduli, scale)) & (moduli > 0)
    return np.sign(values) * np.where(close, nearest, moduli)
