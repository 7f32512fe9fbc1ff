"""Records `compare`. Each frame fixes the next, so an interruption does not change the result."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cimpde.crosscheck import ComparePlan, Comparison, Frame, iter_frames
from cimpde.report.frames import release

from .base import Recorder
from .checkpoint import Arrays

if TYPE_CHECKING:
    import xarray as xr

_COMPUTING = 0.6  # the usual share of the time; the rest goes into measuring the frames
_STATES = "integrators"  # as JSON, in the checkpoint's state and among the attributes of run.nc
_IN_FILE = {  # the axes, units and name in run.nc of each array of a frame
    "discrete": ("ijk", "sqrt(photons)", "the machine's field at the pulses"),
    "continuum": ("xyz", "a0", "the solver's field for the paper's equation"),
    "corrected": ("xyz", "a0", "the solver's field for the corrected equation"),
    "in_flight": (["held"], "sqrt(photons)", "light inside the delay lines"),
}


def _state(frame: Frame, states: str) -> Arrays:
    text = np.frombuffer(states.encode(), np.uint8)
    return {"time": np.array(frame.round_trip), **frame.arrays, _STATES: text}


def _states_in(state: Arrays) -> str:
    return state[_STATES].tobytes().decode() if _STATES in state else "{}"


def _row(frame: Frame) -> Arrays:
    arrays = {"time": np.array(frame.round_trip), **frame.arrays}
    return {name: array[np.newaxis] for name, array in arrays.items()}


def _frame(frames: Arrays, place: int) -> Frame:
    arrays = {name: np.array(column[place]) for name, column in frames.items()}
    for column in frames.values():
        release(column)
    return Frame(int(arrays.pop("time")), arrays)


class CompareRecorder(Recorder):
    """The state is the latest frame at the plan's regular interval. Before the handoff it is {}."""

    kind = "comparison"
    options = ("round_trips",)
    result_holds_frames = False

    def __init__(self, settings: dict[str, Any], state: Arrays) -> None:
        self.settings, self.state = settings, state
        self._plan = ComparePlan.from_dict(settings)
        self._closing: Arrays | None = None
        self._progress: Callable[[float], None] = lambda done: None

    @property
    def format_version(self) -> int:
        return self._plan.format_version

    @classmethod
    def start(cls, *args: Any, **kwargs: Any) -> tuple[Self, Arrays]:
        return cls(ComparePlan.resolve(*args, **kwargs).to_dict(), {}), {}

    @classmethod
    def reopen(cls, result: Comparison, dataset: xr.Dataset) -> tuple[Self, Arrays]:
        """A comparison that was saved from memory has no frames, and starts afresh."""
        recorder = cls(result.plan.to_dict(), {})
        kept = {n: dataset[f"{n}_frames"].values for n in _IN_FILE if f"{n}_frames" in dataset}
        if not kept:
            return recorder, {}
        count = len(result.times) - (not recorder._is_scheduled(result.round_trips))
        frames = {name: column[:count] for name, column in {"time": result.times, **kept}.items()}
        recorder.state = _state(_frame(frames, -1), dataset.attrs.get(_STATES, "{}"))
        return recorder, frames

    def _is_scheduled(self, round_trip: int) -> bool:
        return (round_trip - self._plan.handoff_at) % self._plan.every == 0

    def aim(self, round_trips: int | None = None) -> tuple[int, int]:  # type: ignore[override]
        if round_trips is not None:
            self._plan = self._plan.extended(round_trips)
            self.settings = self._plan.to_dict()
        plan = self._plan
        return (plan.round_trips - plan.handoff_at) // plan.every + 2, plan.frame_bytes

    @property
    def position(self) -> str:
        return f"round trip {self.state['time']} of {self._plan.round_trips}"

    def pieces(self, progress: Callable[[float], None]) -> Iterator[Arrays]:
        arrays = {name: array for name, array in self.state.items() if name != _STATES}
        states = json.loads(_states_in(self.state))
        after = Frame(int(arrays.pop("time")), arrays, states) if arrays else None
        self._progress = progress
        for frame in iter_frames(self._plan, after, progress=lambda x: progress(_COMPUTING * x)):
            if self._is_scheduled(frame.round_trip):
                self.state = _state(frame, json.dumps(frame.states))
                yield _row(frame)
            else:
                self._closing = _row(frame)

    def closing(self, frames: Arrays) -> Arrays | None:
        return self._closing

    def result(self, frames: Arrays) -> Comparison:
        if not self.state:
            raise ValueError(
                f"This comparison has no frames yet, as it has not reached its handoff at round "
                f"trip {self._plan.handoff_at}. If it was stopped, go on with `cimpde resume`."
            )
        return Comparison.from_frames(self._plan, self._replay(frames))

    def _replay(self, frames: Arrays) -> Iterator[Frame]:
        count = len(frames["time"])
        for place in range(count):
            yield _frame(frames, place)
            self._progress(1 - (1 - _COMPUTING) * (1 - (place + 1) / count))

    def annotate(self, dataset: xr.Dataset, frames: Arrays) -> None:
        """Defects are tracked through all frames, so a longer comparison needs them all."""
        dataset.attrs[_STATES] = _states_in(self.state)
        for name, (axes, units, long_name) in _IN_FILE.items():
            if name in frames:
                if name == "corrected" and self._plan.exact_cells:  # It has a grid of its own.
                    axes = ["corrected_x", "corrected_y", "corrected_z"]
                elif name == "continuum" and self._plan.envelope_cells:
                    axes = ["envelope", "envelope_x", "envelope_y", "envelope_z"]
                dims = ("round_trip", *axes[: frames[name].ndim - 1])
                attrs = {"units": units, "long_name": long_name}
                dataset[f"{name}_frames"] = (dims, frames[name], attrs)
