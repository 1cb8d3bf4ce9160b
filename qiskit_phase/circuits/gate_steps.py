"""A circuit as a short list of steps, to count, control or invert it before it is built."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile

from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits.bit_gates import And, BitGate, Flip, Not, Toffoli, append_bit_gate
from qiskit_phase.circuits.costs import Cost, rotation_cost
from qiskit_phase.circuits.walsh import MAX_TABLE_BITS, Table, gray_order

MAX_ROTATIONS = 1_000_000
"""No circuit with more rotations is built. It would have about as many CX gates too."""


@dataclass(frozen=True, eq=False)
class Multiplexor:
    """A rotation of ``target`` about ``axis``, by ``sign`` times the angle in a table."""

    axis: Literal["y", "z"]
    target: int
    table: Table
    sign: int = 1


@dataclass(frozen=True, eq=False)
class Diagonal:
    """The phase ``exp(i * sign * angle)`` on each value of a table's register."""

    table: Table
    sign: int = 1


class Hadamard(NamedTuple):
    """An H gate. It stands only in the outer part of a conjugation."""

    qubit: int


@dataclass(frozen=True, eq=False)
class Conjugation:
    """``outer``, then ``inner``, then ``outer`` undone. Only ``inner`` needs a control.

    If ``undone`` is given, it is undone in the place of ``outer``. The two are then lists of
    multiplexors that differ only in their angles.
    """

    outer: "Steps"
    inner: "Steps"
    undone: "Steps | None" = None


Step = Multiplexor | Diagonal | Hadamard | BitGate | Conjugation
Steps = Sequence[Step]


class _Walk(NamedTuple):
    """Rotations of ``target``, each while it holds the parity of one string of ``controls``."""

    axis: str
    target: int
    controls: tuple[int, ...]
    strings: np.ndarray
    radians: np.ndarray

    def changes(self) -> np.ndarray:
        """Return the controls of the CX gates before each rotation, and after the last."""
        path = np.pad(self.strings, 1)
        return path[1:] ^ path[:-1]


def controlled_z(first: int, second: int) -> Step:
    """Return a CZ gate."""
    return Conjugation([Hadamard(second)], [Flip(first, second)])


def controlled(steps: Steps, control: int) -> list[Step]:
    """Return steps that act if ``control`` is 1, and are exactly the identity otherwise.

    An :class:`And` gets no control, so it must be undone with the controls that it had.
    """
    return [_controlled(step, control) for step in steps]


def _controlled(step: Step, control: int) -> Step:
    if isinstance(step, Multiplexor | Diagonal):
        return replace(step, table=step.table.switched(control))
    if isinstance(step, Flip):
        return Toffoli(control, *step)
    if isinstance(step, Not):
        return Flip(control, step.qubit)
    if isinstance(step, And):
        return step
    if isinstance(step, Toffoli):
        table = Table((control, *step), np.arange(16), np.eye(16)[15])
        return Conjugation([Hadamard(step.target)], [Diagonal(table)])
    assert isinstance(step, Conjugation)
    undone: list[Step] | None = None
    if step.undone is not None:
        undone = []
        for off, on in zip(step.outer, step.undone, strict=True):
            assert isinstance(off, Multiplexor)
            assert isinstance(on, Multiplexor)
            undone.append(replace(on, table=on.table.switched(control, off.table.angles)))
    return Conjugation(step.outer, controlled(step.inner, control), undone)


def inverse(steps: Steps) -> list[Step]:
    """Return the steps that undo these."""
    return [_inverse(step) for step in reversed(flat(steps))]


def _inverse(step: Step) -> Step:
    if isinstance(step, Multiplexor | Diagonal):
        return replace(step, sign=-step.sign)
    return step._replace(undo=not step.undo) if isinstance(step, And) else step


def flat(steps: Steps) -> list[Step]:
    """Return the steps with every conjugation written out."""
    found: list[Step] = []
    for step in steps:
        if isinstance(step, Conjugation):
            found += [*flat(step.outer), *flat(step.inner), *inverse(step.undone or step.outer)]
        else:
            found.append(step)
    return found


def tables(steps: Steps) -> list[Table]:
    """Return the table of each rotation and each diagonal, in their order."""
    return [step.table for step in flat(steps) if isinstance(step, Multiplexor | Diagonal)]


def most_rotations(steps: Steps) -> int:
    """Return the number of rotations if no angle vanishes. This takes no time."""
    return sum(len(table.points) for table in tables(steps)) + _fixed_cost(steps).rotations


def _fixed_cost(steps: Steps) -> Cost:
    """Return the cost of the steps that have no table."""
    gates = flat(steps)
    kinds = Counter(map(type, gates))
    computed = sum(isinstance(step, And) and not step.undo for step in gates)
    return Cost(
        cx=kinds[Flip] + 3 * kinds[And] + 6 * kinds[Toffoli],
        rotations=4 * kinds[And] + 7 * kinds[Toffoli],
        toffoli=computed + kinds[Toffoli],
    )


def _widest(steps: Steps) -> int:
    return max((len(table.qubits) for table in tables(steps)), default=0)


def can_build(steps: Steps) -> bool:
    """Tell whether the steps are within the limits."""
    return most_rotations(steps) <= MAX_ROTATIONS and _widest(steps) <= MAX_TABLE_BITS


def require_size(rotations: int, what: str, remedy: str) -> None:
    """Refuse ``what`` if it has too many rotations."""
    if rotations > MAX_ROTATIONS:
        raise TooLargeError(
            f"{what} has up to {rotations:,} rotations, and the limit for building a circuit is "
            f"{MAX_ROTATIONS:,}. {remedy}"
        )


def require_buildable(steps: Steps, what: str, remedy: str) -> None:
    """Refuse ``what`` if its steps are past a limit."""
    require_size(most_rotations(steps), what, remedy)
    if _widest(steps) > MAX_TABLE_BITS:
        raise TooLargeError(
            f"{what} has up to {most_rotations(steps):,} rotations that depend on "
            f"{_widest(steps)} qubits, and the limit for building a circuit is {MAX_TABLE_BITS} "
            f"such qubits. {remedy}"
        )


def cost(steps: Steps, generic: bool = False) -> Cost:
    """Return the steps' gates: exact if they can be built, else if no angle vanishes."""
    exact, total = not generic and can_build(steps), _fixed_cost(steps)
    # A table and its inverse cost the same.
    costs: dict[Table, Cost] = {}
    for step in flat(steps):
        if isinstance(step, Multiplexor | Diagonal):
            if step.table not in costs:
                costs[step.table] = _table_cost(step, exact)
            total += costs[step.table]
    return total


def _table_cost(step: Multiplexor | Diagonal, exact: bool) -> Cost:
    strings = step.table.series[0] if exact else step.table.generic_strings()
    radians = np.pi * step.table.series[1] if exact else np.ones(len(strings))
    total = Cost()
    for walk in _walks(step, strings, radians):
        total += Cost(cx=int(np.bitwise_count(walk.changes()).sum())) + rotation_cost(walk.radians)
    return total


def count(steps: Steps, generic: bool = False) -> tuple[int, int]:
    """Return the CX gates and the rotations of :func:`cost`."""
    total = cost(steps, generic)
    return total.cx, total.rotations


def append(circuit: QuantumCircuit, steps: Steps) -> QuantumCircuit:
    """Add the steps to ``circuit`` as X, H, RY, RZ and CX gates, and return it."""
    qubits = circuit.qubits
    for step in flat(steps):
        if isinstance(step, Hadamard):
            circuit.h(step.qubit)
        elif isinstance(step, BitGate):
            append_bit_gate(circuit, step)
        elif isinstance(step, Multiplexor | Diagonal):
            strings, weights = step.table.series
            radians = step.sign * np.pi * weights
            if isinstance(step, Diagonal):
                circuit.global_phase += radians[strings == 0].sum()
            for walk in _walks(step, strings, radians):
                _append_walk(circuit, walk, [qubits[q] for q in walk.controls])
    return circuit


def _append_walk(circuit: QuantumCircuit, walk: _Walk, controls: list[object]) -> None:
    rotate, target = (circuit.ry if walk.axis == "y" else circuit.rz), circuit.qubits[walk.target]
    for change, angle in zip(walk.changes().tolist(), [*walk.radians.tolist(), None], strict=True):
        while change:
            top = change.bit_length() - 1
            circuit.cx(controls[top], target)
            change ^= 1 << top
        if angle is not None:
            rotate(angle, target)


def _walks(
    step: Multiplexor | Diagonal, strings: np.ndarray, radians: np.ndarray
) -> Iterator[_Walk]:
    """Yield one walk for a multiplexor; for a diagonal, one for the strings with each top bit."""
    qubits = step.table.qubits
    if isinstance(step, Multiplexor):
        order = gray_order(strings)
        yield _Walk(step.axis, step.target, qubits, strings[order], radians[order])
        return
    for bit, target in enumerate(qubits):
        chosen = strings >> bit == 1
        rest = strings[chosen] ^ (1 << bit)
        order = gray_order(rest)
        yield _Walk("z", target, qubits[:bit], rest[order], -2 * radians[chosen][order])


def unrolled(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return any circuit in the gates that steps are built from, with nothing approximated."""
    basis = ["h", "ry", "rz", "cx"]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
