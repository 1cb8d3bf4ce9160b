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
    """Draw a bar for the number of masks of each ordering.

    Args:
        problem: What to order: a problem or a bare matrix.
        orderings: Their names, or ``{label: ordering}``.
        ax: Where to draw.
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
    """Draw the magnitude of the coefficients against their rank, on logarithmic axes.

    The terms are streamed into bins about 4% wide, so an operator of any size can be drawn.

    Args:
        problem: A problem, a bare matrix, or an operator.
        ax: Where to draw.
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
    ax.set(xlabel="rank", ylabel="|coefficient|", title=f"{counts.sum():,} Pauli coefficients")
    ax.grid(alpha=0.3)
    return ax


def plot_convergence(result: Any, *, ax: Any = None) -> Any:
    """Draw the cost of a VQLS run at each evaluation, above the least that it reached.

    Args:
        result: What :meth:`VQLS.solve <qiskit_phase.solvers.VQLS.solve>` returned.
        ax: Where to draw.
    """
    costs = np.asarray(getattr(result, "cost_history", ()), dtype=float)
    if not costs.size:
        raise ValueError("This result has no cost history. Only VQLS iterates.")
    ax = axes_or_new(ax)
    excess = costs - costs.min()
    ax.plot(np.arange(1, len(costs) + 1), excess)
    if excess.any():
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="evaluation", ylabel="cost above its least value", title="VQLS convergence")
    ax.grid(alpha=0.3)
    return ax
