"""Late Ising coarsening on one core, with and without skipping the settled tiles."""

from unittest import mock

import numpy as np
import pde

import cimpde
from cimpde.continuum.backends import StencilBackend
from cimpde.report import Table

from .timing import seconds, threads

T_START, T_END = 500, 2500


def run(quick: bool = False) -> list[Table]:
    """With `quick`, take a box of 256 in place of 512."""
    box = 256 if quick else 512
    grid = pde.CartesianGrid([(0, box)] * 2, 2 * box, periodic=True)
    noise = pde.ScalarField.random_normal(grid, std=0.1, rng=np.random.default_rng(0))
    start, results = cimpde.solve(noise, T_START, tol=0.01).final, []

    def solve() -> None:
        results.append(cimpde.solve(start, T_END, t_start=T_START))

    with threads(1):
        times = [seconds(solve)]
        with mock.patch.object(StencilBackend, "allow_error", lambda self, tol: None):
            times.append(seconds(solve))
    rows = [
        (name, result.steps, f"{time:.3g}", f"{time / times[0]:.2g}")
        for name, result, time in zip(("default", "every tile"), results, times, strict=True)
    ]
    skipping, plain = (result.final.data for result in results)
    distance = np.linalg.norm(skipping - plain) / np.linalg.norm(plain)
    title = f"Ising coarsening on {2 * box}^2 cells, from t = {T_START} to {T_END}"
    notes = [f"The two results are {distance:.1e} apart, in relative L2 distance."]
    return [Table(title, ("run", "steps", "time (s)", "time / default"), rows, notes)]
