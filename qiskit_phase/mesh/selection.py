"""How users choose points, cells or DoFs: by indices, by a mask, or by a function of position."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn

_ALL_AT_ONCE = "It gets all points at once, so x[0] is an array."
_REMEDIES = {
    "truth value of an array": "Use np.where(test, a, b) in place of 'if', & and | in place of "
    "'and' and 'or', and np.maximum in place of max.",
    "converted to Python scalars": "Use NumPy's functions, such as np.sin in place of math.sin.",
    "__round__": "Use np.round in place of round.",
}


def call_at(function: Callable[..., Any], x: np.ndarray, name: str) -> Any:
    """Call a user's function of position, and explain the usual mistakes in one."""
    try:
        return function(x.copy())
    except (TypeError, ValueError, IndexError) as error:
        remedy = next((f"{_ALL_AT_ONCE} {r}" for k, r in _REMEDIES.items() if k in str(error)), "")
        if isinstance(error, TypeError) and not _takes_one_argument(function):
            remedy = (
                "It must take one argument, whose first axis is the coordinate: write "
                "lambda x: x[0] * x[1] in place of lambda x, y: x * y."
            )
        elif isinstance(error, IndexError) and f"axis 0 with size {len(x)}" in str(error):
            coordinates = ", ".join(f"x[{axis}]" for axis in range(len(x)))
            remedy = f"The points of this mesh have only the coordinates {coordinates}."
        if not remedy:
            raise
        raise ValueError(f"{name} has a function that failed ({error}). {remedy}") from error


def _takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # A built-in function may not tell.
        pass
    return True


def select(chosen: Any, name: str, size: int) -> np.ndarray:
    """Return indices into ``range(size)``, with their order and repeats, from indices or a mask."""
    if isinstance(chosen, range) and chosen:
        checks.indices([chosen[0], chosen[-1]], name, size)  # Before it is spelled out.
    try:
        array = np.asarray(sorted(chosen) if isinstance(chosen, set | frozenset) else chosen)
    except ValueError:
        raise ValueError(f"{name} must be one array of indices, or a Boolean mask.") from None
    if array.dtype == bool and array.size:
        if not _could_be_mask(array, size):
            raise ValueError(
                f"{name} is a Boolean mask, so it must have length {size}, got shape {array.shape}."
            )
        return np.flatnonzero(array)
    if size > 2 and _could_be_mask(array, size):
        remedy = "If it is a mask, make it Boolean with .astype(bool)."
        if array.dtype.kind == "f":
            raise ValueError(f"{name} must hold integers, got {array.dtype}. {remedy}")
        warn(f"{name} holds {size} zeros and ones, which are read as indices. {remedy}")
    return checks.indices(array, name, size).ravel()


def select_at(function: Callable[..., Any], x: np.ndarray, name: str) -> np.ndarray:
    """Return the indices of the columns of ``x`` that a function of position chooses.

    It may return truth values, as Booleans or as zeros and ones, or else indices.
    """
    chosen, size = call_at(function, x, name), x.shape[1]
    array = np.asarray(sorted(chosen) if isinstance(chosen, set | frozenset) else chosen)
    # [0, 1] may be the indices of both of two places, but indices would not look so among six.
    in_doubt = array.dtype.kind in "iu" and size <= 2 and np.array_equal(array.ravel(), range(size))
    if _could_be_mask(array, size) and not (in_doubt and truth_at(function, np.tile(x, 3)) is None):
        return np.flatnonzero(array)
    if array.dtype.kind not in "iu" and array.size:
        raise ValueError(
            f"{name} has a function that must return {size} truth values, shaped like x[0], as "
            f"lambda x: x[0] < 0.5 does; got {array.dtype} of shape {array.shape}."
        )
    return select(array, name, size)


def truth_at(function: Callable[..., Any], x: np.ndarray) -> np.ndarray | None:
    """Return a function's truth value at each column of ``x``, or ``None`` if it gives none."""
    array = probe(function, x)
    if isinstance(array, list | tuple | np.ndarray) and _could_be_mask(np.asarray(array), len(x.T)):
        return np.ravel(array) != 0
    return None


def probe(function: Callable[..., Any], x: np.ndarray) -> Any:
    """Call a function at other points than it was written for; ``None`` if it cannot take them."""
    try:
        with np.errstate(all="ignore"):
            return function(x.copy())
    except Exception:  # Whatever it raises, the user did not ask for this call.
        return None


def _could_be_mask(array: np.ndarray, size: int) -> bool:
    if array.dtype.kind not in "biuf" or array.shape not in ((size,), (1, size), (size, 1)):
        return False
    return array.dtype == bool or bool(((array == 0) | (array == 1)).all())
