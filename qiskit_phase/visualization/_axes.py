"""Axes to draw on."""

from typing import Any

from qiskit_phase._support.optional import require


def axes_or_new(ax: Any, count: int = 1) -> Any:
    """Return ``ax``, or for ``None`` a new figure's row of axes."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot")
    return pyplot.subplots(1, count, figsize=(4.8 * count + 0.6, 4), layout="constrained")[1]
