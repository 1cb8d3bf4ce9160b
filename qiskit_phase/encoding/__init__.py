"""Orderings: which basis state stands for which degree of freedom."""

from qiskit_phase.encoding._encoding import Encoding

__all__ = ["Encoding"]
