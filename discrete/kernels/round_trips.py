"""The hot loop: many round trips of a window of the lattice, in one call.

A complex field is held as two planes, the real and the imaginary one. Loops work on whole SIMD
vectors, so they may write past the end of their range: into padding, or where the next chunk will.
"""

from typing import Any, NamedTuple

import numpy as np

from ..noise import IDLER, PUMP
from ..support.gaussians import fill
from ..support.random_numbers import BLOCK, LANES
from ..support.simd import any_lane, convert, inlined, lanes, load_as, store, where
from ..values import Array
from . import kernel, load
from .gain import SERIES_RANGE, far_ratio, near_ratio
from .waves import doubles, three_waves

NOISE_ROW = BLOCK + LANES


class Chunk(NamedTuple):
    """Consecutive pulses of one round trip, within one block of the noise."""

    start: int  # The first one's index in the window,
    pulses: int  # how many there are,
    site: int  # the first one's index in the lattice,
    position: int  # and its position in the noise.


@inlined
def _draw(noise: Any, source: int, chunk: Chunk) -> int:
    """Where in the noise buffers the chunk's Gaussians of `source` start.

    Each source has a buffer for one block, which serves a small ring for many round trips. Without
    noise this is the buffer of source 0, which holds zeros.
    """
    buffers, filled, noisy, key = noise
    if not noisy:
        return 0
    block, row = chunk.position // BLOCK, source * NOISE_ROW
    if filled[source] != block:
        fill(buffers[row:], key, source, block, 1)
        filled[source] = block
    return row + chunk.position % BLOCK


@inlined
def _vectors(count: int, array: Array) -> range:
    """The first index of each SIMD vector in the first `count` numbers of an array."""
    return range(0, count, lanes(load(array, 0)))


@inlined
def _at(values: Array, site: int) -> Any:
    """A parameter from `site` on. One that all pulses share is stored LANES times."""
    return load(values, site if values.size > LANES else 0)


@inlined
def _amplify(
    field: Array,
    out: Array,
    chunk: Chunk,
    pump: Array,
    gain: Any,
    white: Array,
    planes: int,
    far: bool,
) -> bool:
    """Apply gain and loss by a power series, and return whether any pulse is too strong for it.

    A second call with `far` then recomputes those pulses by the closed form. Callers pass `planes`
    and `far` as constants, so that the compiler can remove the branches from the loop.
    """
    loss, scale, pump_noise = gain
    top = convert(0, load(pump, 0))
    for i in _vectors(chunk.pulses, pump):
        x, y = load(field[0], chunk.start + i), load(field[planes - 1], chunk.start + i)
        power = (x * x if planes == 1 else x * x + y * y) * (scale * scale)
        c = load_as(white, i, x) * pump_noise + _at(pump, chunk.site + i)
        square = c * c + power
        top = where(top > square, top, square)
        factor = far_ratio(power, c, loss) if far else near_ratio(square, c, loss)
        for plane in range(planes):
            result = (y if plane else x) * factor
            if far:
                result = where(square > SERIES_RANGE, result, load(out[plane], i))
            store(out[plane], i, result)
    return any_lane(top > 0.99 * SERIES_RANGE)


@inlined
def _pass_gain(field: Array, out: Array, chunk: Chunk, pump: Array, gain: Any, noise: Any) -> None:
    white = noise[0][_draw(noise, PUMP, chunk) :]
    if len(field) == 1:
        beyond = _amplify(field, out, chunk, pump, gain, white, 1, False)
    else:
        beyond = _amplify(field, out, chunk, pump, gain, white, 2, False)
    if beyond:
        _amplify(field, out, chunk, pump, gain, white, len(field), True)


@inlined
def _mix_waves(
    field: Array, out: Array, chunk: Chunk, pump: Array, gain: Any, noise: Any, fresh: bool
) -> None:
    loss, scale, pump_noise = gain
    white, jitter, turn = noise[0], _draw(noise, PUMP, chunk), _draw(noise, PUMP + 1, chunk)
    idler = (_draw(noise, IDLER, chunk), _draw(noise, IDLER + 1, chunk)) if fresh else (0, 0)
    real = out.dtype.type
    for i in range(0, chunk.pulses, LANES):
        at = chunk.start + i
        x, y = doubles(field[0], at) * scale, doubles(field[1], at) * scale
        u = doubles(white, idler[0] + i) * pump_noise if fresh else x
        v = doubles(white, idler[1] + i) * pump_noise if fresh else y
        level = doubles(pump, chunk.site + i if pump.size > LANES else 0)
        c = doubles(white, jitter + i) * pump_noise + level
        x, y = three_waves((x, y, u, v, c, doubles(white, turn + i) * pump_noise), real)
        store(out[0], i, convert(x * (loss / scale), real))
        store(out[1], i, convert(y * (loss / scale), real))


@inlined
def _split(
    light: Array, prompt: Array, held: Array, chunk: Chunk, paths: Array, vacuum: Array
) -> None:
    """The first beamsplitter, for one plane."""
    shared = paths.shape[1] == LANES
    a, b, c, d = load(paths[0], 0), load(paths[1], 0), load(paths[2], 0), load(paths[3], 0)
    for i in _vectors(chunk.pulses, light):
        if not shared:
            at = chunk.site + i
            a, b, c, d = (
                load(paths[0], at),
                load(paths[1], at),
                load(paths[2], at),
                load(paths[3], at),
            )
        x = load(light, i)
        w = load_as(vacuum, i, x)
        store(prompt, chunk.start + i, a * x + b * w)
        store(held, chunk.start + i, c * x + d * w)


@inlined
def _turn(held: Array, chunk: Chunk, paths: Array) -> None:
    """Turn the delayed light by the phase of its delay line."""
    for i in _vectors(chunk.pulses, held[0]):
        x, y = load(held[0], chunk.start + i), load(held[1], chunk.start + i)
        cos, sin = _at(paths[4], chunk.site + i), _at(paths[5], chunk.site + i)
        store(held[0], chunk.start + i, x * cos - y * sin)
        store(held[1], chunk.start + i, x * sin + y * cos)


@inlined
def _join(out: Array, at: int, prompt: Array, held: Array, origin: int, count: int) -> None:
    """The second beamsplitter, for `count` pulses from `at` on, and held ones from `origin` on."""
    for i in _vectors(count, out):
        store(out, at + i, load(prompt, at + i) + load(held, origin + i))


@inlined
def _inject(field: Array, added: Array, offset: int, length: int, size: int) -> None:
    """Add the injection to one plane of a window that starts at pulse `offset` of `size`."""
    done, site = 0, offset
    while done < length:
        count = min(length - done, size - site) if added.size > LANES else length
        for i in _vectors(count, field):  # Past the lattice's end, `added` is padded with zeros.
            store(field, done + i, load(field, done + i) + _at(added, site + i))
        done, site = done + count, 0
    store(field, length, convert(0, load(field, 0)))


@kernel
def advance(
    before: Array,
    after: Array,
    in_flight: Array,
    window: tuple[int, int, int, int],
    start: int,
    stop: int,
    pumps: Array,
    injections: Array | None,
    gain: tuple[float, float, float],
    waves: bool | None,
    layout: Array,
    coefficients: Array,
    noisy: bool,
    key: int,
    work: Array,
    buffers: Array,
    filled: Array,
) -> None:
    """Take a window of pulses from round trip `start` to `stop`.

    Args:
        before, after: the whole field, as (pulse, plane); read at `start`, written at `stop`.
        in_flight: in a stream, the stages' contents as (plane, pulse), updated; otherwise empty.
        window: its first pulse and its length, then the part to write back as a range within it.
            The window is treated as a ring. If it is only part of the lattice, the pulses near
            its ends come out wrong, and are left out of that range.
        pumps: k times the pump, as (round trip, pulse). A steady pump has a single row, and a
            uniform one a single SIMD vector in each row.
        injections: likewise the injection, as (round trip, plane, pulse). With None, Numba
            compiles the loop without it.
        gain: G0^(-1/2), the signal's scale k sqrt(w) / b0, and the pump noise's k / (2 b0).
        waves: None selects the closed-form gain. True or False selects the three-wave equations,
            with or without a fresh idler. Numba compiles the two cases separately.
        layout: each stage's shift, period (0 for the window), source, and whether it has a phase.
        coefficients: (stage, kind, pulse), with the four of `Stage` and the phase's cos and sin.
        noisy, key: whether noise enters, and its key.
        work, buffers, filled: scratch space for the field and the noise, and each buffer's block.
    """
    size, planes = before.shape
    offset, length, keep_from, keep_to = window
    field, prompt, held, amplified = work[0], work[1], work[2], work[3]
    noise = buffers, filled, noisy, key
    done = 0
    while done < length:
        site = (offset + done) % size
        count = min(length - done, size - site)
        for plane in range(planes):
            for i in range(count):
                field[plane, np.uint64(done + i)] = before[np.uint64(site + i), plane]
        done += count

    for trip in range(start, stop):
        pump = pumps[min(trip - start, len(pumps) - 1)]
        stored = 0
        for stage in range(len(layout)):
            shift, period, source = layout[stage, 0], layout[stage, 1], layout[stage, 2]
            done, site = 0, offset
            while done < length:
                position = (trip + 1) * size + site
                count = min(BLOCK - position % BLOCK, length - done, size - site)
                chunk = Chunk(done, count, site, position)
                if stage == 0:
                    if waves is None:
                        _pass_gain(field, amplified, chunk, pump, gain, noise)
                    else:
                        _mix_waves(field, amplified, chunk, pump, gain, noise, waves)
                for plane in range(planes):
                    light = amplified[plane] if stage == 0 else field[plane, done:]
                    vacuum = buffers[_draw(noise, source + plane, chunk) :]
                    _split(light, prompt[plane], held[plane], chunk, coefficients[stage], vacuum)
                if layout[stage, 3]:
                    _turn(held, chunk, coefficients[stage])
                done, site = done + count, site + count if site + count < size else 0

            if period == 0:
                period = length
            if shift < 0:
                shift += period
            for plane in range(planes):
                out, now, late = field[plane], prompt[plane], held[plane]
                for row in range(0, length, period):
                    if in_flight.size:
                        _join(out, 0, now, in_flight[plane], stored, shift)
                        for i in range(shift):
                            in_flight[plane, stored + i] = late[length - shift + i]
                    else:
                        _join(out, row, now, late, row + period - shift, shift)
                    _join(out, row + shift, now, late, row, period - shift)
                store(out, length, convert(0, load(out, 0)))
            stored += shift
        if injections is not None:
            added = injections[min(trip - start, len(injections) - 1)]
            for plane in range(planes):
                _inject(field[plane], added[plane], offset, length, size)

    site = (offset + keep_from) % size
    for plane in range(planes):
        for i in range(keep_to - keep_from):
            after[np.uint64(site + i), plane] = field[plane, np.uint64(keep_from + i)]
