"""The cost of a whole solve on an error-corrected machine."""

from math import ceil, log2

import numpy as np
import pytest
from scipy import sparse

import qiskit_phase as qp
from qiskit_phase import paper
from qiskit_phase.circuits import gate_steps, prices
from qiskit_phase.circuits.bit_gates import And, Toffoli
from qiskit_phase.circuits.costs import Cost
from qiskit_phase.solvers import HHL, QSVT, VQLS

both = pytest.mark.parametrize("make", [HHL, QSVT])


def chain(size, values=(-1.0, 2.5, -1.0)):
    return sparse.diags_array(values, offsets=[-1, 0, 1], shape=(size, size))


@both
@pytest.mark.parametrize("values", [(-1.0, 2.5, -1.0), (-1.0, 0.1, -1.0), (-1.0, 3.0, -0.3)])
def test_the_count_is_that_of_the_built_circuits_gates(make, values, monkeypatch):
    """Without look-ups, the T gates can be read off a circuit in which Toffolis stay whole."""

    def whole(circuit, gate):
        if isinstance(gate, Toffoli) or (isinstance(gate, And) and not gate.undo):
            circuit.ccx(*gate[:3])
        elif isinstance(gate, And):
            circuit.rccx(*gate[:3])

    monkeypatch.setattr(prices, "table_price", lambda *_: prices.Price(Cost(toffoli=10**9)))
    solver, system = make(epsilon=0.2, block_encoding="stencil"), (chain(6, values), np.arange(6))
    price, result = solver.estimate(*system), solver.solve(*system)
    monkeypatch.setattr(gate_steps, "append_bit_gate", whole)
    circuit = result.circuit
    for _ in range(12):
        names = set(circuit.count_ops()) - {"h", "ry", "rz", "cx", "ccx", "rccx"}
        circuit = circuit.decompose(list(names)) if names else circuit
    gates = circuit.count_ops()
    # Every AND is computed once and undone once, though an inverted part swaps the two names.
    toffolis = sum(gates.get(name, 0) for name in ("ccx", "rccx")) / 2
    eighths = np.array([gate.params[0] for gate in circuit.data if gate.params]) * 4 / np.pi
    exact = np.abs(eighths - np.rint(eighths)) < 1e-13
    rotations = np.count_nonzero(~exact)
    each = ceil(1.149 * log2(rotations / price.synthesis_error) + 9.2)
    expected = toffolis + (each * rotations + np.sum(np.rint(eighths[exact]) % 2)) / 4
    # The estimate computes no phase, so it cannot know of one or two that need no T gate.
    assert price.num_toffoli == pytest.approx(expected, abs=each / 2 + 1, rel=0.01)
    assert price.num_logical_qubits == circuit.num_qubits


@both
def test_a_mesh_costs_about_its_uses_times_the_lookup(make):
    problem = qp.poisson(paper.plate(900))
    price = make().estimate(problem)
    each = qp.block_encoding(problem, method="lookup", bits=price.angle_bits).resources()
    assert 1 < price.num_toffoli / (price.uses * each.num_toffoli) < 1.1
    assert 0 < price.num_logical_qubits - each.num_qubits < 12


@both
@pytest.mark.parametrize("name", ["poisson 5", "damped"])
def test_a_result_has_the_estimates_count(make, name, problems):
    price, used = make().estimate(problems(name)), make().solve(problems(name)).resources
    assert (used.num_toffoli, used.num_logical_qubits) == (
        price.num_toffoli,
        price.num_logical_qubits,
    )
    assert used.num_toffoli > price.uses


@both
@pytest.mark.parametrize("epsilon", [1e-2, 1e-5])
def test_the_errors_of_all_gates_fit_within_epsilon(make, epsilon, problems):
    problem = problems("poisson 5")
    price = make(epsilon=epsilon).estimate(problem)
    encoding = qp.block_encoding(problem, method="lookup", bits=price.angle_bits)
    rounding = price.uses * encoding.error_bound / encoding.alpha
    assert price.synthesis_error / 100 < rounding < price.synthesis_error
    assert 0 < 2 * price.synthesis_error / price.success_probability**0.5 < 0.05 * epsilon


def test_the_loads_preparation_is_counted():
    matrix, solver = chain(1 << 14, (-1, 20.0, -1)), QSVT()
    rough = np.random.default_rng(0).uniform(1, 2, 1 << 14)
    even, uneven = (solver.estimate(matrix, load) for load in (np.ones(1 << 14), rough))
    assert even.uses == uneven.uses
    # The least that a table of L words with b bits takes is about 2 sqrt(L b), at each level.
    tables = sum(2 * np.sqrt(uneven.angle_bits << level) for level in range(14))
    assert 0.8 * tables < uneven.num_toffoli - even.num_toffoli < 1.5 * tables


@both
def test_a_count_needs_neither_a_buildable_clock_nor_angles_that_fit_a_float(make):
    price = make(epsilon=1e-9).estimate(np.diag([1, -1e-9]), [0, 1])
    assert price.angle_bits > 64
    assert price.angle_bits < price.num_toffoli / price.uses < 20 * price.angle_bits


@both
def test_a_zero_load_costs_nothing(make):
    with pytest.warns(UserWarning, match="load is zero"):
        assert make().estimate(np.eye(2), [0, 0]).num_toffoli == 0
    with pytest.warns(UserWarning, match="load is zero"):
        assert make().solve(np.eye(2), [0, 0]).resources.num_toffoli == 0


def test_a_variational_solver_has_no_count():
    assert VQLS(seed=0).solve(np.diag([1.0, 2.0]), [1, 1]).resources.num_toffoli is None
