"""A stiffness and a mass that belong together, padded so that ``K u = lambda M u`` is right.

Each unused basis state adds the false eigenvalue ``stiffness.padding / mass.padding``.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from qiskit_phase._support import checks
from qiskit_phase._support.arrays import is_hermitian
from qiskit_phase._support.caution import warn
from qiskit_phase.problem._variants import condense
from qiskit_phase.problem.contributions import Contributions
from qiskit_phase.problem.core import Problem
from qiskit_phase.problem.elements import sum_elements
from qiskit_phase.problem.system import padding_value

_DENSE_ROWS = 256
_MARGIN = 1.0625
"""The false eigenvalue is at least this many times the highest true one."""
_NOT_DEFINITE = "The mass matrix must be positive definite. Give every free DoF a positive mass."


def mass_problem(stiffness: Problem, contributions: Contributions) -> Problem:
    """Return the problem of some element masses, on the DoFs and addresses of ``stiffness``."""
    constraints = stiffness._constraints
    whole = sum_elements(contributions.groups, len(constraints.fixed))
    matrix, _, lifting = condense(whole, None, constraints)
    mass = replace(
        stiffness,
        matrix=matrix,
        rhs=None,
        padding=padding_value(matrix, "auto"),
        _contributions=contributions,
        _lifting=lifting,
        _padding_rule="mass",
    )
    if len(mass.free_dofs) == 1 << mass.encoding.num_qubits:
        return mass
    if stiffness.padding < 0:
        raise ValueError(
            f"The problem's padding is {stiffness.padding:g}, which gives a false eigenvalue below "
            "the true ones with any mass. Make the problem with a positive padding=."
        )
    if stiffness.padding == 0:
        warn(
            "The problem has padding=0, so its mass gets 0 too: any more would add false zero "
            "eigenvalues. Both operators are then singular; padding='auto' avoids that."
        )
    return replace(mass, padding=stiffness.padding / eigenvalue_ceiling(stiffness.matrix, mass))


def checked_pair(stiffness: Any, mass: Any) -> tuple[Problem, Problem]:
    """Return a stiffness and its mass, with positive paddings that add no low eigenvalue.

    A pair that is padded so already keeps its paddings. Either may be a bare matrix. A bare mass is
    read as ``stiffness.with_matrix`` reads it.

    Raises:
        ValueError: They differ in their DoFs, mesh or addresses, are swapped, or are not Hermitian;
            or the mass is not positive definite.
    """
    if not isinstance(stiffness, Problem):
        if isinstance(mass, Problem):
            stiffness = _with_bare_matrix(mass, stiffness)
        else:
            stiffness = Problem.from_matrix(stiffness)
    if not isinstance(mass, Problem):
        mass = _with_bare_matrix(stiffness, mass)
    if stiffness._padding_rule == "mass":
        raise ValueError(
            "The first problem is a mass. Give the stiffness first, and then its mass."
        )
    if difference := _difference(stiffness, mass):
        raise ValueError(
            f"The mass is from another problem than the stiffness: {difference}. Make it with "
            "mass(stiffness), or from a matrix with stiffness.with_matrix(M)."
        )
    for name, matrix in (("stiffness", stiffness.matrix), ("mass", mass.matrix)):
        if not is_hermitian(matrix):
            raise ValueError(f"The {name} matrix must be symmetric (Hermitian) to have modes.")
    ceiling = eigenvalue_ceiling(stiffness.matrix, mass)
    if stiffness.padding <= 0:
        padding = abs(padding_value(stiffness.matrix, "auto")) or 1.0
        stiffness = replace(stiffness, padding=padding)
    if not 0 < mass.padding <= stiffness.padding / ceiling:
        mass = replace(mass, padding=stiffness.padding / ceiling)
    return stiffness, mass


def _with_bare_matrix(problem: Problem, matrix: Any) -> Problem:
    square = checks.square_matrix(matrix)
    return problem.with_matrix(square, rhs=np.zeros(len(problem.free_dofs)))


def _difference(first: Problem, second: Problem) -> str | None:
    """Say how two problems differ in what their rows stand for."""
    if len(first.free_dofs) != len(second.free_dofs):
        return f"they have {len(second.free_dofs):,} and {len(first.free_dofs):,} free DoFs"
    # A matrix that was condensed before it became a problem does not know its DoFs' numbers.
    numbered = all(p.mesh is not None or p._constraints.fixed.any() for p in (first, second))
    if numbered and not np.array_equal(first.free_dofs, second.free_dofs):
        return "they fix different DoFs"
    if first.coordinates is not None and second.coordinates is not None:
        here, there = first.coordinates, second.coordinates
        shared = min(here.shape[1], there.shape[1])  # One may have a z of 0.
        if np.abs(here[:, :shared] - there[:, :shared]).max() > 1e-9 * np.abs(here).max():
            return "their DoFs lie at different places"
    if first._model and second._model:
        if first._model.name != second._model.name:
            return f"they come from {second._model.name} and {first._model.name}"
        ours, theirs = ([*problem.mesh.cells.values()] for problem in (first, second))  # type: ignore[union-attr]
        if len(ours) != len(theirs) or not all(map(np.array_equal, ours, theirs)):
            return "their meshes have different cells"
    if first.encoding != second.encoding:
        return "their DoFs have different addresses, which mass.reorder(stiffness.encoding) mends"
    return None


def eigenvalue_ceiling(stiffness: sparse.csr_array, mass: Problem) -> float:
    """Return a positive number above every eigenvalue of the pair."""
    diagonal = mass.matrix.diagonal().real
    if not (diagonal > 0).all():
        raise ValueError(_NOT_DEFINITE)
    scaling = sparse.diags_array(diagonal**-0.5)
    k, m = scaling @ stiffness @ scaling, scaling @ mass.matrix @ scaling
    if stiffness.count_nonzero() and not 1e-290 < np.abs(k.data).max(initial=0) < 1e290:
        raise ValueError(
            "The stiffness over the mass would overflow or underflow a float. Change their units."
        )
    if len(diagonal) <= _DENSE_ROWS:
        try:
            hermitian = (k + k.conj().T).toarray() / 2
            highest = np.abs(linalg.eigvalsh(hermitian, m.toarray())).max()
        except linalg.LinAlgError:
            raise ValueError(_NOT_DEFINITE) from None
    else:
        highest = (abs(k) + abs(k).T).sum(axis=1).max() / 2 / _floor(m, mass)  # Gershgorin.
    # Few digits, so that the padding does not depend on LAPACK's round-off.
    return float(f"{_MARGIN * highest:.2e}") or 1.0


def _floor(scaled: sparse.csr_array, mass: Problem) -> float:
    """Return a positive number below the eigenvalues of a mass with its diagonal scaled to 1."""
    if scaled.nnz == scaled.shape[0]:
        return 1.0
    if mass._padding_rule == "mass":  # Wathen's bound: the least over the elements.
        floor = 1.0
        for matrices in (group.squares() for group in mass._contributions.groups):
            root = np.sqrt(np.abs(np.einsum("eii->ei", matrices)))
            floor = min(floor, np.linalg.eigvalsh(matrices / root[:, None] / root[..., None]).min())
        if floor > 1e-6:
            return floor
    from scipy.sparse.linalg import eigsh

    start = np.random.default_rng(0).normal(size=scaled.shape[0])
    least = eigsh(scaled, 1, which="SA", v0=start, tol=1e-2, return_eigenvectors=False)[0]
    if least < 1e-12:
        raise ValueError(_NOT_DEFINITE)
    return float(least) / 2  # Lanczos comes from above.
