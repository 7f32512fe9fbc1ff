"""Keeps steps from passing over a short change of a coefficient or of a boundary value."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .backends import Backend
from .backends.base import Drive
from .system.separable import Separable

_MOST_SAMPLES = 1000  # in one step
_MOST_VALUES = 60_000  # at once, so that they stay in cache
_POWERS = np.arange(5)
_NODES = _POWERS / 4
_FIT = np.linalg.inv(_NODES[:, None] ** _POWERS)  # gives the quartic through values at the nodes
_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 4


def _along_rows(values: Any) -> Any:
    """The largest modulus in each row of cells. MPI's ranks never divide a row."""
    return np.abs(values).max(axis=-1) if np.ndim(values) else abs(values)


def _with_time(factor: NDArray[Any], ndim: int) -> NDArray[Any]:
    return factor.reshape(*[1] * (ndim + 1 - factor.ndim), *factor.shape)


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
        """The fourth difference of five samples, plus the mean misfit of their quartic to all.

        In a product, the misfit of each factor counts, times the largest value of the other.
        Unlike a matrix product, einsum rounds a cell in the same way however many there are.
        """
        ndim = self._backend.grid.num_axes

        def sampled(points: NDArray[np.float64]) -> list[Any]:
            """The two factors of each summand, in one list."""
            values = drive.sample(amplitude, (t + h * points).reshape(-1, *[1] * ndim))
            if isinstance(values, Separable):
                return [np.asarray(factor) for pair in values.summands for factor in pair]
            return [np.ones(()), values.reshape(*values.shape, *[1] * (ndim + 1 - values.ndim))]

        nodes = sampled(_NODES)
        changing = [k for k, factor in enumerate(nodes) if factor.ndim > ndim]
        weights = _DIFFERENCE.reshape(5, *[1] * ndim)
        first, *others = (
            np.einsum("n...,n...", weights * nodes[k], _with_time(nodes[k + 1], ndim))
            for k in sorted({k - k % 2 for k in changing})
        )
        error = _along_rows(sum(others, first))
        count = math.ceil(h / min(schedule.resolution for schedule in drive.schedules))
        if count > 4:
            points = (np.arange(count) + 0.5) / count
            weights = points[:, None] ** _POWERS @ _FIT
            size = max(1, _MOST_VALUES // max(nodes[k][0].size for k in changing))
            sums = dict.fromkeys(changing, 0.0)
            peaks = [0.0 if k in sums else _along_rows(factor) for k, factor in enumerate(nodes)]
            for part in (slice(start, start + size) for start in range(0, count, size)):
                samples = sampled(points[part])
                if [x.shape[-ndim:] for x in samples] != [x.shape[-ndim:] for x in nodes]:
                    return math.inf  # The formula loses its factors within the step.
                for k in changing:
                    misfits = np.abs(
                        samples[k] - np.einsum("tn,n...->t...", weights[part], nodes[k])
                    )
                    misfits[0] += sums[k]  # They then add up in one order, whatever the parts are.
                    sums[k] = misfits.sum(axis=0)
                    if k ^ 1 in sums:
                        peaks[k] = np.maximum(peaks[k], _along_rows(np.abs(samples[k]).max(axis=0)))
            error = error + sum(_along_rows(sums[k]) * peaks[k ^ 1] for k in changing) / count
        return float(np.max(error))
