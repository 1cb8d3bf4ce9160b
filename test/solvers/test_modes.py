"""``Modes`` and ``vqe_inputs``, against SciPy's ``eigh``."""

import numpy as np
import pytest
import qiskit_aer.primitives as aer
import qiskit_ibm_runtime as runtime
import skfem
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_algorithms import VQD, VQE
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import COBYLA, L_BFGS_B, SLSQP, OptimizerResult
from qiskit_algorithms.state_fidelities import ComputeUncompute
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy import sparse
from scipy.linalg import eigh

import qiskit_phase as qp
from qiskit_phase.solvers import ConvergenceWarning, Modes, vqe_inputs

K3, M3 = np.array([[3.0, -1, 0], [-1, 2, -0.5], [0, -0.5, 4]]), np.diag([1.0, 2.0, 0.5])
CONSISTENT = M3 + 0.2 * (np.eye(3, k=1) + np.eye(3, k=-1))


def membrane(columns, rows, **options):
    grid = skfem.MeshQuad.init_tensor(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    return qp.poisson(grid.with_defaults(), **options)


def bracket(dirichlet="wall"):
    mesh = skfem.MeshTri.init_lshaped().refined(1).scaled([0.05, 0.05])
    mesh = mesh.with_boundaries({"wall": lambda x: x[1] > 0.0499})
    return qp.elasticity(mesh, young=210e9, poisson_ratio=0.3, dirichlet=dirichlet)


def rod(cells, dirichlet):
    """A slender steel rod with a bend."""
    along = np.linspace(0, 4, cells + 1)
    points = np.column_stack([along, np.abs(along - 2)])
    mesh = qp.Mesh(points, {"line": [[i, i + 1] for i in range(cells)]})
    return qp.frame(mesh, young=210e9, area=8e-5, inertia=5e-10, dirichlet=dirichlet)


def exact(stiffness, mass):
    dense = [one.matrix.toarray() if hasattr(one, "matrix") else one for one in (stiffness, mass)]
    return eigh(*dense, eigvals_only=True)


def stay(fun, x0, jac, bounds):
    result = OptimizerResult()
    result.x = x0
    return result


@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize(
    ("make", "zeros"),
    [
        (lambda: membrane(7, 7), 0),  # The second and third eigenvalues are equal.
        (lambda: membrane(6, 5, dirichlet={"left": 300.0}, padding=1e-9), 0),
        (lambda: membrane(6, 5, reaction=-60.0), 0),
        (lambda: membrane(4, 3, dirichlet=None), 1),
        (bracket, 0),
        (lambda: bracket(None), 3),
        (lambda: rod(10, [0]), 0),
        (lambda: rod(8, None), 3),
    ],
)
def test_the_lowest_modes_are_scipys(make, zeros, lumped):
    problem = make()
    mass = qp.mass(problem, density=1.0 if problem.num_components == 1 else 7850.0, lumped=lumped)
    result, wanted = Modes(4, seed=0).solve(problem, mass), exact(problem, mass)[:4]
    wanted[:zeros] = 0
    assert result.converged
    np.testing.assert_allclose(result.eigenvalues, wanted, rtol=1e-5)
    squares = (2 * np.pi * result.frequencies) ** 2
    np.testing.assert_allclose(np.sign(result.frequencies) * squares, wanted, rtol=1e-5)
    u = result.fields[:, problem.free_dofs]
    np.testing.assert_allclose(u @ mass.matrix @ u.T, np.eye(4), atol=1e-9)
    np.testing.assert_allclose(u @ problem.matrix @ u.T, np.diag(wanted), atol=1e-5 * wanted[-1])
    assert result.fields.shape == (4, len(problem.expand(u[0])))
    assert not np.delete(result.fields, problem.free_dofs, axis=1).any()
    assert result.residuals.max() < 1e-3


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(0, 10**6), st.booleans(), st.integers(-30, 30))
def test_every_mode_of_any_pair_is_found_and_no_padding(size, seed, is_complex, exponent):
    rng = np.random.default_rng(seed)
    wanted = np.sort(rng.choice([-2.0, 1.0, 1.0, 3.0, 50.0], size))
    basis = rng.normal(size=(size, size)) + 1j * is_complex * rng.normal(size=(size, size))
    basis = (basis + 2 * size**0.5 * np.eye(size)) * 10.0 ** rng.uniform(-2, 2, size)
    k, m = (basis.conj().T * scale @ basis for scale in (wanted * 10.0**exponent, 1))
    k, m = k + k.conj().T, m + m.conj().T
    result = Modes(size, seed=seed).solve(k, m)
    assert result.converged
    np.testing.assert_allclose(result.eigenvalues / 10.0**exponent, wanted, rtol=1e-6)
    u = result.fields
    np.testing.assert_allclose(u.conj() @ m @ u.T, np.eye(size), atol=1e-8)


def test_a_dof_with_no_stiffness_is_a_zero_mode():
    result = Modes(3, seed=0).solve(np.diag([2.0, 0.0, 5.0]), np.eye(3))
    np.testing.assert_allclose(result.eigenvalues, [0, 2, 5])


@pytest.mark.filterwarnings("ignore::qiskit_phase.solvers.ConvergenceWarning")
@pytest.mark.parametrize("penalty", [1e8, 1e16, 1e30])
def test_a_very_stiff_spring_does_not_make_modes_look_rigid(penalty):
    result = Modes(2, seed=0).solve(K3 + np.diag([0, 0, penalty]), M3)
    is_right = np.allclose(result.eigenvalues, exact(K3[:2, :2], M3[:2, :2]), rtol=1e-3)
    assert result.converged == is_right
    assert is_right or penalty > 1e16


def test_a_mode_that_round_off_hides_is_not_taken_for_a_rigid_one():
    tie = 1e16 * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 0]])
    with pytest.warns(ConvergenceWarning):
        assert not Modes(1, seed=0).solve(K3 + tie, M3).converged


def test_a_repeated_eigenvalue_meets_the_least_epsilon():
    problem = membrane(9, 9)
    assert Modes(4, epsilon=1e-10, seed=0).solve(problem, qp.mass(problem)).converged


def test_a_large_problem_is_judged_too():
    problem = membrane(35, 35)
    mass = qp.mass(problem, lumped=True)
    result = Modes(2, seed=0).solve(problem, mass)
    assert result.converged
    np.testing.assert_allclose(result.frequencies, np.sqrt([2, 5]) / 2, rtol=1e-2)
    with pytest.warns(ConvergenceWarning, match="too high"):
        Modes(1, initial_point=result.parameters[1], optimizer=stay).solve(problem, mass)


def test_the_circuits_prepare_the_fields_and_the_record_is_whole():
    problem, seen = rod(4, [0]), []
    mass = qp.mass(problem, density=7850.0)
    result = Modes(2, seed=1, callback=lambda *given: seen.append(given)).solve(problem, mass)
    for circuit, point, field in zip(
        result.circuits, result.parameters, result.fields, strict=True
    ):
        state = problem.encoding.encode(field[problem.free_dofs] * mass.matrix.diagonal() ** 0.5)
        assert Statevector(circuit).equiv(state / np.linalg.norm(state))
        assert Statevector(circuit).equiv(Statevector(result.ansatz.assign_parameters(point)))
    assert [count for count, _, _ in seen] == list(range(1, len(seen) + 1))
    np.testing.assert_allclose([cost for _, _, cost in seen], np.concatenate(result.cost_history))
    np.testing.assert_allclose([one[-1] for one in result.cost_history], result.eigenvalues, 1e-6)
    assert (result.resources.num_qubits, result.resources.num_cx) == (4, 14)
    assert result.resources.num_circuits > 15 * len(seen)
    assert np.array_equal(Modes(2, seed=1).solve(problem, mass).fields, result.fields)
    again = Modes(2, seed=0, initial_point=result.parameters, optimizer=stay).solve(problem, mass)
    np.testing.assert_allclose(again.eigenvalues, result.eigenvalues, rtol=1e-5)


def test_an_exact_but_higher_mode_is_not_converged():
    second = Modes(2, seed=0).solve(K3, M3).parameters[1]
    with pytest.warns(ConvergenceWarning, match="mode 1 .* too high"):
        result = Modes(1, seed=0, initial_point=second, optimizer=stay).solve(K3, M3)
    assert result.residuals[0] < 1e-4
    assert not result.converged


@pytest.mark.parametrize(("diagonal", "words"), [([1, 1], "not distinct"), ([1, 2], "too low")])
def test_a_mode_that_is_found_twice_is_not_converged(diagonal, words):
    solver = Modes(2, depth=0, initial_point=[[0.0], [0.0]], optimizer=stay)
    with pytest.warns(ConvergenceWarning, match=words):
        assert not solver.solve(np.diag(diagonal), np.eye(2)).converged


def test_a_missed_zero_mode_is_not_converged():
    with pytest.warns(ConvergenceWarning, match="in the place of 0"):
        Modes(1, depth=0, initial_point=[0.0], optimizer=stay).solve([[1, -1], [-1, 1]], np.eye(2))


def test_a_state_on_the_padding_is_refused():
    circuit = QuantumCircuit(2)
    circuit.x([0, 1])
    circuit.rz(Parameter("a"), 0)
    problem = qp.Problem.from_matrix(K3, ordering="natural")
    with pytest.raises(ValueError, match="only on the padding"):
        Modes(1, ansatz=circuit).solve(problem, M3)


@pytest.mark.parametrize("optimizer", [L_BFGS_B(), SLSQP(maxiter=300)])
def test_an_optimizer_copes_with_steel_in_si_units(optimizer):
    problem = bracket()
    mass = qp.mass(problem, density=7850.0)
    result = Modes(seed=0, optimizer=optimizer).solve(problem, mass)
    np.testing.assert_allclose(result.eigenvalues, exact(problem, mass)[:3], rtol=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"optimizer": COBYLA(300)},
        {"depth": 2},
        {"depth": 2, "optimizer": SLSQP()},
        {"ansatz": efficient_su2(2, reps=2)},
        {"estimator": StatevectorEstimator()},
        {"estimator": aer.EstimatorV2(), "depth": 1},
        {
            "estimator": aer.EstimatorV2(),
            "gradient": ParamShiftEstimatorGradient(aer.EstimatorV2()),
        },
    ],
)
def test_other_searches_find_the_same_modes(options):
    result = Modes(2, seed=0, **options).solve(K3, CONSISTENT)
    np.testing.assert_allclose(result.eigenvalues, exact(K3, CONSISTENT)[:2], rtol=1e-3)


def test_the_answer_follows_the_primitive():
    class Upside(StatevectorEstimator):
        def run(self, pubs, **options):
            return super().run([(circuit, -operator, rows) for circuit, operator, rows in pubs])

    with pytest.warns(ConvergenceWarning):
        result = Modes(1, seed=0, estimator=Upside()).solve(K3, M3)
    np.testing.assert_allclose(result.eigenvalues, exact(K3, M3)[-1], rtol=1e-3)


def test_the_default_search_copes_with_shots():
    sampler = StatevectorSampler(seed=np.random.default_rng(0))
    k, m = K3[:2, :2], M3[:2, :2]
    result = Modes(2, epsilon=0.05, seed=0, sampler=sampler, shots=200).solve(k, m)
    np.testing.assert_allclose(result.eigenvalues, exact(k, m), rtol=0.05)


@pytest.mark.parametrize("kind", ["sampler", "estimator"])
def test_runtime_runs_on_a_fake_backend(kind):
    backend, options = FakeManilaV2(), {"simulator": {"seed_simulator": 1}}
    make = runtime.SamplerV2 if kind == "sampler" else runtime.EstimatorV2
    start = {"depth": 0, "initial_point": [[1.0], [-1.0]], "optimizer": stay}
    manager = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    on_device = {kind: make(mode=backend, options=options), "pass_manager": manager}
    with pytest.warns(ConvergenceWarning):
        costs = [
            Modes(2, **start, **more).solve(K3[:2, :2], M3[:2, :2]).cost_history
            for more in (on_device, {})
        ]
    np.testing.assert_allclose(*costs, rtol=0.2)


@pytest.mark.parametrize(
    ("options", "pair", "words"),
    [
        ({"count": 0}, (K3, M3), "count"),
        ({"count": 4}, (K3, M3), "more modes than"),
        ({"epsilon": 2}, (K3, M3), "epsilon"),
        ({"initial_point": [1.0]}, (K3, M3), "initial_point"),
        ({"initial_point": np.ones((4, 3))}, (K3, M3), "up to 3 modes"),
        ({}, (np.triu(K3), M3), "symmetric"),
        ({}, (K3, -M3), "positive definite"),
        ({}, (1e200 * K3, 1e-200 * M3), "Change their units"),
        ({}, (1e-200 * K3, 1e200 * M3), "Change their units"),
        ({}, (sparse.eye_array(20_000),) * 2, "limit is 14"),
    ],
)
def test_bad_input_is_refused(options, pair, words):
    with pytest.raises(ValueError, match=words):
        Modes(**options).solve(*pair)


@pytest.mark.parametrize("lumped", [False, True])
def test_the_single_operator_has_the_modes_below_its_padding(lumped):
    problem = rod(4, [0])
    mass = qp.mass(problem, density=7850.0, lumped=lumped)
    inputs, wanted = vqe_inputs(problem, mass), exact(problem, mass)
    values, states = eigh(inputs.operator.to_matrix())
    np.testing.assert_allclose(inputs.eigenvalues(values[:12]), wanted, rtol=1e-5)
    np.testing.assert_allclose(values[12:], 100)
    u = inputs.field(1j * states[:, 1])[problem.free_dofs]
    np.testing.assert_allclose([u @ mass.matrix @ u, u @ problem.matrix @ u], [1, wanted[1]], 1e-5)
    with pytest.raises(ValueError, match="only on the padding"):
        inputs.field(states[:, -1])
    with pytest.raises(ValueError, match="no free parameters"):
        inputs.field(real_amplitudes(4))


def test_a_large_consistent_mass_has_no_single_operator():
    problem = membrane(36, 36)
    with pytest.raises(ValueError, match="lumped=True"):
        vqe_inputs(problem, qp.mass(problem))
    assert vqe_inputs(problem, qp.mass(problem, lumped=True)).operator.num_qubits == 11


@pytest.mark.parametrize("mass", [M3, CONSISTENT])
def test_vqe_takes_the_single_operator(mass):
    inputs, ansatz = vqe_inputs(1e11 * K3, 1e-3 * mass), real_amplitudes(2, reps=1)
    solver = VQE(StatevectorEstimator(), ansatz, SLSQP(), initial_point=np.ones(4))
    found = solver.compute_minimum_eigenvalue(inputs.operator)
    values, vectors = eigh(1e11 * K3, 1e-3 * mass)
    assert inputs.frequencies(found.eigenvalue) == pytest.approx(values[0] ** 0.5 / 2 / np.pi, 1e-4)
    field = inputs.field(ansatz.assign_parameters(found.optimal_point))
    np.testing.assert_allclose(np.abs(field), np.abs(vectors[:, 0]), rtol=1e-2)


def test_vqd_takes_the_single_operator():
    inputs, ansatz = vqe_inputs(1e11 * K3, M3), real_amplitudes(2, reps=1)
    fidelity = ComputeUncompute(StatevectorSampler(default_shots=2000, seed=0))
    options = {"k": 2, "betas": [inputs.beta] * 2, "initial_point": np.ones(4)}
    solver = VQD(StatevectorEstimator(), fidelity, ansatz, COBYLA(100), **options)
    found = inputs.eigenvalues(solver.compute_eigenvalues(inputs.operator).eigenvalues)
    np.testing.assert_allclose(found, exact(1e11 * K3, M3)[:2], rtol=0.05)
