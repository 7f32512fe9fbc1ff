"""The exponential stepper, for any symbol on a periodic box."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends import NOISE_SLOTS, TRIAL, Backend, FourierBackend
from .base import Stepper
from .noisy import StepNoise, refinement

_RUNGS = 2  # Steps are powers of 2^(1 / _RUNGS), so that their coefficients can be used again.
_NOISY_STEP = 0.1  # the most that a noisy step times the local rate may be


def phi(z: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """exp(z), and phi_1 to phi_3, where phi_(n+1) = (phi_n - 1/n!) / z and phi_0 = exp(z)."""
    is_small = np.abs(z) < 0.5
    large, small = np.where(is_small, 1, z), z[is_small]
    functions = [np.exp(z)]
    for n in range(3):
        functions.append((functions[-1] - 1 / math.factorial(n)) / large)
    series = np.polyval([1 / math.factorial(n) for n in range(16, 2, -1)], small)
    for n in (3, 2, 1):  # Near 0 that recurrence cancels, and it is run backwards from a series.
        functions[n][is_small] = series
        series = series * small + 1 / math.factorial(n - 1)
    return tuple(functions)


class Exponential(Stepper):
    """Krogstad's fourth-order method (J. Comput. Phys. 203, 72, 2005): exact for the linear part.

    A step is taken as two halves, and its error estimated from one whole step. With noise it is
    taken once, and its length follows from the local terms, with no estimate of its error.
    """

    name = "exponential"
    order = 4
    backend_kind = FourierBackend
    space: FourierBackend

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        exponents = self.space.exponents
        self._phi = functools.lru_cache(maxsize=6)(lambda h: phi(h * exponents))
        self._noise = StepNoise(space, 1 / 8) if space.system.is_noisy else None
        self._refinement = refinement(tol, bool(self._noise))

    def first_step(self, t: float, amplitude: float) -> float:
        return math.inf if self._noise else super().first_step(t, amplitude)

    def longest_step(self, t: float, amplitude: float) -> float:
        if self._noise is None:
            return math.inf
        growth = float(self.space.exponents.real.max())
        rate = max(self.space.local_bound(t, amplitude), growth, _NOISY_STEP / self._noise.interval)
        return _NOISY_STEP / rate * self._refinement

    def length(self, t: float, wanted: float, left: float) -> float:
        if self._noise:
            return min(self._noise.fitting(t, wanted), left)
        if left <= wanted:
            return left
        octave, rung = divmod(math.floor(_RUNGS * math.log2(wanted)), _RUNGS)
        return math.ldexp(2 ** (rung / _RUNGS), octave)

    def _krogstad(self, modes: Any, first: Any, t: float, h: float, noise: Any = (0, 0)) -> Any:
        """One step from `modes`, whose remainder is `first`. `noise` is for its middle and end."""
        space = self.space
        (half, half_1, half_2, _), (whole, phi_1, phi_2, phi_3) = self._phi(h / 2), self._phi(h)
        middle = half * modes + (h / 2) * half_1 * first + noise[0]
        second = space.remainder(space.values(middle), t + h / 2) - first
        third = space.remainder(space.values(middle + h * half_2 * second), t + h / 2) - first
        end = whole * modes + h * phi_1 * first + noise[1]
        fourth = space.remainder(space.values(end + 2 * h * phi_2 * third), t + h) - first
        inner = 2 * (second + third)
        return end + h * (phi_2 * (inner - fourth) + phi_3 * (4 * fourth - 2 * inner))

    def _forced(self, mean: Any, slope: Any, h: float) -> Any:
        """What noise with these moments adds to each mode in a time h, with its exact variance."""
        _, phi_1, phi_2, _ = self._phi(h)
        of_slope = math.sqrt(3) * (2 * phi_2 - phi_1)
        decay = 2 * h * self.space.exponents.real
        exact = np.divide(np.expm1(decay), decay, out=np.ones_like(decay), where=decay != 0)
        scale = np.sqrt(exact / (np.abs(phi_1) ** 2 + np.abs(of_slope) ** 2))
        return scale * (phi_1 * mean + of_slope * slope)

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        space, a = self.space, self.space.array()
        with np.errstate(over="ignore", invalid="ignore"):
            modes, first = space.modes(a), space.remainder(a, t)
            if self._noise:
                halves = []
                for start in (t, t + h / 2):
                    self._noise.draw(start, h / 2)
                    mean, slope = (space.modes(space.array(slot)) for slot in NOISE_SLOTS)
                    halves.append(self._forced(mean, slope, h / 2))
                noise = halves[0], self._phi(h / 2)[0] * halves[0] + halves[1]
                space.write(space.values(self._krogstad(modes, first, t, h, noise)), TRIAL)
                reached = space.amplitude(TRIAL)
                return self.overshoot(t, h, (amplitude, reached), _NOISY_STEP), reached
            rough = self._krogstad(modes, first, t, h)
            modes = self._krogstad(modes, first, t, h / 2)
            first = space.remainder(space.values(modes), t + h / 2)
            result = space.values(self._krogstad(modes, first, t + h / 2, h / 2))
            space.write(result, TRIAL)
            # At full order the halves err by 1/15 of this distance; where stiff, by more.
            distance, reached = space.measured(space.values(rough) - result)
        return distance / 4, reached
