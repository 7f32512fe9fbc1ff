"""What equations as text and several fields cost, on one core; and Cahn-Hilliard against py-pde."""

import tracemalloc
from functools import partial

import numpy as np
import pde
from scipy.ndimage import gaussian_filter

import cimpde
from cimpde.report import Table

from .timing import best_of, in_turns, threads

PLAIN = "a - a**3 + laplace(a) / 2"
CAHN_HILLIARD = {"c": "laplace(c**3 - c - laplace(c) / 2)"}


def _random(side: float, cells: int, seed: int = 0) -> pde.ScalarField:
    """A smooth random field of rms 0.3, whose features are a few wall widths across."""
    grid = pde.CartesianGrid([(0, side)] * 2, cells, periodic=True)
    noise = np.random.default_rng(seed).normal(size=grid.shape)
    smooth = gaussian_filter(noise, 1.5 * cells / side, mode="wrap", truncate=8)
    return pde.ScalarField(grid, 0.3 * smooth / smooth.std())


def _rivals(count: int) -> cimpde.PDE:
    """Fields that each saturate the next. The coupling is weak, so each coarsens as one does."""
    names = "abcdefgh"[:count]
    pairs = zip(names, names[1:] + names[0], strict=True)
    return cimpde.PDE({a: f"(1 - {a}**2 - {b}**2 / 10) * {a} + laplace({a}) / 2" for a, b in pairs})


def _fields(count: int, side: float, cells: int) -> pde.FieldCollection:
    return pde.FieldCollection([_random(side, cells, seed) for seed in range(count)])


def _costs() -> Table:
    field = _random(128, 256)
    cases = {
        "GinzburgLandau()": (field, cimpde.GinzburgLandau()),
        "the same as text": (field, cimpde.PDE({"a": PLAIN})),
        "with a further term a**2 / 10": (field, cimpde.PDE({"a": f"{PLAIN} + a**2 / 10"})),
        "two coupled fields, for each": (_fields(2, 128, 256), _rivals(2)),
        "with a term sin(a) / 10": (field, cimpde.PDE({"a": f"{PLAIN} + sin(a) / 10"})),
    }
    times = in_turns([partial(cimpde.solve, f, 50, equation=e) for f, e in cases.values()], 3)
    times[3] /= 2
    rows = [(name, f"{t:.3g}", f"{t / times[0]:.2f}") for name, t in zip(cases, times, strict=True)]
    title = "Solving 256^2 cells in a box of 128 to t = 50"
    return Table(title, ("equation", "time (s)", "time / plain"), rows)


def _memory() -> Table:
    rows = []
    for count in (1, 2, 4, 8):
        fields = _fields(count, 256, 512)
        tracemalloc.start()
        cimpde.solve(fields, 0.2, equation=_rivals(count))
        rows.append((count, f"{tracemalloc.get_traced_memory()[1] / fields.data.nbytes:.1f}"))
        tracemalloc.stop()
    return Table("Peak memory on 512^2 cells", ("fields", "copies of each"), rows)


def _cahn_hilliard(t_end: float) -> Table:
    """py-pde takes Euler steps just short of their limit, which is its fastest setting here."""
    field, ours = _random(64, 256), cimpde.PDE(CAHN_HILLIARD)
    exact = cimpde.solve(field, t_end, equation=ours, tol=1e-7).final

    def error(final: pde.ScalarField) -> float:
        return np.linalg.norm((cimpde.resample(final, (256, 256)) - exact).data) / size

    size, dt = np.linalg.norm(exact.data), t_end / np.ceil(t_end / 2.3e-4)
    stepper = pde.EulerSolver(pde.PDE(CAHN_HILLIARD), backend="numba").make_stepper(field, dt)
    stepper(field.copy(), 0, dt)  # It compiles now, outside the timing.
    theirs = field.copy()
    seconds = best_of(partial(stepper, theirs, 0, t_end), 1)
    rows = [("py-pde", "256^2", "", f"{error(theirs):.1e}", f"{seconds:.3g}", "1")]
    for cells, tol in ((256, 1e-4), (256, 0.1), (128, 1e-4), (96, 0.1)):
        start = cimpde.resample(field, (cells, cells))
        work = partial(cimpde.solve, start, t_end, equation=ours, tol=tol)
        found = f"{error(work().final):.1e}", f"{(time := best_of(work)):.3g}"
        rows.append(("cimpde", f"{cells}^2", f"{tol:g}", *found, f"{seconds / time:.0f}"))
    columns = ("solver", "cells", "tol", "relative error", "time (s)", "speed-up")
    return Table(f"Cahn-Hilliard in a box of 64 to t = {t_end:g}", columns, rows)


def run(quick: bool = False) -> list[Table]:
    with threads(1):
        return [_costs(), _memory(), *([] if quick else [_cahn_hilliard(20)])]
