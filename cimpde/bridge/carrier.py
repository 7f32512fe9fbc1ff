"""The carrier wave and the drift, which the handoff removes from the pulses."""

import cmath
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from discrete.order import Order

from ..theory.scales import Scales
from .symbol import Factors

# Saturation acts three times as strongly on A in A exp(ikx) + c.c. as on a uniform field.
_STRIPES = math.sqrt(3)


@dataclass(frozen=True)
class Carrier:
    """n round trips after the handoff the pulses are exp(i (k.x + turn n)) a(x - frame n).

    Attributes:
        wavenumbers: k along each axis, in radians per site.
        frame: the velocity of the continuum's frame along each axis, in sites per round trip.
        turns: each axis's share of the phase `turn` in one round trip. Only frustration gives one.
        twists: by axis, the phase from -pi to pi by which a turns once round the box.
        ising: whether the pulses are real.
        signs: by axis, the sign of k in the waves that a stands for, or 0 if it stands for all.
            With a sign, Ising pulses are 2 / sqrt(3) times the real part of the formula above.
    """

    wavenumbers: tuple[float, ...]
    frame: tuple[float, ...]
    turns: tuple[float, ...]
    twists: tuple[float, ...]
    ising: bool
    signs: tuple[int, ...]

    @classmethod
    def of(cls, units: Scales, shape: tuple[int, ...], stream: bool, keep_stripes: bool) -> Self:
        """The ordered state. With `keep_stripes`, stripes stay in the field, which is then whole.

        A whole field's frame moves by whole sites only, so that its grid stays on the lattice.
        """
        rows = []
        for axis, frame in zip(units.axes, units.frame, strict=True):
            if keep_stripes and axis.has_stripes:
                k = math.pi * axis.is_staggered
                factors = Factors.of(axis, k)
                rows.append((k, factors.shift if frame else 0.0, cmath.phase(factors.lead)))
            else:
                k = axis.wavenumber
                rows.append((k, frame, axis.turn))
        wavenumbers, frames, turns = zip(*rows, strict=True)
        phases = Order(units.axes, shape, stream).twists_of(wavenumbers)
        twists = tuple(_opposite(phase) for phase in phases)
        ising = units.axes[0].real_spins
        signs = tuple(int(ising and axis.has_stripes and not keep_stripes) for axis in units.axes)
        return cls(wavenumbers, frames, turns, twists, ising, signs)

    @classmethod
    def of_box(cls, units: Scales, shape: tuple[int, ...], signs: tuple[int, ...]) -> Self:
        """The mode of a periodic box that is nearest to the stripes whose k has these `signs`."""
        sides, senses = np.array(shape), np.where(signs, signs, 1)
        best = senses * units.carrier
        nearest = math.tau * np.round(best * sides / math.tau) / sides
        turns = senses * [axis.turn for axis in units.axes] - (nearest - best) * units.frame
        twists, ising = (0.0,) * len(shape), units.axes[0].real_spins
        return cls(tuple(nearest), units.frame, tuple(turns), twists, ising, signs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of release 1.1 have the axis `sideband`, or None, in place of `signs`."""
        axes = range(len(state["wavenumbers"]))
        vars(self).update({"signs": tuple(int(n == state.get("sideband")) for n in axes)}, **state)

    @property
    def is_real(self) -> bool:
        """Whether the continuum's field is real."""
        return self.ising and not any(self.signs)

    @property
    def _is_sideband(self) -> bool:
        """Whether the field stands for half of a real one, whose other half is its conjugate."""
        return self.ising and any(self.signs)

    @property
    def noise_factor(self) -> float:
        """The field's noise in each quadrature, over that of the pulses."""
        return _STRIPES**2 / 2 if self._is_sideband else 1.0

    def removed(self, pulses: NDArray[Any], elapsed: float = 0) -> NDArray[Any]:
        """The pulses without the carrier, and without the damped quadrature of Ising spins."""
        values = pulses.real.astype(float) if self.ising else pulses.astype(complex)
        for axis in np.flatnonzero(self.signs):
            values = _one_sided(values, int(axis), self.signs[axis])
        if self._is_sideband:
            values = _STRIPES * values
        return values * np.conj(self._wave(pulses.shape, elapsed))

    def restored(self, values: NDArray[Any], elapsed: float) -> NDArray[Any]:
        """The inverse of `removed`."""
        values = values * self._wave(values.shape, elapsed)
        return 2 / _STRIPES * values.real if self._is_sideband else values

    def _wave(self, shape: tuple[int, ...], elapsed: float) -> Any:
        if not any(self.wavenumbers + self.turns):
            return 1.0
        places = np.indices(shape, sparse=True)
        phase = sum(k * x for k, x in zip(self.wavenumbers, places, strict=True))
        if self.is_real:
            return np.rint(np.cos(phase + sum(self.turns) * round(elapsed)))
        return np.exp(1j * (phase + sum(self.turns) * elapsed))


def _one_sided(values: NDArray[Any], axis: int, sign: int) -> NDArray[Any]:
    """The waves in `values` whose k along `axis` has this sign, and half of those at 0 and pi."""
    count = values.shape[axis]
    modes = np.arange(count)
    weights = (1 + sign * np.sign(modes) * np.sign(count - 2 * modes)) / 2
    weights = weights.reshape(-1, *[1] * (values.ndim - 1 - axis))
    return np.fft.ifft(weights * np.fft.fft(values, axis=axis), axis=axis)


def _opposite(phase: float) -> float:
    """-phase, from -pi to pi. Half a turn is exactly +pi, so that a real field stays real."""
    if abs(math.cos(phase / 2)) < 1e-6:
        return math.pi
    return math.remainder(-phase, math.tau) if phase else 0.0
