"""What the parts of an algorithm cost on an error-corrected machine.

The parts run one after another on the same work qubits. So their gates add up, the work qubits are
the most that any part takes, and one phase gradient serves them all.
"""

from dataclasses import dataclass, field
from math import pi

import numpy as np
from qiskit import QuantumCircuit

from qiskit_phase.circuits import _readings, arithmetic, gate_steps
from qiskit_phase.circuits._readings import Field, Workspace
from qiskit_phase.circuits.costs import Cost, rotation_cost
from qiskit_phase.circuits.gate_steps import Diagonal, Multiplexor, Steps
from qiskit_phase.circuits.lookup import Lookup
from qiskit_phase.circuits.slots import SlotEncoding

_MOST_EXACT = 1 << 16
"""Past this many entries, a look-up is counted as if none of its angles were zero."""


@dataclass(frozen=True)
class Price:
    """The cost of a part. Prices can be added, and multiplied by a number of uses.

    Attributes:
        cost: Its gates, without the phase gradient's preparation.
        num_work_qubits: The qubits that its look-ups add, the phase gradient's included.
    """

    cost: Cost = field(default_factory=Cost)
    num_work_qubits: int = 0

    def __add__(self, other: "Price") -> "Price":
        return Price(self.cost + other.cost, max(self.num_work_qubits, other.num_work_qubits))

    def __rmul__(self, uses: int) -> "Price":
        return Price(uses * self.cost, self.num_work_qubits)


def rounding_error(bits: int) -> float:
    """Return the most that rounding one table of angles changes a circuit, in the operator norm."""
    return pi / (1 << bits)


def steps_price(steps: Steps, bits: int) -> Price:
    """Return the price of steps. A table's angles are looked up if that saves T gates."""
    others = [
        step for step in gate_steps.flat(steps) if not isinstance(step, Multiplexor | Diagonal)
    ]
    total = Price(gate_steps.cost(others))
    for step in gate_steps.flat(steps):
        if isinstance(step, Multiplexor | Diagonal):
            options = Price(gate_steps.cost([step])), table_price(len(step.table.qubits), bits)
            error = rounding_error(bits) * max(options[0].cost.synthesized, 1)
            total += min(options, key=lambda option: option.cost.num_t(error))
    return total


def table_price(num_controls: int, bits: int) -> Price:
    """Return the price of a rotation whose angle is looked up by the value of so many qubits."""
    space = Workspace.after(num_controls + 1, bits, 0, num_controls)
    angles = Field("y", (num_controls,), (), bits, *np.zeros((2, 0), dtype=np.int64))
    readings = _readings.plan(range(num_controls), [angles], None)
    work = len(space.gradient) + len(space.scratch) + _readings.word_qubits(readings)
    return Price(_readings.cost(readings, space), work)


def lookup_price(encoding: SlotEncoding, bits: int, controlled_shifts: int) -> tuple[Price, int]:
    """Return the price of one use of an encoding's look-up form, and the size of its index.

    Args:
        encoding: What is looked up.
        bits: The size of an angle.
        controlled_shifts: How often W is applied under a control: 0 for the plain encoding, 1 for
            the controlled one, and 2 for a rotation about it.
    """
    lookup = Lookup(encoding, bits, None, generic=encoding.matrix.nnz > _MOST_EXACT)
    cost = lookup.cost(controlled_shifts > 0)
    if controlled_shifts > 1:
        cost += gate_steps.cost(lookup.middle(True))
    return Price(cost, len(lookup.work)), len(lookup.index)


def reflection_price(num_qubits: int) -> Price:
    """Return the price of the reflection about the zero state of so many qubits.

    A control adds no Toffoli gate. A rotation about that state adds only the rotation itself.
    """
    work = range(num_qubits, 2 * num_qubits - 1)
    return Price(gate_steps.cost(arithmetic.reflection(range(num_qubits), work)), len(work))


def circuit_price(circuit: QuantumCircuit) -> Price:
    """Return the price of a circuit of H, RY, RZ and CX gates."""
    turns = [gate.params[0] for gate in circuit.data if gate.name in ("ry", "rz")]
    return Price(rotation_cost(np.array(turns, dtype=float)))


def gradient_price(bits: int) -> Price:
    """Return the price of preparing the phase gradient, and of undoing that at the end."""
    return Price(2 * gate_steps.cost(arithmetic.phase_gradient(range(bits))))
