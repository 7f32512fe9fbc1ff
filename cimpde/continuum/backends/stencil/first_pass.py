"""The first pass of a stage: the stencils, and the uniform terms up to the cubic one.

That is all of a stage of the plain equation. Each kind of equation gets a loop without what it does
not need. Only that one is compiled, and the stages call it by its address.
"""

import functools
from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from discrete.support.compiling import address_of, compiler
from discrete.support.simd import convert, inlined, prefetch, store, window

from .layout import BIAS, GROWTH, LENGTH, PARAMETRIC, START, Floats, Integers
from .rows import LANES, load

kernel = compiler(no_cpython_wrapper=True)


@inlined
def _weights(rate: float, w: Floats, axis: int) -> Any:
    """The even part of an axis's stencil, at the distances 1 to 4, and then the odd one."""
    half = rate / 2
    l4, l3, l2, l1 = w[axis, 0], w[axis, 1], w[axis, 2], w[axis, 3]
    r1, r2, r3, r4 = w[axis, 5], w[axis, 6], w[axis, 7], w[axis, 8]
    even = half * (r1 + l1), half * (r2 + l2), half * (r3 + l3), half * (r4 + l4)
    return (*even, half * (r1 - l1), half * (r2 - l2), half * (r3 - l3), half * (r4 - l4))


@inlined
def _beside(m: Floats, i: int, step: int) -> Any:
    return load(m, i + step), load(m, i + 2 * step), load(m, i + 3 * step), load(m, i + 4 * step)


@inlined
def _added(x: Any, w: Any, low: Any, high: Any, has_odd: bool) -> Any:
    (l1, l2, l3, l4), (r1, r2, r3, r4) = low, high
    x = x + w[0] * (r1 + l1) + w[1] * (r2 + l2) + w[2] * (r3 + l3) + w[3] * (r4 + l4)
    if has_odd:
        x = x + w[4] * (r1 - l1) + w[5] * (r2 - l2) + w[6] * (r3 - l3) + w[7] * (r4 - l4)
    return x


@inlined
def _differences(x: Any, m: Floats, i: int, w: Any, strides: Any, kind: Any) -> Any:
    """x plus the stencils at m[i], without their centres."""
    ndim, has_odd = kind
    before, a, after = load(m, i - LANES), load(m, i), load(m, i + LANES)
    if LANES == 8:  # Loads that straddle two cache lines would limit the speed.
        low = window(before, a, -1), window(before, a, -2), window(before, a, -3)
        high = window(a, after, 1), window(a, after, 2), window(a, after, 3)
        x = _added(x, w[2], (*low, window(before, a, -4)), (*high, window(a, after, 4)), has_odd)
    else:
        x = _added(x, w[2], _beside(m, i, -1), _beside(m, i, 1), has_odd)
    if ndim > 1:
        x = _added(x, w[1], _beside(m, i, -strides[1]), _beside(m, i, strides[1]), has_odd)
    if ndim > 2:
        x = _added(x, w[0], _beside(m, i, -strides[0]), _beside(m, i, strides[0]), has_odd)
    return x


@inlined
def _stencil(rate: float, w: Floats) -> Any:
    """The weights along each axis, and the sum of the centres."""
    axes = _weights(rate, w, 0), _weights(rate, w, 1), _weights(rate, w, 2)
    return axes, rate * (w[0, 4] + w[1, 4] + w[2, 4])


@inlined
def _fetch(m: Floats, source: int, out: int, extra: int, strides: Any, ndim: int) -> None:
    """Ask for what the processor cannot foresee: the next sheet, or the tile beyond a gap."""
    deep, stride, ahead = strides
    if ndim > 2:
        prefetch(m, source + 4 * deep + 2 * stride)
        prefetch(m, out + 2 * stride)
        prefetch(m, extra + 2 * stride)
    elif ndim > 1:
        prefetch(m, source + 12 * ahead)
        prefetch(m, out + 8 * ahead)


def packed(stencils: NDArray[np.complex128]) -> Floats:
    """A field's stencils as a complex unit times the rest: [rest.real, rest.imag, unit].

    With one complex diffusion constant the rest is real, which saves half the work.
    """
    top = stencils.flat[np.abs(stencils).argmax()]
    unit = top / abs(top) if stencils.imag.any() else 1.0
    rest = stencils / unit
    imaginary = np.where(np.abs(rest.imag) > 1e-15 * np.abs(rest), rest.imag, 0.0)
    return np.array([rest.real, imaginary, np.resize([unit.real, unit.imag], rest.shape)])


@functools.cache
def address(ndim: int, is_complex: bool, has_odd: bool, has_imaginary: bool) -> int:
    """That of the compiled pass for one kind of equation. The flags are those of its stencils."""

    def first_pass(
        m: Floats, block: Integers, places: Any, strides: Any, factors: Any, w: Floats, c: Any
    ) -> None:
        """Write own source + earlier extra + rate F(source), with the uniform coefficients `c`."""
        (out, u, p, size), (own, earlier, rate), kind = places, factors, (ndim, has_odd)
        real, centre = _stencil(rate, w[0])
        imaginary, spin = _stencil(rate, w[1])
        unit, growth, cubic = (
            complex(w[2, 0, 0], w[2, 0, 1]),
            rate * c[GROWTH],
            rate * c[GROWTH + 1],
        )
        gain = own + growth + unit * complex(centre, spin)
        bias, squeeze = rate * c[BIAS], rate * c[PARAMETRIC]
        if is_complex and not (
            has_imaginary or unit != 1 or gain.imag or cubic.imag or squeeze.imag
        ):
            # The two planes meet only in |a|^2. One at a time, they need fewer registers.
            for at, sign, constant in ((0, 1, bias.real), (size, -1, bias.imag)):
                linear = gain.real + sign * squeeze.real
                for k in range(uint64(len(block))):
                    first = at + block[k, START]
                    for j in range(first, first + block[k, LENGTH], LANES):
                        a, b = load(m, u + j), load(m, u + j + sign * size)
                        x = earlier * load(m, p + j) + constant
                        x = x + (linear + cubic.real * (a * a + b * b)) * a
                        store(m, out + j, _differences(x, m, u + j, real, strides, kind))
                        if ndim > 2:
                            _fetch(m, u + j, out + j, p + j, strides, ndim)
            return
        for k in range(uint64(len(block))):
            for j in range(block[k, START], block[k, START] + block[k, LENGTH], LANES):
                a, re = load(m, u + j), earlier * load(m, p + j) + bias.real
                if not is_complex:
                    re = re + (gain.real + squeeze.real + cubic.real * (a * a)) * a
                    store(m, out + j, _differences(re, m, u + j, real, strides, kind))
                    _fetch(m, u + j, out + j, p + j, strides, ndim)
                    continue
                b, im = load(m, u + size + j), earlier * load(m, p + size + j) + bias.imag
                power, zero = a * a + b * b, convert(-0.0, a)
                along, across = gain.real + cubic.real * power, gain.imag + cubic.imag * power
                re = re + (along + squeeze.real) * a + (squeeze.imag - across) * b
                im = im + (along - squeeze.real) * b + (squeeze.imag + across) * a
                x = _differences(zero, m, u + j, real, strides, kind)
                y = _differences(zero, m, u + size + j, real, strides, kind)
                if has_imaginary:
                    x = x - _differences(zero, m, u + size + j, imaginary, strides, kind)
                    y = _differences(y, m, u + j, imaginary, strides, kind)
                store(m, out + j, re + unit.real * x - unit.imag * y)
                store(m, out + size + j, im + unit.real * y + unit.imag * x)
                if ndim > 2:  # Only real fields have gaps.
                    _fetch(m, u + j, out + j, p + j, strides, ndim)
                    _fetch(m, u + size + j, out + size + j, p + size + j, strides, ndim)

    first_pass.__qualname__ = f"first_pass_{ndim}{is_complex:d}{has_odd:d}{has_imaginary:d}"
    examples = np.zeros(1), np.zeros((1, 1), np.int64), (0,) * 4, (0,) * 3, (0.0,) * 3
    return address_of(kernel(first_pass), *examples, np.zeros((1, 1, 1)), np.zeros(1, complex))
