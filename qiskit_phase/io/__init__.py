"""Meshes, matrices and tables in files. This room knows no physics."""

from qiskit_phase.io.matrices import read_array, read_matrix
from qiskit_phase.io.meshes import read_mesh

__all__ = ["read_array", "read_matrix", "read_mesh"]
