"""The tree of multiplexed Y rotations that prepares a state."""

from collections.abc import Sequence

import numpy as np

from qiskit_phase.circuits.gate_steps import Diagonal, Multiplexor, Step
from qiskit_phase.circuits.walsh import Table


def divided(values: np.ndarray, size: float) -> np.ndarray:
    """Return ``values / size``. NumPy's complex division overflows if the size is subnormal."""
    return (
        values.real / size + 1j * (values.imag / size)
        if values.dtype.kind == "c"
        else values / size
    )


def preparation(
    points: np.ndarray,
    amplitudes: np.ndarray,
    targets: Sequence[int],
    controls: Sequence[int] = (),
) -> list[Step]:
    """Return steps that take ``targets`` from zeros to a state, one for each value of ``controls``.

    Args:
        points: Distinct values of the register ``(*controls, *targets)``.
        amplitudes: The amplitude at each, real or complex. Each state has norm 1.
        targets: The qubits that are prepared; the last comes first.
        controls: The qubits that choose the state.
    """
    steps: list[Step] = []
    if amplitudes.imag.any():
        steps.append(Diagonal(Table((*controls, *targets), points, np.angle(amplitudes) / np.pi)))
        amplitudes = np.abs(amplitudes)
    # From the leaves to the root. The leaves' rotations take the signs.
    shift, amplitudes = len(controls), amplitudes.real
    for level, target in enumerate(targets):
        parents = (points >> (shift + 1) << shift) | (points & ((1 << shift) - 1))
        sides = points >> shift & 1
        points, which = np.unique(parents, return_inverse=True)
        pairs = np.zeros((2, len(points)))
        pairs[sides, which] = amplitudes
        angles = 2 * np.arctan2(pairs[1], pairs[0]) / np.pi
        register = (*controls, *targets[level + 1 :])
        steps.append(Multiplexor("y", target, Table(register, points, angles)))
        amplitudes = np.hypot(*pairs)
    return steps[::-1]
