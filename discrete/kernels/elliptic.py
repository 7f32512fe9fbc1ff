"""The three-wave equations, solved without steps by an addition theorem of elliptic functions.

The powers |a|^2 - |b|^2 and |a|^2 + |c|^2 are conserved, so the signal alone obeys

    a'' = (K - 2 |a|^2) a,    K = 2 |a|^2 - |b|^2 + |c|^2,    a' = conj(b) c.

That equation conserves W = |a'|^2 - K |a|^2 + |a|^4 and J = Im(conj(a) a'). Its solution is

    a(s) = (a'(0) f(s) - a(0) f'(s)) / (|f(s)|^2 + |a(0)|^2),

where Lame's function f depends on K, W and J alone:

    f'' = (K + 2 |f|^2) f,    f = 1/s - K s / 6 - i J s^2 / 3 + ...

The formula is the addition theorem of f, and |f|^2 + K / 3 is Weierstrass's P. Here f is summed
from its series at a short distance, and the same theorem then doubles that distance up to 1.
Nothing is fitted or tabulated, so any pump serves, with its noise.
"""

from typing import Any

from ..support.simd import any_lane, convert, inlined, where

# The series holds to 2e-13 at s = 1/4 up to this strength, and at half of s up to four times it.
SERIES_RANGE = 2.0
# From a strength of 34 on, |f| can turn before s = 1/4, and the doubling there would lose digits.
RANGE = 24.0


@inlined
def _powers(waves: Any) -> Any:
    ar, ai, br, bi, cr, ci = waves
    return ar * ar + ai * ai, br * br + bi * bi, cr * cr + ci * ci


@inlined
def strength(waves: Any) -> Any:
    """The most power that the pump can hold: about the squared rate of the waves' exchange."""
    signal, idler, pump = _powers(waves)
    return pump + where(signal > idler, signal, idler)


@inlined
def _potential(k: Any, w: Any, j: Any) -> Any:
    """The terms in 1, s^2, s^4, ... of |f|^2 + K / 2, by the recurrence of Weierstrass's P."""
    third = k * (1 / 3)
    c2 = (k * third + w) * (1 / 5)
    c3 = (j * j - third * (third * (third + third) + w)) * (1 / 7)
    c4, c5 = c2 * c2 * (1 / 3), c2 * c3 * (3 / 11)
    c6, c7 = (c2 * (c4 + c4) + c3 * c3) * (1 / 13), (c2 * c5 + c3 * c4) * (1 / 10)
    return k * (1 / 6), c2, c3, c4, c5, c6, c7


@inlined
def _extended(terms: Any, potential: Any, first: int) -> Any:
    """Add a term to a series s^first (1 + terms[0] s^2 + ...) that solves the equation of f."""
    count = len(terms)
    total = potential[count]
    for n in range(count):
        total = potential[count - 1 - n] * terms[n] + total
    power = first + 2 * count + 2
    return (*terms, total * (2 / ((power + 1) * (power - 2))))


@inlined
def _six_terms(potential: Any, first: int) -> Any:
    two = _extended((potential[0] * (2 / (first * (first + 3))),), potential, first)
    four = _extended(_extended(two, potential, first), potential, first)
    return _extended(_extended(four, potential, first), potential, first)


@inlined
def _summed(terms: Any, first: int) -> Any:
    """The value and the slope of that series at s = 1."""
    value, slope = terms[0], terms[0] * (first + 2)
    for n in range(1, len(terms)):
        value, slope = value + terms[n], terms[n] * (first + 2 * n + 2) + slope
    return value + 1, slope + first


@inlined
def _series(k: Any, w: Any, j: Any) -> Any:
    """The real and imaginary parts of f and f' at s = 1, if K, W and J are small."""
    potential = _potential(k, w, j)
    real, real_slope = _summed(_extended(_six_terms(potential, -1), potential, -1), -1)
    imag, imag_slope = _summed(_six_terms(potential, 2), 2)
    return real, imag * (j * (-1 / 3)), real_slope, imag_slope * (j * (-1 / 3))


@inlined
def _doubled(lame: Any, k: Any, w: Any, j: Any, last: bool) -> Any:
    """f and f' at 2 s from those at s, by f(2 s) = (f'^2 - f f'') / (|f|^2)' and its derivative.

    Where the invariants give |f'|^2 and the square of (|f|^2)', rounding errors only double. The
    `last` doubling may end at a pole of f, and has to square that derivative itself.
    """
    x, y, u, v = lame
    yy, xy = y * y, x * y
    power = x * x + yy
    speed = power * (power + k) - w  # |f'|^2
    force = power + power + k  # f'' / f
    rise = x * u + (y * v + 1e-100)  # Half of (|f|^2)', and never exactly zero.
    scale = 1 / (rise * rise if last else power * speed - j * j)
    real = (force * yy - v * v - (power * power + w) * 0.5) * scale
    imag = (u * v - force * xy) * scale
    bend = (force * power + speed) * -0.5
    return real * rise, imag * rise, real * bend + (yy + yy - power), imag * bend - (xy + xy)


@inlined
def _doubled_where(mask: Any, lame: Any, k: Any, w: Any, j: Any) -> Any:
    if not any_lane(mask):
        return lame
    x, y, u, v = _doubled(lame, k, w, j, False)
    return (
        where(mask, x, lame[0]),
        where(mask, y, lame[1]),
        where(mask, u, lame[2]),
        where(mask, v, lame[3]),
    )


@inlined
def by_addition(waves: Any) -> Any:
    """The signal at s = 1, for waves with a `strength` up to RANGE."""
    ar, ai, br, bi, cr, ci = waves
    strong, stronger = strength(waves) > SERIES_RANGE, strength(waves) > 4 * SERIES_RANGE
    # From here on, the unit of s is the distance at which the series is summed.
    unit = where(stronger, 1 / 16, where(strong, 1 / 8, convert(1 / 4, ar)))
    area = unit * unit
    signal, idler, pump = _powers(waves)
    signal, idler, pump = signal * area, idler * area, pump * area
    dr, di = (br * cr + bi * ci) * unit, (br * ci - bi * cr) * unit
    k = signal + signal - idler + pump
    w, j = idler * pump + signal * (signal - k), (ar * di - ai * dr) * area

    lame = _doubled_where(stronger, _series(k, w, j), k, w, j)
    lame = _doubled(_doubled_where(strong, lame, k, w, j), k, w, j, False)
    x, y, u, v = _doubled(lame, k, w, j, True)
    scale = 1 / (x * x + (y * y + signal))
    return (dr * x - di * y - ar * u + ai * v) * scale, (dr * y + di * x - ar * v - ai * u) * scale
