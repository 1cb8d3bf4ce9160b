"""Finite-element problems as Qiskit Pauli operators.

>>> import qiskit_phase as qp
>>> import skfem
>>> problem = qp.poisson(skfem.MeshTri().refined(3), source=1.0, dirichlet="all")
>>> qp.to_sparse_pauli_op(problem).num_qubits
6
"""

import importlib as _importlib
import typing as _typing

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
    to_sparse_observable,
    to_sparse_pauli_op,
    truncate,
)
from qiskit_phase.circuits import block_encoding, lcu_block_encoding
from qiskit_phase.encoding import Encoding, SeparatorOrdering
from qiskit_phase.fem import Stress, elasticity, frame, heat_flux, mass, poisson, stress, truss
from qiskit_phase.io import read_array, read_matrix, read_mesh
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem

__version__ = "0.2.0"

__all__ = [
    "CrossCheck",
    "Encoding",
    "Estimate",
    "Mesh",
    "PauliBlock",
    "Problem",
    "SavedOperator",
    "SeparatorOrdering",
    "Stress",
    "Summary",
    "Truncation",
    "block_encoding",
    "cross_check",
    "elasticity",
    "estimate",
    "frame",
    "heat_flux",
    "iter_pauli_blocks",
    "lcu_block_encoding",
    "load",
    "mass",
    "poisson",
    "read_array",
    "read_matrix",
    "read_mesh",
    "save",
    "stress",
    "summarize",
    "to_sparse_observable",
    "to_sparse_pauli_op",
    "truncate",
    "truss",
]

if not _typing.TYPE_CHECKING:  # A type checker would take every misspelt name for a valid one.

    def __getattr__(name: str) -> object:
        """Import a subpackage on first use, or say which one holds a name."""
        rooms = ("circuits", "solvers", "paper", "visualization")
        if name in rooms:
            return _importlib.import_module(f"{__name__}.{name}")
        message = f"module {__name__!r} has no attribute {name!r}"
        # "from qiskit_phase import cli" asks here first, and tools ask for private names.
        for room in () if name == "cli" or name.startswith("_") else rooms:
            if name in _importlib.import_module(f"{__name__}.{room}").__all__:
                raise AttributeError(f"{message}. Use: from {__name__}.{room} import {name}")
        raise AttributeError(message)
