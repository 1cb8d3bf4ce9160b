"""Time evolution, as a product of the exact exponentials of the blocks."""

import numbers
import sys
from collections.abc import Hashable, Iterable
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._blocks import Block, hermitian_blocks
from qiskit_phase.circuits._paulis import OperatorLike, phases
from qiskit_phase.circuits.gate_steps import Conjugation, Hadamard, Multiplexor, Step
from qiskit_phase.circuits.walsh import Table

_LARGEST = sys.float_info.max
_MOST_RADIANS = 1e13


def evolution_circuit(
    operator: OperatorLike,
    time: float,
    *,
    steps: int = 1,
    order: int = 2,
    controlled: bool = False,
    masks: Iterable[int] | None = None,
) -> QuantumCircuit:
    """Return a product formula for ``exp(-i K time)``, global phase included.

    Use it to evolve a state under K, or for phase estimation. Its factors are the blocks, one for
    each mask, and each is exponentiated exactly. So the error comes from the commutators of blocks
    alone, and an operator with one mask has none. A real block takes at most 2^(n-1) rotations and
    as many CX gates, which is about one of each per Pauli term.

    Args:
        operator: A problem, a Hermitian matrix, or a ``SparsePauliOp`` on up to 24 qubits.
        time: How long to evolve, in the inverse of the operator's units.
        steps: The number of repetitions. The error falls as ``steps^-order``.
        order: 1 applies the blocks in turn; 2 does so forwards and then backwards.
        controlled: Add the register ``"control"`` after ``"system"``. That doubles the gates.
        masks: The blocks to apply, in this order. By default all, by ascending mask.

    Raises:
        ValueError: The operator is zero or not Hermitian, an option is out of range, or the
            circuit could have more than 1,000,000 rotations.

    >>> from qiskit.quantum_info import Operator
    >>> from scipy.linalg import expm
    >>> matrix = np.array([[2.0, -1.0], [-1.0, 1.0]])
    >>> circuit = evolution_circuit(matrix, 0.5, steps=20)
    >>> np.allclose(Operator(circuit).data, expm(-0.5j * matrix), atol=1e-4)
    True
    """
    if not (isinstance(time, numbers.Real) and -_LARGEST < time < _LARGEST):
        raise ValueError(f"time must be a finite real number, got {time!r}.")
    steps = checks.integer(steps, "steps", 1)
    if checks.integer(order, "order", 1) > 2:
        raise ValueError(f"order must be 1 or 2, got {order!r}.")
    num_qubits, blocks = hermitian_blocks(operator, "Time evolution")
    if masks is not None:
        blocks = _chosen(blocks, masks)
    radians = 2 * abs(float(time)) * max(float(np.abs(block.entries).max()) for block in blocks)
    if not np.isfinite(radians):
        raise ValueError(f"The operator times the time {time!r} overflows a float. Scale it down.")
    if radians > _MOST_RADIANS:
        warn(
            f"The evolution turns by {radians:.1g} radians, so round-off leaves its angles few "
            "digits or none. Check the units of the time and the operator."
        )

    # Neighbouring factors of one block merge, so one block needs no repetition at all.
    steps = steps if len(blocks) > 1 else 1
    sweep = [*range(len(blocks)), *(reversed(range(len(blocks))) if order == 2 else ())]
    states = (1 + bool(controlled)) << (num_qubits - 1)
    per_sweep = sum(
        states * (1 + (not block.mask)) + 2 * len(block.states) * bool(block.entries.imag.any())
        for block in blocks
    )
    remedy = "Use fewer steps or qubits. block_encoding(...).resources() counts gates at any size."
    gate_steps.require_size(per_sweep * order * steps, "The evolution", remedy)

    registers = [QuantumRegister(num_qubits, "system")]
    if controlled:
        registers.append(QuantumRegister(1, "control"))
    circuit = QuantumCircuit(*registers, name="evolution")
    factors: dict[tuple[int, int], QuantumCircuit] = {}
    for number, run in groupby(sweep * steps):
        key = (number, len(list(run)))
        if key not in factors:
            parts = _exponential(blocks[number], key[1] * float(time) / (order * steps), num_qubits)
            parts = gate_steps.controlled(parts, num_qubits) if controlled else parts
            factors[key] = gate_steps.append(QuantumCircuit(*registers), parts)
        circuit.compose(factors[key], inplace=True)
    return circuit


def _chosen(blocks: Iterable[Block], masks: Iterable[int]) -> list[Block]:
    by_mask, wanted = (
        {block.mask: block for block in blocks},
        list(masks) if isinstance(masks, Iterable) else [],
    )
    if not wanted or not all(isinstance(mask, Hashable) and mask in by_mask for mask in wanted):
        known = checks.listing(list(by_mask)[:20]) + (", ..." if len(by_mask) > 20 else "")
        raise ValueError(
            f"masks must be some of the operator's masks ({known}), in a list, "
            f"got {wanted or masks!r}."
        )
    return [by_mask[mask] for mask in wanted]


def _exponential(block: Block, time: float, num_qubits: int) -> list[Step]:
    """Return the steps of ``exp(-i * block * time)``."""
    if not block.mask:
        angles = np.zeros(1 << num_qubits)
        angles[block.states] = -time * block.entries.real / np.pi
        return [phases(range(num_qubits), np.arange(len(angles)), angles)]
    pivot, sizes = block.pivot, block.entries.real
    rest = tuple(qubit for qubit in range(num_qubits) if qubit != pivot)
    points = (block.states >> (pivot + 1) << pivot) | (block.states & ((1 << pivot) - 1))
    basis: list[Step] = [*block.fan_out()]
    if block.entries.imag.any():
        # Turn each entry's axis to X. Where there is no entry, any turn will do.
        sizes, turns = np.abs(block.entries), np.angle(block.entries) / np.pi
        basis.append(Multiplexor("z", pivot, Table(rest, points, turns)))
    angles = np.zeros(1 << len(rest))
    angles[points] = 2 * time * sizes / np.pi
    rotation = Multiplexor("z", pivot, Table(rest, np.arange(len(angles)), angles))
    return [Conjugation([*basis, Hadamard(pivot)], [rotation])]
