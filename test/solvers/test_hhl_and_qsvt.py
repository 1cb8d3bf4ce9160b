import io
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qpy
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator
from scipy import sparse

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
    assert caught[0].filename == __file__
    assert not rash.converged
    assert make().epsilon < error(problem, rash.solution) <= rash.error_bound
    for bound in (0, -1.0, np.inf, 1e3):
        with pytest.raises(ValueError, match="min_singular_value"):
            make(min_singular_value=bound).solve(problem)


@both
def test_too_much_work_is_refused(make, problems):
    with pytest.raises(ValueError, match=r"too large to simulate.*condition number of 1e\+09"):
        make().solve(np.diag([1, -1e-9]), [1, 1])
    offsets = range(-40, 41)
    wide = sparse.diags_array([1e-9] * len(offsets), offsets=offsets, shape=(9000, 9000))
    with pytest.raises(ValueError, match="products times entries"):
        make().solve(wide + sparse.diags_array(np.append(-1.2e-4, np.ones(8999))), np.ones(9000))
    with pytest.raises(ValueError, match="Use the shortcuts"):
        make(shortcuts=False).solve(np.diag([1, -1e-4, 0.3, 0.7, 0.9, 0.2]), np.ones(6))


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
    with pytest.raises(ImportError, match=r"qiskit-phase\[qsvt\]"):
        QSVT().solve([[1.0]], [1.0])


@given(seed=st.integers(0, 999))
def test_fusion_is_exact_for_any_order_of_gates(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, global_phase=seed)
    for name in rng.choice(["h", "ry", "rz", "cx", "cx"], 40):
        target = int(rng.choice(3, p=[0.1, 0.7, 0.2]))
        first = {"h": [], "cx": [int(target + rng.integers(1, 3)) % 3]}.get(name, [rng.normal()])
        getattr(circuit, name)(*first, target)
    np.testing.assert_allclose(FusedCircuit(circuit)(np.eye(8)), Operator(circuit).data, atol=1e-12)
