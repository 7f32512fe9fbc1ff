"""The result of `compare`, with its summary and tables."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge import Scales
from cimpde.bridge.envelopes import why_no_continuum
from cimpde.bridge.equations import doubt_about_first_order
from cimpde.report import Result, Table, plain
from cimpde.report.frames import Frames, frames_of
from cimpde.report.titles import settings_text
from discrete import Machine, Run

from .dataset import pack, unpack
from .frames import Frame, views
from .integration import BEYOND_FLOW
from .matching import Events, match
from .plan import ComparePlan
from .record import EXTENTS, MODELS, Record, measure_name

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[Any]

_LISTED_EVENTS = 6
_OF_STRIPES = {  # by whether they have two orientations
    False: "The defects are those of the stripes' envelope.",
    True: "The walls are those between the two orientations of the stripes.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The machine beside the paper's equation and the corrected one.

    Dictionaries have the keys "discrete", "continuum" and "corrected". Where an equation does not
    hold, its numbers are NaN, and `missing` says why. Lengths are in sites, times in round trips
    from the machine's start, and positions in the drifting frame, which has site i of the handoff
    at i.

    Attributes:
        plan: the settings, with the machine and the seed.
        times: the round trips of the frames.
        measures: the defect `measure` at each of `times`.
        errors: the relative L2 distance from the machine, site by site, at each of `times`;
            for the two equations only.
        snapshot_times: those of `times` whose fields are kept.
        snapshots: the fields then, on the grid of `axes`: in units of a0, without drift, and
            staggered for an antiferromagnet. Of stripes they are the complex envelope A, or
            |A+| - |A-| if the stripes grow in two orientations.
        marks: the walls of a ring or the vortices of a lattice in the snapshots, as rows of round
            trip, position, and sign or charge.
        events: the annihilations of walls, closed domains or vortices; for stripes on a chain,
            the phase slips. With three axes none are sought.
        final: the last fields at the sites, in sqrt(photons) and in the laboratory frame.
        in_flight: see `discrete.Run`.
    """

    plan: ComparePlan
    times: Array
    measures: dict[str, Array]
    errors: dict[str, Array]
    snapshot_times: Array
    snapshots: dict[str, Array]
    marks: dict[str, Array]
    events: dict[str, Events]
    final: dict[str, Array]
    in_flight: Array | None

    @classmethod
    def from_frames(cls, plan: ComparePlan, frames: Iterable[Frame]) -> Self:
        """Measure the frames of `plan` one by one, keeping the fields of a bounded number."""
        record = Record(plan)
        for frame in frames:
            record.add(frame, *views(plan, frame))
        return cls(plan, **record.attributes())

    @property
    def format_version(self) -> int:
        return self.plan.format_version

    @property
    def machine(self) -> Machine:
        """The machine."""
        return self.plan.machine

    @property
    def scales(self) -> Scales:
        """The machine's scales."""
        return self.plan.scales

    @property
    def seed(self) -> int:
        """The seed of the machine's noise."""
        return self.plan.seed

    @property
    def round_trips(self) -> int:
        """The last round trip, counted from the machine's start."""
        return int(self.times[-1])

    @property
    def run(self) -> Run:
        """The machine at the end, to hand over, analyse or simulate further."""
        inside = {} if self.in_flight is None else {"in_flight": self.in_flight}
        return Frame(self.round_trips, {**self.final, **inside}).run(self.plan)

    @property
    def measure(self) -> str:
        """What `measures` holds, with one, two and three axes.

        For Ising spins it is "walls", "wall_length" or "wall_area", and for XY spins "winding",
        "vortices" or "line_length".
        """
        return measure_name(self.plan.lattice)

    @property
    def event_name(self) -> str:
        """What `events` holds: "annihilation" or "phase slip" (internal)."""
        slips = self.measure == "winding" and self.plan.lattice.has_stripes
        return "phase slip" if slips else "annihilation"

    @property
    def missing(self) -> dict[str, str]:
        """For each equation that has no numbers at the end, the reason."""
        reasons = {
            "continuum": why_no_continuum(self.scales) or self.scales.why_no_first_order,
            "corrected": BEYOND_FLOW.capitalize(),
        }
        return {model: why for model, why in reasons.items() if np.isnan(self.errors[model][-1])}

    def remarks(self) -> list[str]:
        """Which equations are missing or out of their range, for tables and figures (internal)."""
        starts = {
            "continuum": "There is no continuum equation of first order.",
            "corrected": "The corrected equation is left out.",
        }
        remarks = [f"{starts[model]} {why}" for model, why in self.missing.items()]
        doubt = doubt_about_first_order(self.scales)
        return [doubt, *remarks] if doubt and "continuum" not in self.missing else remarks

    @property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates of `snapshots` along each axis, in sites."""
        return tuple(self.plan.lattice.grid_in_sites(self.plan.cells).axes_coords)

    @cached_property
    def matches(self) -> dict[str, Array]:
        """For each annihilation on the machine, its index among either equation's, or -1."""
        where = (self.plan.lattice.shape, self.scales, self.plan.handoff_at)
        return {m: match(self.events["discrete"], self.events[m], *where) for m in MODELS[1:]}

    @property
    def lags(self) -> dict[str, Array]:
        """How much later either equation has each of the machine's annihilations; NaN if never."""
        times = {model: np.append(events.times, np.nan) for model, events in self.events.items()}
        return {m: times[m][found] - times["discrete"][:-1] for m, found in self.matches.items()}

    def _last(self, model: str) -> dict[str, Any]:
        value = self.measures[model][-1]
        holds, count = math.isfinite(value), len(self.events[model].times)
        is_tracked = holds and self.machine.ndim < 3
        last = {
            self.measure: int(value) if holds and self.measure not in EXTENTS else value,
            f"{self.event_name.replace(' ', '_')}s": count if is_tracked else None,
        }
        if model == "discrete":
            return last
        lags = self.lags[model][self.matches[model] >= 0]
        return last | {
            "relative_error": self.errors[model][-1],
            "matched": lags.size if is_tracked else None,
            "median_time_difference": np.median(np.abs(lags)) if lags.size else None,
        }

    def summary(self) -> dict[str, Any]:
        machine = self.machine
        return plain(
            {
                "shape": machine.shape,
                "spins": machine.spins,
                "pump": self.scales.pump,
                "seed": self.seed,
                "handoff_at": self.plan.handoff_at,
                "round_trips": self.round_trips,
                **({} if self.plan.noise else {"noise": False}),
                "scales": self.scales.summary(),
                **{model: self._last(model) for model in MODELS},
                **({"missing": self.missing} if self.missing else {}),
            }
        )

    def tables(self) -> list[Table]:
        machine, units, last = self.machine, self.scales, {m: self._last(m) for m in MODELS}
        measure = self.measure.replace("_", " ")
        measure += f" ({EXTENTS[self.measure]})" if self.measure in EXTENTS else ""
        rows = [
            (model, values[self.measure], _percent(values.get("relative_error", math.nan)))
            for model, values in last.items()
        ]
        lengths = " x ".join(f"{length:.4g}" for length in np.atleast_1d(units.l))
        elapsed = (self.round_trips - self.plan.handoff_at) / units.tau
        notes = [
            f"Handed over at round trip {self.plan.handoff_at}, {elapsed:.3g} tau before the end.",
            f"a0 = {units.a0:.5g} sqrt(photons), l = {lengths} sites, "
            f"tau = {units.tau:.5g} round trips.",
            *self.remarks(),
        ]
        if self.plan.initial:
            notes.append(
                f"It began from a given field at round trip {self.plan.initial.round_trip}."
            )
        if not self.plan.noise:
            notes.append("The machine ran without noise.")
        if self.plan.lattice.has_stripes:
            notes.append(_OF_STRIPES[self.plan.lattice.has_orientations])
        if sum(axis.has_stripes for axis in units.axes) == 3:
            notes.append("Only their orientation in the plane of x and y is told apart.")
        title = (
            f"{' x '.join(map(str, machine.shape))} {machine.spins} spins, "
            f"{settings_text(machine)}, seed {self.seed}, round trip {self.round_trips}"
        )
        main = Table(title, ("model", measure, "relative error"), rows, notes)
        return [main, self._event_table(last)] if self.events["discrete"].times.size else [main]

    def _event_table(self, last: dict[str, dict[str, Any]]) -> Table:
        events, lags = self.events["discrete"], self.lags
        rows = [
            (
                ", ".join(f"{x:.1f}" for x in events.positions[i]),
                f"{events.times[i]:.1f}",
                *(f"{d[i]:+.1f}" if math.isfinite(d[i]) else None for d in lags.values()),
            )
            for i in range(len(events.times))[-_LISTED_EVENTS:]
        ]
        notes = [
            f"{model}: {found['matched']} of the machine's {len(events.times)} matched, "
            f"median difference {found['median_time_difference']:.2g} round trips."
            for model, found in last.items()
            if found.get("matched")
        ]
        notes.append(f"Times are interpolated between frames {self.plan.every} round trips apart.")
        title = f"The machine's last {self.event_name}s, and how much later each equation has them"
        return Table(title, ("at site", "round trip", *lags), rows, notes)

    def to_dataset(self) -> xr.Dataset:
        return pack(vars(self), self.lags)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(**unpack(dataset))


@frames_of.register
def _frames(comparison: Comparison) -> Frames:
    return frames_of(comparison.run)


def _percent(value: float) -> str | None:
    return f"{value:.2%}" if math.isfinite(value) else None
