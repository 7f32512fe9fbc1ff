"""Coarsening from a Gaussian random field: the time to a relative L2 error of 1e-3.

Each side tries a range of settings, and its fastest run that meets the target counts.
"""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray
from scipy.signal import resample

import cimpde
from cimpde.report import Table

from . import peers
from .timing import best_of, in_turns, seconds

T_END, TARGET, SMALL, LARGE = 50, 1e-3, 128, 1024
FIELDS = 5
FIGURE = Path("build/work-precision.png")
# A setting is the number of cells across the small box, and then our tolerance, or exponax's
# number of steps and its order.
SETTINGS: dict[str, list[tuple[Any, ...]]] = {
    "cimpde": [
        *itertools.product((152, 160, 168, 176, 192, 200, 208, 224, 240), (0.1, 0.03, 0.01)),
        *((256, 3e-3), (288, 1e-3), (320, 1e-3)),
    ],
    "exponax": [
        *itertools.product((144, 160, 180, 192), (50, 64, 75, 100), (4,)),
        *((128, 60, 4), (160, 100, 3), (180, 100, 3), (180, 150, 3), (180, 400, 2)),
        *((200, 125, 4), (216, 160, 4), (256, 250, 4)),
    ],
}


@dataclass(frozen=True)
class Trial:
    solver: str
    setting: tuple[Any, ...]
    label: str
    error: float
    time: float


def _on(cells: int, a: NDArray[Any]) -> NDArray[Any]:
    return resample(resample(a, cells, axis=0), cells, axis=1)


class Problem:
    """A periodic box with rms amplitude 0.3 and correlation exp(-x^2 / (2 * 4^2))."""

    def __init__(self, spins: str, box: int, seed: int = 0) -> None:
        self.spins, self.box = spins, box
        rng = np.random.default_rng(seed)
        k = 2 * np.pi * np.fft.fftfreq(box)
        white = rng.normal(size=(box, box)) + 1j * rng.normal(size=(box, box))
        start = np.fft.ifft2(white * np.exp(-(k[:, None] ** 2 + k**2) * 4**2 / 4))
        start = start.real if spins == "ising" else start
        self._start = 0.3 * start / np.sqrt(np.mean(np.abs(start) ** 2))
        fine, tol = (3 * box, 1e-5) if box <= SMALL else (5 * box // 2, 1e-3)
        self._exact = cimpde.solve(self.field(fine), T_END, tol=tol).final.data

    def field(self, cells: int) -> pde.ScalarField:
        grid = pde.CartesianGrid([(0, self.box)] * 2, cells, periodic=True)
        return pde.ScalarField(grid, _on(cells, self._start))

    def error(self, result: NDArray[Any]) -> float:
        difference = _on(len(self._exact), result) - self._exact
        return float(np.linalg.norm(difference) / np.linalg.norm(self._exact))

    def work(self, solver: str, setting: tuple[Any, ...]) -> peers.Work:
        field = self.field(setting[0] * self.box // SMALL)
        if solver == "exponax":
            return peers.exponax_run(field.data, self.box, T_END, *setting[1:])

        def ours() -> Any:
            with warnings.catch_warnings(action="ignore", category=cimpde.ValidityWarning):
                return cimpde.solve(field, T_END, tol=setting[1]).final.data

        return ours

    def trial(self, solver: str, setting: tuple[Any, ...]) -> Trial:
        work, cells = self.work(solver, setting), setting[0] * self.box // SMALL
        if solver == "cimpde":
            label = f"{cells}^2, tol {setting[1]:g}"
        else:
            label = f"{cells}^2, ETDRK{setting[2]}, {setting[1]} steps"
        error = self.error(work())
        if self.box > SMALL and not error <= TARGET:
            return Trial(solver, setting, label, error, np.inf)
        return Trial(solver, setting, label, error, best_of(work, 1 if self.box > SMALL else 5))


def _front(trials: list[Trial], solver: str) -> Iterator[Trial]:
    """A solver's trials, from the fastest on, that are more accurate than every faster one."""
    best = np.inf
    for trial in sorted(trials, key=lambda trial: trial.time):
        if trial.solver == solver and trial.error < best:
            best = trial.error
            yield trial


def _rows(problem: Problem, winners: list[Trial]) -> list[list[Any]]:
    work = f"{problem.spins}, box {problem.box}"
    return [
        [
            work,
            w.solver,
            w.label,
            f"{w.error:.1e}",
            f"{w.time:.3g}",
            f"{w.time / winners[0].time:.3g}",
        ]
        for w in winners
    ]


def _other_fields(spins: str, scan: list[Trial]) -> list[list[Any]]:
    """For each field: the three cheapest settings that meet the target, timed in turns."""
    ratios, ordered = [], sorted(scan, key=lambda trial: trial.time)
    for seed in range(FIELDS):
        problem, works = Problem(spins, SMALL, seed), []
        for solver in SETTINGS:
            tried = ((t, problem.work(solver, t.setting)) for t in ordered if t.solver == solver)
            good = (pair for pair in tried if problem.error(pair[1]()) <= TARGET)
            works += itertools.islice(good, 3)
        cells = min(t.setting[0] for t, _ in works if t.solver == "cimpde")
        *times, default = in_turns([*(w for _, w in works), problem.work("cimpde", (cells, 1e-4))])
        best = {
            solver: min(
                (time, t.label)
                for time, (t, _) in zip(times, works, strict=True)
                if t.solver == solver
            )
            for solver in SETTINGS
        }
        (ours, our_setting), (theirs, their_setting) = best.values()
        ratios.append([spins, seed, our_setting, their_setting, theirs / ours, theirs / default])
    medians = np.median([row[-2:] for row in ratios], axis=0)
    rows = [*ratios, [spins, "median", "", "", *medians]]
    return [[*row[:-2], *(f"{ratio:.2g}" for ratio in row[-2:])] for row in rows]


def _pypde(problem: Problem) -> tuple[Trial, float]:
    start = perf_counter()
    work, results = peers.pypde_run(problem.field(1024)), []
    work(0.01)
    compiling = perf_counter() - start
    time = seconds(lambda: results.append(work(T_END)))
    return Trial("py-pde", (), "1024^2, Euler", problem.error(results[0]), time), compiling


def _draw(scans: dict[str, list[Trial]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3), layout="constrained")
    for ax, (spins, trials) in zip(figure.subplots(1, 2, sharey=True), scans.items(), strict=True):
        for solver, colour in zip(SETTINGS, ("#0072B2", "#D55E00"), strict=True):
            points = [(t.time, t.error) for t in trials if t.solver == solver]
            ax.loglog(*zip(*points, strict=True), ".", color=colour, alpha=0.3)
            points = [(t.time, t.error) for t in _front(trials, solver)]
            ax.loglog(*zip(*points, strict=True), ".-", color=colour, label=solver)
        ax.axhline(TARGET, color="0.6", linewidth=0.8, linestyle="--")
        ax.set(title={"ising": "Ising", "xy": "XY"}[spins], xlabel="time (s)", ylim=(5e-6, 3e-2))
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    figure.axes[0].set_ylabel("relative L2 error")
    figure.axes[0].legend(frameon=False, loc="lower left")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=110)


def run(quick: bool = False) -> list[Table]:
    """With `quick`, leave out the large box and py-pde."""
    rows, fields, scans, notes = [], [], {}, [f"The work-precision plot is in {FIGURE}."]
    for spins in ("ising", "xy"):
        small = Problem(spins, SMALL)
        scans[spins] = [small.trial(name, s) for name, all_ in SETTINGS.items() for s in all_]
        fronts = {name: list(_front(scans[spins], name)) for name in SETTINGS}
        winners = [next(t for t in front if t.error <= TARGET) for front in fronts.values()]
        if spins == "ising" and not quick:
            trial, compiling = _pypde(small)
            winners.append(trial)
            notes.append(f"py-pde also compiled for {compiling:.0f} s, as in every process.")
        rows += _rows(small, winners)
        fields += _other_fields(spins, scans[spins])
        if not quick:  # the large box tries the small one's best settings, the cheapest first
            large, winners = Problem(spins, LARGE), []
            for name, front in fronts.items():
                trials = (large.trial(name, t.setting) for t in front if t.error <= 1.5 * TARGET)
                winners.append(next(t for t in trials if t.error <= TARGET))
            rows += _rows(large, winners)
    _draw(scans)
    columns = ("work", "solver", "best setting", "error", "time (s)", "time / ours")
    by_field = ("spins", "field", "cimpde", "exponax", "ratio", "at our default tol")
    return [
        Table("Coarsening to t = 50", columns, rows, notes),
        Table(
            f"exponax's time over ours, for {FIELDS} fields in the box of {SMALL}", by_field, fields
        ),
    ]
