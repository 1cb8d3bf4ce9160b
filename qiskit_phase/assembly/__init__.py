"""From a problem or a matrix to Pauli terms: whole, streamed, estimated or summarised."""

from qiskit_phase.assembly._convert import PauliBlock, iter_pauli_blocks, to_sparse_pauli_op
from qiskit_phase.assembly._cross_check import CrossCheck, cross_check
from qiskit_phase.assembly._summary import Estimate, Summary, estimate, summarize

__all__ = [
    "CrossCheck",
    "Estimate",
    "PauliBlock",
    "Summary",
    "cross_check",
    "estimate",
    "iter_pauli_blocks",
    "summarize",
    "to_sparse_pauli_op",
]
