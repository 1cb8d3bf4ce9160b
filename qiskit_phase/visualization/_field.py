"""One field on the mesh: a temperature, a mode, or a deformed shape with its stress."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.fem import Stress
from qiskit_phase.mesh import Mesh
from qiskit_phase.problem import Problem
from qiskit_phase.problem.model import in_space
from qiskit_phase.visualization._axes import axes_or_new
from qiskit_phase.visualization._view import View, draw_curves, far_half
from qiskit_phase.visualization.field_values import is_displacement, point_values

_LARGEST_MOVE = 0.12
"""By default a deformation is drawn at about this part of the mesh's size."""

_ALONG = np.linspace(0, 1, 13)[:, None]


def plot_field(
    problem: Problem,
    field: Any,
    *,
    colour: Stress | ArrayLike | None = None,
    label: str | None = None,
    scale: float | None = None,
    signed: bool = False,
    ax: Any = None,
) -> Any:
    """Draw a field on the problem's mesh, with mesh lines and a labelled colour bar.

    A displacement is drawn as the deformed shape, over the shape at rest in grey. A solid with a
    scalar field is cut open, to show its inside.

    Args:
        problem: A problem that was made on a mesh, with its DoFs at the mesh's points.
        field: A solver's result, or the values of all DoFs or of the free ones.
        colour: What the colours show. Give the result of :func:`~qiskit_phase.stress` for the von
            Mises stress, or a value for each point. By default they show the field, or its
            magnitude if it is a vector or complex field.
        label: The text beside the colour bar, such as the quantity and its unit.
        scale: The factor by which a displacement is magnified. By default it is a round number
            that makes the deformation easy to see. The title states it.
        signed: Whether to draw positive values in red and negative ones in blue, with zero in the
            middle of the colour bar. That suits a membrane's mode, or one component of a stress.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Raises:
        ValueError: The problem has no mesh, or the field or the colours do not fit it.
    """
    if not isinstance(problem, Problem) or problem.mesh is None or not problem.num_components:
        raise ValueError(
            "plot_field takes a Problem whose DoFs are the values at a mesh's points, as those of "
            "poisson, elasticity, truss and frame are. Draw any other with plot_solution."
        )
    if hasattr(field, "fields"):
        raise ValueError("This result holds several modes. Give one, such as result.fields[0].")
    mesh, rows = problem.mesh, problem._by_point(getattr(field, "field", field))
    values, name = _colours(mesh, colour, *point_values(problem, rows))
    ax = axes_or_new(ax)
    if is_displacement(problem):
        artist = _draw_deformed(ax, problem, mesh, rows.real, values, scale, colour is None)
    else:
        if scale is not None:
            warn("scale has no effect, since this field is not a displacement.")
        artist = View.of(mesh, shown=far_half(mesh)).draw_field(ax, values)
    low, high = values.min(), max(values.max(), artist.get_array().max())
    if signed:
        artist.set(cmap="coolwarm", clim=(min(low, -high), max(high, -low)))
    else:
        artist.set_clim(low, high)
    ax.figure.colorbar(artist, ax=ax, shrink=0.85).set_label(name if label is None else label)
    return ax


def _colours(mesh: Mesh, colour: Any, default: np.ndarray, name: str) -> tuple[np.ndarray, str]:
    """Return a value for each point, or a column with one for each member; and their name."""
    if colour is None:
        return default, name
    if not isinstance(colour, Stress):
        values = checks.numeric(colour, "colour", real=True)
        return checks.vector(values, "colour", len(mesh.points)), ""
    if colour.at == "cells" and colour.axial is None:
        raise ValueError("colour takes the stress of a solid at its points. Leave out at='cells'.")
    size = mesh.num_cells if colour.at == "cells" else len(mesh.points)
    values = checks.vector(colour.von_mises, "The stress", size)
    return values[:, None] if colour.at == "cells" else values, "von Mises stress"


def _draw_deformed(
    ax: Any,
    problem: Problem,
    mesh: Mesh,
    rows: np.ndarray,
    values: np.ndarray,
    scale: Any,
    by_size: bool,
) -> Any:
    """Draw the moved mesh. A beam that is coloured ``by_size`` shows its sag between its ends."""
    places, moves = in_space(mesh.points), problem.displacements(rows)
    if mesh.dimension == 1:
        (kind, cells), names = *mesh.cells.items(), problem.component_names or ()
        ends = cells[:, [0, 1] if kind == "line" else [0, 2, 2, 1]].reshape(-1, 2)
        places, moves = _along(places[ends]), _member_moves(places[ends], rows[ends], names)
        shades = values[ends] if values.ndim == 1 else np.repeat(values, ends.size // len(values))
        values = np.hypot.reduce(moves, axis=2) if by_size else _along(shades.reshape(-1, 2, 1))
    if scale is None:
        size, largest = np.ptp(mesh.points, axis=0).max(), np.abs(moves).max()
        scale = float(f"{_LARGEST_MOVE * size / largest:.1g}") if largest else 1.0
    scale = checks.non_negative(scale, "scale")
    moved = places + scale * moves
    view = View.of(mesh, moved=moved.reshape(-1, 3))
    if mesh.dimension == 1:
        artist = draw_curves(ax, np.dstack([moved @ view.camera.T, values]))
    else:
        artist = view.draw_field(ax, values, moved)
    view.draw_at_rest(ax)
    ax.set_title(f"Deformed shape (scale {scale:g})")
    return artist


def _along(ends: np.ndarray) -> np.ndarray:
    """Interpolate linearly between the two ends of each member, given as (members, 2, columns)."""
    return ends[:, :1] * (1 - _ALONG) + ends[:, 1:] * _ALONG


def _member_moves(places: np.ndarray, rows: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
    """Return the displacement along each member: straight for a bar, and cubic for a beam."""
    motion = np.zeros((*rows.shape[:2], 2, 3))
    for column, (kind, axis) in enumerate(map(tuple, names)):
        motion[..., "ur".index(kind), "xyz".index(axis)] = rows[..., column]
    moves, turns = motion[:, :, 0], motion[:, :, 1]
    if names[-1][0] == "u":
        return _along(moves)
    chord, change = np.diff(places, axis=1), np.diff(moves, axis=1)
    stretch = chord * (chord * change).sum(2, keepdims=True) / (chord**2).sum(2, keepdims=True)
    bends = np.cross(turns, chord) - (change - stretch)
    return _along(moves) + _ALONG * (1 - _ALONG) * _along(bends * [[1], [-1]])
