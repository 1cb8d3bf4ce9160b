"""What every block encoding offers: its circuit, its controlled form, its walk and its cost."""

import numbers
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from math import pi

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.synthesis import synth_mcx_1_dirty_kg24

from qiskit_phase.circuits import arithmetic, gate_steps
from qiskit_phase.circuits.costs import SYNTHESIS_ERROR, Cost
from qiskit_phase.circuits.gate_steps import Steps, unrolled

REMEDY = "resources() gives its cost without building it."


@dataclass(frozen=True)
class Resources:
    """The cost of a block encoding's circuit, with every pair of qubits connected.

    Attributes:
        num_qubits: The system's qubits and the ancillas.
        num_cx: CX gates.
        num_rotations: RY and RZ gates. The only other gates are H and X.
        alpha: The factor between the matrix and the block.
        num_toffoli: Toffoli gates, if work qubits are uncomputed by measurement. The built circuit
            has no measurement, and its Toffoli gates are among the CX gates and rotations above.
        num_t: All T gates on an error-corrected machine: 4 per Toffoli gate, and those that
            approximate the other rotations.
        num_work_qubits: The ancillas that start and end as zeros, whatever the state.
        synthesis_error: The error of all the approximated rotations together, in the norm of U.
    """

    num_qubits: int
    num_cx: int
    num_rotations: int
    alpha: float
    _: KW_ONLY
    num_toffoli: int = 0
    num_t: int = 0
    num_work_qubits: int = 0
    synthesis_error: float = SYNTHESIS_ERROR


@dataclass(frozen=True, eq=False, repr=False)
class BlockEncoding:
    """A unitary U with ``alpha * U[:2**n, :2**n]`` equal to a matrix, global phase included.

    The register ``"system"`` holds the n low qubits. The ancillas follow: the register ``"index"``,
    and in some encodings the register ``"work"``, which must start as zeros and always ends so.
    Circuits hold only H, RY, RZ and CX gates, and X gates in a stencil or a look-up. They are built
    when they are asked for, and refused with a ``ValueError`` above 1,000,000 rotations.

    Attributes:
        alpha: The factor between the matrix and the block.
        num_system_qubits: The number of qubits that the matrix acts on, n.
        num_ancillas: The size of the index and work registers together.
        is_hermitian: Whether the matrix is, so that there is a :meth:`walk`.
        num_work_qubits: The size of the work register.
        error_bound: A bound on the spectral norm of ``alpha * block - matrix``, round-off aside.
            It is 0 for every encoding but the look-up.
    """

    alpha: float
    num_system_qubits: int
    num_ancillas: int
    is_hermitian: bool
    _steps: Steps
    _: KW_ONLY
    num_work_qubits: int = 0
    error_bound: float = 0.0

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """U, as a circuit."""
        return self._build(self._steps, "block_encoding")

    def controlled(self) -> QuantumCircuit:
        """Return U, controlled by one more qubit: the register ``"control"``, which comes last.

        Only the middle of the circuit needs the control, so this is far cheaper than
        ``circuit.control()``.
        """
        return self._build(self._steps, "c_block_encoding", controlled=True)

    def walk(self, *, controlled: bool = False) -> QuantumCircuit:
        """Return the qubitization walk ``(2 P - I) U``, where P projects the index on zeros.

        An eigenvalue lambda of the matrix gives the walk the eigenvalues
        ``exp(+-i arccos(lambda / alpha))``. The block of its k-th power is the Chebyshev
        polynomial ``T_k(matrix / alpha)``.

        Args:
            controlled: Add a control qubit, as :meth:`controlled` does.

        Raises:
            ValueError: The matrix is not Hermitian.
        """
        if not self.is_hermitian:
            raise ValueError(
                "The walk needs a Hermitian matrix, and this one is not. Encode its dilation "
                "[[0, K], [K^H, 0]] instead."
            )
        circuit = self._build(self._steps, "c_walk" if controlled else "walk", controlled)
        end = self.num_system_qubits + self.num_ancillas
        index = range(self.num_system_qubits, end - self.num_work_qubits)
        if self.num_work_qubits >= max(len(index) - 1, 1):
            steps = arithmetic.reflection(index, range(index.stop, end))
            gate_steps.append(circuit, gate_steps.controlled(steps, end) if controlled else steps)
        elif index:
            reflection = QuantumCircuit(1 + len(index) + bool(controlled))
            _reflect(reflection, 1, len(index))
            circuit.compose(reflection, [0, *index, *range(end, circuit.num_qubits)], inplace=True)
        return circuit

    def resources(self, *, synthesis_error: float = SYNTHESIS_ERROR) -> Resources:
        """Return the cost of :attr:`circuit` without building it.

        The counts are exact for a look-up, and for any circuit within the limit. Past it they
        assume that no angle vanishes, which is close for an unstructured mesh and high for a grid.

        Args:
            synthesis_error: The error that all rotations together may add to U, once each is
                approximated by T gates. It affects only ``num_t``.

        Raises:
            ValueError: ``synthesis_error`` is not between 0 and 1.
        """
        if not (isinstance(synthesis_error, numbers.Real) and 0 < synthesis_error < 1):
            raise ValueError(f"synthesis_error must be between 0 and 1, got {synthesis_error!r}.")
        cost = self._cost()
        return Resources(
            self.num_system_qubits + self.num_ancillas,
            cost.cx,
            cost.rotations,
            self.alpha,
            num_toffoli=cost.toffoli,
            num_t=cost.num_t(synthesis_error),
            num_work_qubits=self.num_work_qubits,
            synthesis_error=float(synthesis_error),
        )

    def _cost(self) -> Cost:
        return gate_steps.cost(self._steps)

    def _build(self, steps: Steps, name: str, controlled: bool = False) -> QuantumCircuit:
        gate_steps.require_buildable(steps, "The block encoding", REMEDY)
        circuit = self._empty(name, controlled)
        if controlled:
            steps = gate_steps.controlled(steps, circuit.num_qubits - 1)
            gate_steps.require_buildable(steps, "The controlled block encoding", REMEDY)
        return gate_steps.append(circuit, steps)

    def _empty(self, name: str, controlled: bool) -> QuantumCircuit:
        sizes = {
            "system": self.num_system_qubits,
            "index": self.num_ancillas - self.num_work_qubits,
            "work": self.num_work_qubits,
            "control": int(controlled),
        }
        registers = [QuantumRegister(size, label) for label, size in sizes.items() if size]
        return QuantumCircuit(*registers, name=name)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.num_system_qubits} qubits with "
            f"{self.num_ancillas} ancillas, alpha={self.alpha:.6g}>"
        )


def checked_alpha(alpha: float) -> float:
    """Return ``alpha`` if a circuit can have it."""
    if alpha == 0:
        raise ValueError("The operator is zero, so it has no block encoding: alpha would be 0.")
    if not alpha < float("inf"):
        raise ValueError("The operator's alpha overflows a float. Scale the operator down.")
    return float(alpha)


def reflection_cx(num_ancillas: int) -> int:
    """Return the CX gates that a controlled walk adds to a controlled encoding."""
    circuit = QuantumCircuit(num_ancillas + 2)
    _reflect(circuit, 1, num_ancillas)
    return circuit.count_ops().get("cx", 0)


def _reflect(circuit: QuantumCircuit, num_system_qubits: int, num_ancillas: int) -> None:
    """Add ``2 P - I``, controlled by the qubit after the ancillas if there is one."""
    target, *others = range(num_system_qubits, circuit.num_qubits)
    ancillas = range(target, target + num_ancillas)
    if len(others) == num_ancillas:
        circuit.rz(pi, others[-1])
        circuit.global_phase += pi / 2
    else:
        circuit.global_phase += pi
    circuit.ry(pi, ancillas)
    circuit.h(target)
    if len(others) > 2:
        # A system qubit is borrowed, in whatever state, and given back.
        flip, qubits = synth_mcx_1_dirty_kg24(len(others)), [*others, target, 0]
    else:
        flip, qubits = QuantumCircuit(len(others) + 1), [*others, target]
        (flip.x, flip.cx, flip.ccx)[len(others)](*flip.qubits)
    circuit.compose(unrolled(flip), qubits, inplace=True)
    circuit.h(target)
    circuit.ry(-pi, ancillas)
