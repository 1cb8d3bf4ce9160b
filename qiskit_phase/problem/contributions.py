"""The elements that a matrix is the sum of, and that sum again with a factor on each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qiskit_phase._phase.roundoff import ROUND_OFF, remove_round_off, size_range
from qiskit_phase._support import checks
from qiskit_phase._support.resources import require_memory
from qiskit_phase.problem.elements import TINY, Elements, out_of_range

Owners = range | np.ndarray | None
"""The cell of each element of a group; ``None`` for terms on sides, which no factor changes."""

_BYTES_TO_PLAN = 100
"""About what the first scaling takes for each entry of an element matrix."""

_NOISE = 1e-14
"""An element's entry is round-off if it is this part of its diagonal entries."""


class _Plan(NamedTuple):
    """Linear maps from the factors, followed by a 1, to the entries and to the lift.

    Attributes:
        pattern: The matrix, with the number of a row of ``sums`` in place of each entry.
        sums: Gives the entries. If ``is_symmetric``, mirror images share a row.
        lift: Gives the load that the fixed values exert.
        is_symmetric: Whether every element is real and symmetric.
    """

    pattern: sparse.csr_array
    sums: sparse.csr_array
    lift: sparse.csr_array
    is_symmetric: bool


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
        sums, lift = plan.sums @ weights, plan.lift @ weights
        least, largest = size_range(sums)
        if not (np.isfinite(largest) and np.isfinite(lift).all()):
            raise out_of_range("The scaled matrix", "overflows")
        if 0 < largest < TINY:
            raise out_of_range("The scaled matrix", "underflows")
        pattern = plan.pattern
        parts = sums.take(pattern.data), pattern.indices.copy(), pattern.indptr.copy()
        matrix = sparse.csr_array(parts, shape=pattern.shape)
        if plan.is_symmetric and least > ROUND_OFF * largest:
            return matrix, lift
        matrix.eliminate_zeros()
        return remove_round_off(matrix), lift

    def _plan(self, free: np.ndarray, values: np.ndarray) -> _Plan:
        size, count = len(free), sum(dofs.size * dofs.shape[1] for _, dofs in self.groups)
        require_memory(_BYTES_TO_PLAN * count, "with_scales", "Use a coarser mesh.")
        place = np.full(len(values), -1)
        place[free] = np.arange(size)
        tidied = [_tidied(group.squares()) for group in self.groups]
        is_symmetric = all(m.dtype.kind == "f" and (m == m.swapaxes(1, 2)).all() for m in tidied)
        entries, lifts = [], []
        for matrices, (_, dofs), owners in zip(tidied, self.groups, self.owners, strict=True):
            cells = np.full(len(dofs), self.num_cells) if owners is None else np.asarray(owners)
            rows = place[dofs]
            kept = (matrices != 0) & (rows >= 0)[:, :, None] & (rows >= 0)[:, None]
            if is_symmetric:
                kept &= rows[:, :, None] >= rows[:, None]
            e, i, j = np.nonzero(kept)
            entries.append((matrices[e, i, j], rows[e, i] * size + rows[e, j], cells[e]))
            forces = -np.einsum("eij,ej->ei", matrices, values[dofs])
            e, i = np.nonzero((forces != 0) & (rows >= 0))
            lifts.append((forces[e, i], rows[e, i], cells[e]))
        data, keys, cells = map(np.concatenate, zip(*entries, strict=True))
        del tidied, matrices, entries
        pattern, slots = _pattern(keys, size, is_symmetric)
        forces, *coords = map(np.concatenate, zip(*lifts, strict=True))
        shape = int(slots.max(initial=-1)) + 1, self.num_cells + 1
        return _Plan(
            pattern,
            sparse.csr_array((data, (slots, cells.astype(np.int32))), shape=shape),
            sparse.csr_array((forces, tuple(coords)), shape=(size, shape[1])),
            is_symmetric,
        )


def _pattern(keys: np.ndarray, size: int, mirrored: bool) -> tuple[sparse.csr_array, np.ndarray]:
    """Number the distinct ``row * size + column``. Return the numbers as a matrix, and by key."""
    keys, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    # With sums of equal length side by side, the processor foresees where each one ends.
    numbers = np.empty(len(keys), dtype=np.intp)
    numbers[np.argsort(counts, kind="stable")] = np.arange(len(keys))
    slots, coords = numbers.astype(np.int32)[inverse], np.array(np.divmod(keys, size), np.int32)
    if mirrored:
        below = coords[0] != coords[1]
        numbers = np.append(numbers, numbers[below])
        coords = np.hstack([coords, coords[::-1, below]])
    return sparse.csr_array((numbers, tuple(coords)), shape=(size, size)), slots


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
