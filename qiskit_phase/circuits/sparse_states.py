"""Steps applied to basis states, at a cost that follows the amplitudes that are not zero.

Everything here is computed from the steps' tables of angles, which the gates are made of.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._stencil_arithmetic import read
from qiskit_phase.circuits.bit_gates import And, Flip, Not
from qiskit_phase.circuits.gate_steps import Conjugation, Diagonal, Hadamard, Multiplexor, Steps
from qiskit_phase.circuits.walsh import Table


class _States(NamedTuple):
    """Amplitudes, each with its basis state, and the number of the state that it came from."""

    origins: np.ndarray
    points: np.ndarray
    amplitudes: np.ndarray


def prepared(steps: Steps, num_qubits: int) -> np.ndarray:
    """Return the state that the steps make from all zeros."""
    _, points, amplitudes = spread(steps, np.zeros(1, dtype=np.int64))
    state = np.zeros(1 << num_qubits, dtype=amplitudes.dtype)
    np.add.at(state, points, amplitudes)
    return state


def spread(steps: Steps, addresses: np.ndarray) -> _States:
    """Return what the steps make of each of the basis states ``addresses``."""
    return _run(steps, _basis(addresses))


def block(step: Conjugation, addresses: np.ndarray) -> sparse.csr_array:
    """Return the entries of a step's unitary between the basis states ``addresses``."""
    opened = spread(step.outer, addresses)
    right = _run(step.inner, opened)
    left = opened if step.undone is None else spread(step.undone, addresses)
    points, rows = np.unique(np.concatenate([left.points, right.points]), return_inverse=True)
    shape, split = (len(points), len(addresses)), len(left.points)
    bras = sparse.csr_array((left.amplitudes.conj(), (rows[:split], left.origins)), shape)
    kets = sparse.csr_array((right.amplitudes, (rows[split:], right.origins)), shape)
    product = sparse.csr_array(bras.T @ kets)
    return product if product.data.imag.any() else product.real.copy()


def _basis(addresses: np.ndarray) -> _States:
    return _States(np.arange(len(addresses), dtype=np.int32), addresses, np.ones(len(addresses)))


def _run(steps: Steps, states: _States) -> _States:
    for step in steps:
        if isinstance(step, Diagonal):
            cosines, sines = _turns(step.table, 2 * step.sign, states.points)
            states = states._replace(amplitudes=states.amplitudes * (cosines + 1j * sines))
        elif isinstance(step, Multiplexor):
            assert step.axis == "y"
            states = _rotated(step, states)
        elif isinstance(step, Conjugation) and not any(isinstance(s, Hadamard) for s in step.outer):
            states = _run(gate_steps.flat([step]), states)
        elif isinstance(step, Not):
            states = states._replace(points=states.points ^ 1 << step.qubit)
        elif isinstance(step, Flip):
            on = states.points >> step.control & 1
            states = states._replace(points=states.points ^ on << step.target)
        elif isinstance(step, And):
            first, second = (states.points >> step[k] & 1 == step.values[k] for k in (0, 1))
            on = (first & second).astype(np.int64)
            states = states._replace(points=states.points ^ on << step.target)
        else:
            # Z rotations between Hadamards are X rotations.
            assert isinstance(step, Conjugation)
            for turn in step.inner:
                assert isinstance(turn, Multiplexor)
                assert (turn.axis, Hadamard(turn.target) in step.outer) == ("z", True)
                states = _rotated(turn, states)
    return states


def _rotated(step: Multiplexor, states: _States) -> _States:
    """Apply a rotation about Y; or about X, if the step's axis is Z."""
    origins, points, amplitudes = states
    cosines, sines = _turns(step.table, step.sign, points)
    sines = sines * (1 - 2 * (points >> step.target & 1) if step.axis == "y" else -1j)
    stay, move = np.flatnonzero(cosines), np.flatnonzero(sines)
    return _States(
        np.concatenate([origins[stay], origins[move]]),
        np.concatenate([points[stay], points[move] ^ (1 << step.target)]),
        np.concatenate([(amplitudes * cosines)[stay], (amplitudes * sines)[move]]),
    )


def _turns(table: Table, factor: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the cosine and the sine of half the table's angle at each point, times a factor."""
    values, order = read(points, table.qubits), np.argsort(table.points)
    places = order[np.searchsorted(table.points[order], values)]
    assert (table.points[places] == values).all(), "A table lacks a value that occurs."
    # In degrees, quarter turns give exact zeros, which keeps the states sparse.
    degrees = 90.0 * factor * table.angles
    return special.cosdg(degrees)[places], special.sindg(degrees)[places]
