"""Running circuits on Qiskit's primitives, and reading what comes back."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2, BitArray

from qiskit_phase.circuits import gate_steps


def outcomes(bits: BitArray) -> np.ndarray:
    """Return each shot of at most 62 bits as an integer."""
    return bits.array @ (1 << 8 * np.arange(bits.array.shape[-1]))[::-1]


def runnable(circuit: QuantumCircuit, pass_manager: BasePassManager | None) -> QuantumCircuit:
    """Return ``circuit`` as a primitive takes it; Aer's do not transpile for themselves."""
    return gate_steps.unrolled(circuit) if pass_manager is None else pass_manager.run(circuit)


def checked_sampler(sampler: Any) -> BaseSamplerV2:
    """Return ``sampler`` if it is one."""
    if not isinstance(sampler, BaseSamplerV2):
        raise ValueError(
            f"sampler must be a V2 sampler, got {type(sampler).__name__}. For a backend, pass "
            "BackendSamplerV2(backend=backend)."
        )
    return sampler


def checked_state(circuit: Any, num_qubits: int, name: str) -> QuantumCircuit:
    """Return ``circuit`` if it prepares a state on ``num_qubits`` qubits."""
    if not isinstance(circuit, QuantumCircuit):
        raise ValueError(f"The {name} must be a QuantumCircuit, got {type(circuit).__name__}.")
    if circuit.num_qubits != num_qubits or circuit.num_clbits:
        raise ValueError(
            f"The {name} must have {num_qubits} qubits and no classical bits, got "
            f"{circuit.num_qubits} qubits and {circuit.num_clbits} bits."
        )
    return circuit
