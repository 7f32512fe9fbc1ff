"""Records `solve` in pieces.

The integrator's state goes out of each piece and into the next, and a piece ends where a step does.
So a recorded or resumed solve has the bits of an unbroken one. The checkpoints of releases 1.0 and
1.1 hold no such state, and step control then starts afresh once.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum import Equation, Solution, SolverError, solve
from cimpde.continuum.equation import BaseEquation
from cimpde.continuum.evolution import Pause, Piece
from cimpde.continuum.solver import frame_times, solve_piece
from discrete.support.checks import number, warn

from ..storage.stored_solution import (
    SAMPLES,
    describe,
    first_difference,
    rebuild,
    stacked,
    take_samples,
)
from .base import PIECE_BYTES, Recorder, schedule_in
from .checkpoint import Arrays
from .crew import Crew, Remote

if TYPE_CHECKING:
    import xarray as xr

PIECE_WORK = 2e7
"""Steps times cells in a piece. The fixed cost of a step is that of about 3000 cells."""


_FIRST_SPAN = 1.0  # Releases 1.0 and 1.1 need this length of a piece to go on from a checkpoint.


def _steps_per_piece(cells: int) -> float:
    return max(50, PIECE_WORK / (cells + 3000))


def _state(final: Any, **numbers: Any) -> Arrays:
    return {"final": final, **{name: np.asarray(value) for name, value in numbers.items()}}


def _frames(solution: Solution) -> Any:
    if isinstance(solution.final.data, Remote):
        return Remote.stack([field.data for field in solution.fields])
    return stacked(solution)


class SolveRecorder(Recorder):
    kind = "solution"
    options = ("t_end", "equation")

    def __init__(self, settings: dict[str, Any], state: Arrays) -> None:
        self.settings, self.state = settings, state
        self._stored = Equation.from_dict(json.loads(settings["equation"]))
        self._equation: BaseEquation | None = None  # with its functions, if the caller gave it

    @property
    def format_version(self) -> int:
        return self._stored.format_version

    @classmethod
    def _at(cls, solution: Solution, t_end: float, schedule: dict[str, Any]) -> Self:
        recorder = cls({**describe(solution), "t_end": t_end, "schedule": schedule}, {})
        recorder.state = _state(
            solution.final.data,
            t=solution.t,
            steps=solution.steps,
            method=solution.method,
            saved=np.searchsorted(recorder._times(), solution.t, "right"),
            span=_FIRST_SPAN,
        )
        return recorder

    @classmethod
    def start(  # type: ignore[override]
        cls,
        field: pde.ScalarField,
        t_end: float,
        *,
        save_at: Any = None,
        t_start: float = 0.0,
        comm: Crew | None = None,
        **options: Any,
    ) -> tuple[Self, Arrays]:
        solver = solve if comm is None else comm.solve
        first = solver(field, number("t_start", t_start), t_start=t_start, **options)
        t_end = number("t_end", t_end, at_least=first.t, hint="The equation runs forward only.")
        listed = None if np.isscalar(save_at) else frame_times(save_at, first.t, t_end, 0).tolist()
        save_at = number("save_at", save_at, above=0) if listed is None else listed
        recorder = cls._at(first, t_end, {"save_at": save_at, "t_start": first.t})
        recorder._equation, recorder.crew = first.equation, comm
        return recorder, recorder._scheduled(first)

    @classmethod
    def reopen(cls, result: Solution, dataset: xr.Dataset) -> tuple[Self, Arrays]:
        own = {"save_at": result.times.tolist(), "t_start": float(result.times[0])}
        recorder = cls._at(result, result.t, schedule_in(dataset) or own)
        recorder.settings["samples"] = json.loads(dataset.attrs.get(SAMPLES, "[]"))
        return recorder, recorder._scheduled(result)

    def _scheduled(self, solution: Solution) -> Arrays:
        count = int(self.state["saved"])
        return {"time": solution.times[:count], "field": _frames(solution)[:count]}

    def _times(self) -> NDArray[np.float64]:
        schedule, t_end = self.settings["schedule"], self.settings["t_end"]
        return np.unique(frame_times(schedule["save_at"], schedule["t_start"], t_end, 0))

    def aim(  # type: ignore[override]
        self, t_end: float | None = None, equation: BaseEquation | None = None
    ) -> tuple[int, int]:
        if t_end is not None:
            hint = "It counts from the start of the run."
            self.settings["t_end"] = number("t_end", t_end, at_least=self._now, hint=hint)
        field = self.result(self._present()).final
        earlier = equation  # It leads to the same machine's equation in each earlier release.
        while earlier := getattr(earlier, "earlier", None):
            if self._stored.matches(Equation.from_dict(earlier.to_dict())):
                warn(
                    "This solve began with the corrected equation of an earlier release, and goes "
                    "on with that.",
                    UserWarning,
                )
                equation = earlier
                break
        if equation is not None:
            self._check(equation, field)
        elif self._equation is None and self._stored.lost:
            raise ValueError(
                f"This solve's equation has {self._stored.lost}, which files do not hold. "
                "Build it again, and go on with cimpde.resume(path, equation=equation)."
            )
        self._adopt(equation or self._equation or self._stored, field)
        return len(self._times()) + 1, self.state["final"].nbytes + 8

    def _adopt(self, equation: BaseEquation, field: pde.ScalarField) -> None:
        """Go on with `equation`, and store it as `solve` takes it: that may renew its noise."""
        now = self._now
        start = self._solve(field, now, t_start=now, equation=equation)
        self._equation = self._stored = start.equation
        self.settings["equation"] = json.dumps(self._equation.to_dict())
        past = [sample for sample in self.settings.get("samples", []) if sample[0] < now]
        ahead = take_samples(self._equation, field, now, self.settings["t_end"])
        self.settings["samples"] = past + ahead

    def _check(self, equation: BaseEquation, field: pde.ScalarField) -> None:
        """Compare an equation that is given again with what the folder knows of the first."""
        as_stored = isinstance(equation, BaseEquation) and Equation.from_dict(equation.to_dict())
        if not as_stored or not self._stored.matches(as_stored):
            raise ValueError(
                "equation must be the one that this solve began with, also in its boundaries and "
                f"its seed: {self._stored!r}."
            )
        if not (lost := self._stored.lost):
            return
        if not (known := self.settings.get("samples")):
            warn(
                f"This solve's equation has {lost}, and its folder holds no samples of that. So it "
                "is not checked that the equation given now is the one that the solve began with.",
                UserWarning,
            )
        elif (time := first_difference(known, equation, field)) is not None:
            warn(
                f"equation is not the one that this solve began with: it has {lost}, and differs "
                f"at t = {time:.6g}. The result follows the old equation up to t = "
                f"{self._now:.6g}, and this one from there on."
            )

    @property
    def _solve(self) -> Callable[..., Solution]:
        return solve if self.crew is None else self.crew.solve

    @property
    def _now(self) -> float:
        return float(self.state["t"])

    @property
    def position(self) -> str:
        return f"t = {self._now:.6g} of {self.settings['t_end']:.6g}"

    def pieces(self, progress: Callable[[float], None]) -> Iterator[Arrays]:
        start, t_end, schedule = self._now, self.settings["t_end"], self._times()
        last = self.result(self._present())
        most = max(1, PIECE_BYTES // (last.final.data.nbytes + 1000))

        def report(share: float) -> None:
            progress((now + share * (t_end - now) - start) / (t_end - start))

        advance = solve_piece if self.crew is None else self.crew.solve
        options: dict[str, Any] = {"equation": self._equation, "tol": last.tol, "progress": report}
        while (now := self._now) < t_end:
            times = schedule[int(self.state["saved"]) :][:most]
            before = json.loads(str(self.state.get("integration", "null")))
            pause = Pause(_steps_per_piece(last.final.data.size), most, before)
            try:
                last = advance(
                    last.final, t_end, t_start=now, save_at=times, pause=pause, **options
                )
            except SolverError as error:
                if isinstance(error.solution, Piece):
                    yield self._enter(error.solution, times[times <= error.solution.t])
                raise
            yield self._enter(last, times[times <= last.t])

    def _enter(self, piece: Any, times: NDArray[np.float64]) -> Arrays:
        """Move to the end of `piece`, and return the frames that were due in it."""
        before = self.state
        if piece.final.dtype != before["final"].dtype:
            raise ValueError(
                f"The equation makes the field complex after t = {self._now:.6g}, and the frames "
                "so far are real. Record the solve again from a complex field."
            )
        methods = dict.fromkeys(f"{before['method']}, {piece.method}".split(", "))
        self.state = _state(
            piece.final.data,
            t=piece.t,
            steps=before["steps"] + piece.steps,
            method=", ".join(filter(None, methods)),
            saved=before["saved"] + len(times),
            span=_FIRST_SPAN,
            integration=json.dumps(piece.state),
        )
        places = np.searchsorted(piece.times[:-1], times)
        return {"time": times, "field": _frames(piece)[places]}

    def _present(self) -> Arrays:
        return {"time": np.array([self._now]), "field": self.state["final"][np.newaxis]}

    def closing(self, frames: Arrays) -> Arrays | None:
        return None if self._now in frames["time"][-1:] else self._present()

    def result(self, frames: Arrays) -> Solution:
        times, final = frames["time"], self.state["final"]
        if self.closing(frames):
            times = np.append(times, self._now)
        elif self.crew:  # Rank 0 can read the frame, but not the slabs.
            final = frames["field"][-1]
        attrs = {**self.settings, **self.state, "stopped": False}
        return rebuild(attrs, times, frames["field"], final, plain=bool(self.crew))

    def annotate(self, dataset: xr.Dataset, frames: Arrays) -> None:
        super().annotate(dataset, frames)
        if samples := self.settings.get("samples"):
            dataset.attrs[SAMPLES] = json.dumps(samples)
