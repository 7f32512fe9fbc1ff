"""The arguments of a machine: their checks, their simplest consequences, and their storage."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .delays import DelayLine, check_lines
from .gain import SPINS
from .matrix import check_matrix, matrix_from_json, matrix_to_json
from .pump import Drive, DriveReader, Log, Pump, is_function, pump_from_json, pump_to_json
from .support import checks
from .values import Parameters, PerPulse, to_json

DRIVES = ("pump", "injection")
BOUNDARIES = ("periodic", "delay-line")
GAIN_DB, REFLECTIVITY = 7.0, 0.5  # the paper's values, and the defaults


@dataclass(frozen=True, eq=False, repr=False)
class MachineArguments(Parameters):
    """The base of `Machine`, which describes each argument and adds the physics."""

    shape: tuple[int, ...]
    pump: Pump
    _: KW_ONLY
    spins: str = "ising"
    gain_db: float = GAIN_DB
    reflectivity: float = REFLECTIVITY
    n_sat: float = 4e6
    delays: tuple[DelayLine, ...] | None = None
    boundary: str = "periodic"
    coupling: Any = None
    quadratures: int = 1
    injection: Drive = 0.0

    def __post_init__(self) -> None:
        self._check()
        for message in self._doubts():
            checks.warn(message, UserWarning)

    def _check(self) -> None:
        """Refuse bad arguments, and store the others in their standard form."""
        given = checks.bounded("shape", self.shape)
        sides = given if np.ndim(given) else (given,)
        shape = tuple(checks.integer("shape", side, at_least=1) for side in sides)
        if len(shape) not in (1, 2, 3):
            raise ValueError(f"shape must have one, two or three sides, not {self.shape}.")
        self._store(
            shape=shape,
            spins=checks.one_of("spins", self.spins, SPINS),
            gain_db=checks.number("gain_db", self.gain_db, above=0, at_most=100),
            reflectivity=checks.number("reflectivity", self.reflectivity, at_least=0, at_most=1),
            n_sat=checks.number("n_sat", self.n_sat, at_least=1),
            boundary=checks.one_of("boundary", self.boundary, BOUNDARIES),
            quadratures=checks.integer("quadratures", self.quadratures),
        )
        if self.quadratures not in ((1, 2) if self.spins == "ising" else (1,)):
            raise ValueError(
                f"quadratures must be 1, or 2 for Ising spins, not {self.quadratures} with "
                f"spins={self.spins!r}. XY spins are complex as they are."
            )
        self._store(**{reader.name: reader.checked() for reader in self.drives})
        if not (callable(self.injection) or np.any(self.injection)):
            self._store(injection=0.0)
        if self.coupling is not None:
            if self.delays is not None or self.boundary != "periodic":
                raise ValueError(
                    "A coupling matrix replaces the delay lines; leave out delays and boundary."
                )
            self._store(coupling=check_matrix(self.coupling, self.size))
        elif self.delays is not None:
            self._store(delays=check_lines(self.delays, shape, self.boundary))
        elif self.boundary == "delay-line":
            check_lines(self.lines, shape, self.boundary)
        if self.mixes_quadratures and not self.is_complex:
            raise ValueError(
                "A delay phase other than 0 or pi, or a complex coupling, turns Ising spins out of "
                "their quadrature. Use quadratures=2 or XY spins, or write pi as math.pi."
            )

    def _doubts(self) -> Iterator[str]:
        """A warning for each argument that has no effect, or hardly the one that was meant."""
        replacement = "delays" if self.coupling is None else "coupling"
        if getattr(self, replacement) is not None and self.reflectivity != REFLECTIVITY:
            yield (
                f"reflectivity={self.reflectivity:g} has no effect: it belongs to the default "
                f"delay lines, and this machine has its own {replacement}. Leave it out."
            )
        if self.boundary == "delay-line" and not self.lines:
            yield "boundary='delay-line' has no effect, as delays is empty. Leave it out."
        for axis, side in enumerate(self.shape if self.delays else ()):
            coupled = any(line.couples(axis, self.shape, self.boundary) for line in self.lines)
            if side > 1 and not coupled:
                yield (
                    f"The pulses are uncoupled along axis {axis}: delays replaces the default "
                    "lines of all axes, and none of its lines leads to another pulse along this "
                    f"one. To couple them, add one such as DelayLine(0.5, axis={axis})."
                )

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of pulses."""
        return math.prod(self.shape)

    @property
    def is_complex(self) -> bool:
        """Whether the field is complex."""
        return self.spins != "ising" or self.quadratures == 2

    @cached_property
    def lines(self) -> tuple[DelayLine, ...]:
        """The delay lines in effect; none if a matrix couples the pulses."""
        if self.coupling is not None or self.delays is not None:
            return self.delays or ()
        return tuple(DelayLine(self.reflectivity, axis=axis) for axis in range(self.ndim))

    @cached_property
    def has_uniform_coupling(self) -> bool:
        """Whether delay lines treat all pulses alike, so that Fourier modes are the modes."""
        return self.coupling is None and all(line.is_uniform for line in self.lines)

    @cached_property
    def has_real_coupling(self) -> bool:
        """Whether the coupling keeps a real field real."""
        return not np.iscomplexobj(self.coupling) and all(line.is_real for line in self.lines)

    @property
    def mixes_quadratures(self) -> bool:
        """Whether the coupling mixes the two quadratures of Ising spins (internal)."""
        return self.spins == "ising" and not self.has_real_coupling

    @cached_property
    def _logs(self) -> dict[str, Log]:
        """For the machine of a run, what each drive that is a function returned during it."""
        return {}

    def logging(self, start: int, earlier: "MachineArguments | None") -> Self:
        """The machine for a run from round trip `start` that continues `earlier` (internal).

        If a drive is a function, it is an equal copy that keeps the values which the run asks for.
        """
        logs = {}
        for name in DRIVES:
            if is_function(drive := getattr(self, name)):
                before = earlier._logs if earlier and getattr(earlier, name) is drive else {}
                logs[name] = Log(start, before.get(name))
        if not logs:
            return self
        machine = copy.copy(self)
        machine._store(**vars(self) | {"_logs": logs})
        return machine

    def close_logs(self, end: int) -> None:
        """End the logs with the round trip `end`, whose drives a file holds too (internal)."""
        for name, log in self._logs.items():
            with contextlib.suppress(Exception):  # The function need not be defined there.
                getattr(self, f"{name}_at")(end)
            log.is_open = False

    @property
    def drives(self) -> tuple[DriveReader, ...]:
        """The readers of the pump and of the injection, in this order (internal)."""
        return tuple(
            DriveReader(
                name, getattr(self, name), self.shape, self.is_complex, self._logs.get(name)
            )
            for name in DRIVES
        )

    @cached_property
    def constant_pump(self) -> float | None:
        """The pump if it is the same for all pulses and round trips, or else None."""
        return self.drives[0].constant

    def pump_at(self, round_trip: int) -> PerPulse:
        """The pump that takes the field from `round_trip` to the next."""
        return self.drives[0].at(round_trip)

    @property
    def has_injection(self) -> bool:
        """Whether light is injected. Any schedule counts, whatever its values."""
        return not (isinstance(self.injection, float) and self.injection == 0)

    @cached_property
    def constant_injection(self) -> complex | None:
        """The injection if it is the same for all pulses and round trips, or else None."""
        return self.drives[1].constant

    def injection_at(self, round_trip: int) -> Any:
        """The amplitude that is added at the end of the way from `round_trip` to the next."""
        return self.drives[1].at(round_trip)

    def require_known(self, round_trip: int) -> None:
        """Raise a ValueError if a table of the pump or injection ends too soon (internal)."""
        for reader in self.drives:
            if not reader.is_function:
                reader.at(round_trip)

    @property
    def format_version(self) -> int:
        """The lowest version of the file format that holds this machine (internal)."""
        return 3 if self.ndim == 3 else 2 if self.has_injection else 1

    def replace(self, **changes: Any) -> Self:
        """A machine that differs from this one in the given arguments."""
        if unknown := changes.keys() - self.__getstate__().keys():
            raise TypeError(f"A machine has no argument {unknown.pop()!r}.")
        changed = copy.copy(self)
        changed._store(**changes)
        changed._check()
        for message in changed._doubts():
            if message not in self._doubts():  # Those were issued when this machine was made.
                checks.warn(message, UserWarning)
        return changed

    def tabulated(self, round_trips: int) -> Self:
        """A machine that `to_dict` can store, and that runs the same up to `round_trips`.

        A pump or injection that is a Python function becomes a table that refuses to go further.
        Any other machine is returned as it is.
        """
        tables = {one.name: one.table(round_trips) for one in self.drives if one.is_function}
        return self.replace(**tables) if tables else self

    def to_dict(self) -> dict[str, Any]:
        """The arguments as plain data that JSON holds exactly; `injection` only if there is one."""
        if any(reader.is_function for reader in self.drives):
            raise TypeError(
                "A pump or injection that is a Python function cannot be stored; "
                "store machine.tabulated(round_trips) instead."
            )
        return self._values()

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Arguments that are left out take their defaults."""
        known = [field.name for field in dataclasses.fields(cls)]
        arguments = {checks.one_of("A machine's key", k, known): v for k, v in stored.items()}
        for name in arguments.keys() & DRIVES:
            arguments[name] = pump_from_json(arguments[name])
        if arguments.get("delays") is not None:
            arguments["delays"] = [DelayLine(**line) for line in arguments["delays"]]
        if isinstance(arguments.get("coupling"), Mapping):
            arguments["coupling"] = matrix_from_json(arguments["coupling"])
        return cls(**arguments)

    def _values(self) -> dict[str, Any]:
        values = {name: to_json(value) for name, value in self.__getstate__().items()}
        values.update({name: pump_to_json(getattr(self, name)) for name in DRIVES})
        if not self.has_injection:
            del values["injection"]
        values["coupling"] = None if self.coupling is None else matrix_to_json(self.coupling)
        return values

    def __getstate__(self) -> dict[str, Any]:
        """The arguments alone, without what has been cached."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
