"""Everything that takes a primitive, on Qiskit's, Aer's and IBM Runtime's in local testing mode."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import qiskit_aer.primitives as aer
import qiskit_ibm_runtime as runtime
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Statevector
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import COBYLA
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_phase.circuits import load_state, mask_measurement
from qiskit_phase.circuits.running import run_pubs
from qiskit_phase.solvers import HHL, QSVT, VQLS, vqls_inputs

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_phase.solvers.ConvergenceWarning")

MATRIX, LOAD = np.array([[3.0, -1, 0], [-1, 2, -0.5], [0, -0.5, 4]]), np.array([1.0, 2.0, -3.0])
DEVICE_NOISE = 0.2
"""The share of a value that a fake device's own noise may take from a shallow circuit."""


@cache
def device():
    backend = FakeManilaV2()
    return backend, generate_preset_pass_manager(2, backend, seed_transpiler=0)


@pytest.fixture(params=["qiskit", "aer", "runtime"])
def maker(request):
    """One maker's sampler and estimator, the pass manager that they need, and their noise."""
    if request.param == "runtime":
        (backend, manager), options = device(), {"simulator": {"seed_simulator": 1}}
        sampler = runtime.SamplerV2(mode=backend, options=options)
        estimator = runtime.EstimatorV2(mode=backend, options=options)
        return SimpleNamespace(
            sampler=sampler, estimator=estimator, manager=manager, noise=DEVICE_NOISE
        )
    sampler, estimator = StatevectorSampler(seed=1), StatevectorEstimator()
    if request.param == "aer":
        sampler, estimator = aer.SamplerV2(seed=1), aer.EstimatorV2()
    return SimpleNamespace(sampler=sampler, estimator=estimator, manager=None, noise=0)


def accepted_pubs(sampler):
    """Return a list that gains the pubs of each job that the sampler accepts."""
    run, ran = sampler.run, []

    def recorded(pubs):
        job = run(pubs)
        ran.extend(pubs)
        return job

    sampler.run = recorded
    return ran


def look(**options):
    """Return the cost and the gradient that an optimizer is given at one point."""
    seen = []

    def optimizer(fun, x0, jac, bounds):
        seen.extend([fun(x0), *jac(x0)])
        return SimpleNamespace(x=x0)

    options = {"depth": 0, "initial_point": [2.0, -0.9], **options}
    result = VQLS(optimizer=optimizer, **options).solve(MATRIX, LOAD)
    return np.array(seen), result


def test_each_pub_gets_its_own_shots_and_keeps_its_place(maker):
    pubs = []
    for bit, shots in ((0, 70), (1, 30), (1, 70), (0, 50)):
        circuit = QuantumCircuit(1)
        circuit.rx(np.pi * bit, 0)
        circuit.measure_all()
        pubs.append((maker.manager.run(circuit) if maker.manager else circuit, None, shots))
    found = run_pubs(maker.sampler, pubs)
    assert [bits.num_shots for bits in found] == [70, 30, 70, 50]
    assert [round(bits.array.mean()) for bits in found] == [0, 1, 1, 0]


def test_another_error_of_the_sampler_is_not_retried():
    class Offline(StatevectorSampler):
        calls = 0

        def run(self, pubs, **options):
            self.calls += 1
            raise RuntimeError("The device is offline.")

    sampler = Offline()
    with pytest.raises(RuntimeError, match="offline"):
        mask_measurement(MATRIX).sample(QuantumCircuit(2), sampler)
    assert sampler.calls == 1


@pytest.mark.parametrize("kind", ["sampler", "estimator"])
def test_a_missing_pass_manager_is_named(kind):
    make = runtime.SamplerV2 if kind == "sampler" else runtime.EstimatorV2
    with pytest.raises(ValueError, match=r"lacks the gates.*'ry'.*pass_manager"):
        look(**{kind: make(mode=device()[0])})


def test_a_mask_measurement_keeps_the_weighting_of_shots(maker):
    measurement, state, ran = (
        mask_measurement(MATRIX),
        load_state(LOAD),
        accepted_pubs(maker.sampler),
    )
    found = measurement.sample(state.circuit, maker.sampler, shots=3000, pass_manager=maker.manager)
    exact = LOAD @ MATRIX @ LOAD / state.norm**2
    assert abs(found.value - exact) < 4 * found.standard_error + maker.noise * exact
    circuits, _, shots = zip(*sorted(ran, key=lambda pub: pub[0].name), strict=True)
    assert list(shots) == measurement.allocate_shots(3000)
    assert (len(set(shots)), found.shots) == (3, 3000)
    assert {circuit.num_qubits for circuit in circuits} == {5 if maker.manager else 2}


@pytest.mark.parametrize("way", ["sampler", "estimator", "gradient"])
def test_vqls_gets_the_cost_and_its_gradient(maker, way):
    options = {"sampler": maker.sampler} if way == "sampler" else {"estimator": maker.estimator}
    if way == "gradient":
        options["gradient"] = ParamShiftEstimatorGradient(maker.estimator)
    exact, found = look()[0], look(**options, pass_manager=maker.manager)[0]
    tolerance = maker.noise + (0.1 if way == "sampler" else 1e-9)
    assert np.linalg.norm(found - exact) < tolerance * np.linalg.norm(exact)


def test_vqls_solves_on_an_estimator(maker):
    options = {"estimator": maker.estimator, "pass_manager": maker.manager}
    solver = VQLS(**options, initial_point=[0.5], optimizer=COBYLA(7, rhobeg=0.7))
    found = solver.solve([[2.0, -1.0], [-1.0, 3.0]], [1.0, 2.0]).solution
    np.testing.assert_allclose(found, [1, 1], atol=0.15 + maker.noise)


def test_vqls_measures_a_quantity(maker):
    result, ran = VQLS(seed=0).solve(MATRIX, LOAD), accepted_pubs(maker.sampler)
    found = result.measure([0, 1, -1], sampler=maker.sampler, pass_manager=maker.manager)
    assert sum(shots for _, _, shots in ran) == found.shots == 10_000
    exact = np.linalg.solve(MATRIX, LOAD) @ [0, 1, -1]
    assert abs(found.value - exact) < 4 * found.standard_error + maker.noise * exact < exact / 2


@pytest.mark.parametrize("make", [HHL, QSVT])
def test_hhl_and_qsvt_measure_a_quantity(maker, make):
    result = make(epsilon=0.3).solve(np.diag([2.0, -1.9]), [1.0, 2.0])
    sampler, manager = maker.sampler, None
    if maker.manager:  # No fake device is both wide and quiet enough for these circuits.
        backend = AerSimulator(basis_gates=["rz", "sx", "x", "cx"])
        sampler = runtime.SamplerV2(mode=backend, options={"simulator": {"seed_simulator": 1}})
        manager = generate_preset_pass_manager(1, backend, seed_transpiler=0)
    found = result.measure(sampler=sampler, pass_manager=manager, shots=4000)
    exact = result.solution @ [1, 2]
    assert abs(found.value - exact) < 4 * found.standard_error < -exact


def test_what_vqls_inputs_hands_out_runs(maker):
    inputs = vqls_inputs(1e11 * MATRIX, LOAD, depth=1, seed=0)
    matrix, pubs, exact = inputs.operator.to_matrix(), [], []
    for circuit, values in ((inputs.ansatz, inputs.initial_point), (inputs.load, [])):
        state = Statevector(circuit.assign_parameters(values)).data
        exact.append(np.vdot(state, matrix @ state).real)
        circuit = maker.manager.run(circuit) if maker.manager else circuit
        pubs.append((circuit, inputs.operator.apply_layout(circuit.layout), values))
    found = [float(result.data.evs) for result in maker.estimator.run(pubs).result()]
    np.testing.assert_allclose(found, exact, rtol=maker.noise + 1e-9)
    sampled = mask_measurement(inputs.operator).sample(
        inputs.load, maker.sampler, shots=2000, pass_manager=maker.manager
    )
    assert abs(sampled.value - exact[1]) < 4 * sampled.standard_error + maker.noise * exact[1]


@pytest.mark.parametrize("kind", ["estimator", "sampler"])
def test_each_gate_of_a_shared_parameter_is_shifted_and_counted(kind):
    a, b = Parameter("a"), Parameter("b")
    ansatz = QuantumCircuit(2)
    ansatz.ry(a, [0, 1])
    ansatz.cx(0, 1)
    ansatz.ry(a * b, 0)
    ansatz.rz(b, 1)  # The transpiler drops this where a measurement follows.
    primitive = StatevectorEstimator() if kind == "estimator" else aer.SamplerV2(seed=0)
    manager = generate_preset_pass_manager(3, basis_gates=["rz", "sx", "cx"])
    options = {"ansatz": ansatz, "depth": None}
    exact, _ = look(**options)
    found, result = look(**options, **{kind: primitive}, pass_manager=manager)
    np.testing.assert_allclose(found, exact, atol=1e-9 if kind == "estimator" else 0.05)
    masks, values, shifts = 3, len(result.cost_history), 2 * 4
    assert result.resources.num_circuits == (masks + 1) * (values + shifts)
