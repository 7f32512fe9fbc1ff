"""The three-wave equations a' = conj(b) c, b' = conj(a) c, c' = -a b, from s = 0 to 1.

Fields are scaled by the rate k, as in `kernels.gain`. They come as six vectors of doubles: the real
and imaginary parts of signal, idler and pump.
"""

import math
from typing import Any

import numpy as np

from ..support.random_numbers import LANES
from ..support.simd import (
    any_lane,
    ceil,
    convert,
    inlined,
    is_single,
    load_as,
    loader,
    sqrt,
    store,
    where,
)
from ..values import Array
from . import kernel
from .elliptic import RANGE, by_addition, strength

_ZEROS = np.zeros(LANES)
_load = loader(_ZEROS.nbytes)  # With several registers at once, the long chains of steps overlap.


@inlined
def doubles(array: Array, index: int) -> Any:
    """LANES numbers of either precision from `index` on, as doubles."""
    return load_as(array, index, _load(_ZEROS, 0))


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
def _in_steps(waves: Any) -> Any:
    """The signal at the fibre's end, for fields of any strength.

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


@inlined
def three_waves(waves: Any, real: Any) -> Any:
    """The signal at the fibre's end: by the addition theorem within its range, or else in steps.

    Each lane takes its way by its own values, so its result does not depend on its neighbours.
    The steps are taken in the NumPy type `real`, and the result is in doubles.
    """
    x, y = by_addition(waves)
    beyond = strength(waves) > RANGE
    if any_lane(beyond):
        a = convert(waves[0], real), convert(waves[1], real)
        b = convert(waves[2], real), convert(waves[3], real)
        far_x, far_y = _in_steps((*a, *b, convert(waves[4], real), convert(waves[5], real)))
        return where(beyond, convert(far_x, x), x), where(beyond, convert(far_y, y), y)
    return x, y


@kernel
def integrate(waves: Array) -> None:
    """`three_waves` on six rows of whole vectors; the signal's two rows are overwritten."""
    for i in range(0, waves.shape[1], LANES):
        a = doubles(waves[0], i), doubles(waves[1], i)
        b = doubles(waves[2], i), doubles(waves[3], i)
        x, y = three_waves((*a, *b, doubles(waves[4], i), doubles(waves[5], i)), np.float64)
        store(waves[0], i, x)
        store(waves[1], i, y)
