"""A mesh as flat shapes: itself in 1D and 2D, and its outside seen from a corner in 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_phase._support.optional import require
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import CELL_TYPES, group_rows

# Right, up and towards the viewer, who looks down on the x-z plane from above one corner.
_CAMERA = np.array([[0.8, 0.0, -0.6], [-0.3, 0.866, -0.4], [0.52, 0.5, 0.693]])


@dataclass(frozen=True, eq=False)
class View:
    """The segments or polygons to draw, the furthest first.

    Attributes:
        places: The page position of each of the mesh's points.
        corners: The points of each shape: two for a segment, or four, the last perhaps repeated.
        cells: The cell that each shape belongs to.
    """

    places: np.ndarray
    corners: np.ndarray
    cells: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, *, cut_open: bool = False) -> "View":
        """Flatten a mesh. A solid that is ``cut_open`` loses the half that is nearer along z."""
        pieces, owners, offset = [], [], 0
        for name, rows in mesh.cells.items():
            kind = CELL_TYPES[name]
            for face in kind.faces if mesh.dimension == 3 else [range(len(kind.corners))]:
                pieces.append(rows[:, [*face, face[-1]] if len(face) == 3 else list(face)])
                owners.append(offset + np.arange(len(rows)))
            offset += len(rows)
        corners, cells = np.concatenate(pieces), np.concatenate(owners)
        if mesh.dimension == 3:
            if cut_open:
                z = np.concatenate([mesh.points[r, 2].mean(axis=1) for r in mesh.cells.values()])
                far = z[cells] <= np.median(z)
                corners, cells = corners[far], cells[far]
            keys = np.where(corners == np.roll(corners, 1, axis=1), -1, corners)
            first, groups = group_rows(keys)
            outer = first[np.bincount(groups) == 1]
            corners, cells = corners[outer], cells[outer]
        extent = np.ptp(mesh.points, axis=0)
        points = mesh.points[:, extent > 1e-9 * extent.max()]
        if points.shape[1] < 3:
            return cls(np.pad(points, ((0, 0), (0, 2 - points.shape[1]))), corners, cells)
        points = points @ _CAMERA.T
        order = np.argsort(points[corners, 2].mean(axis=1))
        return cls(points[:, :2], corners[order], cells[order])

    def draw_cells(self, ax: Any, colours: np.ndarray) -> None:
        """Give each cell its colour."""
        collections = require("matplotlib.collections", "visualization")
        shapes, colours = self.places[self.corners], colours[self.cells]
        if self.corners.shape[1] == 2:
            ax.add_collection(collections.LineCollection(shapes, colors=colours, linewidths=4))
        else:
            lines = {"edgecolors": "white", "linewidths": min(0.6, 12 / len(shapes) ** 0.5)}
            ax.add_collection(collections.PolyCollection(shapes, facecolors=colours, **lines))
        _frame(ax)

    def draw_field(self, ax: Any, values: np.ndarray, low: float, high: float) -> Any:
        """Shade by a value at each point, and return the artist for a colour bar."""
        if self.corners.shape[1] == 2:
            collections = require("matplotlib.collections", "visualization")
            artist = collections.LineCollection(self.places[self.corners], linewidths=4)
            artist.set(array=values[self.corners].mean(axis=1))
            ax.add_collection(artist)
        else:
            triangles = self.corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
            triangles = triangles[triangles[:, 1] != triangles[:, 2]]
            corners = _subdivided(np.column_stack([self.places, values])[triangles]).reshape(-1, 3)
            numbers = np.arange(len(corners)).reshape(-1, 3)
            artist = ax.tripcolor(*corners.T, triangles=numbers, shading="gouraud", rasterized=True)
        artist.set_clim(low, high)
        _frame(ax)
        return artist


def _subdivided(triangles: np.ndarray) -> np.ndarray:
    """Split large triangles: Matplotlib blends their colours, where the values should blend."""
    while len(triangles) < 2000:
        points = np.hstack([triangles, (triangles + np.roll(triangles, -1, axis=1)) / 2])
        triangles = points[:, [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]].reshape(-1, 3, 3)
    return triangles


def _frame(ax: Any) -> None:
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
