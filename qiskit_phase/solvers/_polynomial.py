"""The odd polynomial that stands for ``1 / x`` on ``[least, 1]``, as a Chebyshev series.

It is ``(1 - T_k(y(x)) / T_k(y(0))) / x`` for ``k = (degree + 1) / 2``, where y takes x^2 from
``[least^2, 1]`` to ``[1, -1]``. Its relative error, ``1 / T_k(y(0))``, is the least for its degree.
"""

import numpy as np
from scipy import fft

MAX_LEAST = 0.99
"""The interval must not shrink to a point."""


def inverse_degree(least: float, error: float) -> int:
    """Return the least degree with this relative error: about ``ln(2 / error) / least``."""
    return 2 * int(np.ceil(np.arccosh(1 / error) / (2 * np.arctanh(least)))) - 1


def inverse_series(least: float, degree: int) -> np.ndarray:
    """Return the ``degree + 1`` coefficients."""
    count = degree + 1
    x = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    # Half of arccos(y), in a form that keeps its digits where y is near 1.
    halves = np.arcsin(np.sqrt((x**2 - least**2) / (1 - least**2) + 0j))
    values = (1 - np.cos(count * halves).real / np.cosh(count * np.arctanh(least))) / x
    series = fft.dct(values) / count
    series[::2] = 0
    return series


def sample(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return points of ``[-1, 1]``, 16 to each of the series' ripples, and its values there."""
    count = 16 * len(series)
    return np.cos(np.pi * np.arange(count + 1) / count), fft.rfft(series, 2 * count).real


def inverse_error(series: np.ndarray, least: float) -> float:
    """Return the largest relative error of any series as ``1 / x`` on ``[least, 1]``."""
    x, values = sample(series)
    at_least = series @ np.cos(np.arange(len(series)) * np.arccos(least))
    return float(np.abs(np.append((x * values)[x >= least], least * at_least) - 1).max())
