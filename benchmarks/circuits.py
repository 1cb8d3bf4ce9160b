"""The cost of the circuits, beside a textbook SELECT, PennyLane and qubit-wise groups."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliGate, StatePreparation
from qiskit.quantum_info import Operator
from qiskit_aer.primitives import SamplerV2
from scipy.linalg import expm
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from benchmarks._common import laplacian, make_parser, print_table
from qiskit_phase.circuits import evolution_circuit, load_state, mask_measurement

SMALL = ["plate_5", "plate_6", "plate_7", "plate_8", "halfpipe_8", "block_8"]
LARGE = ["plate_8", "plate_10", "plate_12", "plate_14", "plate_16"]
SAMPLED_TERMS = 32


def cx_count(circuit):
    """Return the CX gates after transpiling, with every pair of qubits connected."""
    options = {"optimization_level": 1, "qubits_initially_zero": False}
    return transpile(circuit, basis_gates=["u", "cx"], **options).count_ops().get("cx", 0)


def textbook_cx(operator):
    """Return the CX of Qiskit's PREPARE twice, and of a multi-controlled string for each term.

    The strings' cost is the mean over a random sample of them.
    """
    width = (len(operator) - 1).bit_length()
    prepare = QuantumCircuit(width)
    amplitudes = np.pad(np.sqrt(np.abs(operator.coeffs)), (0, 2**width - len(operator)))
    prepare.append(StatePreparation(amplitudes, normalize=True), prepare.qubits)
    select = QuantumCircuit(width + operator.num_qubits)
    for index in np.random.default_rng(0).choice(len(operator), SAMPLED_TERMS).tolist():
        string = PauliGate(operator.paulis[index].to_label())
        select.append(string.control(width, ctrl_state=index, annotated=False), select.qubits)
    return 2 * cx_count(prepare) + cx_count(select) * len(operator) / SAMPLED_TERMS


def pennylane_cx(operator):
    """Return PennyLane's own count of the CNOT gates of ``PrepSelPrep``.

    It may take as many work qubits again as its index has, without which it needs far more gates.
    """
    import pennylane as qml

    qml.decomposition.enable_graph()
    width = (len(operator) - 1).bit_length()
    strings = [qml.pauli.string_to_pauli_word(label) for label in operator.paulis.to_labels()]
    control = range(operator.num_qubits, operator.num_qubits + width)
    encoding = qml.PrepSelPrep(qml.dot(operator.coeffs.real, strings), control)
    gates = {"CNOT", "RX", "RY", "RZ", "H", "X", "Y", "Z", "S", "T", "PhaseShift", "GlobalPhase"}
    gates |= {"Adjoint(S)", "Adjoint(T)", "Identity"}
    graph = qml.decomposition.DecompositionGraph([encoding], gate_set=gates)
    counts = graph.solve(num_work_wires=width).resource_estimate(encoding, width).gate_counts
    return sum(count for gate, count in counts.items() if gate.name == "CNOT")


def encoding_rows(problems):
    """Yield the CX gates per term of each transpiled encoding, with its ancillas and alpha."""
    for name, problem in problems.items():
        operator = qp.to_sparse_pauli_op(problem)
        row, terms = [name, len(operator)], len(operator)
        for encoding in (qp.lcu_block_encoding(operator), qp.block_encoding(problem)):
            built = cx_count(encoding.circuit)
            row += [built / terms, encoding.num_ancillas, encoding.alpha]
            assert abs(encoding.resources().num_cx / built - 1) < 0.01, "resources() is off."
        yield [*row, textbook_cx(operator) / terms, pennylane_cx(operator) / terms]


def alpha_rows(folder):
    """Yield the alphas over the norm, and the CX gates that ``resources()`` counts."""
    for name in LARGE:
        problem = laplacian(name, folder)
        norm = eigsh(problem.matrix, k=1, return_eigenvectors=False)[0]
        lcu = qp.lcu_block_encoding(problem).resources()
        rows = qp.block_encoding(problem).resources()
        yield [name, lcu.alpha / norm, rows.alpha / norm, lcu.num_cx, rows.num_cx]


def measurement_rows(problems):
    """Yield the number of circuits, and a sampled value beside the exact one."""
    for name, problem in problems.items():
        measurement, matrix = mask_measurement(problem), problem.embedded_matrix
        groups = len(qp.to_sparse_pauli_op(problem).group_commuting(qubit_wise=True))
        vector = np.random.default_rng(0).normal(size=matrix.shape[0])
        state = load_state(vector)
        found = measurement.sample(state.circuit, SamplerV2(seed=0), shots=100_000)
        exact = vector @ matrix @ vector / state.norm**2
        sampled = f"{found.value:.3f} ± {found.standard_error:.3f}"
        yield [name, len(measurement.masks), groups, f"{exact:.3f}", sampled]


def evolution_rows(problem):
    """Yield the spectral norm of each product formula's error, at the time 1 / norm."""
    matrix = problem.embedded_matrix.toarray()
    time = 1 / np.linalg.norm(matrix, 2)
    for steps in (1, 2, 4, 8):
        row = [steps]
        for order in (1, 2):
            circuit = evolution_circuit(problem, time, steps=steps, order=order)
            error = np.linalg.norm(Operator(circuit).data - expm(-1j * time * matrix), 2)
            row += [f"{error:.2e}", cx_count(circuit)]
        yield row


def main():
    """Print the tables."""
    args = make_parser(__doc__).parse_args()
    # The folder has few meshes this small, so these are always generated.
    problems = {name: laplacian(name) for name in SMALL}
    header = ["mesh", "terms", "LCU CX", "ancillas", "alpha", "row-sum CX", "ancillas", "alpha"]
    header += ["textbook CX", "PennyLane CX"]
    print_table(header, encoding_rows(problems))
    header = ["mesh", "1-norm / norm", "row sum / norm", "LCU CX", "row-sum CX"]
    print_table(header, alpha_rows(args.meshes))
    header = ["mesh", "circuits", "qubit-wise groups", "exact", "sampled"]
    print_table(header, measurement_rows({name: problems[name] for name in SMALL[:4]}))
    header = ["steps", "first order", "CX", "second order", "CX"]
    print_table(header, evolution_rows(problems["plate_5"]))


if __name__ == "__main__":
    main()
