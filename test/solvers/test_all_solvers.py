"""What the three solvers promise alike."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import transpile
from qiskit.primitives import BackendSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase.solvers import HHL, QSVT, VQLS

pytestmark = [
    pytest.mark.parametrize(
        "make", [partial(VQLS, seed=0), HHL, QSVT], ids=["vqls", "hhl", "qsvt"]
    ),
    pytest.mark.filterwarnings("error::qiskit_phase.solvers.ConvergenceWarning"),
]

TINY = np.array([[2.0, 0.4], [-0.3, -1.5]]), np.array([1.0, 2.0])


@pytest.mark.parametrize(
    "name", ["poisson 4", "poisson 5", "heated", "steel", "convection", "helmholtz", "damped"]
)
def test_finite_element_problems(make, problems, error, name):
    problem, solver = problems(name), make()
    result = solver.solve(problem)
    assert result.converged is True
    assert error(problem, result.solution) <= result.error_bound * (1 + 1e-6)
    assert result.error_bound <= solver.epsilon
    residual = np.linalg.norm(problem.matrix @ result.solution - problem.rhs)
    assert result.residual == pytest.approx(residual / np.linalg.norm(problem.rhs))
    np.testing.assert_array_equal(result.field, problem.expand(result.solution))
    assert result.solution.dtype == problem.matrix.dtype


@settings(max_examples=25)
@given(
    size=st.integers(1, 7),
    seed=st.integers(0, 999),
    kind=st.sampled_from(["definite", "indefinite", "general"]),
    imaginary=st.sampled_from(["", "matrix", "load"]),
    scale=st.sampled_from([1e-170, 1e-18, 1.0, -2e11, 1e170]),
    scaling=st.booleans(),
)
def test_random_systems(make, size, seed, kind, imaginary, scale, scaling):
    rng = np.random.default_rng(seed)

    def normal(shape, part):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if imaginary == part else 0)

    left, right = np.linalg.qr(normal((2, size, size), "matrix"))[0]
    values = rng.uniform(1, 5, size) * (rng.choice([-1, 1], size) if kind != "definite" else 1)
    matrix = left * values @ (right if kind == "general" else left).conj().T
    load, solver = normal(size, "load"), make(scaling=scaling)
    found = solver.solve(scale * matrix, load).solution * scale
    exact = np.linalg.solve(matrix, load)
    assert np.linalg.norm(found - exact) <= solver.epsilon * np.linalg.norm(exact)


def test_a_tight_epsilon(make, problems, error):
    problem = problems("poisson 3")
    assert error(problem, make(epsilon=1e-6).solve(problem).solution) <= 1e-6


@pytest.mark.parametrize(
    "options", [{"padding": 0.0}, {"padding": -1e9}, {"ordering": [9, 2, 14, 5, 0, 7]}]
)
def test_any_encoding_and_padding(make, problems, error, options):
    source = problems("poisson 3")
    problem = qp.Problem.from_matrix(source.matrix, rhs=source.rhs, **options)
    assert error(problem, make().solve(problem).solution) <= 1e-2


def test_scaling_serves_penalties_and_mixed_units(make, problems, error):
    source = problems("poisson 3")
    units = sparse.diags_array(10.0 ** np.array([0, 4, -4, 2, 0, -1]))
    penalty = sparse.diags_array([1e30, 0, 0, 0, 0, 0])
    saddle = sparse.csr_array([[2e11, -1e11, 1e-3], [-1e11, 2e11, 0], [1e-3, 0, 0]])
    for matrix, load in (
        (units @ source.matrix @ units, units @ source.rhs),
        (source.matrix + penalty, source.rhs),
        (saddle, np.array([1.0, 2.0, 0.0])),
    ):
        problem = qp.Problem.from_matrix(matrix, rhs=load)
        with pytest.raises(ValueError, match="scaling=True"):
            make().solve(problem)
        assert error(problem, make(scaling=True).solve(problem).solution) <= 1e-2


def test_the_circuit_prepares_the_solution_and_is_counted(make):
    matrix = np.array([[3.0, -0.5, 0], [-0.5, 2.5, 0.3], [0, 0.3, -3.0]])
    problem = qp.Problem.from_matrix(matrix, rhs=[1.0, -2.0, 0.5], ordering=[3, 0, 2])
    result = make().solve(problem)
    circuit = transpile(result.circuit, basis_gates=["u", "cx"], optimization_level=0)
    assert result.resources.num_cx == circuit.count_ops()["cx"]
    assert result.resources.num_qubits == circuit.num_qubits
    circuit.save_statevector()
    state = problem.encoding.decode(AerSimulator().run(circuit).result().get_statevector().data[:4])
    ratios = state / result.solution
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-8)
    assert np.vdot(state, state) == pytest.approx(getattr(result, "success_probability", 1), 1e-5)


def test_a_zero_load_gives_zero(make, problems):
    with pytest.warns(UserWarning, match="load is zero") as caught:
        result = make().solve(problems("poisson 3").matrix, np.zeros(6))
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(result.solution, np.zeros(6))
    assert (result.converged, result.residual, result.resources.num_cx) == (True, 0, 0)
    assert result.measure(np.ones(6)).value == 0


def test_the_problem_is_not_changed_and_the_result_pickles(make, problems):
    problem = problems("poisson 3")
    matrix, load = problem.matrix.toarray(), problem.rhs.copy()
    result = make(scaling=True).solve(problem)
    np.testing.assert_array_equal(problem.matrix.toarray(), matrix)
    np.testing.assert_array_equal(problem.rhs, load)
    assert pickle.loads(pickle.dumps(result)).measure(seed=0) == result.measure(seed=0)


def test_bad_systems(make, problems):
    large = sparse.eye_array(10**6, format="csr")
    for arguments, message in [
        ((problems("floating"),), "singular.*Dirichlet"),
        ((np.zeros((2, 2)), [1, 1]), "singular"),
        (([[1.0, 2.0], [0.0, 0.0]], [1, 1]), "singular"),
        ((qp.Problem.from_matrix(np.eye(3)),), "no load"),
        ((np.eye(3),), r"no load.*solve\(matrix, rhs\)"),
        ((problems("poisson 3"), np.ones(6)), "its own load"),
        ((np.eye(3), np.ones(2)), "length 3"),
        ((np.eye(2), [1, np.nan]), "finite"),
        ((np.ones((2, 3)), np.ones(2)), "square"),
        ((1e-300 * np.eye(2), [1e300, 1]), "overflow"),
        ((1e300 * np.eye(2), [1e-300, 0]), "underflow"),
        ((large, np.ones(10**6)), "too large to simulate.*20 qubits"),
    ]:
        for scaling in (False, True):
            with pytest.raises(ValueError, match=message):
                make(scaling=scaling).solve(*arguments)
    for epsilon in (0, 1, -0.1, np.nan, "small"):
        with pytest.raises(ValueError, match="epsilon"):
            make(epsilon=epsilon)


@pytest.mark.parametrize("name", ["poisson 3", "damped"])
def test_error_bars_of_the_compliance_are_honest(make, problems, name):
    problem = problems(name)
    result, scores = make().solve(problem), []
    exact = np.vdot(problem.rhs, result.solution)
    for seed in range(30 if name == "poisson 3" else 6):
        found = result.measure(shots=20_000, seed=seed)
        assert found.standard_error < 0.4 * abs(exact)
        scores.append(abs(found.value - exact) / found.standard_error)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_a_functional_of_the_field_has_its_sign_and_boundary_values(make, problems):
    problem = problems("heated")
    result = make().solve(problem)
    weights = -np.linspace(0.5, 1, len(result.field))
    found = result.measure(weights, shots=100_000, seed=0)
    assert abs(found.value - weights @ result.field) < 4 * found.standard_error < -found.value / 10
    for functional, message in (("energy", "compliance"), (np.ones(3), "length")):
        with pytest.raises(ValueError, match=message):
            result.measure(functional)


@pytest.mark.parametrize("weights", [[1.0, -3.0], [1j, 2.0]])
def test_a_functional_on_aer(make, weights):
    result = make(epsilon=0.05).solve(TINY[0], TINY[1] * weights)
    found = result.measure(weights, sampler=SamplerV2(seed=1), shots=20_000)
    exact = weights @ result.solution
    assert abs(found.value - exact) < 4 * found.standard_error < abs(exact) / 2


@pytest.mark.filterwarnings("ignore:Qiskit backend")
def test_a_functional_through_a_pass_manager(make):
    result = make(epsilon=0.2).solve(np.diag([2.0, -1.9]), [1.0, 2.0])
    backend = GenericBackendV2(result.resources.num_qubits + 1, noise_info=False, seed=0)
    found = result.measure(
        sampler=BackendSamplerV2(backend=backend, options={"seed_simulator": 0}),
        pass_manager=generate_preset_pass_manager(1, backend, seed_transpiler=0),
    )
    exact = result.solution @ [1, 2]
    assert abs(found.value - exact) < 4 * found.standard_error < -exact / 2
