"""Gate counts that add up, and their price in T gates."""

from dataclasses import dataclass
from math import ceil, log2

import numpy as np

SYNTHESIS_ERROR = 1e-6
"""The default for the error that a circuit's rotations may have together, once made of T gates."""


@dataclass(frozen=True)
class Cost:
    """The gates of a part of a circuit. Costs can be added, and multiplied by a number of uses.

    Attributes:
        cx: CX gates as built.
        rotations: RY and RZ gates as built, those inside Toffoli gates included.
        toffoli: Toffoli gates, if work qubits are uncomputed by measurement.
        eighths: Rotations outside Toffoli gates that are one T gate: odd eighths of a turn.
        synthesized: Rotations by other angles that are no Clifford gates.
    """

    cx: int = 0
    rotations: int = 0
    toffoli: int = 0
    eighths: int = 0
    synthesized: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def __rmul__(self, uses: int) -> "Cost":
        return Cost(*(int(uses) * gates for gates in vars(self).values()))

    def num_t(self, synthesis_error: float = SYNTHESIS_ERROR) -> int:
        """Return the T gates, if the synthesized rotations share the error equally.

        A Toffoli gate takes 4 (Jones, arXiv:1212.5069). A rotation within e takes on average
        ``1.149 log2(1 / e) + 9.2`` (Bocharov, Roetteler and Svore, arXiv:1404.5320).
        """
        each = ceil(1.149 * (log2(max(self.synthesized, 1)) - log2(synthesis_error)) + 9.2)
        return 4 * self.toffoli + self.eighths + each * self.synthesized


def rotation_cost(radians: np.ndarray) -> Cost:
    """Return the cost of one RY or RZ gate by each of these angles."""
    eighths = radians * (4 / np.pi)
    whole = np.rint(eighths)[np.abs(eighths - np.rint(eighths)) < 1e-13]
    return Cost(0, len(eighths), 0, int((whole % 2).sum()), len(eighths) - len(whole))
