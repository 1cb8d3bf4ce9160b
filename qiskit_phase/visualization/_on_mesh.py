"""Pictures on the user's mesh."""

from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import spsolve

from qiskit_phase._support import checks
from qiskit_phase._support.optional import require
from qiskit_phase.io.meshes import MeshLike, as_mesh
from qiskit_phase.paper import partition_tree
from qiskit_phase.problem import Problem
from qiskit_phase.visualization._axes import axes_or_new
from qiskit_phase.visualization._view import View, far_half
from qiskit_phase.visualization.field_values import is_displacement, point_values

_UNCUT = (0.86, 0.87, 0.89, 1.0)


def plot_partition(
    problem: Problem, mesh: MeshLike | None = None, *, depth: int = 4, ax: Any = None
) -> Any:
    """Show how the ordering divides the mesh, by colouring the elements that its cuts pass through.

    The highest bit of the addresses cuts the mesh in two, at depth 0. The next bit cuts both
    halves, at depth 1, and so on. In a solid, the cuts show through the other elements.

    Args:
        problem: A problem that was made on a mesh.
        mesh: That mesh. It is needed only if ``problem.mesh`` is ``None``.
        depth: How many levels of cuts to show.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Raises:
        ValueError: The problem does not have one element for each of the mesh's cells.
    """
    mesh, tree = problem.mesh if mesh is None else as_mesh(mesh), partition_tree(problem)
    if mesh is None:
        raise ValueError("The problem was made without a mesh. Give one as the second argument.")
    if len(tree.element_depths) != mesh.num_cells:
        raise ValueError(
            f"The problem has {len(tree.element_depths):,} elements and the mesh has "
            f"{mesh.num_cells:,} cells. Give the mesh that the problem was made on."
        )
    depth, ax = min(checks.integer(depth, "depth", 1), tree.depth), axes_or_new(ax)
    colours = require("matplotlib").colormaps["plasma"](np.linspace(0, 0.88, depth))
    shown = (tree.element_depths >= 0) & (tree.element_depths < depth)
    palette = np.vstack([colours, _UNCUT])
    cell_colours = palette[np.where(shown, tree.element_depths, -1)]
    View.of(mesh).draw_cells(ax, cell_colours)
    if mesh.dimension == 3 and shown.any():
        View.of(mesh, shown=shown).draw_cells(ax, cell_colours)
    patch = require("matplotlib.patches").Patch
    handles = [patch(color=colour, label=str(k)) for k, colour in enumerate(colours)]
    style = {
        "frameon": False,
        "handlelength": 1,
        "columnspacing": 1,
        "ncols": min(max(depth, 1), 8),
    }
    ax.legend(handles=handles, title="depth", loc="upper center", bbox_to_anchor=(0.5, 0), **style)
    ax.set_title("Cut elements")
    return ax


def plot_solution(
    problem: Problem,
    result: Any,
    mesh: MeshLike | None = None,
    *,
    label: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw a solution beside SciPy's classical one, on the same scale, and state its error.

    A vector or complex field is drawn as its magnitude. Without a mesh, or if the DoFs are not
    those of its points, the values are drawn against the DoFs' numbers. A solid with a scalar
    field is cut open, to show its inside.

    Args:
        problem: The problem that was solved.
        result: A solver's result, or the values of the free DoFs.
        mesh: The problem's mesh. It is needed only if ``problem.mesh`` is ``None``.
        label: The text beside the scale of the values, such as the quantity and its unit.
        ax: A pair of Matplotlib axes to draw on. By default a new figure is made.

    Raises:
        ValueError: The problem has no load, or the solution does not fit it.
    """
    if problem.rhs is None:
        raise ValueError("The problem has no load, so it has no solution. Give it one with rhs=.")
    given = checks.vector(getattr(result, "solution", result), "The solution", len(problem.rhs))
    kind = np.result_type(problem.matrix.dtype, problem.rhs)
    classical = np.atleast_1d(spsolve(problem.matrix.astype(kind), problem.rhs))
    error = norm(given - classical, check_finite=False) / (norm(classical, check_finite=False) or 1)
    fields = [problem.expand(given), problem.expand(classical)]
    ax = axes_or_new(ax, 2)
    if np.shape(ax) != (2,):
        raise ValueError("ax must be a pair of axes, as from plt.subplots(1, 2).")
    own = problem.mesh if problem.num_components else None
    mesh = own if mesh is None else as_mesh(mesh)
    counts = (1, problem.num_components, mesh and mesh.dimension)
    if mesh is not None and len(fields[0]) / len(mesh.points) in counts:
        view = View.of(mesh, shown=None if is_displacement(problem) else far_half(mesh))
        values, names = zip(
            *(point_values(problem, field.reshape(len(mesh.points), -1)) for field in fields),
            strict=True,
        )
        for panel, part in zip(ax, values, strict=True):
            artist = view.draw_field(panel, part)
            artist.set_clim(np.min(values), np.max(values))
        bar = ax[1].figure.colorbar(artist, ax=list(ax), shrink=0.85)
        bar.set_label(names[1] if label is None else label)
    else:
        ax[1].sharey(ax[0])
        ax[0].set_ylabel(label)
        for panel, field in zip(ax, fields, strict=True):
            panel.plot(np.abs(field) if field.dtype.kind == "c" else field, ".-")
            panel.set_xlabel("DoF")
    ax[0].set_title(f"Quantum solver (relative error {error:.1e})")
    ax[1].set_title("Classical solver")
    return ax
