"""The parts of a solver's circuit that depend on its block encoding, for each kind of encoding."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qiskit_phase.circuits import gate_steps, prices, sparse_states
from qiskit_phase.circuits.arithmetic import flagged, reflection
from qiskit_phase.circuits.bit_gates import Flip, Not
from qiskit_phase.circuits.gate_steps import Conjugation, Multiplexor, Steps
from qiskit_phase.circuits.grid_states import grid_preparation
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.prices import Price
from qiskit_phase.circuits.slots import SlotEncoding
from qiskit_phase.circuits.stencil import StencilEncoding
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.solvers._forms import Form

Method = Literal["row_sum", "stencil"]

Use = Literal["plain", "walk", "turn"]
"""How a solver applies ``U = V^H W V``: as it is, as a controlled step of the walk, or as a
rotation about it, which applies W twice."""

UNBUILT = "The result's resources give its cost, and measure works without a sampler."


class UsePrice(NamedTuple):
    """The price of one use and one reflection, and the qubits that they act on."""

    use: Price
    reflection: Price
    num_qubits: int


class Oracle(ABC):
    """A block encoding ``U = V^H W V``, and the preparation of the load that it acts on.

    Attributes:
        method: The encoding's name.
        addresses: The basis state of each row of its block.
        entries: How many entries the block has.
        system: The qubits of those states.
        index: The ancillas that are zeros in the block.
        work: The ancillas that every use leaves as zeros.
        loading: The steps that prepare the load.
        steps: U.
        outer: V.
    """

    method: Method
    addresses: np.ndarray
    entries: int
    system: range

    @property
    @abstractmethod
    def index(self) -> range: ...

    @property
    @abstractmethod
    def work(self) -> range: ...

    @property
    @abstractmethod
    def loading(self) -> Steps: ...

    @property
    @abstractmethod
    def steps(self) -> Steps: ...

    @property
    @abstractmethod
    def outer(self) -> Steps: ...

    @abstractmethod
    def mark(self, flag: int) -> Steps:
        """Return steps after which a Y rotation of ``flag`` is reversed unless the index is 0."""

    @abstractmethod
    def turn(self, flag: int) -> Steps:
        """Return steps after which a Y rotation of ``flag`` is reversed where W is -1."""

    @abstractmethod
    def walk(self) -> QuantumCircuit:
        """Return one step of the walk, controlled by its last qubit."""

    @abstractmethod
    def block(self) -> sparse.csr_array:
        """Return U's block, from the angles of its gates."""

    @abstractmethod
    def num_cx(self, use: Use) -> int:
        """Return the CX gates of one use. Those of a walk include its reflection."""

    @abstractmethod
    def mark_cx(self) -> int:
        """Return the CX gates of :meth:`mark`."""

    @abstractmethod
    def rough_cx(self) -> int:
        """Return about the CX gates of one use, without laying out a large table."""

    @abstractmethod
    def num_tables(self) -> int:
        """Return a bound on the tables of angles that one use reads, one after another."""

    @abstractmethod
    def price(self, use: Use, bits: int) -> UsePrice:
        """Return the price on an error-corrected machine, with angles of so many bits."""


class RowSumOracle(Oracle):
    """The encoding of any sparse matrix. An error-corrected machine looks its angles up."""

    method = "row_sum"

    def __init__(self, encoding: SlotEncoding, form: Form) -> None:
        self._encoding, self._form, self.system = encoding, form, encoding.system
        self.addresses, self.entries = encoding.addresses, encoding.matrix.nnz

    @property
    def index(self) -> range:
        return self._encoding.index

    @property
    def work(self) -> range:
        return range(self.index.stop, self.index.stop)

    @cached_property
    def loading(self) -> Steps:
        used = np.flatnonzero(self._form.load)
        return preparation(self._form.addresses[used], self._form.load[used], self.system)

    @property
    def steps(self) -> Steps:
        return [self._encoding.step]

    @property
    def outer(self) -> Steps:
        return self._encoding.step.outer

    def mark(self, flag: int) -> Steps:
        values = np.arange(1 << len(self.index))
        return [Multiplexor("z", flag, Table(tuple(self.index), values, 1.0 * (values > 0)))]

    def turn(self, flag: int) -> Steps:
        return self._encoding.root_of_shift(flag)

    def walk(self) -> QuantumCircuit:
        gate_steps.require_buildable(self.steps, "The circuit's walk", UNBUILT)
        return self._encoding.finished(1.0).walk(controlled=True)

    def block(self) -> sparse.csr_array:
        return sparse_states.block(self._encoding.step, self.addresses)

    def num_cx(self, use: Use) -> int:
        if use == "turn":
            return self._encoding.outer_cx + 2 * gate_steps.count(self.turn(self.index.stop))[0]
        return self._encoding.walk_cx() if use == "walk" else self._encoding.num_cx()

    def mark_cx(self) -> int:
        return 1 << len(self.index)

    def rough_cx(self) -> int:
        return self._encoding.rough_cx

    def num_tables(self) -> int:
        # Each V has a table per index qubit and one of phases. A look-up's index is no wider.
        return 2 * (len(self.index) + 1)

    def price(self, use: Use, bits: int) -> UsePrice:
        shifts = {"plain": 0, "walk": 1, "turn": 2}[use]
        price, width = prices.lookup_price(self._encoding, bits, shifts)
        return UsePrice(price, prices.reflection_price(width), len(self.system) + width)


class StencilOracle(Oracle):
    """The encoding of a grid's stencil. Its work qubits also serve the load and the reflections."""

    method = "stencil"

    def __init__(
        self, encoding: StencilEncoding, form: Form, addresses: np.ndarray, tolerance: float
    ) -> None:
        self._encoding, self._form, self.system = encoding, form, encoding.system
        self.addresses, self._tolerance = addresses, tolerance
        self.entries = form.matrix.nnz * len(addresses) // len(form.addresses)

    @property
    def index(self) -> range:
        return self._encoding.index

    @cached_property
    def work(self) -> range:
        start = self.index.stop
        ends = self._encoding.controlled_work.stop, start + len(self.index) - 1, self._load[1]
        return range(start, max(ends))

    @cached_property
    def _load(self) -> tuple[Steps, int]:
        """The index is still zero while the load is prepared, so it serves as work qubits."""
        layout, used = self._encoding.stencil.layout, np.flatnonzero(self._form.load)
        points, amplitudes = self.addresses[used], self._form.load[used]
        return grid_preparation(points, amplitudes, [*layout.axes, layout.local], self._tolerance)

    @property
    def loading(self) -> Steps:
        return self._load[0]

    @property
    def steps(self) -> Steps:
        return self._encoding.steps

    @property
    def outer(self) -> Steps:
        return self._encoding.outer

    def mark(self, flag: int) -> Steps:
        steps, is_zero = flagged(tuple((qubit, 0) for qubit in self.index), self.work)
        assert is_zero is not None
        return [*steps, Flip(is_zero, flag), Not(flag)]

    def turn(self, flag: int) -> Steps:
        return self._encoding.controlled_inner(flag)

    def walk(self) -> QuantumCircuit:
        steps = [*self._use("walk"), *self._reflection()]
        gate_steps.require_buildable(steps, "The circuit's walk", UNBUILT)
        return gate_steps.append(QuantumCircuit(self.work.stop + 1, name="c_walk"), steps)

    def block(self) -> sparse.csr_array:
        return self._encoding.block(self.addresses)

    def num_cx(self, use: Use) -> int:
        return gate_steps.count([*self._use(use), *(self._reflection() * (use == "walk"))])[0]

    def mark_cx(self) -> int:
        return gate_steps.count(self.mark(self.work.stop))[0]

    def rough_cx(self) -> int:
        return self.num_cx("plain")

    def num_tables(self) -> int:
        return len(gate_steps.tables(self.steps)) + 1

    def price(self, use: Use, bits: int) -> UsePrice:
        marking = Price(prices.reflection_price(len(self.index)).cost)
        return UsePrice(prices.steps_price(self._use(use), bits), marking, self.work.stop)

    def _use(self, use: Use) -> Steps:
        if use == "plain":
            return self.steps
        shift = self._encoding.controlled_inner(self.work.stop)
        return [Conjugation(self.outer, shift * (2 if use == "turn" else 1))]

    def _reflection(self) -> list[gate_steps.Step]:
        return gate_steps.controlled(reflection(self.index, self.work), self.work.stop)
