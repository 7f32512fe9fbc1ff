"""Many noisy steps on a small grid in one compiled call, since Python would take longer than they.

The loop makes the choices of `Integrator.advance` and `Stochastic`, and calls the same kernels. It
leaves any step that has to be taken again to those two.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from discrete.support.compiling import compiler
from discrete.support.simd import convert, inlined, larger, largest, store, window

from ..backends import STATE, TRIAL, Backend, Program
from ..backends.stencil import kernels, rows
from ..backends.stencil.layout import BIAS, GROWTH, PARAMETRIC, START, Floats, Integers, Step
from ..backends.stencil.rows import LANES, load
from ..backends.stencil.weights import REACH
from ..system.terms.reaction import Reaction
from .noisy import StepNoise, Target, draw, fitting
from .white_noise import Stream

Place = tuple[float, float, float]
"""Where a run stands: its time, its largest |a|, and the most that its next step may be."""

kernel = compiler()
_RUNGS = 16  # as for `Reaction.bound`
_MOST_CELLS = 20_000_000  # times steps in one call, so that progress and Ctrl-C get their turn


class Pace(NamedTuple):
    """A step is at most `refinement` times the shortest of three times.

    Those are `longest`, `local` over the local rate, and `decay` over that rate plus `radius`.
    """

    refinement: float
    longest: float
    local: float
    decay: float
    radius: float


@inlined
def longest_step(pace: Pace, local: float) -> float:
    """The longest step at this local rate."""
    rate = max(local / pace.local, (pace.radius + local) / pace.decay, 1 / pace.longest)
    return pace.refinement / rate


@inlined
def _local_bound(slopes: NDArray[np.complex128], rest: float, amplitude: float) -> float:
    """`Backend.local_bound`, for a reaction whose slope is the series slopes[cell] in |a|^2."""
    if len(slopes) > 1 and 1e-100 < amplitude < 1e100:
        amplitude = 2 ** (math.ceil(_RUNGS * math.log2(amplitude)) / _RUNGS)
    fastest = 0.0
    for cell in range(len(slopes)):
        for fraction in (0.0, 0.5, 1.1):
            power, real, imaginary = fraction * amplitude * amplitude, 0.0, 0.0
            for j in range(slopes.shape[1] - 1, -1, -1):
                real = real * power + slopes[cell, j].real
                imaginary = imaginary * power + slopes[cell, j].imag
            fastest = max(fastest, real * real + imaginary * imaginary)
    return math.sqrt(fastest) + rest


@inlined
def _plain_stage(m: Floats, step: Step, stage: int, part: int) -> float:
    """A stage for one plane of a plain line, in one pass. Return the largest |a|^2 so far.

    On a short line, the general kernel spends most of its time on finding out what to do.
    """
    stages, ends, size = step.stages, step.ghosts.ends, step.layout.plane_size
    at, rate, w = step.segments[0, START] + part * size, stages.rates[stage], stages.weights[stage]
    u, out = step.bases[stages.sources[stage]] + at, step.bases[stages.targets[stage]] + at
    for ghost in range(2 * REACH):
        m[uint64(u + ends[ghost, 0])] = m[uint64(u + ends[ghost, 1])]

    def slot(number: int) -> tuple[float, int]:
        return w[number], step.bases[number] + at if w[number] else u

    (w0, p0), (w1, p1), (w2, p2), (w3, p3) = slot(0), slot(1), slot(2), slot(3)
    (w4, p4), (w6, p6), (w7, p7) = slot(4), slot(6), slot(7)
    c, s, sign = step.tables.uniform[0, 0], step.stencils[0, 0, 2], 1 - 2 * part
    s0, s1, s2, s3, s5, s6, s7, s8 = s[0], s[1], s[2], s[3], s[5], s[6], s[7], s[8]
    own = s[4] + c[GROWTH].real + sign * c[PARAMETRIC].real
    bias, highest = c[BIAS].imag if part else c[BIAS].real, c[len(c) - 1].real
    before, a = load(m, u - LANES), load(m, u)
    peak = convert(0, a)
    for j in range(0, ends[REACH, 0], LANES):
        after, power, gain = load(m, u + j + LANES), a * a, convert(highest, a)
        if step.layout.parts == 2:
            power = power + load(m, u + j + sign * size) * load(m, u + j + sign * size)
        for column in range(len(c) - 2, GROWTH, -1):
            gain = gain * power + c[uint64(column)].real
        x = s0 * window(before, a, -4) + s1 * window(before, a, -3) + s2 * window(before, a, -2)
        y = s8 * window(a, after, 4) + s7 * window(a, after, 3) + s6 * window(a, after, 2)
        x, y = x + s3 * window(before, a, -1), y + s5 * window(a, after, 1)
        z = w0 * load(m, p0 + j) + w1 * load(m, p1 + j) + w2 * load(m, p2 + j)
        z = z + w3 * load(m, p3 + j) + w4 * load(m, p4 + j)
        z = z + w6 * load(m, p6 + j) + w7 * load(m, p7 + j)
        z = z + rate * ((gain * power + own) * a + bias + (x + y))
        store(m, out + j, z)
        if stage == len(stages.rates) - 1:
            other = load(m, out + j - size if part else 0)
            peak = larger(peak, z * z + other * other, load(m, step.layout.mask + j))
        before, a = a, after
    return largest(peak)


@kernel
def _march(
    m: Floats,
    step: Step,
    shifts: NDArray[np.complex128],
    rates: Floats,
    found: Floats,
    noise: Stream,
    target: Target,
    pace: Pace,
    slopes: NDArray[np.complex128],
    rest: float,
    strongest: float,
    is_plain: bool,
    bases: Integers,
    place: Place,
    stops: Floats,
    frames: Floats,
    most: int,
    pause: float,
) -> tuple[int, float, float, float]:
    """See `March.run`. It also ends after a step that takes |a| beyond `strongest`."""
    t, amplitude, next_step = place
    steps, done, local = 0, 0, _local_bound(slopes, rest, amplitude)
    while done < len(stops) and steps < most and amplitude <= strongest:
        wanted, left = min(longest_step(pace, local), next_step), stops[done] - t
        if not (wanted > 0 and t + wanted / 4 > t and left > 0):
            break
        h = fitting(noise, t, wanted, left)
        draw(noise, target, bases, t, h)
        found[0, 0] = found[0, 1] = 0.0
        for stage in range(len(rates)):
            step.stages.rates[stage] = h * rates[stage]
            if is_plain:
                for part in range(step.layout.parts):
                    found[0, 1] = _plain_stage(m, step, stage, part)
                continue
            source = step.bases[step.stages.sources[stage]]
            rows.fill_ghosts(m, source, step.layout, step.ghosts, shifts[0])
            kernels._work(m, step, stage, 0, (0, 1), found)
        reached = math.sqrt(found[0, 1])
        local = _local_bound(slopes, rest, reached)
        if not (h * local <= 1.5 * pace.local and reached < math.inf):
            break
        for each in (bases, step.bases):
            each[STATE], each[TRIAL] = each[TRIAL], each[STATE]
        t, amplitude, next_step = stops[done] if h == left else t + h, reached, 5 * wanted
        steps += 1
        if t >= stops[done]:
            for row in range(frames.shape[1]):
                out, values = frames[done, row], target.m[bases[STATE] + target.rows.flat[row] :]
                for j in range(uint64(len(out))):
                    out[j] = values[j]
            done += 1
        if t >= pause:
            break
    return steps, t, amplitude, next_step


def _is_plain(space: Backend, step: Step) -> bool:
    """Whether it is a line without twist or fixed ends, with real and uniform coefficients."""
    _, imaginary, unit = step.stencils[0]
    is_complex = imaginary.any() or unit[0, 1] or step.tables.uniform[..., PARAMETRIC:].imag.any()
    is_line = space.grid.dim == 1 and len(step.ghosts.ends) > 0
    return is_line and not (is_complex or len(step.tables.passes))


class March:
    """The arguments of the compiled loop, for one backend."""

    def __init__(self, space: Backend, known: Any, noise: StepNoise, pace: Pace) -> None:
        self._space, self._noise, self._step = space, noise, known[1]
        self._shift = self._step.bases[STATE] - noise.bases()[STATE]
        reactions = [term for term in space.terms[0] if isinstance(term, Reaction)]
        values = np.broadcast_arrays(*(reactions[0].coefficient(0.0) if reactions else ()), 0j)
        slopes = np.reshape(values, (len(values), -1)).T * (2 * np.arange(len(values)) + 1)
        rest = sum(term.bound(1.0, 0.0) for term in space.terms[0] if term not in reactions)
        self._known = (
            *(*known, self._step.stages.rates.copy(), np.zeros((1, 2)), noise.stream),
            *(noise.target, pace, np.ascontiguousarray(slopes[:, :-1]), float(rest)),
            *(float(space.system.max_amplitude), _is_plain(space, self._step)),
        )
        self._most = _MOST_CELLS // (space.planes(STATE).size + 100)

    @classmethod
    def of(cls, space: Backend, program: Program, noise: StepNoise, pace: Pace) -> "March | None":
        """None unless the backend has one small field, with steady terms that are all local."""
        if space.count > 1 or space.operator_terms[0]:
            return None
        known = space.alone(program)
        return known and cls(space, known, noise, pace)

    def run(
        self, place: Place, stops: Floats, frames: Floats | None, most: float, pause: float
    ) -> tuple[int, float, float, float]:
        """Take up to `most` steps through the rising times `stops`, or until one passes `pause`.

        The planes at each stop go into `frames`. Return the count of steps, and the new place.
        """
        bases, length = self._noise.bases(), self._space.cells.shape[-1]
        np.add(bases, self._shift, out=self._step.bases)
        out = np.zeros((0, 0, 0)) if frames is None else frames.reshape(len(stops), -1, length)
        given = bases, place, stops, out, int(min(most, self._most))
        reached = _march(*self._known, *given, float(pause))
        if reached[0] % 2:
            self._space.swap()
        return reached
