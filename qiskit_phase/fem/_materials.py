"""Materials: their ranges, tensors, and the values that a problem keeps of them."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase.fem._fields import Field, cell_field, evaluate, is_array, on_cells
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import spanned_axes
from qiskit_phase.mesh.selection import call_at, probe
from qiskit_phase.problem.model import Model


@dataclass(frozen=True, eq=False)
class Continuum(Model):
    """The model of ``poisson`` or ``elasticity``.

    It keeps values and not the user's functions, which may change later and cannot be pickled.

    Attributes:
        plane: For ``elasticity``.
        materials: For the first cell of each batch, the values at the quadrature points, as
            (quantities, E, Q). An axis along which they are equal has length 1.
    """

    plane: str = "strain"
    materials: dict[int, np.ndarray] = field(default_factory=dict)

    def keep(self, cells: slice, values: np.ndarray) -> np.ndarray:
        """Remember the materials of a batch, and return them as they are kept."""
        for axis in (2, 1):
            if (values == (first := values.take([0], axis))).all():
                values = first
        self.materials[cells.start] = np.array(values)
        return self.materials[cells.start]


def material(
    mesh: Mesh, value: Any, name: str, low: float, high: float = np.inf, given: Mesh | None = None
) -> Field:
    """Return a scalar field that must lie strictly between ``low`` and ``high`` on every cell.

    An array follows the cells of the ``given`` mesh. A constant comes back with shape (1, 1, 1).
    """
    values_at = cell_field(mesh, value, name, everywhere=True, given=given)

    def checked(x: np.ndarray, cells: slice) -> np.ndarray:
        values = values_at(x[:, :1, :1] if isinstance(value, numbers.Real) else x, cells)
        if (bad := (values <= low) | (values >= high)).any():
            rule = "positive" if high == np.inf else f"above {low:g} and below {high:g}"
            raise ValueError(f"{name} must be {rule}, got {values[bad][0]:g}.")
        return values

    return checked


def conductivity_field(mesh: Mesh, value: Any, given: Mesh) -> Field:
    """Return the conductivity: one component, or if any part is a tensor, its d x d entries."""
    name, space = "conductivity", mesh.points.shape[1]
    if is_array(value) and (array := checks.numeric(value, name, real=True)).ndim == 3:
        tensors = on_cells(mesh, given, array, name, array.shape[1:])
        table = _checked_tensor(mesh, np.moveaxis(tensors, 0, 2)[..., None])
        return lambda x, cells: table[:, cells]
    parts = value.values() if isinstance(value, Mapping) else [value]
    centre = mesh.points[next(iter(mesh.cells.values()))[0]].mean(axis=0)[:, None, None]
    if all(_gives_tensor(part, centre) is False for part in parts):
        if is_array(value) and np.shape(value) == (space,) != (mesh.num_cells,):
            raise ValueError(
                f"{name} must have length {mesh.num_cells}, a value for each cell, got {space}. "
                "For a value along each axis, give np.diag(values)."
            )
        return material(mesh, value, name, 0, given=given)

    def read(part: Any, x: np.ndarray, name: str, count: int | None) -> np.ndarray:
        if not _gives_tensor(part, x):
            values = evaluate(part, x, name, None)
            if values.min() <= 0:
                raise ValueError(f"{name} must be positive, got {values.min():g}.")
            return values if count is None else np.eye(space).reshape(-1, 1, 1) * values
        result = call_at(part, x, name) if callable(part) else part
        entries = [[evaluate(lambda _, v=v: v, x, name, None)[0] for v in row] for row in result]
        return _checked_tensor(mesh, np.array(entries))

    if not isinstance(value, Mapping):
        return lambda x, cells: read(value, x, name, None)
    return cell_field(mesh, value, name, space**2, everywhere=True, read=read)


def _gives_tensor(value: Any, x: np.ndarray) -> bool | None:
    """Tell a tensor from a scalar; ``None`` for a function that cannot take the points ``x``."""
    if not callable(value):
        return _is_square(value) and not any(is_array(entry) for row in value for entry in row)
    # A scalar at four points has four rows, which no tensor has.
    result = probe(value, np.repeat(x[:, :1, :1], 4, axis=1))
    if result is None and (result := probe(value, x)) is None:
        return None
    return _is_square(result) and getattr(result, "ndim", 2) in (2, 4)


def _is_square(value: Any) -> bool:
    is_small = is_array(value) and 1 <= len(value) <= 3
    return is_small and all(is_array(row) and len(row) == len(value) for row in value)


def _checked_tensor(mesh: Mesh, tensors: np.ndarray) -> np.ndarray:
    """Return tensors of shape (k, k, E, Q) as (d * d, E, Q). A flat mesh may leave z out."""
    space, size = mesh.points.shape[1], len(tensors)
    if tensors.shape[1] != size or (
        size != space and not spanned_axes(mesh.points, mesh.cells) <= size < space
    ):
        raise ValueError(
            f"A tensor conductivity must have shape ({space}, {space}) on this mesh, got "
            f"{tensors.shape[:2]}."
        )
    stacked = np.moveaxis(tensors, (0, 1), (2, 3))
    skew = np.abs(stacked - stacked.swapaxes(2, 3)).max(axis=(2, 3))
    for bad, rule in (
        (skew > 1e-10 * np.abs(stacked).max(axis=(2, 3)), "symmetric"),
        (np.linalg.eigvalsh(stacked)[..., 0] <= 0, "positive definite"),
    ):
        if bad.any():
            raise ValueError(f"conductivity must be {rule}, got {stacked[bad][0].tolist()}.")
    tensors = np.pad(
        tensors / 2 + tensors.swapaxes(0, 1) / 2, [(0, space - size)] * 2 + [(0, 0)] * 2
    )
    return tensors.reshape(space**2, *tensors.shape[2:])
