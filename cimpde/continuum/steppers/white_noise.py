"""White noise as a fixed function of seed, cell and time, which no choice of steps can change.

Time is cut into intervals of equal length. In each, a cell's noise is a series of orthonormal
functions with unit Gaussians as coefficients: a constant, a slope, and then piecewise linear
wavelets (Alpert's) for the interval, for its halves, for its quarters and so on. A step needs the
noise's mean and slope over its own span. Wavelets that lie wholly inside that span are orthogonal
to both, so only the few that straddle its ends have to be drawn.

Coefficient number m of interval n, for plane p and the cell with index i in C order, out of N, is
the Gaussian at position (2 |n| + p) N + i of the source 2^31 + 2 m + (1 if n < 0). A stream
other than the first, and the bits of m from 2^30 on, go into the key.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from discrete.support.gaussians import fill
from discrete.support.random_numbers import BLOCK
from discrete.support.simd import called, inlined

from ..backends.stencil.layout import Floats, Integers

Pair = tuple[float, float]

DEPTH, DEEPEST = 10, 60  # the usual and the largest number of halvings of an interval
_FIRST_SOURCE = 2**31  # beyond those of the machine, so that one seed may serve both
_KEPT = 32  # blocks of Gaussians; on a small grid each serves several steps
_ROOT_3 = math.sqrt(3)


class Stream(NamedTuple):
    """One seed's noise, and the room to work it out.

    Attributes:
        key: Its only entry is the seed's packed key.
        depth: Its only entry is the number of halvings. On shorter times the noise is smooth.
        total: The number of cells N, of all fields together.
        numbers, weights: Which Gaussians enter the present span, and how they enter each moment.
        blocks, tags: Gaussians that were drawn lately, and each block's key, source and number.
    """

    key: Integers
    depth: Integers
    interval: float
    total: int
    numbers: Integers
    weights: Floats
    blocks: NDArray[np.float32]
    tags: Integers


def stream(interval: float, total: int) -> Stream:
    """One whose key is still to be set."""
    span = np.zeros(4 * DEEPEST + 2, np.int64), np.zeros((4 * DEEPEST + 2, 2))
    kept = np.empty((_KEPT, BLOCK), np.float32), np.zeros((_KEPT, 3), np.int64)
    return Stream(np.zeros(1, np.int64), np.array([DEPTH]), interval, total, *span, *kept)


@inlined
def _overlap(start: float, stop: float, low: float, high: float) -> tuple[Pair, Pair]:
    """Inner products of the unit constant and slope on one span with those on another."""
    left, right = max(start, low), min(stop, high)
    if right <= left:
        return (0.0, 0.0), (0.0, 0.0)
    u, v = (right - left) / (stop - start), (right - left) / (high - low)
    # These are the two slopes' values in the middle of the common part.
    p = _ROOT_3 * ((left - start) + (right - stop)) / (stop - start)
    q = _ROOT_3 * ((left - low) + (right - high)) / (high - low)
    size = math.sqrt(u * v)
    return (size, size * q), (size * p, size * (p * q + u * v))


@called
def project(noise: Stream, t: float, h: float) -> tuple[int, int]:
    """Set `numbers` and `weights` for the span from t to t + h, which must lie in one interval.

    Return the number of that interval, and the count of Gaussians.
    """
    index, weights = math.floor((t + h / 2) / noise.interval), noise.weights
    start = min(max(t / noise.interval - index, 0.0), 1.0)
    stop = min(max((t + h) / noise.interval - index, 0.0), 1.0)
    whole = _overlap(start, stop, 0.0, 1.0)
    for number in range(2):
        noise.numbers[number] = number
        weights[number, 0], weights[number, 1] = whole[0][number], whole[1][number]
    count, nodes = 2, 1
    for _ in range(noise.depth[0]):
        first, last, before = math.floor(start * nodes), math.ceil(stop * nodes) - 1, count
        for node in range(first, last + 1, max(last - first, 1)):
            low, middle, high = node / nodes, (node + 0.5) / nodes, (node + 1) / nodes
            if start <= low and high <= stop:
                continue
            early, late = _overlap(start, stop, low, middle), _overlap(start, stop, middle, high)
            for moment in range(2):
                (a, b), (c, d) = early[moment], late[moment]
                weights[count, moment] = (b - d) * math.sqrt(1 / 2)
                weights[count + 1, moment] = (a - c + _ROOT_3 * (b + d)) * math.sqrt(1 / 8)
            noise.numbers[count] = 2 * (nodes + node)
            noise.numbers[count + 1] = 2 * (nodes + node) + 1
            count += 2
        if count == before:
            break
        nodes *= 2
    return index, count


@called
def moments(
    noise: Stream,
    span: tuple[int, int],
    kind: int,
    plane: int,
    cells: tuple[int, int],
    out: Floats,
    at: int,
) -> None:
    """Write the two moments of stream number `kind` into the rows of `out`, from column `at` on.

    The moments are unit Gaussians: the integrals of the noise times the constant, and times the
    slope, of unit norm on the span for which `project` has returned `span`. `cells` are the number
    of the first cell, and their count.
    """
    (index, terms), (first, count) = span, cells
    position, done = (2 * abs(index) + plane) * noise.total + first, 0
    while done < count:
        block, skipped = divmod(position + done, BLOCK)
        length = min(BLOCK - skipped, count - done)
        w, mean, slope = noise.weights, out[0, at + done :], out[1, at + done :]
        for term in range(0, terms, 2):
            high, number = divmod(noise.numbers[term], _FIRST_SOURCE // 2)
            key, place = noise.key[0] ^ high ^ (kind << 56), (number + 8 * kind) % _KEPT
            for k in range(2):
                source, tag = _FIRST_SOURCE + 2 * (number + k) + (index < 0), noise.tags[place + k]
                if tag[0] != key or tag[1] != source or tag[2] != block:
                    tag[0], tag[1], tag[2] = key, source, block
                    fill(noise.blocks[place + k], key, source, block, 1)
            x, y = noise.blocks[place, skipped:], noise.blocks[place + 1, skipped:]
            a, b, c, d = w[term, 0], w[term + 1, 0], w[term, 1], w[term + 1, 1]
            for j in range(uint64(length)):
                mean[j] = (mean[j] if term else 0.0) + (a * x[j] + b * y[j])
                slope[j] = (slope[j] if term else 0.0) + (c * x[j] + d * y[j])
        done += length
