from functools import reduce
from itertools import product

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector
from scipy import sparse
from scipy.sparse.linalg import eigsh

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import _stencil_arithmetic as arithmetic
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.bit_gates import And, Flip, Not
from qiskit_phase.circuits.stencil import StencilEncoding
from qiskit_phase.circuits.stencil_finder import find_stencil

GRID = {"ordering": "grid"}
STEEL = {"young": 2e11, "poisson_ratio": 0.3, **GRID}


def encode(problem):
    return qp.block_encoding(problem, method="stencil")


def mesh(kind, *sizes, stretch=0.3):
    axes = [np.linspace(0, 1 + stretch * k, size) for k, size in enumerate(sizes)]
    if kind == "Line":
        return skfem.MeshLine(*axes)
    return getattr(skfem, f"Mesh{kind}").init_tensor(*axes)


def left(x):
    return x[0] == 0


def line(size, periodic=False):
    matrix = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tolil()
    if periodic:
        matrix[0, -1] = matrix[-1, 0] = -1
    return matrix


def with_springs(problem, *pairs):
    """A spring joins each pair of DoFs, or holds a DoF that is paired with itself."""
    matrix = problem.matrix.tolil()
    for k, (i, j) in enumerate(pairs):
        matrix[i, j] = matrix[j, i] = matrix[i, j] - (1 + k / 7) * (i != j)
        for dof in {i, j}:
            matrix[dof, dof] += 1 + k / 7
    return qp.Problem.from_matrix(matrix.tocsr(), ordering=problem.encoding)


def random_stencil(sizes, periodic, components, kind, seed):
    """A sum of shifts times random blocks, with each axis in bits of its own."""
    rng, matrix = np.random.default_rng(seed), 0
    for move in product([-1, 0, 1], repeat=len(sizes)):
        block = rng.normal(size=(components, components))
        if kind in ("complex", "hermitian"):
            block = block + 1j * rng.normal(size=block.shape)
        shifts = [
            np.roll(np.eye(size), step, axis=1) if joined else np.eye(size, k=step)
            for size, step, joined in zip(sizes, move, periodic, strict=True)
        ]
        matrix = matrix + reduce(sparse.kron, [*map(sparse.csr_array, shifts), block])
    if kind in ("symmetric", "hermitian"):
        matrix = matrix + matrix.conj().T
    shape = (*sizes, components)
    points = np.indices(shape).reshape(len(shape), -1)
    addresses = np.ravel_multi_index(points, [1 << (m - 1).bit_length() for m in shape])
    return qp.Problem.from_matrix(sparse.csr_array(matrix), ordering=addresses)


def simulated(circuit, points, amplitudes):
    """Run a built circuit gate by gate, keeping only the amplitudes that are not zero."""
    points, amplitudes = np.array(points), amplitudes * np.exp(1j * circuit.global_phase)
    for gate in circuit.data:
        *controls, target = (circuit.find_bit(qubit).index for qubit in gate.qubits)
        if gate.name in ("x", "cx"):
            points ^= (points >> controls[0] & 1 if controls else 1) << target
        else:
            lower, which = np.unique(points & ~(1 << target), return_inverse=True)
            pairs = np.zeros((2, len(lower)), dtype=complex)
            pairs[points >> target & 1, which] = amplitudes
            amplitudes = np.einsum("ab,bn->an", gate.matrix, pairs).ravel()
            kept = np.abs(amplitudes) > 1e-14
            points = np.concatenate([lower, lower | 1 << target])[kept]
            amplitudes = amplitudes[kept]
    return points, amplitudes


def applied(encoding, circuit, vector, above=0):
    """The block times a vector, with ``above`` on the qubits past the encoding's."""
    width = encoding.num_system_qubits + encoding.num_ancillas
    used = np.flatnonzero(vector)
    points, amplitudes = simulated(circuit, used | above << width, vector[used])
    points ^= above << width
    assert np.abs(amplitudes[points >> width - encoding.num_work_qubits != 0]).sum() < 1e-9
    result = np.zeros(len(vector), dtype=complex)
    result[points[points < len(vector)]] = amplitudes[points < len(vector)]
    return result


def assert_encodes(problem, columns=None):
    """Compare on a random vector, which shows any wrong entry in its columns."""
    encoding, matrix = encode(problem), problem.embedded_matrix
    vector = np.exp(2j * np.pi * np.random.default_rng(0).random(matrix.shape[0]))
    if columns is not None:
        vector *= np.isin(np.arange(len(vector)), columns)
    found = encoding.alpha * applied(encoding, encoding.circuit, vector)
    assert np.abs(found - matrix @ vector).max() < 1e-10 * abs(matrix).max()
    assert encoding.resources().num_cx == encoding.circuit.count_ops().get("cx", 0)
    assert encoding.alpha == pytest.approx(qp.block_encoding(problem).alpha)
    return encoding


def stencil_of(problem, padded=True):
    padding = problem.padding if padded else None
    where = problem.encoding.addresses, problem.encoding.num_qubits
    return find_stencil(problem.matrix, *where, padding, problem.num_components)


def assert_steps_encode(problem):
    """Compare every entry, with the reversible gates run bit by bit on every state."""
    stencil, matrix = stencil_of(problem), problem.embedded_matrix
    block = StencilEncoding(stencil, stencil.row_sum()).block(np.arange(matrix.shape[0]))
    assert abs(stencil.row_sum() * block - matrix).max() < 1e-10 * abs(matrix).max()


def inclusion(x):
    return 1 + 4.0 * (np.hypot(x[0] - 0.45, x[1] - 0.6) < 0.1)


SMALL = {
    "one point": lambda: qp.poisson(mesh("Line", 3)),
    "full line": lambda: qp.poisson(mesh("Line", 18)),
    "natural line": lambda: qp.poisson(mesh("Line", 23), dirichlet=None, **GRID),
    "Robin line": lambda: qp.poisson(mesh("Line", 16), dirichlet=None, robin={left: (3, 0)}),
    "no padding": lambda: qp.poisson(mesh("Tri", 7, 8), padding=0, **GRID),
    "large padding": lambda: qp.poisson(mesh("Quad", 7, 5), padding=-40, **GRID),
    "triangles": lambda: qp.poisson(mesh("Tri", 6, 9), dirichlet=left, **GRID),
    "quadrilaterals": lambda: qp.poisson(mesh("Quad", 8, 5), dirichlet=None, **GRID),
    "strip": lambda: qp.poisson(mesh("Quad", 2, 11), dirichlet=None, **GRID),
    "hexahedra": lambda: qp.poisson(mesh("Hex", 5, 6, 7), **GRID),
    "natural hexahedra": lambda: qp.poisson(mesh("Hex", 3, 4, 3), dirichlet=None, **GRID),
    "tetrahedra": lambda: qp.poisson(mesh("Tet", 4, 3, 5), dirichlet=left, **GRID),
    "two cubes": lambda: qp.poisson(mesh("Tet", 2, 2, 3), dirichlet=lambda x: x[2] == 0, **GRID),
    "second order": lambda: qp.poisson(mesh("Tri", 5, 4), order=2, **GRID),
    "plane strain": lambda: qp.elasticity(mesh("Tri", 6, 5), dirichlet=left, **STEEL),
    "roller": lambda: qp.elasticity(mesh("Quad", 7, 4), dirichlet={left: (0, None)}, **STEEL),
    "solid": lambda: qp.elasticity(mesh("Hex", 5, 4, 5), dirichlet="all", **STEEL),
    "solid of tetrahedra": lambda: qp.elasticity(mesh("Tet", 4, 5, 5), dirichlet="all", **STEEL),
    "mass": lambda: qp.mass(qp.poisson(mesh("Quad", 7, 9), **GRID)),
    "lumped mass": lambda: qp.mass(
        qp.poisson(mesh("Quad", 7, 6), dirichlet=None, **GRID), lumped=True
    ),
    "ring": lambda: qp.Problem.from_matrix(line(16, True), **GRID),
    "odd ring": lambda: qp.Problem.from_matrix(line(21, True), **GRID),
    "torus": lambda: random_stencil((5, 4), (True, True), 1, "symmetric", 0),
    "periodic solid": lambda: random_stencil((3, 4, 3), (True, True, False), 1, "hermitian", 1),
    "convection": lambda: random_stencil((4, 7), (False, False), 1, "real", 2),
    "complex": lambda: random_stencil((6, 3), (True, True), 2, "complex", 3),
    "six components": lambda: random_stencil((5,), (False,), 6, "symmetric", 4),
    "springs": lambda: with_springs(
        qp.poisson(mesh("Tri", 9, 10), **GRID), (0, 0), (9, 40), (20, 21)
    ),
    "inclusion": lambda: qp.poisson(mesh("Quad", 10, 10), conductivity=inclusion, **GRID),
    "pinned point": lambda: qp.poisson(mesh("Quad", 7, 8), dirichlet=[27], **GRID),
}


@pytest.mark.parametrize("name", SMALL)
def test_the_circuit_of_a_small_grid_is_its_matrix(name):
    problem = SMALL[name]()
    assert_encodes(problem)
    assert_steps_encode(problem)


@settings(max_examples=30)
@given(
    axes=st.lists(st.tuples(st.integers(3, 9), st.booleans()), min_size=1, max_size=3),
    components=st.integers(1, 3),
    kind=st.sampled_from(["real", "symmetric", "complex", "hermitian"]),
    seed=st.integers(0, 999),
    changes=st.integers(0, 2),
)
def test_any_stencil_with_any_few_changes(axes, components, kind, seed, changes):
    problem = random_stencil(*zip(*axes, strict=True), components, kind, seed)
    matrix, rng = problem.matrix.tolil(), np.random.default_rng(seed)
    for i, j in rng.integers(matrix.shape[0], size=(changes * (matrix.shape[0] > 24), 2)):
        matrix[i, j] = matrix[j, i] = 0 if matrix[i, j] else 2.5
    assert_steps_encode(qp.Problem.from_matrix(matrix.tocsr(), ordering=problem.encoding))


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_qiskit_finds_a_bare_matrix_in_the_block(scale):
    matrix = scale * (line(7).toarray() + 0.5j * np.eye(7, k=1))
    encoding = encode(matrix)
    columns = [Statevector.from_int(j, 2**encoding.circuit.num_qubits) for j in range(8)]
    block = np.array([column.evolve(encoding.circuit).data[:8] for column in columns]).T
    assert np.allclose(encoding.alpha / scale * block, np.pad(matrix / scale, (0, 1)), atol=1e-12)
    with pytest.raises(ValueError, match="Hermitian"):
        encoding.walk()


@pytest.mark.parametrize("name", ["full line", "odd ring", "springs", "torus", "convection"])
def test_control_and_walk(name):
    problem = SMALL[name]()
    encoding = encode(problem)
    block = problem.embedded_matrix / encoding.alpha
    vector = np.random.default_rng(1).normal(size=block.shape[0])
    cases = [(encoding.controlled(), 0, vector), (encoding.controlled(), 1, block @ vector)]
    if encoding.is_hermitian:
        second = 2 * block @ (block @ vector) - vector
        walk, switched = encoding.walk(), encoding.walk(controlled=True)
        cases += [(walk.compose(walk), 0, second), (switched.compose(switched), 1, second)]
        cases += [(switched, 0, vector)]
    for circuit, control, expected in cases:
        assert np.abs(applied(encoding, circuit, vector, control) - expected).max() < 1e-10


@pytest.mark.parametrize(
    "grid",
    [
        ("Line", 1026),
        ("Tri", 129, 129),
        ("Quad", 129, 129),
        ("Hex", 17, 17, 17),
        ("Tet", 17, 17, 17),
    ],
)
def test_poisson_takes_50_cx_per_qubit_with_the_default_ordering(grid):
    problem = qp.poisson(mesh(*grid, stretch=0))
    size = problem.embedded_matrix.shape[0]
    encoding = assert_encodes(problem, [0, 14, 15, 126, 127, size // 2 - 1, size - 2, size - 1])
    assert encoding.resources().num_cx <= 50 * encoding.num_system_qubits
    assert encoding.alpha <= 2 * eigsh(problem.matrix, 1, tol=0.1)[0][0]
    assert_steps_encode(problem)


@pytest.mark.parametrize(
    "make",
    [
        lambda: qp.poisson(mesh("Line", 200_001), dirichlet=left, **GRID),
        lambda: qp.poisson(mesh("Tet", 9, 21, 14), dirichlet=None, **GRID),
        lambda: qp.poisson(mesh("Quad", 40, 23), order=2, dirichlet=left, **GRID),
        lambda: qp.poisson(mesh("Tri", 70, 50), conductivity=inclusion, **GRID),
        lambda: qp.elasticity(mesh("Quad", 64, 37), dirichlet={left: (0, None)}, **STEEL),
        lambda: qp.elasticity(mesh("Hex", 7, 6, 9), dirichlet=left, **STEEL),
        lambda: random_stencil((100, 64), (True, True), 2, "complex", 0),
    ],
)
def test_large_grids_bit_by_bit(make):
    assert_steps_encode(make())


def on_bits(steps, value):
    """The slow twin of ``permuted``, on one integer of any length."""
    for gate in gate_steps.inverse(gate_steps.inverse(steps)):
        if isinstance(gate, Not):
            value ^= 1 << gate.qubit
        elif isinstance(gate, Flip):
            value ^= (value >> gate.control & 1) << gate.target
        else:
            assert isinstance(gate, And)
            met = (value >> gate.first & 1, value >> gate.second & 1) == gate.values
            assert value >> gate.target & 1 == (met and gate.undo)
            value ^= met << gate.target
    return value


@given(st.integers(1, 50), st.integers(0, 50), st.integers(-2, 2), st.integers(0, 3))
def test_a_step_along_an_axis(width, power, offset, code):
    down, move, start = code & 1, code >> 1, (2**power + offset) % 2**width
    step = arithmetic.step_along(range(width), width + 1, width, width + 2)
    end = (start + move * (1 - 2 * down)) % 2**width
    assert on_bits([step], start | code << width) == end | code << width


@given(st.dictionaries(st.integers(0, 2**30 - 1), st.integers(0, 7), max_size=5), st.booleans())
def test_writing_pieces(pieces, clean):
    starts, values = zip(*sorted(({0: 0} | pieces).items()), strict=True)
    steps = arithmetic.write_pieces(range(30), starts, values, range(30, 33), 33, clean)
    points = np.clip(np.add.outer(starts, [-1, 0, 1]).ravel(), 0, 2**30 - 1)
    expected = points | np.array(values)[np.searchsorted(starts, points, "right") - 1] << 30
    assert [on_bits(steps, point) for point in points.tolist()] == expected.tolist()
    assert np.array_equal(arithmetic.permuted(steps, points, 33), expected)


def test_departures_add_gates_in_proportion():
    problem = qp.poisson(mesh("Quad", 65, 65), **GRID)
    plain, dofs = encode(problem).resources().num_cx, np.random.default_rng(0).permutation(63**2)
    for count in (1, 4, 30):
        changed = with_springs(problem, *((dof, dof) for dof in dofs[:count]))
        assert 0 < encode(changed).resources().num_cx - plain < 50 * 12 * count
        assert_steps_encode(changed)


def test_one_faint_departure_is_kept():
    matrix = line(4096)
    matrix[1234, 1235] *= 1 + 1e-9
    problem = qp.Problem.from_matrix(matrix.tocsr(), ordering="natural")
    assert not assert_encodes(problem, [1234, 1235]).is_hermitian


@pytest.mark.parametrize(
    "qubits", [[0, 3, 1, 4, 2, 5, 6], [6, 5, 4, 3, 2, 1, 0], [6, 0, 1, 2, 3, 4, 5]]
)
def test_an_axis_may_have_any_qubits(qubits):
    problem = qp.poisson(mesh("Tri", 9, 15), **GRID)
    moved = arithmetic.read(problem.encoding.addresses, qubits)
    encoding = assert_encodes(problem.reorder(moved))
    assert encoding.resources().num_cx == encode(problem).resources().num_cx


def test_bare_matrices_with_padding_or_rows_of_the_identity():
    problem = qp.poisson(mesh("Quad", 22, 37), **GRID)
    assert encode(problem.embedded_matrix).resources() == encode(problem).resources()
    matrix = line(700)
    matrix[[0, -1]] = 0
    matrix[0, 0] = matrix[-1, -1] = 1
    bare = qp.Problem.from_matrix(matrix.tocsr(), ordering="natural", padding=0)
    assert len(stencil_of(bare).departing) <= 2
    assert_encodes(bare, [0, 1, 2, 698, 699, 700])


def drifting(size):
    return line(size) + sparse.diags_array(1e-12 * np.arange(size))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: qp.poisson(paper.plate(40)), "do not repeat|grid"),
        (lambda: qp.poisson(paper.plate(900)), "unstructured"),
        (lambda: np.random.default_rng(0).normal(size=(8, 8)), "do not repeat"),
        (lambda: qp.poisson(skfem.MeshLine(np.linspace(0, 1, 34) ** 2)), "uneven spacing"),
        (lambda: qp.poisson(mesh("Quad", 18, 18), conductivity=lambda x: 1 + x[0]), "varying"),
        (lambda: drifting(20_000), "depart"),
        (lambda: qp.poisson(mesh("Quad", 20, 21)), 'ordering="grid"'),
        (lambda: qp.poisson(mesh("Tri", 7, 7)), 'ordering="grid"'),
        (lambda: qp.poisson(mesh("Hex", 5, 5, 5)), 'ordering="grid"'),
        (lambda: np.zeros((4, 4)), "zero"),
        (lambda: 8e307 * line(8), "overflows"),
    ],
)
def test_refusals(make, reason):
    with pytest.raises(ValueError, match=reason):
        encode(make())


def test_asking_for_a_stencil_does_not_raise():
    assert stencil_of(qp.poisson(paper.plate(900))) is None
    assert find_stencil(sparse.csr_array((4, 4)), np.arange(4), 2) is None
    assert find_stencil(line(4).tocsr(), np.arange(4) << 38, 40) is None


@pytest.mark.parametrize("name", ["triangles", "odd ring", "springs", "no padding"])
def test_the_shifted_form_has_alpha_1(name):
    problem = SMALL[name]()
    stencil, addresses = stencil_of(problem, padded=False), problem.encoding.addresses
    low, high = stencil.interval()
    assert low == pytest.approx(0, abs=1e-11)
    shifted = StencilEncoding(stencil, -high / 2, high / 2)
    expected = np.eye(len(addresses)) - problem.matrix.toarray() / (high / 2)
    assert np.abs(shifted.block(addresses).toarray() - expected).max() < 1e-11
    encoding, vector = shifted.finished(1.0), np.cos(np.arange(len(addresses)))
    found = applied(encoding, encoding.circuit, problem.encoding.encode(vector))
    assert np.abs(found - problem.encoding.encode(expected @ vector)).max() < 1e-10


def test_the_middle_is_its_own_inverse():
    stencil = stencil_of(qp.Problem.from_matrix(line(7, True), ordering="natural"))
    encoding = StencilEncoding(stencil, stencil.row_sum())
    twice = gate_steps.append(QuantumCircuit(encoding.work.stop), 2 * encoding.inner)
    size = 2**encoding.index.stop
    assert np.allclose(Operator(twice).data[:size, :size], np.eye(size))
