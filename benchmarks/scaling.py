"""The solver's cost per cell as grids grow, its memory, and this computer's limits."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pde
from numba import njit

import cimpde
from cimpde.continuum.backends import make_backend
from cimpde.continuum.backends.stencil.rows import LANES, load
from cimpde.continuum.steppers import chebyshev
from cimpde.report import Table
from discrete.support.simd import largest

from .timing import best_of, threads

STAGES = 9  # A typical step of a coarsening run has this many stages.
FLOPS, BYTES = 32, 24  # The cost of a stage for one cell: two fields are read and one is written.


@njit
def _multiply_add(count: int, ones: Any) -> float:
    """Twelve independent chains of fused multiply-adds: as many as the processor can overlap."""
    x = load(ones, 0) * 0.5
    a, b, c, d = x, 2 * x, 3 * x, 4 * x
    e, f, g, h, i, j, k, m = a + d, b + d, c + d, d + d, a * x, b * x, c * x, d * x
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return largest(a + b + c + d + e + f + g + h + i + j + k + m)


def _limits() -> tuple[float, float]:
    """One core's floating-point operations, and bytes from main memory, in a second."""
    count, (a, b, c) = 10**7, np.ones((3, 2**24))
    return (
        24 * LANES * count / best_of(lambda: _multiply_add(count, a)),
        3 * a.nbytes / best_of(lambda: np.add(a, b, out=c)),
    )


def _stage_time(field: pde.ScalarField, count: int) -> float:
    """Nanoseconds for a cell and a stage, on `count` threads."""
    with threads(count):
        backend = make_backend(field, cimpde.GinzburgLandau().system(field))
    step, cells = partial(backend.run, chebyshev.program(STAGES), 0, 0.1), field.data.size
    return 1e9 * best_of(step, max(3, 2**23 // cells)) / STAGES / cells


def _row(cells: int) -> list[Any]:
    grid = pde.CartesianGrid([(0, cells / 2)] * 2, cells, periodic=True)
    field = pde.ScalarField.random_uniform(grid, -0.3, 0.3, rng=np.random.default_rng(0))
    times = [_stage_time(field, count) for count in (1, 2)]
    tracemalloc.start()
    cimpde.solve(field, 0.01, tol=0.1)
    copies = 1 + tracemalloc.get_traced_memory()[1] / field.data.nbytes
    tracemalloc.stop()
    return [cells, *times, copies]


def run(quick: bool = False) -> list[Table]:
    """With `quick`, stop at 1024^2."""
    flops, bandwidth = _limits()
    rows = [
        [
            f"{cells}^2",
            f"{one:.2f}",
            f"{two:.2f}",
            f"{copies:.1f}",
            f"{1e9 * FLOPS / one / flops:.0%}",
            f"{1e9 * BYTES / one / bandwidth:.0%}",
        ]
        for cells, one, two, copies in map(_row, (256, 1024) if quick else (256, 1024, 2048, 4096))
    ]
    columns = (
        "grid",
        "ns, 1 core",
        "ns, 2 cores",
        "copies",
        "of arithmetic limit",
        "of memory limit",
    )
    notes = [
        "Times are for a cell and a stage. Copies: the peak of solve, with input and result.",
        f"Limits of a core: {flops / 1e9:.0f} Gflop/s, {bandwidth / 1e9:.0f} GB/s from memory.",
    ]
    return [Table("Solver against grid size", columns, rows, notes)]
