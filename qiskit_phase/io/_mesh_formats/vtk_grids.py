"""VTK's structured grids, which imply their cells. In each, x runs fastest."""

import math
from collections.abc import Sequence

import numpy as np

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import File
from qiskit_phase.io._files.text import Records, require_count

_LINE_PIXEL_VOXEL = (3, 8, 11)


def grid_shape(file: File, extent: Sequence[int]) -> list[int]:
    """Return the points per axis, from each axis's first and last index, within the limits."""
    shape = [last - first + 1 for first, last in zip(extent[::2], extent[1::2], strict=True)]
    if min(shape) < 1 or max(shape) < 2:
        raise Refusal(f"A grid of {shape} points has no cells. Save a grid that has some.")
    file.reserve(88 * math.prod(shape))
    return shape


def grid_cells(shape: list[int]) -> tuple[int, Records]:
    """Return VTK's type code and the points of each cell."""
    index = np.arange(math.prod(shape)).reshape([size for size in shape[::-1] if size > 1])
    boxes = np.lib.stride_tricks.sliding_window_view(index, (2,) * index.ndim).ravel()
    offsets = np.arange(0, len(boxes) + 1, 2**index.ndim)
    return _LINE_PIXEL_VOXEL[index.ndim - 1], Records.from_offsets(boxes, offsets)


def rectilinear_points(shape: list[int], axes: Sequence[np.ndarray]) -> np.ndarray:
    """Return a point for each choice of one coordinate per axis."""
    for size, axis in zip(shape, axes, strict=True):
        require_count(size, len(axis), "coordinates along an axis")
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def grid_indices(extent: Sequence[int]) -> np.ndarray:
    """Return the three indices of each point."""
    axes = [
        np.arange(first, last + 1) for first, last in zip(extent[::2], extent[1::2], strict=True)
    ]
    return rectilinear_points([len(axis) for axis in axes], axes)


def image_points(
    extent: Sequence[int],
    origin: np.ndarray | None,
    spacing: np.ndarray | None,
    direction: np.ndarray | None,
) -> np.ndarray:
    """Return evenly spaced points. ``origin`` is at index 0, and ``direction`` turns the axes."""
    points = grid_indices(extent) * (1.0 if spacing is None else spacing)
    if direction is not None:
        points = points @ direction.reshape(3, 3).T
    return points if origin is None else points + origin
