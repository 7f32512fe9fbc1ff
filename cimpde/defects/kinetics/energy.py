"""The free energy per volume in continuum units, which is the same number in either model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pde

from cimpde.continuum import Equation, free_energy
from cimpde.continuum.boxes import default_equation
from cimpde.continuum.energy import NoFreeEnergy
from cimpde.theory.scales import Scales
from discrete import Machine
from discrete.values import Array


class MachineEnergy:
    """The canonical free energy of a machine's envelope, scaled so that order costs nothing.

    The last round trip's injection is its bias.
    """

    def __init__(self, machine: Machine, scales: Scales, periodic: tuple[bool, ...]) -> None:
        bounds = [(0, side) for side in np.divide(machine.shape, scales.lengths)]
        self.grid = pde.CartesianGrid(bounds, machine.shape, periodic=list(periodic))
        self.machine, self.scales = machine, scales

    def __call__(self, amplitudes: Array, envelope: Array, time: float) -> float:
        unit = self.scales.fixed_point
        energy = free_energy(pde.ScalarField(self.grid, envelope / unit)) / self.grid.volume
        if not self.machine.has_injection:
            return energy
        bias = self.machine.injection_at(max(int(time) - 1, 0)) * self.scales.tau / unit
        return energy - np.mean((np.conj(bias) * amplitudes).real) / unit


class SolutionEnergy:
    """The free energy of a solution's own equation, or the canonical one if that has none."""

    def __init__(self, grid: Any, equation: Equation, unit: float = 1.0) -> None:
        self.grid, self.equation, self.unit = grid, equation, unit
        self.notes: tuple[str, ...] = ()

    def __call__(self, amplitudes: Array, envelope: Array, time: float) -> float:
        field = pde.ScalarField(self.grid, amplitudes / self.unit)
        return free_energy(field, equation=self.equation, t=time) / self.grid.volume

    @classmethod
    def like_a_machines(cls, final: pde.ScalarField, equation: Equation) -> SolutionEnergy:
        """The energy for a corrected equation, measured as that of the machine it describes.

        That is the canonical free energy, with the field in units of its saturated amplitude.
        """
        roots = np.polynomial.Polynomial(equation.reaction_at(0.0).real).roots()
        power = roots[np.abs(roots - 1).argmin()].real
        canonical = default_equation(final)
        if not all(final.grid.periodic):
            canonical = canonical.replace(bc=equation.bc, twist=equation.twists(final.grid))
        return cls(final.grid, canonical, float(np.sqrt(power)))

    @classmethod
    def of(cls, final: pde.ScalarField, times: Any, equation: Equation) -> SolutionEnergy:
        """The equation's own free energy if it can be computed, and otherwise the canonical one."""
        own = cls(final.grid, equation)
        try:
            for time in (times[0], times[-1]):
                own(final.data, final.data, time)
        except NoFreeEnergy:
            why = f"the {equation.name} equation has none"
        except ValueError:
            if not equation.lost:
                raise
            why = f"the file could not hold {equation.lost}"
        else:
            return own
        canonical = cls(final.grid, default_equation(final))
        canonical.notes = (f"energy is the canonical free energy, since {why}.",)
        return canonical
