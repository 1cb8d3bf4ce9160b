"""The ends of a sparse matrix's spectrum, each found only when it is asked for."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from qiskit_phase._support.arrays import is_hermitian
from qiskit_phase._support.resources import require_memory
from qiskit_phase.solvers._multilevel import Frame, conjugate_gradients

BANDED_ROWS = 1024
"""Up to this size every eigenvalue is computed."""

_WIDEST_FRONT = 1500
"""A factorisation takes about the cube of its front's width. Past this, multigrid is faster."""

_SYMMETRIC = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "relax": 1,
    "options": {"SymmetricMode": True},
}

Solve = Callable[[np.ndarray], np.ndarray]


class Spectrum:
    """The extreme singular values of a matrix, and the sparse inverse that finds the smallest.

    Args:
        matrix: Canonical, with entries of at most 1.
        framing: Makes the multilevel frame of :attr:`matrix`.

    Attributes:
        matrix: The given one over ``norm``.
        norm: Its largest singular value, to about three digits if it is large. It is negative if
            that makes the matrix positive definite.
    """

    def __init__(
        self, matrix: sparse.csr_array, framing: Callable[[sparse.csr_array], Frame | None]
    ) -> None:
        self.is_hermitian, self._framing = is_hermitian(matrix), framing
        hermitian = matrix if self.is_hermitian else dilation(matrix)
        self._all = _all_values(hermitian) if matrix.shape[0] <= BANDED_ROWS else None
        if self._all is not None:
            norm, signs = np.abs(self._all).max(), self._all
        else:
            norm = abs(_dominant(hermitian, 1, 1e-2)[0][0]) if matrix.nnz else 0
            signs = hermitian.diagonal().real
        self.norm = float(norm or 1) * (-1 if signs.max() < 0 else 1)
        self.matrix = matrix / self.norm

    @cached_property
    def is_definite(self) -> bool:
        """Whether :attr:`matrix` is Hermitian and positive definite."""
        if self._all is not None:
            return bool((self._all / self.norm > 0).all())
        return self._definite_inverse is not None

    @cached_property
    def smallest(self) -> float:
        """The smallest singular value of :attr:`matrix`."""
        if self._all is not None:
            return float(np.abs(self._all / self.norm).min())
        if self.is_definite:
            return self.softest(np.ones(self.matrix.shape[0]))
        if (factors := self._factors) is None:
            return 0.0
        square = self._operator(lambda vector: factors.solve(factors.solve(vector, "H")))
        return float(_dominant(square, 1, 1e-4)[0][0] ** -0.5)

    @cached_property
    def frame(self) -> Frame | None:
        """The multilevel frame, unless it shows that the matrix is not definite."""
        return self._framing(self.matrix)

    @cached_property
    def front(self) -> float:
        """The usual width of the band that the matrix can be reordered to."""
        pattern = abs(self.matrix) + abs(self.matrix.T)
        places = np.argsort(reverse_cuthill_mckee(pattern.tocsr(), symmetric_mode=True))
        rows, columns = pattern.tocoo().coords
        widths = np.zeros(len(places), dtype=places.dtype)
        np.maximum.at(widths, rows, places[rows] - places[columns])
        return float(np.median(widths))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """Apply the inverse of :attr:`matrix`, classically."""
        if vector.dtype.kind == "c" and self.matrix.dtype.kind == "f":
            return self.solve(vector.real) + 1j * self.solve(vector.imag)
        solve = self._definite_inverse or self._factors.solve
        return solve(vector.astype(self.matrix.dtype))

    def softest(self, scales: np.ndarray) -> float:
        """Return the least ``x^H A x / |scales * x|^2`` of a definite matrix A."""
        operator = self._operator(lambda vector: scales * self.solve(scales * vector))
        return float(1 / _dominant(operator, 1, 1e-4)[0][0])

    def lowest_modes(self, count: int) -> np.ndarray:
        """Return a definite matrix's lowest eigenvectors as columns, the lowest first."""
        return _dominant(self._operator(self.solve), count, 1e-6)[1]

    def definite_inverse(self, matrix: sparse.csr_array) -> Solve | None:
        """Return the inverse of a Hermitian matrix like this one, if it is positive definite."""
        if not (matrix.diagonal().real > 0).all():
            return None
        if self.front > _WIDEST_FRONT:
            probe = np.random.default_rng(0).normal(size=matrix.shape[0])
            if self.frame is None:
                return None
            if conjugate_gradients(matrix, self.frame.basis, probe, 1e-10) is not None:
                return partial(_iterated, matrix, self.frame.basis)
            if matrix is not self.matrix:
                return None
        factors = self._factorised(matrix, **_SYMMETRIC)
        if factors is None or (factors.perm_r != factors.perm_c).any():
            return None
        # With no exchange of rows, the pivots have the signs of the eigenvalues.
        return factors.solve if (factors.U.diagonal().real > 0).all() else None

    def release(self) -> None:
        """Free the factors and the frame, which can be made again."""
        for name in ("_definite_inverse", "_factors", "frame"):
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        self.release()
        return vars(self)

    @cached_property
    def _definite_inverse(self) -> Solve | None:
        return self.definite_inverse(self.matrix) if self.is_hermitian else None

    @cached_property
    def _factors(self) -> Any:
        return self._factorised(self.matrix)

    def _factorised(self, matrix: sparse.csr_array, **options: Any) -> Any:
        what = f"Finding the smallest singular value of {matrix.shape[0]:,} DoFs"
        require_memory(int(1000 * self.front**2) + 100 * matrix.nnz, what, "Use a coarser mesh.")
        try:
            return splu(matrix.tocsc(), **options)
        except RuntimeError:  # An exactly zero pivot.
            return None

    def _operator(self, function: Solve) -> LinearOperator:
        return LinearOperator(
            self.matrix.shape, lambda x: function(x.ravel()), dtype=self.matrix.dtype
        )


def _iterated(matrix: sparse.csr_array, basis: sparse.csr_array, load: np.ndarray) -> np.ndarray:
    if not load.any():
        return load
    found = conjugate_gradients(matrix, basis, load, 1e-8)
    if found is None:
        raise ValueError("The matrix is singular, or nearly so. Fix every connected part of it.")
    return basis @ found.y


def _dominant(operator: Any, count: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a Hermitian operator's eigenvalues that are farthest from 0, and their vectors."""
    size, width = operator.shape[0], 4 * count + 4
    if size <= 2 * width:
        values, vectors = linalg.eigh(operator @ np.eye(size))
    else:
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(operator, count, v0=start, ncv=width, tol=tolerance)
    order = np.argsort(-np.abs(values))[:count]
    return values[order], vectors[:, order]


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
