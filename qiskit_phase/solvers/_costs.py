"""The costs of VQLS. Each is a ratio of two expectation values in the ansatz's state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase.circuits import load_state
from qiskit_phase.solvers._linear_system import LinearSystem
from qiskit_phase.solvers._simulator import FusedCircuit

CostName = Literal["auto", "energy", "global", "local"]

_FORMS = {"energy": (0.0, -0.5), "global": (1.0, -1.0), "local": (0.0, 1.0)}
"""The offset and the factor that make each cost from its ratio."""


@dataclass(frozen=True, eq=False)
class Cost:
    """A cost for a real system ``A y = b``. A complex one is written as ``[[Re, -Im], [Im, Re]]``.

    The best multiple of a state psi is ``<psi|target> / <psi|denominator|psi>`` times psi.

    Attributes:
        name: Which cost it is.
        system: The system, before it is made real.
        matrix: A.
        load: Prepares b.
        denominator: A for the energy, and otherwise ``A^T A``.
        target: b for the energy, and otherwise ``A^T b``. The numerator is the projector on it,
            unless the cost is local.
    """

    name: str
    system: LinearSystem
    matrix: sparse.csr_array
    load: QuantumCircuit
    denominator: sparse.csr_array
    target: np.ndarray

    @cached_property
    def local_numerator(self) -> np.ndarray:
        """``A^T U H U^T A``, where U prepares b, and H is the share of the qubits that are 1."""
        rotated = FusedCircuit(self.load.inverse())(self.matrix.toarray()).real
        ones = np.bitwise_count(np.arange(len(rotated))) / self.load.num_qubits
        product = rotated.T @ (ones[:, None] * rotated)
        return (product + product.T) / 2

    def numerator_times(self, state: np.ndarray) -> np.ndarray:
        """Return the numerator's operator applied to ``state``."""
        if self.name == "local":
            return self.local_numerator @ state
        return self.target * (self.target @ state)

    def value(self, numerator: float, denominator: float) -> tuple[float, np.ndarray]:
        """Return the cost, and its derivatives by the two expectation values."""
        offset, factor = _FORMS[self.name]
        denominator = self.possible_denominator(denominator)
        ratio = numerator / denominator
        return float(offset + factor * ratio), factor / denominator * np.array([1, -ratio])

    def possible_denominator(self, estimate: float) -> float:
        """Return ``estimate``, or the operator's least eigenvalue if shots put it below that."""
        return max(estimate, self.system.smallest ** (1 if self.name == "energy" else 2))

    def solution(self, state: np.ndarray) -> np.ndarray:
        """Return the system's y: the multiple of ``state`` with the least energy or residual."""
        scale = np.vdot(state, self.target) / np.vdot(state, self.denominator @ state)
        y = (scale * state).real
        return y if self.system.is_real else [1, 1j] @ y.reshape(2, -1)


def make_cost(system: LinearSystem, name: CostName) -> Cost:
    """Return the named cost of a system whose load is not zero."""
    if checked_cost(name) == "auto":
        name = "energy" if system.is_definite else "global"
    if name == "energy" and not system.is_definite:
        raise ValueError(
            "The energy has a minimum only for a Hermitian, definite matrix, and this one is not. "
            "Use cost='global' or cost='local'."
        )
    matrix, load = system.matrix, real_form(system, system.load)
    if not system.is_real:
        blocks = [[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]
        matrix = checks.csr(sparse.block_array(blocks))
    circuit = load_state(load).circuit
    if name == "energy":
        return Cost(name, system, matrix, circuit, matrix, load)
    square = matrix.T @ matrix
    return Cost(name, system, matrix, circuit, (square + square.T).tocsr() / 2, matrix.T @ load)


def real_form(system: LinearSystem, vector: np.ndarray) -> np.ndarray:
    """Return the real vector whose product with the real form of y is ``Re <vector|y>``."""
    return vector.real if system.is_real else np.concatenate([vector.real, vector.imag])


def checked_cost(name: CostName) -> str:
    """Return ``name`` if it names a cost."""
    if name not in ("auto", *_FORMS):
        raise ValueError(f"cost must be one of {checks.listing(['auto', *_FORMS])}, got {name!r}.")
    return name
