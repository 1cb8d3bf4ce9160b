"""The system that circuits solve: scaled, normalised and on qubits; and the way back from it."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from qiskit_phase._support import checks
from qiskit_phase._support.resources import TooLargeError
from qiskit_phase.circuits.preparation import divided
from qiskit_phase.encoding import Encoding
from qiskit_phase.problem import Problem
from qiskit_phase.problem.singular import why_singular
from qiskit_phase.problem.source import ProblemOrMatrix, load_of
from qiskit_phase.solvers._multilevel import Frame, Recipe, make_frame
from qiskit_phase.solvers._rigid_modes import nodes_and_modes
from qiskit_phase.solvers._spectrum import BANDED_ROWS, Spectrum

_MAX_CONDITION = 1e12


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """``A y = b`` on n qubits, where A has norm 1 and b is a unit vector or zero.

    With ``S = diag(scales)``, A is ``S K S / unit`` at the problem's addresses, and the solution of
    the problem is ``S y * load_norm / unit``.

    Attributes:
        problem: The user's.
        order: The DoFs by ascending address. Neighbours are then near each other in memory, and
            nothing depends on how the user numbered them.
        spectrum: That of A without its padding, in that order.
        load: b.
        scales: The diagonal scaling of each DoF.
        is_scaled: Whether the user asked for that scaling.
        unit: The norm of ``S K S``; negative if that makes A positive definite.
        load_norm: The norm of ``S f``.
    """

    problem: Problem
    order: np.ndarray
    spectrum: Spectrum
    load: np.ndarray
    scales: np.ndarray
    is_scaled: bool
    unit: float
    load_norm: float

    @property
    def compact(self) -> sparse.csr_array:
        """A without its padding, with a row for each of :attr:`addresses`."""
        return self.spectrum.matrix

    @cached_property
    def addresses(self) -> np.ndarray:
        """Those of the DoFs, ascending."""
        return self.problem.encoding.addresses[self.order]

    @property
    def relative_scales(self) -> np.ndarray:
        """The scale at each of :attr:`addresses`, over the largest."""
        return self.scales[self.order] / self.scales.max()

    @cached_property
    def softest(self) -> float:
        """The least ``y^H A y / |relative_scales * y|^2``, if A is definite."""
        return self.spectrum.softest(self.relative_scales) if self.is_scaled else self.smallest

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """A, padded within its own singular values."""
        padding = float(linalg.norm(self.compact.data) / np.sqrt(len(self.scales)))
        encoding = Encoding(self.addresses, num_qubits=self.num_qubits)
        padded = replace(self.problem, matrix=self.compact, encoding=encoding, padding=padding)
        return checks.csr(padded.embedded_matrix)

    @cached_property
    def smallest(self) -> float:
        """A's smallest singular value. Asking for it refuses a system that is singular."""
        smallest = self.spectrum.smallest
        if not smallest * _MAX_CONDITION > 1:
            hint = (
                "" if self.is_scaled else " If it has penalties or mixed units, pass scaling=True."
            )
            cause = why_singular(self.problem) or (
                "A finite-element problem needs a Dirichlet boundary condition on every connected "
                f"part.{hint}"
            )
            raise ValueError(
                f"The matrix is singular, or its condition number is above {_MAX_CONDITION:.0e}. "
                + cause
            )
        with np.errstate(over="ignore"):
            size = np.float64(self.load_norm) / abs(self.unit) / smallest * self.scales.max()
        if load_of(self.problem).any() and not 1e-280 < size < 1e300:
            raise ValueError(
                f"The solution, of a size up to {size:.1g}, could overflow or underflow a float. "
                "Change the units of the load."
            )
        return smallest

    @property
    def is_definite(self) -> bool:
        """Whether A is Hermitian and positive definite."""
        return self.spectrum.is_definite

    @property
    def num_qubits(self) -> int:
        """The number of qubits, n."""
        return self.problem.encoding.num_qubits

    @property
    def is_real(self) -> bool:
        """Whether the solution is."""
        return self.compact.dtype.kind == self.load.dtype.kind == "f"

    def solution(self, y: np.ndarray) -> np.ndarray:
        """Return the free DoFs that ``y`` stands for, in the user's order and units."""
        values = self.problem.encoding.decode(y.real if self.is_real else y)
        return values * self.scales * (self.load_norm / self.unit)

    def residual(self, y: np.ndarray) -> float:
        """Return ``|K u - f| / |f|`` for the solution that ``y`` stands for."""
        load = load_of(self.problem)
        return float(linalg.norm(self.problem.matrix @ self.solution(y) - load) / linalg.norm(load))

    def error_bound(self, y: np.ndarray, promised: float = np.inf) -> float:
        """Bound the relative error of the solution that ``y`` stands for.

        Args:
            y: An approximate solution.
            promised: The relative error of y along every singular vector, if the method bounds it.
                It is believed only if the residual bears it out.
        """
        values = (y.real if self.is_real else y)[self.addresses]
        misfit = self.compact @ values - self.load[self.addresses]
        residual = linalg.norm(misfit)
        distance = residual / self.smallest
        if residual <= promised < 1:
            distance = min(distance, promised * linalg.norm(values) / (1 - promised))
        elif promised < 1:
            # The round-off of a very long circuit lies in the stiff modes, where it swells the
            # residual far more than the error. A classical solve for the error tells the two apart.
            # What that solve misses is bounded in turn, and y is left as the circuit gave it.
            error = self.spectrum.solve(misfit)
            missed = linalg.norm(misfit - self.compact @ error)
            missed += np.finfo(float).eps * linalg.norm(abs(self.compact) @ np.abs(values))
            distance = min(distance, linalg.norm(error) + missed / self.smallest)
        size = linalg.norm(values * self.relative_scales)
        return float(distance / (size - distance)) if size > distance else np.inf


def linear_system(
    problem: ProblemOrMatrix,
    rhs: ArrayLike | None,
    scaling: bool,
    max_qubits: int | None,
    verb: str = "simulate",
) -> LinearSystem:
    """Check a problem, or a matrix and its load, and bring it to the form that circuits need.

    A large system is checked for being singular only when ``smallest`` is asked for.
    """
    problem = _as_problem(problem, rhs, max_qubits, verb)
    load, matrix = load_of(problem), checks.csr(problem.matrix)
    if not load.imag.any():
        load = load.real
    scales = _equilibration(matrix) if scaling else np.ones(len(load))
    entries = matrix.tocoo()
    # The product of the scales comes first, so that a Hermitian matrix stays exactly so.
    with np.errstate(over="ignore", invalid="ignore"):
        matrix.data = entries.data * (scales[entries.row] * scales[entries.col])
        largest = float(np.abs(matrix.data).max(initial=0)) or 1.0
    _require_finite(largest)
    matrix.data = divided(matrix.data, largest)
    order = np.argsort(problem.encoding.addresses)
    matrix = checks.csr(matrix[order][:, order])
    spectrum = Spectrum(matrix, partial(problem_frame, problem, order, scales, recipe=Recipe()))
    with np.errstate(over="ignore", invalid="ignore"):
        load_norm = float(linalg.norm(load * scales, check_finite=False))
        state = np.nan_to_num(divided(load * scales, load_norm or 1.0))
    state, unit = problem.encoding.encode(state), largest * spectrum.norm
    _require_finite(unit)
    system = LinearSystem(problem, order, spectrum, state, scales, scaling, unit, load_norm)
    if len(load) <= BANDED_ROWS or not (matrix.nnz and load_norm < np.inf):
        _ = system.smallest
    return system


def problem_frame(
    problem: Problem,
    order: np.ndarray,
    scales: np.ndarray,
    matrix: sparse.csr_array,
    recipe: Recipe,
) -> Frame | None:
    """Return the multilevel frame of a problem's scaled matrix, with its rigid-body modes."""
    nodes, modes = nodes_and_modes(problem)
    modes = modes / (scales / scales.min())[:, None]
    # Number the nodes in the order of their addresses too.
    _, first, nodes = np.unique(nodes[order], return_index=True, return_inverse=True)
    nodes = np.argsort(np.argsort(first))[nodes]
    return make_frame(matrix, nodes, modes[order], problem.encoding.addresses[order], recipe)


def checked_epsilon(epsilon: Any) -> float:
    """Return a tolerance that can be met in double precision."""
    if not (isinstance(epsilon, numbers.Real) and epsilon < 1 and not epsilon < 1e-10):
        raise ValueError(
            f"epsilon is a relative error, at least 1e-10 and below 1, got {epsilon!r}."
        )
    return float(epsilon)


def _as_problem(
    problem: ProblemOrMatrix, rhs: ArrayLike | None, limit: int | None, verb: str
) -> Problem:
    if isinstance(problem, Problem):
        if rhs is not None:
            raise ValueError("A Problem has its own load. Give rhs only with a bare matrix.")
        load_of(problem)
        _require_small(len(problem.free_dofs), problem.encoding.num_qubits, limit, verb)
        return problem
    matrix = checks.square_matrix(problem)
    if rhs is None:
        raise ValueError("A bare matrix has no load. Give it as solve(matrix, rhs).")
    _require_small(matrix.shape[0], checks.qubits_for(matrix.shape[0]), limit, verb)
    return Problem.from_matrix(matrix, rhs=rhs)


def _require_small(size: int, num_qubits: int, limit: int | None, verb: str) -> None:
    if limit is not None and num_qubits > limit:
        larger = " QSVT().estimate(problem) prices a larger one." if verb == "simulate" else ""
        raise TooLargeError(
            f"The problem is too large to {verb}: its {size:,} DoFs are on {num_qubits} qubits, "
            f"and this solver's limit is {limit}. Use a coarser mesh.{larger}"
        )


def _require_finite(size: float) -> None:
    if not np.isfinite(size):
        raise ValueError("The matrix's norm or its scaling overflows a float. Change its units.")


def _equilibration(matrix: sparse.csr_array) -> np.ndarray:
    """Return s such that the largest entry of ``S K S`` in each row or its column is 1.

    For a definite matrix that is Jacobi's ``1 / sqrt(diagonal)``, where Ruiz's iteration starts. It
    goes on from there to serve a diagonal with small or zero entries.
    """
    sizes = abs(matrix).maximum(abs(matrix).T).tocoo()
    diagonal = sizes.diagonal()
    scales = np.where(diagonal > 0, diagonal, sizes.data.max(initial=0) or 1.0) ** -0.5
    for _ in range(40):
        largest = np.zeros(len(scales))
        np.maximum.at(largest, sizes.row, sizes.data * scales[sizes.row] * scales[sizes.col])
        largest = np.where(largest > 0, largest, 1)
        scales /= np.sqrt(largest)
        if np.abs(largest - 1).max() < 1e-14:
            break
    return scales
