"""The result of a simulation, and the observers that can follow one."""

import bisect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .machine import Machine
from .support import checks
from .support.display import html_table
from .values import Array


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A machine's state after some round trips: a result, and all that is needed to go on.

    Attributes:
        machine: the machine that ran. Of a pump or injection that is a function, it keeps the
            values that the run used, up to 32 MB of them.
        round_trips: how many it has made since its start.
        seed: the seed of its noise.
        final: the field then, in sqrt(photons) and in the laboratory frame.
        times: the round trips of the snapshots.
        frames: the snapshots, along the first axis.
        noise: whether vacuum noise entered.
        in_flight: with boundary="delay-line", the light inside the delay lines, as a flat array
            of the field's type; otherwise None.
        from_vacuum: whether this machine grew the field from the vacuum, also over several runs.
            It is False after a given `initial` field or a change of machine or noise on the way,
            and None if it is not known.
    """

    machine: Machine
    round_trips: int
    seed: int
    final: Array
    times: Array
    frames: Array
    noise: bool
    in_flight: Array | None = None
    from_vacuum: bool | None = None

    def _rms(self) -> float:
        return math.sqrt(np.mean(np.abs(self.final) ** 2, dtype=float))

    def _repr_html_(self) -> str:
        rows = [
            ("round trips", self.round_trips),
            ("seed", self.seed),
            ("noise", "on" if self.noise else "off"),
            ("frames", len(self.times)),
            ("rms amplitude", f"{self._rms():.6g} sqrt(photons)"),
            ("dtype", self.final.dtype),
        ]
        return html_table("Run", ("quantity", "value"), rows) + self.machine._repr_html_()

    def __repr__(self) -> str:
        return (
            f"Run of {self.machine!r}\n"
            f"  round trips: {self.round_trips}, seed: {self.seed}, "
            f"noise: {'on' if self.noise else 'off'}, frames: {len(self.times)}\n"
            f"  rms amplitude: {self._rms():.6g} sqrt(photons), {self.final.dtype}"
        )


@dataclass(frozen=True)
class Observer:
    """Calls `function(round_trip, field)` during a run; if that returns True, the run ends.

    `at` is an interval, whose multiples count, or a list of round trips. The field is read-only
    and the function may keep it.
    """

    function: Callable[[int, Array], Any]
    at: int | Iterable[int]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"function must take the round trip and the field, but is {self.function!r}."
            )
        object.__setattr__(self, "at", check_schedule("at", self.at))


def check_schedule(name: str, at: Any) -> int | tuple[int, ...]:
    """Return `at` as an interval, or as distinct round trips in order."""
    at = checks.bounded(name, at)
    if isinstance(at, np.ndarray):
        at = at.tolist()
    if isinstance(at, Iterable) and not isinstance(at, str):
        return tuple(sorted({checks.integer(name, time, at_least=0) for time in at}))
    return checks.integer(name, at, at_least=1, hint="Give an interval or a list of round trips.")


def check_save_at(save_at: Any, start: int, stop: int) -> int | tuple[int, ...]:
    """`check_schedule` for the snapshots of a run from round trip `start` to `stop`."""
    at = check_schedule("save_at", save_at)
    if isinstance(at, tuple) and at:
        if at[-1] > stop:
            raise ValueError(f"save_at holds {at[-1]}, after the end at round_trips={stop}.")
        if at[0] < start:
            checks.warn(
                f"save_at holds {at[0]}, but this run goes on from round trip {start}, so earlier "
                "snapshots are left out. Round trips count from the very start.",
                UserWarning,
            )
    return at


def due(at: Any, start: int, stop: int, resumed: bool) -> range | tuple[int, ...]:
    """The round trips of a checked schedule from `start` to `stop`, both included.

    An interval leaves out the start of a `resumed` run, since the earlier run ended there.
    """
    if isinstance(at, int):
        return range(-(-(start + resumed) // at) * at, stop + 1, at)
    return at[bisect.bisect_left(at, start) : bisect.bisect_right(at, stop)]
