"""A mesh as flat shapes: itself in 1D and 2D, and its outside seen from a corner in 3D."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_phase._support.optional import require
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, group_rows
from qiskit_phase.problem.model import in_space

# Right, up and towards the viewer, who looks down on the x-z plane from above one corner.
_CAMERA = np.array([[0.8, 0.0, -0.6], [-0.3, 0.866, -0.4], [0.52, 0.5, 0.693]])

_PATCHES = 12_000
"""Faces are split into about this many patches of one colour, so that they look smooth."""

_MOST_OUTLINED = 10_000
_MOST_STEPS = 24


class Faces(NamedTuple):
    """Lines or polygons of one cell type: their points, and the cell that each belongs to."""

    kind: str
    rows: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True, eq=False)
class View:
    """What can be seen of a mesh, and from where.

    Attributes:
        points: The mesh's.
        faces: The cells themselves, or a solid's outer faces.
        camera: Takes a position to how far it is to the right, up, and towards the viewer.
    """

    points: np.ndarray
    faces: list[Faces]
    camera: np.ndarray

    @classmethod
    def of(
        cls, mesh: Mesh, *, shown: np.ndarray | None = None, moved: np.ndarray | None = None
    ) -> "View":
        """Look at the cells that are ``shown``, from where a ``moved`` shape can be seen too."""
        faces, offset = [], 0
        for name, rows in mesh.cells.items():
            cells = offset + np.arange(len(rows))
            kept, offset = slice(None) if shown is None else shown[cells], offset + len(rows)
            sides = CELL_TYPES[name].facets if mesh.dimension == 3 else [(name, slice(None))]
            faces += [Faces(kind, rows[kept][:, nodes], cells[kept]) for kind, nodes in sides]
        points = in_space(mesh.points)
        extent = np.ptp(points if moved is None else np.vstack([points, moved]), axis=0)
        is_flat = extent <= 1e-9 * extent.max()
        camera = np.eye(3)[np.argsort(is_flat, kind="stable")] if is_flat.any() else _CAMERA
        return cls(points, _outer(faces) if mesh.dimension == 3 else faces, camera)

    def draw_cells(self, ax: Any, colours: np.ndarray) -> None:
        """Give each cell its colour."""
        collections = require("matplotlib.collections")
        shapes = (self.points @ self.camera.T)[np.concatenate([*map(_corners, self.faces)])]
        colours = colours[np.concatenate([faces.cells for faces in self.faces])]
        order = np.argsort(shapes[..., 2].mean(axis=1), kind="stable")
        shapes, colours = shapes[order, :, :2], colours[order]
        if shapes.shape[1] == 2:
            ax.add_collection(collections.LineCollection(shapes, colors=colours, linewidths=4))
        else:
            lines = {"edgecolors": "white", "linewidths": min(0.6, 12 / len(shapes) ** 0.5)}
            ax.add_collection(collections.PolyCollection(shapes, facecolors=colours, **lines))
        _frame(ax)

    def draw_field(self, ax: Any, values: np.ndarray, moved: np.ndarray | None = None) -> Any:
        """Shade by a value at each point, with mesh lines; return the artist for a colour bar."""
        points = self.points if moved is None else moved
        data = np.column_stack([points @ self.camera.T, values])
        count = sum(len(faces.rows) for faces in self.faces)
        steps = int(np.clip(np.sqrt(_PATCHES / count), 1, _MOST_STEPS))
        grids = np.concatenate([_sampled(faces, data, steps) for faces in self.faces])
        if grids.ndim == 3:
            return draw_curves(ax, grids)
        corners = grids[:, :-1, :-1], grids[:, 1:, :-1], grids[:, 1:, 1:], grids[:, :-1, 1:]
        patches = np.stack(corners, axis=3).reshape(-1, 4, 4)
        if count <= _MOST_OUTLINED:
            # Lines go among the patches, so that nearer ones hide them. They have no value.
            sides = np.concatenate([grids[:, 0], grids[:, -1], grids[:, :, 0], grids[:, :, -1]])
            lines = np.stack([sides[:, :-1], *[sides[:, 1:]] * 3], axis=2).reshape(-1, 4, 4)
            lines[..., 2] += np.median(np.ptp(patches[..., :3], axis=1).max(axis=1))
            lines[..., 3] = np.nan
            patches = np.concatenate([patches, lines])
        patches = patches[np.argsort(patches[..., 2].mean(axis=1), kind="stable")]
        shades = np.ma.masked_invalid(patches[..., 3].mean(axis=1))
        is_line = np.ma.getmaskarray(shades)
        artist = require("matplotlib.collections").PolyCollection(
            patches[..., :2],
            array=shades,
            edgecolors="0.15",
            linewidths=is_line * min(0.5, 8 / count**0.5),
            antialiaseds=is_line,
            rasterized=True,
        )
        ax.add_collection(artist)
        _frame(ax)
        return artist

    def draw_at_rest(self, ax: Any) -> None:
        """Draw the mesh in pale grey, behind all else."""
        count = 1 + max(faces.cells.max(initial=0) for faces in self.faces)
        self.draw_cells(ax, np.full((count, 3), 0.88))
        ax.collections[-1].set(zorder=0, edgecolor="0.88")


def draw_curves(ax: Any, curves: np.ndarray) -> Any:
    """Draw curves whose points each have a right, an up, a nearness and a value."""
    segments = np.stack([curves[:, :-1], curves[:, 1:]], axis=2).reshape(-1, 2, 4)
    segments = segments[np.argsort(segments[..., 2].mean(axis=1), kind="stable")]
    artist = require("matplotlib.collections").LineCollection(
        segments[..., :2], array=segments[..., 3].mean(axis=1), linewidths=4, capstyle="round"
    )
    ax.add_collection(artist)
    ax.scatter(*curves[:, [0, -1], :2].reshape(-1, 2).T, s=4, c="0.15", linewidths=0, zorder=3)
    _frame(ax)
    return artist


def _corners(faces: Faces) -> np.ndarray:
    """Return two corners for each line, and four for each polygon, the last perhaps repeated."""
    count = len(CELL_TYPES[faces.kind].corners)
    return faces.rows[:, [0, 1, 2, 2] if count == 3 else range(count)]


def _outer(sides: list[Faces]) -> list[Faces]:
    """Return the faces that belong to one cell only."""
    corners = np.concatenate([*map(_corners, sides)])
    groups = group_rows(np.where(corners == np.roll(corners, 1, axis=1), -1, corners))[1]
    alone = np.split(np.bincount(groups)[groups] == 1, np.cumsum([len(f.rows) for f in sides]))
    return [Faces(f.kind, f.rows[k], f.cells[k]) for f, k in zip(sides, alone[:-1], strict=True)]


def _sampled(faces: Faces, data: np.ndarray, steps: int) -> np.ndarray:
    """Interpolate the points' data on a grid over each face, by its own shape functions."""
    kind, ticks = CELL_TYPES[faces.kind], np.linspace(0, 1, steps + 1)
    grid = np.array(np.meshgrid(*[ticks] * kind.dimension, indexing="ij"))
    if len(kind.corners) == 3:
        grid[0] *= 1 - grid[1]
    element, places = kind.element(), grid.reshape(kind.dimension, -1)
    weights = np.array([element.lbasis(places, i)[0] for i in kind.shape_functions])
    return (weights.T @ data[faces.rows]).reshape(len(faces.rows), *grid.shape[1:], data.shape[1])


def _frame(ax: Any) -> None:
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def far_half(mesh: Mesh) -> np.ndarray | None:
    """Return which cells of a solid are left when it is cut open across z."""
    if mesh.dimension < 3:
        return None
    z = np.concatenate([mesh.points[rows, 2].mean(axis=1) for rows in mesh.cells.values()])
    return z <= np.median(z)
