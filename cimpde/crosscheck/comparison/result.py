"""The main job: grow on the machine, hand over, and run machine and continuum side by side."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge import Scales
from cimpde.bridge.transfer import SPACING
from cimpde.report import Result, Table, plain
from discrete import Machine, Run

from . import dataset as compare_dataset
from .frames import Frame, iter_frames
from .matching import Events, match
from .plan import ComparePlan
from .record import MODELS, Record, grid_in_sites

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[Any]

_LISTED_EVENTS = 6


def compare(
    machine: Machine,
    round_trips: int | None = None,
    *,
    seed: int | None = None,
    handoff_at: int | None = None,
    tol: float = 1e-4,
    spacing: float = SPACING,
    frames: int | None = None,
    dtype: str = "float64",
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Grow `machine` from the vacuum, and run it beside both continuum equations from there on.

    The machine keeps its vacuum noise throughout; the equations have none.

    Args:
        machine: any machine that has `scales`.
        round_trips: where to stop, counted from the vacuum; by default about 32 relaxation
            times after the handoff.
        seed: fixes the machine's noise. If None, one is drawn and recorded.
        handoff_at: the round trip of the handoff; by default the end of the growth stage.
        tol: the solver's tolerance.
        spacing: of the continuum's grid, in units of l.
        frames: at most how many times the models are compared; by default 129 on a ring and 33
            on a lattice. More frames time the annihilations more finely.
        dtype: the machine's precision, "float64" or "float32".
        progress: called now and then with the fraction done.
    """
    plan = ComparePlan.resolve(
        machine,
        round_trips,
        seed=seed,
        handoff_at=handoff_at,
        tol=tol,
        spacing=spacing,
        frames=frames,
        dtype=dtype,
    )
    return Comparison.from_frames(plan, iter_frames(plan, progress=progress))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The machine beside the paper's equation and the corrected one.

    Dictionaries have the keys "discrete", "continuum" and "corrected". Where the corrected
    equation does not hold, its numbers are NaN. Lengths are in sites, times in round trips from
    the vacuum, and positions in the drifting frame, which has site i of the handoff at i.

    Attributes:
        plan: the settings, with the machine and the seed.
        times: the round trips of the frames.
        measures: the defect `measure` at each of `times`.
        errors: the relative L2 distance from the machine, site by site, at each of `times`;
            for the two equations only.
        snapshot_times: those of `times` whose fields are kept.
        snapshots: the fields then, on the grid of `axes`: in units of a0, without drift, and
            staggered for an antiferromagnet.
        marks: the walls of a ring or the vortices of a lattice in the snapshots, as rows of round
            trip, position, and sign or charge.
        events: the annihilations of walls, closed domains or vortices.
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
        return cls(**record.attributes())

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
        """The last round trip, counted from the vacuum."""
        return int(self.times[-1])

    @property
    def run(self) -> Run:
        """The machine at the end, to hand over, analyse or simulate further."""
        inside = {} if self.in_flight is None else {"in_flight": self.in_flight}
        return Frame(self.round_trips, {**self.final, **inside}).run(self.plan)

    @property
    def measure(self) -> str:
        """What `measures` holds: "walls", "wall_length", "winding" or "vortices"."""
        names = (
            ("walls", "wall_length") if self.machine.spins == "ising" else ("winding", "vortices")
        )
        return names[self.machine.ndim - 1]

    @property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates of `snapshots` along each axis, in sites."""
        return tuple(grid_in_sites(self.plan).axes_coords)

    @cached_property
    def matches(self) -> dict[str, Array]:
        """For each annihilation on the machine, its index among either equation's, or -1."""
        where = (self.machine.shape, self.scales, self.plan.handoff_at)
        return {m: match(self.events["discrete"], self.events[m], *where) for m in MODELS[1:]}

    @property
    def lags(self) -> dict[str, Array]:
        """How much later either equation has each of the machine's annihilations; NaN if never."""
        times = {model: np.append(events.times, np.nan) for model, events in self.events.items()}
        return {m: times[m][found] - times["discrete"][:-1] for m, found in self.matches.items()}

    def _last(self, model: str) -> dict[str, Any]:
        value = self.measures[model][-1]
        holds = math.isfinite(value)
        last = {
            self.measure: int(value) if holds and self.measure != "wall_length" else value,
            "annihilations": len(self.events[model].times) if holds else None,
        }
        if model == "discrete":
            return last
        lags = self.lags[model][self.matches[model] >= 0]
        return last | {
            "relative_error": self.errors[model][-1],
            "matched": lags.size if holds else None,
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
                "scales": self.scales.summary(),
                **{model: self._last(model) for model in MODELS},
            }
        )

    def tables(self) -> list[Table]:
        machine, units, last = self.machine, self.scales, {m: self._last(m) for m in MODELS}
        measure = "wall length (sites)" if self.measure == "wall_length" else self.measure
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
        ]
        title = (
            f"{' x '.join(map(str, machine.shape))} {machine.spins} spins, "
            f"pump {units.pump:.8g}, seed {self.seed}, round trip {self.round_trips}"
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
        title = "The machine's last annihilations, and how much later each equation has them"
        return Table(title, ("at site", "round trip", *lags), rows, notes)

    def to_dataset(self) -> xr.Dataset:
        return compare_dataset.to_dataset(self)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        return cls(**compare_dataset.from_dataset(dataset))


def _percent(value: float) -> str | None:
    return f"{value:.2%}" if math.isfinite(value) else None
