"""Runs the stages of a `Program` in compiled code, on any number of threads.

A complex field is two planes. The passes of a stage are in `rows.py`, which also describes the
memory `m` and the segments.
"""

from typing import Any

from discrete.support.atomic import HAS_CLOCK, add_to, nanoseconds, pause, read
from discrete.support.compiling import compiler
from discrete.support.simd import called, inlined, largest

from . import rows
from .rows import load
from .schedule import INTERIOR, RIMS

BIAS, PARAMETRIC, GROWTH = range(3)  # columns of the uniform coefficients; higher powers follow
_BLOCK = 1000  # cells that all passes of a stage take together, while they are in the first cache
_LINGER = 200_000 if HAS_CLOCK else 0  # nanoseconds
kernel = compiler()


@inlined
def _pairs(rate: float, w: Any, sign: float) -> Any:
    """The even (sign 1) or odd (sign -1) part of a stencil, at the distances 1 to 4."""
    half = rate / 2
    inner = (half * (w[5] + sign * w[3]), half * (w[6] + sign * w[2]))
    return (*inner, half * (w[7] + sign * w[1]), half * (w[8] + sign * w[0]))


@called
def _weights(rate: float, stencil: Any, sign: float) -> Any:
    return (*_pairs(rate, stencil[2], sign), *_pairs(rate, stencil[1], sign))


@called
def _uniform_terms(
    m: Any, block: Any, planes: Any, layout: Any, stencil: Any, c: Any, rate: float, rest: Any
) -> None:
    """Write rate times the terms whose coefficients are the real or imaginary parts of `c`.

    `rest` says which part, and has the weights of the source and of plane `p`, and a constant.
    """
    _, _, deep_stride, stride, _, has_odd, _, has_gaps = layout
    part, own, earlier, constant = rest
    growth, cubic = c[GROWTH], c[GROWTH + 1]
    centre = stencil[0, 4] + stencil[1, 4] + stencil[2, 4] + (growth.imag if part else growth.real)
    local = (own + rate * centre, rate * (cubic.imag if part else cubic.real), earlier, constant)
    out, u, twin, p = planes
    places = (out, u, p, deep_stride, stride, stride * has_gaps)
    given = (m, block, places, (*local, *_weights(rate, stencil, 1.0)))
    if deep_stride:
        w = stencil[0]
        below = (rate * w[0], rate * w[1], rate * w[2], rate * w[3])
        across = (*below, rate * w[5], rate * w[6], rate * w[7], rate * w[8])
        if has_odd:
            rows.stencil(*given, twin, _weights(rate, stencil, -1.0), across)
        else:
            rows.stencil(*given, twin, None, across)
    elif has_odd:
        rows.stencil(*given, twin, _weights(rate, stencil, -1.0), None)
    elif twin >= 0:
        rows.stencil(*given, twin, None, None)
    else:
        rows.stencil(*given, None, None, None)
    if len(c) > GROWTH + 2:
        rows.higher_powers(m, block, planes, rate, c[GROWTH + 2 :], part)


@called
def _stage(
    m: Any,
    bases: Any,
    layout: Any,
    stencils: Any,
    program: Any,
    tables: Any,
    ends: Any,
    segments: Any,
    h: float,
    stage: int,
    time: int,
) -> tuple[float, float]:
    """One stage on `segments`. The last returns the largest error and the largest |a|^2."""
    sources, targets, rates, weights, errors = program
    uniform, passes, values = tables
    count, plane_size, _, _, mask, _, is_mixed, _ = layout
    source, weight, rate, c = sources[stage], weights[stage], h * rates[stage], uniform[time]
    second, earlier = source, 0.0  # for the first pass: the target's old values, if they count
    for slot in range(len(weight)):
        if slot != source and weight[slot] != 0 and second != targets[stage]:
            second, earlier = slot, weight[slot]
    for column in range(PARAMETRIC, len(c)):
        is_mixed |= c[column].imag != 0
    found, stop = (load(m, 0), load(m, 0)), 0
    while stop < len(segments):
        start, cells = stop, 0
        while stop < len(segments) and cells < _BLOCK:
            stop, cells = stop + 1, cells + count * segments[stop, 1]
        block = segments[start:stop]
        for plane in range(count if len(ends) else 0):
            rows.fill_row_ends(m, block, bases[source] + plane * plane_size, ends)
        for plane in range(count):
            at, sign = plane * plane_size, 1 - 2 * plane
            out, u = bases[targets[stage]] + at, bases[source] + at
            twin = u + sign * plane_size if count == 2 else -1
            own = weight[source] + rate * sign * c[PARAMETRIC].real
            rest = (0, own, earlier, rate * (c[BIAS].imag if plane else c[BIAS].real))
            planes = (out, u, twin, bases[second] + at)
            _uniform_terms(m, block, planes, layout, stencils[0], c, rate, rest)
            if is_mixed:  # The imaginary parts of coefficients carry each plane into the other.
                planes, rest = (out, twin, u, out), (1, rate * c[PARAMETRIC].imag, 1.0, 0.0)
                _uniform_terms(m, block, planes, layout, stencils[1], c, -sign * rate, rest)
            for row in passes:
                if row[0] == plane:
                    planes = (out, u, twin, -1 if row[1] < 0 else u if row[1] == plane else twin)
                    first, steps = row[4] + row[5] * time, (row[6], row[7], row[8])
                    rows.varying(m, block, planes, rate * row[3], row[2], values, first, steps)
            waiting, held = -1, 0.0  # The remaining slots are added two at a time.
            for slot in range(len(weight)):
                if slot != source and slot != second and weight[slot] != 0:
                    if waiting < 0:
                        waiting, held = bases[slot] + at, weight[slot]
                    else:
                        rows.add(m, block, out, held, waiting, weight[slot], bases[slot] + at)
                        waiting = -1
            if waiting >= 0:
                rows.add(m, block, out, held, waiting, 0.0, waiting)
            if stage == len(sources) - 1:
                slots = (bases[0] + at, bases[1] + at, bases[2] + at)
                every = (*slots, bases[3] + at, bases[4] + at, bases[5] + at)
                twin = out - plane_size if plane else -1
                found = rows.measure(m, block, out, twin, mask, every, errors, found)
    return largest(found[0]), largest(found[1])


@inlined
def _larger(x: float, y: float) -> float:
    """NaN counts as the largest value."""
    return y if y > x or y != y else x


@called
def _work(m: Any, shared: Any, stage: int, time: int, bands: Any, result: Any) -> None:
    """One stage on a range of bands. `result` is raised to the error and |a|^2 that it finds."""
    bases, layout, stencils, program, tables, ends, segments, starts, h = shared
    if bands[0] < bands[1]:
        some = segments[starts[bands[0]] : starts[bands[1]]]
        found = _stage(m, bases, layout, stencils, program, tables, ends, some, h, stage, time)
        result[0], result[1] = _larger(result[0], found[0]), _larger(result[1], found[1])


@kernel
def run_stages(
    m: Any,
    shared: Any,
    rules: Any,
    shifts: Any,
    parts: Any,
    task: int,
    first: int,
    progress: Any,
    home: int,
) -> tuple[float, float]:
    """Run len(counters) stages from stage `first` on; or, if `task` is INTERIOR, all of them.

    Any number of threads may make this call at once. Each takes whichever parts nobody has taken,
    beginning with number `home`. So none waits for a thread that has not started, and the result
    does not depend on who does what.

    Args:
        shared: The following, in this order.
            Where each slot starts in `m`.
            The layout: the number of planes and their size; the strides of the first two of three
            axes, which are 0 if the grid lacks them; where the mask starts; whether there are odd
            derivatives; whether there are imaginary ones; and whether tiles are skipped.
            The stencils' weights, by real or imaginary part, by axis and by offset.
            The arrays of the program, and the result of `tables.tables`.
            `Ghosts.ends`.
            The segments, and the first of them in each band.
            The length of the step.
        rules, shifts: For `rows.fill_ghosts`. Like the tables, `shifts` holds either one time, or
            one for each of these stages.
        parts, task: See `schedule.py`.
        progress: The following, in this order.
            `counters`, all 0. For each stage they count the threads that came to each part, then
            those that came to the ghosts, and last the pieces of work that are done.
            Zeros, which get each part's largest error and |a|^2 in the program's last stage.
            A counter of all calls, and the number of this one.
        home: 0 for the calling thread. A helping thread stays awake for a moment in case the next
            call begins, since to wake it would take as long as several stages of a small grid.

    Returns:
        The largest error and the largest |a|^2 of all parts.
    """
    counters, results, calls, number = progress
    if not home:
        add_to(calls, 0, 1)
    bases, layout, sources, times = shared[0], shared[1], shared[3][0], len(shared[4][0])
    count = len(parts)
    for step in range(len(counters)):
        stage, counts = first + step, counters[step]
        if add_to(counts, count, 1) == 0:
            now = shifts[min(step, len(shifts) - 1)]
            rows.fill_ghosts(m, bases[sources[stage]], layout, rules, now)
            add_to(counts, count + 1, 1)
        _wait_for(counts, count + 1, 1)
        for turn in range(count):
            part = (home + turn) % count
            if add_to(counts, part, 1):
                continue
            low, high, end = parts[part, 0], parts[part, 1], parts[part, 2]
            if task == INTERIOR:
                for front in range(low, high):
                    for k in range(min(len(sources), (front - low) // 2 + 1)):
                        band = front - k
                        _work(m, shared, k, min(k, times - 1), (band, band + 1), results[part])
            else:
                inner = (low + stage, high - stage) if task == RIMS else (end, end)
                left = min(inner[0], end)
                for bands in ((low, left), (max(inner[1], left), end)):
                    _work(m, shared, stage, min(step, times - 1), bands, results[part])
            add_to(counts, count + 1, 1)
        _wait_for(counts, count + 1, count + 1)
    until = nanoseconds() + _LINGER if home else 0
    while home and read(calls, 0) <= number and nanoseconds() < until:
        pause()
    error = power = 0.0
    for part in range(count):
        error, power = _larger(error, results[part, 0]), _larger(power, results[part, 1])
    return error, power


@inlined
def _wait_for(counts: Any, index: int, least: int) -> None:
    while read(counts, index) < least:
        pause()
