"""The classical verdict on modes that circuits found. It changes no state, and steers no search.

A small residual shows that a vector is some mode, but not that it is among the lowest. Sylvester's
law of inertia does: ``A - t B`` has as many negative pivots as there are eigenvalues below t.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from qiskit_phase.solvers._pencil import Pencil

EPS = float(np.finfo(float).eps)
_DENSE_ROWS = 1024
_ROUND_OFF = 16 * EPS
"""A strain energy below this share of the diagonal's cannot be told from 0."""


class Verdict(NamedTuple):
    """The eigenvalues mu of some vectors, their residuals, and what is wrong, if anything."""

    values: np.ndarray
    residuals: np.ndarray
    fault: str | None


def quotients(pencil: Pencil, vectors: np.ndarray) -> np.ndarray:
    """Return ``x^H A x`` for each row x."""
    return np.einsum("ki,ik->k", vectors.conj(), pencil.stiffness @ vectors.T).real


def judge(pencil: Pencil, vectors: np.ndarray, epsilon: float) -> Verdict:
    """Tell whether normalised rows, by ascending quotient, are the lowest modes to ``epsilon``."""
    values, images = quotients(pencil, vectors), pencil.mass @ vectors.T
    # Each row has its own round-off, so that one very stiff part does not make the rest look free.
    diagonal = np.abs(pencil.stiffness.diagonal())
    blur = sparse.diags_array(_ROUND_OFF * np.where(diagonal, diagonal, EPS))
    rigid = range(_negatives(pencil.stiffness + blur), _negatives(pencil.stiffness - blur))
    noises = EPS * (np.abs(vectors) ** 2 @ diagonal)

    def count_below(level: float) -> int:
        return _negatives(pencil.stiffness - level * pencil.mass)

    def fault(i: int, value: float) -> str | None:
        margin, stated = epsilon * abs(value), f"has the eigenvalue {value * pencil.unit:.6g}"
        if i in rigid:  # Its error is relative to the nearest eigenvalue that is not 0.
            reach = max(abs(value), noises[i]) / epsilon
            if count_below(reach) <= rigid.stop and count_below(-reach) >= rigid.start:
                return None
            if abs(value) > noises[i]:
                return f"{stated} in the place of 0"
        if margin < noises[i] or i in rigid:
            return f"{stated}, which round-off in the stiffness may change by more than epsilon"
        if (below := count_below(value - margin)) > i:
            return f"{stated}, which is too high, as it is clearly above {below} of the true ones"
        if count_below(value + margin) <= i:
            return f"{stated}, which is too low, so it repeats part of another mode"
        return None

    faults = [fault(i, value) for i, value in enumerate(values)]
    is_zero = np.array([i in rigid for i in range(len(values))]) | (values == 0)
    values[is_zero & [not one for one in faults]] = 0
    sizes = np.where(is_zero, np.abs(values[~is_zero]).min(initial=1), np.abs(values))
    residuals = np.linalg.norm(pencil.stiffness @ vectors.T - images * values, axis=0)
    residuals /= sizes * np.linalg.norm(images, axis=0)
    found = [f"mode {i + 1} {one}" for i, one in enumerate(faults) if one]
    overlaps = np.abs(np.triu(vectors.conj() @ images, 1))
    found += [
        f"modes {i + 1} and {j + 1} are not distinct, since they overlap by {overlaps[i, j]:.2g}"
        for i, j in np.argwhere(overlaps**2 > epsilon)
    ]
    return Verdict(values, residuals, found[0] if found else None)


def _negatives(matrix: sparse.csr_array) -> int:
    """Return the number of a Hermitian matrix's negative eigenvalues, from the pivots of LDL."""
    diagonal, options = np.abs(matrix.diagonal()), {"SymmetricMode": True, "Equil": False}
    if len(diagonal) <= _DENSE_ROWS:
        # Pivoting stays exact right beside a repeated eigenvalue. Each 2 x 2 pivot has both signs.
        dense = matrix.toarray()
        factorise = linalg.get_lapack_funcs("sytrf" if np.isrealobj(dense) else "hetrf", [dense])
        factor, swaps, _ = factorise(dense)
        return int((factor.diagonal().real[swaps > 0] < 0).sum() + (swaps < 0).sum() // 2)
    nudge = sparse.diags_array(EPS * np.where(diagonal, diagonal, EPS))
    while True:
        with suppress(RuntimeError):
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            if np.array_equal(factors.perm_r, factors.perm_c):
                return int((factors.U.diagonal().real < 0).sum())
        # A pivot is exactly 0. Enough on the diagonal makes any matrix definite, so this ends.
        matrix, nudge = matrix + nudge, 4 * nudge
