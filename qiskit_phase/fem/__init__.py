"""Meshes and matrices from files, and the ready-made physics that make a ``Problem``."""

from qiskit_phase.fem._mesh import Mesh
from qiskit_phase.fem._physics import elasticity, poisson
from qiskit_phase.fem._read_matrix import read_array, read_matrix
from qiskit_phase.fem._read_mesh import read_mesh

__all__ = ["Mesh", "elasticity", "poisson", "read_array", "read_matrix", "read_mesh"]
