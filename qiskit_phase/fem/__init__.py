"""The ready-made physics that make a ``Problem`` from a mesh.

``Mesh`` and the readers belong to :mod:`qiskit_phase.mesh` and :mod:`qiskit_phase.io`, and can be
imported from here too.
"""

from qiskit_phase.fem._elasticity import elasticity
from qiskit_phase.fem._poisson import poisson
from qiskit_phase.io import read_array, read_matrix, read_mesh
from qiskit_phase.mesh import Mesh

__all__ = ["Mesh", "elasticity", "poisson", "read_array", "read_matrix", "read_mesh"]
