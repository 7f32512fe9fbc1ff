"""Schedules: a pump or an injection that changes from one round trip to the next.

Pumps are in units of the threshold b0, and injections in sqrt(photons). Either is called a drive.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .labels import in_pulse_order
from .support import checks
from .values import (
    Amplitudes,
    Array,
    Parameters,
    PerPulse,
    amplitudes,
    complex_from_json,
    per_pulse,
    to_json,
)

Pump = PerPulse | Callable[[int], PerPulse]
Drive = Amplitudes | Callable[[int], Amplitudes]


@dataclass(frozen=True, eq=False, repr=False)
class Ramp(Parameters):
    """A pump or injection that goes linearly from `start` to `stop` over `round_trips`, and stays.

    `start` and `stop` are numbers, or arrays with one value for each pulse. Those of an injection
    may be negative or complex.
    """

    start: Amplitudes
    stop: Amplitudes
    round_trips: int

    def __post_init__(self) -> None:
        self._store(
            start=amplitudes("start", self.start),
            stop=amplitudes("stop", self.stop),
            round_trips=checks.integer("round_trips", self.round_trips, at_least=1),
        )

    def __call__(self, round_trip: int) -> PerPulse:
        return self.levels(np.array([round_trip]))[0]

    def levels(self, round_trips: Array) -> Array:
        """The value at each of these round trips, along the first axis."""
        start, stop = np.broadcast_arrays(self.start, self.stop)
        share = (round_trips / self.round_trips).reshape(-1, *[1] * start.ndim)
        table = (stop - start) * share
        table += start
        table[round_trips >= self.round_trips] = stop
        return table


@dataclass(frozen=True, eq=False, repr=False)
class PumpTable(Parameters):
    """A pump or injection given at increasing `round_trips`, and linear between them.

    Each of `values` is a number, or an array with one value for each pulse. Outside the table
    the nearest value holds; with `hold=False` it is unknown there, and asking is an error.
    """

    round_trips: Array
    values: Array
    _: KW_ONLY
    hold: bool = True

    def __post_init__(self) -> None:
        times = np.asarray(per_pulse("round_trips", self.round_trips, 0))
        values = np.asarray(amplitudes("values", in_pulse_order(self.values, table=True)))
        if times.ndim != 1 or values.shape[:1] != times.shape:
            raise ValueError(
                "A pump table needs a list of round_trips and one of values for each, "
                f"not shapes {times.shape} and {values.shape}."
            )
        if (stalls := np.flatnonzero(np.diff(times) <= 0)).size:
            earlier, later = times[stalls[0] : stalls[0] + 2]
            raise ValueError(f"round_trips must increase, but {later:g} follows {earlier:g}.")
        self._store(round_trips=times, values=values, hold=bool(self.hold))

    def __call__(self, round_trip: int) -> PerPulse:
        return self.levels(np.array([round_trip]))[0]

    def levels(self, round_trips: Array, name: str = "pump") -> Array:
        """The value at each of these round trips, along the first axis; `name` is for errors."""
        times, values = self.round_trips, self.values
        inside = np.clip(round_trips, times[0], times[-1])
        if not self.hold and (outside := round_trips[inside != round_trips]).size:
            raise ValueError(
                f"The {name} is known from round trip {times[0]:.0f} to {times[-1]:.0f}, not at "
                f"{outside[0]}. To go further, give the machine its {name} again: "
                f"simulate(run.machine.replace({name}=...), round_trips, initial=run)."
            )
        row = times.searchsorted(inside, side="right") - 1
        following = np.minimum(row + 1, len(times) - 1)
        share = (inside - times[row]) / np.where(following > row, times[following] - times[row], 1)
        share = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[row] + (values[following] - values[row]) * share


def corners(pump: Drive) -> list[Any]:
    """Levels between which a real drive always lies; none for a function, as those are unknown."""
    if isinstance(pump, Ramp):
        return [pump.start, pump.stop]
    if isinstance(pump, PumpTable):
        return [pump.values.min(axis=0), pump.values.max(axis=0)]
    return [] if callable(pump) else [pump]


def kinks(pump: Drive) -> Array | None:
    """Round trips between which a schedule is linear; None for a function, tabulated or not."""
    if isinstance(pump, Ramp):
        return np.array([0, pump.round_trips])
    if not isinstance(pump, PumpTable):
        return None
    times = pump.round_trips
    if not pump.hold and np.array_equal(times, np.arange(len(times))):
        return None
    return np.union1d(np.floor(times), np.ceil(times))  # The machine reads it at whole round trips.


def agree(first: Drive, second: Drive, round_trips: int) -> bool:
    """Whether two drives are known and equal in each of the first `round_trips`."""
    count = round_trips if callable(first) or callable(second) else min(round_trips, 1)
    by_trip = [map(p, range(count)) if callable(p) else [p] * count for p in (first, second)]
    try:
        return all(np.all(np.equal(a, b)) for a, b in zip(*by_trip, strict=True))
    except (ValueError, LookupError):  # A table, or a function's own list, does not cover them.
        return False


def scaled(pump: Pump, factor: float) -> Pump:
    """The same kind of pump, `factor` times as strong."""
    if isinstance(pump, Ramp):
        return Ramp(factor * pump.start, factor * pump.stop, pump.round_trips)
    if isinstance(pump, PumpTable):
        return PumpTable(pump.round_trips, factor * pump.values, hold=pump.hold)
    return functools.partial(_scaled_level, pump, factor) if callable(pump) else factor * pump


def _scaled_level(pump: Callable[[int], PerPulse], factor: float, round_trip: int) -> PerPulse:
    return np.multiply(factor, pump(round_trip))


_KINDS = {"ramp": Ramp, "table": PumpTable}


def pump_to_json(pump: Drive) -> Any:
    """A number, nested lists, or a dict with the schedule's "kind". A function stays as it is."""
    for kind, schedule in _KINDS.items():
        if isinstance(pump, schedule):
            return {"kind": kind, **to_json(pump)}
    return pump if callable(pump) else to_json(pump)


def pump_from_json(stored: Any) -> Any:
    """The inverse of `pump_to_json`."""
    if not isinstance(stored := complex_from_json(stored), Mapping):
        return stored
    arguments = {name: complex_from_json(value) for name, value in stored.items()}
    kind = checks.one_of("The pump's kind", arguments.pop("kind", None), _KINDS)
    return _KINDS[kind](**arguments)
