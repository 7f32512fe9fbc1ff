"""Sweeps on one worker process and on two, and what a member costs beside its simulation."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

import cimpde
import discrete
from cimpde.report import Table

from .timing import seconds

WARM = 0.1
"""The share of members after which all workers count as started."""


def _timed(job: Any, parameters: Mapping[str, Any], seeds: int, workers: int) -> list[float]:
    """Seconds for the whole call, and seconds a member once the workers have started."""
    marks: list[tuple[float, float]] = []

    def mark(fraction: float) -> None:
        marks.append((time.perf_counter(), fraction))

    whole = seconds(
        lambda: cimpde.sweep(job, parameters, seeds=seeds, seed=1, workers=workers, progress=mark)
    )
    start, done = next(item for item in marks if item[1] >= WARM)
    return [whole, (marks[-1][0] - start) / ((1 - done) * seeds)]


def _small_rings(seeds: int) -> Table:
    """A member of the default call, against the bare simulation and a loop over `stats`."""
    ring = {"shape": 20, "pump": 1.1, "round_trips": 1000}
    machine = discrete.Machine(20, 1.1)

    def with_stats(seed: int) -> dict[str, Any]:
        return dict(cimpde.stats(discrete.simulate(machine, 1000, seed=seed)).scalars)

    with_stats(0)
    bare = seconds(lambda: [discrete.simulate(machine, 1000, seed=s) for s in range(200)]) / 200
    loop = seconds(lambda: [with_stats(seed) for seed in range(200)]) / 200
    member = _timed("simulate", ring, seeds, 1)[1]
    row = ["rings of 20, 1000 round trips", 1e3 * member, 1e3 * bare, member / bare, loop / member]
    columns = ["members", "ms each", "simulation, ms", "cost in simulations", "gain on stats"]
    return Table("Sweeps: the cost of a small member on one worker", columns, [row])


def run(quick: bool = False) -> list[Table]:
    """The gain from a second worker, with and without the time that workers take to start."""
    ring = {"shape": 40, "pump": 1.1, "round_trips": 1000}
    lattice = {"shape": (128, 128), "pump": 1.1, "round_trips": 1000}
    cases: dict[str, tuple[Any, Mapping[str, Any], int]] = {
        "rings of 40, 1000 round trips": ("simulate", ring, 600 if quick else 8000),
        "lattices of 128 x 128, 1000 round trips": ("simulate", lattice, 50),
        "one random number each": (lambda seed: np.random.default_rng(seed).normal(), {}, 40_000),
    }
    cimpde.sweep("simulate", {**ring, "shape": [40, (8, 8)]}, workers=1)  # Fills Numba's cache.
    rows = []
    for name, (job, parameters, seeds) in list(cases.items())[: 1 if quick else None]:
        (one, steady_one), (two, steady_two) = (_timed(job, parameters, seeds, n) for n in (1, 2))
        start_up = one - seeds * steady_one
        rows.append([name, seeds, 1e3 * steady_one, start_up, steady_one / steady_two, one / two])
    columns = ["members", "count", "ms each", "start-up, s", "speed-up", "with start-up"]
    workers = Table("Sweeps: two worker processes against one", columns, rows)
    return [workers, _small_rings(300 if quick else 3000)]
