"""Speeds: how fast a defect shrinks through a given size, and how fast it drifts."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from .cases import Case
from .defect_runs import COMMON_PERIOD, DefectRun, EquationRun, MachineRun, displacement
from .kinds import DefectKind
from .measure_lifetime import BudgetedRun
from .model_values import GROWS, OVER_BUDGET, PINNED, UNRESOLVED, ModelValue, NoNumberError
from .models import DefectModels

_SETTLING = 8.0  # in tau; a wall's shape relaxes as exp(-3 t / 2)
_DEGREE = 4


def _window(kind: DefectKind, size: float) -> float:
    """Half the range of sizes that one speed is fitted over."""
    return min(0.1 * size, 0.25) if kind.ndim == 1 else 0.1 * size


def starting_point(case: Case, size: float) -> tuple[float, float]:
    """The size to start from, and about how long it takes from there to pass through `size`.

    A wall relaxes to its steady shape within a few tau. The phase around a vortex pair diffuses
    and keeps a memory of the start, so that pair always starts at least 1.5 times as wide.
    """
    kind, expected = case.kind, case.expected
    reach, settling = _window(kind, size), _SETTLING * case.forms.units.time
    start = 1.5 * size if kind.spins == "xy" else size + 1.2 * reach
    while expected(start) < expected(size + reach) + settling < 1e15:
        if not expected(wider := start + 0.01 * max(start, 1)) > expected(start):
            break  # A wider domain would grow.
        start = wider
    if case.likeness:
        start = case.likeness.size
    return start, max(expected(start) - expected(size - reach), settling)


def shrinking_speed(run: DefectRun, size: float, budget: float) -> float:
    """-d(size)/dt at `size`, from a polynomial through the times at which nearby sizes pass."""
    case, reach = run.case, _window(run.kind, size)
    if case.box is not None and case.field is None:
        try:
            case.sizes(run.size)
        except ValueError:
            note = f"The box has no room for the defect to start at the size {run.size:.3g}."
            raise NoNumberError(UNRESOLVED, note) from None
    budgeted = BudgetedRun(run, budget)
    now, stretch, samples, entered = run.size, math.nan, [], 0.0
    while now > size - reach:
        stride = max(reach / 6, (now - size - reach) / 4)
        usual = abs(case.expected(now) - case.expected(now - stride)) or 1.0
        if math.isnan(stretch):  # Without a law the pace has to be found out, from short steps on.
            stretch = 1.0 if budgeted.is_foreseen else min(1, 0.1 / usual)
        snapshot = budgeted.advance(stretch * usual)
        before, now = now, math.nan if snapshot.gone else run.size_of(snapshot)
        if now > 1.1 * run.size + 0.3:
            raise NoNumberError(GROWS, f"The defect grows from the size {run.size:.3g} on.")
        stretch *= max(0.5, stride / max(before - now, stride / 2))
        entered = snapshot.t if before > size + reach else entered
        if abs(now - size) < 1.3 * reach:
            samples.append((now, snapshot.t))
    if not budgeted.is_foreseen and case.field is None and entered < _SETTLING / 2:
        if run.size < 10 * size:  # It came too soon to have lost its prepared shape.
            return shrinking_speed(replace(run, size=2 * run.size - size), size, budget)
        now = math.nan
    if math.isnan(now) or len(samples) < _DEGREE + 2:
        raise NoNumberError(UNRESOLVED, "The defect collapses too fast at this size to be timed.")
    sizes, times = np.transpose(samples)
    # The time is nearly linear in exp(2 L) for walls that only attract each other, and otherwise
    # in the size. Both offsets have the slope 1 at `size`.
    offsets = [np.expm1(2 * (sizes - size)) / 2] if run.kind.ndim == 1 else []
    offsets += [] if offsets and case.is_standard else [sizes - size]
    fits = (Polynomial.fit(offset, times, _DEGREE, full=True) for offset in offsets)
    fit, (residual, *_) = min(fits, key=lambda found: found[1][0].sum())
    if math.sqrt(residual.sum() / len(times)) > 0.02 * np.ptp(times):
        raise NoNumberError(UNRESOLVED, "The defect hops between sites, and has no steady speed.")
    return float(-1 / fit.deriv()(0))


def wall_speed(run: DefectRun, budget: float) -> float:
    """The speed at which each of two distant walls widens the domain between them.

    It is taken over ever longer intervals, for as long as the walls stay far from each other.
    """
    unit = run.case.forms.units.time
    if (needed := 256 * unit * run.cost) > budget:
        note = f"The budget is {budget:.3g} updates, and it needs about {needed:.2g}."
        raise NoNumberError(OVER_BUDGET, note)
    snapshot, size, speeds = run.start(), run.size, []
    while snapshot.t < 200 * unit and abs(size - run.size) < 0.3 * run.size:
        before, snapshot = snapshot, run.advance(snapshot, max(snapshot.t, 4 * unit))
        earlier, size = size, math.nan if snapshot.gone else run.size_of(snapshot)
        speeds.append((size - earlier) / 2 / (snapshot.t - before.t))
    # Two intervals must agree, and a speed below 5e-8 is the grid's own pull.
    if len(speeds) > 2 and abs(speeds[-2] - speeds[-1]) < 0.02 * abs(speeds[-1]) - 1e-9:
        return speeds[-1]
    if not abs(size - earlier) < 0.01:
        raise NoNumberError(UNRESOLVED, "The wall does not settle to a steady speed.")
    if run.case.forms.bias:
        raise NoNumberError(PINNED, "The bias is too weak to move the wall from cell to cell.")
    return 0.0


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
        if run.advance(run.start(), 250).gone:
            raise NoNumberError(UNRESOLVED, "The injection leaves no steady wall.")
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
