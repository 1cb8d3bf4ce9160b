"""What the parts of an algorithm cost on an error-corrected machine, with tables looked up.

The parts run one after another on the same work qubits. So their costs add up, the work qubits are
the most that any part takes, and one phase gradient serves them all.
"""

from math import pi
from typing import NamedTuple

import numpy as np

from qiskit_phase.circuits import _arithmetic, _readings, gate_steps
from qiskit_phase.circuits._readings import Reading, Workspace
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.circuits.gate_steps import Steps
from qiskit_phase.circuits.lookup import DEFAULT_BITS, Lookup, checked_options, word_room
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.slots import SlotEncoding


class Price(NamedTuple):
    """The cost of one use of a part.

    Attributes:
        cost: Its gates, without the phase gradient's preparation.
        num_work_qubits: Its work qubits, the phase gradient's included.
        error: A bound on the norm of the error that rounded angles cause in its block or state.
        num_index_qubits: For an encoding, the ancillas that a reflection must test.
    """

    cost: Cost
    num_work_qubits: int
    error: float = 0.0
    num_index_qubits: int = 0


def encoding_price(
    encoding: SlotEncoding,
    bits: int = DEFAULT_BITS,
    max_work_qubits: int | None = None,
    controlled: bool = False,
) -> Price:
    """Return the price of a slot encoding's look-up form, which has a smaller index register."""
    lookup = Lookup(encoding, bits, max_work_qubits)
    return Price(lookup.cost(controlled), len(lookup.work), lookup.error, len(lookup.index))


def tables_price(
    steps: Steps, bits: int = DEFAULT_BITS, max_work_qubits: int | None = None
) -> Price:
    """Return the price of a list of multiplexors and diagonals, with one reading for each."""
    space, readings = table_readings(steps, bits, max_work_qubits)
    work = len(space.gradient) + len(space.scratch) + _readings.word_qubits(readings)
    return Price(_readings.cost(readings, space), work, len(steps) * pi / (1 << bits))


def table_readings(
    steps: Steps, bits: int, max_work_qubits: int | None
) -> tuple[Workspace, list[Reading]]:
    """Return the description that :func:`tables_price` counts. Its work qubits come last."""
    bits, max_work_qubits = checked_options(bits, max_work_qubits)
    tables = [_readings.rounded(step, bits) for step in steps]
    used = [q for step in tables for q in (*step.table.qubits, getattr(step, "target", 0))]
    widest = max((len(step.table.qubits) for step in tables), default=0)
    space = Workspace.after(max(used, default=0) + 1, bits, 0, widest)
    room, readings = word_room(max_work_qubits, bits + len(space.scratch), bits), []
    for step in tables:
        address = step.table.qubits
        readings += _readings.plan(address, _readings.angle_fields(step, bits, len(address)), room)
    return space, readings


def preparation_price(
    points: np.ndarray,
    amplitudes: np.ndarray,
    num_qubits: int,
    bits: int = DEFAULT_BITS,
    max_work_qubits: int | None = None,
) -> Price:
    """Return the price of the state with these amplitudes at these basis states, such as a load."""
    return tables_price(preparation(points, amplitudes, range(num_qubits)), bits, max_work_qubits)


def reflection_price(num_qubits: int, controlled: bool = False) -> Price:
    """Return the price of the reflection about the zero state of so many qubits.

    A rotation about that state takes as many Toffoli gates, and one rotation more.
    """
    work = range(num_qubits, 2 * num_qubits - 1)
    steps = _arithmetic.reflection(range(num_qubits), work)
    steps = gate_steps.controlled(steps, 2 * num_qubits) if controlled else steps
    return Price(gate_steps.cost(steps), len(work))


def gradient_cost(bits: int = DEFAULT_BITS) -> Cost:
    """Return the cost of preparing the phase gradient, and of undoing that at the end."""
    return 2 * gate_steps.cost(_arithmetic.phase_gradient(range(bits)))
