"""Speeds: how fast a defect shrinks through a given size, and how fast it drifts."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from .defect_runs import COMMON_PERIOD, DefectRun, EquationRun, MachineRun, displacement
from .kinds import DefectKind
from .measure_lifetime import BudgetedRun
from .model_values import OVER_BUDGET, PINNED, UNRESOLVED, ModelValue, NoNumberError
from .models import DefectModels

_SETTLING = 8.0  # in tau; a wall's shape relaxes as exp(-3 t / 2)
_DEGREE = 4


def _window(kind: DefectKind, size: float) -> float:
    """Half the range of sizes that one speed is fitted over."""
    return min(0.1 * size, 0.25) if kind.ndim == 1 else 0.1 * size


def starting_point(kind: DefectKind, size: float) -> tuple[float, float]:
    """The size to start from, and about how long it takes from there to pass through `size`.

    A wall relaxes to its steady shape within a few tau. The phase around a vortex pair diffuses
    and keeps a memory of the start, so that pair always starts at least 1.5 times as wide.
    """
    reach = _window(kind, size)
    start = 1.5 * size if kind.spins == "xy" else size + 1.2 * reach
    while kind.expected(start) < kind.expected(size + reach) + _SETTLING < 1e15:
        start += 0.01 * max(start, 1)
    return start, max(kind.expected(start) - kind.expected(size - reach), _SETTLING)


def shrinking_speed(run: DefectRun, size: float, budget: float) -> float:
    """-d(size)/dt at `size`, from a polynomial through the times at which nearby sizes pass."""
    budgeted, reach, expected = BudgetedRun(run, budget), _window(run.kind, size), run.kind.expected
    now, stretch, samples = run.size, 1.0, []
    while now > size - reach:
        stride = max(reach / 6, (now - size - reach) / 4)
        snapshot = budgeted.advance(stretch * (expected(now) - expected(now - stride)))
        before, now = now, math.nan if snapshot.gone else run.size_of(snapshot)
        stretch *= max(0.5, stride / max(before - now, stride / 2))
        if abs(now - size) < 1.3 * reach:
            samples.append((now, snapshot.t))
    if math.isnan(now) or len(samples) < _DEGREE + 2:
        raise NoNumberError(UNRESOLVED, "The defect collapses too fast at this size to be timed.")
    sizes, times = np.transpose(samples)
    # The time is nearly linear in exp(2 L) for a wall pair, and in the size otherwise. Both offsets
    # have the slope 1 at `size`.
    offsets = np.expm1(2 * (sizes - size)) / 2 if run.kind.ndim == 1 else sizes - size
    fit, (residual, *_) = Polynomial.fit(offsets, times, _DEGREE, full=True)
    if math.sqrt(residual.sum() / len(times)) > 0.02 * np.ptp(times):
        raise NoNumberError(UNRESOLVED, "The defect hops between sites, and has no steady speed.")
    return float(-1 / fit.deriv()(0))


def drift(models: DefectModels, model: str) -> ModelValue:
    """The speed of a lone wall in the laboratory, in sites per round trip.

    It is measured on two walls so far apart that they do not feel each other.
    """
    units = models.scales
    assert units is not None

    def measure(run: DefectRun) -> float:
        if isinstance(run, MachineRun):
            return _machine_drift(run, models.budget)
        assert isinstance(run, EquationRun)
        run.advance(run.start(), 250)
        return units.v + run.frame_speed * units.l / units.tau

    apart = max(20, 16 / units.l) if model == "discrete" else 20
    found = models.value(model, apart, 1.0, measure)
    if found.value is not None and abs(found.value - round(found.value)) < 1e-10:
        note = "The wall does not move from pulse to pulse as the delay line would have it."
        return ModelValue(float(round(found.value)), status=PINNED, note=note)
    return found


def _machine_drift(run: MachineRun, budget: float) -> float:
    """The drift of two walls on a ring, measured over ever longer intervals.

    A displacement is known only up to whole turns of the ring. The speed from the interval before
    tells how many turns there were.
    """
    tau, (sites,) = run.scales.tau, run.cells
    intervals = [max(4 * COMMON_PERIOD, 100 * tau)]
    while intervals[-1] > sites:
        intervals.append(intervals[-1] / 4)
    if (needed := sum(intervals) * sites) > budget:
        note = f"The budget is {budget:.3g} updates, and it needs about {needed:.2g}."
        raise NoNumberError(OVER_BUDGET, note)
    snapshot, speed = run.start(), run.scales.v
    for interval in reversed(intervals):
        before, snapshot = snapshot, run.advance(snapshot, interval / tau)
        if snapshot.gone or math.isnan(run.size_of(snapshot)):
            raise NoNumberError(UNRESOLVED, "At this pump the machine holds no steady wall.")
        trips = round((snapshot.t - before.t) * tau)
        ahead = displacement(before.values, snapshot.values) - speed * trips
        speed += math.remainder(ahead, sites) / trips
    return speed
