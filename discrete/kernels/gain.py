"""The gain maps of `discrete.gain` for a vector of pulses at once.

Fields are scaled by the rate k here: `pump` is k c / b0, and a signal is k sqrt(w) a / b0.
"""

import math
from typing import Any

import numpy as np

from ..support.simd import (
    any_lane,
    ceil,
    convert,
    inlined,
    is_single,
    lanes,
    polynomial,
    power_of_two,
    sqrt,
    store,
    where,
)
from ..values import Array
from . import kernel, load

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


def _extrapolation_weights(count: int) -> tuple[float, ...]:
    """Weights that take results with 2, 4, ..., 2 count substeps to infinitely many."""
    rows = range(1, count + 1)
    return tuple(math.prod(j**2 / (j**2 - i**2) for i in rows if i != j) for j in rows)


_WEIGHTS, _WEIGHTS_SINGLE = _extrapolation_weights(7), _extrapolation_weights(4)
_STEP = 0.45  # The longest step, times the rate at which the three waves exchange power.


@inlined
def _plus(x: Any, factor: Any, y: Any) -> Any:
    """x + factor y for the waves (a, b, c), held as six real and imaginary parts."""
    return (
        factor * y[0] + x[0],
        factor * y[1] + x[1],
        factor * y[2] + x[2],
        factor * y[3] + x[3],
        factor * y[4] + x[4],
        factor * y[5] + x[5],
    )


@inlined
def _slopes(waves: Any, change: Any) -> Any:
    ar, ai, br, bi, cr, ci = _plus(waves, 1, change)
    return (
        br * cr + bi * ci,
        br * ci - bi * cr,
        ar * cr + ai * ci,
        ar * ci - ai * cr,
        ai * bi - ar * br,
        ar * -1 * bi - ai * br,
    )


@inlined
def three_waves(waves: Any) -> Any:
    """The signal at the fibre's end, from a' = conj(b) c, b' = conj(a) c, c' = -a b.

    This is the midpoint rule, extrapolated to order 14, or 8 in single precision (Gragg, Bulirsch
    and Stoer). Each lane takes its own number of steps, and then steps of length zero.
    """
    ar, ai, br, bi, cr, ci = waves
    steps = ceil(sqrt(ar * ar + ai * ai + br * br + bi * bi + cr * cr + ci * ci) / _STEP)
    zero = convert(0, steps)
    nothing = (zero, zero, zero, zero, zero, zero)
    done = 0
    while any_lane(steps > done):
        step = where(steps > done, 1 / steps, zero)
        first, change = _slopes(waves, nothing), nothing
        for row in range(len(_WEIGHTS_SINGLE) if is_single(step) else len(_WEIGHTS)):
            leap = step * (1 / (row + 1))
            odd = _plus(nothing, leap * 0.5, first)
            even = _plus(nothing, leap, _slopes(waves, odd))
            for _ in range(row):
                odd = _plus(odd, leap, _slopes(waves, even))
                even = _plus(even, leap, _slopes(waves, odd))
            change = _plus(change, _WEIGHTS_SINGLE[row] if is_single(step) else _WEIGHTS[row], even)
        waves, done = _plus(waves, 1, change), done + 1
    return waves[0], waves[1]


@kernel
def integrate(waves: Array) -> None:
    """`three_waves` on six rows of whole vectors; the signal's two rows are overwritten."""
    for i in range(0, waves.shape[1], lanes(load(waves[0], 0))):
        a, b = (load(waves[0], i), load(waves[1], i)), (load(waves[2], i), load(waves[3], i))
        x, y = three_waves((*a, *b, load(waves[4], i), load(waves[5], i)))
        store(waves[0], i, x)
        store(waves[1], i, y)
