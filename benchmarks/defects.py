"""Finding and tracking defects, against the solve that makes their frames."""

import tracemalloc
from functools import partial

import numpy as np
import pde
from scipy.ndimage import gaussian_filter

import cimpde
from cimpde.report import Table

from .timing import best_of, in_turns, seconds

T_END = 50
FRAMES = 26
TOL = 1e-3


def random_start(side: float, is_complex: bool, axes: int = 2) -> pde.ScalarField:
    """A Gaussian field with rms 0.3 and correlation length 4, on a grid of spacing 2/3."""
    grid = pde.CartesianGrid([(0, side)] * axes, round(side * 1.5), periodic=True)
    real, imaginary = np.random.default_rng(0).normal(size=(2, *grid.shape))
    width = 4 / np.sqrt(2) / grid.discretization[0]
    values = gaussian_filter(real + 1j * imaginary if is_complex else real, width, mode="wrap")
    return pde.ScalarField(grid, 0.3 * values / values.std())


def _row(side: int, is_complex: bool) -> list[object]:
    field = random_start(side, is_complex)
    finder = cimpde.find_vortices if is_complex else cimpde.find_walls
    solution = cimpde.solve(field, T_END, tol=TOL, save_at=np.linspace(0, T_END, FRAMES))
    repeats = 1 if side > 256 else 3
    solve = best_of(partial(cimpde.solve, field, T_END, tol=TOL), repeats)
    find = best_of(partial(finder, field))
    track = best_of(partial(cimpde.track, solution), repeats)
    spins = "XY" if is_complex else "Ising"
    return [spins, side, len(finder(field)), solve, find, track, track / solve]


def _volume_row(cells: int, is_complex: bool) -> list[object]:
    field = random_start(cells / 1.5, is_complex, axes=3)
    find = partial(cimpde.find_vortices if is_complex else cimpde.find_walls, field)
    solve, found = in_turns([partial(cimpde.solve, field, 10, tol=TOL), find], repeats=1)
    tracemalloc.start()
    count, copies = len(find()), tracemalloc.get_traced_memory()[1] / field.data.nbytes
    tracemalloc.stop()
    return ["lines" if is_complex else "walls", f"{cells}^3", count, solve, found / solve, copies]


def run(quick: bool = False) -> list[Table]:
    """Coarsening to t = 50 in the usual box and in one of ten times the side."""
    first = seconds(lambda: [_row(16, is_complex) for is_complex in (False, True)])
    sides = [128] if quick else [128, 1280]
    return [
        Table(
            "Finding and tracking defects",
            ["spins", "box", "defects", "solve (s)", "find (s)", "track (s)", "track / solve"],
            [_row(side, is_complex) for side in sides for is_complex in (False, True)],
            [
                f"The solve has tol={TOL:g} and keeps no frames.",
                f"Tracking includes finding, in {FRAMES} frames.",
                "Defects are counted, and finding is timed, in the first frame, which has most.",
                f"Not included: {first:.1f} s to load or compile the kernels.",
            ],
        ),
        Table(
            "Finding defects in 3D",
            ["defects", "cells", "count", "solve (s)", "find / solve", "memory (fields)"],
            [_volume_row(32 if quick else 128, is_complex) for is_complex in (False, True)],
            [f"The solve goes to t = 10 with tol={TOL:g}. Defects are those of its random start."],
        ),
    ]
