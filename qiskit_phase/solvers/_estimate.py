"""The price of a solve by HHL or QSVT."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal


@dataclass(frozen=True)
class SolverEstimate:
    """What one run of HHL or QSVT takes, on a device with every pair of qubits connected.

    Attributes:
        uses: How often the circuit applies the block encoding.
        num_qubits: The circuit's width.
        num_cx: Its CX gates, with the load's preparation.
        success_probability: The probability that every ancilla is measured as 0. It comes from a
            classical solve.
        condition_number: That of the matrix which is inverted, after any scaling or preconditioner.
        preconditioner: The one that was chosen: ``None`` or ``"multilevel"``.
        block_encoding: The one that was chosen: ``"row_sum"`` or ``"stencil"``.
        num_toffoli: The cost of the same run on an error-corrected machine, with the load's
            preparation and without amplitude amplification. Tables of angles are looked up, other
            rotations are made of T gates, and four T gates count as one Toffoli gate.
        num_logical_qubits: The qubits that this takes, with the work qubits of the look-ups.
        angle_bits: The number of bits of each angle that is looked up.
        synthesis_error: The error of all the rotations that are made of T gates together, in the
            operator norm. Rounding the angles that are looked up adds at most as much again. Both
            fit within the solver's ``epsilon``.
    """

    uses: int
    num_qubits: int
    num_cx: int
    success_probability: float
    condition_number: float
    preconditioner: Literal["multilevel"] | None
    _: KW_ONLY
    block_encoding: Literal["row_sum", "stencil"] = "row_sum"
    num_toffoli: int = 0
    num_logical_qubits: int = 0
    angle_bits: int = 0
    synthesis_error: float = 0.0

    @property
    def work(self) -> float:
        """The CX gates divided by the square root of the success probability.

        Compare circuits by this figure, which allows for the runs that fail. Amplitude
        amplification would spend gates in proportion to it.
        """
        return self.num_cx / self.success_probability**0.5 if self.num_cx else 0.0
