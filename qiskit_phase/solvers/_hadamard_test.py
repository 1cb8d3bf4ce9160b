"""One quantity of the solution of HHL or QSVT, from shots."""

from dataclasses import dataclass

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from scipy import linalg

from qiskit_phase.circuits import load_state
from qiskit_phase.circuits.running import outcomes, run_pubs, runnable, unseen_variance
from qiskit_phase.solvers._inversion import Inversion
from qiskit_phase.solvers._result import Sampling
from qiskit_phase.solvers._simulator import require_unrollable


@dataclass(frozen=True, eq=False)
class HadamardTest:
    """Interferes a given vector with the inverse applied to the load.

    A shot counts as +1 or -1, by the control qubit, if the ancillas are zeros, and otherwise as 0.
    """

    inversion: Inversion
    amplitudes: np.ndarray

    def overlap(self, vector: np.ndarray, sampling: Sampling) -> tuple[float, float]:
        """Return ``Re <vector|y>`` for the system's y, and its standard error."""
        vector, shots = self.inversion.form.functional(vector), sampling.shots
        norm = linalg.norm(vector)
        vector = vector / norm
        if sampling.sampler is None:
            odds = [linalg.norm(vector + sign * self.amplitudes) ** 2 / 4 for sign in (1, -1)]
            odds = [*odds, max(0, 1 - sum(odds))]
            plus, minus, _ = sampling.rng.multinomial(shots, np.divide(odds, sum(odds)))
        else:
            circuit = self._circuit(vector)
            require_unrollable(circuit, "Leave the sampler out, to draw shots from the simulation.")
            pub = (runnable(circuit, sampling.pass_manager), None, shots)
            found = outcomes(run_pubs(sampling.sampler, [pub])[0])
            plus, minus = (found == 0).sum(), (found == 1 << (circuit.num_clbits - 1)).sum()
        mean, unit = (plus - minus) / shots, norm * self.inversion.gain
        variance = ((plus + minus) / shots - mean**2) / (shots - 1)
        return unit * mean, unit * np.sqrt(variance + unseen_variance(mean, -1, 1, shots))

    def _circuit(self, vector: np.ndarray) -> QuantumCircuit:
        form, width = self.inversion.form, len(self.inversion.oracle.system)
        circuit, halves = self.inversion.unitary(True), np.zeros((2, 1 << width), dtype=complex)
        halves[0, self.inversion.outputs], halves[1, form.addresses] = vector, form.load
        both = load_state(halves.ravel()).circuit
        circuit.compose(both, [*range(width), circuit.num_qubits - 1], front=True, inplace=True)
        circuit.h(circuit.num_qubits - 1)
        circuit.add_register(ClassicalRegister(circuit.num_qubits - width, "meas"))
        circuit.measure(circuit.qubits[width:], circuit.clbits)
        return circuit
