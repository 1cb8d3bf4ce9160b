"""Small operations on arrays that several rooms need."""

import numpy as np
from scipy import sparse


def ranks_within(groups: np.ndarray) -> np.ndarray:
    """Return how many earlier items are in each item's group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), dtype=np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def is_hermitian(matrix: sparse.csr_array) -> bool:
    """Tell whether a matrix is exactly Hermitian."""
    return not (matrix != matrix.conj().T).nnz


def real_matrix(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return the real matrix that acts on a vector's real parts, followed by its imaginary ones."""
    blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
    return sparse.block_array(blocks, format="csr")
