"""From a problem or a matrix to Pauli terms: whole, streamed, summarised, truncated or saved."""

from qiskit_phase.assembly._convert import PauliBlock, iter_pauli_blocks, to_sparse_pauli_op
from qiskit_phase.assembly._cross_check import CrossCheck, cross_check
from qiskit_phase.assembly._load import SavedOperator, load
from qiskit_phase.assembly._observable import to_sparse_observable
from qiskit_phase.assembly._save import save
from qiskit_phase.assembly._summary import Estimate, Summary, estimate, summarize
from qiskit_phase.assembly._truncate import Truncation, truncate

__all__ = [
    "CrossCheck",
    "Estimate",
    "PauliBlock",
    "SavedOperator",
    "Summary",
    "Truncation",
    "cross_check",
    "estimate",
    "iter_pauli_blocks",
    "load",
    "save",
    "summarize",
    "to_sparse_observable",
    "to_sparse_pauli_op",
    "truncate",
]
