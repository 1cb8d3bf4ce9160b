"""A problem or a bare matrix, as the conversion, the circuits and the solvers take it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase._phase.blocks import Blocks, sort_into_blocks
from qiskit_phase._phase.plan import DEFAULT_RTOL, Plan, make_plan
from qiskit_phase._phase.roundoff import ROUND_OFF, is_clean, is_symmetric, remove_round_off
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.problem.core import Problem

ProblemOrMatrix: TypeAlias = Problem | ArrayLike | sparse.sparray

_BYTES_PER_ENTRY = 400
"""About what building a circuit takes for each entry of its matrix."""
_BYTES_TO_SORT, _BYTES_TO_PAIR = 18, 90
"""What sorting into blocks takes for each entry, if the matrix is symmetric and if it is not."""


@dataclass(frozen=True, eq=False)
class Source:
    """A canonical CSR matrix, the address of each row, the padding, and if it is symmetric."""

    matrix: sparse.csr_array
    addresses: np.ndarray
    num_qubits: int
    padding: float
    symmetric: bool

    def blocks(self) -> Blocks:
        """Return the entries, sorted into blocks."""
        return sort_into_blocks(*self._placed())

    def plan(self, rtol: float = DEFAULT_RTOL, transition_depth: int | None = None) -> Plan:
        """Return the blocks, and how to transform them."""
        return make_plan(*self._placed(), rtol, transition_depth)

    def _placed(self) -> tuple[sparse.csr_array, np.ndarray, int, float, bool]:
        if self.padding != 0:
            what = f"Padding {len(self.addresses):,} DoFs to {self.num_qubits} qubits"
            size = (64 << self.num_qubits) - 56 * len(self.addresses)
            require_memory(size, what, "Use smaller addresses, or padding=0.")
        size = self.matrix.nnz * (_BYTES_TO_SORT if self.symmetric else _BYTES_TO_PAIR)
        require_memory(
            size, f"Sorting a matrix of {self.matrix.nnz:,} entries", "Use a smaller one."
        )
        return self.matrix, self.addresses, self.num_qubits, self.padding, self.symmetric


def as_source(problem: ProblemOrMatrix, rtol: float) -> Source:
    """Take a problem as it is. A bare matrix keeps its order, and is padded with zeros."""
    if not 0 <= checks.non_negative(rtol, "rtol") < 1:
        raise ValueError(f"rtol is relative, so it must be below 1, got {rtol!r}.")
    if isinstance(problem, Problem):
        encoding = problem.encoding
        if problem.matrix.shape != (len(encoding.addresses),) * 2:
            raise ValueError("problem.matrix was resized. Make a new Problem with from_matrix.")
        # Checked again, since a user may have changed it in place.
        matrix, symmetric = _canonical(problem.matrix, 0.0)
        return Source(matrix, encoding.addresses, encoding.num_qubits, problem.padding, symmetric)
    matrix = checks.square_matrix(problem)
    size = matrix.shape[0]
    if sparse.issparse(matrix) and matrix.nnz < size // 4:
        # Leave out the empty rows, so that the cost follows the entries and not the shape.
        entries = matrix.tocoo()
        addresses, inverse = np.unique(np.concatenate([*entries.coords, [0]]), return_inverse=True)
        coords = tuple(inverse[:-1].reshape(2, -1))
        matrix = sparse.coo_array((entries.data, coords), shape=(len(addresses),) * 2)
    else:
        addresses = np.arange(size)
    matrix, symmetric = _canonical(matrix, min(rtol, ROUND_OFF))
    return Source(matrix, addresses, checks.qubits_for(size), 0.0, symmetric)


def _canonical(matrix: Any, tolerance: float) -> tuple[sparse.csr_array, bool]:
    """Return a square matrix as CSR without round-off, perhaps itself; and if it is symmetric."""
    if is_clean(matrix, tolerance):
        return matrix, True
    matrix = remove_round_off(checks.csr(matrix), tolerance)
    return matrix, is_symmetric(matrix)


def embedded_matrix(problem: ProblemOrMatrix) -> sparse.csr_array:
    """Return a new copy of the 2^n x 2^n matrix that a problem or a bare matrix stands for."""
    source = as_source(problem, DEFAULT_RTOL)
    size = 1 << source.num_qubits
    what = f"A circuit for a matrix on {source.num_qubits} qubits"
    require_memory(_BYTES_PER_ENTRY * (2 * size + source.matrix.nnz), what, "Use a smaller one.")
    if isinstance(problem, Problem):
        return checks.csr(problem.embedded_matrix)
    entries = source.matrix.tocoo()
    coords = tuple(source.addresses[index] for index in entries.coords)
    return sparse.csr_array((entries.data, coords), shape=(size, size))


def load_of(problem: Problem) -> np.ndarray:
    """Return a problem's load, which it must have."""
    if problem.rhs is None:
        raise ValueError(
            "The problem has no load (rhs). Make it with one: rhs= for a matrix or for elements, "
            "load= for a form."
        )
    return checks.vector(problem.rhs, "The load (rhs)", len(problem.encoding.addresses))
