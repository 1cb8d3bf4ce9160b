import io
import re
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import efficient_su2, real_amplitudes
from qiskit.primitives import BackendEstimatorV2, BackendSamplerV2, StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import EstimatorV2, SamplerV2
from qiskit_algorithms import VQE
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient, ReverseEstimatorGradient
from qiskit_algorithms.optimizers import COBYLA, L_BFGS_B, SPSA, OptimizerResult
from scipy.optimize import approx_fprime, minimize

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase._support import progress
from qiskit_phase.solvers import VQLS, ConvergenceWarning, vqls_inputs
from qiskit_phase.solvers._linear_system import LinearSystem
from qiskit_phase.solvers._optimizers import averaged_adam

COSTS = ["energy", "global", "local"]
LOOSE = pytest.mark.filterwarnings("ignore::qiskit_phase.solvers.ConvergenceWarning")


def recording(primitive):
    """Have a primitive keep its jobs' pubs in ``jobs``."""
    run, primitive.jobs = primitive.run, []
    primitive.run = lambda pubs, **options: primitive.jobs.append(pubs) or run(pubs, **options)
    return primitive


def one_look(seen):
    """An optimizer that stays where it starts, and adds the cost and its gradient to ``seen``."""

    def optimizer(fun, x0, jac, bounds):
        seen.append((fun(x0), jac(x0)))
        result = OptimizerResult()
        result.x = x0
        return result

    return optimizer


@pytest.mark.parametrize("name", ["poisson 4", "poisson 5", "steel", "convection"])
def test_every_seed_converges(problems, error, name):
    problem = problems(name)
    assert max(error(problem, VQLS(seed=s).solve(problem).solution) for s in range(10)) <= 1e-2


@pytest.mark.parametrize("cost", COSTS)
def test_each_cost_solves_and_is_recorded(problems, error, cost):
    problem, calls = problems("poisson 4"), []
    result = VQLS(cost=cost, seed=1, callback=lambda *call: calls.append(call)).solve(problem)
    assert error(problem, result.solution) <= 1e-2
    assert result.cost_name == cost
    numbers, points, costs = zip(*calls, strict=True)
    assert list(numbers) == list(range(1, len(calls) + 1))
    np.testing.assert_array_equal(costs, result.cost_history)
    np.testing.assert_array_equal(points[-1], result.parameters)
    np.testing.assert_array_equal(VQLS(cost=cost, seed=1).solve(problem).solution, result.solution)


@pytest.mark.parametrize("cost", COSTS)
def test_costs_follow_their_definitions(problems, cost):
    problem = problems("poisson 3" if cost == "energy" else "convection")
    inputs = vqls_inputs(problem, cost=cost, seed=0)
    matrix, unitary = inputs.operator.to_matrix().real, Operator(inputs.load).data.real
    places = problem.encoding.addresses
    dense = problem.matrix.toarray()
    np.testing.assert_allclose(
        matrix[np.ix_(places, places)], dense / np.linalg.norm(dense, 2), atol=1e-12
    )
    load = unitary[:, 0]
    np.testing.assert_allclose(load[places], problem.rhs / np.linalg.norm(problem.rhs))
    state = Statevector(inputs.ansatz.assign_parameters(inputs.initial_point)).data.real
    image = Statevector(unitary.T @ matrix @ state / np.linalg.norm(matrix @ state))
    expected = {
        "energy": -((load @ state) ** 2) / (2 * state @ matrix @ state),
        "global": 1 - image.probabilities()[0],
        "local": 1 - np.mean([image.probabilities([q])[0] for q in range(image.num_qubits)]),
    }
    assert inputs.cost(inputs.initial_point) == pytest.approx(expected[cost])


@pytest.mark.parametrize("cost", COSTS)
def test_gradient_of_an_ansatz_with_shared_parameters_and_expressions(problems, cost):
    a, b, c = ParameterVector("p", 3)
    ansatz = QuantumCircuit(2)
    ansatz.h(0)
    ansatz.ry(a, [0, 1])
    ansatz.barrier()
    ansatz.crx(2 * b + 1, 0, 1)
    ansatz.u(a * c, c.sin(), 0.3, 0)
    ansatz.rzz(b, 0, 1)
    inputs = vqls_inputs(problems("poisson 2"), cost=cost, ansatz=ansatz, seed=0)
    point = inputs.initial_point
    np.testing.assert_allclose(inputs.gradient(point), approx_fprime(point, inputs.cost), atol=1e-6)
    state = Statevector(ansatz.assign_parameters(point)).data
    assert abs(np.vdot(state, inputs._simulator.state(point))) == pytest.approx(1)


def test_a_loop_of_ones_own(problems, error):
    inputs = vqls_inputs(problems("steel"), seed=0)
    best = minimize(inputs.cost, inputs.initial_point, jac=inputs.gradient)
    assert error(problems("steel"), inputs.solution(best.x)) <= 1e-2


@pytest.mark.parametrize(
    "options",
    [
        {"ansatz": efficient_su2(2, reps=3)},
        {"optimizer": COBYLA(500, tol=1e-6)},
        {"optimizer": L_BFGS_B(), "initial_point": np.ones(6)},
        {"optimizer": minimize},
        {"estimator": EstimatorV2()},
    ],
)
def test_the_users_parts(problems, error, options):
    problem = problems("poisson 2")
    result = VQLS(seed=0, **options).solve(problem)
    assert result.converged
    assert error(problem, result.solution) <= 1e-2
    found = result.measure(seed=0)
    assert abs(found.value - problem.rhs @ result.solution) < 4 * found.standard_error


def test_grouped_evaluations(problems):
    optimizer = SPSA(3, learning_rate=0.1, perturbation=0.1)
    optimizer.set_max_evals_grouped(2)
    with pytest.warns(ConvergenceWarning):
        result = VQLS(optimizer=optimizer, epsilon=1e-6).solve(problems("poisson 2"))
    assert len(result.cost_history) == 1 + 2 * 3 + 1


def test_a_shallow_ansatz_says_that_it_missed(problems, error):
    problem = problems("poisson 4")
    with pytest.warns(ConvergenceWarning, match="VQLS did not converge.*deeper ansatz"):
        result = VQLS(ansatz=real_amplitudes(4, reps=0), seed=0).solve(problem)
    assert result.converged is False
    assert 1e-2 < error(problem, result.solution) <= result.error_bound


@LOOSE
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("kind", ["estimator", "sampler"])
def test_primitives_give_the_exact_cost_and_gradient(problems, kind, cost):
    problem, seen = problems("poisson 2"), []
    primitive = StatevectorEstimator() if kind == "estimator" else SamplerV2(seed=0)
    options = {"cost": cost, "initial_point": np.linspace(0.3, 2, 6), "optimizer": one_look(seen)}
    VQLS(**options).solve(problem)
    shots = {"shots": 10_000} if kind == "sampler" else {}
    VQLS(**options, **{kind: primitive}, **shots).solve(problem)
    exact, found = (np.append(*look) for look in seen)
    np.testing.assert_allclose(found, exact, atol=1e-9 if kind == "estimator" else 0.06)


@LOOSE
def test_the_gradient_follows_the_pass_managers_layout(problems):
    backend, seen = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=0), []
    manager = generate_preset_pass_manager(2, backend, initial_layout=[3, 0], seed_transpiler=0)
    options = {"initial_point": np.linspace(0.3, 2, 6), "optimizer": one_look(seen)}
    for more in ({}, {"estimator": StatevectorEstimator(), "pass_manager": manager}):
        VQLS(**options, **more).solve(problems("poisson 2"))
    np.testing.assert_allclose(np.append(*seen[1]), np.append(*seen[0]), atol=1e-9)


def test_shots_on_aer_with_a_circuit_per_mask(problems, error):
    problem, sampler = problems("poisson 2"), recording(SamplerV2(seed=0))
    result = VQLS(sampler=sampler, shots=600, epsilon=0.2, seed=0).solve(problem)
    assert error(problem, result.solution) <= 0.06
    assert {len(pubs) for pubs in sampler.jobs} == {qp.estimate(problem).num_masks + 1}
    assert {sum(pub[2] for pub in pubs) for pubs in sampler.jobs} == {2 * 600}
    runs = sum(len(pub[1]) for pubs in sampler.jobs for pub in pubs)
    assert runs == result.resources.num_circuits


@LOOSE
@pytest.mark.parametrize("precision", [0.0, 1e-2])
def test_with_a_primitive_the_search_stops_on_the_cost(monkeypatch, precision):
    looks, bound = [], LinearSystem.error_bound
    monkeypatch.setattr(LinearSystem, "error_bound", lambda *a: looks.append(1) or bound(*a))
    estimator = StatevectorEstimator(default_precision=precision, seed=np.random.default_rng(0))
    result = VQLS(estimator=estimator, seed=0).solve([[2.0, -1.0], [-1.0, 3.0]], [1.0, 2.0])
    np.testing.assert_allclose(result.solution, [1, 1], atol=1e-3 + 3 * precision)
    assert len(looks) == 1  # For the result's own bound.
    assert len(result.cost_history) < 60


def test_a_noisy_search_goes_on_while_the_cost_falls():
    def steps(distance):
        rng, points = np.random.default_rng(0), []

        def cost(x):
            points.append(x)
            return x @ x + 0.01 * rng.normal()

        adam = averaged_adam(lambda: 0.01)
        found = adam(cost, np.array([distance]), lambda x: 2 * x + 0.01 * rng.normal(size=1))
        assert abs(found.x) < 0.03
        return len(points)

    assert steps(0.1) < 60 < steps(15.0) < 300


def test_the_answer_comes_from_the_given_primitive(problems, error):
    class Flipping(StatevectorEstimator):
        def run(self, pubs, **options):
            flipped = [(circuit.copy(), *rest) for circuit, *rest in pubs]
            for circuit, *_ in flipped:
                circuit.x(0)
            return super().run(flipped, **options)

    problem = problems("poisson 2")
    with pytest.warns(ConvergenceWarning):
        assert error(problem, VQLS(estimator=Flipping(), seed=0).solve(problem).solution) > 0.1


def test_the_given_gradient_is_used(problems):
    estimator, other = recording(StatevectorEstimator()), recording(StatevectorEstimator())
    gradient = ParamShiftEstimatorGradient(other)
    result = VQLS(estimator=estimator, gradient=gradient, seed=0).solve(problems("poisson 2"))
    assert len(estimator.jobs) == len(result.cost_history)
    assert other.jobs
    assert result.converged


@LOOSE
@pytest.mark.parametrize("kind", ["estimator", "sampler"])
def test_through_a_pass_manager_on_a_noisy_backend(kind):
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=0)
    make = BackendEstimatorV2 if kind == "estimator" else BackendSamplerV2
    primitive = recording(make(backend=backend, options={"seed_simulator": 0}))
    manager = generate_preset_pass_manager(1, backend, initial_layout=[2, 0], seed_transpiler=0)
    matrix, load = np.array([[3.0, -1, 0], [-1, 2, -0.5], [0, -0.5, 4]]), [1.0, 2.0, -3.0]
    solver = VQLS(
        **{kind: primitive},
        pass_manager=manager,
        ansatz=real_amplitudes(2, reps=1),
        initial_point=[0.1, 0.2, 1.0, -1.0],
        optimizer=COBYLA(40, rhobeg=0.7),
    )
    found, exact = solver.solve(matrix, load).solution, np.linalg.solve(matrix, load)
    assert np.linalg.norm(found - exact) < 0.2 * np.linalg.norm(exact)
    for circuit in {id(pub[0]): pub[0] for pubs in primitive.jobs for pub in pubs}.values():
        assert circuit.num_qubits == 3
        assert set(circuit.count_ops()) <= set(backend.operation_names)


def test_too_few_shots_for_the_scale_are_not_silent(problems):
    result = VQLS(seed=0).solve(problems("steel"))
    with pytest.warns(UserWarning, match="more shots") as caught:
        result.measure(shots=500, seed=0)
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match="shots"):
        result.measure(shots=10)


def test_an_outcome_that_never_shows_leaves_no_zero_error_bar():
    result = VQLS(seed=0).solve(np.diag([1, 1e-5]), [300, 1])
    with pytest.warns(UserWarning, match="more shots"):
        found = result.measure(seed=0)
    assert abs(found.value - 1.9e5) < found.standard_error


@pytest.mark.parametrize(("small", "shots"), [(1e-2, 1000), (1e-3, 10_000), (-0.05, 3000)])
def test_error_bars_cover_where_outcomes_are_rare(small, shots):
    load = np.array([abs(small) ** -0.5, 1])
    result, scores = VQLS(seed=0).solve(np.diag([1, small]), load), []
    for seed in range(300):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = result.measure([1, 0.5], shots=shots, seed=seed)
        if not caught:
            scores.append((found.value - result.solution @ [1, 0.5]) / found.standard_error)
    assert len(scores) > 50
    assert np.mean(np.abs(scores) < 2) > 0.9
    assert np.sqrt(np.mean(np.square(scores))) > 0.5


def test_the_default_search_takes_few_circuits(error):
    problem = qp.poisson(paper.halfpipe(270))
    result = VQLS(seed=0).solve(problem)
    assert (result.resources.num_qubits, result.resources.num_cx) == (8, 2**8 - 2)
    assert error(problem, result.solution) < 1e-3
    assert result.resources.num_circuits < 900_000


def test_an_exact_estimator_takes_the_same_steps_as_the_simulation(problems):
    problem, estimator = problems("poisson 3"), recording(EstimatorV2())
    simulated, measured = (VQLS(seed=0, estimator=e).solve(problem) for e in (None, estimator))
    steps = len(simulated.cost_history)
    np.testing.assert_allclose(measured.cost_history[:steps], simulated.cost_history, rtol=1e-7)
    runs = sum(len(pubs[0][2]) for pubs in estimator.jobs)
    assert measured.resources.num_circuits == runs * (qp.estimate(problem).num_masks + 1)


def test_more_than_ten_qubits(error):
    problem = qp.poisson(paper.plate(1400))
    result = VQLS(seed=0).solve(problem)
    assert (result.converged, result.resources.num_qubits) == (True, 11)
    assert error(problem, result.solution) < 1e-3
    np.testing.assert_allclose(vqls_inputs(problem).solution(result.parameters), result.solution)


@pytest.mark.parametrize("options", [{}, {"optimizer": minimize}, {"depth": 3}])
def test_a_results_parameters_can_be_used_again(problems, options):
    problem = problems("poisson 3")
    result, calls = VQLS(seed=0, **options).solve(problem), []
    assert Statevector(result.ansatz.assign_parameters(result.parameters)).equiv(result.circuit)
    depth = options.get("depth")
    inputs = vqls_inputs(problem, depth=depth)
    np.testing.assert_allclose(inputs.solution(result.parameters), result.solution)
    again = VQLS(initial_point=result.parameters, depth=depth, callback=lambda *c: calls.append(c))
    np.testing.assert_allclose(again.solve(problem).solution, result.solution)
    np.testing.assert_array_equal([point for _, point, _ in calls], [result.parameters])


@pytest.mark.parametrize("angle", [0.0, np.pi])
def test_a_start_with_empty_blocks_or_on_the_padding(problems, error, angle):
    problem = problems("poisson 4")
    start = angle * np.isin(np.arange(15), [1, 3])
    assert error(problem, VQLS(initial_point=start).solve(problem).solution) < 1e-3


def test_an_optimizer_finds_a_solution_that_nearly_vanishes():
    matrix, load = 6 * np.eye(16) - np.eye(16, k=1) - np.eye(16, k=-1), np.eye(16)[5]
    for optimizer in (None, minimize):
        assert VQLS(optimizer=optimizer, epsilon=1e-3, seed=0).solve(matrix, load).converged


def test_epsilon_and_seed_steer_the_search(problems):
    problem = problems("poisson 4")
    for options in ({}, {"estimator": EstimatorV2()}):
        small = problems("poisson 3") if options else problem
        loose, tight = (VQLS(epsilon=e, seed=0, **options).solve(small) for e in (0.5, 1e-5))
        assert len(loose.cost_history) < len(tight.cost_history)
    first, second = (VQLS(seed=seed).solve(problem).cost_history[0] for seed in (0, 1))
    assert first != second


@pytest.mark.parametrize("shown", [False, True])
def test_progress_shows_a_bar(problems, monkeypatch, shown):
    stream = io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr("sys.stderr", stream)
    VQLS(progress=shown).solve(problems("poisson 2"))
    assert ("VQLS" in stream.getvalue()) == shown


def test_an_option_with_no_effect_warns(problems):
    for options in ({}, {"estimator": EstimatorV2()}):
        with pytest.warns(UserWarning, match="shots=100 has no effect") as caught:
            VQLS(shots=100, **options)
        assert caught[0].filename == __file__
    estimator = StatevectorEstimator()
    options = {"estimator": estimator, "gradient": ParamShiftEstimatorGradient(estimator)}
    with pytest.warns(UserWarning, match="gradient has no effect") as caught:
        VQLS(**options, optimizer=COBYLA(40), seed=0).solve(np.diag([2.0, 1.0]), [1, 1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "named", "unnamed"),
    [
        ({"depth": 0}, "greater depth.*scaling=True.*seed", "shots|iterations|energy|ansatz"),
        ({"depth": 0, "scaling": True, "cost": "global"}, "cost='energy'", "scaling"),
        ({"optimizer": one_look([]), "initial_point": [1.0] * 7}, "iterations.*initial", "seed"),
        ({"optimizer": one_look([]), "depth": 0, "sampler": SamplerV2()}, "shots", "precision"),
    ],
)
def test_the_remedy_names_only_what_can_help(problems, options, named, unnamed):
    with pytest.warns(ConvergenceWarning, match=named) as caught:
        VQLS(**options).solve(problems("poisson 3"))
    assert not re.search(unnamed, str(caught[0].message))


def test_vqe_finds_the_lowest_eigenvalue_and_not_the_padding(problems):
    problem, ansatz = problems("poisson 3"), real_amplitudes(3, reps=4)
    vqe = VQE(
        StatevectorEstimator(),
        ansatz,
        L_BFGS_B(),
        gradient=ReverseEstimatorGradient(),
        initial_point=np.random.default_rng(0).normal(size=ansatz.num_parameters),
    )
    found = vqe.compute_minimum_eigenvalue(qp.to_sparse_pauli_op(problem)).eigenvalue
    assert found == pytest.approx(np.linalg.eigvalsh(problem.matrix.toarray())[0], rel=1e-5)


def measuring():
    circuit = real_amplitudes(2)
    circuit.measure_all()
    return circuit


def resetting():
    circuit = real_amplitudes(2)
    circuit.reset(0)
    return circuit


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": "Energy"}, "'energy', 'global', 'local'"),
        ({"ansatz": real_amplitudes(3)}, "2 qubits"),
        ({"ansatz": QuantumCircuit(2)}, "parameters"),
        ({"ansatz": measuring()}, "classical bits"),
        ({"ansatz": resetting()}, "unitary"),
        ({"initial_point": [0.0]}, "length 3 or of length 6"),
        ({"optimizer": "COBYLA"}, "optimizer"),
        ({"estimator": SamplerV2()}, "V2 estimator"),
        ({"sampler": GenericBackendV2(2)}, "BackendSamplerV2"),
        ({"sampler": SamplerV2(), "estimator": EstimatorV2()}, "not both"),
        ({"sampler": SamplerV2(), "shots": 3}, "shots"),
        ({"gradient": ReverseEstimatorGradient()}, "estimator too"),
        ({"pass_manager": generate_preset_pass_manager(1)}, "estimator or a sampler"),
        ({"gradient": ReverseEstimatorGradient(), "sampler": SamplerV2()}, "Leave it out"),
        ({"seed": -1}, "seed"),
        ({"callback": 1}, "callback"),
        ({"depth": -1}, "depth"),
        ({"depth": 10**9}, "smaller depth"),
        ({"depth": 1, "ansatz": real_amplitudes(2)}, "not both"),
        ({"depth": 0, "initial_point": np.ones(3)}, "length 2"),
    ],
)
def test_bad_options(problems, options, message):
    with pytest.raises(ValueError, match=message):
        VQLS(**options).solve(problems("poisson 2"))


def test_bad_inputs(problems):
    for name in ("convection", "helmholtz"):
        with pytest.raises(ValueError, match="cost='global'"):
            vqls_inputs(problems(name), cost="energy")
    with pytest.raises(ValueError, match="load is zero"):
        vqls_inputs(np.eye(2), [0, 0])


@pytest.mark.parametrize("name", ["poisson 2", "poisson 3", "poisson 5", "damped"])
def test_default_parameters_are_for_the_default_ansatz_of_vqls_inputs(problems, name):
    problem, calls = problems(name), []
    result, inputs = VQLS(seed=0).solve(problem), vqls_inputs(problem)
    state = Statevector(inputs.ansatz.assign_parameters(result.parameters))
    np.testing.assert_allclose(state.data, Statevector(result.circuit).data, atol=1e-9)
    VQLS(seed=0, callback=lambda *call: calls.append(call)).solve(problem)
    for _, point, cost in calls:
        assert len(point) == inputs.ansatz.num_parameters
        assert inputs.cost(point) == pytest.approx(cost, abs=1e-8)


def test_the_tree_by_name_has_its_own_parameters(problems):
    problem = problems("poisson 4")
    result = VQLS(ansatz="tree", seed=0).solve(problem)
    assert vqls_inputs(problem, ansatz="tree").ansatz.assign_parameters(result.parameters) == (
        result.circuit
    )
    with pytest.raises(ValueError, match="or 'tree'"):
        VQLS(ansatz="Tree").solve(problem)
