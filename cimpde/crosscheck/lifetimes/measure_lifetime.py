"""A defect's run until it ends, stands still or has used up its budget; and the spread of that."""

import math
from dataclasses import replace

import numpy as np

from cimpde.bridge.resample import resample

from .defect_runs import DefectRun, MachineRun, Snapshot
from .endings import Walls
from .model_values import BEYOND_PRECISION, GROWS, OVER_BUDGET, PINNED, UNRESOLVED, NoNumberError

_WIDEST_PAIR = 13.0  # Beyond it the walls' attraction, 24 exp(-2 L), drowns in rounding errors.
_PROBE = 0.01  # the share of the budget that goes to a run which is not expected to end within it
_STANDSTILL = 1e-7  # a defect that shrinks at less than this share of the expected rate is pinned
_FINE = 32  # places between two sites that are interpolated
_BUDGETS = 6  # for all runs together; those of a wall pair always fit


class BudgetedRun:
    """Advances a run within a budget of updates, and raises `NoNumberError` if it cannot.

    A run that a law puts beyond the budget gets a small part of it on the machine, to show whether
    the defect is pinned. `horizon` is the time, in tau, up to which it may go.
    """

    def __init__(self, run: DefectRun, budget: float) -> None:
        case, kind = run.case, run.kind
        self.run, self.budget, self.is_foreseen = run, budget, case.forms.shape is not None
        if self.is_foreseen and kind.ndim == 1 and not case.forms.bias:
            size = run.size / case.forms.units.length
            if min(size, case.forms.ring - size) > _WIDEST_PAIR:
                raise NoNumberError(
                    BEYOND_PRECISION,
                    f"Walls more than {_WIDEST_PAIR:g} apart attract each other too weakly for "
                    "double precision to follow.",
                )
        self.horizon = budget / run.cost if run.cost else math.inf
        if self.is_foreseen and run.duration > self.horizon:
            self.horizon *= _PROBE if isinstance(run, MachineRun) else 0
            if self.horizon < 100:
                raise self._over_budget(0.0)
        if self.horizon < min(run.duration, 1):
            raise self._over_budget(0.0)
        self.snapshot = run.start()
        # The slowest change that still counts: the law's, or without one the slowest of any law.
        self._pace = min(run.size, 1) ** 4 / run.duration if self.is_foreseen else 0.0
        self._pace = self._pace or 1 / kind.expected(_WIDEST_PAIR if kind.ndim == 1 else 100)

    def advance(self, time: float) -> Snapshot:
        """The snapshot about `time` later, or that of the defect's end."""
        run, before = self.run, self.snapshot
        if before.t > 0.99 * self.horizon or run.work > self.budget:
            raise self._over_budget(before.t)
        self.snapshot = after = run.advance(before, min(time, self.horizon - before.t))
        if after.gone:
            return after
        if run.case.box is None and run.case.ending == Walls((1,)) and after.values.real.min() > 0:
            raise NoNumberError(GROWS, "The domain grows without end.")
        # The field's integral follows the defect's size, and not its place. So does its spectrum.
        sums = np.sum if self.is_foreseen else np.fft.fftn
        change = np.max(np.abs(np.abs(sums(after.values)) - np.abs(sums(before.values))))
        least = _STANDSTILL * self._pace * (after.t - before.t)
        if change * run.spacing**after.values.ndim < least and run.case.is_steady:
            raise NoNumberError(PINNED, f"The state has stopped changing by {after.t:.3g} tau.")
        return after

    def _over_budget(self, t: float) -> NoNumberError:
        needed = self.run.cost * self.run.duration
        seen = f"The defect is still there after {t:.3g} tau. " if t else ""
        need = f"about {needed:.2g}" if self.is_foreseen and needed > self.budget else "more"
        return NoNumberError(
            OVER_BUDGET,
            f"{seen}The budget is {self.budget:.3g} updates, and it should need {need}.",
        )


def time_to_end(run: DefectRun, budget: float) -> float:
    """The lifetime. If it is longer than the box was planned for, a wider box is used."""
    budgeted = BudgetedRun(run, budget)
    interval = min(1.5 * run.duration, math.inf if run.case.is_standard else 16)
    if isinstance(run, MachineRun):  # Find a pinned defect before it has cost much.
        interval = min(interval, 1000, budgeted.horizon / 3)
    while not budgeted.advance(interval).gone:
        interval *= 2
    if isinstance(run, MachineRun) and budgeted.snapshot.t * run.scales.tau < 1:
        raise NoNumberError(UNRESOLVED, "The defect is gone within the first round trip.")
    if budgeted.snapshot.t > 1.2 * run.duration:
        wider = replace(run, duration=budgeted.snapshot.t)
        if wider.cells != run.cells:
            return time_to_end(wider, budget)
    return budgeted.snapshot.t


def spread(run: MachineRun, lifetime: float, budget: float) -> float | None:
    """The longest lifetime less the shortest, where `lifetime` is that of `run` itself.

    A continuum equation gives one lifetime for all places between sites, so this bounds its error.
    The defect is run at four places along each axis, or three in 3D, and then at the two where the
    Fourier series through those lifetimes has its extremes. The spread is infinite if the defect is
    pinned at some place, and None if it is over budget.
    """
    ndim = run.kind.ndim
    places = 4 if ndim < 3 else 3
    # In open space the first axes may be alike, and can then be exchanged.
    alike = run.kind.radius.count(run.kind.radius[0]) if run.case.box is None else 1
    if (places**ndim + 1) * run.cost * lifetime > _BUDGETS * budget:
        return None
    times = {(0.0,) * ndim: lifetime}

    def at(place: tuple[int, ...], count: int) -> float:
        shares = [math.remainder(index / count, 1) for index in place]
        offset = (*sorted(shares[:alike]), *shares[alike:])
        if offset not in times:
            times[offset] = time_to_end(replace(run, offset=offset), budget)
        return times[offset]

    try:
        shape = (places,) * ndim
        coarse = np.reshape([at(place, places) for place in np.ndindex(shape)], shape)
        # The shift puts the first point of either grid at the offset 0.
        fine = resample(coarse, (_FINE,) * ndim, [0.5 / _FINE - 0.5 / places] * ndim)
        for extreme in (fine.argmin(), fine.argmax()):
            at(tuple(map(int, np.unravel_index(extreme, fine.shape))), _FINE)
    except NoNumberError as reason:
        return math.inf if reason.value.status == PINNED else None
    return max(times.values()) - min(times.values())
