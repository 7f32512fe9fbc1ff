"""Runs the stages of a `Program` in compiled code, on any number of threads.

The passes of a stage are in `first_pass.py` and `rows.py`, and `layout.py` has the arguments.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete.support.atomic import HAS_CLOCK, add_to, nanoseconds, pause, read
from discrete.support.compiling import compiler
from discrete.support.simd import call_at, called, inlined, largest

from . import rows
from .layout import (
    GROWTH,
    LENGTH,
    PLANE,
    SIGN,
    SOURCE,
    Floats,
    Integers,
    Planes,
    Progress,
    Step,
)
from .rows import load
from .schedule import INTERIOR, RIMS

_BLOCK = 1000  # cells that all passes of a stage take together, while they are in the first cache
_LINGER = 200_000 if HAS_CLOCK else 0  # nanoseconds
kernel = compiler()


@called
def _stage(
    m: Floats, step: Step, segments: Integers, stage: int, time: int, field: int
) -> tuple[float, float]:
    """One stage for one field on `segments`. The last returns the largest error and |a|^2."""
    bases, layout, stages, tables = step.bases, step.layout, step.stages, step.tables
    count, plane_size, stride = layout.parts, layout.plane_size, layout.row_stride
    source, target, weight = stages.sources[stage], stages.targets[stage], stages.weights[stage]
    rate, c = step.h * stages.rates[stage], tables.uniform[time, field]
    strides = layout.sheet_stride, stride, stride * layout.has_gaps
    # The first pass overwrites the target. So if its old values count, that pass has to add them.
    second, earlier = source, 0.0
    for slot in range(len(weight)):
        if slot != source and weight[slot] != 0 and second != target:
            second, earlier = slot, weight[slot]
    found, stop, own_planes = (load(m, 0), load(m, 0)), 0, field * count
    while stop < len(segments):
        start, cells = stop, 0
        while stop < len(segments) and cells < _BLOCK:
            stop, cells = stop + 1, cells + count * segments[stop, LENGTH]
        block = segments[start:stop]
        for part in range(count if len(step.ghosts.ends) else 0):
            at = (own_planes + part) * plane_size
            rows.fill_row_ends(m, block, bases[source] + at, step.ghosts.ends)
        at = own_planes * plane_size
        places = bases[target] + at, bases[source] + at, bases[second] + at, plane_size
        factors = weight[source], earlier, rate
        call_at(layout.first_pass, (m, block, places, strides, factors, step.stencils[field], c))
        for part in range(count):
            plane, sign = own_planes + part, 1 - 2 * part
            at = plane * plane_size
            out, u = bases[target] + at, bases[source] + at
            twin = u + sign * plane_size if count == 2 else -1
            # The imaginary parts of coefficients carry each plane into the other.
            for n in range(count if len(c) > GROWTH + 2 else 0):
                planes = Planes(out, twin, u, -1) if n else Planes(out, u, twin, -1)
                rows.higher_powers(m, block, planes, -sign * rate if n else rate, c, n)
            for row in tables.passes:
                if row[PLANE] == plane:
                    factor = -1 if row[SOURCE] < 0 else u if row[SOURCE] == plane else twin
                    planes, scale = Planes(out, u, twin, factor), rate * row[SIGN]
                    rows.varying(m, block, planes, scale, tables.values, row, time)
            for k in range(len(tables.products)):
                if tables.products[k, PLANE] == plane:
                    scale = rate * tables.factors[k]
                    rows.product(
                        m, block, out, scale, bases[source], plane_size, tables.products[k]
                    )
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
            if stage == len(stages.sources) - 1:
                slots = (bases[0] + at, bases[1] + at, bases[2] + at)
                every = (*slots, bases[3] + at, bases[4] + at, bases[5] + at)
                twin = out - plane_size if part else -1
                found = rows.measure(m, block, out, twin, layout.mask, every, stages.errors, found)
    return largest(found[0]), largest(found[1])


@inlined
def _larger(x: float, y: float) -> float:
    """NaN counts as the largest value."""
    return y if y > x or y != y else x


@called
def _work(
    m: Floats, step: Step, stage: int, time: int, bands: tuple[int, int], found: Floats
) -> None:
    """One stage on a range of bands. It raises `found` to each field's error and |a|^2."""
    if bands[0] < bands[1]:
        segments = step.segments[step.starts[bands[0]] : step.starts[bands[1]]]
        for field in range(len(found)):
            error, power = _stage(m, step, segments, stage, time, field)
            found[field, 0] = _larger(found[field, 0], error)
            found[field, 1] = _larger(found[field, 1], power)


@kernel
def run_stages(
    m: Floats,
    step: Step,
    shifts: NDArray[np.complex128],
    parts: Integers,
    task: int,
    first: int,
    progress: Progress,
    home: int,
) -> None:
    """Run len(counters) stages from stage `first` on; or, if `task` is INTERIOR, all of them.

    Any number of threads may make this call at once. Each takes whichever parts nobody has taken,
    beginning with number `home`. So none waits for a thread that has not started, and the result
    does not depend on who does what. In the end `progress.found[0]` holds the maxima of all parts.

    Args:
        m: The memory with all slots.
        shifts: For `rows.fill_ghosts`. Like the tables, it holds either one time, or one for each
            of these stages.
        parts, task: See `schedule.py`.
        home: 0 for the calling thread. A helping thread stays awake for a moment in case the next
            call begins, since to wake it would take as long as several stages of a small grid.
    """
    counters, found, calls, number = progress
    if not home:
        add_to(calls, 0, 1)
    sources, times, count = step.stages.sources, len(step.tables.uniform), len(parts)
    for turn in range(len(counters)):
        stage, counts = first + turn, counters[turn]
        if add_to(counts, count, 1) == 0:
            now = shifts[min(turn, len(shifts) - 1)]
            rows.fill_ghosts(m, step.bases[sources[stage]], step.layout, step.ghosts, now)
            add_to(counts, count + 1, 1)
        _wait_for(counts, count + 1, 1)
        for offset in range(count):
            part = (home + offset) % count
            if add_to(counts, part, 1):
                continue
            low, high, end = parts[part, 0], parts[part, 1], parts[part, 2]
            if task == INTERIOR:
                for front in range(low, high):
                    for k in range(min(len(sources), (front - low) // 2 + 1)):
                        band = front - k
                        _work(m, step, k, min(k, times - 1), (band, band + 1), found[part])
            else:
                inner = (low + stage, high - stage) if task == RIMS else (end, end)
                left = min(inner[0], end)
                for bands in ((low, left), (max(inner[1], left), end)):
                    _work(m, step, stage, min(turn, times - 1), bands, found[part])
            add_to(counts, count + 1, 1)
        _wait_for(counts, count + 1, count + 1)
    until = nanoseconds() + _LINGER if home else 0
    while home and read(calls, 0) <= number and nanoseconds() < until:
        pause()
    for part in range(0 if home else count):
        for field in range(found.shape[1]):
            for k in range(2):
                found[0, field, k] = _larger(found[0, field, k], found[part, field, k])


@inlined
def _wait_for(counts: Any, index: int, least: int) -> None:
    while read(counts, index) < least:
        pause()
