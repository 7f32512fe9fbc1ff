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

from ..fields import Samples, amplitudes_of, region_note, without_zeros
from ..finding.vortices import phase_slips, winding_number
from ..finding.walls import find_walls
from ..statistics import sums
from ..statistics.shots import ShotReader
from ..statistics.spectra import Shells, mode_power
from .drift import drift_of, undrift_in_box, undrift_of
from .energy import MachineEnergy, SolutionEnergy

SHELL_GROWTH = 0.1  # The structure factor has about 24 bins in a decade of k.


class Probe:
    """Measures the members of an ensemble, all in the way that suits the first.

    Attributes:
        scales: a machine's continuum scales, if it has any.
        has_laws: whether the dynamics are those for which the laws of coarsening hold.
    """

    def __init__(self, frames: Frames, reader: ShotReader) -> None:
        self.layout, self.reading = reader.layout, reader.reading
        self.shells = Shells(self.layout, growth=SHELL_GROWTH)
        self.box = replace(self.layout.lattice, size=self.layout.lengths)
        self._notes = list(self.reading.notes)
        self._left_out = 0.0
        self.scales: Scales | None = None
        self.energy: MachineEnergy | SolutionEnergy | None = None
        self.has_laws, self._is_plain = False, self.layout.order == "amplitude"
        self._drift = drift_of(frames)
        if self._is_plain and frames.machine is not None:
            self.undrift = undrift_of(frames.machine)
        elif self._drift is None:
            self.undrift = None
        else:
            last = self.reading.parameter(frames)
            twists = frames.info.twists if self._is_plain else last.twists
            self.undrift = undrift_in_box(last.box, twists, self._drift)
        if frames.kind == "solution" and len(frames.source.equation.field_names) == 1:
            final, equation = frames.source.final, frames.source.equation
            self.has_laws = self._is_plain and _is_plain_quench(equation)
            if self.has_laws and equation.name == "corrected":
                self.energy = SolutionEnergy.like_a_machines(final, equation)
            else:
                self.energy = SolutionEnergy.of(final, frames.times, equation)
            self._notes += self.energy.notes
        elif frames.machine is not None and self._is_plain:
            self._adapt_to(frames.machine)
        if self.undrift is None:
            why = "has no single drift that can be undone" if frames.machine else "leaves the box"
            self._notes.append(f"No autocorrelation or persistence: the pattern {why}.")
        if self.energy is None:
            self._notes.append(
                "energy is that of the bonds, as in stats: this field has no free energy."
            )

    @property
    def notes(self) -> list[str]:
        """What is left out or measured otherwise, and why."""
        if not self._left_out:
            return self._notes
        left_out = region_note(self._left_out, self.reading.mask is not None)
        return [*self._notes, f"Up to {left_out} The free energy is still that of the whole box."]

    def _adapt_to(self, machine: Machine) -> None:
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
        """Each statistic with one row for each frame. At most two frames are held at a time."""
        rows: dict[str, list[Any]] = defaultdict(list)
        first, before, unchanged = None, None, np.ones(self.layout.shape, bool)
        for index, time in enumerate(frames.times):
            samples = self.reading(frames, index)
            if not samples.values.any():
                raise ValueError(
                    f"The frame at time {time:g} is zero everywhere, and so has no spins. Begin "
                    "save_at after it."
                )
            amplitudes = amplitudes_of(frames, index) + np.float64(0)
            if frames.machine is not None and frames.machine.spins == "ising":
                amplitudes = amplitudes.real  # The other quadrature of Ising spins is damped.
            found = self._of_frame(samples, amplitudes, time)
            if self.undrift is not None:
                spins = self._carried(samples, amplitudes, time - frames.times[0])
                first = spins if first is None else first
                both = first * spins != 0
                count, overlap = both.sum() or math.nan, np.vdot(first, spins)
                # Saturation turns an envelope's phase everywhere alike, which is no loss of memory.
                turns = self.layout.order == "envelope"
                found["autocorrelation"] = (abs(overlap) if turns else overlap.real) / count
                if not self.layout.is_complex:
                    unchanged &= ~both | (spins == first)
                    found["persistence"] = np.sum(unchanged & both) / count
            if self.layout.order == "envelope" and self.layout.periodic == (True,):
                shift = (self._drift or (0,))[0] * (time - frames.times[index - 1])
                slips = len(phase_slips(before, samples, shift)[0]) if before else 0
                found["squared_winding"] = np.square(winding_number(samples))
                found["phase_slips"] = sum(rows["phase_slips"][-1:]) + slips / self.box.size[0]
                before = samples
            for name, value in found.items():
                rows[name].append(value)
        return {name: np.array(values, float) for name, values in rows.items()}

    def _spins(self, values: Array) -> Array:
        return np.sign(without_zeros(values, self.box))

    def _carried(self, samples: Samples, amplitudes: Array, elapsed: float) -> Array:
        """The spins as they lie in the first frame's box, and 0 outside the region."""
        values = amplitudes if self._is_plain else samples.values
        spins = self._spins(self.undrift(values, elapsed) if elapsed and self.undrift else values)
        if samples.region is None:
            return spins
        cells = np.rint(np.multiply(self._drift or 0, elapsed) / self.box.spacing).astype(int)
        return spins * np.roll(samples.region.lit, -cells, range(self.box.ndim))

    def _of_frame(self, samples: Samples, amplitudes: Array, time: float) -> dict[str, Any]:
        """The statistics that need only one frame.

        "gradient" only serves as the length of XY spins in 1D and 3D.
        """
        layout, box, region, found = self.layout, self.box, samples.region, {}
        samples = replace(samples, box=box, twists=())
        envelope = self._without_carrier(samples.values)
        spins = (self._spins(envelope) * (region.counted if region else 1))[np.newaxis]
        share = region.lit.mean() if region else 1.0
        self._left_out = max(self._left_out, 1 - share)
        pairs, volume = box.shape - ~box.periodic, share * box.size.prod()
        strains = self._strains(spins) / share
        if not layout.is_complex:
            found["defect_density"] = np.mean(strains / (2 * box.spacing))
            if box.ndim == 2:
                found["hull_density"] = np.sum(find_walls(samples).outlines == "closed") / volume
        elif box.ndim != 2:
            found["gradient"] = np.mean(2 * strains / box.spacing**2)
        for name, cells in sums.defects(samples).items():
            # Vortices lie between four cells, so an open axis of n cells has room for n - 1.
            room = np.prod(pairs / box.shape) if box.ndim == 2 else 1
            found[name] = cells.sum() / (room * volume)
        if self.reading.is_wave:  # The bonds are those between the pulses themselves.
            strains = self._strains(self._spins(amplitudes)[np.newaxis])
        energy = self.energy
        found["energy"] = energy(amplitudes, envelope, time) if energy else np.sum(strains - 1)
        found["structure_factor"] = self.shells.mean(mode_power(spins)[0]) / share
        return found

    def _strains(self, spins: Array) -> Array:
        """By axis, the mean of 1 - cos of the angle between neighbours."""
        shape, seams = self.box.shape, self.layout.seams
        means = [sums.strain(spins, axis, seam).mean() for axis, seam in enumerate(seams)]
        return shape / (shape - np.equal(seams, 0)) * means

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
