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
from ..theory.patterns import gain_of_modes, plain_level
from ..theory.scales import Scales
from .lattice import Lattice

LAG = 0.5  # What acts from round trip n to n + 1 belongs to the time n + 1/2.


def level_during(level_at: Callable[[int], Any], time: float) -> Any:
    """A pump or an injection, linear between round trips; a number if all pulses get the same."""
    time = max(0.0, round(time, 8))  # Rounding errors must not reach beyond the end of a table.
    before, after = (level_at(n) for n in (math.floor(time), math.ceil(time)))
    return plain_level(before + (after - before) * (time % 1))


@dataclass(frozen=True)
class Drives:
    """Puts the pump and the injection on the continuum's grid, in the continuum's frame.

    Attributes:
        cells: the shape of the grid for what varies by pulse; by default that of `handoff`.
        corrected: whether the grid and the frame are those of the corrected equation.
    """

    machine: Machine
    scales: Scales
    cells: tuple[int, ...] | None = None
    corrected: bool = False

    @functools.cached_property
    def lattice(self) -> Lattice:
        """What converts between the pulses and the grid."""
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
        on_grid: Callable[[float, float], Any],
        convert: Callable[[Any], Any],
        start: float,
    ) -> Any:
        """A number or a field if it is steady, and else a function of time.

        The solver is told where that function has corners, or else to look at each round trip.
        """
        drive, tau = getattr(self.machine, name), self.scales.tau
        at = functools.partial(self._at, on_grid, convert, start)
        is_steady = not callable(drive) or getattr(self.machine, f"constant_{name}") is not None
        if is_steady and (self.scales.in_laboratory or np.ndim(on_grid(start, 0)) == 0):
            return at(0.0)
        # In a stream the frame always drifts, and so even a steady pattern moves through it.
        if (corners := kinks(drive)) is None or (self.scales.has_pattern and self.lattice.stream):
            return Schedule(at, resolution=1 / tau)
        return Schedule(at, corners=((corners - start) / tau).tolist(), resolution=math.inf)

    def _at(
        self,
        on_grid: Callable[[float, float], Any],
        convert: Callable[[Any], Any],
        start: float,
        t: float,
    ) -> Any:
        elapsed = t * self.scales.tau
        values = convert(level := on_grid(start + elapsed, elapsed))
        if np.ndim(level) == 0:
            return values
        if values.shape == level.shape:
            return pde.ScalarField(self._grid, values)
        return [pde.ScalarField(self._grid, one) for one in values]
