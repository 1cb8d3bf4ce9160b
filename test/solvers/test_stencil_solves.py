"""HHL and QSVT on a grid's stencil."""

import pickle
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase.circuits import gate_steps
from qiskit_phase.circuits.grid_states import grid_preparation
from qiskit_phase.circuits.sparse_states import prepared
from qiskit_phase.solvers import HHL, QSVT, ConvergenceWarning
from qiskit_phase.solvers._qsvt import _Transformation
from qiskit_phase.solvers._simulator import count_gates

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("make", [HHL, QSVT])

GRID = {"ordering": "grid"}


def mesh(kind, *sizes):
    return getattr(skfem, f"Mesh{kind}").init_tensor(*(np.linspace(0, 1, n) for n in sizes))


def left(x):
    return x[0] == 0


def bands(size, values=(-1.0, 2.0, -1.0), periodic=False):
    matrix = sparse.diags_array(values, offsets=[-1, 0, 1], shape=(size, size)).tolil()
    if periodic:
        matrix[0, -1], matrix[-1, 0] = values[0], values[2]
    return matrix.tocsr()


def loaded(matrix, ordering="natural"):
    load = np.linspace(1, 2, matrix.shape[0])
    return qp.Problem.from_matrix(matrix, rhs=load, ordering=ordering)


def elastic(grid, **options):
    force = -np.eye(grid.dim())[-1]
    material = {"young": 2e11, "poisson_ratio": 0.3}
    return qp.elasticity(grid, dirichlet=left, body_force=force, **material, **options)


def with_spring(size, first, second):
    link = np.eye(size)[first] - np.eye(size)[second]
    return loaded(bands(size, (-1, 3.0, -1)) + sparse.csr_array(np.outer(link, link) / 2))


RING = bands(6, (-1, 2.2, -1), periodic=True)

KINDS = {
    "line": lambda: qp.poisson(mesh("Line", 40), dirichlet=left, **GRID),
    "triangles": lambda: qp.poisson(mesh("Tri", 9, 12), dirichlet=left, **GRID),
    "robin": lambda: qp.poisson(mesh("Quad", 8, 7), dirichlet=None, robin={left: (2, 5)}, **GRID),
    "hexahedra": lambda: qp.poisson(mesh("Hex", 7, 6, 8), source=lambda x: x[0] * x[2], **GRID),
    "periodic": lambda: loaded(sparse.kronsum(RING, bands(5)), "grid"),
    "plate": lambda: elastic(mesh("Quad", 6, 7), **GRID),
    "solid": lambda: elastic(mesh("Hex", 4, 4, 4), **GRID),
    "negative": lambda: loaded(-bands(30)),
    "convection": lambda: loaded(bands(30, (-1.5, 2.5, -0.5))),
    "helmholtz": lambda: loaded(bands(30, (-1, 1.7, -1))),
    "damped": lambda: loaded(bands(30, (-1, 1.7 + 0.2j, -1))),
    "spring": lambda: with_spring(30, 4, 19),
}


@both
@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_grid_gives_scipys_solution(make, name, error):
    problem, solver = KINDS[name](), make(block_encoding="stencil")
    result = solver.solve(problem)
    assert (result.block_encoding, result.encoding) == ("stencil", problem.encoding)
    assert error(problem, result.solution) <= result.error_bound * (1 + 1e-6) <= solver.epsilon


TINY = {
    "definite": loaded(bands(7, (-1, 2.5, -1))),
    "complex": loaded(bands(4, (0.6 - 0.8j, 3, 0.6 + 0.8j))),
    "ring": loaded(bands(5, (-1, 4.0, -1), periodic=True)),
    "indefinite": loaded(bands(4, (-1, 0.1, -1))),
    "convection": loaded(bands(3, (-1.0, 3, -0.3))),
    "spring": with_spring(8, 1, 5),
}


@both
@pytest.mark.parametrize("name", TINY)
def test_the_gates_on_aer_give_the_same_and_are_counted(make, name):
    problem, solver = TINY[name], make(epsilon=0.3, block_encoding="stencil")
    result, price = solver.solve(problem), solver.estimate(problem)
    assert price.num_cx == result.resources.num_cx == count_gates(result.circuit)["cx"]
    assert price.num_qubits == result.resources.num_qubits == result.circuit.num_qubits
    gates = replace(solver, backend=AerSimulator()).solve(problem)
    np.testing.assert_allclose(gates.solution, result.solution, rtol=1e-8)


@both
@pytest.mark.parametrize("name", ["definite", "convection"])
def test_a_quantity_from_a_samplers_shots(make, name):
    problem = TINY[name]
    result = make(epsilon=0.5, block_encoding="stencil").solve(problem)
    found = result.measure(sampler=SamplerV2(seed=0), shots=20_000)
    exact = problem.rhs @ result.solution
    assert abs(found.value - exact) < 4 * found.standard_error < exact / 3


@cache
def large(name):
    return qp.poisson(
        {
            "line": lambda: mesh("Line", 1026),
            "square": lambda: mesh("Tri", 129, 129),
            "cube": lambda: mesh("Hex", 17, 17, 17),
            "oblong": lambda: mesh("Quad", 37, 42),
        }[name]()
    )


@pytest.mark.parametrize("name", ["line", "square", "cube", "oblong"])
def test_the_default_is_the_stencil_and_the_load_does_not_swamp_it(name):
    problem = large(name)
    price = QSVT().estimate(problem)
    assert (price.block_encoding, price.preconditioner) == ("stencil", None)
    assert price.num_cx <= 60 * problem.encoding.num_qubits * price.uses


@both
def test_a_large_problem_is_reordered_and_the_result_says_how(make, error):
    problem = large("oblong")
    result = make().solve(problem)
    assert result.encoding == problem.reorder("grid").encoding != problem.encoding
    assert error(problem, result.solution) <= result.error_bound <= make().epsilon
    state = np.zeros(1 << result.encoding.num_qubits)
    inversion = result._readout.inversion
    state[inversion.outputs] = result._readout.amplitudes.real
    ratios = result.encoding.decode(state) / result.solution
    np.testing.assert_allclose(ratios, ratios[0])
    found = pickle.loads(pickle.dumps(result)).measure(np.arange(len(problem.rhs)), seed=0)
    exact = np.arange(len(problem.rhs)) @ result.solution
    assert abs(found.value - exact) < 4 * found.standard_error < exact / 3


def test_a_small_problem_keeps_its_addresses():
    problem = qp.poisson(mesh("Quad", 22, 22))
    result = QSVT().solve(problem)
    assert (result.block_encoding, result.encoding) == ("row_sum", problem.encoding)
    assert QSVT().estimate(problem.reorder("grid")).num_cx < result.resources.num_cx / 10
    with pytest.raises(ValueError, match=r"small.*reorder\('grid'\)"):
        QSVT(block_encoding="stencil").solve(problem)


@both
@pytest.mark.parametrize("size", [2, 3, 60, 400])
def test_auto_takes_the_least_work(make, size):
    problem = loaded(bands(size))
    works = [make(block_encoding=name).estimate(problem).work for name in ("row_sum", "stencil")]
    assert make().estimate(problem).work == min(works)


def test_the_frame_wins_where_the_stencil_is_badly_conditioned():
    slender = skfem.MeshQuad.init_tensor(np.linspace(0, 40, 81), np.linspace(0, 1, 4))
    problem = elastic(slender)
    price = QSVT().estimate(problem)
    assert price.preconditioner == "multilevel"
    assert price.work < QSVT(block_encoding="stencil").estimate(problem).work


@pytest.mark.parametrize("dirichlet", ["all", left])
def test_scaling_does_not_cost_the_stencil(dirichlet, error):
    problem = qp.poisson(mesh("Quad", 40, 40), dirichlet=dirichlet)
    result = QSVT(scaling=True).solve(problem)
    assert result.block_encoding == "stencil"
    assert error(problem, result.solution) <= result.error_bound <= 1e-3


def test_a_simulation_by_gates_falls_back_on_the_narrower_circuit(monkeypatch):
    problem, solver = loaded(bands(31, (-1, 4.0, -1))), QSVT(epsilon=0.1)
    assert solver.estimate(problem).block_encoding == "stencil"
    monkeypatch.setattr("qiskit_phase.solvers._simulator.MAX_GATE_WORK", 1 << 22)
    assert replace(solver, backend=AerSimulator()).solve(problem).block_encoding == "row_sum"


def test_a_stencil_is_not_used_if_the_entries_that_it_takes_for_equal_matter():
    slight = 4e-12 * np.sign(np.arange(64) - 40.5)
    problem = loaded(bands(64, (-1, 2 + 1e-10, -1), periodic=True) + sparse.diags_array(slight))
    assert qp.block_encoding(problem, method="stencil").resources().num_cx < 100
    assert QSVT(preconditioner=None).estimate(problem).block_encoding == "row_sum"


def test_the_stencil_of_a_long_line_keeps_the_least_eigenvalue():
    spacings = 1 + 1e-12 * np.random.default_rng(0).normal(size=20_000)
    problem, solver = (
        qp.poisson(skfem.MeshLine(np.cumsum(spacings))),
        QSVT(block_encoding="stencil"),
    )
    inversion = solver._cheapest(solver._system(problem, None), simulated=False)
    form, polynomial = inversion.form, inversion.signal.polynomial
    y, radius = form.classical / form.size, (polynomial.high - polynomial.low) / 2
    encoded = y @ (inversion.oracle.block() @ y + y) * radius + polynomial.low
    assert encoded == pytest.approx(y @ (form.matrix @ y), rel=1e-6, abs=0)


def test_round_off_in_the_stiff_modes_does_not_swell_the_bound():
    system = QSVT()._system(loaded(bands(512)), None)
    exact = np.linalg.solve(system.compact.toarray(), system.load)
    noisy = exact * (1 + 1e-6 * (-1) ** np.arange(512))
    assert 1e-6 <= system.error_bound(noisy, 1e-3) < 2e-6 < 0.01 < system.error_bound(noisy)
    # An error in the soft modes is not hidden, whatever the method promises.
    assert 0.01 <= system.error_bound(1.01 * noisy, 1e-3) < 0.0101


def test_the_solution_is_the_circuits_even_if_a_classical_solve_bounds_its_error(monkeypatch):
    problem, apply = loaded(bands(30)), _Transformation.apply
    good = QSVT().solve(problem)
    monkeypatch.setattr(_Transformation, "apply", lambda *given: 1.05 * apply(*given))
    with pytest.warns(ConvergenceWarning):
        bad = QSVT().solve(problem)
    np.testing.assert_allclose(bad.solution, 1.05 * good.solution)
    assert 0.049 < bad.error_bound < 0.052


@both
def test_bad_block_encodings(make, problems):
    for name in ("lookup", None, 1):
        with pytest.raises(ValueError, match="'auto', 'row_sum'"):
            make(block_encoding=name)
    with pytest.raises(ValueError, match="has no stencil"):
        make(block_encoding="stencil", preconditioner="multilevel")
    with pytest.raises(ValueError, match="needs a tensor grid"):
        make(block_encoding="stencil").estimate(problems("poisson 5"))


@settings(max_examples=25)
@given(
    sizes=st.lists(st.integers(2, 40), min_size=1, max_size=2),
    seed=st.integers(0, 999),
    values=st.sampled_from([[1.0], [0, 1.0, -2.0], [1j, 1.0, 0.5]]),
)
def test_a_piecewise_load_is_prepared_by_its_gates(sizes, seed, values):
    rng, widths = np.random.default_rng(seed), [(size - 1).bit_length() for size in sizes]
    pieces = [np.searchsorted(np.sort(rng.integers(size, size=2)), range(size)) for size in sizes]
    state = np.zeros([1 << width for width in widths], dtype=complex)
    state[tuple(map(slice, sizes))] = rng.choice(values, [3] * len(sizes))[np.ix_(*pieces)]
    state.flat[0] = 1
    state = state.ravel(order="F") / np.linalg.norm(state)
    registers = [range(widths[0]), range(widths[0], sum(widths))]
    points = np.flatnonzero(state)
    steps, width = grid_preparation(points, state[points], registers, 1e-10)
    np.testing.assert_allclose(prepared(steps, sum(widths)), state, atol=1e-10)
    if width <= 14:
        found = Statevector(gate_steps.append(QuantumCircuit(width), steps)).data
        np.testing.assert_allclose(found[: len(state)], state, atol=1e-10)


@pytest.mark.parametrize("sizes", [[60_000], [255, 250], [39, 40, 41]])
def test_a_uniform_load_takes_few_gates_in_spite_of_round_off(sizes):
    ends = np.cumsum([0, *((size - 1).bit_length() for size in sizes)]).tolist()
    along = [np.arange(size) << end for size, end in zip(sizes, ends, strict=False)]
    points = reduce(np.add.outer, along).ravel()
    load = 1 + 1e-13 * np.random.default_rng(0).normal(size=len(points))
    load /= np.linalg.norm(load)
    steps, _ = grid_preparation(points, load, list(map(range, ends, ends[1:])), 1e-9)
    assert gate_steps.count(steps)[0] < 4 * ends[-1] ** 2
    assert np.linalg.norm(prepared(steps, ends[-1])[points] - load) < 1e-9
