"""Write terms straight into the arrays of a ``SparsePauliOp``."""

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp
from qiskit.quantum_info.operators.symplectic.base_pauli import BasePauli

from qiskit_phase._phase import transform_kernels
from qiskit_phase._phase.plan import Terms


def term_bytes(num_qubits: int) -> int:
    """Return the size of one term: its x and z bits, its phase and its coefficient."""
    return 2 * num_qubits + 17


class OperatorBuilder:
    """Room for a known number of terms. Several threads may write separate ranges at once."""

    def __init__(self, num_qubits: int, num_terms: int) -> None:
        self._num_qubits = num_qubits
        # Qiskit's zero operator is one identity term with the coefficient 0.
        size, allocate = (num_terms, np.empty) if num_terms else (1, np.zeros)
        self._x = allocate((size, num_qubits), dtype=np.uint8)
        self._z = allocate((size, num_qubits), dtype=np.uint8)
        self._phases = allocate(size, dtype=np.uint8)
        self._coefficients = allocate(size, dtype=np.complex128)

    def write(self, start: int, terms: Terms) -> None:
        """Store ``terms`` from the index ``start`` on."""
        rows = slice(start, start + len(terms.z))
        # First, because NumPy checks that the range exists and the kernel does not.
        self._coefficients[rows].reshape(len(terms.z))[:] = terms.coefficients
        bits = self._x[rows].ravel(), self._z[rows].ravel()
        transform_kernels.unpack(
            self._num_qubits, terms.masks, terms.ends, terms.z, *bits, self._phases[rows]
        )

    def finish(self) -> SparsePauliOp:
        """Return the operator, which takes over the arrays."""
        # PauliList.from_symplectic would count the Y factors again, through a temporary as large
        # as x; BasePauli takes the counts as they are.
        paulis = PauliList(BasePauli(self._z.view(bool), self._x.view(bool), self._phases))
        return SparsePauliOp(paulis, self._coefficients, ignore_pauli_phase=True, copy=False)
