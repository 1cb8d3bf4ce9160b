"""The elements that a matrix is the sum of, and that sum again with a factor on each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._phase.roundoff import remove_round_off, size_range
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.problem.elements import TINY, Elements, out_of_range

Owners = range | np.ndarray | None
"""The cell of each element of a group; ``None`` for terms on sides, which no factor changes."""

_NOISE = 1e-14
"""An element's entry is round-off if it is this part of its diagonal entries."""


class _Plan(NamedTuple):
    """Linear maps from the factors, followed by a 1, to the entries and to the lift."""

    indptr: np.ndarray
    indices: np.ndarray
    entries: sparse.csr_array
    lift: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Contributions:
    """Groups of elements, each with its cells, and the factor on each cell if there is one."""

    groups: tuple[Elements, ...] = ()
    owners: tuple[Owners, ...] = ()
    num_cells: int = 0
    factors: np.ndarray | None = None
    _plans: list[_Plan] = field(default_factory=list)  # Made once, and shared by scaled copies.

    @classmethod
    def of_cells(cls, cells: Sequence[Elements], sides: Sequence[Elements] = ()) -> "Contributions":
        """Return groups that run through the cells in order, and further ones on sides."""
        ends = np.cumsum([0, *(len(group.dofs) for group in cells)]).tolist()
        owners = (*map(range, ends, ends[1:]), *(None for _ in sides))
        return cls((*cells, *sides), owners, ends[-1])

    def elements(self) -> tuple[Elements, ...]:
        """Return the groups as square matrices, with their factors applied."""
        groups = []
        for group, at in zip(self.groups, self.owners, strict=True):
            matrices = group.squares()
            if self.factors is not None and at is not None:
                matrices = matrices * self.factors[at, None, None]
            groups.append(Elements(matrices, group.dofs))
        return tuple(groups)

    def checked_factors(self, factors: Any) -> np.ndarray:
        """Return a copy of a user's factors."""
        if all(owners is None for owners in self.owners):
            raise ValueError(
                "with_scales needs the matrix of each cell, which a problem from from_matrix or "
                "with_matrix does not have. Scale first, or use Problem.from_elements."
            )
        array = checks.numeric(factors, "cell_factors", real=True)
        if array.shape not in ((self.num_cells,), (self.num_cells, 1)):
            raise ValueError(
                f"cell_factors must have length {self.num_cells}, a value for each cell, got "
                f"shape {array.shape}."
            )
        if array.min() < 0 or not array.any():
            raise ValueError(
                "cell_factors must be positive, or 0 to take some cells out; got "
                f"{array.min():g} for cell {array.argmin()}."
            )
        return array.flatten()

    def scaled(self, factors: np.ndarray) -> "Contributions":
        """Return the same with each cell multiplied once more."""
        return replace(self, factors=factors if self.factors is None else self.factors * factors)

    def condensed(
        self, free: np.ndarray, values: np.ndarray
    ) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the matrix over the ``free`` DoFs, and the load that the fixed ``values`` exert.

        The first call sorts the contributions. Each later one is two sparse products.
        """
        if not self._plans:
            self._plans.append(self._plan(free, values))
        plan = self._plans[0]
        weights = np.append(np.ones(self.num_cells) if self.factors is None else self.factors, 1)
        data, lift = plan.entries @ weights, plan.lift @ weights
        least, largest = size_range(data)
        if not (np.isfinite(largest) and np.isfinite(lift).all()):
            raise out_of_range("The scaled matrix", "overflows")
        if 0 < largest < TINY:
            raise out_of_range("The scaled matrix", "underflows")
        pattern = plan.indices.copy(), plan.indptr.copy()
        matrix = sparse.csr_array((data, *pattern), shape=(len(free),) * 2)
        if least == 0:
            matrix.eliminate_zeros()
        return remove_round_off(matrix), lift

    def _plan(self, free: np.ndarray, values: np.ndarray) -> _Plan:
        size, count = len(free), sum(dofs.size * dofs.shape[1] for _, dofs in self.groups)
        require_memory(135 * count, "with_scales", "Use a coarser mesh.")
        place = np.full(len(values), -1)
        place[free] = np.arange(size)
        entries, lifts = [], []
        for group, owners in zip(self.groups, self.owners, strict=True):
            matrices, dofs = _tidied(group.squares()), group.dofs
            cells = np.full(len(dofs), self.num_cells) if owners is None else np.asarray(owners)
            rows = place[dofs]
            e, i, j = np.nonzero((matrices != 0) & (rows >= 0)[:, :, None] & (rows >= 0)[:, None])
            entries.append((matrices[e, i, j], rows[e, i] * size + rows[e, j], cells[e]))
            forces = -np.einsum("eij,ej->ei", matrices, values[dofs])
            e, i = np.nonzero((forces != 0) & (rows >= 0))
            lifts.append((forces[e, i], rows[e, i], cells[e]))
        data, keys, cells = map(np.concatenate, zip(*entries, strict=True))
        keys, slots = np.unique(keys, return_inverse=True)
        forces, *coords = map(np.concatenate, zip(*lifts, strict=True))
        where = slots.astype(np.int32), cells.astype(np.int32)
        return _Plan(
            np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32),
            (keys % size).astype(np.int32),
            sparse.csr_array((data, where), shape=(len(keys), self.num_cells + 1)),
            sparse.csr_array((forces, tuple(coords)), shape=(size, self.num_cells + 1)),
        )


def _tidied(matrices: np.ndarray) -> np.ndarray:
    """Return element matrices without their round-off, so that their sums seldom need repair."""
    root = np.sqrt(np.abs(np.einsum("eii->ei", matrices)))
    noise = _NOISE * root[:, :, None] * root[:, None]
    adjoint = matrices.conj().swapaxes(1, 2)
    if (np.abs(matrices - adjoint) <= noise).all():
        matrices = matrices / 2 + adjoint / 2
    # A penalty on the diagonal must hide no coupling.
    couplings = np.abs(matrices * (1 - np.eye(matrices.shape[1]))).max(axis=(1, 2), keepdims=True)
    return np.where(np.abs(matrices) > np.minimum(noise, _NOISE * couplings), matrices, 0)
