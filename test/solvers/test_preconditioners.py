"""The square-root degree, the multilevel frame, and the price of a solve."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import transpile
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy import sparse
from skfem.helpers import dd, ddot
from skfem.models import unit_load
from skfem.models.elasticity import linear_elasticity

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import slots
from qiskit_phase.solvers import HHL, QSVT, ConvergenceWarning, _multilevel, _spectrum
from qiskit_phase.solvers._polynomial import EdgeInverse, Inverse, OddInverse
from qiskit_phase.solvers._rigid_modes import nodes_and_modes

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("make", [HHL, QSVT])


def chain(size, diagonal=2.0, beside=-1.0):
    bands = [np.conj(beside), diagonal, beside]
    return sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(size, size), format="csr")


def loaded(matrix, **options):
    return qp.Problem.from_matrix(matrix, rhs=np.linspace(1, 2, np.shape(matrix)[0]), **options)


def cantilever(elements):
    basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 3, elements + 1)), skfem.ElementLineHermite())
    bending = skfem.BilinearForm(lambda u, v, w: ddot(dd(u), dd(v)))
    clamped = basis.get_dofs(lambda x: x[0] == 0)
    return qp.Problem.from_form(bending, basis, load=unit_load, dirichlet=clamped)


def strip(fixed=True):
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 8, 25), np.linspace(0, 1, 4))
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()))
    clamped = basis.get_dofs(lambda x: x[0] == 0) if fixed else None
    weight = skfem.LinearForm(lambda v, w: -v[1])
    return qp.Problem.from_form(linear_elasticity(), basis, load=weight, dirichlet=clamped)


def bare(problem, **options):
    return qp.Problem.from_matrix(problem.matrix, rhs=problem.rhs, **options)


def contrast():
    def conductivity(x):
        return np.where(np.sin(9 * x[0]) * np.sin(9 * x[1]) > 0.3, 1e6, 1.0)

    return qp.poisson(skfem.MeshTri().refined(4), conductivity=conductivity)


METHODS = {
    "edge": (loaded(chain(3), ordering=[3, 0, 2]), None, EdgeInverse),
    "complex edge": (loaded(chain(3, beside=0.6 - 0.8j)), None, EdgeInverse),
    "past the edge": (loaded(np.eye(3) * 0.48 + 0.52), None, EdgeInverse),
    "weighted": (loaded([[3.0, 0.5, 0], [0.5, -2.0, 0.1], [0, 0.1, 2.5]]), None, OddInverse),
    "non-symmetric": (loaded([[2.0, 0.4], [-0.1, 1.8]]), None, OddInverse),
    "multilevel": (loaded(chain(5)), "multilevel", Inverse),
}


@both
@pytest.mark.parametrize("name", METHODS)
def test_the_simulation_and_the_counts_are_those_of_the_gates_on_aer(make, name, error):
    problem, preconditioner, kind = METHODS[name]
    solver = make(epsilon=0.1, preconditioner=preconditioner)
    result, gates = solver.solve(problem), replace(solver, backend=AerSimulator()).solve(problem)
    inversion = result._readout.inversion
    assert isinstance(inversion.signal.polynomial, kind)
    assert (len(inversion.form.load) > len(problem.rhs)) == (preconditioner is not None)
    np.testing.assert_allclose(result.solution, gates.solution, rtol=1e-8)
    assert result.success_probability == pytest.approx(gates.success_probability)
    assert error(problem, result.solution) <= result.error_bound <= 0.1
    circuit = transpile(result.circuit, basis_gates=["u", "cx"], optimization_level=0)
    assert result.resources.num_cx == circuit.count_ops()["cx"]
    assert result.resources.num_qubits == circuit.num_qubits


@both
@pytest.mark.parametrize("part", ["encoding", "load", "flag"])
def test_a_changed_angle_changes_the_simulation_as_it_does_the_gates(make, part):
    def simulated(change):
        solver = make(epsilon=0.2, block_encoding="row_sum")
        inversion = solver._cheapest(solver._system(METHODS["edge"][0], None))
        steps = inversion.oracle.loading if part == "load" else inversion.oracle.outer
        (inversion.angles if part == "flag" else steps[0].table.angles)[0] += change
        return inversion, inversion.amplitudes(lambda steps: None)

    (_, right), (inversion, wrong) = simulated(0.0), simulated(0.3)
    assert np.linalg.norm(wrong - right) > 1e-3 * np.linalg.norm(right)
    circuit = transpile(inversion.circuit(), basis_gates=["u", "cx"], optimization_level=0)
    circuit.save_statevector()
    state = AerSimulator().run(circuit).result().get_statevector().data
    np.testing.assert_allclose(wrong, state[inversion.outputs], atol=1e-9)


@both
@pytest.mark.parametrize("name", ["edge", "multilevel"])
def test_a_measured_quantity_is_in_the_users_unknowns(make, name):
    problem, preconditioner, _ = METHODS[name]
    result = make(epsilon=0.5, preconditioner=preconditioner).solve(problem)
    weights = np.linspace(-3, 1, len(problem.rhs))
    exact = weights @ result.solution
    for options in ({"seed": 0}, {"sampler": SamplerV2(seed=0)}):
        found = result.measure(weights, shots=50_000, **options)
        assert abs(found.value - exact) < 4 * found.standard_error < abs(exact) / 3


def test_the_degree_of_a_laplacian_grows_as_the_root_of_its_condition():
    solver = QSVT(preconditioner=None, block_encoding="row_sum")
    short, long = (solver.solve(loaded(chain(size))) for size in (31, 127))
    assert long.condition_number == pytest.approx(np.linalg.cond(chain(127).toarray()))
    assert long.degree == long.uses == pytest.approx(4 * short.degree, rel=0.05)
    assert long.success_probability > 0.5


HARD = {
    "line": lambda: loaded(chain(1100)),
    "negative": lambda: loaded(-chain(300)),
    "complex": lambda: loaded(chain(300, beside=-1j)),
    "contrast": contrast,
    "cantilever": lambda: cantilever(32),
    "bare cantilever": lambda: bare(cantilever(32)),
    "strip": strip,
}


@pytest.mark.parametrize("name", HARD)
def test_what_is_too_hard_for_the_plain_circuit_solves(name, error):
    problem = HARD[name]()
    for solver in (QSVT(), HHL(preconditioner="multilevel")):
        result = solver.solve(problem)
        assert error(problem, result.solution) <= result.error_bound <= solver.epsilon
    assert result.condition_number < 100


def test_a_slender_solid_from_a_file(shared_data, error):
    path, material = shared_data / "files/skfem_beams.msh", {"young": 2e11, "poisson_ratio": 0.3}
    problem = qp.elasticity(path, dirichlet="fixed", body_force=(0, 0, -1), **material)
    result = QSVT().solve(problem)
    assert error(problem, result.solution) <= result.error_bound <= 1e-3
    assert result.resources.num_cx / np.sqrt(result.success_probability) < 1e10


@settings(max_examples=20)
@given(
    size=st.integers(1, 40),
    seed=st.integers(0, 999),
    spread=st.sampled_from([0, 1, 6]),
    twisted=st.booleans(),
    preconditioner=st.sampled_from(["auto", "multilevel"]),
)
def test_the_bound_holds_for_random_networks(size, seed, spread, twisted, preconditioner):
    rng = np.random.default_rng(seed)
    ends = np.eye(size)[rng.integers(size, size=(2, 2 * size))]
    signs = np.exp(6j * rng.random((2 * size, 1))) if twisted else 1
    springs = (ends[0] - signs * ends[1]) * 10 ** (spread / 2 * rng.random((2 * size, 1)))
    matrix = springs.conj().T @ springs + 0.1 * np.eye(size)
    matrix, load = (matrix + matrix.conj().T) / 2, [1, seed % 2 * 1j] @ rng.normal(size=(2, size))
    solver = HHL(epsilon=0.05, preconditioner=preconditioner, scaling=spread > 2)
    result, exact = solver.solve(matrix, load), np.linalg.solve(matrix, load)
    distance = np.linalg.norm(result.solution - exact) / np.linalg.norm(exact)
    assert distance - 1e-9 <= result.error_bound <= solver.epsilon


def test_the_frames_bound_is_not_believed_if_the_circuit_falls_short(monkeypatch, error):
    monkeypatch.setattr("qiskit_phase.solvers._forms._RITZ_MARGIN", 3.0)
    problem = loaded(chain(60))
    with pytest.warns(ConvergenceWarning):
        result = QSVT(preconditioner="multilevel").solve(problem)
    assert not result.converged


def test_rigid_motions_are_found_from_a_form_and_from_coordinates():
    floating, beam = strip(fixed=False), cantilever(5)
    for problem in (floating, bare(floating, coordinates=floating.coordinates)):
        nodes, modes = nodes_and_modes(problem)
        assert np.linalg.matrix_rank(modes) == 3
        assert (np.bincount(nodes) == 2).all()
        np.testing.assert_allclose(problem.matrix @ modes, 0, atol=1e-12)
    modes = nodes_and_modes(beam)[1]
    assert np.linalg.matrix_rank(modes) == 2
    np.testing.assert_allclose((beam.matrix @ modes)[2:], 0, atol=1e-7)


def test_the_frames_condition_does_not_follow_the_mesh():
    problem = qp.poisson(paper.plate(3000), ordering="natural")
    plain, framed = (QSVT(preconditioner=name).estimate(problem) for name in (None, "multilevel"))
    assert framed.condition_number < 30 < plain.condition_number / 10


@both
def test_auto_takes_the_least_work_but_keeps_a_small_problems_basis(make):
    for problem, chosen in ((cantilever(16), "multilevel"), (qp.poisson(paper.plate(1500)), None)):
        prices = {
            name: make(preconditioner=name).estimate(problem) for name in (None, "multilevel")
        }
        price = make().estimate(problem)
        assert price.preconditioner == chosen
        assert price.work == pytest.approx(prices[chosen].work, rel=0.1)
        assert prices[chosen].work == min(price.work for price in prices.values())
    small = cantilever(2)
    assert make(preconditioner="multilevel").estimate(small).work < make().estimate(small).work
    assert make().solve(small).preconditioner is None


def test_round_off_in_the_frame_costs_no_gates():
    steel = {"young": 210e9, "poisson_ratio": 0.3, "plane": "stress"}
    plate = qp.elasticity(paper.plate(100), dirichlet="left", body_force=(0, -77e3), **steel)
    for problem in (plate, cantilever(16)):
        # The two differ only in the scaling that "multilevel" applies first.
        auto, asked = (QSVT(preconditioner=n).estimate(problem) for n in ("auto", "multilevel"))
        assert auto.preconditioner == "multilevel"
        assert auto.num_cx * asked.uses == pytest.approx(asked.num_cx * auto.uses, rel=2e-5)


@both
def test_an_unsuitable_matrix_is_solved_as_it_is_or_refused_with_the_reason(make, error):
    skewed = chain(1100, 3.0) + sparse.eye_array(1100, k=1) / 2
    signs = sparse.diags_array(np.resize([3.0, -3.0], 1100))
    pairs = sparse.kron(sparse.eye_array(550), [[1.0, 3.0], [3.0, 1.0]])
    for matrix, reason in (
        (skewed, "not symmetric"),
        (chain(1100, 0) + signs, "indefinite"),
        (pairs, "indefinite"),
    ):
        problem = loaded(matrix, ordering="natural")
        result = make().solve(problem)
        assert result.preconditioner is None
        assert error(problem, result.solution) <= result.error_bound * (1 + 1e-6) <= make().epsilon
        with pytest.raises(ValueError, match=reason):
            make(preconditioner="multilevel").solve(problem)
    with pytest.raises(ValueError, match="singular"):
        make().solve(qp.poisson(paper.plate(1300), dirichlet=None, ordering="natural"))


@both
def test_bad_preconditioners(make):
    for name in ("amg", "none", True, np.eye(2)):
        with pytest.raises(ValueError, match="'auto', 'multilevel' or None"):
            make(preconditioner=name)
    with pytest.raises(ValueError, match="only one"):
        make(preconditioner="multilevel", min_singular_value=0.1)


def test_results_repeat_pickle_and_leave_numpys_random_state_alone():
    problem, before = loaded(chain(1100)), np.random.get_state()[1:3]  # noqa: NPY002
    first, second = (HHL(preconditioner="multilevel").solve(problem) for _ in range(2))
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    np.testing.assert_array_equal(first.solution, second.solution)
    assert pickle.loads(pickle.dumps(first)).measure(seed=0) == second.measure(seed=0)


@both
@pytest.mark.parametrize("preconditioner", [None, "multilevel"])
@pytest.mark.parametrize("name", ["poisson 5", "steel"])
def test_the_estimate_is_the_solves_own(make, preconditioner, name, problems):
    solver = make(preconditioner=preconditioner, scaling=name == "steel")
    price, result = solver.estimate(problems(name)), solver.solve(problems(name))
    assert (price.uses, price.preconditioner) == (result.uses, preconditioner)
    assert (price.num_qubits, price.num_cx) == (
        result.resources.num_qubits,
        result.resources.num_cx,
    )
    assert price.condition_number == result.condition_number
    assert price.success_probability == pytest.approx(result.success_probability, rel=0.03)
    assert price.work == pytest.approx(price.num_cx / np.sqrt(price.success_probability))


@both
def test_what_cannot_be_simulated_is_priced(make):
    price = make().estimate(np.diag([1, -1e-9]), [0, 1])
    assert 5e9 < price.uses < 1e11
    assert price.condition_number == pytest.approx(1e9)
    assert 0.2 < price.success_probability < 1
    with pytest.warns(UserWarning, match="load is zero"):
        assert make().estimate(np.eye(2), [0, 0]).work == 0
    with pytest.raises(ValueError, match="too large to price"):
        make().estimate(sparse.eye_array(1 << 23), np.ones(1 << 23))


def test_the_ways_for_very_large_problems_agree_with_the_usual_ones(monkeypatch):
    problem = qp.poisson(paper.cube(2200))
    solvers = QSVT(preconditioner=None), QSVT(preconditioner="multilevel")
    usual = [solver.estimate(problem) for solver in solvers]
    monkeypatch.setattr(_spectrum, "_WIDEST_FRONT", 0)
    monkeypatch.setattr(_spectrum, "splu", None)
    monkeypatch.setattr(slots, "_MOST_COUNTED", 0)
    monkeypatch.setattr(slots, "_SAMPLE", 4000)
    assert len(problem.rhs) > _spectrum.BANDED_ROWS
    for solver, expected in zip(solvers, usual, strict=True):
        price = solver.estimate(problem)
        assert price.condition_number == pytest.approx(expected.condition_number, rel=1e-3)
        assert price.work == pytest.approx(expected.work, rel=0.1)


def test_conjugate_gradients_find_the_frames_eigenvalues_and_least_solution():
    matrix, rng = chain(40), np.random.default_rng(0)
    recipe = _multilevel.Recipe(is_wide=True)
    basis = _multilevel.make_frame(matrix, np.arange(40), np.ones((40, 1)), np.arange(40), recipe)[
        0
    ]
    load, framed = rng.normal(size=40), (basis.T @ matrix @ basis).toarray()
    found = _multilevel.conjugate_gradients(matrix, basis, load, 1e-14)
    values = np.linalg.eigvalsh(framed)[-40:]
    assert (found.lowest, found.highest) == pytest.approx((values[0], values[-1]), rel=1e-3)
    np.testing.assert_allclose(found.y, np.linalg.pinv(framed, 1e-9) @ (basis.T @ load), atol=1e-8)


@both
def test_a_circuit_too_large_to_build_is_refused_only_when_it_is_asked_for(make, monkeypatch):
    monkeypatch.setattr("qiskit_phase.circuits.gate_steps.MAX_ROTATIONS", 100)
    result = make().solve(loaded(chain(50)))
    assert result.converged
    assert result.measure(seed=0).standard_error > 0
    with pytest.raises(ValueError, match=r"limit for building.*resources"):
        _ = result.circuit
