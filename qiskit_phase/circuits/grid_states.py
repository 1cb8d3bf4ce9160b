"""Preparing a state on a grid with few gates, where its amplitudes repeat along the axes.

The usual tree of rotations has one angle for each value of the qubits that are already prepared.
For a load that is uniform, constant in pieces or a product over the axes, most of those angles are
equal. So each rotation drops the axes that it does not depend on, and sorts the points of the other
axes into a few classes, which comparisons write into work qubits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._stencil_arithmetic import qubits_needed, read, write_pieces
from qiskit_phase.circuits.gate_steps import Conjugation, Diagonal, Multiplexor, Step
from qiskit_phase.circuits.preparation import preparation
from qiskit_phase.circuits.stencil_finder import snapped
from qiskit_phase.circuits.walsh import Table

_MOST_PIECES = 64


def grid_preparation(
    points: np.ndarray,
    amplitudes: np.ndarray,
    registers: Sequence[Sequence[int]],
    tolerance: float,
) -> tuple[list[Step], int]:
    """Return steps that prepare a state from zeros, and their qubits, the work qubits included.

    Args:
        points: Distinct basis states.
        amplitudes: The amplitude of each. Their norm is 1.
        registers: The qubits of each axis, and those of the components. Together they are the low
            qubits of the circuit, and the work qubits follow them.
        tolerance: How far the state may be off, so that round-off does not tell angles apart.
    """
    qubits = [qubit for register in registers for qubit in register]
    steps: list[Step] = []
    width = len(qubits)
    for step in preparation(read(points, qubits), amplitudes, qubits):
        assert isinstance(step, Multiplexor | Diagonal)
        # An angle is at most 2, in units of pi, and moves by at most this part of its size.
        angles = snapped(step.table.angles, 1.0, tolerance / (np.pi * (len(qubits) + 1)))
        table = Table(step.table.qubits, step.table.points, angles)
        writes, table = _by_classes(table, registers, len(qubits))
        steps.append(Conjugation(writes, [replace(step, table=table)]))
        width = max(width, qubits_needed(writes), max(table.qubits, default=0) + 1)
    return steps, width


def _by_classes(
    table: Table, registers: Sequence[Sequence[int]], work: int
) -> tuple[list[Step], Table]:
    """Return steps that write classes from the qubit ``work`` on, and the table that reads them."""
    steps: list[Step] = []
    for whole in registers:
        places = [table.qubits.index(qubit) for qubit in whole if qubit in table.qubits]
        others = [place for place in range(len(table.qubits)) if place not in places]
        along, across = read(table.points, places), read(table.points, others)
        values, classes = _classes(along, across, table.angles)
        starts = np.flatnonzero(np.diff(classes, prepend=-1))
        if len(starts) > _MOST_PIECES:
            continue
        flags = range(work, work + int(classes.max()).bit_length())
        register, bounds = (
            [table.qubits[place] for place in places],
            [0, *values[starts[1:]].tolist()],
        )
        write = write_pieces(register, bounds, classes[starts].tolist(), flags, flags.stop)
        keys = across | classes[np.searchsorted(values, along)] << len(others)
        keys, first, merged = np.unique(keys, return_index=True, return_inverse=True)
        assert (table.angles[first][merged] == table.angles).all(), "A class has two angles."
        # Each point of a table costs about one CX gate.
        if 2 * gate_steps.count(write)[0] <= len(table.points) - len(keys):
            qubits = (*(table.qubits[place] for place in others), *flags)
            table, work = Table(qubits, keys, table.angles[first]), flags.stop
            steps += write
    return steps, table


def _classes(
    along: np.ndarray, across: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of ``along``, and a class that is equal where all their angles are."""
    rng = np.random.default_rng(0)
    distinct, numbers = np.unique(angles, return_inverse=True)
    tags = [rng.integers(1 << 63, size=size) for size in (int(across.max()) + 1, len(distinct))]
    marks = np.zeros(int(along.max()) + 1, dtype=np.int64)
    np.add.at(marks, along, tags[0][across] * tags[1][numbers])
    values = np.flatnonzero(np.bincount(along))
    _, first, classes = np.unique(marks[values], return_index=True, return_inverse=True)
    return values, np.argsort(np.argsort(first))[classes]
