"""Charts of an operator's size, and of a solver's progress."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_phase.assembly import estimate, iter_pauli_blocks
from qiskit_phase.encoding.orderings import Ordering
from qiskit_phase.problem import Problem
from qiskit_phase.problem.source import ProblemOrMatrix
from qiskit_phase.visualization._axes import axes_or_new

_BIN_SHIFT = 48
"""The leading bits of a float64 then number 16 bins for each factor of two."""


def plot_masks(
    problem: ProblemOrMatrix,
    *,
    orderings: Iterable[str] | Mapping[str, Ordering] = ("natural", "lattice", "auto"),
    ax: Any = None,
) -> Any:
    """Compare orderings, with a bar for the number of masks that each one gives.

    A mask is the XOR of the addresses of two coupled DoFs. Fewer masks mean fewer Pauli terms.

    Args:
        problem: A problem, or a matrix.
        orderings: The names of the orderings, or ``{label: ordering}``.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
    """
    ax = axes_or_new(ax)
    if not isinstance(problem, Problem):
        problem = Problem.from_matrix(problem, ordering="natural")
    if not isinstance(orderings, Mapping):
        names = [orderings] if isinstance(orderings, str) else orderings
        orderings = {name: name for name in names}
    masks = [estimate(problem.reorder(ordering)).num_masks for ordering in orderings.values()]
    bars = ax.barh(range(len(masks)), masks, height=0.6)
    ax.bar_label(bars, [f"{count:,}" for count in masks], padding=3)
    ax.set_yticks(range(len(masks)), list(orderings), parse_math=False)
    ax.set(xlabel="masks", title="Masks by ordering", ylim=(len(masks) - 0.5, -0.5))
    ax.margins(x=0.15)
    return ax


def plot_spectrum(problem: ProblemOrMatrix | SparsePauliOp, *, ax: Any = None) -> Any:
    """Draw the magnitudes of the Pauli coefficients, from the largest to the smallest.

    The faster the curve falls, the more terms can be dropped for a given error. Both axes are
    logarithmic. The terms are counted in bins about 4% wide, a few blocks at a time, so the
    operator need not fit in memory.

    Args:
        problem: A problem, a matrix, or a ``SparsePauliOp``.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
    """
    ax = axes_or_new(ax)
    batches: Iterable[np.ndarray]
    if isinstance(problem, SparsePauliOp):
        batches = [problem.coeffs[problem.coeffs != 0]]
    else:
        batches = (block.coefficients for block in iter_pauli_blocks(problem))
    counts = np.zeros(1 << (63 - _BIN_SHIFT), dtype=np.int64)
    for coefficients in batches:
        found = np.bincount(np.abs(coefficients).view(np.int64) >> _BIN_SHIFT)
        counts[: len(found)] += found
    bins = np.flatnonzero(counts)[::-1]
    if not bins.size:
        raise ValueError("The operator is zero, so it has no coefficients to draw.")
    sizes = (bins << _BIN_SHIFT).view(np.float64)
    ax.loglog([1, *np.cumsum(counts[bins])], [sizes[0], *sizes], drawstyle="steps-pre")
    ax.set(
        xlabel="terms, from the largest",
        ylabel="|coefficient|",
        title=f"{counts.sum():,} Pauli coefficients",
    )
    ax.grid(alpha=0.3)
    return ax


def plot_convergence(result: Any, *, ax: Any = None) -> Any:
    """Draw how the cost fell during a variational search.

    The curve shows how far each evaluation of the cost lay above the lowest value that the search
    reached. Each vibration mode has a search, and so a curve, of its own.

    Args:
        result: What :class:`~qiskit_phase.solvers.VQLS` or :class:`~qiskit_phase.solvers.Modes`
            returned.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Raises:
        ValueError: The result is not that of a search.
    """
    history: Any = getattr(result, "cost_history", ())
    if not len(history):
        raise ValueError("This result has no cost history. Only VQLS and Modes iterate.")
    ax, per_mode = axes_or_new(ax), np.ndim(history[0]) > 0
    for number, costs in enumerate(history if per_mode else [history], 1):
        excess = np.subtract(costs, np.min(costs, initial=np.inf))
        ax.plot(np.arange(1, len(costs) + 1), excess, label=f"mode {number}" if per_mode else None)
        if excess.any():
            ax.set_yscale("log", nonpositive="mask")
    if per_mode:
        ax.legend()
    title = "Convergence of the modes" if per_mode else "VQLS convergence"
    ax.set(xlabel="evaluation", ylabel="cost above its lowest value", title=title)
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    return ax
