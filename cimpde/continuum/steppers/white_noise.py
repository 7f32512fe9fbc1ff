"""White noise as a fixed function of seed, cell and time, which no choice of steps can change.

Time is cut into intervals of equal length. In each, a cell's noise is a series of orthonormal
functions with unit Gaussians as coefficients: a constant, a slope, and then piecewise linear
wavelets (Alpert's) for the interval, for its halves, for its quarters and so on. A step needs the
noise's mean and slope over its own span. Wavelets that lie wholly inside that span are orthogonal
to both, so only the few that straddle its ends have to be drawn.

Coefficient number m of interval n, for plane p and the cell with index i in C order, out of N, is
the Gaussian at position (2 |n| + p) N + i of the source 2^31 + 2 m + (1 if n < 0).
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support.gaussians import gaussians
from discrete.support.random_numbers import key_of

_DEPTH = 10  # halvings of an interval; on shorter times the noise is smooth
_FIRST_SOURCE = 2**31  # beyond those of the machine, so that one seed may serve both
_ROOT_3 = math.sqrt(3)
# From (mean and slope of a span, its two wavelets) to the mean and slope of each of its halves.
_HALVES = np.array(
    [
        [[1, -_ROOT_3 / 2, 0, 1 / 2], [0, 1 / 2, 1, _ROOT_3 / 2]],
        [[1, _ROOT_3 / 2, 0, -1 / 2], [0, 1 / 2, -1, _ROOT_3 / 2]],
    ]
) / math.sqrt(2)


def _overlap(start: float, stop: float, low: float, high: float) -> NDArray[np.float64]:
    """Inner products of the unit constant and slope on one span with those on another."""
    left, right = max(start, low), min(stop, high)
    points = (left + right) / 2 + (right - left) / (2 * _ROOT_3) * np.array([-1, 1])  # Gauss's

    def basis(a: float, b: float) -> NDArray[np.float64]:
        return np.array([[1, 1], _ROOT_3 * (2 * (points - a) / (b - a) - 1)]) / math.sqrt(b - a)

    return basis(start, stop) @ basis(low, high).T * (right - left) / 2


def coefficients(start: float, stop: float) -> dict[int, NDArray[np.float64]]:
    """How each Gaussian enters the mean and the slope over a span within the unit interval."""
    found = {}

    def project(node: int, low: float, high: float) -> NDArray[np.float64]:
        """The weights of the node's own mean and slope. Those of its wavelets go to `found`."""
        if stop <= low or high <= start:
            return np.zeros((2, 2))
        if (start <= low and high <= stop) or node >= 2**_DEPTH:
            return _overlap(start, stop, low, high)
        middle = (low + high) / 2
        weights = project(2 * node, low, middle) @ _HALVES[0]
        weights += project(2 * node + 1, middle, high) @ _HALVES[1]
        found[2 * node], found[2 * node + 1] = weights[:, 2:].T
        return weights[:, :2]

    found[0], found[1] = project(1, 0.0, 1.0).T if stop - start < 1 else np.eye(2)
    return found


class WhiteNoise:
    """Unit white noise for `count` cells in a row from cell number `first` on, out of `total`."""

    def __init__(self, seed: int, interval: float, first: int, count: int, total: int) -> None:
        self.interval, self._key = interval, key_of(seed)
        self._first, self._count, self._total = first, count, total

    def terms(self, t: float, h: float, plane: int) -> Iterator[tuple[Any, NDArray[np.float32]]]:
        """Pairs of two weights and an array. Their sums are the two moments from t to t + h.

        The moments are unit Gaussians: the integrals of the noise times the constant, and times
        the slope, of unit norm on that span. It must not reach across the end of an interval.
        """
        index = math.floor((t + h / 2) / self.interval)
        start, stop = (min(max(time / self.interval - index, 0.0), 1.0) for time in (t, t + h))
        position = (2 * abs(index) + plane) * self._total + self._first
        for number, weights in coefficients(start, stop).items() if stop > start else ():
            source = _FIRST_SOURCE + 2 * number + (index < 0)
            yield weights, gaussians(self._key, source, position, self._count)
