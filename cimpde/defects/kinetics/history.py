"""The statistics of one run or solution, frame by frame."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from cimpde.continuum import Equation, GinzburgLandau
from cimpde.report.frames import Frames
from cimpde.theory.scales import Scales, derive
from discrete import Machine
from discrete.values import Array

from ..fields import Samples, amplitudes_of, as_samples, without_zeros
from ..finding.vortices import find_vortices
from ..finding.walls import find_walls
from ..statistics import sums
from ..statistics.shots import ShotLayout
from ..statistics.spectra import Shells, mode_power
from .drift import undrift_in_box, undrift_of
from .energy import MachineEnergy, SolutionEnergy

SHELL_GROWTH = 0.1  # The structure factor has about 24 bins in a decade of k.


class Probe:
    """Measures the members of an ensemble, all in the way that suits the first.

    Attributes:
        scales: a machine's continuum scales, if it has any.
        has_laws: whether the dynamics are those for which the laws of coarsening hold.
        notes: what is left out or measured otherwise, and why.
    """

    def __init__(self, frames: Frames, layout: ShotLayout) -> None:
        self.layout, self.shells = layout, Shells(layout, growth=SHELL_GROWTH)
        self.box = replace(layout.lattice, size=layout.lengths)
        self.notes: list[str] = []
        self.scales: Scales | None = None
        self.energy: MachineEnergy | SolutionEnergy | None = None
        self.undrift = undrift_in_box(frames)
        self.has_laws = False
        if frames.kind == "solution":
            final, equation = frames.source.final, frames.source.equation
            self.has_laws = _is_plain_quench(equation)
            if self.has_laws and equation.name == "corrected":
                self.energy = SolutionEnergy.like_a_machines(final, equation)
            else:
                self.energy = SolutionEnergy.of(final, frames.times, equation)
            self.notes += self.energy.notes
        elif frames.machine is not None:
            self._adapt_to(frames.machine)
        if self.undrift is None:
            why = "leaves the box" if frames.machine is None else "has no single drift"
            self.notes.append(f"No autocorrelation or persistence: the pattern {why}.")
        if self.energy is None:
            self.notes.append(
                "energy is that of the bonds, as in stats: there are no continuum scales here."
            )

    def _adapt_to(self, machine: Machine) -> None:
        self.undrift = undrift_of(machine)
        try:
            scales = derive(machine.replace(injection=0))
        except ValueError:
            return
        if scales.is_frustrated or any(machine.order.twists):  # The canonical energy does not hold.
            return
        self.scales = scales
        self.energy = MachineEnergy(machine, self.scales, self.layout.periodic)
        self.has_laws = not machine.has_injection

    def history(self, frames: Frames) -> dict[str, Array]:
        """Each statistic with one row for each frame. Only one frame is held at a time."""
        rows: dict[str, list[Any]] = defaultdict(list)
        first, unchanged = None, np.ones(self.layout.shape, bool)
        for index, time in enumerate(frames.times):
            values = self._typed(as_samples(frames, index).values)
            if not values.any():
                raise ValueError(
                    f"The frame at time {time:g} is zero everywhere, and so has no spins. Begin "
                    "save_at after it."
                )
            amplitudes = self._typed(amplitudes_of(frames, index))
            found = self._of_frame(values, amplitudes, time)
            if self.undrift is not None:
                if index:
                    amplitudes = self.undrift(amplitudes, time - frames.times[0])
                spins = self._spins(amplitudes)
                first = spins if first is None else first
                found["autocorrelation"] = np.mean((first.conj() * spins).real)
                if not self.layout.is_complex:
                    unchanged &= spins == first
                    found["persistence"] = unchanged.mean()
            for name, value in found.items():
                rows[name].append(value)
        return {name: np.array(values) for name, values in rows.items()}

    def _typed(self, values: Array) -> Array:
        """In double precision, and without the damped quadrature of Ising spins."""
        return np.asarray(values, complex) if self.layout.is_complex else values.real.astype(float)

    def _spins(self, values: Array) -> Array:
        return np.sign(without_zeros(values, self.box))

    def _of_frame(self, values: Array, amplitudes: Array, time: float) -> dict[str, Any]:
        """The statistics that need only one frame. `values` is the field as the finders read it.

        "gradient" only serves as the length of XY spins in 1D and 3D.
        """
        layout, box, found = self.layout, self.box, {}
        envelope = self._without_carrier(values)
        spins = self._spins(envelope)[np.newaxis]
        pairs = box.shape - ~box.periodic
        strains = (box.shape / pairs) * [
            sums.strain(spins, axis, periodic).mean() for axis, periodic in enumerate(box.periodic)
        ]
        if not layout.is_complex:
            found["defect_density"] = np.mean(strains / (2 * box.spacing))
            if box.ndim == 2:
                closed = find_walls(Samples(values, box)).outlines == "closed"
                found["hull_density"] = closed.sum() / box.size.prod()
        elif box.ndim == 2:
            vortices = len(find_vortices(Samples(values, box)))
            found["vortex_density"] = vortices / math.prod(pairs * box.spacing)
        else:
            found["gradient"] = np.mean(2 * strains / box.spacing**2)
        energy = self.energy
        found["energy"] = energy(amplitudes, envelope, time) if energy else np.sum(strains - 1)
        found["structure_factor"] = self.shells.mean(mode_power(spins)[0])
        return found

    def _without_carrier(self, values: Array) -> Array:
        """Take out what is left of an XY machine's ordered wave once it has been staggered."""
        if self.scales is None or not self.layout.is_complex:
            return values
        k = np.subtract(self.scales.carrier, np.pi * np.array(self.layout.staggered))
        if not k.any():
            return values
        return values * np.exp(-1j * np.tensordot(k, np.indices(values.shape), 1))


def _is_plain_quench(equation: Equation) -> bool:
    """Whether this is the canonical or a plain corrected equation, with any noise and box."""
    if equation.name == "corrected":
        try:
            equation.reaction_at(0.0)
        except ValueError:  # A coefficient varies in space.
            return False
        return equation.is_steady and equation.matches(equation.replace(bias=0))
    canonical = GinzburgLandau()
    bare = equation.replace(bc=canonical.bc, twist=0, noise=0, seed=None, complex_valued=False)
    return bare.matches(canonical)
