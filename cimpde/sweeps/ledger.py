"""A sweep under way: its members' reports, in whatever order they arrive, and its folder.

run.nc is at once the result and the checkpoint, so it opens at any time.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from cimpde.files import write_csv
from cimpde.files.results import from_dataset
from cimpde.files.storage import folder, netcdf
from cimpde.files.storage.disk import InUseError, atomic
from cimpde.files.storage.folder import Folder

from .plan import Plan
from .result import Floats, Sweep
from .worker import Member, MemberReport

KIND = "sweep"
_WAIT_PER_WRITE = 20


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
        names = sorted(self._first, key=self._first.__getitem__)
        return Sweep(
            self.plan,
            {name: self._values[name] for name in names},
            self._units,
            self._seeds,
            self._finished,
            self._errors,
            self._warnings,
            frozenset(self._shares),
        )


def read(out: Folder) -> Sweep | None:
    """The sweep in a folder, or None if the folder has no run.nc."""
    if not (out.path / folder.RUN).exists():
        return None
    dataset = netcdf.read_dataset(out.path / folder.RUN)
    if (kind := dataset.attrs.get(netcdf.KIND)) != KIND:
        raise FileExistsError(
            f"{out.path} holds a {kind}, not a sweep. Choose another folder, "
            "or replace it with overwrite=True (--overwrite)."
        )
    return from_dataset(dataset, out.path / folder.RUN)


class Writer:
    """Saves a sweep as it grows, at intervals such that saving takes a twentieth of the time.

    If the sweep `replaces` an earlier result, nothing is saved until a member has succeeded.
    """

    def __init__(self, out: Folder, *, replaces: bool) -> None:
        self._out, self._replaces = out, replaces
        self._next = 0.0

    @property
    def due(self) -> bool:
        """Whether it is time for the next checkpoint."""
        return time.monotonic() >= self._next

    def checkpoint(self, sweep: Sweep) -> None:
        """Write run.nc alone, and remove the tables that it outdates."""
        if self._replaces and not sweep.finished.any():
            return
        dataset = sweep.to_dataset()
        start = time.monotonic()
        with suppress(InUseError):  # The next checkpoint will have these members too.
            self._out.write_run(dataset, KIND)
        now = time.monotonic()
        # The first write also imports the libraries, and says nothing of the cost of the next.
        self._next = now + _WAIT_PER_WRITE * (now - start) if self._next else now

    def finish(self, sweep: Sweep) -> None:
        """Write run.nc, the two tables and summary.json."""
        if self._replaces and not sweep.finished.any():
            return
        self._out.write_run(sweep.to_dataset(), KIND)
        tables = {folder.SWEEP_TABLE: sweep.by_point(), folder.MEMBERS_TABLE: sweep.by_member()}
        for name, table in tables.items():
            with atomic(self._out.file(name)) as scratch:
                write_csv(scratch, table.columns, table.rows)
        self._out.write_summary(sweep.summary())
