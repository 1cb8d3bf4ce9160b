"""Numbers, vectors, tensors and tables as the command's options spell them. None is evaluated."""

import argparse
import math

import numpy as np

from qiskit_phase.cli._messages import OptionError
from qiskit_phase.io import read_array


def number(text: str, flag: str) -> float:
    """Read one number."""
    try:
        return float(text)
    except ValueError:
        raise OptionError(f"{flag} takes a number such as 2.5e3, got {text!r}.") from None


def vector(text: str, flag: str) -> list[float]:
    """Read numbers with commas between them."""
    return [number(part, flag) for part in text.split(",")]


def number_or_tuple(text: str, flag: str) -> float | tuple[float, ...]:
    """Read one number, or several with commas between them."""
    return tuple(vector(text, flag)) if "," in text else number(text, flag)


def number_or_tensor(text: str, flag: str) -> float | np.ndarray:
    """Read a number, or ``tensor:`` and a diagonal or all the rows of a square matrix."""
    if not text.startswith("tensor:"):
        return number(text, flag)
    entries = vector(text.removeprefix("tensor:"), flag)
    if len(entries) not in (2, 3, 4, 9):
        raise OptionError(
            f"{flag} takes a tensor's diagonal (2 or 3 numbers) or its rows (4 or 9), got {text!r}."
        )
    side = math.isqrt(len(entries))
    return np.diag(entries) if side == 1 else np.reshape(entries, (side, side))


def support(text: str, flag: str, physics: str) -> float | str | list[float | None]:
    """Read what ``--dirichlet`` holds: a number, a kind of support, or components."""
    if text in ("clamped", "pinned", "roller"):
        if physics not in ("truss", "frame"):
            raise OptionError(f"{flag} takes {text!r} only with --physics truss or frame.")
        return text
    # Poisson's field has one component, so a comma there can only be a decimal comma.
    if "," not in text or physics == "poisson":
        return number(text, flag)
    return [None if part.strip() == "free" else number(part, flag) for part in text.split(",")]


def table_paths(args: argparse.Namespace) -> list[str]:
    """Return every file that the options name with ``file:PATH``."""
    items = [item for given in vars(args).values() if isinstance(given, list) for item in given]
    return list(filter(None, map(table_path, items)))


def table_path(text: str) -> str | None:
    """Return the file that ``file:PATH`` names, or ``None`` for any other text."""
    return text.removeprefix("file:") if text.startswith("file:") else None


def table(path: str, num_cells: int, decimal: str | None) -> np.ndarray:
    """Read a value, or a row of them, for each cell."""
    values = read_array(path, shape=(num_cells, -1), decimal=decimal).reshape(num_cells, -1)
    return values[:, 0] if values.shape[1] == 1 else values
