"""Make entries equal that differ only by round-off, so that their terms can merge."""

import numpy as np
from scipy import sparse

from qiskit_phase._phase.roundoff import EPSILON, ROUND_OFF

_MOST_NOISE = 1e-9
_CROWD = 64
"""So many entries are not close to one another by chance."""
_SAMPLE = 4096


def position_noise(matrix: sparse.csr_array, coordinates: np.ndarray | None) -> float:
    """Return the relative spread that rounded node positions cause among equal elements."""
    size = matrix.shape[0]
    if coordinates is None:
        is_line = 3 * size - 2 <= matrix.nnz <= 3 * size
        return min(4 * EPSILON * size, _MOST_NOISE) if is_line else 0.0
    if not (largest := np.abs(coordinates).max()):
        return 0.0
    sample = np.random.default_rng(0).integers(matrix.nnz, size=min(matrix.nnz, _SAMPLE))
    rows = np.searchsorted(matrix.indptr, sample, "right") - 1
    steps = np.abs(coordinates[rows] / largest - coordinates[matrix.indices[sample]] / largest)
    lengths = steps.max(axis=1)[steps.any(axis=1)]
    if not len(lengths):
        return 0.0
    return 4 * EPSILON / max(float(np.median(lengths)), 4 * EPSILON / _MOST_NOISE)


def levelled(values: np.ndarray, tolerance: float, noise: float) -> np.ndarray:
    """Replace the sizes that lie within a relative ``tolerance`` of one another by their mean.

    A crowd of sizes may lie within ``noise``. Signs stay, and so does a matrix's symmetry.
    """
    if values.dtype.kind == "c":
        parts = np.ascontiguousarray(values).view(np.float64)
        return levelled(parts, tolerance, noise).view(np.complex128)
    sizes, inverse, counts = np.unique(np.abs(values), return_inverse=True, return_counts=True)
    passes = [(noise, _CROWD)] if noise > max(tolerance, ROUND_OFF) else []
    for width, fewest in [*passes, (tolerance, 1)]:
        is_first = np.append(True, np.diff(sizes) > width * sizes[1:])
        starts, runs = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        least, members = sizes[starts], np.add.reduceat(counts, starts)
        above = sizes - least[runs]
        # A slow drift has small gaps too, but is not narrow as a whole.
        close = (np.maximum.reduceat(above, starts) <= width * least) & (members >= fewest)
        means = least + np.add.reduceat(above * (counts / members[runs]), starts)
        sizes = np.where(close[runs], means[runs], sizes)
    return np.copysign(sizes[inverse], values)
