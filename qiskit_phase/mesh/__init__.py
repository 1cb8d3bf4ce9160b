"""``Mesh``: its cell types, changes of order, and conversion from scikit-fem and meshio."""

from qiskit_phase.mesh._mesh import Mesh

__all__ = ["Mesh"]
