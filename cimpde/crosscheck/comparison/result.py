"""The result of `compare`, with its summary, its tables and its dataset."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cimpde.bridge import Scales
from cimpde.bridge.envelopes import why_no_continuum
from cimpde.bridge.equations import doubt_about_first_order
from cimpde.report import Result, Table, plain
from cimpde.report.frames import Frames, frames_of
from cimpde.report.titles import settings_text
from discrete import Machine, Run
from discrete.values import Array

from .frames import BEYOND_FLOW, Frame
from .matching import Events, match
from .plan import ComparePlan
from .record import EXTENTS, MODELS, Record, measure_name

if TYPE_CHECKING:
    import xarray as xr


_LISTED_EVENTS = 6
_DRIFTING = "in the drifting frame"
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
            record.add(frame)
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
        return self.plan.run_at(self.round_trips, self.final["discrete"], self.in_flight)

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
        import xarray as xr

        plan = self.plan
        coords = {
            "round_trip": _variable("round_trip", self.times, "round trips", "time of a frame"),
            "snapshot": _variable(
                "snapshot", self.snapshot_times, "round trips", "time of a field"
            ),
        }
        for x, i, points, side in zip("xyz", "ijk", self.axes, self.machine.shape, strict=False):
            coords[x] = _variable(x, points, "sites", f"{x} {_DRIFTING}")
            coords[i] = _variable(i, np.arange(side), "sites", f"pulse along {x}")
        data = {
            f"{model}_{name}": _variable(dims, values, unit, f"{model}: {long_name}")
            for model in MODELS
            for name, dims, values, unit, long_name in self._quantities(model)
        }
        if self.in_flight is not None:
            inside = "light inside the delay lines"
            data["in_flight"] = _variable("held", self.in_flight, "sqrt(photons)", inside)
        attrs = {
            "plan": json.dumps(plan.to_dict()),
            "scales": json.dumps(plan.scales.summary()),
            "measure": self.measure,
            "spins": plan.machine.spins,
            "pump": plan.scales.pump,
            "seed": str(plan.seed),
            "handoff_at": plan.handoff_at,
            "round_trips": self.round_trips,
        }
        return xr.Dataset(data, coords, attrs)

    def _quantities(self, model: str) -> Iterator[tuple[str, Any, Array, str, str]]:
        """The name, dimensions, values, unit and long name of each variable of one model."""
        axes, sites = "xyz"[: self.machine.ndim], tuple("ijk"[: self.machine.ndim])
        marks, events = self.marks[model], self.events[model]
        mark, event, unit = f"{model}_mark", f"{model}_event", EXTENTS.get(self.measure, "1")
        yield "field", ("snapshot", *axes), self.snapshots[model], "a0", f"field {_DRIFTING}"
        yield "final", sites, self.final[model], "sqrt(photons)", "last field at the pulses"
        yield self.measure, "round_trip", self.measures[model], unit, "defect measure"
        yield "mark_round_trip", mark, marks[:, 0], "round trips", "time of a defect"
        yield "mark_sign", mark, marks[:, -1], "1", "sign of a wall or charge of a vortex"
        yield "event_round_trip", event, events.times, "round trips", "time of an annihilation"
        for k, x in enumerate(axes):
            yield f"mark_{x}", mark, marks[:, 1 + k], "sites", f"defect {_DRIFTING}"
            yield f"event_{x}", event, events.positions[:, k], "sites", f"annihilation {_DRIFTING}"
        if model != "discrete":
            error, lag = self.errors[model], self.lags[model]
            yield "relative_error", "round_trip", error, "1", "L2 distance from the machine"
            yield "lag", "discrete_event", lag, "round trips", "lag of an annihilation"

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        plan = ComparePlan.from_dict(json.loads(dataset.attrs["plan"]))
        axes = "xyz"[: len(plan.cells)]

        def each(name: str, models: tuple[str, ...] = MODELS) -> dict[str, Array]:
            return {model: dataset[f"{model}_{name}"].values for model in models}

        def columns(prefix: str, names: Iterable[str]) -> Array:
            return np.column_stack([dataset[f"{prefix}_{name}"].values for name in names])

        return cls(
            plan=plan,
            times=dataset["round_trip"].values,
            measures=each(dataset.attrs["measure"]),
            errors=each("relative_error", MODELS[1:]),
            snapshot_times=dataset["snapshot"].values,
            snapshots=each("field"),
            marks={m: columns(f"{m}_mark", ["round_trip", *axes, "sign"]) for m in MODELS},
            events={
                model: Events(times, columns(f"{model}_event", axes))
                for model, times in each("event_round_trip").items()
            },
            final=each("final"),
            in_flight=dataset["in_flight"].values if "in_flight" in dataset else None,
        )


def _variable(dims: Any, data: Array, units: str, long_name: str) -> tuple[Any, ...]:
    return dims, data, {"units": units, "long_name": long_name}


@frames_of.register
def _frames(comparison: Comparison) -> Frames:
    return frames_of(comparison.run)


def _percent(value: float) -> str | None:
    return f"{value:.2%}" if math.isfinite(value) else None
