"""Running circuits on Qiskit's primitives, and reading what comes back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseSamplerV2, BitArray

from qiskit_phase.circuits import gate_steps

_UNSEEN_SHOTS = 2
"""As in the interval of Agresti and Coull, which adds two outcomes to those that were seen."""

Pub = tuple[QuantumCircuit, np.ndarray | None, int]
"""A circuit that the sampler can run, the values of its parameters, and its shots."""


def run_pubs(sampler: BaseSamplerV2, pubs: Sequence[Pub]) -> list[BitArray]:
    """Return the bits of each pub, from exactly the shots that it asks for.

    This takes one job if the sampler allows it. IBM Runtime's refuses a job whose pubs differ in
    their shots, so it gets one for each number of shots. Those are all queued before any is read.
    """
    with naming_foreign_gates(sampler, [circuit for circuit, _, _ in pubs]):
        return _run_pubs(sampler, pubs)


def _run_pubs(sampler: BaseSamplerV2, pubs: Sequence[Pub]) -> list[BitArray]:
    groups: dict[int, list[int]] = {}
    for number, (_, _, shots) in enumerate(pubs):
        groups.setdefault(shots, []).append(number)
    try:
        return [result.join_data() for result in sampler.run(pubs).result()]
    except Exception as error:  # Runtime's error has a class of its own, and Runtime is optional.
        if len(groups) == 1 or "shots" not in str(error):
            raise
    jobs = [sampler.run([pubs[number] for number in group]) for group in groups.values()]
    bits = {
        number: result.join_data()
        for group, job in zip(groups.values(), jobs, strict=True)
        for number, result in zip(group, job.result(), strict=True)
    }
    return [bits[number] for number in range(len(pubs))]


@contextmanager
def naming_foreign_gates(primitive: Any, circuits: Iterable[QuantumCircuit]) -> Iterator[None]:
    """If the job inside fails, and its circuits do not fit the primitive's backend, say so."""
    try:
        yield
    except Exception as error:
        backend = getattr(primitive, "backend", None)
        known = getattr(backend() if callable(backend) else backend, "operation_names", None)
        used = {name for circuit in circuits for name in circuit.count_ops()} - {"barrier"}
        if known is None or used <= set(known):
            raise
        raise ValueError(
            f"The job failed, and its backend lacks the gates {sorted(used - set(known))}. The "
            "circuits need a pass_manager for that backend, as from "
            f"generate_preset_pass_manager(1, backend). The job's error was: {error}"
        ) from error


def unseen_variance(mean: float, lowest: float, highest: float, shots: int) -> float:
    """Return what to add to the variance of a mean of shots, for outcomes too rare to have shown.

    A sample's own variance is zero if every shot agrees, and too small if a rare outcome came up
    less often than it should. This counts two more shots at whichever of the ``lowest`` and the
    ``highest`` possible value is farther from the mean. It falls as ``1 / shots^2``, so it fades
    once every outcome is common.
    """
    return _UNSEEN_SHOTS * (max(highest - mean, mean - lowest) / shots) ** 2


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
