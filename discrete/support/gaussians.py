"""The Gaussians that `random_numbers` defines, in single precision, to within 2e-6."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .compiling import compiler
from .random_numbers import BLOCK, KEY_STEPS, LANES, MULTIPLIERS, ROUNDS, WORD, Array
from .simd import convert, inlined, loader, polynomial, sqrt, store, view

kernel = compiler()


def _fit(function: Callable[[Array], Array], degree: int, low: float, high: float) -> Any:
    """Coefficients of the polynomial that equals `function` at Chebyshev's points."""
    series = np.polynomial.Chebyshev.interpolate(function, degree, [low, high])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.astype(np.float32))


_LOG = _fit(lambda f: -2 * np.log1p(f) / f, 7, math.sqrt(0.5) - 1, math.sqrt(2) - 1)
_COS = _fit(lambda y2: np.cos(np.pi / 2 * np.sqrt(y2)), 4, 0, 1)
_SIN = _fit(lambda y2: np.sin(np.pi / 2 * np.sqrt(y2)) / np.sqrt(y2), 4, 0, 1)
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LANE_NUMBERS = np.arange(LANES, dtype=np.uint64)
_HALF = BLOCK // 2
_WIDE = 2 * LANES  # With two vectors at once, the processor overlaps their polynomials' steps.
_load = loader(4 * _WIDE)


@inlined
def _philox(key: int, source: int, block: int) -> Any:
    """The starting states of xoshiro for the lanes of one block."""
    # Each 32-bit word is the low half of a 64-bit lane, so that a product fits into its lane.
    x0 = _load(_LANE_NUMBERS, 0) + block * LANES
    x1, x2, x3 = convert(block * LANES >> 32, x0), convert(source, x0), convert(0, x0)
    for done in range(ROUNDS):
        p0, p1 = (x0 & WORD) * MULTIPLIERS[0], (x2 & WORD) * MULTIPLIERS[1]
        k0, k1 = key + done * KEY_STEPS[0], (key >> 32) + done * KEY_STEPS[1]
        x0, x1, x2, x3 = (p1 >> 32) ^ x1 ^ k0, p1, (p0 >> 32) ^ x3 ^ k1, p0
    word = np.uint32
    return convert(x0, word), convert(x1, word), convert(x2, word), convert(x3, word)


@inlined
def _box_muller(out: Array, at: int) -> None:
    """Replace the random words at out[at] and half a block later with pairs of Gaussians."""
    first = view(_load(out, at), np.int32)
    # For the logarithm, split the float's bits into |s| = 2^n (1 + f), with 1/2 <= (1 + f)^2 < 2.
    bits = (view(convert(first | 1, np.float32), np.int32) & 0x7FFFFFFF) - (_ROOT_HALF + (31 << 23))
    f = view((bits & 0x7FFFFF) + _ROOT_HALF, np.float32) - 1
    n = convert(bits >> 23, np.float32)
    radius = sqrt(f * polynomial(f, _LOG) + n * (-2 * math.log(2)))
    radius = view(view(radius, np.int32) | (first & -0x80000000), np.float32)
    y = convert(view(_load(out, at + _HALF), np.int32), np.float32) * 2.0**-31
    store(out, at, radius * polynomial(y * y, _COS))
    store(out, at + _HALF, radius * (y * polynomial(y * y, _SIN)))


@kernel
def fill(out: Array, key: int, source: int, first: int, blocks: int) -> None:
    """Write `blocks` blocks of one source's Gaussians, from block number `first` on."""
    for block in range(blocks):
        start = block * BLOCK
        a, b, c, d = _philox(key, source, first + block)
        for at in range(start, start + BLOCK, LANES):
            store(out, at, view(a + d, np.float32))
            c, d = c ^ a, d ^ b
            a, b, c, d = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
        for at in range(start, start + _HALF, _WIDE):
            _box_muller(out, at)


def packed(key: Array) -> int:
    """Philox's two key words as the one signed integer that `fill` takes."""
    return int(key[0]) + (int(key.view(np.int32)[1]) << 32)


def gaussians(key: Array, source: int, start: int, count: int) -> Array:
    """The Gaussians of one source at `count` positions from `start` on."""
    first, skipped = divmod(start, BLOCK)
    blocks = -(-(skipped + count) // BLOCK)
    out = np.empty(blocks * BLOCK, np.float32)
    fill(out, packed(key), source, first, blocks)
    return out[skipped : skipped + count]
