"""Pauli operators at the door, and Pauli strings that are chosen by a register."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase._support import checks
from qiskit_phase.circuits.gate_steps import Conjugation, Diagonal, Hadamard, Multiplexor, Step
from qiskit_phase.circuits.walsh import Table
from qiskit_phase.problem.source import ProblemOrMatrix

OperatorLike: TypeAlias = SparsePauliOp | ProblemOrMatrix

_IMAGINARY_ROUND_OFF = 1e-12


class Terms(NamedTuple):
    """Distinct strings as (T, n) Boolean arrays, and coefficients: none 0, real if they can be."""

    x: np.ndarray
    z: np.ndarray
    coefficients: np.ndarray


def checked_terms(operator: SparsePauliOp) -> Terms:
    """Return an operator's terms, sorted, with repeats summed and without an absolute tolerance."""
    if operator.coeffs.dtype == object and operator.parameters:
        raise ValueError(
            f"The operator has {len(operator.parameters)} unbound parameters. "
            "Give them values with assign_parameters."
        )
    given = checks.numeric(operator.coeffs.astype(complex), "The operator")
    given = given * np.array([1, -1j, -1, 1j])[operator.paulis.phase]
    x, z = operator.paulis.x, operator.paulis.z
    keys = np.packbits(np.hstack([z, x])[:, ::-1], axis=1)
    # Up to 32 qubits a key is one integer, which sorts far faster than bytes do.
    keys = np.ascontiguousarray(np.pad(keys, ((0, 0), (0, -keys.shape[1] % 8))))
    keys = keys.view(">u8" if keys.shape[1] == 8 else f"V{keys.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    sums = np.bincount(which, given.real) + 1j * np.bincount(which, given.imag)
    if np.abs(sums.imag).max(initial=0) <= _IMAGINARY_ROUND_OFF * np.abs(sums).max(initial=0):
        sums = sums.real
    kept = np.flatnonzero(sums)
    return Terms(x[first[kept]], z[first[kept]], sums[kept])


def to_masks(bits: np.ndarray) -> np.ndarray:
    """Return each row of at most 62 bits as an integer; column q is bit q."""
    return bits @ (1 << np.arange(bits.shape[1]))


def to_bits(masks: np.ndarray, width: int) -> np.ndarray:
    """Undo :func:`to_masks`."""
    return (masks[:, None] >> np.arange(width) & 1).astype(bool)


def chosen_string(
    pauli: Literal["x", "z"], bits: np.ndarray, register: Sequence[int], labels: np.ndarray
) -> list[Step]:
    """Return steps that apply X or Z to qubit q if ``bits[i, q]``, where the register is label i.

    They leave the phase ``(-i)^popcount``, which :func:`string_phases` gives back. Callers add it
    to a diagonal that they need anyway.
    """
    used = np.flatnonzero(bits.any(axis=0)).tolist()
    turns = [Multiplexor("z", q, Table(tuple(register), labels, 1.0 * bits[:, q])) for q in used]
    return [Conjugation([Hadamard(q) for q in used if pauli == "x"], turns)]


def string_phases(bits: np.ndarray) -> np.ndarray:
    """Return the angle of ``i^popcount`` for each row, in units of pi."""
    return bits.sum(axis=1) / 2


def phases(register: Sequence[int], points: np.ndarray, angles: np.ndarray) -> Step:
    """Return the step that gives each of a register's values its phase, in units of pi."""
    return Diagonal(Table(tuple(register), points, angles))
