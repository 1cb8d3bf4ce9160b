"""Row weights that narrow the interval which an encoding has to hold a spectrum in.

With positive weights w, row j of a Hermitian matrix has the radius ``sum_i |A_ij| w_i / w_j`` over
the other i. An encoding exists for any interval that holds every diagonal entry with its radius.
Any weights are valid, so those here need not be exact.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase.solvers._spectrum import Spectrum

_POWER_STEPS = 40
_INVERSE_STEPS = 10
_REFACTORISED_ENTRIES = 500_000


class Interval(NamedTuple):
    """Weights, and the ends of the interval that they give."""

    weights: np.ndarray
    low: float
    high: float

    @property
    def radius(self) -> float:
        """The farther end's distance from 0."""
        return max(-self.low, self.high)


class Discs:
    """A Hermitian matrix's diagonal, and the sizes of its other entries."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._diagonal = matrix.diagonal().real
        self._sizes = abs(matrix) - sparse.diags_array(np.abs(self._diagonal))

    def interval(self, weights: np.ndarray) -> Interval:
        """Return the interval for these weights."""
        weights = np.maximum(weights / weights.max(), 1e-200)
        radii = self._sizes @ weights / weights
        ends = (self._diagonal - radii).min(), (self._diagonal + radii).max()
        return Interval(weights, *map(float, ends))

    def about_zero(self) -> Interval:
        """Return the least radius: the norm of ``|A|``, with its Perron vector as the weights."""
        return self._powered(np.abs(self._diagonal))

    def highest(self) -> Interval:
        """Return the interval whose low end is highest, as far as the power method finds it."""
        return self._powered(self._diagonal.max() - self._diagonal)

    def sharpened(self, start: Interval, spectrum: Spectrum) -> Interval:
        """Raise the low end to the least eigenvalue of the comparison matrix, by inverse iteration.

        That matrix has A's diagonal, and minus the sizes of the rest. If it is A, as for Poisson's
        equation on a Delaunay mesh, the interval begins where the spectrum does.
        """
        best, least = start, spectrum.smallest
        if self._is_sharp(best, least):
            return best
        comparison = (sparse.diags_array(self._diagonal) - self._sizes).tocsr()
        same = not (comparison != spectrum.matrix).nnz
        fixed = spectrum.solve if same else spectrum.definite_inverse(comparison)
        if fixed is None and comparison.nnz > _REFACTORISED_ENTRIES:
            return best
        identity, weights = sparse.eye_array(len(self._diagonal)), np.ones(len(self._diagonal))
        for _ in range(_INVERSE_STEPS):
            # Noda's iteration: a shift just below the low end leaves the matrix definite.
            shift = best.low - 0.01 * least
            solve = fixed or spectrum.definite_inverse(comparison - shift * identity)
            if solve is None:
                break
            found = self.interval(np.abs(solve(weights if fixed else best.weights)))
            best, weights = max(best, found, key=lambda one: one.low), found.weights
            if self._is_sharp(best, least):
                break
        return best

    def _is_sharp(self, interval: Interval, least: float) -> bool:
        """Tell whether the low end is near a value that it cannot pass."""
        w = interval.weights
        ceiling = min(least, w @ (self._diagonal * w - self._sizes @ w) / (w @ w))
        return bool(ceiling - interval.low <= 0.02 * least + 0.2 * max(-ceiling, 0))

    def _powered(self, diagonal: np.ndarray) -> Interval:
        weights = np.ones(len(diagonal))
        # The shift keeps the iteration from swinging on a bipartite graph.
        diagonal = diagonal + 0.2 * self._sizes.sum(axis=1).mean() + 1e-100
        for _ in range(_POWER_STEPS):
            weights = self._sizes @ weights + diagonal * weights
            weights = np.maximum(weights / weights.max(), 1e-100)
        return self.interval(weights)
