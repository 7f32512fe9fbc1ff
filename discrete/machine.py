"""The machine's parameters, and what follows from them without a simulation."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from . import thresholds
from .delays import DelayLine, check_lines
from .gain import SPINS, Gain
from .matrix import check_matrix, matrix_from_json, matrix_to_json, vacuum_filter
from .order import AxisOrder, Order
from .pump import Pump, PumpTable, check_level, check_pump, corners, pump_from_json, pump_to_json
from .stages import Stage, cascade
from .support import checks
from .values import Array, Parameters, PerPulse, per_pulse, to_json

BOUNDARIES = ("periodic", "delay-line")


@dataclass(frozen=True, eq=False, repr=False)
class Machine(Parameters):
    """A network of optical parametric oscillators: pulses that circle in one fibre cavity.

    Args:
        shape: the number of pulses in a ring, or the two sides of a square lattice.
        pump: b/b0, where b0 is the threshold without coupling. A number, an array with one value
            for each pulse, a `Ramp`, a `PumpTable`, or any function of the round trip.
        spins: "ising", "xy" (doubly resonant) or "xy-singly-resonant".
        gain_db: the power gain G0 at threshold, which equals the cavity's loss, in decibels.
        reflectivity: r^2 of the default delay lines, one of length 1 along each axis.
        n_sat: photons in a pump pulse at threshold, b0^2.
        delays: `DelayLine`s that replace the default ones and act in the order given.
        boundary: "periodic" closes each axis on itself. "delay-line" is the hardware's single
            stream of pulses: each row goes on into the next, the last into the next round trip.
        coupling: a passive matrix C, dense or sparse, in place of delay lines: a -> C a, with the
            pulses in C order.
        quadratures: 2 keeps the damped quadrature of Ising spins too; the field is then complex.
    """

    shape: tuple[int, ...]
    pump: Pump
    _: KW_ONLY
    spins: str = "ising"
    gain_db: float = 7.0
    reflectivity: float = 0.5
    n_sat: float = 4e6
    delays: tuple[DelayLine, ...] | None = None
    boundary: str = "periodic"
    coupling: Any = None
    quadratures: int = 1

    if TYPE_CHECKING:  # The arguments may be looser than the attributes that they become.

        def __init__(self, shape: int | Sequence[int], pump: Pump, **options: Any) -> None: ...

    def __post_init__(self) -> None:
        sides = self.shape if np.ndim(self.shape) else (self.shape,)
        shape = tuple(checks.integer("shape", side, at_least=1) for side in sides)
        if len(shape) not in (1, 2):
            raise ValueError(f"shape must have one or two sides, not {self.shape}.")
        self._store(
            shape=shape,
            pump=check_pump(self.pump, shape),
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

    @property
    def b0(self) -> float:
        """The pump amplitude at the uncoupled threshold, in sqrt(photons)."""
        return math.sqrt(self.n_sat)

    @cached_property
    def lines(self) -> tuple[DelayLine, ...]:
        """The delay lines in effect; none if a matrix couples the pulses."""
        if self.coupling is not None or self.delays is not None:
            return self.delays or ()
        return tuple(DelayLine(self.reflectivity, axis=axis) for axis in range(self.ndim))

    @property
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
    def constant_pump(self) -> float | None:
        """The pump if it is the same for all pulses and round trips, or else None."""
        levels = {float(pick(level)) for level in corners(self.pump) for pick in (np.min, np.max)}
        return levels.pop() if len(levels) == 1 else None

    def pump_at(self, round_trip: int) -> PerPulse:
        """The pump that takes the field from `round_trip` to the next."""
        if not callable(self.pump):
            return self.pump
        return check_level(f"pump at round trip {round_trip}", self.pump(round_trip), self.shape)

    def gain_map(self, a: Any, pump: PerPulse | None = None) -> Array:
        """Gain and then loss, exact and free of noise, for amplitudes `a` in sqrt(photons).

        Here and below `pump` is the machine's own, unless that changes in time.
        """
        field, level = checks.finite_array("a", a), self._level(pump)
        field = field.astype(np.result_type(field, float), copy=False)
        if self.spins == "ising" and np.iscomplexobj(field):
            return self.b0 * self.gain.integrate(field / self.b0, field / self.b0, level)
        return field * self.gain.ratio(np.abs(field) / self.b0, level)

    def linear_gain(self, pump: PerPulse | None = None) -> Any:
        """F'(0), the factor by which gain and loss multiply a weak amplitude."""
        return self.gain.linear(self._level(pump))

    def cubic_coefficient(self, pump: PerPulse | None = None) -> Any:
        """c in F(a) = F'(0) a (1 - c |a|^2 + ...), per photon."""
        return self.gain.cubic(self._level(pump)) / self.n_sat

    def fixed_point(self, pump: PerPulse | None = None) -> Any:
        """The amplitude that the gain map keeps, in sqrt(photons); zero up to pump 1."""
        levels, places = np.unique(self._level(pump), return_inverse=True)
        return self.b0 * np.array([self.gain.fixed_point(level) for level in levels])[places]

    def noise_variance(self, pump: PerPulse | None = None) -> Any:
        """The variance per quadrature that gain and loss add to a weak field, in photons."""
        return self.gain.noise_variance(self._level(pump))

    def _level(self, pump: PerPulse | None) -> PerPulse:
        if pump is not None:
            return per_pulse("pump", pump, 0)
        if not callable(self.pump):
            return self.pump
        if self.constant_pump is None:
            raise ValueError("This machine's pump changes in time; say which pump you mean.")
        return self.constant_pump

    def transfer(self, *k: Any) -> Any:
        """The coupling's factor on the mode exp(i k.x), with k in radians per site for each axis.

        The seam and the offset of boundary="delay-line" are left out.
        """
        if len(k) != len(self.order.axes):
            raise ValueError(f"k must have one component for each of {self.ndim} axes, not {k}.")
        ones = np.ones(np.broadcast_shapes(*map(np.shape, k)), complex)
        return math.prod((line.transfer(k[line.axis]) for line in self.lines), start=ones)[()]

    @cached_property
    def order(self) -> Order:
        """The mode that the delay lines pass best, with its drift and diffusion (internal)."""
        if not self.has_uniform_coupling:
            raise ValueError(
                "Only delay lines that treat all pulses alike have a transfer function; "
                "this machine has a coupling matrix or parameters that vary by pulse."
            )
        by_axis = (tuple(line for line in self.lines if line.axis == n) for n in range(self.ndim))
        axes = tuple(AxisOrder(lines, self.spins == "ising") for lines in by_axis)
        return Order(axes, self.shape, self.boundary == "delay-line")

    @cached_property
    def threshold(self) -> float:
        """The uniform pump at which the best mode starts to grow; 1 without frustration.

        Uniform delay lines are taken on an endless lattice, as in the paper, unless they mix the
        quadratures of Ising spins. The seam of boundary="delay-line" is left out.
        """
        if self.mixes_quadratures:
            return thresholds.first_crossing(self._mixed_gain())
        if self.has_uniform_coupling:
            return thresholds.threshold_of(self.gain, self.order.transmission)
        return thresholds.threshold_of(self.gain, thresholds.spectral_radius(self._matrix()))

    def _mixed_gain(self) -> thresholds.BestGain:
        if self.has_uniform_coupling:
            return thresholds.mixed_gain_of_lines(self.gain, self.transfer, self.shape)
        return thresholds.mixed_gain_of_matrix(self.gain, self._matrix())

    def _matrix(self) -> Any:
        if self.coupling is not None:
            return self.coupling
        return thresholds.matrix_of(self.stages, self.size)

    @cached_property
    def saturation_time(self) -> float:
        """T = ln(n_sat) / ln(power gain of the best mode), in round trips.

        It is infinite at or below threshold, and defined only for a constant pump.
        """
        if self.constant_pump is None:
            raise ValueError(
                "The saturation time needs a pump that is constant and the same for all pulses. "
                "Use grow, which measures the end of the growth stage."
            )
        if self.mixes_quadratures:
            gain = self._mixed_gain()(self.constant_pump)
        else:
            gain = self.gain.linear(self.constant_pump) / self.gain.linear(self.threshold)
        if self.constant_pump <= self.threshold or gain <= 1:
            return math.inf
        return math.log(self.n_sat) / (2 * math.log(gain))

    @cached_property
    def gain(self) -> Gain:
        """The gain map in units of b0 (internal)."""
        return Gain(self.spins, self.gain_db)

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """The delay lines and the loss's vacuum as filters (internal)."""
        return cascade(self.lines, self.shape, self.gain.loss, self.boundary == "delay-line")

    @cached_property
    def matrix_noise(self) -> Callable[[Array], Array]:
        """The filter from unit Gaussians to a coupling matrix's vacuum noise (internal)."""
        return vacuum_filter(self.coupling, self.gain.loss)

    def replace(self, **changes: Any) -> Self:
        """A machine that differs from this one in the given arguments."""
        return dataclasses.replace(self, **changes)

    def tabulated(self, round_trips: int) -> Self:
        """A machine that `to_dict` can store, and that runs the same up to `round_trips`.

        A pump that is a Python function becomes a table that refuses to go further. Any other
        machine is returned as it is.
        """
        if corners(self.pump):
            return self
        count = checks.integer("round_trips", round_trips, at_least=0) + 1
        needed = 100 * count * np.size(self.pump_at(0))
        checks.require_memory("The table of the pump", needed, "Use a Ramp or a PumpTable.")
        levels = np.array(np.broadcast_arrays(*map(self.pump_at, range(count))))
        return self.replace(pump=PumpTable(np.arange(count), levels, hold=False))

    def to_dict(self) -> dict[str, Any]:
        """The arguments as plain data that JSON holds exactly."""
        if not corners(self.pump):
            raise TypeError(
                "A pump that is a Python function cannot be stored; "
                "store machine.tabulated(round_trips) instead."
            )
        return self._values()

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Arguments that are left out take their defaults."""
        known = [field.name for field in dataclasses.fields(cls)]
        arguments = {checks.one_of("A machine's key", k, known): v for k, v in stored.items()}
        if "pump" in arguments:
            arguments["pump"] = pump_from_json(arguments["pump"])
        if arguments.get("delays") is not None:
            arguments["delays"] = [DelayLine(**line) for line in arguments["delays"]]
        if isinstance(arguments.get("coupling"), Mapping):
            arguments["coupling"] = matrix_from_json(arguments["coupling"])
        return cls(**arguments)

    def _values(self) -> dict[str, Any]:
        values = {name: to_json(value) for name, value in self.__getstate__().items()}
        values["pump"] = pump_to_json(self.pump)
        values["coupling"] = None if self.coupling is None else matrix_to_json(self.coupling)
        return values

    def __getstate__(self) -> dict[str, Any]:
        """The arguments alone, without what has been cached."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
