"""The hot loops. They run a `Program` on padded planes; a complex field is two planes.

All slots lie in one array `m`, which starts with a row of zeros and then a row's mask. The work is
a list of segments, each a stretch of one row. A segment is worked in whole vectors, so the last
one of a row spills into the row's ghost cells. Those are filled anew before they are read, and the
mask keeps them out of the error.
"""

from typing import Any

from numba import uint64

from discrete.support.compiling import compiler
from discrete.support.simd import (
    REGISTER,
    called,
    convert,
    inlined,
    larger,
    largest,
    loader,
    store,
    window,
)

LANES = REGISTER // 8
BIAS, PARAMETRIC, GROWTH = range(3)  # columns of the uniform coefficients; higher powers follow
kernel, load = compiler(), loader(REGISTER)


@kernel
def fill_ghosts(m: Any, base: int, layout: Any, rules: Any, shifts: Any) -> None:
    """Apply the rules of `Ghosts` to the field that starts at m[base]."""
    copies, others, factors = rules
    planes, plane_size = layout[0], layout[1]
    for plane in range(planes):
        start = uint64(base + plane * plane_size)
        for k in range(uint64(len(copies))):
            ghost, source, count = start + copies[k, 0], start + copies[k, 1], copies[k, 2]
            j = uint64(0)
            while j + uint64(LANES) <= count:
                store(m, ghost + j, load(m, source + j))
                j += uint64(LANES)
            while j < count:
                m[ghost + j] = m[source + j]
                j += uint64(1)
    real, imaginary = uint64(base), uint64(base + plane_size)
    for k in range(uint64(len(others))):
        ghost, source = others[k, 0], others[k, 1]
        value = complex(m[real + source], m[imaginary + source] if planes == 2 else 0.0)
        value = shifts[k] + factors[k] * value
        m[real + ghost] = value.real
        if planes == 2:
            m[imaginary + ghost] = value.imag


@called
def _stencil_row(
    m: Any, out: int, u: int, twin: int, p: int, n: int, s: int, local: Any, even: Any, odd: Any
) -> None:
    """Write to `out` the stencils along two axes, the cubic term, and a multiple of the row at `p`.

    That is all of a stage of the plain equation. The row at `u` has its other plane at `twin`, and
    its neighbouring rows `s` apart. With `odd` None, Numba compiles a loop without odd derivatives.
    Neighbours along the row come from registers, since unaligned loads would limit the speed.
    """
    own, cubic, earlier, constant = local
    y1, y2, y3, y4, x1, x2, x3, x4 = even
    before, a = load(m, u - LANES), load(m, u)
    for j in range(0, n, LANES):
        i = u + j
        after, b = load(m, i + LANES), load(m, twin + j)
        l1, l2 = window(before, a, -1), window(before, a, -2)
        l3, l4 = window(before, a, -3), window(before, a, -4)
        r1, r2 = window(a, after, 1), window(a, after, 2)
        r3, r4 = window(a, after, 3), window(a, after, 4)
        u1, u2, u3, u4 = load(m, i - s), load(m, i - 2 * s), load(m, i - 3 * s), load(m, i - 4 * s)
        d1, d2, d3, d4 = load(m, i + s), load(m, i + 2 * s), load(m, i + 3 * s), load(m, i + 4 * s)
        x = (own + cubic * (a * a + b * b)) * a
        x = x + x1 * (d1 + u1) + x2 * (d2 + u2) + x3 * (d3 + u3) + x4 * (d4 + u4)
        y = earlier * load(m, p + j) + constant
        y = y + y1 * (r1 + l1) + y2 * (r2 + l2) + y3 * (r3 + l3) + y4 * (r4 + l4)
        if odd is not None:
            y = (
                y
                + odd[0] * (r1 - l1)
                + odd[1] * (r2 - l2)
                + odd[2] * (r3 - l3)
                + odd[3] * (r4 - l4)
            )
            x = (
                x
                + odd[4] * (d1 - u1)
                + odd[5] * (d2 - u2)
                + odd[6] * (d3 - u3)
                + odd[7] * (d4 - u4)
            )
        store(m, out + j, x + y)
        before, a = a, after


@called
def _third_axis_row(m: Any, out: int, u: int, n: int, s: int, rate: float, w: Any) -> None:
    """Add the stencil across planes of rows, which are `s` apart, without its centre."""
    b4, b3, b2, b1 = rate * w[0], rate * w[1], rate * w[2], rate * w[3]
    f1, f2, f3, f4 = rate * w[5], rate * w[6], rate * w[7], rate * w[8]
    for j in range(0, n, LANES):
        i = u + j
        x = load(m, out + j) + f1 * load(m, i + s) + f2 * load(m, i + 2 * s)
        x = x + f3 * load(m, i + 3 * s) + f4 * load(m, i + 4 * s)
        y = b1 * load(m, i - s) + b2 * load(m, i - 2 * s)
        store(m, out + j, x + (y + b3 * load(m, i - 3 * s) + b4 * load(m, i - 4 * s)))


@called
def _higher_powers_row(
    m: Any, out: int, u: int, twin: int, n: int, rate: float, c: Any, part: int
) -> None:
    """Add the powers beyond the cubic, with the real (0) or imaginary (1) part of coefficients."""
    for j in range(0, n, LANES):
        a, b = load(m, u + j), load(m, twin + j)
        power, gain = a * a + b * b, convert(0, a)
        for column in range(len(c) - 1, GROWTH + 1, -1):
            value = c[uint64(column)]
            gain = gain * power + (value.imag if part else value.real)
        store(m, out + j, load(m, out + j) + gain * (rate * a * power * power))


@inlined
def _varying_row(
    m: Any, out: int, rows: Any, n: int, weight: float, power: int, values: Any, at: int, step: int
) -> None:
    """Add weight c |a|^(2 power) source, where c starts at values[at], and has a step of 0 or 1."""
    source, u, twin = rows
    c = convert(weight * values[uint64(at)], load(m, 0))
    for j in range(0, n, LANES):
        x = weight * load(values, at + j) if step else c
        for _ in range(power):
            a, b = load(m, u + j), load(m, twin + j)
            x = x * (a * a + b * b)
        total = load(m, out + j)
        store(m, out + j, total + x if source < 0 else total + x * load(m, source + j))


@inlined
def _add_rows(m: Any, out: int, n: int, v: float, p: int, w: float, q: int) -> None:
    for j in range(0, n, LANES):
        store(m, out + j, load(m, out + j) + v * load(m, p + j) + w * load(m, q + j))


@inlined
def _measure_row(
    m: Any,
    at: int,
    out: int,
    twin: int,
    mask: int,
    n: int,
    bases: Any,
    e: Any,
    worst: Any,
    peak: Any,
) -> Any:
    """Raise `worst` to the row's largest error, and `peak` to its largest |a|^2."""
    e0, e1, e2, e3, e4, e5 = e[0], e[1], e[2], e[3], e[4], e[5]
    p0, p1, p2, p3, p4, p5 = bases[0], bases[1], bases[2], bases[3], bases[4], bases[5]
    for j in range(0, n, LANES):
        i, keep = at + j, load(m, mask + j)
        error = e0 * load(m, p0 + i) + e1 * load(m, p1 + i) + e2 * load(m, p2 + i)
        error = error + e3 * load(m, p3 + i) + e4 * load(m, p4 + i) + e5 * load(m, p5 + i)
        a, b = load(m, out + j), load(m, twin + j)
        worst, peak = larger(worst, error, keep), larger(peak, a * a + b * b, keep)
    return worst, peak


@inlined
def _pairs(rate: float, w: Any, sign: float) -> Any:
    """The even (sign 1) or odd (sign -1) part of a stencil, at the distances 1 to 4."""
    half = rate / 2
    inner = (half * (w[5] + sign * w[3]), half * (w[6] + sign * w[2]))
    return (*inner, half * (w[7] + sign * w[1]), half * (w[8] + sign * w[0]))


@called
def _weights(rate: float, stencil: Any, sign: float) -> Any:
    return (*_pairs(rate, stencil[2], sign), *_pairs(rate, stencil[1], sign))


@kernel
def run_stages(
    m: Any,
    bases: Any,
    layout: Any,
    rules: Any,
    shifts: Any,
    stencils: Any,
    program: Any,
    tables: Any,
    segments: Any,
    h: float,
    tabled: int,
    first: int,
    last: int,
    fill: bool,
) -> tuple[float, float]:
    """Run the stages from `first` up to `last` on `segments`.

    After the program's last stage it returns the largest error, and the result's largest |a|^2.

    Args:
        bases: Where each slot starts in `m`.
        layout: The number of planes and their size; the strides of the first two of three axes,
            which are 0 if the grid lacks them; where the mask starts; whether there are odd
            derivatives; and whether there are imaginary ones.
        rules, shifts: For `fill_ghosts`, which runs before each stage if `fill` is set.
        stencils: The weights, by real or imaginary part, by axis and by offset.
        tables: The local terms. First the uniform coefficients. Then one row for each pass over a
            coefficient that varies: the plane that it adds to, the plane that it multiplies (-1
            for none), the power of |a|^2, the sign, where its values start, and their strides in
            time and along three axes. Last those values. Like `shifts`, the tables hold either
            one time, or the times of the stages from `tabled` on.
        segments: Rows of its start in a plane, its length, and its first cell's three indices.
    """
    sources, targets, rates, weights, errors = program
    uniform, passes, values = tables
    planes, plane_size, deep_stride, stride, mask, has_odd, has_imaginary = layout
    worst = peak = load(m, 0)
    for stage in range(first, last):
        source, weight, rate = sources[stage], weights[stage], h * rates[stage]
        time = min(stage - tabled, len(uniform) - 1)
        c = uniform[time]
        if fill:
            fill_ghosts(m, bases[source], layout, rules, shifts[min(time, len(shifts) - 1)])
        second, earlier, slots_to_add = source, 0.0, 0
        for slot in range(len(weight)):
            if slot != source and weight[slot] != 0:
                second, earlier, slots_to_add = slot, weight[slot], slots_to_add + 1
        # The imaginary parts of coefficients carry each plane over to the other, in a second part.
        parts = 1
        for column in range(PARAMETRIC, len(c)):
            if planes == 2 and (has_imaginary or c[column].imag != 0):
                parts = 2
        centre = complex(stencils[0, :, 4].sum(), stencils[1, :, 4].sum()) + c[GROWTH]
        even, odd = _weights(rate, stencils[0], 1.0), _weights(rate, stencils[0], -1.0)
        for k in range(len(segments)):
            start, n = segments[k, 0], segments[k, 1]
            for plane in range(planes):
                at, sign = start + plane * plane_size, 1 - 2 * plane
                out, u, p = bases[targets[stage]] + at, bases[source] + at, bases[second] + at
                twin = u + sign * plane_size if planes == 2 else 0
                own = weight[source] + rate * (centre.real + sign * c[PARAMETRIC].real)
                bias = c[BIAS].imag if plane else c[BIAS].real
                local = (own, rate * c[GROWTH + 1].real, earlier, rate * bias)
                row, other, scale, these_even, these_odd = u, twin, rate, even, odd
                for part in range(parts):
                    if part:
                        row, other, scale, p = twin, u, -sign * rate, out
                        own = scale * centre.imag + rate * c[PARAMETRIC].imag
                        local = (own, scale * c[GROWTH + 1].imag, 1.0, 0.0)
                        these_even = _weights(scale, stencils[1], 1.0)
                        these_odd = _weights(scale, stencils[1], -1.0)
                    if has_odd:
                        _stencil_row(m, out, row, other, p, n, stride, local, these_even, these_odd)
                    else:
                        _stencil_row(m, out, row, other, p, n, stride, local, these_even, None)
                    if deep_stride:
                        _third_axis_row(m, out, row, n, deep_stride, scale, stencils[part, 0])
                    if len(c) > GROWTH + 2:
                        _higher_powers_row(m, out, row, other, n, scale, c, part)
                for q in range(len(passes)):
                    if passes[q, 0] == plane:
                        factor = -1 if passes[q, 1] < 0 else u if passes[q, 1] == plane else twin
                        place = passes[q, 4] + passes[q, 5] * time
                        for axis in range(3):
                            place += passes[q, 6 + axis] * segments[k, 2 + axis]
                        rows, power, step = (factor, u, twin), passes[q, 2], passes[q, 8]
                        _varying_row(
                            m, out, rows, n, rate * passes[q, 3], power, values, place, step
                        )
                if slots_to_add > 1:
                    waiting, held = -1, 0.0
                    for slot in range(second):
                        if slot != source and weight[slot] != 0:
                            if waiting < 0:
                                waiting, held = bases[slot] + at, weight[slot]
                            else:
                                _add_rows(m, out, n, held, waiting, weight[slot], bases[slot] + at)
                                waiting = -1
                    if waiting >= 0:
                        _add_rows(m, out, n, held, waiting, 0.0, 0)
                if stage == len(sources) - 1:
                    twin, keep = out - plane_size if plane else 0, mask + segments[k, 4]
                    worst, peak = _measure_row(
                        m, at, out, twin, keep, n, bases, errors, worst, peak
                    )
    return largest(worst), largest(peak)
