"""A stiffness and a mass as the single operator that VQE and VQD of qiskit-algorithms take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from scipy import linalg

from qiskit_phase._support import checks
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.assembly import to_sparse_pauli_op
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.solvers._costs import SMALL_QUBITS
from qiskit_phase.solvers._pencil import Pencil, hertz, make_pencil, without_phase

_TOP = 100.0
"""The padding. The lowest eigenvalues of a small mesh are then near 1, as optimizers expect."""


@dataclass(frozen=True, eq=False, repr=False)
class VQEInputs:
    """An ordinary eigenvalue problem with the modes of a pair. :func:`vqe_inputs` makes it.

    Attributes:
        operator: ``L^-1 K L^-H / unit``, where ``M = L L^H``. Its eigenvalues lie between -100 and
            100, and the unused basis states have 100.
        unit: What turns an eigenvalue of the operator into one of the pair.
    """

    operator: SparsePauliOp
    unit: float
    _pencil: Pencil
    _factor: np.ndarray | None

    @property
    def beta(self) -> float:
        """A weight for each of VQD's ``betas``, which lifts a mode above all the others."""
        return 2 * _TOP

    def eigenvalues(self, values: ArrayLike) -> Any:
        """Return the pair's eigenvalue for each of the operator's."""
        return checks.numeric(values, "values").real * self.unit

    def frequencies(self, values: ArrayLike) -> Any:
        """Return the frequency in Hz for each eigenvalue of the operator."""
        return hertz(self.eigenvalues(values))

    def field(self, state: QuantumCircuit | Statevector | ArrayLike) -> np.ndarray:
        """Return the whole finite-element vector u, with ``u^H M u = 1``, that a state stands for.

        Args:
            state: Its amplitudes, or a circuit with bound parameters, which is simulated.

        Raises:
            ValueError: The state has another size, or lies on the padding alone.
        """
        pencil, encoding = self._pencil, self._pencil.problem.encoding
        if isinstance(state, QuantumCircuit):
            if state.num_parameters or state.num_qubits != encoding.num_qubits:
                raise ValueError(
                    f"The circuit must have {encoding.num_qubits} qubits and no free parameters, "
                    f"got {state.num_qubits} and {state.num_parameters}. Bind the optimal point "
                    "with assign_parameters."
                )
            state = Statevector(state)
        amplitudes = checks.vector(np.asarray(state), "The state", 1 << encoding.num_qubits)
        norm = float(linalg.norm(amplitudes))
        x = without_phase(amplitudes[encoding.addresses], norm, real=pencil.is_real)
        if self._factor is not None:
            x = linalg.solve_triangular(self._factor, x, trans="C", lower=True)
        return pencil.field(pencil.normalised(x))

    def __repr__(self) -> str:
        return f"<VQEInputs on {self.operator.num_qubits} qubits: {len(self.operator):,} terms>"


def vqe_inputs(stiffness: ProblemOrMatrix, mass: ProblemOrMatrix) -> VQEInputs:
    """Turn ``K u = lambda M u`` into one operator, for qiskit-algorithms' ``VQE`` and ``VQD``.

    A lumped mass gives ``M^-1/2 K M^-1/2``, with the masks of K. Any other mass is factorised
    classically, and gives a dense operator with up to 4^n terms.

    Raises:
        ValueError: The two do not belong together or are not Hermitian, or the mass is not positive
            definite; or it is not diagonal, and on more than 10 qubits.

    >>> inputs = vqe_inputs(np.diag([8.0, 3.0]), np.diag([2.0, 1.0]))
    >>> inputs.eigenvalues(np.linalg.eigvalsh(inputs.operator.to_matrix())).round(6)
    array([3., 4.])
    """
    pencil = make_pencil(stiffness, mass, None)
    matrix, factor, num_qubits = pencil.stiffness, None, pencil.problem.encoding.num_qubits
    if not pencil.is_lumped:
        if num_qubits > SMALL_QUBITS:
            raise TooLargeError(
                f"A mass that is not diagonal gives a dense operator, so the limit is "
                f"{SMALL_QUBITS} qubits, and this problem is on {num_qubits}. Use "
                "mass(problem, lumped=True), or Modes, which keeps both matrices sparse."
            )
        factor = linalg.cholesky(pencil.mass.toarray(), lower=True)
        half = linalg.solve_triangular(factor, matrix.toarray(), lower=True)
        dense = linalg.solve_triangular(factor, half.conj().T, lower=True)
        matrix = checks.csr((dense + dense.conj().T) / 2)
    padded = replace(pencil.problem, matrix=_TOP * matrix, padding=_TOP).embedded_matrix
    return VQEInputs(to_sparse_pauli_op(padded), pencil.unit / _TOP, pencil, factor)
