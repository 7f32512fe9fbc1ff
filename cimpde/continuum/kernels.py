"""The hot loops. They run a `Program` on padded planes; a complex field is two planes.

Rows are worked in whole vectors, so the last one spills into the row's ghost cells. Those are
filled anew before they are read, and a mask keeps them out of the error.
"""

from typing import Any

from numba import uint64

from discrete.support.simd import (
    REGISTER,
    called,
    compiler,
    convert,
    inlined,
    larger,
    largest,
    loader,
    store,
    window,
)

LANES = REGISTER // 8
kernel, load = compiler(), loader(REGISTER)


@kernel
def fill_ghosts(m: Any, base: int, layout: Any, rules: Any, reaction: Any) -> None:
    """Apply the boundary rules to the field that starts at m[base]."""
    cell, source, value, offset, bend = rules
    planes, plane_size = layout[0], layout[1]
    copies = len(cell) - len(bend)
    for plane in range(planes):
        start = uint64(base + plane * plane_size)
        for k in range(uint64(copies)):
            m[start + cell[k]] = m[start + source[k]]
        for k in range(len(bend)):
            power, gain = value[k].real ** 2 + value[k].imag ** 2, 0.0
            for order in range(len(reaction) - 1, -1, -1):
                gain = gain * power + reaction[order]
            shift = offset[k] + bend[k] * gain * value[k]
            m[start + cell[copies + k]] = (shift.imag if plane else shift.real) - m[
                start + source[copies + k]
            ]


@called
def _stencil_row(
    m: Any, out: int, u: int, twin: int, p: int, n: int, s: int, local: Any, even: Any, odd: Any
) -> None:
    """The stencils, the cubic term and one earlier stage: all of a canonical stage.

    The row at `u` has its other plane at `twin`, and its neighbours `s` apart. With `odd` None,
    Numba compiles a loop without those terms. Neighbours along the row come from registers: loaded
    from memory, unaligned, they would bound the speed.
    """
    own, cubic, earlier = local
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
        y = earlier * load(m, p + j)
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
def _higher_powers_row(m: Any, out: int, u: int, twin: int, n: int, rate: float, c: Any) -> None:
    """Add the local term beyond the cubic."""
    for j in range(0, n, LANES):
        a, b = load(m, u + j), load(m, twin + j)
        power, gain = a * a + b * b, convert(0, a)
        for order in range(len(c) - 1, 1, -1):
            gain = gain * power + c[uint64(order)]
        store(m, out + j, load(m, out + j) + gain * (rate * a * power * power))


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
    e0, e1, e2, e3, e4, e5 = e
    p0, p1, p2, p3, p4, p5 = bases
    for j in range(0, n, LANES):
        i, keep = at + j, load(m, mask + j)
        error = e0 * load(m, p0 + i) + e1 * load(m, p1 + i) + e2 * load(m, p2 + i)
        error = error + e3 * load(m, p3 + i) + e4 * load(m, p4 + i) + e5 * load(m, p5 + i)
        a, b = load(m, out + j), load(m, twin + j)
        worst, peak = larger(worst, error, keep), larger(peak, a * a + b * b, keep)
    return worst, peak


@called
def _scaled(factor: float, w: Any) -> Any:
    first = (factor * w[0], factor * w[1], factor * w[2], factor * w[3])
    return (*first, factor * w[4], factor * w[5], factor * w[6], factor * w[7])


@kernel
def run_stages(
    m: Any,
    bases: Any,
    layout: Any,
    rules: Any,
    stencil: Any,
    program: Any,
    reactions: Any,
    h: float,
    stages: tuple[int, int],
    rows: tuple[int, int],
    fill: bool,
) -> tuple[float, float]:
    """Run a range of stages on a range of rows; with `fill`, mend the ghosts before each.

    Slot k starts at m[bases[k]]; m starts with a row of zeros, then a row's mask. `stencil` has the
    centre weight, the even weights and the odd ones, each four along a row and four across. After
    the program's last stage, returns the largest error and the largest |a|^2 of the result.
    """
    sources, targets, rates, weights, errors = program
    planes, plane_size, origin, stride, n, mask = layout
    centre, even_weights, odd_weights = stencil
    has_odd = max(odd_weights) > 0 or min(odd_weights) < 0
    worst = peak = load(m, 0)
    for stage in range(stages[0], stages[1]):
        source, weight, rate = sources[stage], weights[stage], h * rates[stage]
        reaction = reactions[min(stage, len(reactions) - 1)]
        if fill:
            fill_ghosts(m, bases[source], layout, rules, reaction)
        second, earlier = source, 0.0
        for slot in range(len(weight)):
            if slot != source and weight[slot] != 0:
                second, earlier = slot, weight[slot]
        local = (weight[source] + rate * (reaction[0] + centre), rate * reaction[1], earlier)
        even, odd = _scaled(rate, even_weights), _scaled(rate, odd_weights)
        for row in range(rows[0], rows[1]):
            for plane in range(planes):
                at = origin + row * stride + plane * plane_size
                out, u, p = bases[targets[stage]] + at, bases[source] + at, bases[second] + at
                twin = u + (1 - 2 * plane) * plane_size if planes == 2 else 0
                if has_odd:
                    _stencil_row(m, out, u, twin, p, n, stride, local, even, odd)
                else:
                    _stencil_row(m, out, u, twin, p, n, stride, local, even, None)
                if len(reaction) > 2:
                    _higher_powers_row(m, out, u, twin, n, rate, reaction)
                for slot in range(second):
                    if slot != source and weight[slot] != 0:
                        w, p = weight[slot], bases[slot] + at
                        for j in range(0, n, LANES):
                            store(m, out + j, load(m, out + j) + w * load(m, p + j))
                if stage == len(sources) - 1:
                    twin = out - plane_size if plane else 0
                    worst, peak = _measure_row(
                        m, at, out, twin, mask, n, bases, errors, worst, peak
                    )
    return largest(worst), largest(peak)
