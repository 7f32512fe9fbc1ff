"""The explicit stepper for equations with noise."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import NOISE_SLOTS, SLOTS, STATE, Backend, Program
from . import chebyshev
from .base import Stepper
from .march import March, Pace, longest_step
from .noisy import StepNoise, longest_interval, own_units, refinement

_STAGES = 5
DECAY, _LOCAL = 3.7, 0.41  # the most that a step times a mode's rate, or the local rate, may be
_VARIANCE_ERROR = 0.005  # the most by which any mode's stationary variance may be off


def _with_noise(weights: NDArray[np.float64]) -> Program:
    plain = chebyshev.program(_STAGES)
    return dataclasses.replace(plain, weights=np.hstack([plain.weights, weights.reshape(-1, 2)]))


def responses(method: Program, z: NDArray[Any]) -> NDArray[Any]:
    """What stages and result get of the old field and of each moment, by [input, stage, mode]."""
    inputs = np.eye(SLOTS + len(NOISE_SLOTS))[[STATE, *NOISE_SLOTS]]
    return np.array([chebyshev.linear_stages(method, z, start) for start in inputs])


def variances(method: Program, z: NDArray[Any]) -> NDArray[np.float64]:
    """A linear mode's stationary variance at each stage and after the step, over the exact one."""
    carried, *moments = np.abs(responses(method, z)) ** 2
    added = np.sum(moments, axis=0)
    return -2 * z.real * (carried * added[-1] / (1 - carried[-1]) + added)


@functools.cache
def _shares() -> list[float]:
    """The weight of each stage's rate in the result."""
    units = (np.outer(unit, [1, 0]) for unit in np.diag(chebyshev.program(_STAGES).rates))
    return [responses(_with_noise(unit), np.zeros(1))[1, -1, 0] for unit in units]


@functools.cache
def program() -> Program:
    """The stabilised method, whose stages also add multiples of the two moments of the noise.

    Those multiples are fitted by least squares to three demands on a linear mode. Its stationary
    variance is exact. So is the variance that the stages see on average, which feeds the nonlinear
    terms. And a slow mode follows the noise's own path.
    """
    plain = chebyshev.program(_STAGES)
    z, slow = np.linspace(-DECAY, -0.05, 24), np.linspace(-0.3, 0.3, 5)
    nodes, quadrature = np.polynomial.legendre.leggauss(8)
    kernel = np.exp(np.outer(1 - nodes, slow) / 2) * quadrature[:, None] / 2
    path = np.array([np.ones(8), math.sqrt(3) * nodes]) @ kernel

    def misfits(weights: NDArray[np.float64]) -> NDArray[np.float64]:
        method = _with_noise(weights)
        *stages, result = variances(method, z)
        off_path = (responses(method, slow)[1:, -1] - path) * [1, 1, 1000, 1, 1]
        off_stages = (np.dot(_shares(), stages) - 1) / (30 * z)
        return np.concatenate([result - 1, off_stages, off_path.ravel()])

    weights = (
        np.outer(plain.rates, [1, math.sqrt(3)]) * np.c_[np.ones(_STAGES), 2 * plain.times - 1]
    )
    weights = weights.ravel()
    for _ in range(12):  # the method of Gauss and Newton
        nudges = 1e-5 * np.eye(len(weights))
        slopes = np.array([misfits(weights + d) - misfits(weights - d) for d in nudges]).T / 2e-5
        weights = weights - np.linalg.lstsq(slopes, misfits(weights))[0]
    return _with_noise(weights)


class Stochastic(Stepper):
    """Fourth-order steps that take in the mean and the slope of the noise over each step.

    The length of a step follows from the fastest rates and from the noise's strength, with no
    estimate of its error. It shrinks with the fourth root of a `tol` below 1e-4.
    """

    name = "stochastic"
    order = 4

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        radius = float(np.abs(space.spectrum).max())
        self._rate, self._saturation = own_units(space)
        most = longest_interval(space)
        interval = 2.0 ** math.floor(math.log2(DECAY / (radius + 0.3 / most)))
        self._noise = StepNoise(space, min(interval, most))
        longest, is_noisy = min(self._noise.interval, 0.5 / self._rate), space.system.is_noisy
        shortest = min(longest, 1 / (8 * self._rate)) / 128
        while is_noisy and longest > shortest and not self._is_accurate(longest):
            longest /= 2
        self._pace = Pace(refinement(tol, is_noisy), longest, _LOCAL, DECAY, radius)
        self.march = March.of(space, program(), self._noise, self._pace) if is_noisy else None

    def _is_accurate(self, h: float) -> bool:
        """Whether steps of length h give the modes of a saturated field their variance.

        The fit holds on the real axis only, so modes that oscillate may need shorter steps. So may
        strong noise: its variance <a^2> lowers the growth rate by 3 <a^2>, and the stages must
        get that right to 1e-3. These numbers are in the System's `own_units`.
        """
        rates = np.minimum(self.space.spectrum.real, 0) - self._rate + 1j * self.space.spectrum.imag
        *stages, result = variances(program(), h * rates)
        exact = np.max(self._noise.strength) ** 2 / (-2 * rates.real)
        shift = 3 * self._saturation * np.mean(exact * np.abs(np.dot(_shares(), stages) - 1))
        return bool(np.abs(result - 1).max() <= _VARIANCE_ERROR and shift <= 1e-3)

    def first_step(self, t: float, amplitude: float) -> float:
        return math.inf

    def longest_step(self, t: float, amplitude: float) -> float:
        return longest_step(self._pace, self.space.local_bound(t, amplitude))

    def length(self, t: float, wanted: float, left: float) -> float:
        return self._noise.fitting(t, wanted, left)

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        if not self.space.system.is_noisy:
            return 0.0, self.space.run(chebyshev.program(_STAGES), t, h)[1]
        self._noise.draw(t, h)
        reached = self.space.run(program(), t, h)[1]
        return self.overshoot(t, h, (amplitude, reached), _LOCAL), reached
