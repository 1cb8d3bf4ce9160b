"""The ends of a sparse matrix's spectrum, each found only when it is asked for."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from qiskit_phase.problem.source import is_hermitian

BANDED_ROWS = 1024
"""Up to this size every eigenvalue is computed."""


class Spectrum:
    """The extreme singular values of a matrix. Nothing here sees a load."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix, self.is_hermitian = matrix, is_hermitian(matrix)
        self._all = _all_values(self._hermitian) if matrix.shape[0] <= BANDED_ROWS else None

    @property
    def _hermitian(self) -> sparse.csr_array:
        return self._matrix if self.is_hermitian else dilation(self._matrix)

    @cached_property
    def norm(self) -> float:
        """The largest singular value; to about four digits for a large matrix."""
        if self._all is not None:
            return float(np.abs(self._all).max())
        return abs(_dominant(self._hermitian, 1e-2)) if self._matrix.nnz else 0.0

    @cached_property
    def sign(self) -> int:
        """-1 if the matrix is negative definite, and 1 if it is positive definite."""
        values = self._matrix.diagonal().real if self._all is None else self._all
        return -1 if self.is_hermitian and values.max() < 0 else 1

    @property
    def smallest(self) -> float:
        """The smallest singular value."""
        return self._low_end[0]

    @property
    def is_definite(self) -> bool:
        """Whether the matrix is Hermitian, and its eigenvalues have one sign."""
        possible = self.is_hermitian and (self.sign * self._matrix.diagonal().real > 0).all()
        return bool(possible and self._low_end[1])

    @cached_property
    def _low_end(self) -> tuple[float, bool]:
        if self._all is not None:
            return float(np.abs(self._all).min()), bool((self.sign * self._all > 0).all())
        matrix = self.sign * self._matrix
        factors = definite_factors(matrix) if self.is_hermitian else None
        definite = factors is not None
        try:
            factors = factors or splu(matrix.tocsc())
        except RuntimeError:  # An exactly zero pivot.
            return 0.0, False

        def twice(vector: np.ndarray) -> np.ndarray:
            return factors.solve(factors.solve(vector, "H"))

        inverse = LinearOperator(matrix.shape, twice, dtype=matrix.dtype)
        return _dominant(inverse, 1e-4) ** -0.5, definite


def definite_factors(matrix: sparse.csr_array) -> Any:
    """Return a Hermitian matrix's sparse LU factors, or ``None`` if it is not positive definite."""
    try:
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:  # An exactly zero pivot.
        return None
    # With no exchange of rows, the pivots have the signs of the eigenvalues.
    definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal().real > 0).all()
    return factors if definite else None


def _dominant(operator: Any, tolerance: float) -> float:
    """Return the eigenvalue of a Hermitian operator that is farthest from 0."""
    start = np.random.default_rng(0).normal(size=operator.shape[0])
    return float(eigsh(operator, 1, v0=start, tol=tolerance, return_eigenvectors=False)[0])


def _all_values(matrix: sparse.csr_array) -> np.ndarray:
    """Return a Hermitian matrix's eigenvalues, after reordering it to a narrow band."""
    order = reverse_cuthill_mckee(abs(matrix), symmetric_mode=True)
    lower = sparse.tril(matrix[order][:, order], format="coo")
    offsets = lower.row - lower.col
    band = np.zeros((offsets.max(initial=0) + 1, len(order)), dtype=matrix.dtype)
    band[offsets, lower.col] = lower.data
    return linalg.eigvals_banded(band, lower=True)


def dilation(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the Hermitian ``[[0, A], [A^H, 0]]``, which takes ``(0, y)`` to ``(A y, 0)``."""
    return sparse.block_array([[None, matrix], [matrix.conj().T, None]], format="csr")
