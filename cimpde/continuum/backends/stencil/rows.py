"""The hot loops. Each makes one pass over a block of segments, and adds one part of a stage.

All slots lie in one array `m`, which starts with a row of zeros and then a row's mask. A segment is
a stretch of one row: its start in a plane, its length, and its first cell's three indices. `out`,
`u`, `twin` and `p` are the starts of planes: the target, the source, the source's other plane (-1
if the field is real) and a further slot.

A segment is worked in whole vectors, so the last one of a row spills into the row's ghost cells.
Those are filled anew before they are read, and the mask keeps them out of the error.
"""

from typing import Any

from numba import uint64

from discrete.support.simd import (
    REGISTER,
    called,
    convert,
    inlined,
    larger,
    loader,
    store,
)

from .layout import (
    COLUMN,
    DEGREE,
    FACTORS,
    GROWTH,
    LENGTH,
    OF_CELL,
    OF_ROW,
    POWER,
    ROW,
    SHEET,
    START,
    Floats,
    GhostRules,
    Integers,
    Layout,
    Planes,
)
from .weights import REACH

LANES = REGISTER // 8
load = loader(REGISTER)


@inlined
def _twin_of(twin: int, start: int) -> int:
    """A real field's other plane is the row of zeros."""
    return twin + start if twin >= 0 else 0


@called
def higher_powers(
    m: Floats, block: Integers, planes: Planes, rate: float, c: Any, part: int
) -> None:
    """Add the terms from |a|^4 a on, with the real (0) or imaginary (1) part of the table c."""
    out, u, twin, _ = planes
    for k in range(uint64(len(block))):
        start = block[k, START]
        other = _twin_of(twin, start)
        for j in range(0, block[k, LENGTH], LANES):
            a, b = load(m, u + start + j), load(m, other + j)
            power, gain = a * a + b * b, convert(0, a)
            for index in range(len(c) - 1, GROWTH + 1, -1):
                value = c[uint64(index)]
                gain = gain * power + (value.imag if part else value.real)
            store(m, out + start + j, load(m, out + start + j) + gain * (rate * a * power * power))


@inlined
def _place(row: Integers, at: int, time: int, segment: Integers) -> int:
    """Where a segment's values start, of the factor that the columns from `at` on describe."""
    start = row[at] + time * row[at + 1] + segment[SHEET] * row[at + 2]
    return start + segment[ROW] * row[at + 3] + segment[COLUMN] * row[at + 4]


@called
def varying(
    m: Floats, block: Integers, planes: Planes, rate: float, values: Floats, row: Any, time: int
) -> None:
    """Add rate c |a|^(2 power) times plane `p`, or rate c if p is -1, for a `row` of passes."""
    out, u, twin, p = planes
    power, is_by_cell = row[POWER], row[OF_CELL + 4]
    for k in range(uint64(len(block))):
        start, n = block[k, START], block[k, LENGTH]
        weight = rate * values[uint64(_place(row, OF_ROW, time, block[k]))]
        first = _place(row, OF_CELL, time, block[k])
        target, other = out + start, _twin_of(twin, start)
        if is_by_cell and not power:  # The commonest cases get loops without branches.
            if p < 0:
                for j in range(0, n, LANES):
                    store(m, target + j, load(m, target + j) + weight * load(values, first + j))
                continue
            for j in range(0, n, LANES):
                x = weight * load(values, first + j)
                store(m, target + j, load(m, target + j) + x * load(m, p + start + j))
            continue
        c = convert(weight * values[uint64(first)], load(m, 0))
        if p < 0:  # In one loop with the next case, compilations differ in what they fuse.
            for j in range(0, n, LANES):
                store(m, target + j, load(m, target + j) + c)
            continue
        for j in range(0, n, LANES):
            x = weight * load(values, first + j) if is_by_cell else c
            for _ in range(power):
                a, b = load(m, u + start + j), load(m, other + j)
                x = x * (a * a + b * b)
            store(m, target + j, load(m, target + j) + x * load(m, p + start + j))


@called
def product(
    m: Floats, block: Integers, out: int, weight: float, slot: int, plane_size: int, row: Integers
) -> None:
    """Add weight times the product of those planes of a slot that `row` lists."""
    degree = row[DEGREE]
    p, q = slot + plane_size * row[FACTORS], slot + plane_size * row[FACTORS + 1]
    for k in range(uint64(len(block))):
        for j in range(block[k, START], block[k, START] + block[k, LENGTH], LANES):
            x = weight * load(m, p + j)
            if degree > 1:
                x = x * load(m, q + j)
                for factor in range(FACTORS + 2, FACTORS + degree):
                    x = x * load(m, slot + plane_size * row[uint64(factor)] + j)
            store(m, out + j, load(m, out + j) + x)


@called
def add(m: Floats, block: Integers, out: int, v: float, p: int, w: float, q: int) -> None:
    """Add v times plane `p`, and w times plane `q`."""
    for k in range(uint64(len(block))):
        for j in range(block[k, START], block[k, START] + block[k, LENGTH], LANES):
            store(m, out + j, load(m, out + j) + v * load(m, p + j) + w * load(m, q + j))


@inlined
def measure(
    m: Floats, block: Integers, out: int, twin: int, mask: int, slots: Any, e: Floats, found: Any
) -> Any:
    """Raise `found`, the largest error and the largest |a|^2 so far, to those of this block."""
    worst, peak = found
    p0, p1, p2, p3, p4, p5 = slots
    e0, e1, e2, e3, e4, e5 = e[0], e[1], e[2], e[3], e[4], e[5]
    for k in range(uint64(len(block))):
        start = block[k, START]
        other, row_mask = _twin_of(twin, start), mask + block[k, COLUMN]
        for j in range(0, block[k, LENGTH], LANES):
            i, keep = start + j, load(m, row_mask + j)
            error = e0 * load(m, p0 + i) + e1 * load(m, p1 + i) + e2 * load(m, p2 + i)
            error = error + e3 * load(m, p3 + i) + e4 * load(m, p4 + i) + e5 * load(m, p5 + i)
            a, b = load(m, out + i), load(m, other + j)
            worst, peak = larger(worst, error, keep), larger(peak, a * a + b * b, keep)
    return worst, peak


@called
def fill_ghosts(m: Floats, base: int, layout: Layout, rules: GhostRules, shifts: Any) -> None:
    """Apply the rules of `Ghosts` to the slot that starts at m[base]."""
    copies, others, factors, _ = rules
    planes, plane_size = layout.parts, layout.plane_size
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
def fill_row_ends(m: Floats, block: Integers, u: int, ends: Integers) -> None:
    """Fill the ghosts at the ends of rows that this block is about to read, by `Ghosts.ends`."""
    length = ends[REACH, 0]
    for k in range(uint64(len(block))):
        first, row = block[k, COLUMN], u + block[k, START] - block[k, COLUMN]
        if first == 0:
            for g in range(REACH):
                m[uint64(row + ends[g, 0])] = m[uint64(row + ends[g, 1])]
        if first + block[k, LENGTH] + REACH > length:
            for g in range(REACH, 2 * REACH):
                m[uint64(row + ends[g, 0])] = m[uint64(row + ends[g, 1])]
