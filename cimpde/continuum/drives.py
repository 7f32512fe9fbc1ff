"""Keeps steps from passing over a short change of a coefficient or of a boundary value."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .backends import Backend
from .backends.base import Drive

_MOST_SAMPLES = 1000  # in one step
_MOST_VALUES = 60_000  # at once, so that they stay in cache


def _quartic(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The weights of five evenly spaced values in their polynomial, at points from 0 to 1."""
    powers = np.arange(5)
    return points[:, None] ** powers @ np.linalg.inv((powers[:, None] / 4) ** powers)


def _combined(weights: Any, nodes: NDArray[Any]) -> NDArray[Any]:
    """weights . nodes, where the rounding in a cell does not depend on the number of cells."""
    return sum(map(np.multiply.outer, np.transpose(weights), nodes))  # type: ignore[return-value]


class Drives:
    """Everything in a backend's rate that changes with time.

    Attributes:
        longest_step: A limit that keeps the number of samples in one step moderate.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        schedules = [schedule for drive in backend.drives for schedule in drive.schedules]
        self._corners = np.unique(np.concatenate([[], *(np.ravel(s.corners) for s in schedules)]))
        self.longest_step = _MOST_SAMPLES * min((s.resolution for s in schedules), default=math.inf)

    def next_corner(self, t: float) -> float:
        """The first corner after t, by more than a rounding error."""
        if not len(self._corners):
            return math.inf
        unit = 1 / max(1.0, np.abs(self._backend.spectrum).max())  # of time, where t gives none
        place = self._corners.searchsorted(t + 1e-12 * max(unit, abs(t)))
        return float(self._corners[place]) if place < len(self._corners) else math.inf

    def error(self, t: float, h: float, amplitude: float) -> float:
        """How much of their effect on a field of this amplitude a step's few stages could miss."""
        if not self._backend.drives:
            return 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            peaks = self._backend.peaks(amplitude)
            errors = [0.0] * len(peaks)
            for drive in self._backend.drives:
                error = self._error(drive, t, h, peaks[drive.component])
                errors[drive.component] += self._backend.overall(error)
            # A field that is 0 has no scale of its own.
            return h * self._backend.weighed(errors, [peak or amplitude for peak in peaks])[0]

    def _error(self, drive: Drive, t: float, h: float, amplitude: float) -> float:
        """The fourth difference of five samples, plus the mean misfit of their quartic to all."""

        def sampled(points: NDArray[np.float64]) -> Any:
            times = t + h * points
            return drive.sample(amplitude, times.reshape(-1, *[1] * self._backend.grid.num_axes))

        nodes = sampled(np.arange(5) / 4)
        error = np.abs(_combined([1, -4, 6, -4, 1], nodes)) / 4
        count = math.ceil(h / min(schedule.resolution for schedule in drive.schedules))
        if count > 4:
            points = (np.arange(count) + 0.5) / count
            weights, size = _quartic(points), max(1, _MOST_VALUES // error.size)
            for part in (slice(start, start + size) for start in range(0, count, size)):
                misfits = np.abs(sampled(points[part]) - _combined(weights[part], nodes)) / count
                misfits[0] += error  # They then add up in one order, whatever the parts are.
                error = misfits.sum(axis=0)
        return float(np.max(error))
