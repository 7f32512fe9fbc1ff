"""A machine's pump or injection, checked against the machine and read by round trip."""

import bisect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .pump import Drive, PumpTable, Ramp, corners
from .support import checks
from .support.foreign import axes_of
from .values import Array, amplitudes, per_pulse, require_shape

_TIME_AXES = ("t", "time", "round_trip", "round_trips")
_LOGGED = 2**25  # Bytes that a run keeps of what one function returned.
_ENTRY = 100  # Bytes for each round trip in such a log, beside the values themselves.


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
        """Keep a value of the running machine. One that does not change takes its room once."""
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

    `shape` and `is_complex` are those of the machine's field. A run's machine has the `log` of
    a drive that is a function.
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
