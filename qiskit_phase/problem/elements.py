"""Element contributions: taking them from scikit-fem, and summing them into a matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks

FLAT = 1e-12
"""An element has no size if its volume is this fraction of the product of its edges."""

TINY, HUGE = 1e-306, float(np.finfo(float).max)
"""The range in which a float keeps all its digits."""


def out_of_range(what: str, fault: str) -> ValueError:
    """Return the error for a quantity that "overflows" or "underflows"."""
    return ValueError(
        f"{what} {fault}: floating-point numbers reach from about 1e-308 to 1e308. "
        "Choose units that bring the lengths, materials and loads nearer to 1."
    )


class Elements(NamedTuple):
    """Elements with m DoFs each: ``matrices[e, i, j]`` adds to ``K[dofs[e, i], dofs[e, j]]``."""

    matrices: np.ndarray
    dofs: np.ndarray


def sum_elements(groups: Sequence[Elements], size: int) -> sparse.csr_array:
    """Return the global matrix."""
    total = sparse.csr_array((size, size))
    for matrices, dofs in groups:
        local = dofs.astype(np.int32)
        rows = np.broadcast_to(local[:, :, None], matrices.shape).ravel()
        columns = np.broadcast_to(local[:, None, :], matrices.shape).ravel()
        total += sparse.coo_array((matrices.ravel(), (rows, columns)), shape=(size, size)).tocsr()
    if not np.isfinite(total.data).all():
        raise out_of_range("The sum of the element matrices", "overflows")
    return checks.csr(total)


def local_matrices(form: Any, basis: Any, **parameters: Any) -> np.ndarray:
    """Return a scikit-fem bilinear form's matrices as ``[element, test, trial]``."""
    return form.elemental(basis, **parameters).tolocal().transpose(0, 2, 1)
