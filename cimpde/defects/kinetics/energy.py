"""The free energy per volume in continuum units, which is the same number in either model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum import Equation, GinzburgLandau, free_energy
from cimpde.continuum.energy import NoFreeEnergy
from cimpde.theory.scales import Scales
from discrete import Machine

from ..statistics.shots import ShotLayout


class MachineEnergy:
    """The canonical free energy of a machine's envelope, scaled so that order costs nothing."""

    def __init__(self, layout: ShotLayout, scales: Scales) -> None:
        bounds = [(0, side) for side in np.divide(layout.shape, scales.lengths)]
        self.grid = pde.CartesianGrid(bounds, layout.shape, periodic=list(layout.periodic))
        self.amplitude = scales.fixed_point

    def __call__(self, values: NDArray[Any], time: float) -> float:
        field = pde.ScalarField(self.grid, values / self.amplitude)
        return free_energy(field) / self.grid.volume


def injection_energy(
    machine: Machine, scales: Scales, amplitudes: NDArray[Any], round_trips: int
) -> float:
    """The term -Re(conj(bias) a) that the last round trip's injection adds to `MachineEnergy`."""
    injection = machine.injection_at(max(round_trips - 1, 0))
    return -np.mean((np.conj(injection) * amplitudes).real) * scales.tau / scales.fixed_point**2


class SolutionEnergy:
    """The free energy of a solution's own equation, or the canonical one if that has none."""

    def __init__(self, grid: Any, equation: Equation) -> None:
        self.grid, self.equation = grid, equation
        self.notes: tuple[str, ...] = ()

    def __call__(self, values: NDArray[Any], time: float) -> float:
        field = pde.ScalarField(self.grid, values)
        return free_energy(field, equation=self.equation, t=time) / self.grid.volume

    @classmethod
    def of(cls, final: pde.ScalarField, times: Any, equation: Equation) -> SolutionEnergy:
        """Choose between the two by trying the first."""
        own = cls(final.grid, equation)
        try:
            for time in (times[0], times[-1]):
                own(final.data, time)
        except NoFreeEnergy:
            why = f"the {equation.name} equation has none"
        except ValueError:
            if not equation.lost:
                raise
            why = f"the file could not hold {equation.lost}"
        else:
            return own
        canonical = cls(final.grid, GinzburgLandau())
        canonical.notes = (f"energy is the canonical free energy, since {why}.",)
        return canonical
