import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Operator, Statevector
from scipy import sparse
from support import padded, random_matrix

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import _qroam, _readings, block_encoding, gate_steps, prices
from qiskit_phase.circuits._layouts import by_column, by_entry
from qiskit_phase.circuits.arithmetic import addition, phase_gradient, reflection
from qiskit_phase.circuits.bit_gates import And, Flip, Not
from qiskit_phase.circuits.gate_steps import Conjugation, Multiplexor
from qiskit_phase.circuits.lookup import Lookup
from qiskit_phase.circuits.slots import SlotEncoding
from qiskit_phase.circuits.walsh import Table

KINDS = ["real", "symmetric", "complex", "complex symmetric", "hermitian"]


@pytest.fixture(params=[by_column, by_entry])
def layout(request, monkeypatch):
    monkeypatch.setattr("qiskit_phase.circuits.lookup._LAYOUTS", [request.param])


def arrow(size, kind, seed=0):
    """A diagonal with one full row and column."""
    matrix = random_matrix(size, kind, 1.0, seed)
    matrix[1:, 1:] *= np.eye(size - 1)
    return np.roll(matrix, (2, 2), (0, 1))


def lookup(matrix, bits=None, cap=None):
    return block_encoding(matrix, method="lookup", bits=bits, max_work_qubits=cap)


def simulate(circuit, starts):
    """Run every gate on the amplitudes that are not zero. Return {state: amplitude} per start."""
    width = circuit.num_qubits
    bits = np.array([[start >> q & 1 for start in starts] for q in range(width)], dtype=bool)
    origins = np.arange(len(starts))
    amplitudes = np.full(len(starts), np.exp(1j * circuit.global_phase))
    # Equal states are found by a key: the XOR of a random word for each qubit that was flipped.
    words = np.random.default_rng(0).integers(1 << 62, size=width + len(starts))
    keys, numbers = words[width:].copy(), {qubit: q for q, qubit in enumerate(circuit.qubits)}
    for gate in circuit.data:
        *control, q = (numbers[qubit] for qubit in gate.qubits)
        if gate.name in ("x", "cx"):
            flips = bits[control[0]] if control else True
            bits[q] ^= flips
            keys ^= flips * words[q]
        elif gate.name == "rz":
            amplitudes = amplitudes * gate.matrix.diagonal()[bits[q].astype(int)]
        else:
            assert gate.name in ("h", "ry")
            lows, first, pair = np.unique(keys ^ bits[q] * words[q], True, True)
            pairs = np.zeros((2, len(lows)), dtype=complex)
            pairs[bits[q].astype(int), pair] = amplitudes
            pairs = gate.matrix @ pairs
            side, pair = np.nonzero(np.abs(pairs) > 1e-13)
            bits, origins = bits.take(first[pair], axis=1), origins[first[pair]]
            bits[q], keys, amplitudes = side, lows[pair] ^ side * words[q], pairs[side, pair]
    found = [{} for _ in starts]
    for origin, column, amplitude in zip(origins, bits.T, amplitudes, strict=True):
        found[origin][sum(1 << q for q in np.flatnonzero(column).tolist())] = amplitude
    return found


def corner(circuit, size, offset=0, clean=False):
    """The block between the states from ``offset`` on. If ``clean``, no others may be reached."""
    states = range(offset, offset + size)
    columns = simulate(circuit, states)
    found = np.array([[column.get(state, 0) for column in columns] for state in states])
    if clean:
        assert np.allclose(np.linalg.norm(found, axis=0), 1)
    return found


def run_bits(steps, state):
    """Apply steps that permute basis states, and check that each AND has a clean target."""
    for step in steps:
        if isinstance(step, Not | Flip):
            on = isinstance(step, Not) or state >> step.control & 1
        else:
            on = (state >> step.first & 1, state >> step.second & 1) == getattr(
                step, "values", (1, 1)
            )
        target = step.qubit if isinstance(step, Not) else step.target
        if isinstance(step, And):
            assert state >> target & 1 == (on and step.undo)
        state ^= int(on) << target
    return state


def assert_counted(encoding):
    resources, circuit = encoding.resources(), encoding.circuit
    gates = circuit.count_ops()
    assert resources.num_cx == gates.get("cx", 0)
    assert resources.num_rotations == gates.get("ry", 0) + gates.get("rz", 0)
    assert resources.num_qubits == circuit.num_qubits
    assert resources.num_work_qubits == len(circuit.qregs[2])


def assert_within_bound(encoding, matrix):
    """The bound is the one from the error's row and column sums, so it can be checked exactly."""
    error = encoding.alpha * corner(encoding.circuit, len(matrix)) - matrix
    assert np.linalg.norm(error, 2) <= encoding.error_bound + 1e-12 * encoding.alpha
    sums = np.sqrt(np.linalg.norm(error, 1) * np.linalg.norm(error, np.inf))
    assert encoding.error_bound == pytest.approx(sums, abs=1e-11 * encoding.alpha)


@settings(max_examples=15)
@given(
    kind=st.sampled_from(KINDS),
    size=st.integers(1, 6),
    seed=st.integers(0, 999),
    density=st.sampled_from([0.1, 0.4, 1.0]),
    bits=st.integers(2, 4),
    cap=st.sampled_from([None, 26, 40]),
)
def test_block_is_within_its_bound(kind, size, seed, density, bits, cap):
    matrix = padded(1e9 * random_matrix(size, kind, density, seed))
    encoding = lookup(matrix[:size, :size], bits, cap)
    assert_within_bound(encoding, matrix)
    assert_counted(encoding)
    assert encoding.alpha == block_encoding(matrix).alpha
    assert encoding.num_work_qubits <= (cap or np.inf)


@pytest.mark.parametrize("kind", ["real", "complex", "hermitian"])
def test_more_bits_give_the_matrix(kind):
    matrix = random_matrix(2, kind, 1.0, 1)
    encoding = lookup(matrix, 8)
    assert_within_bound(encoding, matrix)
    assert encoding.error_bound < 0.03 * encoding.alpha


def test_a_table_that_is_read_in_several_copies():
    values = np.random.default_rng(0).normal(size=64)
    matrix = np.diag(values[:32].repeat(2))[np.arange(64) ^ 1]
    encoding, narrow = lookup(matrix, 3), lookup(matrix, 3, 13)
    assert encoding.num_work_qubits > 2 * narrow.num_work_qubits
    assert encoding.resources().num_toffoli < narrow.resources().num_toffoli / 2
    assert_within_bound(encoding, matrix)
    assert_counted(encoding)


def test_a_full_column_is_read_by_entry(monkeypatch):
    matrix = arrow(16, "symmetric")
    encoding, large = lookup(matrix, 3), lookup(arrow(512, "real"))
    assert_within_bound(encoding, matrix)
    assert_counted(encoding)
    assert lookup(matrix, 3, 30).num_work_qubits <= 30
    monkeypatch.setattr("qiskit_phase.circuits.lookup._LAYOUTS", [by_column])
    assert encoding.resources().num_toffoli < lookup(matrix, 3).resources().num_toffoli
    assert 5 * large.resources().num_toffoli < lookup(arrow(512, "real")).resources().num_toffoli


def test_qiskit_finds_the_same_block_after_transpiling():
    matrix = np.array([[2.0, -1.0], [-1.0, 0.5]])
    encoding = lookup(matrix, 3, 11)
    circuit = transpile(encoding.circuit, basis_gates=["u", "cx"], optimization_level=1)
    assert np.allclose(Statevector(circuit).data[:2], corner(encoding.circuit, 2)[:, 0])


@pytest.mark.parametrize("kind", ["real", "complex", "hermitian"])
def test_controlled_form_and_clean_work_qubits(kind, layout):
    encoding = lookup(arrow(4, kind, 3), 3)
    assert_within_bound(encoding, arrow(4, kind, 3))
    assert_counted(encoding)
    circuit, controlled = encoding.circuit, encoding.controlled()
    assert [r.name for r in controlled.qregs] == ["system", "index", "work", "control"]
    size = 1 << (circuit.num_qubits - encoding.num_work_qubits)
    unitary = corner(circuit, size, clean=True)
    assert np.allclose(corner(controlled, size), np.eye(size))
    assert np.allclose(corner(controlled, size, 1 << circuit.num_qubits), unitary)
    if encoding.is_hermitian:
        assert np.allclose(unitary @ unitary, np.eye(size))
    else:
        with pytest.raises(ValueError, match="Hermitian"):
            encoding.walk()


@pytest.mark.parametrize("kind", ["symmetric", "hermitian"])
def test_walk(kind, layout):
    encoding = lookup(random_matrix(4, kind, 0.6, 4), 3)
    width = encoding.circuit.num_qubits
    size = 1 << (width - encoding.num_work_qubits)
    x, walk = corner(encoding.circuit, 4), corner(encoding.walk(), size, clean=True)
    assert np.allclose(np.linalg.matrix_power(walk, 3)[:4, :4], 4 * x @ x @ x - 3 * x)
    controlled = encoding.walk(controlled=True)
    assert np.allclose(corner(controlled, size), np.eye(size))
    assert np.allclose(corner(controlled, size, 1 << width), walk)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bits", [8, 16, 40])
def test_the_bound_falls_with_the_bits(kind, bits):
    encoding = lookup(random_matrix(50, kind, 0.2, 5), bits)
    levels = encoding.num_ancillas - encoding.num_work_qubits + 1
    assert 0 < encoding.error_bound <= encoding.alpha * 2 * levels * np.pi / 2**bits


@given(data=st.data(), address=st.integers(0, 5), width=st.integers(1, 5))
def test_reading_bit_by_bit(data, address, width):
    size, copies = 1 << address, 1 << data.draw(st.integers(0, address))
    words = data.draw(st.lists(st.integers(0, 2**width - 1), min_size=size, max_size=size))
    ones = [[bit for bit in range(width) if word >> bit & 1] for word in words]
    registers = (2 * address + np.arange(copies * width)).reshape(copies, width).tolist()
    steps = _qroam.read(range(address), ones, registers, range(address, 2 * address - 1))
    for point, word in enumerate(words):
        assert run_bits(steps, point) % (1 << 2 * address + width) == word << 2 * address | point
    assert gate_steps.cost(steps).toffoli == _qroam.read_toffoli(size, width, copies)
    counted = _qroam.cost(size, width, copies, sum(map(len, ones)))
    assert gate_steps.count([Conjugation(steps, [])]) == (counted.cx, counted.rotations)


@given(a=st.integers(0, 2**16 - 1), b=st.integers(0, 2**16 - 1), on=st.sampled_from([0, 1, None]))
def test_addition_bit_by_bit(a, b, on):
    steps = addition(range(16), range(16, 32), range(32, 47), None if on is None else 47)
    rest = a | (on or 0) << 47
    assert run_bits(steps, rest | b << 16) == rest | (b + a * (on != 0)) % 2**16 << 16
    assert gate_steps.cost(steps).toffoli == (15 if on is None else 31)


def test_toffolis_are_those_of_the_steps_but_for_erasing():
    matrix = sparse.csr_array(random_matrix(64, "symmetric", 0.05, 6) / 20)
    described = Lookup(SlotEncoding(matrix, np.arange(64), 6), 6, 60)
    shapes = [(64, reading.width, reading.copies) for reading in described._layout.sides[0]]
    saved = sum(_qroam.read_toffoli(*shape) - _qroam.erase_toffoli(*shape) for shape in shapes)
    for controlled in (False, True):
        built = gate_steps.cost(described.steps(controlled)).toffoli
        assert described.cost(controlled).toffoli == built - 2 * saved


def test_toffolis_grow_as_the_root_of_the_mesh():
    small, large = (
        lookup(qp.poisson(paper.plate(points), dirichlet=None)).resources()
        for points in (240, 3840)
    )
    assert large.num_toffoli <= min(8000, 5 * small.num_toffoli)
    assert 4 * large.num_toffoli < large.num_t < 4.2 * large.num_toffoli


def test_a_cap_trades_qubits_for_toffolis():
    problem = qp.poisson(paper.plate(900))
    caps = [70, 100, 200, 400, 10_000]
    found = [lookup(problem, cap=cap).resources() for cap in caps]
    assert all(each.num_work_qubits <= cap for each, cap in zip(found, caps, strict=True))
    assert (np.diff([each.num_toffoli for each in found]) < 0).all()
    assert found[-1] == lookup(problem).resources()


def test_the_least_cap_is_named():
    with pytest.raises(ValueError, match=r"at least (\d+) work qubits.*fewer bits") as caught:
        lookup(np.eye(4) + 1, cap=5)
    least = int(str(caught.value).split()[5])
    assert lookup(np.eye(4) + 1, cap=least).num_work_qubits == least


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "qrom"}, "'row_sum'.*'lookup'"),
        ({"method": ["lookup"]}, "method must be"),
        ({"bits": 8}, "method='lookup'"),
        ({"method": "stencil", "bits": 8}, "method='lookup'"),
        ({"max_work_qubits": 80}, "method='lookup'"),
        ({"method": "lookup", "bits": 1}, "bits must be"),
        ({"method": "lookup", "bits": 8.5}, "bits must be"),
        ({"method": "lookup", "bits": 41}, "at most 40"),
        ({"method": "lookup", "max_work_qubits": -1}, "max_work_qubits must be"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        block_encoding(np.eye(2), **options)


def test_a_large_lookup_is_counted_and_not_built(monkeypatch):
    encoding = lookup(qp.poisson(paper.plate(240)), cap=300)
    resources = encoding.resources()
    for limit, message in ((100, "rotations"), (resources.num_rotations, "CX gates")):
        monkeypatch.setattr(gate_steps, "MAX_ROTATIONS", limit)
        assert encoding.resources().num_toffoli == resources.num_toffoli
        with pytest.raises(ValueError, match=rf"{message}.*resources\(\)"):
            _ = encoding.circuit


def test_a_weighted_encoding_at_scattered_addresses(layout):
    matrix = sparse.csr_array([[0.1, -0.6, 0], [-0.6, -0.2, 0.5], [0, 0.5, 0.3]])
    addresses = np.array([6, 1, 3])
    slots = SlotEncoding(matrix, addresses, 3, np.array([0.7, 1.0, 0.75]))
    encoding, (price, _) = Lookup(slots, 6, None).finished(1.0), prices.lookup_price(slots, 6, 0)
    columns = simulate(encoding.circuit, addresses.tolist())
    found = np.array([[column.get(row, 0) for column in columns] for row in addresses])
    assert np.linalg.norm(found - matrix.toarray(), 2) <= encoding.error_bound < 0.1
    resources = encoding.resources()
    assert (price + prices.gradient_price(6)).cost.num_t() == resources.num_t
    assert price.num_work_qubits == resources.num_work_qubits


@pytest.mark.parametrize("kind", KINDS)
def test_counting_without_angles_is_at_most_a_little_high(kind, layout):
    matrix = sparse.csr_array(random_matrix(64, kind, 0.08) / 40)
    slots = SlotEncoding(matrix, np.arange(64), 6)
    exact, generic = (Lookup(slots, 20, None, flag).cost().toffoli for flag in (False, True))
    assert exact <= generic <= 1.25 * exact


def test_the_price_of_a_table_is_that_of_a_circuit_within_its_rounding_error():
    angles, bits = np.random.default_rng(0).uniform(-2, 2, 8), 6
    step = _readings.rounded(Multiplexor("y", 3, Table((0, 1, 2), np.arange(8), angles)), bits)
    space, price = _readings.Workspace.after(4, bits, 0, 3), prices.table_price(3, bits)
    (reading,) = _readings.plan(range(3), _readings.angle_fields(step, bits, 3), None)
    steps = [Conjugation(phase_gradient(space.gradient), [reading.step(space)])]
    columns = simulate(
        gate_steps.append(QuantumCircuit(4 + price.num_work_qubits), steps), range(8)
    )
    found = [column.get(j, 0) + 1j * column.get(j + 8, 0) for j, column in enumerate(columns)]
    errors = np.abs(found - np.exp(0.5j * np.pi * angles))
    assert prices.rounding_error(bits) / 4 < errors.max() <= prices.rounding_error(bits)
    # Reading 8 words takes 8 - 2 Toffoli gates, erasing them 2, and the addition one per carry.
    assert price.cost.toffoli == 6 + 2 + (bits - 1)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_reflection(size):
    steps = reflection(range(size), range(size, 2 * size - 1))
    unitary = Operator(gate_steps.append(QuantumCircuit(2 * size - 1), steps)).data
    assert np.allclose(unitary[: 2**size, : 2**size], np.diag([1] + [-1] * (2**size - 1)))
    price = prices.reflection_price(size)
    assert price.cost.toffoli == price.num_work_qubits == size - 1
