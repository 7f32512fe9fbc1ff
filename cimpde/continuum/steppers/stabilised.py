"""The explicit stepper: as many stages as the step needs to be stable."""

import bisect
import functools
import math

import numpy as np

from ..backends import Backend
from . import chebyshev
from .base import Stepper

STAGE_COUNTS = (5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 19, 23, 28, 34, 41, 50)
_REACHES = [*map(chebyshev.reach, STAGE_COUNTS)]


def _longest_with_waves(stages: int, spectrum: bytes) -> float:
    """The longest stable step for eigenvalues off the real axis, where the stable strip is thin."""
    modes = np.frombuffer(spectrum, complex)
    radius = np.abs(modes).max()
    modes = np.concatenate([modes - x * radius for x in (0, 0.03, 0.06)])  # as local terms would
    modes = modes[modes.real <= 0]

    def is_stable(h: float) -> bool:
        # A slight growth is left to the error control, or pure drift could never be stable.
        return np.abs(chebyshev.amplification(stages, h * modes)).max() <= 1.001

    h = chebyshev.reach(stages) / (1.06 * radius)
    while not is_stable(h):
        h *= 0.85
    for factor in (1.08, 1.04, 1.02):
        h *= factor if is_stable(factor * h) else 1.0
    return h


@functools.lru_cache(maxsize=32)
def _worthwhile_steps(spectrum: bytes) -> list[float]:
    """That step for each of STAGE_COUNTS, up to the one that gets furthest per stage."""
    steps: list[float] = []
    for stages in STAGE_COUNTS:
        steps.append(_longest_with_waves(stages, spectrum))
        best = int(np.argmax(np.divide(steps, STAGE_COUNTS[: len(steps)])))
        if len(steps) - best > 3:
            break
    return steps[: best + 1]


class Stabilised(Stepper):
    """A fourth-order Runge-Kutta-Chebyshev method: s stages allow a step of 0.35 s^2 / radius.

    The cost of a run then grows with the square root of the grid's stiffness only.
    """

    name = "stabilised"
    order = 4

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        self._radius = float(np.abs(space.spectrum).max())
        self._local_bound = functools.lru_cache(maxsize=1)(space.local_bound)
        self._with_waves = [math.inf] * len(STAGE_COUNTS)
        if np.abs(space.spectrum.imag).max() > 1e-9 * self._radius:
            self._with_waves = _worthwhile_steps(space.spectrum.tobytes())

    def _rate(self, t: float, amplitude: float) -> float:
        return self._radius + self._local_bound(t, amplitude) + 1e-300

    def longest_step(self, t: float, amplitude: float) -> float:
        last = len(self._with_waves) - 1
        return min(_REACHES[last] / self._rate(t, amplitude), self._with_waves[last])

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        last = len(self._with_waves) - 1
        k = bisect.bisect_left(_REACHES, h * self._rate(t, amplitude), hi=last)
        while k < last and h > self._with_waves[k]:
            k += 1
        return self.space.run(chebyshev.program(STAGE_COUNTS[k]), t, h)
