"""Parametric gain followed by the cavity's loss, for one pulse.

Amplitudes here are in units of the threshold pump b0, so the pump field is the number `pump`.
Along the fibre, s from 0 to 1, signal a, idler b and pump c obey the three-wave equations

    a' = k conj(b) c,    b' = k conj(a) c,    c' = -k w a b.

Ising spins have b = a and w = 1/2, doubly resonant XY spins b = conj(a) and w = 1, and singly
resonant ones a fresh idler on each pass and w = 1. The loss then multiplies a by G0^(-1/2), and
k is such that a weak signal is just restored at pump 1.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .values import Array

SPINS = ("ising", "xy", "xy-singly-resonant")

STRONGEST = 1e4  # In b0. The steps that the three-wave equations take grow with the amplitude.


def require_integrable(fields: Any) -> None:
    """Refuse signals or pumps, in units of b0, that would take endless steps to integrate."""
    if (strongest := np.abs(fields).max()) > STRONGEST:
        raise ValueError(
            f"The three-wave equations are integrated for fields up to {STRONGEST:g} b0, and the "
            f"pump or the signal is {strongest:.3g} b0. Lower the pump, the initial field or any "
            "injection."
        )


@dataclass(frozen=True)
class Gain:
    """The gain map F of one kind of spin, with G0 = 10^(gain_db / 10)."""

    spins: str
    gain_db: float

    @property
    def has_idler(self) -> bool:
        """Whether a fresh idler enters on each pass."""
        return self.spins == "xy-singly-resonant"

    @property
    def loss(self) -> float:
        """G0^(-1/2), the share of the amplitude that the cavity keeps."""
        return 10 ** (-self.gain_db / 20)

    @property
    def rate(self) -> float:
        """k in the three-wave equations."""
        return math.acosh(1 / self.loss) if self.has_idler else -math.log(self.loss)

    @property
    def depletion(self) -> float:
        """w in the three-wave equations."""
        return 0.5 if self.spins == "ising" else 1.0

    def ratio(self, amplitude: Any, pump: Any) -> Array:
        """F(a) / a at |a| = `amplitude`, in closed form, for a real pump and no idler noise.

        With B^2 = pump^2 + w |a|^2 this is G0^(-1/2) / (cosh kB - pump sinh(kB) / B), here in a
        form that neither overflows nor cancels. Singly resonant, it is
        G0^(-1/2) sqrt(1 + m sd^2(kB | m)) with m = (pump / B)^2 and sd = sn / dn of Jacobi.
        """
        signal = math.sqrt(self.depletion) * amplitude
        total = np.maximum(np.hypot(pump, signal), 1e-150)
        if self.has_idler:
            from scipy.special import ellipj

            m = (pump / total) ** 2
            sn, _, dn, _ = ellipj(self.rate * total, m)
            return self.loss * np.sqrt(1 + m * (sn / dn) ** 2)
        excess = np.where(pump > 0, signal * (signal / (total + np.abs(pump))), total - pump)
        decay = np.exp(-self.rate * total)
        swing = -np.expm1(-2 * self.rate * total) / 2
        return self.loss * decay / (decay**2 + swing * (excess / total))

    def integrate(self, signal: Array, idler: Any, pump: Any) -> Array:
        """The signal after gain and loss for any complex fields, by numerical integration."""
        from scipy.integrate import DOP853

        start = np.array(np.broadcast_arrays(signal, idler, pump), complex).reshape(3, -1)
        require_integrable(start)
        weak = np.abs(start[:2]).max(axis=0) + 1e-100

        def slopes(_: float, fields: Array) -> Array:
            a, b, c = fields.reshape(3, -1)
            return self.rate * np.concatenate([b.conj() * c, a.conj() * c, -self.depletion * a * b])

        floor = 1e-14 * np.concatenate([weak, weak, weak + np.abs(start[2])])
        solver = DOP853(slopes, 0.0, start.ravel(), 1.0, rtol=3e-14, atol=floor)
        while solver.status == "running":
            solver.step()
        return self.loss * solver.y[: weak.size].reshape(np.broadcast(signal, idler, pump).shape)

    def linear(self, pump: Any) -> Any:
        """F'(0)."""
        if self.has_idler:
            return self.loss * np.cosh(self.rate * pump)
        return np.exp(self.rate * (pump - 1))

    def pump_for(self, linear: float) -> float:
        """The pump at which F'(0) = `linear`."""
        if self.has_idler:
            return math.acosh(linear / self.loss) / math.acosh(1 / self.loss)
        return 1 + math.log(linear) / self.rate

    def cubic(self, pump: Any) -> Any:
        """c in F(a) = F'(0) a (1 - c |a|^2 + ...).

        With z = 2 k pump, which for Ising and doubly resonant spins is ln G, this is
        w (e^z - 1 - z) / (4 pump^2), and singly resonant tanh(z/2) (sinh z - z) / (8 pump^2).
        """
        from scipy.special import hyp1f1

        z = 2 * self.rate * pump
        # hyp1f1(1, 3, z) = 2 (e^z - 1 - z) / z^2, which stays exact as the pump goes to zero.
        if self.has_idler:
            return self.rate**2 * np.tanh(z / 2) * (hyp1f1(1, 3, z) - hyp1f1(1, 3, -z)) / 8
        return self.rate**2 * self.depletion * hyp1f1(1, 3, z) / 2

    def fixed_point(self, pump: float) -> float:
        """The smallest a > 0 with F(a) = a; zero at or below pump 1."""
        from scipy.optimize import brentq

        if pump <= 1 or self.ratio(0.0, pump) <= 1:
            return 0.0
        # No pulse can gain more photons than the pump brings.
        most = pump / math.sqrt(self.depletion * (self.loss**-2 - 1))
        trials = np.concatenate([[0.0], np.geomspace(1e-12 * most, 1.01 * most, 2000)])
        first = int(np.argmax(self.ratio(trials, pump) < 1))
        return brentq(lambda a: self.ratio(a, pump) - 1, *trials[first - 1 : first + 1], xtol=1e-30)

    def noise_variance(self, pump: Any) -> Any:
        """Photons per quadrature that the loss, and the idler's vacuum, add to a weak field."""
        idler = np.sinh(self.rate * pump) if self.has_idler else 0 * pump
        return (1 - self.loss**2 + (self.loss * idler) ** 2) / 4
