"""A machine's pump and injection: their schedules, and how they are checked and read.

Pumps are in units of the threshold b0, and injections in sqrt(photons). Either is called a drive.
"""

import bisect
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .labels import in_pulse_order
from .support import checks
from .support.foreign import axes_of
from .values import (
    Amplitudes,
    Array,
    Parameters,
    PerPulse,
    amplitudes,
    complex_from_json,
    per_pulse,
    require_shape,
    to_json,
)

Pump = PerPulse | Callable[[int], PerPulse]
Drive = Amplitudes | Callable[[int], Amplitudes]
_TIME_AXES = ("t", "time", "round_trip", "round_trips")
_LOGGED = 2**25  # Bytes that a run keeps of what one function returned.
_ENTRY = 100  # Bytes for each round trip in such a log, beside the values themselves.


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


def is_function(drive: Drive) -> bool:
    """Whether `drive` is the user's own function, which no file can hold."""
    return callable(drive) and not isinstance(drive, Ramp | PumpTable)


class Log:
    """What the user's function returned during a run, so that the run outlasts changes to it.

    A function may read arrays or objects that its owner goes on to alter. The log of a run that
    starts at round trip `start` continues the `earlier` one, and takes values until it is full.
    """

    def __init__(self, start: int, earlier: "Log | None") -> None:
        self._pieces: list[tuple[int, dict[int, Any]]] = [*earlier._pieces] if earlier else []
        self._pieces.append((start, {}))
        self._room: int = earlier._room if earlier else _LOGGED
        self.is_open = True

    def get(self, round_trip: int) -> Any:
        """The value in that round trip; None if it was not kept, or if the run is still going."""
        if self.is_open:
            return None
        place = bisect.bisect_right(self._pieces, round_trip, key=lambda piece: piece[0])
        return self._pieces[place - 1][1].get(round_trip)

    def add(self, round_trip: int, level: Any) -> None:
        """Keep a value during the run. An array that does not change is stored only once."""
        if self.is_open and self._room > 0:
            values = self._pieces[-1][1]
            self._room -= _ENTRY
            if isinstance(level, np.ndarray):
                if np.array_equal(level, values.get(round_trip - 1, 0)):
                    level = values[round_trip - 1]
                else:
                    self._room -= level.nbytes
            values[round_trip] = level


@dataclass(frozen=True)
class DriveReader:
    """Reads the argument `name`, "pump" or "injection", whose value is `drive`.

    `shape` and `is_complex` are those of the machine's field. If the drive is a function, the
    machine of a run keeps its values in `log`.
    """

    name: str
    drive: Drive
    shape: tuple[int, ...]
    is_complex: bool
    log: Log | None = None

    def checked(self) -> Drive:
        """The drive as the machine keeps it."""
        name, drive = self.name, self.drive
        if isinstance(drive, PumpTable) and np.iscomplexobj(drive.values):
            self._check(name, drive.values[np.nonzero(drive.values.imag)[0][0]])
        if callable(drive):
            for level in corners(drive) or [drive(0)]:
                self._check(name, level)
            return drive
        axis_names = [axis.name.lower() for axis in axes_of(drive)]
        if timed := [axis for axis in axis_names if axis in _TIME_AXES]:
            checks.warn(
                f"{name} has an axis named {timed[0]!r}, but an array gives one {name} for each "
                "pulse. For one that changes in time, use PumpTable(round_trips, values).",
                UserWarning,
            )
        return self._check(name, drive)

    def _check(self, label: str, level: Any) -> Any:
        """The value of one round trip as a number, or as an array of the machine's shape."""
        level = per_pulse(label, level, 0) if self.name == "pump" else amplitudes(label, level)
        require_shape(label, level, self.shape)
        if np.iscomplexobj(level) and not self.is_complex:
            raise ValueError(
                f"{label} is complex, but these Ising spins are real. "
                "Pass its real part, or use quadratures=2 or XY spins."
            )
        return level

    @property
    def is_function(self) -> bool:
        """Whether the drive is the user's own function."""
        return is_function(self.drive)

    @property
    def constant(self) -> Any:
        """Its value if that is the same for all pulses and round trips, or else None."""
        picks = (np.min, np.max)
        levels = {pick(level).item() for level in corners(self.drive) for pick in picks}
        return levels.pop() if len(levels) == 1 else None

    def at(self, round_trip: int) -> Any:
        """Its value on the way from `round_trip` to the next."""
        if not callable(self.drive):
            return self.drive
        if self.log and (level := self.log.get(round_trip)) is not None:
            return level
        if isinstance(self.drive, PumpTable):
            level = self.drive.levels(np.array([round_trip]), self.name)[0]
        else:
            level = self.drive(round_trip)
        level = self._check(f"{self.name} at round trip {round_trip}", level)
        if self.log:
            self.log.add(round_trip, level)
        return level

    def levels(self, start: int, stop: int) -> Array:
        """Its values from round trip `start` up to `stop`, along the first axis.

        The result ends early, after one round trip or more, where it would be large or slow to
        make. A drive that is no schedule has a single row.
        """
        drive = self.drive
        if not callable(drive):
            return np.array([drive])
        size = math.prod(self.shape)
        # As many rows as stay in the processor's cache; or a few, to share the cost of a call.
        stop_by_pulse = min(stop, start + max(1, 2**16 // size, min(4, 2**22 // size)))
        if isinstance(drive, Ramp):
            by_pulse = np.ndim(drive.start) or np.ndim(drive.stop)
            return drive.levels(np.arange(start, stop_by_pulse if by_pulse else stop))
        if isinstance(drive, PumpTable):
            end = stop_by_pulse if drive.values.ndim > 1 else stop
            return drive.levels(np.arange(start, end), self.name)
        rows = []
        for round_trip in range(start, stop):
            rows.append(self.at(round_trip))
            if isinstance(rows[-1], np.ndarray) and round_trip + 1 >= stop_by_pulse:
                break
        return np.array(np.broadcast_arrays(*rows))

    def table(self, round_trips: int) -> PumpTable:
        """A table of its values up to `round_trips`, which refuses to go further."""
        count = checks.integer("round_trips", round_trips, at_least=0) + 1
        needed = 100 * count * np.size(self.at(0))
        checks.require_memory(f"The table of the {self.name}", needed, "Use a Ramp or a PumpTable.")
        levels = np.array(np.broadcast_arrays(*map(self.at, range(count))))
        return PumpTable(np.arange(count), levels, hold=False)
