"""A matrix as a ``SparseObservable``: Paulis where row and column differ, projectors elsewhere."""

import numpy as np
from qiskit.quantum_info import SparseObservable

from qiskit_phase._phase.roundoff import EPSILON, LOST, ROUND_OFF, sizes_of, smallest_scale
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import require_memory
from qiskit_phase.assembly._levelling import levelled, position_noise
from qiskit_phase.assembly._merging import RANGE, Terms, joined, merged
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import ProblemOrMatrix, Source, as_source

_BYTES_PER_ENTRY = 120
_BYTES_TO_MERGE = 450
_REMEDY = (
    "An entry whose row and column differ in p bits takes up to 2^p terms. "
    "A Problem with ordering='gray' keeps p small."
)


def to_sparse_observable(
    problem: ProblemOrMatrix, *, rtol: float | None = None
) -> SparseObservable:
    """Return a problem's embedded matrix, or a bare matrix, as a sum of Paulis and projectors.

    An entry becomes X and Y factors on the p qubits where its row and column differ, and
    ``|0><0|`` or ``|1><1|`` on the others. That is 2^(p - 1) terms for a real symmetric pair, and
    2^p for any other, however many qubits there are. ``ordering="gray"`` makes p small. Terms that
    have equal or opposite coefficients and differ in one projector are merged.

    Args:
        problem: A :class:`~qiskit_phase.Problem`, or a square matrix, dense or sparse. A bare
            matrix keeps its order, and is padded with zeros to a power of two.
        rtol: Entries within this fraction of one another are replaced by their mean, so that
            they merge. The default covers round-off: 5e-13, or up to 1e-9 on a mesh so fine that
            its rounded node positions spread equal entries further. 0 changes no entry.

    Returns:
        The terms, each once, sorted by their X mask. A Hermitian matrix has real coefficients.

    Raises:
        ValueError: The matrix is empty, not square or not finite, or the result cannot fit in
            memory (then the error is a ``MemoryError`` too).

    Warns:
        UserWarning: Entries that share terms differ so much that the small ones are lost.

    >>> to_sparse_observable([[2.0, -1.0], [-1.0, 4.0]]).to_sparse_list()
    [('0', [0], (2+0j)), ('1', [0], (4+0j)), ('X', [0], (-1+0j))]
    """
    tolerance = ROUND_OFF if rtol is None else rtol
    source = as_source(problem, tolerance)
    matrix, qubits = source.matrix, source.num_qubits
    what = f"Sorting a matrix of {matrix.nnz:,} entries"
    require_memory(_BYTES_PER_ENTRY * matrix.nnz, what, "Use a smaller one.")
    coordinates = problem.coordinates if isinstance(problem, Problem) else None
    noise = position_noise(matrix, coordinates) if rtol is None else 0.0
    is_padded = len(source.addresses) < 1 << qubits
    values = levelled(np.append(matrix.data, source.padding * is_padded), tolerance, noise)
    values, padding = values[:-1], float(values[-1].real)

    entries = matrix.tocoo()
    rows = source.addresses[entries.row]
    masks = rows ^ source.addresses[entries.col]
    diagonal, off = np.zeros(len(source.addresses), dtype=values.dtype), masks != 0
    diagonal[entries.row[~off]] = values[~off]
    parts = [_diagonal(diagonal, source.addresses, padding, qubits)]
    if off.any():
        parts.append(merged(_off_diagonal(source, rows[off], masks[off], values[off]), qubits))
    return _observable(joined(parts), qubits)


def _diagonal(values: np.ndarray, addresses: np.ndarray, padding: float, qubits: int) -> Terms:
    """Return the terms of the diagonal, with ``padding`` on the states that have no address."""
    what = f"A diagonal of {len(values):,} entries"
    require_memory(_BYTES_TO_MERGE * len(values), what, "Use a smaller matrix.")
    sizes, everything = sizes_of(values), (1 << qubits) - 1
    with np.errstate(over="ignore"):
        shifted = values - padding
    if abs(padding) / RANGE > sizes[sizes > 0].min(initial=np.inf) or np.isinf(shifted).any():
        # The identity times the padding would drown the small entries.
        rest = _unused(addresses, padding, qubits)
    else:
        values, rest = shifted, _projectors(0, np.zeros(1, dtype=np.int64), np.array([padding]))
    terms = _projectors(everything, addresses, values).take(values != 0)
    return joined([rest.take(rest.values != 0), merged(terms, qubits)])


def _unused(addresses: np.ndarray, padding: float, qubits: int) -> Terms:
    """Cover the states without an address by the largest subtrees that hold none."""
    parts, used, count = [], addresses, 0
    for low in range(qubits):
        empty = np.setdiff1d(used ^ 1, used, assume_unique=True)
        count += len(empty)
        require_memory(_BYTES_TO_MERGE * count, "The padding", "Use smaller addresses.")
        parts.append(
            _projectors((1 << qubits) - (1 << low), empty << low, np.full(len(empty), padding))
        )
        used = np.unique(used >> 1)
    return joined(parts)


def _projectors(projected: int, states: np.ndarray, values: np.ndarray) -> Terms:
    none = np.zeros_like(states)
    return Terms(none, none, none + projected, states, values)


def _off_diagonal(source: Source, rows: np.ndarray, masks: np.ndarray, values: np.ndarray) -> Terms:
    """Transform each group of entries that share a mask, and the row's bits outside it."""
    qubits = source.num_qubits
    keys, groups = np.unique(masks << qubits | rows & ~masks, return_inverse=True)
    widths = np.bitwise_count(keys >> qubits).astype(np.int64)
    most = int((1 << widths).sum()) >> source.symmetric
    require_memory(_BYTES_TO_MERGE * most, f"An observable of up to {most:,} terms", _REMEDY)
    _warn_of_lost_entries(source, groups, sizes_of(values))
    parts = []
    for width in np.unique(widths).tolist():
        chosen, inside = np.flatnonzero(widths == width), np.flatnonzero(widths[groups] == width)
        x, states = np.divmod(keys[chosen], 1 << qubits)
        owners, left = np.searchsorted(chosen, groups[inside]), x.copy()
        bits, columns = np.empty((width, len(x)), dtype=np.int64), np.zeros_like(inside)
        for k in range(width):
            bits[k] = left & -left
            left ^= bits[k]
            columns |= (rows[inside] & bits[k, owners] != 0) << k
        table = np.zeros((1 << width, len(x)), dtype=values.dtype)
        table[columns, owners] = values[inside] * 0.5**width
        floor = EPSILON * sizes_of(table).sum(axis=0)
        for k in range(width):
            low, high = table.reshape(-1, 2, len(x) << k).transpose(1, 0, 2)
            low[:], high[:] = low + high, low - high
        strings, owners = np.nonzero(sizes_of(table) > floor)
        z = sum((strings >> k & 1) * bits[k, owners] for k in range(width))
        coefficients = table[strings, owners] * np.array([1, 1j, -1, -1j])[np.bitwise_count(z) & 3]
        if not coefficients.imag.any():
            coefficients = coefficients.real.copy()
        outside = (1 << qubits) - 1 ^ x[owners]
        parts.append(Terms(x[owners], np.asarray(z), outside, states[owners], coefficients))
    return joined(parts)


def _warn_of_lost_entries(source: Source, groups: np.ndarray, sizes: np.ndarray) -> None:
    if EPSILON * sizes.max() <= LOST * sizes.min():
        return
    largest = np.zeros(groups.max() + 1)
    np.maximum.at(largest, groups, sizes)
    errors = EPSILON * largest[groups]
    if errors[errors > LOST * sizes].max(initial=0) > LOST * smallest_scale(source.matrix):
        warn(
            "Some terms are sums over entries of very different sizes, so in double precision the "
            "observable loses the small ones, in part or whole. Scale the rows and columns to "
            "similar sizes."
        )


def _observable(terms: Terms, qubits: int) -> SparseObservable:
    """Add up equal terms, and write them into Qiskit's arrays."""
    terms = terms.take(np.lexsort([terms.states, terms.projected, terms.z, terms.x]))
    # Only the padding's identity can have a twin.
    if len(terms.x) > 1 and not any(array[:2].any() for array in terms[:3]):
        terms.values[:2] = 0, terms.values[:2].sum()
        terms = terms.take(terms.values != 0)
    count = len(terms.x)
    lengths = np.bitwise_count(terms.x | terms.z | terms.projected)
    # The table of factors, the arrays, and Qiskit's copy of them.
    size = 2 * qubits * count + 10 * int(lengths.sum()) + 48 * count
    require_memory(size, f"An observable of {count:,} terms", _REMEDY)
    kind = SparseObservable.BitTerm
    codes = np.array([0, kind.Z, kind.X, kind.Y, kind.ZERO, kind.ONE], dtype=np.uint8)
    low, factors = terms.z | terms.states, np.empty((count, qubits), dtype=np.uint8)
    for q in range(qubits):
        factors[:, q] = codes[
            low >> q & 1 | (terms.x >> q & 1) << 1 | (terms.projected >> q & 1) << 2
        ]
    present = factors != 0
    indices = np.broadcast_to(np.arange(qubits, dtype=np.uint32), factors.shape)[present]
    boundaries = np.zeros(count + 1, dtype=np.uintp)
    np.cumsum(lengths, dtype=np.uintp, out=boundaries[1:])
    coefficients = terms.values.astype(np.complex128)
    return SparseObservable.from_raw_parts(
        qubits, coefficients, factors[present], indices, boundaries
    )
