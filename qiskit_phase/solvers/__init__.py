"""VQLS, HHL and QSVT, which return the solution in the user's order, units and sign."""

from qiskit_phase.solvers._hhl import HHL, HHLResult
from qiskit_phase.solvers._inversion_solver import SolverEstimate
from qiskit_phase.solvers._qsvt import QSVT, QSVTResult
from qiskit_phase.solvers._result import ConvergenceWarning, SolverResources, SolverResult
from qiskit_phase.solvers._vqls import VQLS, VQLSResult
from qiskit_phase.solvers._vqls_inputs import VQLSInputs, vqls_inputs

__all__ = [
    "HHL",
    "QSVT",
    "VQLS",
    "ConvergenceWarning",
    "HHLResult",
    "QSVTResult",
    "SolverEstimate",
    "SolverResources",
    "SolverResult",
    "VQLSInputs",
    "VQLSResult",
    "vqls_inputs",
]
