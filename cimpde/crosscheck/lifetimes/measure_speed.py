"""Speeds from a trial: how fast a defect shrinks through a given size, and how fast it drifts."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from .defect_runs import COMMON_PERIOD, EquationTrial, MachineTrial, Trial, displacement
from .kinds import Kind
from .measure_lifetime import Watch
from .model_values import OVER_BUDGET, PINNED, UNRESOLVED, NoNumberError, Outcome
from .models import Bench

_SETTLING = 8.0  # in tau; a wall's shape relaxes as exp(-3 t / 2)
_DEGREE = 4


def _window(kind: Kind, size: float) -> float:
    """Half the range of sizes that one speed is fitted over."""
    return min(0.1 * size, 0.25) if kind.ndim == 1 else 0.1 * size


def run_up(kind: Kind, size: float) -> tuple[float, float]:
    """The size to start from, and about how long it takes from there to pass through `size`.

    Walls forget how they were prepared. Vortices do not, since their phase diffuses.
    """
    reach = _window(kind, size)
    start = 1.5 * size if kind.spins == "xy" else size + 1.2 * reach
    while kind.expected(start) < kind.expected(size + reach) + _SETTLING < 1e15:
        start += 0.01 * max(start, 1)
    return start, max(kind.expected(start) - kind.expected(size - reach), _SETTLING)


def shrinking_speed(trial: Trial, size: float, budget: float) -> float:
    """-d(size)/dt at `size`, from a polynomial through the times at which nearby sizes pass."""
    watch, reach, expected = Watch(trial, budget), _window(trial.kind, size), trial.kind.expected
    now, stretch, samples = trial.size, 1.0, []
    while now > size - reach:
        stride = max(reach / 6, (now - size - reach) / 4)
        moment = watch.advance(stretch * (expected(now) - expected(now - stride)))
        before, now = now, math.nan if moment.gone else trial.size_of(moment)
        stretch *= max(0.5, stride / max(before - now, stride / 2))
        if abs(now - size) < 1.3 * reach:
            samples.append((now, moment.t))
    if math.isnan(now) or len(samples) < _DEGREE + 2:
        raise NoNumberError(UNRESOLVED, "The defect collapses too fast at this size to be timed.")
    sizes, times = np.transpose(samples)
    # Either variable has slope 1 at `size`, and the time is nearly linear in it.
    offsets = np.expm1(2 * (sizes - size)) / 2 if trial.kind.ndim == 1 else sizes - size
    fit, (residual, *_) = Polynomial.fit(offsets, times, _DEGREE, full=True)
    if math.sqrt(residual.sum() / len(times)) > 0.02 * np.ptp(times):
        raise NoNumberError(UNRESOLVED, "The defect hops between sites, and has no steady speed.")
    return float(-1 / fit.deriv()(0))


def drift(bench: Bench, model: str) -> Outcome:
    """The speed of a lone wall in the laboratory, in sites per round trip.

    It is measured on two walls so far apart that they do not feel each other.
    """
    units = bench.scales
    assert units is not None

    def measure(trial: Trial) -> float:
        if isinstance(trial, MachineTrial):
            return _machine_drift(trial, bench.budget)
        assert isinstance(trial, EquationTrial)
        trial.advance(trial.start(), 250)
        return units.v + trial.frame_speed * units.l / units.tau

    apart = max(20, 16 / units.l) if model == "discrete" else 20
    found = bench.outcome(model, apart, 1.0, measure)
    if found.value is not None and abs(found.value - round(found.value)) < 1e-10:
        note = "The wall does not move from pulse to pulse as the delay line would have it."
        return Outcome(float(round(found.value)), status=PINNED, note=note)
    return found


def _machine_drift(trial: MachineTrial, budget: float) -> float:
    """Each leg is short enough for the speed from the one before to count its turns of the ring."""
    tau, (sites,) = trial.scales.tau, trial.cells
    legs = [max(4 * COMMON_PERIOD, 100 * tau)]
    while legs[-1] > sites:
        legs.append(legs[-1] / 4)
    if (needed := sum(legs) * sites) > budget:
        note = f"The budget is {budget:.3g} updates, and it needs about {needed:.2g}."
        raise NoNumberError(OVER_BUDGET, note)
    moment, speed = trial.start(), trial.scales.v
    for leg in reversed(legs):
        before, moment = moment, trial.advance(moment, leg / tau)
        if moment.gone or math.isnan(trial.size_of(moment)):
            raise NoNumberError(UNRESOLVED, "At this pump the machine holds no steady wall.")
        trips = round((moment.t - before.t) * tau)
        ahead = displacement(before.values, moment.values) - speed * trips
        speed += math.remainder(ahead, sites) / trips
    return speed
