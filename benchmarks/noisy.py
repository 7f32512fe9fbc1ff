"""Small noisy runs on one core, against a plain NumPy batch of Euler steps."""

import time
from collections.abc import Callable

import numpy as np
import pde

import cimpde
from cimpde.report import Table
from cimpde.sweeps.plan import Work
from cimpde.sweeps.worker import Member, pack, run_batch

from .timing import threads

CELLS, SPACING, T_END, NOISE = 128, 0.5, 50.0, 0.02
EULER_STEP = 0.05  # With it the variance of the shortest waves is a third too large.


def _walls(count: int = 4) -> pde.ScalarField:
    """Walls that stay apart, so that every member runs to the end."""
    grid = pde.CartesianGrid([(0, CELLS * SPACING)], CELLS, periodic=True)
    return pde.ScalarField(grid, np.tanh(5 * np.cos(np.pi * count * grid.axes_coords[0] / 64)))


def _numpy(runs: int) -> None:
    a, rng = np.tile(_walls().data, (runs, 1)), np.random.default_rng(1)
    for _ in range(round(T_END / EULER_STEP)):
        curvature = (np.roll(a, 1, 1) + np.roll(a, -1, 1) - 2 * a) / SPACING**2
        kick = np.sqrt(NOISE * EULER_STEP / SPACING) * rng.standard_normal(a.shape)
        a += EULER_STEP * (a - a * a * a + curvature / 2) + kick


def _sweep(runs: int, equation: cimpde.Equation) -> None:
    """What a sweep's worker does, in this process, so that the worker's start does not count."""
    parcel = pack(Work.resolve("solve", {"field": _walls(2), "t_end": T_END, "equation": equation}))
    members = [Member((seed,), seed) for seed in range(runs)]
    while members:
        reports = run_batch(parcel, members)
        if error := reports[0].error:
            raise RuntimeError(error)
        del members[: len(reports)]


def _cpu_seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def run(quick: bool = False) -> list[Table]:
    """The least CPU time of several turns, for each way to get 200 runs."""
    runs, field, equation = 200, _walls(), cimpde.GinzburgLandau(noise=NOISE)
    ways: dict[str, Callable[[], object]] = {
        "NumPy batch": lambda: _numpy(runs),
        "survival": lambda: cimpde.survival(field, t_end=T_END, equation=equation, runs=runs),
        "survival of a pair, with its theory": lambda: cimpde.survival(
            _walls(2), t_end=T_END, equation=equation, runs=runs
        ),
        "sweep, with statistics": lambda: _sweep(runs, equation),
        "a loop over solve": lambda: [
            cimpde.solve(field, T_END, equation=equation.replace(seed=seed)) for seed in range(runs)
        ],
    }
    with threads(1):
        turns = [[*map(_cpu_seconds, ways.values())] for _ in range(2 if quick else 5)]
    best = np.min(turns, axis=0).tolist()
    rows = [[way, 1e3 * each / runs, best[0] / each] for way, each in zip(ways, best, strict=True)]
    title = f"Noise: {runs} runs of {CELLS} cells to t = {T_END:g}"
    return [Table(title, ["way", "ms each", "gain on NumPy"], rows)]
