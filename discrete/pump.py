"""Pumps that change from one round trip to the next. All are in units of the threshold b0."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .labels import axes_of, in_pulse_order
from .support import checks
from .values import Array, Parameters, PerPulse, per_pulse, require_shape, to_json

Pump = PerPulse | Callable[[int], PerPulse]

_TIME_AXES = ("t", "time", "round_trip", "round_trips")


@dataclass(frozen=True, eq=False, repr=False)
class Ramp(Parameters):
    """A pump that goes linearly from `start` to `stop` over `round_trips`, and then stays.

    `start` and `stop` are numbers, or arrays with one value for each pulse.
    """

    start: PerPulse
    stop: PerPulse
    round_trips: int

    def __post_init__(self) -> None:
        self._store(
            start=per_pulse("start", self.start, 0),
            stop=per_pulse("stop", self.stop, 0),
            round_trips=checks.integer("round_trips", self.round_trips, at_least=1),
        )

    def __call__(self, round_trip: int) -> PerPulse:
        return self.levels(np.array([round_trip]))[0]

    def levels(self, round_trips: Array) -> Array:
        """The pump at each of these round trips, along the first axis."""
        start, stop = np.broadcast_arrays(self.start, self.stop)
        share = (round_trips / self.round_trips).reshape(-1, *[1] * start.ndim)
        return np.where(share < 1, start + (stop - start) * share, stop)


@dataclass(frozen=True, eq=False, repr=False)
class PumpTable(Parameters):
    """A pump given at increasing `round_trips`, and linear between them.

    Each of `values` is a number, or an array with one value for each pulse. Outside the table
    the nearest value holds; with `hold=False` the pump is unknown there, and asking is an error.
    """

    round_trips: Array
    values: Array
    _: KW_ONLY
    hold: bool = True

    def __post_init__(self) -> None:
        times = np.asarray(per_pulse("round_trips", self.round_trips, 0))
        values = np.asarray(per_pulse("values", in_pulse_order(self.values, table=True), 0))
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

    def levels(self, round_trips: Array) -> Array:
        """The pump at each of these round trips, along the first axis."""
        times, values = self.round_trips, self.values
        inside = np.clip(round_trips, times[0], times[-1])
        if not self.hold and (outside := round_trips[inside != round_trips]).size:
            raise ValueError(
                f"The pump is known from round trip {times[0]:.0f} to {times[-1]:.0f}, not at "
                f"{outside[0]}. To go further, give the machine its pump again: "
                "simulate(run.machine.replace(pump=...), round_trips, initial=run)."
            )
        row = times.searchsorted(inside, side="right") - 1
        following = np.minimum(row + 1, len(times) - 1)
        share = (inside - times[row]) / np.where(following > row, times[following] - times[row], 1)
        share = share.reshape(-1, *[1] * (values.ndim - 1))
        return values[row] + (values[following] - values[row]) * share


def check_pump(pump: Any, shape: tuple[int, ...]) -> Pump:
    """Return `pump` as a machine of this shape keeps it."""
    if not callable(pump):
        if timed := [name for name, _ in axes_of(pump) or [] if name in _TIME_AXES]:
            checks.warn(
                f"pump has an axis named {timed[0]!r}, but an array gives one pump for each "
                "pulse. For a pump that changes in time, use PumpTable(round_trips, values).",
                UserWarning,
            )
        return check_level("pump", pump, shape)
    for level in corners(pump) or [pump(0)]:
        check_level("pump", level, shape)
    return pump


def check_level(name: str, level: Any, shape: tuple[int, ...]) -> PerPulse:
    """Return the pump of one round trip as a float, or as an array of this shape."""
    level = per_pulse(name, level, 0)
    require_shape(name, level, shape)
    return level


def levels(pump: Pump, shape: tuple[int, ...], start: int, stop: int) -> Array:
    """The pump from round trip `start` up to `stop`, along the first axis.

    The result ends early, after one round trip or more, where it would be large or slow to make.
    """
    if not callable(pump):
        return np.array([pump])
    stop_by_pulse = min(stop, start + max(1, 2**22 // math.prod(shape)))
    if isinstance(pump, Ramp | PumpTable):
        if isinstance(pump, Ramp):
            by_pulse = np.ndim(pump.start) or np.ndim(pump.stop)
        else:
            by_pulse = pump.values.ndim > 1
        return pump.levels(np.arange(start, stop_by_pulse if by_pulse else stop))
    rows: list[PerPulse] = []
    for round_trip in range(start, stop):
        rows.append(check_level(f"pump at round trip {round_trip}", pump(round_trip), shape))
        if isinstance(rows[-1], np.ndarray) and round_trip + 1 >= stop_by_pulse:
            break
    return np.array(np.broadcast_arrays(*rows))


def corners(pump: Pump) -> list[PerPulse]:
    """Levels between which the pump always lies; none for a function, as those are unknown."""
    if isinstance(pump, Ramp):
        return [pump.start, pump.stop]
    if isinstance(pump, PumpTable):
        return [pump.values.min(axis=0), pump.values.max(axis=0)]
    return [] if callable(pump) else [pump]


def kinks(pump: Pump) -> Array | None:
    """Round trips between which a schedule is linear; None for a function, tabulated or not."""
    if isinstance(pump, Ramp):
        return np.array([0, pump.round_trips])
    if not isinstance(pump, PumpTable):
        return None
    times = pump.round_trips
    if not pump.hold and np.array_equal(times, np.arange(len(times))):
        return None
    return np.union1d(np.floor(times), np.ceil(times))  # The machine reads it at whole round trips.


def agree(first: Pump, second: Pump, round_trips: int) -> bool:
    """Whether two pumps are known and equal in each of the first `round_trips`."""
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


def pump_to_json(pump: Pump) -> Any:
    """A number, nested lists, or a dict with the schedule's "kind". A function stays as it is."""
    for kind, schedule in _KINDS.items():
        if isinstance(pump, schedule):
            return {"kind": kind, **to_json(pump)}
    return pump if callable(pump) else to_json(pump)


def pump_from_json(stored: Any) -> Any:
    """The inverse of `pump_to_json`."""
    if not isinstance(stored, Mapping):
        return stored
    arguments = dict(stored)
    kind = checks.one_of("The pump's kind", arguments.pop("kind", None), _KINDS)
    return _KINDS[kind](**arguments)
