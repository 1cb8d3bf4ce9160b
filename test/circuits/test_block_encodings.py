import io

import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_statevector
from qiskit_aer import AerSimulator
from scipy import sparse
from scipy.sparse.linalg import eigsh
from support import padded, random_matrix

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import block_encoding, gate_steps, lcu_block_encoding, load_state

KINDS = ["real", "symmetric", "complex", "complex symmetric", "hermitian"]
both = pytest.mark.parametrize("encode", [lcu_block_encoding, block_encoding])


def block(circuit, size):
    """The circuit's top left block, one column at a time."""
    starts = (Statevector.from_int(j, 2**circuit.num_qubits) for j in range(size))
    return np.array([start.evolve(circuit).data[:size] for start in starts]).T


def aer_block(circuit, num_qubits):
    """The block in one run: each column is entangled with a copy of its number."""
    whole = QuantumCircuit(circuit.num_qubits + num_qubits)
    for qubit in range(num_qubits):
        whole.h(qubit)
        whole.cx(qubit, circuit.num_qubits + qubit)
    whole.compose(circuit, range(circuit.num_qubits), inplace=True)
    whole.save_statevector()
    state = np.asarray(AerSimulator().run(whole).result().get_statevector())
    size = 2**num_qubits
    return np.sqrt(size) * state.reshape(size, -1)[:, :size].T


def assert_close(found, expected, tolerance=1e-11):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def laplacian(mesh):
    return qp.poisson(mesh, dirichlet=None)


@both
@given(
    kind=st.sampled_from(KINDS),
    size=st.integers(1, 8),
    seed=st.integers(0, 999),
    density=st.sampled_from([0.1, 0.4, 1.0]),
    scale=st.sampled_from([1e-200, 1e-18, 1.0, 2e11, 1e200]),
)
def test_block_is_the_matrix(encode, kind, size, seed, density, scale):
    matrix = padded(scale * random_matrix(size, kind, density, seed))
    encoding = encode(matrix[:size, :size])
    circuit, resources = encoding.circuit, encoding.resources()
    assert_close(encoding.alpha * aer_block(circuit, encoding.num_system_qubits), matrix)
    assert encoding.is_hermitian == np.array_equal(matrix, matrix.conj().T)
    gates = circuit.count_ops()
    assert set(gates) <= {"h", "ry", "rz", "cx"}
    assert resources.num_cx == gates.get("cx", 0)
    assert resources.num_rotations == gates.get("ry", 0) + gates.get("rz", 0)
    assert resources.num_qubits == circuit.num_qubits
    assert circuit.num_qubits == encoding.num_system_qubits + encoding.num_ancillas


@both
@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize("source", ["poisson", "steel", "complex"])
def test_block_survives_transpiling(encode, source, level):
    if source == "complex":
        problem = qp.Problem.from_matrix(random_matrix(7, "complex", 0.6, 1))
    elif source == "poisson":
        problem = qp.poisson(paper.plate(40))
    else:
        mesh = skfem.MeshTri.init_tensor([0, 0.4, 1.1], [0, 0.3, 0.5]).with_defaults()
        problem = qp.elasticity(mesh, young=210e9, poisson_ratio=0.3, dirichlet="left")
    encoding = encode(problem)
    circuit = transpile(encoding.circuit, basis_gates=["u", "cx"], optimization_level=level)
    found = encoding.alpha * aer_block(circuit, encoding.num_system_qubits)
    assert_close(found, problem.embedded_matrix.toarray(), 1e-9)


@both
def test_a_gmsh_mesh_on_aer(encode, shared_data):
    with np.load(shared_data / "benchmark" / "plate_6.npz") as arrays:
        problem = laplacian(qp.Mesh(arrays["points"], {"triangle": arrays["cells"]}))
    encoding, state = encode(problem), random_statevector(64, seed=0).data
    circuit = transpile(encoding.circuit, basis_gates=["u", "cx"])
    whole = circuit.compose(load_state(state).circuit, range(6), front=True)
    whole.save_statevector()
    found = np.asarray(AerSimulator().run(whole).result().get_statevector())[:64]
    assert_close(encoding.alpha * found, problem.embedded_matrix @ state, 1e-9)


@both
def test_qpy_and_openqasm(encode):
    encoding = encode(random_matrix(4, "hermitian", 0.6, 2))
    for circuit in (encoding.circuit, encoding.controlled(), encoding.walk(controlled=True)):
        stream = io.BytesIO()
        qpy.dump(circuit, stream)
        assert qpy.load(io.BytesIO(stream.getvalue())) == [circuit]
        text = qasm3.dumps(transpile(circuit, basis_gates=["u", "cx"]))
        assert "qubit[2] system;" in text
        assert text.count("\ncx ") > 10


@both
def test_registers_have_names(encode):
    encoding = encode([[1.0, 2.0], [2.0, -3.0]])
    assert [register.name for register in encoding.circuit.qregs] == ["system", "index"]
    assert [r.name for r in encoding.controlled().qregs] == ["system", "index", "control"]


@both
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1, 4])
def test_controlled_form_is_exact_on_the_whole_space(encode, kind, size):
    encoding = encode(random_matrix(size, kind, 0.6, 3))
    unitary = Operator(encoding.circuit).data
    expected = sparse.block_diag([np.eye(len(unitary)), unitary]).toarray()
    assert_close(Operator(encoding.controlled()).data, expected)


@pytest.mark.parametrize(("encode", "most"), [(lcu_block_encoding, 1.5), (block_encoding, 1.15)])
def test_controlled_form_is_cheap(encode, most):
    encoding = encode(laplacian(paper.plate(100)))
    assert encoding.controlled().count_ops()["cx"] <= most * encoding.resources().num_cx


@both
@pytest.mark.parametrize("kind", ["symmetric", "hermitian"])
@pytest.mark.parametrize("size", [1, 2, 4, 7])
def test_powers_of_the_walk_are_chebyshev_polynomials(encode, kind, size):
    matrix = padded(random_matrix(size, kind, 0.6, 4))
    encoding = encode(matrix[:size, :size])
    x, walk = matrix / encoding.alpha, encoding.walk()
    cubed = walk.compose(walk).compose(walk)
    assert_close(aer_block(cubed, encoding.num_system_qubits), 4 * x @ x @ x - 3 * x)
    state = random_statevector(2 ** (walk.num_qubits + 1), seed=0)
    off, on = state.data.reshape(2, -1)
    expected = np.concatenate([off, Statevector(on.copy()).evolve(walk).data])
    assert_close(state.evolve(encoding.walk(controlled=True)).data, expected)


@both
def test_walk_needs_a_hermitian_matrix(encode):
    with pytest.raises(ValueError, match=r"Hermitian.*dilation"):
        encode([[1.0, 2.0], [0.0, 1.0]]).walk()


@pytest.mark.parametrize("kind", ["symmetric", "hermitian"])
def test_row_sum_encoding_is_its_own_inverse(kind):
    unitary = Operator(block_encoding(random_matrix(8, kind, 0.2, 5)).circuit).data
    assert_close(unitary @ unitary, np.eye(len(unitary)))


@pytest.mark.parametrize("kind", KINDS)
def test_alphas(kind):
    matrix = random_matrix(8, kind, 0.6, 6)
    sums = max(np.linalg.norm(matrix, 1), np.linalg.norm(matrix, np.inf))
    assert block_encoding(matrix).alpha == pytest.approx(sums)
    coefficients = SparsePauliOp.from_operator(matrix).coeffs
    assert lcu_block_encoding(matrix).alpha == pytest.approx(np.abs(coefficients).sum())


def test_row_sum_alpha_is_near_the_norm():
    problem = laplacian(paper.plate(900))
    norm = eigsh(problem.matrix, k=1, return_eigenvectors=False)[0]
    assert norm <= block_encoding(problem).alpha <= 1.5 * norm


@both
@pytest.mark.parametrize("points", [32, 60, 120, 240])
@pytest.mark.parametrize("mesh", [paper.plate, paper.cube])
def test_cx_per_term(encode, mesh, points):
    problem = laplacian(mesh(points))
    assert encode(problem).resources().num_cx <= 4.5 * qp.summarize(problem).num_terms


@pytest.mark.parametrize(
    "terms",
    [
        {"II": 1.0},
        {"I": -2.0},
        {"III": 0.5j},
        {"XYZ": -3.0},
        {"Y": 1 - 1j},
        {"ZZ": 1.0, "IZ": -1e-7},
        {"XIY": 1j, "ZZI": -2.0, "IYY": 0.3 - 0.1j},
        {"YY": 1.0, "XX": -1.0, "YI": 0.5},
    ],
)
def test_small_pauli_sums(terms):
    operator = SparsePauliOp(list(terms), list(terms.values()))
    encoding = lcu_block_encoding(operator)
    assert encoding.num_ancillas <= (len(terms) - 1).bit_length() + 2 * (len(terms) > 1)
    size = 2**operator.num_qubits
    assert_close(encoding.alpha * block(encoding.circuit, size), operator.to_matrix())
    parts = encoding.prepare.compose(encoding.select).compose(encoding.prepare.inverse())
    assert_close(Operator(parts).data, Operator(encoding.circuit).data)


def test_prepare_holds_the_coefficients():
    operator = qp.to_sparse_pauli_op(random_matrix(16, "symmetric", 0.6, 7))
    encoding = lcu_block_encoding(operator)
    weights = np.sort(Statevector(encoding.prepare).probabilities())[-len(operator) :]
    assert_close(encoding.alpha * weights, np.sort(np.abs(operator.coeffs)))


def test_repeated_strings_are_summed():
    encoding = lcu_block_encoding(SparsePauliOp(["X", "Z", "-X", "Y"], [3.0, 1.0, 1.0, 0.0]))
    assert (encoding.alpha, encoding.num_ancillas) == (3.0, 1)
    assert_close(3 * block(encoding.circuit, 2), np.array([[1, 2], [2, -1]]))


def test_scattered_terms_take_a_small_index():
    rng = np.random.default_rng(0)
    labels = ["".join(rng.choice(list("IXYZ"), 80)) for _ in range(7)]
    resources = lcu_block_encoding(SparsePauliOp(labels, rng.normal(size=7))).resources()
    assert resources.num_qubits == 83
    assert resources.num_cx <= (2 * 80 + 3) * 8


@both
def test_counts_past_the_limit_are_close(encode, monkeypatch):
    problem = laplacian(paper.plate(240))
    exact = encode(problem).resources()
    monkeypatch.setattr(gate_steps, "MAX_ROTATIONS", 1000)
    encoding = encode(problem)
    assert encoding.resources().num_cx == pytest.approx(exact.num_cx, rel=0.1)
    assert encoding.resources().num_qubits == exact.num_qubits
    assert encoding.alpha == pytest.approx(exact.alpha)
    with pytest.raises(ValueError, match=r"up to [\d,]+ rotations.*1,000.*resources\(\)"):
        _ = encoding.circuit


@both
def test_sixteen_qubits_are_counted_and_not_built(encode):
    rng, size = np.random.default_rng(0), 2**16
    bands = [rng.normal(size=size - offset) for offset in (0, 1, 100)]
    upper = sparse.diags_array(bands, offsets=[0, 1, 100])
    encoding = encode(upper + upper.T)
    assert encoding.resources().num_cx > 1_000_000
    for build in (lambda: encoding.circuit, encoding.controlled, encoding.walk):
        with pytest.raises(ValueError, match=r"resources\(\)"):
            build()


@both
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.zeros((3, 3)), "zero"),
        (np.ones((2, 3)), "square"),
        ([[np.nan]], "finite"),
    ],
)
def test_bad_matrices(encode, matrix, message):
    with pytest.raises(ValueError, match=message):
        encode(matrix)


def test_bad_operators():
    with pytest.raises(ValueError, match="overflows"):
        lcu_block_encoding(SparsePauliOp(["X", "Z"], [1.7e308] * 2))
    with pytest.raises(ValueError, match="overflows"):
        block_encoding(np.full((2, 2), 1.7e308))
    with pytest.raises(ValueError, match="zero"):
        lcu_block_encoding(SparsePauliOp(["X", "X"], [1.0, -1.0]))
    with pytest.raises(ValueError, match="finite"):
        lcu_block_encoding(SparsePauliOp(["X"], [np.nan]))
    with pytest.raises(ValueError, match="assign_parameters"):
        lcu_block_encoding(SparsePauliOp(["X"], np.array([Parameter("a")])))
    with pytest.raises(ValueError, match="lcu_block_encoding"):
        block_encoding(SparsePauliOp(["X"]))


def test_a_subnormal_complex_matrix():
    matrix = np.array([[2j, -1.0], [0.5, 1.0]])
    block = Operator(block_encoding(1e-310 * matrix).circuit).data[:2, :2]
    np.testing.assert_allclose(block, matrix / 3, atol=1e-9)


@both
@pytest.mark.parametrize("error", [1e-3, 1e-10])
def test_t_gates_follow_the_rotations_of_the_circuit(encode, error):
    encoding = encode(random_matrix(8, "hermitian", 0.5, 8))
    eighths = (
        np.array([gate.params[0] for gate in encoding.circuit.data if gate.params]) * 4 / np.pi
    )
    exact = np.abs(eighths - np.rint(eighths)) < 1e-12
    others = (~exact).sum()
    each = np.ceil(1.149 * np.log2(others / error) + 9.2)
    resources = encoding.resources(synthesis_error=error)
    assert resources.num_t == (np.rint(eighths[exact]) % 2).sum() + each * others
    assert resources.synthesis_error == error
    assert resources.num_toffoli == resources.num_work_qubits == encoding.error_bound == 0


@pytest.mark.parametrize("error", [0, 1, -1e-3, np.nan, "1e-3", None])
def test_bad_synthesis_error(error):
    with pytest.raises(ValueError, match="synthesis_error must be between 0 and 1"):
        block_encoding(np.eye(2)).resources(synthesis_error=error)
