"""Records `discrete.simulate` in pieces.

The noise depends only on the seed and the round trip, so the division into pieces, and with it any
interruption, does not change the result.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from discrete import Machine, Run, simulate
from discrete.run import check_save_at, due
from discrete.simulation import require_resources
from discrete.support import checks

from .base import PIECE_BYTES, Recorder, schedule_in
from .checkpoint import Arrays

if TYPE_CHECKING:
    import xarray as xr

PIECE_SECONDS = 0.25


def _state(run: Run) -> Arrays:
    state = {"round_trips": np.array(run.round_trips), "final": run.final}
    return state if run.in_flight is None else {**state, "in_flight": run.in_flight}


class SimulateRecorder(Recorder):
    kind = "run"
    options = ("round_trips",)

    def __init__(self, settings: dict[str, Any], state: Arrays) -> None:
        self.settings, self.state = settings, state
        self._machine = Machine.from_dict(settings["machine"])

    @classmethod
    def _at(cls, run: Run, end: int, schedule: dict[str, Any]) -> Self:
        machine = run.machine.tabulated(end).to_dict()
        settings = {"machine": machine, "seed": run.seed, "noise": run.noise, "round_trips": end}
        settings.update(schedule=schedule, from_vacuum=run.from_vacuum)
        return cls(settings, _state(run))

    @classmethod
    def start(  # type: ignore[override]
        cls, machine: Machine, round_trips: int, *, save_at: Any = None, **options: Any
    ) -> tuple[Self, Arrays]:
        resumed = isinstance(options.get("initial"), Run)
        now = options["initial"].round_trips if resumed else 0
        end = checks.integer("round_trips", round_trips, at_least=now)
        at = () if save_at is None else check_save_at(save_at, now, end)
        run = simulate(machine, now, **options)
        schedule = {"save_at": at, "and_end": save_at is None or isinstance(at, int)}
        count = len(due(at, now, now, resumed))
        frames = {"time": run.times[:count], "field": run.frames[:count]}
        return cls._at(run, end, schedule), frames

    @classmethod
    def reopen(cls, result: Run, dataset: xr.Dataset) -> tuple[Self, Arrays]:
        end, count = result.round_trips, len(result.times)
        schedule = schedule_in(dataset) or {"save_at": result.times.tolist(), "and_end": True}
        recorder = cls._at(result, end, schedule)
        if count and result.times[-1] == end and not recorder._due(end, end):
            count -= 1
        return recorder, {"time": result.times[:count], "field": result.frames[:count]}

    @property
    def format_version(self) -> int:
        return self._machine.format_version

    @property
    def _now(self) -> int:
        return int(self.state["round_trips"])

    def _due(self, first: int, last: int) -> Sequence[int]:
        return due(self.settings["schedule"]["save_at"], first, last, resumed=False)

    def aim(self, round_trips: int | None = None) -> tuple[int, int]:  # type: ignore[override]
        if round_trips is None:
            round_trips = self.settings["round_trips"]
        hint = "It counts from the start of the run."
        end = checks.integer("round_trips", round_trips, at_least=self._now, hint=hint)
        require_resources(self._machine, end - self._now, 0, self.state["final"].dtype)
        if end > self._now:
            self._machine.require_known(end - 1)
        self.settings["round_trips"] = end
        return len(self._due(0, end)) + 1, self.state["final"].nbytes + 8

    @property
    def position(self) -> str:
        return f"round trip {self._now} of {self.settings['round_trips']}"

    def pieces(self, progress: Callable[[float], None]) -> Iterator[Arrays]:
        start, end = self._now, self.settings["round_trips"]
        most = max(1, PIECE_BYTES // (self.state["final"].nbytes + 100))
        length = max(1, 10**5 // self._machine.size)
        while self._now < end:
            stop = min(end, self._now + length)
            times = self._due(self._now + 1, stop)[:most]
            if len(times) == most:
                stop = times[-1]
            before, began = self._now, time.monotonic()
            run = simulate(self._machine, stop, initial=self.result({}), save_at=times)
            speed_up = PIECE_SECONDS / max(time.monotonic() - began, 1e-6)
            # Starting a piece costs as much as a few round trips, so pieces have at least 16.
            length = max(16, int((stop - before) * min(speed_up, 8)))
            self.state = _state(run)
            yield {"time": run.times, "field": run.frames}
            progress((stop - start) / (end - start))

    def _present(self) -> Arrays:
        return {"time": np.array([self._now]), "field": self.state["final"][np.newaxis]}

    def closing(self, frames: Arrays) -> Arrays | None:
        if self.settings["schedule"]["and_end"] and self._now not in frames["time"][-1:]:
            return self._present()
        return None

    def result(self, frames: Arrays) -> Run:
        if not frames or (self.settings["schedule"]["and_end"] and not len(frames["time"])):
            frames = self._present()
        return Run(
            machine=self._machine,
            round_trips=self._now,
            seed=self.settings["seed"],
            final=self.state["final"],
            times=frames["time"],
            frames=frames["field"],
            noise=self.settings["noise"],
            in_flight=self.state.get("in_flight"),
            from_vacuum=self.settings.get("from_vacuum"),
        )
