"""The exponential stepper, for any symbol on a periodic box."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support.compiling import compiler

from ..backends import NOISE_SLOTS, TRIAL, Backend, FourierBackend
from ..backends.fourier import Modes
from .base import Stepper
from .noisy import StepNoise, longest_interval, refinement

_RUNGS = 4  # Steps are powers of 2^(1 / _RUNGS), so that their coefficients can be used again.
_NOISY_STEP = 0.1  # the most that a noisy step times the local rate may be
_PROBE = 0.5 - 12**-0.5  # the time in a step at which a parabola through its nodes errs most
_ROUNDING = 1e-12  # of the amplitude: a change that is too small to mean anything
_SHIFTS = 32  # A step times the mean gain is rounded to this many parts of 1.
_MIDDLE, _BETTER, _END, _RESULT, _CHECK, _ERROR = range(6)  # the rows of the tableau
kernel = compiler()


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


def _tableau(z: NDArray[Any], h: float) -> NDArray[Any]:
    """The weights of the old modes and of the four remainders, by row, value of z and summand.

    _ERROR has the remainder at the probe in place of the old modes.
    """

    def dense(x: float, functions: Any) -> list[Any]:
        """At the time x h, if the remainder is the parabola through its nodes."""
        one, two, three = (h * x**n * functions[n] for n in (1, 2, 3))
        middle = 2 * two - 4 * three
        return [functions[0], one - 3 * two + 4 * three, middle, middle, 4 * three - two]

    half, whole, x = phi(z / 2), phi(z), _PROBE
    damped = h / (3 + np.maximum(-z.real, 0))  # A mode that decays soon forgets a misfit.
    if z.imag.any():  # Errors in the phases of waves add up from step to step.
        damped *= 3
    parabola = (1 - x) * (1 - 2 * x), 2 * x * (1 - x), 2 * x * (1 - x), x * (2 * x - 1)
    rows = [
        [half[0], h / 2 * half[1]],
        [half[0], h * (half[1] / 2 - half[2]), h * half[2]],
        [whole[0], h * (whole[1] - 2 * whole[2]), 2 * h * whole[2]],
        dense(1, whole),
        dense(x, phi(x * z)),
        [damped, *(-weight * damped for weight in parabola)],
    ]
    table = np.zeros((len(rows), len(z), 5), z.dtype)
    for row, weights in zip(table, rows, strict=True):
        row.T[: len(weights)] = weights
    return table


@kernel
def _combine(out: Modes, weights: Any, kinds: NDArray[np.uint32], modes: Any, count: int) -> None:
    """Sum the first 2, 3 or 5 of `modes`, each times its weight for the kind of mode."""
    a, b, c, d, e = modes
    for i in range(np.uint64(len(out))):
        k = kinds[i]
        total = weights[k, 0] * a[i] + weights[k, 1] * b[i]
        if count > 2:
            total += weights[k, 2] * c[i]
        if count > 3:
            total += weights[k, 3] * d[i] + weights[k, 4] * e[i]
        out[i] = total


class Exponential(Stepper):
    """Krogstad's fourth-order method (J. Comput. Phys. 203, 72, 2005): exact for the linear part.

    The linear part takes in the mean gain of the present field, which leaves a smaller remainder.
    A step assumes that this is a parabola in time, and its misfit at one further time gives the
    error. With noise the length follows from the local terms, with no estimate of the error.
    """

    name = "exponential"
    order = 4
    backend_kind = FourierBackend
    space: FourierBackend

    def __init__(self, space: Backend, tol: float) -> None:
        super().__init__(space, tol)
        exponents = self.space.exponents
        # Many modes of a field have the same rate. They are of one kind, and share their weights.
        self._rates: list[NDArray[Any]] = []
        kinds = []
        for rates in exponents.reshape(len(exponents), -1):
            _, firsts, kind = np.unique(rates, return_index=True, return_inverse=True)
            order = np.argsort(firsts)  # In the order of the modes, the weights are read fastest.
            kinds.append(np.argsort(order)[kind] + sum(map(len, self._rates)))
            self._rates.append(rates[firsts[order]])
        self._kinds, self._out = np.concatenate(kinds).astype(np.uint32), exponents + 0j
        # Once a large block has been freed, glibc stops giving temporaries back to the system.
        np.empty(min(32 * exponents.size, 4_000_000))
        kept = 4 if sum(map(len, self._rates)) < 100_000 else 1
        self._weights = functools.lru_cache(maxsize=kept)(self._weights_for)
        self._phi = functools.lru_cache(maxsize=3)(lambda h: phi(h * exponents))
        self._noise = StepNoise(space, longest_interval(space)) if space.system.is_noisy else None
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
            return self._noise.fitting(t, wanted, left)
        if left <= wanted:
            return left
        octave, rung = divmod(math.floor(_RUNGS * math.log2(wanted)), _RUNGS)
        return math.ldexp(2 ** (rung / _RUNGS), octave)

    def _weights_for(self, h: float, shifts: tuple[complex, ...]) -> NDArray[Any]:
        z = [h * (rates + shift) for rates, shift in zip(self._rates, shifts, strict=True)]
        return _tableau(np.concatenate(z), h)

    def _forced(self, mean: Any, slope: Any, h: float) -> Any:
        """What noise with these moments adds to each mode in a time h, with its exact variance."""
        _, phi_1, phi_2, _ = self._phi(h)
        of_slope = math.sqrt(3) * (2 * phi_2 - phi_1)
        decay = 2 * h * self.space.exponents.real
        exact = np.divide(np.expm1(decay), decay, out=np.ones_like(decay), where=decay != 0)
        scale = np.sqrt(exact / (np.abs(phi_1) ** 2 + np.abs(of_slope) ** 2))
        return scale * (phi_1 * mean + of_slope * slope)

    def _kicks(self, t: float, h: float) -> dict[int, Modes]:
        """What the noise adds to each row of the tableau."""
        space, halves = self.space, []
        if not self._noise:
            return {}
        for start in (t, t + h / 2):
            self._noise.draw(start, h / 2)
            mean, slope = (space.modes(space.array(slot)) for slot in NOISE_SLOTS)
            halves.append(self._forced(mean, slope, h / 2))
        whole = self._phi(h / 2)[0] * halves[0] + halves[1]
        return {_MIDDLE: halves[0], _BETTER: halves[0], _END: whole, _RESULT: whole}

    def step(self, t: float, h: float, amplitude: float) -> tuple[float, float]:
        space, a = self.space, self.space.array()

        def values(row: int, *modes: Modes) -> Any:
            out, flat = self._out, [each.reshape(-1) for each in modes]
            _combine(out.reshape(-1), weights[row], self._kinds, tuple((flat * 3)[:5]), len(modes))
            return space.values(out + kicks[row] if kicks else out)

        with np.errstate(over="ignore", invalid="ignore"):
            gains = np.zeros(len(a)) if self._noise else space.mean_gains(a, t)
            shifts = tuple(np.nan_to_num(np.round(_SHIFTS * h * gains) / (_SHIFTS * h)).tolist())
            weights, kicks = self._weights(h, shifts), self._kicks(t, h)
            a_modes, first = space.modes(a), space.remainder(a, t, shifts)
            second = space.remainder(values(_MIDDLE, a_modes, first), t + h / 2, shifts)
            third = space.remainder(values(_BETTER, a_modes, first, second), t + h / 2, shifts)
            fourth = space.remainder(values(_END, a_modes, first, third), t + h, shifts)
            remainders = first, second, third, fourth
            space.write(values(_RESULT, a_modes, *remainders), TRIAL)
            if self._noise:
                reached = space.amplitude(TRIAL)
                return self.overshoot(t, h, (amplitude, reached), _NOISY_STEP), reached
            probe = space.remainder(values(_CHECK, a_modes, *remainders), t + _PROBE * h, shifts)
            error, reached = space.measured(values(_ERROR, probe, *remainders))
            change = space.measured(space.array(TRIAL) - a)[0] + _ROUNDING * reached + 1e-300
        # An error as large as the change marks the edge of stability, where a field would never
        # settle. Such a step counts, but the next is shorter.
        return max(error, self.tol * reached * min(2 * error / change, 0.99)), reached
