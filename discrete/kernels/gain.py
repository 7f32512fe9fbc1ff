"""The elementary gain maps of `discrete.gain` for a vector of pulses at once.

Fields are scaled by the rate k here: `pump` is k c / b0, and a signal is k sqrt(w) a / b0.
"""

import math
from typing import Any

import numpy as np

from ..support.simd import (
    ceil,
    inlined,
    is_single,
    polynomial,
    power_of_two,
    sqrt,
    where,
)

# Up to this (k B)^2 the series below are as good as rounding error allows.
SERIES_RANGE = 2.5


def _series(odd: int, degree: int) -> tuple[float, ...]:
    """cosh y, or sinh(y) / y, as a polynomial in y^2: Taylor's, economised over SERIES_RANGE."""
    terms = np.array([1 / math.factorial(2 * n + odd) for n in range(16)])
    while (top := len(terms) - 1) > degree:
        chebyshev = np.polynomial.Chebyshev.basis(top - 1, [0, SERIES_RANGE])
        # The factor y^2 leaves the constant term exact.
        ripple = np.append(0, chebyshev.convert(kind=np.polynomial.Polynomial).coef)
        terms = (terms - terms[top] / ripple[top] * ripple)[:top]
    return tuple(terms.tolist())


_COSH, _SINH = _series(0, 8), _series(1, 8)
_COSH_SINGLE, _SINH_SINGLE = _series(0, 5), _series(1, 4)
_EXP = tuple(1 / math.factorial(n) for n in range(14))
_LN2_HIGH, _LN2_LOW = 0.693359375, -2.121944400546905828e-4  # n * _LN2_HIGH has no rounding.


@inlined
def _decay(y: Any) -> Any:
    """exp(-y) for y >= 0; zero where that is near underflow."""
    n = ceil(y * (1 / math.log(2)) - 0.5)
    rest = n * _LN2_HIGH - y + n * _LN2_LOW
    tiny = n > (120 if is_single(y) else 1000)
    return where(tiny, 0, polynomial(rest, _EXP) * power_of_two(where(tiny, 0, n * -1)))


@inlined
def near_ratio(square: Any, pump: Any, loss: float) -> Any:
    """F(a) / a of Ising and doubly resonant spins, for y^2 = `square` up to SERIES_RANGE.

    Its denominator cosh(y) - pump sinh(y) / y is a power series in y^2 = pump^2 + |signal|^2.
    """
    if is_single(square):
        cosh, sinh = polynomial(square, _COSH_SINGLE), polynomial(square, _SINH_SINGLE)
    else:
        cosh, sinh = polynomial(square, _COSH), polynomial(square, _SINH)
    return loss / (cosh - pump * sinh)


@inlined
def far_ratio(power: Any, pump: Any, loss: float) -> Any:
    """The same ratio beyond that range, for |signal|^2 = `power`."""
    power = where(power > 1e30, 1e30, power)  # The ratio is zero long before this overflows.
    y = sqrt(pump * pump + power)
    decay = _decay(y)
    excess = where(pump > 0, power / (y + pump), y - pump)
    return loss * decay / ((1 - decay * decay) / (2 * y) * excess + decay * decay)
