"""Meshes, and the ready-made physics that turn one into a ``Problem``."""

from qiskit_phase.fem._mesh import Mesh
from qiskit_phase.fem._physics import elasticity, poisson
from qiskit_phase.fem._read_mesh import read_mesh

__all__ = ["Mesh", "elasticity", "poisson", "read_mesh"]
