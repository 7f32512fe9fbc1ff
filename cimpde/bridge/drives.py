"""A machine's pump and injection as coefficients of a continuum equation."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete import Machine
from discrete.pump import kinks

from ..continuum import Schedule
from ..continuum.system.coefficients import SmoothField
from ..theory.patterns import gain_of_modes, plain_level
from ..theory.scales import Scales
from .lattice import Lattice
from .resample import resample

LAG = 0.5  # What acts from round trip n to n + 1 belongs to the time n + 1/2.
_KEPT = 32  # patterns on the grid, of the latest round trips

OnGrid = Callable[[float, float], Any]
"""Gives a drive on the grid from the round trip, and from the round trips since the handoff."""


def level_during(level_at: Callable[[int], Any], time: float) -> Any:
    """A pump or an injection, linear between round trips; a number if all pulses get the same."""
    time = max(0.0, round(time, 8))  # Rounding errors must not reach beyond the end of a table.
    before, after = (level_at(n) for n in (math.floor(time), math.ceil(time)))
    return plain_level(before + (after - before) * (time % 1))


class _Interpolated:
    """A pattern on the grid, linear in time between its `corners` or else between round trips.

    Putting a pattern on the grid is costly, so the latest ones are kept.
    """

    def __init__(self, on_grid: OnGrid, corners: NDArray[Any] | None, start: float) -> None:
        self._on_grid, self._corners, self._start = on_grid, corners, start
        self._kept: dict[float, Any] = {}

    def __call__(self, time: float, elapsed: float) -> Any:
        time = max(0.0, round(time, 8))
        first, last = math.floor(time), math.ceil(time)
        if (corners := self._corners) is not None:
            time = min(max(time, corners[0]), corners[-1])
            first = corners[corners.searchsorted(time, "right") - 1]
            last = corners[corners.searchsorted(time)]
        before, after = self._level(first), self._level(last)
        return before + (after - before) * ((time - first) / (last - first or 1))

    def _level(self, round_trip: float) -> Any:
        if round_trip not in self._kept:
            if len(self._kept) >= _KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[round_trip] = self._on_grid(round_trip, round_trip - self._start)
        return self._kept[round_trip]


@dataclass(frozen=True)
class MachineDrives:
    """Puts the pump and the injection on the continuum's grid, in the continuum's frame.

    Attributes:
        cells: the shape of the grid for what varies by pulse. Without it such a coefficient
            is a field on the grid of `handoff`, which the solver interpolates to any other.
        corrected: whether the grid and the frame are those of the corrected equation.
    """

    machine: Machine
    scales: Scales
    cells: tuple[int, ...] | None = None
    corrected: bool = False

    @functools.cached_property
    def lattice(self) -> Lattice:
        """The lattice that converts between the pulses and the grid."""
        return Lattice.of(self.machine, corrected=self.corrected)

    @functools.cached_property
    def _grid(self) -> pde.CartesianGrid:
        return self.lattice.grid(self.cells or self.lattice.cells(None))

    def _rows(self, level: Any) -> NDArray[Any]:
        """As many rows of pulses as the lattice reads, which in a stream go on repeating."""
        shape = self.machine.shape
        return np.resize(np.broadcast_to(level, shape), (self.lattice.rows, *shape[1:]))

    def pump(self, time: float, elapsed: float, cells: Sequence[int] | None = None) -> Any:
        """The pump at the round trip `time`, `elapsed` after the handoff: a number, or by cell."""
        level = level_during(self.machine.pump_at, time)
        if np.ndim(level) == 0:
            return level
        on_grid = self.lattice.on_grid(self._rows(level), cells or self._grid.shape, elapsed)
        return np.maximum(on_grid, 0)

    def pump_of_half_step(self, round_trip: int, elapsed: float, cells: Sequence[int]) -> Any:
        """The same, for the half step between the machine's field and the corrected equation's.

        The machine meets a pattern once a round trip as the field drifts by, and the equation all
        the time. By the Euler-Maclaurin formula the two differ as if the pattern were moved by v/6.
        """
        pump = self.pump(round_trip, elapsed, cells)
        if np.ndim(pump) == 0 or not self.scales.in_laboratory:
            return pump
        shift = np.divide(self.scales.drift, self.machine.shape) / 6
        return resample(pump, cells, shift.tolist())

    def of_pump(self, convert: Callable[[Any], Any], start: int, lag: float) -> Any:
        """The coefficient `convert(pump)`, with t = 0 at round trip `start`."""
        return self._coefficient("pump", self.pump, convert, start - lag)

    def bias(self, start: int, corrected: bool) -> Any:
        """The injection, in a0 per tau, with t = 0 at round trip `start`."""
        injection = functools.partial(self._injection, corrected)
        per_tau = functools.partial(np.multiply, self.scales.tau)
        return self._coefficient("injection", injection, per_tau, start - LAG)

    def _injection(self, corrected: bool, time: float, elapsed: float) -> Any:
        level = level_during(self.machine.injection_at, time)
        if np.ndim(level) == 0 and not (level and any(self.scales.carrier)):
            return (np.real(level) if self.machine.spins == "ising" else level) / self.scales.a0
        if corrected:
            # The machine injects after the coupling, and the equation during it.
            level = np.fft.ifftn(np.fft.fftn(level + np.zeros(self.machine.shape)) * self._advance)
        return self.lattice.envelope(self._rows(level), self._grid.shape, elapsed)

    @functools.cached_property
    def _advance(self) -> NDArray[Any]:
        """ln H / (H - 1) for each mode, as a series that stays finite where H is 0."""
        loss = 1 - gain_of_modes(self.machine)
        return 1 + loss / 2 + loss**2 / 3

    def _coefficient(
        self,
        name: str,
        on_grid: OnGrid,
        convert: Callable[[Any], Any],
        start: float,
    ) -> Any:
        """A number or a field if it is steady, and else a function of time.

        The solver is told where that function has corners, or else to look at each round trip.
        """
        drive, units = getattr(self.machine, name), self.scales
        is_steady = not callable(drive) or getattr(self.machine, f"constant_{name}") is not None
        if is_steady and (units.in_laboratory or np.ndim(on_grid(start, 0)) == 0):
            return self._at(on_grid, convert, start, 0.0)
        # In a stream the frame drifts, and every pattern moves through it.
        corners = None if units.has_pattern and not units.in_laboratory else kinks(drive)
        if units.has_pattern:
            on_grid = _Interpolated(on_grid, corners, start)
        at = functools.partial(self._at, on_grid, convert, start)
        if corners is None:
            return Schedule(at, resolution=1 / units.tau)
        return Schedule(at, corners=((corners - start) / units.tau).tolist(), resolution=math.inf)

    def _at(
        self,
        on_grid: OnGrid,
        convert: Callable[[Any], Any],
        start: float,
        t: float,
    ) -> Any:
        elapsed = t * self.scales.tau
        values = convert(level := on_grid(start + elapsed, elapsed))
        if np.ndim(level) == 0 or self.cells:
            return values
        if values.shape == level.shape:
            return SmoothField(self._grid, values)
        return [SmoothField(self._grid, one) for one in values]
