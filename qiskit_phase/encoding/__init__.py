"""Orderings: which basis state stands for which degree of freedom."""

from qiskit_phase.encoding._encoding import Encoding
from qiskit_phase.encoding._separator import SeparatorOrdering

__all__ = ["Encoding", "SeparatorOrdering"]
