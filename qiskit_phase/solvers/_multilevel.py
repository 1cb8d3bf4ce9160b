"""A frame of basis functions from every level of a smoothed-aggregation hierarchy."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from qiskit_phase._support import checks
from qiskit_phase._support.arrays import ranks_within

_SMOOTHING_STEPS = 8
_SMALL_LEVEL = 400
_EASY_LEVEL = 0.15
"""A small level whose least eigenvalue is above this needs no coarser one."""

_WIDE_WEIGHT = 0.8
_WIDE_LEAST = 0.22
"""Wide levels overlap, which raises the norm. So they are scaled down, and the coarsest until its
least eigenvalue is this, about where the fine ones put the frame's."""

_MOST_STEPS = 4000


class Recipe(NamedTuple):
    """How a hierarchy is made.

    Attributes:
        threshold: A weaker coupling of two nodes does not put them into one aggregate.
        is_wide: Smooth the coarse functions by two steps of Jacobi's iteration. That takes more
            entries than functions of least energy on a narrow support, and mostly fewer uses.
    """

    threshold: float = 0.06
    is_wide: bool = False


class Frame(NamedTuple):
    """The basis functions as the columns of F, and an address for each."""

    basis: sparse.csr_array
    addresses: np.ndarray


class Krylov(NamedTuple):
    """The y of least norm with ``K F y = f``, and the extreme Ritz values of ``F^H K F``."""

    y: np.ndarray
    lowest: float
    highest: float


def make_frame(
    matrix: sparse.csr_array,
    nodes: np.ndarray,
    modes: np.ndarray,
    addresses: np.ndarray,
    recipe: Recipe,
) -> Frame | None:
    """Return the frame of a Hermitian matrix, or ``None`` if a level shows that it is not definite.

    Each level's functions are scaled so that its block diagonal is a multiple of the identity.

    Args:
        matrix: K.
        nodes: The node of each DoF, numbered from 0.
        modes: Columns that K nearly annihilates. Every level can represent them.
        addresses: Those of the DoFs. A coarse function gets one among those of its aggregate, so
            that the masks of a column have their high bits in common.
        recipe: How the levels are made.
    """
    places = np.zeros(nodes.max() + 1, dtype=np.int64)
    np.maximum.at(places, nodes, addresses)
    basis, keys = sparse.eye_array(len(nodes), format="csr"), []
    bases: list[sparse.csr_array] = []
    while (roots := _block_roots(matrix, nodes)) is not None:
        root, inverse = roots
        matrix, basis, modes = checks.csr(inverse @ matrix @ inverse), basis @ inverse, root @ modes
        least = linalg.eigvalsh(matrix.toarray())[0] if len(nodes) <= _SMALL_LEVEL else 0
        coarser = None if least > _EASY_LEVEL else _coarsened(matrix, nodes, modes, places, recipe)
        weight = np.sqrt(_WIDE_LEAST / least) if least > _EASY_LEVEL else _WIDE_WEIGHT
        bases.append(basis * weight if bases and recipe.is_wide else basis)
        keys.append(places[nodes])
        if coarser is None:
            order = np.argsort(np.concatenate(keys), kind="stable")
            return Frame(_csr32(sparse.hstack(bases, format="csr")), np.argsort(order))
        prolongation, nodes, modes, places = coarser
        matrix, basis = prolongation.conj().T @ (matrix @ prolongation), basis @ prolongation
    return None


def conjugate_gradients(
    matrix: sparse.csr_array, basis: sparse.csr_array, load: np.ndarray, tolerance: float
) -> Krylov | None:
    """Run conjugate gradients in a frame; ``None`` if they stall or meet a negative curvature.

    SciPy's keep no coefficients, from which the eigenvalues follow. The residual is held among the
    DoFs, so that round-off cannot bring in the frame's null space.
    """
    adjoint = basis.conj(copy=False).T
    residual, direction = load, adjoint @ load
    y, squares, lengths = np.zeros_like(direction), [linalg.norm(direction) ** 2], []
    for _ in range(_MOST_STEPS):
        move = basis @ direction
        force = matrix @ move
        curvature = np.vdot(move, force).real
        if not curvature > 0:
            return None
        lengths.append(squares[-1] / curvature)
        y, residual = y + lengths[-1] * direction, residual - lengths[-1] * force
        gradient = adjoint @ residual
        squares.append(linalg.norm(gradient) ** 2)
        if squares[-1] <= tolerance**2 * squares[0]:
            ratios, inverses = np.divide(squares[1:-1], squares[:-2]), np.reciprocal(lengths)
            diagonal = inverses + np.append(0, ratios * inverses[:-1])
            values = linalg.eigvalsh_tridiagonal(diagonal, np.sqrt(ratios) * inverses[:-1])
            return Krylov(y, float(values[0]), float(values[-1]))
        direction = gradient + squares[-1] / squares[-2] * direction
    return None


def _membership(nodes: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)))


def _block_roots(matrix: sparse.csr_array, nodes: np.ndarray) -> list[sparse.csr_array] | None:
    """Return the square root of the nodes' block diagonal, and its inverse, if it is definite."""
    ranks, members = ranks_within(nodes), _membership(nodes)
    rows, columns = (members @ members.T).tocoo().coords
    where, entries = (nodes[rows], ranks[rows], ranks[columns]), matrix.tocsr()[rows, columns]
    blocks = np.tile(np.eye(ranks.max() + 1, dtype=matrix.dtype), (members.shape[1], 1, 1))
    blocks[where] = entries
    if not np.isfinite(blocks).all():
        return None
    values, vectors = np.linalg.eigh(blocks)
    if not values.min() > 0:
        return None
    roots = (vectors * values[:, None] ** power @ vectors.conj().mT for power in (0.5, -0.5))
    return [sparse.csr_array((root[where], (rows, columns))) for root in roots]


def _csr32(matrix: Any) -> sparse.csr_array:
    """Return CSR with the 32-bit indices that PyAMG needs, and that take less memory."""
    matrix = sparse.csr_array(matrix)
    parts = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_array(parts, shape=matrix.shape)


def _smoothed(matrix: sparse.csr_array, functions: sparse.csr_array) -> sparse.csr_array:
    """Apply the two steps of Jacobi's iteration that bound the functions' energy best."""
    probe = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(30):
        probe = matrix @ (probe / linalg.norm(probe))
    for root in linalg.norm(probe) * np.sin(np.pi * np.array([1, 2]) / 5) ** 2:
        functions = functions - matrix @ functions / root
    return functions


def _coarsened(
    matrix: sparse.csr_array,
    nodes: np.ndarray,
    modes: np.ndarray,
    places: np.ndarray,
    recipe: Recipe,
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, np.ndarray] | None:
    """Return the prolongation from the next level, and that level's nodes, modes and places."""
    # These parts of PyAMG, unlike its whole solvers, draw no random numbers.
    from pyamg import aggregation, strength

    members = _membership(nodes)
    couplings = _csr32((members.T @ abs(matrix).power(2) @ members).sqrt())
    for least in (recipe.threshold, 0.0):
        strong = _csr32(strength.symmetric_strength_of_connection(couplings, least))
        if strong.nnz > len(places):
            break
    else:
        return None
    aggregates = aggregation.standard_aggregation(strong)[0]
    width, modes = modes.shape[1], np.ascontiguousarray(modes, dtype=matrix.dtype)
    tentative, modes = aggregation.fit_candidates(_csr32(members @ aggregates), modes)
    if recipe.is_wide:
        prolongation = _smoothed(matrix, _csr32(tentative))
    else:
        pattern, blocks = _csr32(members @ strong @ members.T), tentative.tobsr((1, width))
        prolongation = aggregation.energy_prolongation_smoother(
            matrix.tobsr((1, 1)),
            blocks,
            pattern,
            modes,
            None,
            (False, {}),
            maxiter=_SMOOTHING_STEPS,
        )
    # An aggregate may have fewer DoFs than there are modes.
    kept = np.flatnonzero(abs(_csr32(tentative)).sum(axis=0))
    used, coarse_nodes = np.unique(kept // width, return_inverse=True)
    if not 0 < len(used) < len(places):
        return None
    fine, coarse = aggregates.tocoo().coords
    counts = np.bincount(coarse)
    medians = places[fine][np.lexsort((places[fine], coarse))][np.cumsum(counts) - counts // 2 - 1]
    return _csr32(prolongation)[:, kept], coarse_nodes, modes[kept], medians[used]
