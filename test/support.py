"""Inputs and oracles that several test files share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, SparsePauliOp

PUBLIC_FILES = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_PUBLIC_FILES = (
    "reads other projects' meshes, which are not shipped (../shared/data); "
    "other tests cover the same code on generated inputs"
)

KINDS = ["real", "complex", "symmetric", "hermitian", "antisymmetric", "complex symmetric"]


def random_matrix(size, kind, density=1.0, seed=0):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size))
    if kind in ("complex", "hermitian", "complex symmetric"):
        matrix = matrix + 1j * rng.normal(size=(size, size))
    kept = rng.random((size, size)) < density
    kept[tuple(rng.integers(size, size=2))] |= density > 0
    matrix = matrix * kept
    mirror = {"symmetric": 1, "complex symmetric": 1, "antisymmetric": -1}.get(kind, 0) * matrix.T
    return matrix + (matrix.conj().T if kind == "hermitian" else mirror)


@st.composite
def matrices(draw, max_size=40):
    matrix = random_matrix(
        draw(st.integers(1, max_size)),
        draw(st.sampled_from(KINDS)),
        draw(st.sampled_from([0.03, 0.3, 1.0])),
        draw(st.integers(0, 2**32)),
    )
    return matrix * 10.0 ** draw(st.integers(-18, 18))


def padded(matrix):
    size = 1 << max(1, (len(matrix) - 1).bit_length())
    return np.pad(matrix, (0, size - len(matrix)))


def table(operator):
    """Return an operator's coefficients as a dense array indexed by x and z."""
    weights = 1 << np.arange(operator.num_qubits)
    result = np.zeros(operator.dim, dtype=complex)
    np.add.at(result, (operator.paulis.x @ weights, operator.paulis.z @ weights), operator.coeffs)
    return result


def qiskit_table(matrix):
    return table(SparsePauliOp.from_operator(Operator(padded(matrix)), atol=0, rtol=0))


def assert_close(actual, expected, rtol=1e-12):
    assert np.abs(actual - expected).max() <= rtol * np.abs(expected).max()


def assert_identical(first, second):
    assert first.paulis == second.paulis
    assert first.coeffs.tobytes() == second.coeffs.tobytes()


def python_command(code, *args):
    return [sys.executable, "-c", textwrap.dedent(code), *map(str, args)]


def run_python(code, *args, cwd=None, **environment):
    return subprocess.run(
        python_command(code, *args),
        capture_output=True,
        text=True,
        timeout=300,
        cwd=cwd,
        env=os.environ | environment,
    )
