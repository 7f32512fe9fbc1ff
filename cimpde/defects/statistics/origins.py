"""Where the shots of an ensemble come from, as far as that bears on their statistics."""

from __future__ import annotations

from cimpde.report.frames import Frames


class Origins:
    """Collects the shots' ages, starts and names. `round_trips` is the age that the user gave."""

    def __init__(self, round_trips: int | None) -> None:
        self._round_trips = round_trips
        self._seeds: set[int] = set()
        self.ages: set[int] = set()
        self.from_vacuum: set[bool | None] = set()  # `Run.from_vacuum` of the runs among them
        self.repeats_a_seed = False
        self.name = ""
        self.length_unit = ""  # that of an xarray or pandas object's coordinates

    def add(self, frames: Frames) -> None:
        """Take note of one member of the ensemble."""
        age = self._round_trips
        if frames.kind == "run":
            run = frames.source
            if age not in (None, run.round_trips):
                raise ValueError(
                    f"round_trips is {age}, but a run has made {run.round_trips}; leave it out."
                )
            age = run.round_trips
            self.from_vacuum.add(run.from_vacuum)
            if run.from_vacuum:
                self.repeats_a_seed |= run.seed in self._seeds
                self._seeds.add(run.seed)
        if age is not None:
            self.ages.add(age)
        if frames.axes:
            self.length_unit = frames.units.length
        if frames.axes or frames.kind == "shots":
            self._add_name(frames.name)

    def _add_name(self, name: str) -> None:
        if not self.name:
            self.name = name
        elif name and name != self.name:
            self.name = self.name.removesuffix(" and others") + " and others"
