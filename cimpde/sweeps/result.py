"""The result of a sweep: every member's numbers, with their means and standard errors."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.report import Result, Table, plain, without_rounding

from .labels import text
from .plan import RESERVED, Plan

if TYPE_CHECKING:
    import xarray as xr

Floats = NDArray[np.float64]
_SUFFIXES = ("_mean", "_standard_error", "_count")
_DEFECT_COUNTS = ("defect_density", "vortex_density", "winding_squared")
_MOST_ROWS = 200
_MOST_NOTES = 5


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """Arrays by member have the shape (*axes, ensemble); arrays by point lack the last axis.

    Attributes:
        plan: the job, `axes`, `fixed` parameters, the ensemble's size `seeds`, and the `seed`.
        values: each quantity by member; NaN where a member gave none, failed or has yet to run.
        units: of each quantity, or "" if unknown.
        seeds: by member, the seed that the job was called with.
        finished: by member, whether it ran to its end.
        errors: by member, why it failed, or "".
        warnings: by member, its validity warnings, one to a line, or "".
        shares: the quantities that the job returned as True or False.
    """

    plan: Plan
    values: dict[str, Floats]
    units: dict[str, str]
    seeds: NDArray[np.int64]
    finished: NDArray[np.bool_]
    errors: NDArray[np.object_]
    warnings: NDArray[np.object_]
    shares: frozenset[str] = frozenset()

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The values along each axis of the grid."""
        return self.plan.axes

    @cached_property
    def count(self) -> dict[str, NDArray[np.int64]]:
        """By point, the number n of members that gave each quantity."""
        return {name: np.asarray((~np.isnan(x)).sum(-1)) for name, x in self.values.items()}

    @cached_property
    def mean(self) -> dict[str, Floats]:
        """By point, each quantity's mean over the members that gave it."""
        with np.errstate(all="ignore"):
            return {k: np.asarray(np.nansum(x, -1) / self.count[k]) for k, x in self.values.items()}

    @cached_property
    def standard_error(self) -> dict[str, Floats]:
        """By point, sqrt(sum((x - mean)^2) / (n (n - 1))); NaN for fewer than two members.

        A share of 0 or 1 has no scatter. Its error is half the Wilson interval, as in `stats`.
        Nor has a count of defects that is zero in all members; its error is unknown, and NaN.
        """
        errors = {}
        with np.errstate(all="ignore"):
            for name, x in self.values.items():
                n, deviation = self.count[name], x - self.mean[name][..., None]
                squares = np.sum(deviation**2, -1, where=~np.isnan(x))
                errors[name] = np.where(n > 1, np.sqrt(squares / (n * (n - 1.0))), np.nan)
                if name in self.shares or name == "success_probability":
                    _keep_error_of_share(errors[name], self.mean[name], n)
                elif name in _DEFECT_COUNTS:
                    errors[name][self.mean[name] == 0] = np.nan
        return errors

    @property
    def failures(self) -> list[dict[str, Any]]:
        """The `parameters`, `member`, `seed` and `error` of each member that failed."""
        return [
            {
                "parameters": self.plan.at(place),
                "member": place[-1],
                "seed": int(self.seeds[place]),
                "error": self.errors[place],
            }
            for place in _places(self.errors)
        ]

    def error_notes(self) -> list[str]:
        """One line for each kind of failure."""
        return self._notes(self.errors, "failed", by_line=False)

    def warning_notes(self) -> list[str]:
        """One line for each kind of validity warning."""
        return self._notes(self.warnings, "warned", by_line=True)

    def by_point(self) -> Table:
        """One row for each point of the grid, as in sweep.csv."""
        statistics = self._statistics()
        rows = [
            [*self._cells(point), *(x[point].item() for x in statistics.values())]
            for point in self.plan.points()
        ]
        return Table("Points", [*self.axes, *statistics], rows)

    def by_member(self) -> Table:
        """One row for each member, as in members.csv."""
        columns = {"seed": self.seeds, **self._members(), "error": self.errors}
        cells = zip(*(x.ravel().tolist() for x in columns.values()), strict=True)
        places = zip(np.ndindex(self.plan.shape), cells, strict=True)
        rows = [[*self._cells(place), place[-1], *row] for place, row in places]
        return Table("Members", [*self.axes, "member", *columns], rows)

    def tables(self) -> list[Table]:
        plan = self.plan
        largest = {name: np.fmax.reduce(abs(x), -1) for name, x in self.values.items()}
        parts: dict[str, Any] = {
            title: {name: without_rounding(x, largest[name]) for name, x in part.items()}
            for title, part in (("mean", self.mean), ("standard error", self.standard_error))
        }
        parts["members"] = self.count
        if plan.seeds == 1:
            parts = {"value": self.mean}
        units = ["unit"] if any(self.units.values()) else []
        rows = [
            [name, *self._cells(point), *(part[name][point] for part in parts.values())]
            + [self.units[name] for _ in units]
            for name in self.values
            for point in plan.points()
        ]
        fixed = ", ".join(f"{name}={text(value)}" for name, value in plan.fixed.items())
        notes = [f"Fixed: {fixed}"] if fixed else []
        if len(rows) > _MOST_ROWS:
            notes.append(f"{len(rows) - _MOST_ROWS} more rows are in the dataset and sweep.csv.")
        title = (
            f"Sweep of {plan.job}, seed {plan.seed}: "
            f"{self.finished.sum()} of {self.finished.size} members finished"
        )
        notes += [*self.error_notes(), *self.warning_notes()]
        return [Table(title, ["quantity", *plan.axes, *parts, *units], rows[:_MOST_ROWS], notes)]

    def summary(self) -> dict[str, Any]:
        parts = {"mean": self.mean, "standard_error": self.standard_error, "count": self.count}
        return plain(
            {
                **self.plan.labels,
                "seeds": self.plan.seeds,
                "seed": self.plan.seed,
                "members": self.finished.size,
                "finished": self.finished.sum(),
                **parts,
                "units": self.units,
                "failures": self.failures,
                "warnings": self.warning_notes(),
            }
        )

    def to_dataset(self) -> xr.Dataset:
        """Each quantity `x` by member, and `x_mean`, `x_standard_error` and `x_count` by point."""
        import xarray as xr

        dims = (*self.axes, "member")
        arrays: dict[str, NDArray[Any]] = {
            **self._members(),
            **self._statistics(),
            "seed": self.seeds,
            "finished": self.finished,
            "error": self.errors,
            "warning": self.warnings,
        }
        coords = {name: _coordinate(axis) for name, axis in self.axes.items()}
        coords["member"] = np.arange(self.plan.seeds)
        dataset = xr.Dataset(
            {name: (dims[: x.ndim], x, _attributes(name)) for name, x in arrays.items()},
            {name: (name, x, _attributes(name)) for name, x in coords.items()},
            {name: json.dumps(value) for name, value in self._settings().items()},
        )
        for quantity, name in self._names.items():
            if unit := self.units[quantity]:
                for suffix in ("", *_SUFFIXES):
                    dataset[name + suffix].attrs["units"] = "1" if suffix == "_count" else unit
        return dataset

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        names = json.loads(dataset.attrs["quantities"])
        fingerprints = json.loads(dataset.attrs.get("fingerprints", "null"))
        plan = Plan(**json.loads(dataset.attrs["plan"]), fingerprints=fingerprints)
        if plan.shape != dataset["finished"].shape:
            raise ValueError(f"it does not hold the {plan.shape} members of its plan")
        dataset = dataset.copy(deep=True)  # Windows cannot replace a file that stays mapped.
        return cls(
            plan,
            {name: dataset[variable].to_numpy() for name, variable in names.items()},
            {name: dataset[variable].attrs.get("units", "") for name, variable in names.items()},
            dataset["seed"].to_numpy(),
            dataset["finished"].to_numpy().astype(bool),
            dataset["error"].to_numpy().astype(object),
            dataset["warning"].to_numpy().astype(object),
            frozenset(json.loads(dataset.attrs.get("shares", "[]"))),
        )

    def _settings(self) -> dict[str, Any]:
        """The file's attributes. Release 1.0 refuses unknown keys in "plan", so they go outside."""
        plan = dict(vars(self.plan))
        added = {"fingerprints": plan.pop("fingerprints", None), "shares": sorted(self.shares)}
        return {"plan": plan, "quantities": self._names} | {k: v for k, v in added.items() if v}

    @cached_property
    def _names(self) -> dict[str, str]:
        """Each quantity's variable and column: its own name, plus "_result" if that is taken."""
        taken, names = {*RESERVED, *self.axes}, {}
        for quantity in self.values:
            name = quantity
            while taken & (needed := {name, *(name + suffix for suffix in _SUFFIXES)}):
                name += "_result"
            taken |= needed
            names[quantity] = name
        return names

    def _members(self) -> dict[str, Floats]:
        return {name: self.values[quantity] for quantity, name in self._names.items()}

    def _statistics(self) -> dict[str, NDArray[Any]]:
        parts: list[dict[str, Any]] = [self.mean, self.standard_error, self.count]
        return {
            name + suffix: part[quantity]
            for quantity, name in self._names.items()
            for suffix, part in zip(_SUFFIXES, parts, strict=True)
        }

    def _cells(self, place: Iterable[int]) -> list[Any]:
        return [text(x) if isinstance(x, list | str) else x for x in self.plan.at(place).values()]

    def _notes(self, messages: NDArray[np.object_], verb: str, *, by_line: bool) -> list[str]:
        """Group the messages that differ in their numbers alone, and quote the first of each."""
        kinds: dict[str, tuple[str, list[tuple[int, ...]]]] = {}
        for place in _places(messages):
            for message in messages[place].splitlines() if by_line else [messages[place]]:
                kind = re.sub(r"[-+]?\d[\d.,]*(e[-+]?\d+)?", "", message)
                kinds.setdefault(kind, (message, []))[1].append(place)
        notes = [
            f"{len(set(places))} of {messages.size} members {verb}, "
            f"the first at {self.plan.name(places[0])}: {message}"
            for message, places in kinds.values()
        ]
        if len(notes) > _MOST_NOTES + 1:
            notes[_MOST_NOTES:] = [f"Members {verb} in {len(notes) - _MOST_NOTES} more ways."]
        return notes


def _keep_error_of_share(errors: Floats, shares: Floats, counts: NDArray[np.int64]) -> None:
    from cimpde.defects.statistics.estimates import binomial_error

    for point in map(tuple, np.argwhere((shares == 0) | (shares == 1))):
        errors[point] = binomial_error(shares[point], int(counts[point]))


def _places(messages: NDArray[np.object_]) -> list[tuple[int, ...]]:
    return [tuple(place) for place in np.argwhere(messages != "").tolist()]


def _coordinate(labels: list[Any]) -> NDArray[Any]:
    array = np.array(labels if all(isinstance(x, int | float) for x in labels) else None)
    return array if array.dtype != object else np.array([text(x) for x in labels], object)


def _attributes(name: str) -> dict[str, str]:
    return {"long_name": name.replace("_", " ")}
