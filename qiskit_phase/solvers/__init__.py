"""VQLS, HHL and QSVT for ``K u = f``, and Modes for vibration, in the user's order and units."""

from qiskit_phase.solvers._estimate import SolverEstimate
from qiskit_phase.solvers._hhl import HHL, HHLResult
from qiskit_phase.solvers._modes import Modes, ModesResult
from qiskit_phase.solvers._qsvt import QSVT, QSVTResult
from qiskit_phase.solvers._result import ConvergenceWarning, SolverResources, SolverResult
from qiskit_phase.solvers._vqe_inputs import VQEInputs, vqe_inputs
from qiskit_phase.solvers._vqls import VQLS, VQLSResult
from qiskit_phase.solvers._vqls_inputs import VQLSInputs, vqls_inputs

__all__ = [
    "HHL",
    "QSVT",
    "VQLS",
    "ConvergenceWarning",
    "HHLResult",
    "Modes",
    "ModesResult",
    "QSVTResult",
    "SolverEstimate",
    "SolverResources",
    "SolverResult",
    "VQEInputs",
    "VQLSInputs",
    "VQLSResult",
    "vqe_inputs",
    "vqls_inputs",
]
