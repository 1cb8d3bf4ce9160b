"""The paper's cost model: assembly takes about ``n 2^(gamma n)`` operations."""

import math

from qiskit_phase._support import checks


def scaling_exponent(imbalance: float, dimension: int) -> float:
    """Return gamma, for cuts that give one side the share ``imbalance`` (delta) of a part.

    With ``eta = -log2(delta)``, gamma is ``2 - (2 eta - 1) / (1 + d (2 eta - 1))`` in region I
    (eta above 1/2), 2 in region II (eta = 1/2), and ``1 / eta`` in region III (eta below 1/2).

    Args:
        imbalance: delta, from 0.5 (balanced) to below 1.
        dimension: d, the cells' own dimension: 2 for a surface in space.

    Raises:
        ValueError: An argument is out of range.

    >>> round(scaling_exponent(0.5, 2), 4), round(scaling_exponent(0.7, 2), 4)
    (1.6667, 1.9725)
    """
    eta, dimension = _shrink_factor(imbalance), checks.integer(dimension, "dimension", 1)
    if eta < 0.5:
        return 1 / eta
    return 2 - (2 * eta - 1) / (1 + dimension * (2 * eta - 1))


def optimal_transition_depth(num_qubits: int, dimension: int, *, imbalance: float = 0.5) -> float:
    """Return the depth j at which the two paths cost the same: ``n / (1 + d (2 eta - 1))``.

    That is ``n / (d + 1)`` for balanced cuts. Outside region I the FWHT never pays, and j is n.
    The arguments are those of :func:`scaling_exponent`.

    >>> optimal_transition_depth(12, 2)
    4.0
    """
    eta, dimension = _shrink_factor(imbalance), checks.integer(dimension, "dimension", 1)
    return checks.integer(num_qubits, "num_qubits", 1) / (1 + dimension * max(2 * eta - 1, 0))


def _shrink_factor(imbalance: float) -> float:
    if not 0.5 <= checks.non_negative(imbalance, "imbalance") < 1:
        raise ValueError(
            "imbalance is the larger side's share of a part, so it must be at least 0.5 and "
            f"below 1, got {imbalance!r}."
        )
    return -math.log2(imbalance)
