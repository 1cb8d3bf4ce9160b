"""What every conversion starts from: a problem or a bare matrix, made into a plan."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qiskit_phase import _checks
from qiskit_phase._phase.blocks import Blocks, sort_into_blocks
from qiskit_phase._phase.plan import Plan, make_plan
from qiskit_phase._phase.roundoff import ROUND_OFF, is_clean, is_symmetric, remove_round_off
from qiskit_phase._resources import keep_heap_warm, require_memory
from qiskit_phase.problem import Problem

ProblemOrMatrix: TypeAlias = Problem | ArrayLike | sparse.sparray
TransitionDepth = Literal["auto"] | int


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
        if self.padding != 0:
            what = f"Padding {len(self.addresses):,} DoFs to {self.num_qubits} qubits"
            require_memory(64 << self.num_qubits, what, "Use smaller addresses, or padding=0.")
        return sort_into_blocks(
            self.matrix, self.addresses, self.num_qubits, self.padding, self.symmetric
        )


def as_source(problem: ProblemOrMatrix, rtol: float) -> Source:
    """Take a problem as it is. A bare matrix keeps its order, and is padded with zeros."""
    if not 0 <= _checks.non_negative(rtol, "rtol") < 1:
        raise ValueError(f"rtol is relative, so it must be below 1, got {rtol!r}.")
    if isinstance(problem, Problem):
        encoding = problem.encoding
        if problem.matrix.shape != (len(encoding.addresses),) * 2:
            raise ValueError("problem.matrix was resized. Make a new Problem with from_matrix.")
        # Checked again, since a user may have changed it in place.
        matrix, symmetric = _canonical(problem.matrix, 0.0)
        return Source(matrix, encoding.addresses, encoding.num_qubits, problem.padding, symmetric)
    matrix = _checks.square_matrix(problem)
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
    return Source(matrix, addresses, _checks.qubits_for(size), 0.0, symmetric)


def _canonical(matrix: Any, tolerance: float) -> tuple[sparse.csr_array, bool]:
    """Return a square matrix as CSR without round-off, perhaps itself; and if it is symmetric."""
    if is_clean(matrix, tolerance):
        return matrix, True
    matrix = remove_round_off(_checks.csr(matrix), tolerance)
    return matrix, is_symmetric(matrix)


def plan_for(problem: ProblemOrMatrix, rtol: float, transition_depth: TransitionDepth) -> Plan:
    """Check the options that all conversions share, and plan the transform."""
    if isinstance(transition_depth, str) and transition_depth == "auto":
        depth = None
    else:
        depth = _checks.integer(transition_depth, "transition_depth, unless it is 'auto',", 0)
    return make_plan(as_source(problem, rtol).blocks(), rtol, depth)


def prepare_to_stream(plan: Plan, threads: int) -> None:
    """Refuse a stream whose batches in flight cannot fit in memory."""
    require_memory(
        min(2 * threads + 1, len(plan.blocks.masks)) * plan.batch_bytes(),
        f"Transforming blocks of {plan.blocks.num_qubits} qubits with threads={threads}",
        "Use fewer threads or fewer qubits.",
    )
    keep_heap_warm()
