"""``K u = lambda M u`` as circuits see it: free of units and on qubits; and the way back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.arrays import real_matrix
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.problem import Problem
from qiskit_phase.problem.pairs import checked_pair, eigenvalue_ceiling
from qiskit_phase.solvers._tree import TreeAnsatz

_ON_DOFS = 1e-8
"""Below this share of its norm, what a state has on the DoFs is taken for round-off."""


@dataclass(frozen=True, eq=False)
class Pencil:
    """``A x = mu B x``, where B has a unit diagonal and every mu is between -1 and 1.

    With ``S = diag(scales)``, A is ``S K S / unit`` and B is ``S M S``. So the mode is ``S x``, and
    its eigenvalue ``mu * unit``. Lengths and angles then weigh alike, by their kinetic energy.

    Attributes:
        problem: The stiffness, which has the DoFs and their addresses.
        stiffness: A, with a row for each free DoF.
        mass: B, likewise.
        scales: One over the square root of the diagonal of M.
        unit: A number above the size of every eigenvalue.
    """

    problem: Problem
    stiffness: sparse.csr_array
    mass: sparse.csr_array
    scales: np.ndarray
    unit: float

    @property
    def is_real(self) -> bool:
        """Whether the modes are. If not, one more qubit separates real and imaginary parts."""
        return self.stiffness.dtype.kind == self.mass.dtype.kind == "f"

    @property
    def is_lumped(self) -> bool:
        """Whether B is the identity."""
        return bool(self.mass.nnz == len(self.scales))

    @cached_property
    def tree(self) -> TreeAnsatz:
        """The full ansatz for x."""
        return TreeAnsatz.of(self.problem.encoding, self.is_real)

    @cached_property
    def operators(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A and B as real matrices on the tree's qubits. The padding's mu is 1."""
        return self._embedded(self.stiffness), self._embedded(self.mass)

    def _embedded(self, matrix: sparse.csr_array) -> sparse.csr_array:
        padded = replace(self.problem, matrix=matrix, padding=1.0).embedded_matrix
        return checks.csr(padded if self.is_real else real_matrix(padded))

    def states(self, x: np.ndarray) -> np.ndarray:
        """Return as rows the real states that span the multiples of x."""
        state = self.problem.encoding.encode(x)
        if self.is_real:
            return state[None]
        return np.block([[state.real, state.imag], [-state.imag, state.real]])

    def vector(self, state: np.ndarray) -> np.ndarray:
        """Return the x, with ``x^H B x = 1``, that a state of the tree's qubits stands for."""
        values = without_phase(state[self.tree.used], 1.0, real=True)
        return self.normalised(values if self.is_real else [1, 1j] @ values.reshape(2, -1))

    def normalised(self, x: np.ndarray) -> np.ndarray:
        """Return the multiple of x with ``x^H B x = 1``, and with its largest entry positive."""
        x = x * np.conj(x[np.abs(x).argmax()])
        return x / np.sqrt(np.vdot(x, self.mass @ x).real)

    def field(self, x: np.ndarray) -> np.ndarray:
        """Return the whole finite-element vector of x. A mode does not move the fixed DoFs."""
        whole = np.zeros(len(self.problem._boundary_values), dtype=x.dtype)
        whole[self.problem.free_dofs] = x * self.scales
        return whole


def make_pencil(stiffness: Any, mass: Any, max_qubits: int | None) -> Pencil:
    """Check a stiffness and its mass, as problems or matrices, and scale them."""
    if isinstance(stiffness, Problem):
        needed = stiffness.encoding.num_qubits
    else:
        needed = checks.qubits_for(checks.square_matrix(stiffness).shape[0])
    if max_qubits is not None and needed > max_qubits:
        raise TooLargeError(
            f"The problem is too large to simulate: it is on {needed} qubits, and this solver's "
            f"limit is {max_qubits}. Use a coarser mesh."
        )
    stiffness, mass = checked_pair(stiffness, mass)
    scales = mass.matrix.diagonal().real ** -0.5
    unit = eigenvalue_ceiling(stiffness.matrix, mass)
    a, b = _scaled(stiffness.matrix, scales / np.sqrt(unit)), _scaled(mass.matrix, scales)
    return Pencil(stiffness, a, b, scales, unit)


def without_phase(values: np.ndarray, norm: float, *, real: bool) -> np.ndarray:
    """Return the DoFs' amplitudes in a state of some ``norm``; if ``real``, the nearest real ones.

    The real part of a real pair's eigenvector is one too, whatever the phase.
    """
    if not np.linalg.norm(values) > _ON_DOFS * norm:
        raise ValueError(
            "The state has no amplitude on the DoFs, only on the padding, so it is no mode. Use "
            "an ansatz that reaches more states, or another starting point."
        )
    return (values * np.exp(-0.5j * np.angle(values @ values))).real if real else values


def hertz(eigenvalues: Any) -> Any:
    """Return ``sqrt(lambda) / (2 pi)``, with the sign of lambda."""
    return np.sign(eigenvalues) * np.sqrt(np.abs(eigenvalues)) / (2 * np.pi)


def _scaled(matrix: sparse.csr_array, scales: np.ndarray) -> sparse.csr_array:
    entries = matrix.tocoo()
    # The product of the scales comes first, so that a Hermitian matrix stays exactly so.
    values = entries.data * (scales[entries.row] * scales[entries.col])
    values = values if values.imag.any() else values.real
    return checks.csr(sparse.coo_array((values, (entries.row, entries.col)), shape=matrix.shape))
