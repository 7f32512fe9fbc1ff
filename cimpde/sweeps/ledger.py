"""A sweep under way: members' reports, entered in whatever order they arrive."""

from collections.abc import Iterator

import numpy as np

from .plan import Plan
from .result import Floats, Sweep
from .worker import Member, MemberReport


class Ledger:
    """Collects the members' reports in the arrays of a `Sweep`.

    It starts with the finished members of `earlier`, whose plan must be a part of `plan`.
    """

    def __init__(self, plan: Plan, earlier: Sweep | None = None) -> None:
        self.plan = plan
        self._seeds = plan.member_seeds()
        self._finished = np.zeros(plan.shape, bool)
        self._errors = np.full(plan.shape, "", object)
        self._warnings = np.full(plan.shape, "", object)
        self._values: dict[str, Floats] = {}
        self._units = {} if earlier is None else dict(earlier.units)
        self._shares = set(() if earlier is None else earlier.shares)
        # By quantity, the first member that gave it, and its position among that member's.
        self._first: dict[str, tuple[tuple[int, ...], int]] = {}
        if earlier is not None:
            part = tuple(map(slice, earlier.plan.shape))
            self._finished[part] = earlier.finished
            self._warnings[part] = earlier.warnings
            for position, (name, values) in enumerate(earlier.values.items()):
                self._values[name] = np.full(plan.shape, np.nan)
                self._values[name][part] = values
                self._first[name] = ((), position)

    def unfinished(self) -> Iterator[Member]:
        """The members to run, seed by seed, so that an interrupted sweep covers its whole grid."""
        for member, *point in np.argwhere(np.moveaxis(~self._finished, -1, 0)).tolist():
            place = (*point, member)
            yield Member(place, int(self._seeds[place]))

    def enter(self, report: MemberReport) -> None:
        """Record one member's numbers or its error."""
        place = report.place
        for position, (name, (value, unit)) in enumerate(report.values.items()):
            if name not in self._values:
                self._values[name] = np.full(self.plan.shape, np.nan)
                self._units[name] = unit
            self._values[name][place] = value
            if isinstance(value, bool):
                self._shares.add(name)
            self._first[name] = min(self._first.get(name, (place, position)), (place, position))
        self._errors[place] = report.error
        self._warnings[place] = report.warning
        self._finished[place] = not report.error

    def result(self) -> Sweep:
        """The sweep so far, sharing this ledger's arrays. Quantities are in the job's order."""
        values = {
            name: self._values[name] for name in sorted(self._first, key=self._first.__getitem__)
        }
        return Sweep(
            self.plan,
            values,
            self._units,
            self._seeds,
            self._finished,
            self._errors,
            self._warnings,
            frozenset(self._shares),
        )
