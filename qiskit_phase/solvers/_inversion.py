"""A circuit that applies an inverse wherever its ancillas end as zeros: its cost, and its state."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from scipy import sparse

from qiskit_phase.circuits import gate_steps, sparse_states
from qiskit_phase.circuits.gate_steps import Steps
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._signal import Signal

MAX_ENTRIES = 1 << 23

MAX_WORK = 1 << 35
"""The products with an entry of the matrix that a simulation may take."""

UNBUILT = "The result's resources give its cost, and measure works without a sampler."


class Inversion(ABC):
    """A unitary whose top left block, times ``gain``, is the inverse of a form's matrix.

    Making one is cheap: it lays out no gate, and computes no phase.

    Attributes:
        form: What is inverted.
        signal: Its encoding and polynomial.
        gain: The factor from amplitudes to the solution.
        uses: How often the circuit applies the encoding.
        products: How often :meth:`apply` multiplies by the encoding's block.
        ancillas: The sizes of the registers after the encoding's.
        details: The fields that the method's result adds.
    """

    gain: float
    uses: int
    products: int
    ancillas: dict[str, int]
    details: dict[str, Any]

    def __init__(self, form: Form, signal: Signal) -> None:
        self.form, self.signal, self.encoding = form, signal, signal.encoding

    @abstractmethod
    def unitary(self, controlled: bool) -> QuantumCircuit:
        """Return the unitary, with a control as its last qubit if ``controlled``."""

    @abstractmethod
    def unitary_cx(self) -> int:
        """Return its CX gates, without building it."""

    @abstractmethod
    def apply(
        self, block: sparse.csr_array, state: np.ndarray, advance: Callable[[int], object]
    ) -> np.ndarray:
        """Return the unitary's block applied to ``state``, given that of the encoding."""

    def excess(self) -> str | None:
        """Say why the circuit is too large to simulate, if it is."""
        entries = self.encoding.matrix.nnz
        if entries > MAX_ENTRIES:
            return f"a matrix of {entries:,} entries, and the limit is {MAX_ENTRIES:,}"
        if self.products * entries > MAX_WORK:
            return (
                f"{self.products:,} products with a matrix of {entries:,} entries, and the limit "
                f"on products times entries is {MAX_WORK:.1e}"
            )
        return None

    def registers(self, controlled: bool = False) -> list[QuantumRegister]:
        """Return the circuit's registers."""
        sizes = {"system": len(self.encoding.system), "index": len(self.encoding.index)}
        sizes |= self.ancillas | {"control": int(controlled)}
        return [QuantumRegister(size, name) for name, size in sizes.items() if size]

    @property
    def num_qubits(self) -> int:
        """The circuit's width."""
        return self.encoding.index.stop + sum(self.ancillas.values())

    @cached_property
    def num_cx(self) -> int:
        """The CX gates of :meth:`circuit`."""
        return gate_steps.count(self._loading)[0] + self.unitary_cx()

    @property
    def outputs(self) -> np.ndarray:
        """The states that hold the solution. A dilation has them in its second half."""
        return self.encoding.addresses[-len(self.form.load) :]

    def circuit(self) -> QuantumCircuit:
        """Return the load's preparation, and then the unitary."""
        circuit, width = self.unitary(False), len(self.encoding.system)
        loading = built(self._loading, [QuantumRegister(width)], "load")
        circuit.compose(loading, range(width), front=True, inplace=True)
        return circuit

    def amplitudes(self, advance: Callable[[int], object]) -> np.ndarray:
        """Return those of :meth:`circuit` at :attr:`outputs`, from the angles of its gates."""
        addresses = self.encoding.addresses
        state = sparse_states.prepared(self._loading, len(self.encoding.system))[addresses]
        block = sparse_states.block(self.encoding.step, addresses)
        return self.apply(block, state, advance)[-len(self.form.load) :]

    @cached_property
    def _loading(self) -> Steps:
        used = np.flatnonzero(self.form.load)
        return preparation(self.form.addresses[used], self.form.load[used], self.encoding.system)


def built(steps: Steps, registers: list[QuantumRegister], name: str) -> QuantumCircuit:
    """Return a part of a solver's circuit, if it is small enough to build."""
    gate_steps.require_buildable(steps, f"The circuit's part {name!r}", UNBUILT)
    return gate_steps.append(QuantumCircuit(*registers, name=name), steps)
