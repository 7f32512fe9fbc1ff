"""The ordered state of a machine: the mode exp(i k.x) that its delay lines pass best.

Along an axis the lines multiply the mode k by H(k), and the best mode k0 has the largest |H|.
A slowly varying envelope of that mode sees each line as a random step: of `delay` sites with the
weight p that the delayed path has in the line's H(k0), and of none otherwise. The cumulants c_n of
these steps add up, and

    ln H(k0 + q) = ln H(k0) + sum over n of c_n (-i q)^n / n!.

So c_1 is the drift and c_2 / 2 the diffusion constant. In a frustrated machine no mode is in phase
in all lines; p is then negative or complex, and the series still holds.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .delays import DelayLine
from .values import Array


@dataclass(frozen=True)
class AxisOrder:
    """The ordered state along one axis of an endless lattice.

    Attributes:
        lines: the delay lines along this axis, which treat all pulses alike.
        real_spins: whether the spins are Ising spins, which prefer k = 0 or pi among equal modes.
    """

    lines: tuple[DelayLine, ...]
    real_spins: bool

    def transfer(self, k: Any) -> Any:
        """H(k), with k in radians per site."""
        return math.prod((line.transfer(k) for line in self.lines), start=np.ones(np.shape(k)))

    @cached_property
    def stride(self) -> int:
        """The greatest common divisor of the delays that mix pulses; 0 if none does."""
        return math.gcd(*(line.delay for line in self.lines if all(line.splitters())))

    @property
    def is_frustrated(self) -> bool:
        """Whether no mode is in phase in all lines."""
        return not self._modes_in_phase.size

    @cached_property
    def wavenumber(self) -> float:
        """k0, from -pi to pi. Of equal modes it is the smoothest."""
        if not self.stride:
            return 0.0
        k = self._best_modes() if self.is_frustrated else self._modes_in_phase
        if self.real_spins and (real := k[np.abs(np.sin(k)) < 1e-8]).size:
            return 0.0 if np.cos(real).max() > 0 else math.pi
        centre = 1e-7 if self.is_frustrated else 0  # Of the stripes' +-k0, take the positive one.
        return float(min(np.angle(np.exp(1j * k)), key=lambda k0: abs(k0 - centre)))

    @property
    def is_uniform(self) -> bool:
        """Whether k0 is 0 or pi, as in a ferromagnet or an antiferromagnet, and not in stripes."""
        return abs(math.sin(self.wavenumber)) < 1e-8

    @property
    def is_staggered(self) -> bool:
        """Whether neighbours are nearer to opposite than to equal: |k0| > pi / 2."""
        return math.cos(self.wavenumber) < -1e-8

    @property
    def is_degenerate(self) -> bool:
        """Whether a mode other than +-k0 has a peak of |H| within 0.01% of the highest."""
        k, gains = self._peaks
        return not self.stride or np.ptp(np.arccos(np.cos(k[gains > 0.9999 * gains.max()]))) > 0.01

    @property
    def has_stripes(self) -> bool:
        """Whether frustration has put k0 between 0 and pi."""
        return self.is_frustrated and not self.is_uniform

    @cached_property
    def rival(self) -> float:
        """|H| at the highest other peak, over |H(k0)|; 0 if there is none.

        For Ising spins -k0 is no other peak, since their field is real.
        """
        k, gains = self._peaks
        images = [self.wavenumber, -self.wavenumber][: 1 + self.real_spins]
        apart = np.all([np.abs(np.sin((k - k0) / 2)) > 0.005 for k0 in images], axis=0)
        return float(gains[apart].max(initial=0)) / self.transmission

    @cached_property
    def transmission(self) -> float:
        """|H(k0)|. It is below 1 with frustration, or if a line's beamsplitters differ."""
        if self.is_frustrated:
            return float(self._peaks[1].max())
        sums = (t * t2 + r * abs(r2) for t, r, t2, r2 in map(DelayLine.splitters, self.lines))
        return float(math.prod(total for total in sums if total <= 1 - 1e-14))

    @cached_property
    def turn(self) -> float:
        """The phase of H(k0), by which the state turns in a round trip; 0 without frustration."""
        phase = cmath.phase(self.transfer(self.wavenumber)) if self.is_frustrated else 0.0
        return phase if abs(math.sin(phase)) > 1e-9 else math.pi * (math.cos(phase) < 0)

    def cumulants(self, count: int) -> Array:
        """c_1 to c_count, in powers of sites. They are complex for stripes, and otherwise real."""
        return self._cumulants_at(self.wavenumber, count)

    @cached_property
    def drift(self) -> float:
        """The group velocity c_1 toward higher index, in sites per round trip."""
        return float(self.cumulants(1)[0].real)

    @cached_property
    def diffusion(self) -> float:
        """D = Re c_2 / 2: a round trip damps the mode k0 + q by exp(-D q^2) more than k0."""
        return float(self.cumulants(2)[1].real) / 2

    def _cumulants_at(self, k: float, count: int) -> Array:
        result = np.zeros(count)
        for line in self.lines:
            t, r, t_out, r_out = line.splitters()
            turn = cmath.exp(1j * (line.phase - k * line.delay))
            delayed = r * abs(r_out) * (round(turn.real) if abs(turn.imag) < 1e-8 else turn)
            p = delayed / (t * t_out + delayed) if delayed else 0.0
            result = result + _step_cumulants(p, count) * line.delay ** np.arange(1.0, count + 1)
        return result

    @cached_property
    def _modes_in_phase(self) -> Array:
        """The wavenumbers at which every line's delayed path arrives with the phase 0."""
        lines = [line for line in self.lines if line.reflectivity and line.splitters()[3]]
        if not lines:
            return np.zeros(1)
        shortest = min(lines, key=lambda line: abs(line.delay))
        k = (shortest.phase + 2 * np.pi * np.arange(abs(shortest.delay))) / shortest.delay
        for line in lines:
            k = k[np.abs(np.sin((line.phase - k * line.delay) / 2)) < 1e-9]
        return k

    @cached_property
    def _peaks(self) -> tuple[Array, Array]:
        """The wavenumbers and heights of all local maxima of |H|."""
        count = 64 * sum(abs(line.delay) for line in self.lines) or 1
        step = 2 * np.pi / count
        k = step * np.arange(count)
        gains = np.abs(self.transfer(k))
        k = k[(gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1))]
        for _ in range(14):  # Close in on every local maximum at once.
            trials = k[:, None] + step * np.linspace(-1, 1, 9)
            k = trials[np.arange(k.size), np.abs(self.transfer(trials)).argmax(axis=1)]
            step /= 4
        return k, np.abs(self.transfer(k))

    def _best_modes(self) -> Array:
        """The wavenumbers of the highest peaks of |H|, to rounding error."""
        k, gains = self._peaks
        highest, ends = gains.max() * (1 - 1e-14), np.array([0, np.pi])
        if (ends := ends[np.abs(self.transfer(ends)) >= highest]).size:
            return ends
        # Comparing heights finds a peak to 8 digits. One Newton step on ln |H| finds the rest.
        k = k[gains >= highest]
        first, second = np.transpose([self._cumulants_at(k0, 2) for k0 in k])
        return k + first.imag / np.maximum(second.real, 1e-6)


def _step_cumulants(p: complex, count: int) -> Array:
    """The cumulants of a step of 1 with the weight p: c_1 = p and c_(n+1) = p (1 - p) dc_n/dp."""
    values, slope = [p], Polynomial([1])
    for _ in range(count - 1):
        values.append(p * (1 - p) * slope(p))
        slope = (Polynomial([0, 1, -1]) * slope).deriv()
    return np.array(values)


@dataclass(frozen=True)
class Order:
    """The ordered state of a machine, on top of which its defects live.

    Attributes:
        axes: the state along each axis.
        shape: the machine's shape.
        stream: whether each row of pulses goes on into the next (boundary="delay-line").
    """

    axes: tuple[AxisOrder, ...]
    shape: tuple[int, ...]
    stream: bool

    @property
    def transmission(self) -> float:
        """The coupling's factor on the amplitude of the ordered state in one round trip."""
        return math.prod(axis.transmission for axis in self.axes)

    @property
    def is_uniform(self) -> bool:
        """Whether the state is plain or staggered along every axis, and so has no stripes."""
        return all(axis.is_uniform for axis in self.axes)

    @cached_property
    def flips(self) -> bool:
        """Whether the state is uniform and changes its sign in every round trip."""
        factor = math.prod(axis.transfer(axis.wavenumber) for axis in self.axes)
        return self.is_uniform and bool(factor.real < 0)

    @property
    def twists(self) -> tuple[float, ...]:
        """By axis, the phase from 0 to 2 pi by which the state fails to close around the box."""
        return self.twists_of([axis.wavenumber for axis in self.axes])

    def twists_of(self, wavenumbers: Sequence[float]) -> tuple[float, ...]:
        """The same for any wave exp(i k.x)."""
        phases = [k * side for k, side in zip(wavenumbers, self.shape, strict=True)]
        if self.stream:  # The end of a row meets the start of the next, and likewise of a plane.
            phases[1:] = [phase - k for phase, k in zip(phases[1:], wavenumbers, strict=False)]
        return tuple(p % (2 * math.pi) if abs(math.sin(p / 2)) > 1e-6 else 0.0 for p in phases)
