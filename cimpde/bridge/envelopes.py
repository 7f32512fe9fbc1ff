"""Stripes that grow in several orientations, each with a complex envelope of its own.

Ising stripes on a lattice run along two diagonals, and XY waves on a chain wind in two senses. With
stripes along one more axis there are four orientations. Each envelope diffuses as that of a chain
does, with the conjugate constant along an axis on which its wavenumber is -k0, and the envelopes
compete for the pump.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from discrete import Machine
from discrete.order import AxisOrder

from ..theory.scales import Scales
from ..theory.stripes import has_one_envelope, why_no_envelopes
from .carrier import Carrier
from .lattice import Lattice
from .resample import resample
from .symbol import number_text


def mirrored_axes(units: Scales) -> list[AxisOrder]:
    """The machine's axes, with -k0 counted as the image of k0 and not as a rival band."""
    return [
        AxisOrder(axis.lines, real_spins=True)
        if axis.has_stripes and all(line.is_real for line in axis.lines)
        else axis
        for axis in units.axes
    ]


def why_no_continuum(units: Scales) -> str:
    """Why no number of envelopes follows an equation of first order; empty if one does."""
    if has_one_envelope(units.axes, units.tau):
        return units.why_no_first_order
    if any(axis.has_stripes and not axis.real_spins for axis in mirrored_axes(units)):
        return "A delay phase makes the competing waves unlike, and they drift apart."
    return why_no_envelopes(mirrored_axes(units), units.tau)


def refuse_first_order(reason: str) -> None:
    """Raise a ValueError, if there is a `reason` why no equation of first order holds."""
    if reason:
        raise ValueError(
            f"This frustrated machine has no equation of first order. {reason} "
            "Use the corrected equation: corrected=True, or --corrected."
        )


def envelope_diffusion(units: Scales) -> list[complex]:
    """The envelope's diffusion constant along each axis: 1/2, and for stripes a dispersion too."""
    curvatures = (complex(axis.cumulants(2)[1]) for axis in units.axes)
    return [0.5 * c / c.real if c.imag else 0.5 for c in curvatures]


@dataclass(frozen=True)
class Envelopes(Lattice):
    """A lattice whose continuum field has the envelope of each orientation along a first axis.

    Each envelope rides on the mode of the box that is nearest to its stripes. So all of them are
    periodic, and their equation makes up for the small difference in wavenumber.
    """

    @classmethod
    def of_stripes(cls, machine: Machine, *, warn: bool = False) -> "Envelopes":
        """The lattice of `machine`; a ValueError if its stripes do not have several envelopes."""
        whole = Lattice.of(machine, warn=warn)
        if not whole.has_orientations:
            raise ValueError(
                "This machine has a single continuum field. Several envelopes are for stripes that "
                "grow in several orientations: Ising stripes on a lattice, or XY waves with k0 and "
                "-k0. Use the pde.ScalarField of handoff(run), without envelopes=True."
            )
        refuse_first_order(why_no_continuum(whole.scales))
        return cls(whole.shape, whole.scales, whole.stream, whole.ising, whole.is_complex)

    @cached_property
    def carriers(self) -> dict[str, Carrier]:
        """By the name of its envelope, the wave of each orientation.

        A name has the sign of k along each striped axis. Ising spins hold each wave together with
        its mirror image, so their first sign is plus, and is left out.
        """
        choices = [(1, -1) if axis.has_stripes else (0,) for axis in self.scales.axes]
        carriers = {}
        for signs in itertools.product(*choices):
            words = ["plus" if sign > 0 else "minus" for sign in signs if sign]
            if not self.ising or words.pop(0) == "plus":
                carriers["_".join(["a", *words])] = Carrier.of_box(self.scales, self.shape, signs)
        return carriers

    @cached_property
    def carrier(self) -> Carrier:
        """The first of `carriers`. All have the same frame and the same noise, and no twist."""
        return next(iter(self.carriers.values()))

    def grid(self, cells: tuple[int, ...]) -> pde.CartesianGrid:
        return pde.CartesianGrid([(0, side) for side in self.sides], cells, periodic=True)

    def field(self, grid: pde.CartesianGrid, values: NDArray[Any]) -> pde.FieldCollection:
        parts = [pde.ScalarField(grid, part) for part in values]
        return pde.FieldCollection(parts, labels=list(self.carriers))

    def envelope(
        self, pulses: NDArray[Any], cells: tuple[int, ...], elapsed: float
    ) -> NDArray[Any]:
        parts = [wave.removed(pulses, elapsed) for wave in self.carriers.values()]
        return np.stack([self.on_grid(part, cells, elapsed) for part in parts]) / self.scales.a0

    def sites(self, values: NDArray[Any], elapsed: float) -> NDArray[Any]:
        pulses = np.zeros(self.shape, complex if self.is_complex else float)
        for wave, part in zip(self.carriers.values(), values, strict=True):
            pulses += wave.restored(resample(part, self.shape, self.shift(elapsed)), elapsed)
        return pulses

    def rates(self) -> dict[str, str]:
        """The right-hand side for each envelope, as text in which `mu` is the growth rate."""
        rates = {}
        for name in self.carriers:
            powers = [f"{'2 * ' * (other != name)}abs({other})**2" for other in self.carriers]
            terms = [f"(mu - {' - '.join(powers)}) * {name}", *self._mixing(name)]
            rates[name] = " + ".join([*terms, *self._linear(name)]).replace("+ -", "- ")
        return rates

    def _linear(self, name: str) -> list[str]:
        """D A'' - v A' along each axis, for the envelope A = exp(i q x) a of the wave k0."""
        units, wave = self.scales, self.carriers[name]
        terms, constant = [], 0j
        for number, (axis, x) in enumerate(zip(units.axes, "xyz", strict=False)):
            length, diffusion = units.lengths[number], envelope_diffusion(units)[number]
            sign = wave.signs[number] or 1
            diffusion = diffusion if sign > 0 else diffusion.conjugate()
            q = (wave.wavenumbers[number] - sign * axis.wavenumber) * length
            velocity = (axis.drift - units.frame[number]) * units.tau / length
            terms.append(f"{number_text(diffusion)} * d2_d{x}2({name})")
            if slope := 2j * q * diffusion - velocity:
                terms.append(f"{number_text(slope)} * d_d{x}({name})")
            constant -= q**2 * diffusion + 1j * q * velocity
        return [*terms, f"{number_text(constant)} * {name}"]

    def _mixing(self, name: str) -> list[str]:
        """The terms in which three other waves drive this one. It takes four envelopes."""
        waves = {wave.signs: (own, f"conj({own})") for own, wave in self.carriers.items()}
        if self.ising:
            waves |= {tuple(-s for s in signs): texts[::-1] for signs, texts in waves.items()}
        products = set()
        for first, second, third in itertools.product(waves, repeat=3):
            factors = sorted([waves[first][0], waves[second][0], waves[third][1]])
            is_driven = (np.add(first, second) - third == self.carriers[name].signs).all()
            if is_driven and name not in factors:
                products.add(" * ".join(factors))
        return [f"-2 * {product}" for product in sorted(products)]
