"""The look-up encoding's Toffoli gates beside Qualtran's counts, and other libraries' encodings."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from benchmarks._common import laplacian, make_parser, print_table
from benchmarks.circuits import pennylane_cx
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits._readings import Reading

LARGE = ["plate_8", "plate_10", "plate_12", "plate_14", "plate_16", "block_12"]
SMALL = ["plate_5", "plate_7"]
CAPS = [100, 150, 300, 600]
BITS = 16


def qualtran_gates(bloq):
    """Return Qualtran's count of a bloq's gates."""
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    return get_cost_value(bloq, QECGatesCost())


def qualtran_toffoli(bloq):
    """Return a bloq's Toffoli gates, controlled swaps included."""
    return int(qualtran_gates(bloq).total_t_count()) // 4


def qualtran_reading(size, width, copies=None):
    """Return Qualtran's Toffoli gates to read and erase; by default it chooses the copies."""
    from qualtran.bloqs.data_loading.qroam_clean import QROAMClean, QROAMCleanAdjoint

    blocks = None if copies is None else (copies.bit_length() - 1,)
    read = QROAMClean.build_from_bitsize((size,), (width,), log_block_sizes=blocks)
    erase = QROAMCleanAdjoint.build_from_bitsize((size,), (width,))
    return qualtran_toffoli(read) + qualtran_toffoli(erase)


def qualtran_use(field):
    """Return Qualtran's Toffoli gates for what the circuit does with one word."""
    from qualtran import QUInt
    from qualtran.bloqs.arithmetic import Add, CAdd
    from qualtran.bloqs.mcmt import And, MultiAnd

    values = [value for _, value in field.condition]
    total = 0
    if len(values) > 1:
        total = qualtran_toffoli(MultiAnd(values) if len(values) > 2 else And(*values))
    if field.action == "copy":
        return total + field.width * bool(values)
    return total + qualtran_toffoli((CAdd if values else Add)(QUInt(field.width)))


def lookup_row(problem, cap=None):
    """Return the look-up's counts, and Qualtran's for the same parts. Both sides of U count."""
    encoding = qp.block_encoding(problem, method="lookup", bits=BITS, max_work_qubits=cap)
    resources, (side,) = encoding.resources(), encoding._lookup._layout.sides
    readings = [part for part in side if isinstance(part, Reading)]
    ands = gate_steps.cost([part for part in side if not isinstance(part, Reading)]).toffoli
    shapes = [(1 << len(each.address), each.width, each.copies) for each in readings]
    theirs = 2 * sum(qualtran_reading(*shape[: 3 if cap else 2]) for shape in shapes)
    uses = 2 * sum(qualtran_use(field) for each in readings for field in each.fields)
    counts = [resources.num_work_qubits, resources.num_toffoli, theirs + uses + 2 * ands]
    return encoding, counts


def size_rows(folder):
    """Yield the counts with no cap, the error, and the T gates of the row-sum encoding."""
    for name in LARGE:
        problem = laplacian(name, folder)
        encoding, counts = lookup_row(problem)
        resources, error = encoding.resources(), f"{encoding.error_bound / encoding.alpha:.1e}"
        exact = qp.block_encoding(problem).resources()
        yield [name, *counts, error, resources.num_cx, resources.num_t, exact.num_t]


def fable(matrix):
    """Return the alpha and the CX gates of PennyLane's FABLE, uncompressed."""
    import pennylane as qml

    width, largest = 2 * len(matrix).bit_length() - 1, np.abs(matrix).max()
    names = [gate.name for gate in qml.FABLE(matrix / largest, range(width)).decomposition()]
    flips = names.count("CNOT") + 3 * names.count("SWAP")
    return len(matrix) * largest, flips


def sparse_matrix(matrix):
    """Return the alpha and the Toffoli gates of Qualtran's SparseMatrix, with its own oracles.

    Its pattern is a band, which reverse Cuthill-McKee narrows. Its entries must be in [0, 1), so it
    is given their sizes; the signs would add to its cost.
    """
    from qualtran.bloqs.block_encoding import sparse_matrix as peer

    order = reverse_cuthill_mckee(sparse.csr_array(matrix), symmetric_mode=True)
    sizes = np.abs(matrix[np.ix_(order, order)])
    width, band = len(matrix).bit_length() - 1, int(np.ptp(np.nonzero(sizes), axis=0).max())
    pattern = peer.TopLeftRowColumnOracle(width)
    if 2 * band + 1 < len(matrix):
        pattern = peer.SymmetricBandedRowColumnOracle(width, band)
    scale = sizes.max() * (1 + 2.0**-BITS)
    entries = peer.ExplicitEntryOracle(width, sizes / scale, BITS)
    bloq = peer.SparseMatrix(pattern, pattern, entries, eps=0)
    counts = qualtran_gates(bloq).total_t_and_ccz_count(ts_per_rotation=0)
    return bloq.alpha * scale, int(counts["n_ccz"])


def peer_rows():
    """Yield each encoding's alpha over the norm, and the gates that its library counts."""
    for name in SMALL:
        problem = laplacian(name)
        matrix, operator = problem.embedded_matrix.toarray(), qp.to_sparse_pauli_op(problem)
        norm = eigsh(problem.matrix, k=1, return_eigenvectors=False)[0]
        for method in ("row_sum", "lookup"):
            found = qp.block_encoding(problem, method=method).resources()
            yield [name, f"`{method}`", found.alpha / norm, found.num_cx, found.num_toffoli or ""]
        alpha, flips = fable(matrix)
        yield [name, "PennyLane `FABLE`", alpha / norm, flips, ""]
        alpha = np.abs(operator.coeffs).sum()
        yield [name, "PennyLane `PrepSelPrep`", alpha / norm, pennylane_cx(operator), ""]
        alpha, toffoli = sparse_matrix(matrix)
        yield [name, "Qualtran `SparseMatrix`", alpha / norm, "", toffoli]


def main():
    """Print the tables."""
    args = make_parser(__doc__).parse_args()
    counts = ["work qubits", "Toffolis", "by Qualtran"]
    header = ["mesh", *counts, "error / alpha", "CX", "T", "row-sum T"]
    print_table(header, size_rows(args.meshes))
    problem = laplacian("plate_12", args.meshes)
    print_table(["cap", *counts], ([cap, *lookup_row(problem, cap)[1]] for cap in CAPS))
    print_table(["mesh", "encoding", "alpha / norm", "CX", "Toffolis"], peer_rows())


if __name__ == "__main__":
    main()
