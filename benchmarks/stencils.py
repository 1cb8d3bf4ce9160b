"""The stencil encoding's CX gates and alpha, beside the row-sum encoding's and Qrisp's."""

from functools import reduce
from importlib.util import find_spec
from operator import add

import numpy as np
import skfem
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from scipy import sparse
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from benchmarks._common import make_parser, print_table

MESHES = {
    "line": skfem.MeshLine,
    "triangles": skfem.MeshTri.init_tensor,
    "quadrilaterals": skfem.MeshQuad.init_tensor,
    "tetrahedra": skfem.MeshTet.init_tensor,
    "hexahedra": skfem.MeshHex.init_tensor,
}
FIXED = [
    ("line", (1024,)),
    ("triangles", (127, 127)),
    ("quadrilaterals", (127, 127)),
    ("tetrahedra", (15, 15, 15)),
    ("hexahedra", (15, 15, 15)),
]
POWERS = [(1, 10), (2, 7), (3, 4)]


def grid(kind, sizes, extra=0):
    """Return a mesh of the unit box, with ``extra`` more points along each axis."""
    return MESHES[kind](*(np.linspace(0, 1, size + extra) for size in sizes))


def others():
    """Yield problems with other sides, fields and departures."""
    square, cube = grid("quadrilaterals", (100, 100)), grid("hexahedra", (12, 12, 12))
    steel = {"young": 2e11, "poisson_ratio": 0.3, "ordering": "grid"}
    yield "100 x 100, natural sides", qp.poisson(square, dirichlet=None, ordering="grid")
    yield "12 x 12 x 12, natural sides", qp.poisson(cube, dirichlet=None, ordering="grid")
    yield "100 x 100, periodic", qp.Problem.from_matrix(differences(2, 100, True), ordering="grid")
    for name, mesh in (("100 x 100", square), ("12 x 12 x 12", cube)):
        yield f"{name}, cantilever", qp.elasticity(mesh, dirichlet=lambda x: x[0] == 0, **steel)
    plain = qp.poisson(square, ordering="grid")
    size = plain.matrix.shape[0]
    for count in (0, 1, 4, 16):
        springs = sparse.diags_array(1.0 * (np.random.default_rng(0).permutation(size) < count))
        problem = qp.Problem.from_matrix(plain.matrix + springs, ordering=plain.encoding)
        yield f"100 x 100, fixed sides, springs: {count}", problem


def differences(dimension, size, periodic=False):
    """Return the finite-difference Laplacian."""
    shift = sparse.eye_array(size, k=1) + periodic * sparse.eye_array(size, k=1 - size)
    return reduce(sparse.kronsum, [2 * sparse.eye_array(size) - shift - shift.T] * dimension)


def row(name, problem):
    """Return the costs of both encodings."""
    stencil = qp.block_encoding(problem, method="stencil").resources()
    plain, n = qp.block_encoding(problem).resources(), problem.encoding.num_qubits
    norm = eigsh(problem.matrix, 1, tol=1e-4, return_eigenvectors=False)[0]
    costs = stencil.num_qubits, stencil.num_cx, round(stencil.num_cx / n), stencil.num_toffoli
    return name, n, *costs, stencil.alpha / norm, plain.num_cx, plain.alpha / norm


def unrolled(circuit):
    """Return a circuit as U and CX gates."""
    options = {"optimization_level": 1, "qubits_initially_zero": False}
    return transpile(circuit, basis_gates=["u", "cx"], **options)


def qrisp_laplacian(dimension, width):
    """Return Qrisp's circuit of its own shifts, its alpha and its system's qubits.

    The system's qubits are turned first, since Qrisp's compiler takes fresh ones to be zeros.
    """
    from qrisp import QuantumFloat, ry
    from qrisp.block_encodings import BlockEncoding

    same, up, down = map(BlockEncoding.from_eye, (0, 1, -1))
    axes = range(dimension)
    factors = ([up + down if a == b else same for b in axes] for a in axes)
    neighbours = reduce(add, (reduce(BlockEncoding.kron, term) for term in factors))
    encoding = 2 * dimension * reduce(BlockEncoding.kron, [same] * dimension) - neighbours
    operands = [QuantumFloat(width) for _ in axes]
    for operand in operands:
        ry(1.0, operand)
    circuit = encoding.apply(*operands)[0].qs.compile()
    names = [qubit.identifier for qubit in circuit.qubits]
    system = [names.index(qubit.identifier) for operand in operands for qubit in operand]
    return unrolled(circuit.to_qiskit()), float(encoding.alpha), system


def check_qrisp(dimension):
    """Make sure that Qrisp's circuit encodes the same matrix, up to a global phase."""
    circuit, alpha, system = qrisp_laplacian(dimension, 2)
    assert system == list(range(2 * dimension))
    start = QuantumCircuit(len(system))
    start.ry(1.0, system)
    expected = differences(dimension, 4) @ Statevector(start).data
    found = alpha * Statevector(circuit).data[: len(expected)]
    assert np.allclose(found * expected[0] / found[0], expected)
    assert np.isclose(abs(found[0]), abs(expected[0]))


def peer_row(dimension, width):
    """Return both libraries' costs. Qrisp's shifts need sides that are powers of two."""
    ours = qp.block_encoding(differences(dimension, 1 << width), method="stencil")
    theirs, alpha, _ = qrisp_laplacian(dimension, width)
    costs = [
        (circuit.count_ops()["cx"], circuit.num_qubits, factor)
        for circuit, factor in ((unrolled(ours.circuit), ours.alpha), (theirs, alpha))
    ]
    return " x ".join([f"{1 << width:,}"] * dimension), *costs[0], *costs[1]


def main():
    """Print the tables."""
    make_parser(__doc__).parse_args()
    header = ["n", "qubits", "CX", "CX / n", "Toffoli", "alpha / norm"]
    header += ["row-sum CX", "its alpha / norm"]
    fixed = (
        (f"{' x '.join(map('{:,}'.format, sizes))}, {kind}", qp.poisson(grid(kind, sizes, 2)))
        for kind, sizes in FIXED
    )
    print_table(["free points", *header], (row(*case) for case in fixed))
    print_table(["points", *header], (row(*case) for case in others()))
    if find_spec("qrisp") is None:
        print("\nQrisp is not installed; it is in the dependency group 'benchmark'.")
        return
    for dimension in (1, 2):
        check_qrisp(dimension)
    header = ["points", "CX", "qubits", "alpha", "Qrisp's CX", "its qubits", "its alpha"]
    print_table(header, (peer_row(*power) for power in POWERS))


if __name__ == "__main__":
    main()
