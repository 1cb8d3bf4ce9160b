"""Polynomials that stand for ``1 / x``, as Chebyshev series on the interval of an encoding.

Each is ``(1 - R(x)) / x``, where R is 1 at 0, so R is its relative error. R is made of Dolph and
Chebyshev's kernel, which has the least ripple outside a peak of a given width.
"""

from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import fft

_MAX_LEAST = 0.99
"""The range of the eigenvalues must not shrink to a point."""

_LOWER_ENDS = (-0.02, -0.05, -0.1, -0.2, -0.4)
"""Ends to try, as multiples of the least eigenvalue. They raise the degree, and lower the peak."""


@dataclass(frozen=True)
class Inverse(ABC):
    """Near ``1 / x`` from ``least`` to ``high``, and of about that size from ``low`` on.

    The series are in the variable that takes ``[low, high]`` to ``[-1, 1]``.
    """

    low: float
    high: float
    least: float

    @abstractmethod
    def degree(self, error: float) -> int:
        """Return the least degree with this relative error."""

    @abstractmethod
    def _residual(self, x: np.ndarray, degree: int) -> np.ndarray:
        """Return R."""

    def series(self, degree: int) -> np.ndarray:
        """Return the ``degree + 1`` coefficients."""
        # The quotient loses its digits near 0, so take the nodes that keep farthest from there.
        grids = (self._x(np.pi * (np.arange(n) + 0.5) / n) for n in range(degree + 1, degree + 4))
        x = max(grids, key=lambda nodes: np.abs(nodes).min())
        series = fft.dct((1 - self._residual(x, degree)) / x)[: degree + 1] / len(x)
        series[0] /= 2
        return series

    def peak(self, degree: int) -> float:
        """Return the polynomial's largest size, near 0. The amplitude is divided by it."""
        x = np.linspace(max(self.low, -3 * self.least), min(self.high, 2 * self.least), 1000)
        x[np.abs(x) < 1e-6 * self.least] = 1e-6 * self.least
        return float(np.abs((1 - self._residual(x, degree)) / x).max())

    def cost(self, error: float) -> float:
        """Return the uses over the amplitude, but for a factor that the load sets."""
        return self.degree(error) * self.peak(self.degree(error))

    def error_of(self, series: np.ndarray) -> float:
        """Return the largest relative error of any series, from 16 points per ripple or more."""
        # A short series may have all its ripples in a narrow range above `least`.
        count = max(16 * len(series), 4096)
        x, values = self._x(np.pi * np.arange(count + 1) / count), fft.rfft(series, 2 * count).real
        angle = 2 * np.arccos(np.sqrt(self._share(self.least)))
        at_least = self.least * (series @ np.cos(np.arange(len(series)) * angle))
        return float(np.abs(np.append((x * values)[x >= self.least], at_least) - 1).max())

    def _x(self, angles: np.ndarray) -> np.ndarray:
        return self.low + (self.high - self.low) * np.cos(angles / 2) ** 2

    def _share(self, x: np.ndarray | float) -> np.ndarray:
        return np.subtract(x, self.low) / (self.high - self.low)


class OddInverse(Inverse):
    """The inverse for eigenvalues of both signs, or singular values: ``low`` is ``-high``.

    Its degree, about ``ln(2 / error) high / least``, is the least for its error.
    """

    def degree(self, error: float) -> int:
        """Return the least odd degree with this relative error."""
        rate = 2 * np.arctanh(self.least / self.high)
        return 2 * int(np.ceil(np.arccosh(1 / error) / rate)) - 1

    def series(self, degree: int) -> np.ndarray:
        """Return the ``degree + 1`` coefficients, of which the even ones are 0."""
        series = super().series(degree)
        series[::2] = 0
        return series

    def _residual(self, x: np.ndarray, degree: int) -> np.ndarray:
        gap = (self.least / self.high) ** 2
        return _kernel((x / self.high) ** 2, gap, degree + 1) / _kernel(0.0, gap, degree + 1)


class EdgeInverse(Inverse):
    """The inverse for positive eigenvalues, which can be steeper the nearer they are to an end.

    If ``low`` is not negative, R is Chebyshev's residual polynomial, and the degree is about
    ``ln(2 / error) sqrt(high / least) / 2``. Otherwise R is the sum of two kernels, at plus and
    minus the angle of 0, and the degree rises towards ``ln(4 / error) sqrt(-low high) / least``.
    """

    def degree(self, error: float) -> int:
        """Return the least degree whose bound on the relative error is this."""

        def enough(degree: int) -> bool:
            return self._height(degree, -1.0) * error >= (2 if self.low < 0 else 1)

        most = 1
        while not enough(most):
            most *= 2
        return bisect_left(range(most), True, 1, key=enough)

    def _angle(self, x: np.ndarray | float) -> np.ndarray:
        return np.arcsin(np.sqrt(np.clip(self._share(x), 0, 1)))

    def _height(self, degree: int, ripple: float | None = None) -> float:
        """Return the kernels' sum at 0, or its lower bound if ``ripple`` is theirs."""
        order = 2 * degree + 2
        if self.low >= 0:
            return float(_kernel(self._share(0.0), self._share(self.least), order))
        zero = self._angle(0.0)
        mirror, gap = np.sin([2 * zero, self._angle(self.least) - zero]) ** 2
        other = _kernel(mirror, gap, order) if ripple is None or mirror < gap else ripple
        return float(_kernel(0.0, gap, order) + other)

    def _residual(self, x: np.ndarray, degree: int) -> np.ndarray:
        order = 2 * degree + 2
        if self.low >= 0:
            return _kernel(self._share(x), self._share(self.least), order) / self._height(degree)
        angles, zero = self._angle(x), self._angle(0.0)
        gap = np.sin(self._angle(self.least) - zero) ** 2
        pair = [_kernel(np.sin(angles + side) ** 2, gap, order) for side in (zero, -zero)]
        return (pair[0] + pair[1]) / self._height(degree)


def odd_inverse(radius: float, least: float) -> OddInverse:
    """Return the polynomial for singular values from ``least`` to ``radius``."""
    return OddInverse(-radius, radius, min(least, _MAX_LEAST * radius))


def edge_inverse(low: float, high: float, least: float, error: float) -> EdgeInverse:
    """Return the cheapest polynomial for eigenvalues from ``least``, on at least this interval."""
    least = min(least, _MAX_LEAST * high)
    ends = {min(low, share * least) for share in (1.0, *_LOWER_ENDS)}
    options = [EdgeInverse(end, high, least) for end in sorted(ends)]
    return min(options, key=lambda option: option.cost(error))


def _kernel(square: np.ndarray | float, gap: np.ndarray | float, order: int) -> np.ndarray:
    """Return ``T_order(cos(a) / cos(g))`` for an even order, from the squared sines of a and g.

    It is at most 1 in size where a is past g. This form keeps its digits where both are small.
    """
    return np.cos(order * np.arcsin(np.sqrt((square - gap) / (1 - gap) + 0j))).real
