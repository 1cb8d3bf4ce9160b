"""Finite-element problems as Qiskit Pauli operators.

>>> import qiskit_phase as qp
>>> import skfem
>>> problem = qp.poisson(skfem.MeshTri().refined(3), source=1.0, dirichlet="all")
>>> qp.to_sparse_pauli_op(problem).num_qubits
6
"""

from qiskit_phase.assembly import (
    CrossCheck,
    Estimate,
    PauliBlock,
    SavedOperator,
    Summary,
    Truncation,
    cross_check,
    estimate,
    iter_pauli_blocks,
    load,
    save,
    summarize,
    to_sparse_pauli_op,
    truncate,
)
from qiskit_phase.circuits import block_encoding, lcu_block_encoding
from qiskit_phase.encoding import Encoding, SeparatorOrdering
from qiskit_phase.fem import elasticity, poisson
from qiskit_phase.io import read_array, read_matrix, read_mesh
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

__version__ = "0.1.0"

__all__ = [
    "CrossCheck",
    "Encoding",
    "Estimate",
    "Mesh",
    "PauliBlock",
    "Problem",
    "SavedOperator",
    "SeparatorOrdering",
    "Summary",
    "Truncation",
    "block_encoding",
    "cross_check",
    "elasticity",
    "estimate",
    "iter_pauli_blocks",
    "lcu_block_encoding",
    "load",
    "poisson",
    "read_array",
    "read_matrix",
    "read_mesh",
    "save",
    "summarize",
    "to_sparse_pauli_op",
    "truncate",
]
