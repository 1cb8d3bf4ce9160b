"""A circuit that applies an inverse wherever its ancillas end as zeros: its cost, and its state."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import ceil, log2
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from scipy import sparse

from qiskit_phase.circuits import gate_steps, prices, sparse_states
from qiskit_phase.circuits.gate_steps import Steps
from qiskit_phase.circuits.prices import Price
from qiskit_phase.solvers._forms import Form
from qiskit_phase.solvers._oracles import UNBUILT, Use, UsePrice
from qiskit_phase.solvers._signal import Signal

MAX_ENTRIES = 1 << 23

MAX_WORK = 1 << 35
"""The products with an entry of the matrix that a simulation may take."""

_GATE_SHARE = 0.015
"""Rounded angles and synthesized rotations may each add this share of the polynomial's error."""


class ToffoliCount(NamedTuple):
    """A circuit on an error-corrected machine. :class:`SolverEstimate` describes the fields."""

    num_toffoli: int
    num_logical_qubits: int
    angle_bits: int
    synthesis_error: float


class Inversion(ABC):
    """A unitary whose top left block, times ``gain``, is the inverse of a form's matrix.

    Making one is cheap: it lays out no gate, and computes no phase.

    Attributes:
        form: What is inverted.
        signal: Its encoding and polynomial.
        oracle: That encoding.
        use: How the circuit applies it.
        gain: The factor from amplitudes to the solution.
        uses: How often the circuit applies the encoding.
        products: How often :meth:`apply` multiplies by the encoding's block.
        ancillas: The sizes of the registers after the encoding's.
        details: The fields that the method's result adds.
    """

    use: Use
    gain: float
    uses: int
    products: int
    ancillas: dict[str, int]
    details: dict[str, Any]

    def __init__(self, form: Form, signal: Signal) -> None:
        self.form, self.signal, self.oracle = form, signal, signal.oracle

    @abstractmethod
    def unitary(self, controlled: bool) -> QuantumCircuit:
        """Return the unitary, with a control as its last qubit if ``controlled``."""

    @abstractmethod
    def unitary_cx(self) -> int:
        """Return its CX gates, without building it."""

    @abstractmethod
    def unitary_price(self, each: UsePrice, bits: int) -> Price:
        """Return its price on an error-corrected machine, given that of the encoding."""

    @abstractmethod
    def apply(
        self, block: sparse.csr_array, state: np.ndarray, advance: Callable[[int], object]
    ) -> np.ndarray:
        """Return the unitary's block applied to ``state``, given that of the encoding."""

    def excess(self) -> str | None:
        """Say why the circuit is too large to simulate, if it is."""
        entries = self.oracle.entries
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
        sizes = {name: len(getattr(self.oracle, name)) for name in ("system", "index", "work")}
        sizes |= self.ancillas | {"control": int(controlled)}
        return [QuantumRegister(size, name) for name, size in sizes.items() if size]

    @property
    def num_qubits(self) -> int:
        """The circuit's width."""
        return self.oracle.work.stop + sum(self.ancillas.values())

    @cached_property
    def num_cx(self) -> int:
        """The CX gates of :meth:`circuit`."""
        return gate_steps.count(self.oracle.loading)[0] + self.unitary_cx()

    @property
    def amplitude(self) -> float:
        """The square root of the success probability, from a classical solve."""
        return min(1.0, self.form.size / self.gain)

    def toffoli_count(self) -> ToffoliCount:
        """Return the cost of one run on an error-corrected machine.

        The errors of gates add up at worst, and the solution is only a part of the final state. So
        their sum must stay within that part's amplitude times the relative error that they may add.
        """
        error, loading = _GATE_SHARE * self.signal.error * self.amplitude, self.oracle.loading
        # Each of the method's own ancillas is turned by at most two tables.
        tables = len(gate_steps.tables(loading)) + 2 * sum(self.ancillas.values())
        tables += self.uses * self.oracle.num_tables()
        bits = ceil(log2(tables * prices.rounding_error(0) / error))
        each = self.oracle.price(self.use, bits)
        total = prices.steps_price(loading, bits) + self.unitary_price(each, bits)
        if total.num_work_qubits:
            total += prices.gradient_price(bits)
        qubits = each.num_qubits + sum(self.ancillas.values()) + total.num_work_qubits
        return ToffoliCount(-(-total.cost.num_t(error) // 4), qubits, bits, error)

    @property
    def outputs(self) -> np.ndarray:
        """The states that hold the solution. A dilation has them in its second half."""
        return self.oracle.addresses[-len(self.form.load) :]

    def circuit(self) -> QuantumCircuit:
        """Return the load's preparation, and then the unitary."""
        circuit, width = self.unitary(False), self.oracle.work.stop
        loading = built(self.oracle.loading, [QuantumRegister(width)], "load")
        circuit.compose(loading, range(width), front=True, inplace=True)
        return circuit

    def amplitudes(self, advance: Callable[[int], object]) -> np.ndarray:
        """Return those of :meth:`circuit` at :attr:`outputs`, from the angles of its gates."""
        oracle = self.oracle
        state = sparse_states.prepared(oracle.loading, len(oracle.system))[oracle.addresses]
        return self.apply(oracle.block(), state, advance)[-len(self.form.load) :]


def built(steps: Steps, registers: list[QuantumRegister], name: str) -> QuantumCircuit:
    """Return a part of a solver's circuit, if it is small enough to build."""
    gate_steps.require_buildable(steps, f"The circuit's part {name!r}", UNBUILT)
    return gate_steps.append(QuantumCircuit(*registers, name=name), steps)
