"""The explicit stepper: as many stages as the step needs to be stable."""

import functools

import numpy as np

from ..backends import Backend
from . import chebyshev
from .base import Stepper

STAGE_COUNTS = (5, 6, 7, 8, 9, 10, 11, 12, 14, 16, 19, 23, 28, 34, 41, 50)


@functools.lru_cache(maxsize=256)
def _longest_with_waves(stages: int, spectrum: bytes) -> float:
    """The longest stable step for eigenvalues off the real axis, where the stable strip is thin."""
    modes = np.frombuffer(spectrum, complex)
    modes = np.concatenate([modes - shift for shift in (0, 1, 2)])  # the local term shifts them
    modes = modes[modes.real <= 0]
    h = chebyshev.reach(stages) / np.abs(modes).max()
    # A slight growth is left to the error control, or pure drift could never be stable.
    while np.abs(chebyshev.amplification(stages, h * modes)).max() > 1.001:
        h *= 0.85
    return h


class Stabilised(Stepper):
    """A fourth-order Runge-Kutta-Chebyshev method: s stages allow a step of 0.35 s^2 / radius.

    The cost of a run then grows with the square root of the grid's stiffness only.
    """

    name = "stabilised"
    order = 4

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        self._radius = float(np.abs(space.spectrum).max())
        self._waves = b""
        self._local_bound = functools.lru_cache(maxsize=1)(space.local_bound)
        self._counts: tuple[int, ...] = STAGE_COUNTS
        if np.abs(space.spectrum.imag).max() > 1e-9 * self._radius:
            self._waves = space.spectrum.tobytes()
            self._counts = self._worthwhile_counts()

    def _worthwhile_counts(self) -> tuple[int, ...]:
        """Stage counts up to the one that gets furthest per stage."""
        yields: list[float] = []
        for stages in STAGE_COUNTS:
            yields.append(_longest_with_waves(stages, self._waves) / stages)
            if len(yields) - np.argmax(yields) > 3:
                break
        return STAGE_COUNTS[: np.argmax(yields) + 1]

    def _limit(self, stages: int, local_rate: float) -> float:
        limit = chebyshev.reach(stages) / (self._radius + local_rate + 1e-300)
        return min(limit, _longest_with_waves(stages, self._waves)) if self._waves else limit

    def longest_step(self, t: float, amplitude: float) -> float:
        return self._limit(self._counts[-1], self._local_bound(t, amplitude))

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        local_rate = self._local_bound(t, amplitude)
        enough = (stages for stages in self._counts if h <= self._limit(stages, local_rate))
        return self.space.run(chebyshev.program(next(enough, self._counts[-1])), t, h)
