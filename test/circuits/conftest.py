import numpy as np
import pytest


def _random_matrix(kind, size, seed, density=0.6):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size))
    if "complex" in kind or kind == "hermitian":
        matrix = matrix + 1j * rng.normal(size=(size, size))
    kept = rng.random((size, size)) < density
    kept[tuple(rng.integers(size, size=2))] = True
    matrix = matrix * kept
    if kind == "hermitian":
        return matrix + matrix.conj().T
    return matrix + matrix.T if "symmetric" in kind else matrix


@pytest.fixture(scope="session")
def random_matrix():
    """Makes a matrix: real, symmetric, complex, complex symmetric or hermitian; never zero."""
    return _random_matrix
