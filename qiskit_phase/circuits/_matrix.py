"""The sparse 2^n x 2^n matrix that circuits are built from."""

from scipy import sparse

from qiskit_phase import _checks
from qiskit_phase._phase.plan import DEFAULT_RTOL
from qiskit_phase._resources import require_memory
from qiskit_phase.assembly._source import ProblemOrMatrix, as_source
from qiskit_phase.problem import Problem

_BYTES_PER_ENTRY = 400


def embedded_matrix(problem: ProblemOrMatrix) -> sparse.csr_array:
    """Return a new copy of the 2^n x 2^n matrix that a problem or a bare matrix stands for."""
    source = as_source(problem, DEFAULT_RTOL)
    size = 1 << source.num_qubits
    what = f"A circuit for a matrix on {source.num_qubits} qubits"
    require_memory(_BYTES_PER_ENTRY * (2 * size + source.matrix.nnz), what, "Use a smaller one.")
    if isinstance(problem, Problem):
        return _checks.csr(problem.embedded_matrix)
    entries = source.matrix.tocoo()
    coords = tuple(source.addresses[index] for index in entries.coords)
    return sparse.csr_array((entries.data, coords), shape=(size, size))


def is_hermitian(matrix: sparse.csr_array) -> bool:
    """Tell whether a matrix is exactly Hermitian."""
    return not (matrix != matrix.conj().T).nnz
