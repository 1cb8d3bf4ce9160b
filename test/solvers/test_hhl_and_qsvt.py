import io
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from qiskit_phase.solvers import HHL, QSVT, ConvergenceWarning
from qiskit_phase.solvers._simulator import FusedCircuit

both = pytest.mark.parametrize("make", [HHL, QSVT])

MATRICES = {
    "indefinite": [[2.0, 0.5], [0.5, -1.5]],
    "non-symmetric": [[2.0, 0.4], [-0.1, 1.8]],
    "complex": [[2j, 0.3], [0.1j, -2.0]],
}


@both
@pytest.mark.parametrize("name", MATRICES)
def test_shortcuts_give_what_the_gates_give(make, name):
    fast, slow = (
        make(epsilon=0.1, shortcuts=shortcuts).solve(MATRICES[name], [1.0, -2.0])
        for shortcuts in (True, False)
    )
    np.testing.assert_allclose(fast.solution, slow.solution, rtol=1e-9)
    assert fast.success_probability == pytest.approx(slow.success_probability)
    assert slow.converged


@both
def test_the_given_backend_runs_every_gate(make, problems, error):
    class Recording(AerSimulator):
        def run(self, circuit, **options):
            counts.append(circuit.count_ops()["cx"])
            return super().run(circuit, **options)

    problem, counts = problems("poisson 2"), []
    result = make(backend=Recording()).solve(problem)
    assert counts == [result.resources.num_cx]
    np.testing.assert_allclose(result.solution, make().solve(problem).solution, rtol=1e-9)
    assert error(problem, result.solution) <= make().epsilon


@both
def test_a_device_cannot_give_the_whole_solution(make):
    for backend in (GenericBackendV2(3), "aer", AerSimulator.from_backend(GenericBackendV2(3))):
        with pytest.raises(ValueError, match=r"result\.measure"):
            make(backend=backend)


@both
def test_the_users_bound_sets_the_circuit(make, problems, error):
    problem = problems("poisson 4")
    least = np.linalg.svd(problem.matrix.toarray())[1].min()
    cautious = make(min_singular_value=least / 4).solve(problem)
    assert error(problem, cautious.solution) <= make().epsilon
    assert cautious.resources.num_cx > 1.5 * make().solve(problem).resources.num_cx
    with pytest.warns(ConvergenceWarning, match="min_singular_value") as caught:
        rash = make(min_singular_value=6 * least).solve(problem)
    assert caught.pop(ConvergenceWarning).filename == __file__
    assert not rash.converged
    assert make().epsilon < error(problem, rash.solution) <= rash.error_bound
    for bound in (0, -1.0, np.inf, 1e3):
        with pytest.raises(ValueError, match="min_singular_value"):
            make(min_singular_value=bound).solve(problem)


@both
def test_too_much_work_is_refused(make, problems, monkeypatch):
    with pytest.raises(ValueError, match=r"too large to simulate.*condition number of 1e\+09"):
        make().solve(np.diag([1, -1e-9]), [1, 1])
    monkeypatch.setattr("qiskit_phase.solvers._inversion.MAX_WORK", 500)
    with pytest.raises(ValueError, match="products times entries"):
        make().solve(problems("poisson 5"))
    monkeypatch.undo()
    with pytest.raises(ValueError, match="Use the shortcuts"):
        make(shortcuts=False).solve(np.diag([-1e-4, *np.linspace(0.2, 1, 60)]), np.ones(61))


def test_parameters_follow_epsilon(problems):
    problem = problems("poisson 3")
    clocks = [HHL(epsilon=e).solve(problem).num_clock_qubits for e in (1e-1, 1e-8)]
    degrees = [QSVT(epsilon=e).solve(problem).degree for e in (2e-3, 2e-6)]
    assert 1 < clocks[1] - clocks[0] <= 4
    assert degrees[1] == pytest.approx(2 * degrees[0], rel=0.1)


@both
def test_the_circuit_survives_qpy(make):
    circuit, stream = make(epsilon=0.5).solve([[2.0]], [1.0]).circuit, io.BytesIO()
    qpy.dump(circuit, stream)
    loaded = qpy.load(io.BytesIO(stream.getvalue()))[0]
    np.testing.assert_allclose(Operator(loaded).data, Operator(circuit).data, atol=1e-12)


def test_qsvt_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "nlft_qsp", None)
    with pytest.raises(ImportError, match=r"pip install 'nlft-qsp"):
        QSVT().solve([[1.0]], [1.0])


@given(seed=st.integers(0, 999))
def test_fusion_is_exact_for_any_order_of_gates(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, global_phase=seed)
    for name in rng.choice(["h", "ry", "rz", "cx", "cx"], 40):
        target = int(rng.choice(3, p=[0.1, 0.7, 0.2]))
        first = {"h": [], "cx": [int(target + rng.integers(1, 3)) % 3]}.get(name, [rng.normal()])
        getattr(circuit, name)(*first, target)
    np.testing.assert_allclose(FusedCircuit(circuit)(np.eye(8)), Operator(circuit).data, atol=1e-12)


@both
@pytest.mark.parametrize("bound", [1e-320, 1e-200, 1e-13, 1e300, 10**400])
def test_an_extreme_bound_is_refused(make, bound):
    for matrix in (np.diag([1.0, 2.0]), np.diag([1.0, -2.0])):
        with pytest.raises(ValueError, match="min_singular_value"):
            make(min_singular_value=bound).solve(matrix, [1, 1])


@both
def test_no_remedy_suggests_what_is_on(make):
    matrix = np.array([[1, 1 - 1e-11], [1 - 1e-11, 1]]) @ np.diag([1, -1])
    for scaling in (False, True):
        with pytest.raises(ValueError, match="too large") as caught:
            make(scaling=scaling).solve(matrix, [1, 0])
        assert ("scaling=True" in str(caught.value)) != scaling
        assert "preconditioner" not in str(caught.value)
        assert "min_singular_value" not in str(caught.value)
    with pytest.raises(ValueError, match="preconditioner='auto'"):
        make(preconditioner=None).solve(np.diag([1, 1e-11]), [1, 1])


@both
def test_an_outcome_that_was_never_seen_leaves_an_error_bar(make):
    result = make().solve([[2.0]], [1.0])
    for seed in range(20):
        found = result.measure(shots=3, seed=seed)
        assert abs(found.value - 0.5) < 4 * found.standard_error


@both
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["qiskit", "aer", "runtime"])
def test_measure_runs_on_every_sampler(make, kind):
    result = make(epsilon=0.3).solve(np.diag([2.0, 1.9]), [1.0, 2.0])
    options = {"sampler": StatevectorSampler(seed=0) if kind == "qiskit" else SamplerV2(seed=0)}
    if kind == "runtime":
        runtime = pytest.importorskip("qiskit_ibm_runtime")
        backend = GenericBackendV2(result.resources.num_qubits + 1, noise_info=False, seed=0)
        options["sampler"] = runtime.SamplerV2(backend, {"simulator": {"seed_simulator": 0}})
        options["pass_manager"] = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    options["sampler"].run = run = Mock(wraps=options["sampler"].run)
    found, exact = result.measure(shots=4000, **options), result.solution @ [1, 2]
    run.assert_called_once()
    assert found.shots == 4000
    assert abs(found.value - exact) < 4 * found.standard_error < exact / 4


@both
@pytest.mark.filterwarnings("ignore")
def test_measure_runs_on_a_fake_device_of_runtime(make):
    runtime = pytest.importorskip("qiskit_ibm_runtime")
    backend = pytest.importorskip("qiskit_ibm_runtime.fake_provider").FakeJakartaV2()
    result = make(epsilon=0.5).solve([[2.0]], [1.0])
    manager = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    found = result.measure(sampler=runtime.SamplerV2(backend), pass_manager=manager, shots=200)
    assert found.shots == 200
    assert 0 < found.standard_error < 0.2


@both
def test_the_seed_of_measure_repeats_it_and_is_not_for_a_sampler(make):
    result = make(epsilon=0.3).solve(np.diag([2.0, 1.5]), [1.0, 2.0])
    assert result.measure(seed=1) == result.measure(seed=1) != result.measure(seed=2)
    with pytest.warns(UserWarning, match="seed has no effect"):
        result.measure(sampler=SamplerV2(), seed=1, shots=10)


@both
def test_without_shortcuts_every_gate_is_run(make, monkeypatch):
    monkeypatch.setattr("qiskit_phase.circuits.sparse_states.block", None)
    assert make(epsilon=0.3, shortcuts=False).solve([[2.0]], [1.0]).converged


@both
@pytest.mark.parametrize("progress", [False, True])
def test_progress_shows_the_set_up_and_the_simulation(make, progress, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("qiskit_phase._support.progress.DELAY", 0)
    make(progress=progress).solve([[2.0]], [1.0])
    for label in (f"{make.__name__} set-up:", f"{make.__name__}:"):
        assert (label in screen.getvalue()) == progress


@both
def test_the_ends_of_a_floats_range_give_the_answer_or_a_refusal(make):
    matrix, load = np.array([[2.0, -1.0], [-1.0, 3.0]]), np.array([1.0, 2.0])
    found = make().solve(1e-310j * matrix, 1e-310j * load).solution
    np.testing.assert_allclose(found, [1, 1], rtol=0.02)
    for size, scaling in ((5e307, False), (1e-320, True)):
        with pytest.raises(ValueError, match="overflows"):
            make(scaling=scaling).solve(size * matrix, size * load)
    for size in (1e200, 1e-200):
        with pytest.raises(ValueError, match="overflow or underflow"):
            make().solve(matrix, size * load).measure()
    result = make().solve(matrix, load)
    for options in ({"shots": 10**30}, {"seed": -1}, {"seed": "one"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            result.measure(**options)
