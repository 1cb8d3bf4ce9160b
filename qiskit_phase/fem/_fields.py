"""Materials and loads as users give them: a constant, a function, or one for each subdomain."""

import numbers
from collections.abc import Callable, Mapping
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase.fem._basis import Batch
from qiskit_phase.mesh import Mesh
from qiskit_phase.mesh.cells import corner_order
from qiskit_phase.mesh.selection import call_at, probe
from qiskit_phase.problem.constraints import differ

Value = float | Callable[[np.ndarray], Any]

Material = Value | Mapping[str, Any] | ArrayLike

Field = Callable[[np.ndarray, slice], np.ndarray]
"""Takes quadrature points (d, E, Q) and their cells' indices; returns (components, E, Q)."""

Sampler = Callable[[Batch, slice], np.ndarray]
"""Does the same for a batch. An axis along which the values cannot vary may have length 1."""


def sampler(field: Field, value: Any) -> Sampler:
    """Return the ``field`` of a user's ``value``, so that only functions need quadrature points."""
    if not _is_numbers(value):
        return lambda batch, cells: field(batch.x, cells)

    def sample(batch: Batch, cells: slice) -> np.ndarray:
        count = cells.stop - cells.start if isinstance(value, Mapping) else 1
        return field(np.broadcast_to(np.nan, (batch.mesh.points.shape[1], count, 1)), cells)

    return sample


def _is_numbers(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return all(map(_is_numbers, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biuf"
    return isinstance(value, numbers.Real)


def split_components(value: Any, x: np.ndarray, name: str, count: int | None) -> list[Any]:
    """Call ``value`` at ``x`` if it is a function, and split it into ``count`` components.

    ``count`` is ``None`` for a scalar quantity.
    """
    function = value if callable(value) else None
    if function is not None:
        value = _call(function, x, name)
    is_numpy = isinstance(value, np.ndarray)
    if count is None or (count == 1 and is_numpy and value.shape == x.shape[1:]):
        return [value]
    got = f"shape {value.shape}" if is_numpy else repr(value)
    if isinstance(value, list | tuple) or np.ndim(value) in (1, x.ndim):
        if count > 1 and function is not None and _is_by_point(function, x, count):
            got = "one entry for each point"
        elif len(value) == count and getattr(value, "shape", (count,))[1:] in ((), x.shape[1:]):
            return list(value)
    elif count == 1:
        return [value]
    example = ", ".join(["0.1 * x[0]", "0", "0"][:count])
    hint = "" if function is None else f" A function returns them as in lambda x: ({example})."
    raise ValueError(f"{name} must have {count} components on this mesh, got {got}.{hint}")


def _call(function: Callable[..., Any], x: np.ndarray, name: str) -> Any:
    """Call a function of position, and warn if it adds up over the points by mistake.

    Such a function changes its answer when points are repeated. One that uses ``x[0].max()`` or
    the like does not, and a random one changes it anyway.
    """
    result, few = call_at(function, x, name), x[:, -5:]
    once, twice = (_first_values(probe(function, at), few) for at in (few, np.hstack([few, few])))
    changes = x[0].size > 1 and once.shape == twice.shape and differ(once, twice).any()
    if changes and np.array_equal(once, _first_values(probe(function, few), few)):
        warn(
            f"{name} has a function whose value depends on how many points it gets. It gets them "
            "all at once, so give np.sum and np.linalg.norm the argument axis=0."
        )
    return result


def _first_values(result: Any, x: np.ndarray) -> np.ndarray:
    """Return the finite numbers that a result holds for the points ``x``, which came first."""
    if isinstance(result, list | tuple):
        return np.concatenate([np.empty(0), *(_first_values(part, x) for part in result)])
    array = np.asarray(result)
    if array.dtype.kind not in "biuf":
        return np.empty(0)
    if array.ndim >= x.ndim - 1:
        first: Any = (..., *map(slice, x.shape[1:]))
        array = array[first]
    return array[np.isfinite(array)].astype(float)


def _is_by_point(function: Callable[..., Any], x: np.ndarray, count: int) -> bool:
    """Where the points are as many as the components, tell which of them a result runs over."""
    if x.shape[1:] != (count,):
        return False
    result = probe(function, np.hstack([x, x]))
    return np.iterable(result) and length_hint(result) == 2 * count


def evaluate_scalar(value: Any, x: np.ndarray, name: str) -> np.ndarray:
    """Return a number or a function at the points ``x``, whose first axis is the coordinate."""
    if callable(value):
        value = _call(value, x, name)
    array = checks.numeric(value, name, real=True)
    if array.shape == x.shape and len(x) == 1:  # On a line, x may stand for x[0].
        array = array[0]
    if array.shape not in ((), x.shape[1:]):
        raise ValueError(
            f"{name} must be a number, or a function that returns an array shaped like x[0]; "
            f"got shape {array.shape}."
        )
    return np.broadcast_to(array, x.shape[1:])


def evaluate(value: Any, x: np.ndarray, name: str, count: int | None) -> np.ndarray:
    """Return a constant or a function at ``x``, with the components along the first axis."""
    if not callable(value):
        # Only a function knows the quadrature points: an array that fits them does so by chance.
        for part in split_components(value, x, name, count):
            if np.ndim(part):
                raise ValueError(
                    f"{name} must be a constant, a function of x, or a dict of those by name; "
                    f"got an array of shape {np.shape(value)}."
                )
    return np.array([evaluate_scalar(v, x, name) for v in split_components(value, x, name, count)])


def is_array(value: Any) -> bool:
    """Return whether a value is a list, a tuple or an array with at least one axis."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def on_cells(
    mesh: Mesh, given: Mesh | None, array: np.ndarray, name: str, shape: tuple[int, ...]
) -> np.ndarray:
    """Return a copy of an array over the ``given`` mesh's cells, in the order of ``mesh``'s."""
    size = mesh.num_cells
    if array.shape != (size, *shape) and not (shape == (1,) and array.shape == (size,)):
        wanted = f"length {size}" if shape == (1,) else f"shape {(size, *shape)}"
        raise ValueError(
            f"{name} must be a constant, a function of x, a dict of those by name, or an array of "
            f"{wanted}, with a value for each cell; got an array of shape {array.shape}."
        )
    order = corner_order(given.cells) if given and given.order > mesh.order else np.arange(size)
    return array[order].reshape(size, *shape)


def cell_field(
    mesh: Mesh,
    value: Any,
    name: str,
    count: int | None = None,
    *,
    everywhere: bool = False,
    given: Mesh | None = None,
    read: Callable[[Any, np.ndarray, str, int | None], np.ndarray] = evaluate,
) -> Field:
    """Return a field over the cells. Where named subdomains overlap, the later one holds.

    Cells in none of them get 0, or are an error if the field is needed ``everywhere``. An array has
    a row for each cell of the ``given`` mesh, if that is at another order. ``read`` evaluates a
    constant or a function.
    """
    # A flat list is one vector if the quantity has components, and otherwise runs over the cells.
    if is_array(value) and (
        count is None or (count == 1 < len(value)) or (len(value) and all(map(is_array, value)))
    ):
        array = checks.numeric(value, name, real=True)
        table = on_cells(mesh, given, array, name, (count or 1,)).T[..., None]
        return lambda x, cells: np.repeat(table[:, cells], x.shape[2], axis=2)
    if not isinstance(value, Mapping):
        return lambda x, cells: read(value, x, name, count)
    owners = np.full(mesh.num_cells, -1)
    for index, subdomain in enumerate(map(str, value)):
        if subdomain not in mesh.subdomains:
            note = f" ({subdomain!r} is a boundary)" if subdomain in mesh.boundaries else ""
            raise ValueError(
                f"No subdomain named {subdomain!r}{note}; {mesh._title} has "
                f"{checks.listing(mesh.subdomains)}."
            )
        owners[mesh.subdomains[subdomain]] = index
    for index in np.setdiff1d(np.arange(len(value)), owners):
        subdomain = str([*value][index])
        cause = "later entries cover all its cells. List it last"
        cause = cause if len(mesh.subdomains[subdomain]) else "that subdomain has no cell"
        warn(f"{name}[{subdomain!r}] has no effect, since {cause}.")
    if everywhere and (missing := np.count_nonzero(owners < 0)):
        raise ValueError(
            f"{name} is not given on {missing:,} of {len(owners):,} cells. Give it for every "
            f"subdomain; {mesh._title} has {checks.listing(mesh.subdomains)}."
        )

    def field(x: np.ndarray, cells: slice) -> np.ndarray:
        result = np.zeros((count or 1, *x.shape[1:]))
        for index, part in enumerate(value.values()):
            if (inside := owners[cells] == index).any():
                result[:, inside] = read(part, x[:, inside], name, count)
        return result

    return field
