"""The differential equation whose flow over one round trip is the gain map.

Write the gain map as F(a) = a g(u), with u = |a|^2. The rate f(a) = a P(u) has F as its time-one
map if f(F(a)) = F'(a) f(a), that is

    P(u g^2) = (1 + 2 u g'/g) P(u).

This is linear in the coefficients of P. Its expansion about u = 0 gives the first two exactly, and
least squares the others. Only the gain map enters: nothing is fitted to a simulation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, polynomial
from numpy.typing import NDArray
from scipy.special import exprel

GainMap = Callable[[NDArray[np.float64]], NDArray[np.float64]]

DEGREE = 6
NODES = (1 - np.cos(np.pi * (np.arange(32) + 0.5) / 32)) / 2


def flow_polynomial(gain_map: GainMap, reach: float) -> NDArray[np.float64]:
    """Coefficients of P, lowest first, per round trip, for amplitudes from 0 to `reach`."""
    u = NODES
    amplitudes = reach * np.sqrt(u)
    log_gain = Chebyshev.fit(u, np.log(gain_map(amplitudes) / amplitudes), 14, domain=(0, 1))
    slope = log_gain.deriv()
    known = np.array([log_gain(0), slope(0) / exprel(2 * log_gain(0))])
    after = polynomial.polyvander(u * np.exp(2 * log_gain(u)), DEGREE)
    before = polynomial.polyvander(u, DEGREE) * (1 + 2 * u * slope(u))[:, None]
    mismatch = (after - before) / u[:, None]
    others = np.linalg.lstsq(mismatch[:, 2:], -mismatch[:, :2] @ known)[0]
    return np.concatenate([known, others]) / reach ** (2 * np.arange(DEGREE + 1))


def follow(values: NDArray[Any], coefficients: Any, time: float, steps: int = 1) -> NDArray[Any]:
    """Follow a_t = a P(|a|^2) for a short `time`, of either sign, in Runge-Kutta steps.

    Each of the `coefficients` of P is a number, or an array like `values`.
    """

    def rate(a: NDArray[Any]) -> NDArray[Any]:
        return a * polynomial.polyval((a * a.conj()).real, coefficients, tensor=False)

    dt = time / steps
    for _ in range(steps):
        k1 = rate(values)
        k2 = rate(values + dt / 2 * k1)
        k3 = rate(values + dt / 2 * k2)
        values = values + dt / 6 * (k1 + 2 * (k2 + k3) + rate(values + dt * k3))
    return values


def flow_error(gain_map: GainMap, coefficients: NDArray[np.float64], reach: float) -> float:
    """Largest distance between one round trip of the flow and the gain map, up to `reach`."""
    amplitudes = reach * np.linspace(0, 1, 33)
    return float(np.abs(follow(amplitudes, coefficients, 1, 8) - gain_map(amplitudes)).max())
