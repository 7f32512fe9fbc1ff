"""The definition of the random numbers: unit Gaussians as a function of seed, source and position.

A source is the number of one of 2^32 independent streams. Write the position in a stream as n =
1024 b + 16 j + l, where b is the number of its block, j < 64 and l < 16. Philox4x32-10 (Salmon,
Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3", 2011) turns the counter (low
and high word of 16 b + l, source, 0) into the state of xoshiro128+ (Blackman and Vigna, "Scrambled
linear pseudorandom number generators", 2021), which gives 64 words x[j]. Read as signed integers,
x[j] and x[j + 32] become the Gaussians j and j + 32:

    sign(s) sqrt(-2 ln |s|) (cos, sin)(pi x[j + 32] / 2^32),

where s is (x[j] | 1) / 2^31, rounded to single precision. This is Box and Muller's transform.
Philox makes any position reachable at once, and xoshiro costs a quarter as much for each word.

A stored run is resumed with these same numbers, so the definition must not change. This module
is its plain form in NumPy, and `gaussians` is the compiled one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LANES, BLOCK = 16, 1024
MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_STEPS = (0x9E3779B9, 0xBB67AE85)
ROUNDS = 10
WORD = 0xFFFFFFFF


def key_of(seed: int) -> Array:
    """Philox's two key words for a seed of any size."""
    return np.random.SeedSequence(seed).generate_state(2)


def philox(counter: Array, key: Array) -> Array:
    """Philox4x32-10 of the four words along the first axis of `counter`."""
    x0, x1, x2, x3 = np.asarray(counter, dtype=np.uint64)
    for done in range(ROUNDS):
        k0, k1 = ((int(k) + done * step) & WORD for k, step in zip(key, KEY_STEPS, strict=True))
        p0, p1 = x0 * MULTIPLIERS[0], x2 * MULTIPLIERS[1]
        x0, x1, x2, x3 = (p1 >> 32) ^ x1 ^ k0, p1 & WORD, (p0 >> 32) ^ x3 ^ k1, p0 & WORD
    return np.array([x0, x1, x2, x3])


def xoshiro(state: Array, count: int) -> Array:
    """The first `count` outputs of xoshiro128+, from the four words along the first axis."""
    a, b, c, d = np.asarray(state, dtype=np.uint32)
    words = np.empty((count, *a.shape), np.uint32)
    for step in range(count):
        words[step] = a + d
        c, d = c ^ a, d ^ b
        a, b, c, d = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
    return words


def gaussians(key: Array, source: int, start: int, count: int) -> Array:
    """The Gaussians of one source at `count` positions from `start` on."""
    first, last = start // BLOCK, -(-(start + count) // BLOCK)
    index = np.arange(LANES * first, LANES * last, dtype=np.uint64).reshape(-1, LANES)
    state = philox(np.array([index & WORD, index >> 32, 0 * index + source, 0 * index]), key)
    early, late = np.split(xoshiro(state, BLOCK // LANES).view(np.int32), 2)
    uniform = (early | 1).astype(np.float32).astype(float) / 2**31
    radius, angle = np.sign(uniform) * np.sqrt(-2 * np.log(abs(uniform))), np.pi * late / 2**32
    pairs = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    return pairs.transpose(1, 0, 2).ravel()[start % BLOCK :][:count]
