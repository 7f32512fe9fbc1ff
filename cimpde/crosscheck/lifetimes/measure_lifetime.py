"""Following a defect until it ends, stands still or has used up its budget."""

import math
from dataclasses import replace

from .defect_runs import MachineTrial, Moment, Trial
from .model_values import BEYOND_PRECISION, OVER_BUDGET, PINNED, UNRESOLVED, NoNumberError

_WIDEST_PAIR = 13.0  # Beyond it the walls' attraction, 24 exp(-2 L), drowns in rounding errors.
_PROBE = 0.01  # the share of the budget that goes to a run which is not expected to end within it
_STANDSTILL = 1e-7  # of the expected pace


class Watch:
    """Advances a trial within a budget of updates, and raises `NoNumberError` if it cannot.

    A run that is expected to exceed the budget is only probed, in case the defect is pinned.
    """

    def __init__(self, trial: Trial, budget: float) -> None:
        if trial.kind.ndim == 1 and trial.size > _WIDEST_PAIR:
            raise NoNumberError(
                BEYOND_PRECISION,
                f"Walls more than {_WIDEST_PAIR:g} apart attract each other too weakly for double "
                "precision to follow.",
            )
        self.trial, self.budget = trial, budget
        self.horizon = budget / trial.cost if trial.cost else math.inf
        if trial.duration > self.horizon:
            self.horizon *= _PROBE if isinstance(trial, MachineTrial) else 0
            if self.horizon < 100:
                raise self._over_budget(0.0)
        self.moment = trial.start()

    def advance(self, time: float) -> Moment:
        """The moment about `time` later, or that of the defect's end."""
        trial, before = self.trial, self.moment
        if before.t > 0.99 * self.horizon:
            raise self._over_budget(before.t)
        self.moment = after = trial.advance(before, min(time, self.horizon - before.t))
        # The field's integral follows the defect's size, and not its place.
        change = abs(abs(after.values.sum()) - abs(before.values.sum()))
        pace = min(trial.size, 1) ** 4 * (after.t - before.t) / trial.duration
        if not after.gone and change * trial.spacing**after.values.ndim < _STANDSTILL * pace:
            raise NoNumberError(PINNED, f"The defect has stopped shrinking by {after.t:.3g} tau.")
        return after

    def _over_budget(self, t: float) -> NoNumberError:
        needed = self.trial.cost * self.trial.duration
        seen = f"The defect is still there after {t:.3g} tau. " if t else ""
        need = f"about {needed:.2g}" if needed > self.budget else "more"
        return NoNumberError(
            OVER_BUDGET,
            f"{seen}The budget is {self.budget:.3g} updates, and it should need {need}.",
        )


def time_to_end(trial: Trial, budget: float) -> float:
    """The lifetime. If the defect outlasts its box, it is found again in a wider one."""
    watch = Watch(trial, budget)
    leg = 1.5 * trial.duration
    if isinstance(trial, MachineTrial):  # Find a pinned defect before it has cost much.
        leg = min(leg, 1000, watch.horizon / 3)
    while not watch.advance(leg).gone:
        leg *= 2
    if isinstance(trial, MachineTrial) and watch.moment.t * trial.scales.tau < 1:
        raise NoNumberError(UNRESOLVED, "The defect is gone within the first round trip.")
    if watch.moment.t > 1.2 * trial.duration:
        wider = replace(trial, duration=watch.moment.t)
        if wider.cells != trial.cells:
            return time_to_end(wider, budget)
    return watch.moment.t
