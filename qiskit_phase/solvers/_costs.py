"""The costs of VQLS. Each is a ratio of two expectation values in the ansatz's state."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qiskit_phase._support import checks
from qiskit_phase._support.arrays import real_matrix
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.assembly import estimate
from qiskit_phase.circuits import load_state
from qiskit_phase.solvers._linear_system import LinearSystem
from qiskit_phase.solvers._primitives import Observation, overlap_with
from qiskit_phase.solvers._simulator import FusedCircuit
from qiskit_phase.solvers._tree import TreeAnsatz

CostName = Literal["auto", "energy", "global", "local"]

SMALL_QUBITS = 10
"""Up to this size a dense operator, a full ansatz and a whole spectrum are cheap."""

_FORMS = {"energy": (0.0, -0.5), "global": (1.0, -1.0), "local": (0.0, 1.0)}
"""The offset and the factor that make each cost from its ratio."""


@dataclass(frozen=True, eq=False)
class Cost:
    """A cost for a real system ``A y = b``. A complex one is written as ``[[Re, -Im], [Im, Re]]``.

    The best multiple of a state psi is ``<psi|target> / <psi|denominator|psi>`` times psi. Each
    part is computed when it is first needed, since a large system may never need it.

    Attributes:
        choice: The cost that the user asked for.
        system: The system, before it is made real.
    """

    choice: CostName
    system: LinearSystem

    @cached_property
    def name(self) -> str:
        """Which cost it is."""
        if self.choice == "auto":
            return "energy" if self.system.is_definite else "global"
        if self.choice == "energy" and not self.system.is_definite:
            raise ValueError(
                "The energy has a minimum only for a Hermitian, definite matrix, and this one is "
                "not. Use cost='global' or cost='local'."
            )
        return self.choice

    @cached_property
    def tree(self) -> TreeAnsatz:
        """The full ansatz for y."""
        return TreeAnsatz.of(self.system.problem.encoding, self.system.is_real)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A."""
        matrix = self.system.matrix
        return matrix if self.system.is_real else checks.csr(real_matrix(matrix))

    @cached_property
    def load(self) -> QuantumCircuit:
        """Prepares b."""
        load = real_form(self.system, self.system.load)
        try:
            return load_state(load).circuit
        except TooLargeError:
            # The tree leaves out no gate, but only the memory limits it.
            return self.tree.bound(self.tree.parameters(load))

    @cached_property
    def denominator(self) -> sparse.csr_array:
        """A for the energy, and otherwise ``A^T A``."""
        if self.name == "energy":
            return self.matrix
        square = self.matrix.T @ self.matrix
        return (square + square.T).tocsr() / 2

    @cached_property
    def target(self) -> np.ndarray:
        """The energy's b, or else ``A^T b``. Unless local, the numerator projects on it."""
        load = real_form(self.system, self.system.load)
        return load if self.name == "energy" else self.matrix.T @ load

    @cached_property
    def local_numerator(self) -> np.ndarray:
        """``A^T U H U^T A``, where U prepares b, and H is the share of the qubits that are 1."""
        rotated = FusedCircuit(self.load.inverse())(self.matrix.toarray()).real
        ones = np.bitwise_count(np.arange(len(rotated))) / self.load.num_qubits
        product = rotated.T @ (ones[:, None] * rotated)
        return (product + product.T) / 2

    def observations(self) -> list[Observation]:
        """Return what a device measures for the numerator, and for the denominator."""
        if self.name == "local":
            numerator = Observation(sparse.csr_array(self.local_numerator))
        else:
            numerator = overlap_with(self.target)
        return [numerator, Observation(self.denominator)]

    def num_circuits(self) -> int:
        """Return the circuits that one value of the cost takes, with one per mask."""
        numerator = estimate(self.local_numerator).num_masks if self.name == "local" else 1
        return numerator + estimate(self.denominator).num_masks

    def of_state(self, state: np.ndarray) -> tuple[float, np.ndarray]:
        """Return a state's cost, and the cost's derivative by the state's conjugate."""
        if self.name == "local":
            numerator = self.local_numerator @ state
        else:
            numerator = self.target * (self.target @ state)
        images = np.array([numerator, self.denominator @ state])
        value, slopes = self.value(*(images @ state.conj()).real)
        return value, slopes @ images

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
    """Return the named cost. That it fits a large system is checked when it is first used."""
    cost = Cost(checked_cost(name), system)
    if not system.load_norm:
        raise ValueError("The load is zero, and no state stands for that. The solution is zero.")
    if system.num_qubits <= SMALL_QUBITS:
        _ = cost.name
    elif name == "local":
        raise TooLargeError(
            f"The local cost has a dense operator, so its limit is {SMALL_QUBITS} qubits, and this "
            f"problem is on {system.num_qubits}. Use cost='auto'."
        )
    return cost


def real_form(system: LinearSystem, vector: np.ndarray) -> np.ndarray:
    """Return the real vector whose product with the real form of y is ``Re <vector|y>``."""
    return vector.real if system.is_real else np.concatenate([vector.real, vector.imag])


def checked_cost(name: CostName) -> CostName:
    """Return ``name`` if it names a cost."""
    if name not in ("auto", *_FORMS):
        raise ValueError(f"cost must be one of {checks.listing(['auto', *_FORMS])}, got {name!r}.")
    return name
