"""The ready-made physics that make a ``Problem`` from a mesh, and what follows from a solution.

``Mesh`` and the readers belong to :mod:`qiskit_phase.mesh` and :mod:`qiskit_phase.io`, and can be
imported from here too.
"""

from qiskit_phase.fem._derived import Stress, heat_flux, stress
from qiskit_phase.fem._elasticity import elasticity
from qiskit_phase.fem._mass import mass
from qiskit_phase.fem._poisson import poisson
from qiskit_phase.fem._structures import frame, truss
from qiskit_phase.io import read_array, read_matrix, read_mesh
from qiskit_phase.mesh import Mesh

__all__ = [
    "Mesh",
    "Stress",
    "elasticity",
    "frame",
    "heat_flux",
    "mass",
    "poisson",
    "read_array",
    "read_matrix",
    "read_mesh",
    "stress",
    "truss",
]
