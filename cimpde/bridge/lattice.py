"""Where a machine's pulses lie in the continuum's box, and how fields pass between the two.

The continuum's field is the envelope of the pulses: it has no carrier, no drift and no lattice.
Only the corrected equation of a frustrated machine keeps the stripes, on one cell a site.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pde
from numpy.typing import NDArray

from discrete import Machine
from discrete.order import AxisOrder
from discrete.support import checks

from ..report.twisted import BoxInfo, HandoffGrid, untwisted, with_info
from ..theory.scales import Scales, derive, scales
from ..theory.stripes import folds_back, has_one_envelope, striped_axes
from .carrier import Carrier
from .resample import from_stream, resample, rows_beyond, to_stream

SPACING = 0.5  # in units of l; eighth-order stencils resolve walls and vortex cores with it
_LABORATORY_SPACING = 0.35  # There defects travel through the grid, which would slow them.
_FEWEST_CELLS = 8
_SIDE_BAND_SHARE = 0.01


@dataclass(frozen=True)
class Lattice:
    """All that has to be known of a machine to convert its fields.

    Attributes:
        shape: the number of pulses along each axis.
        scales: the machine's scales.
        stream: whether the pulses form one stream (boundary="delay-line").
        ising: whether the spins are Ising spins, whose envelope is real.
        is_complex: whether the pulses are complex, as Ising spins with two quadratures are too.
        exact: whether the field is that of the equation with the exact symbol.
    """

    shape: tuple[int, ...]
    scales: Scales
    stream: bool
    ising: bool
    is_complex: bool
    exact: bool = False

    @classmethod
    def of(cls, machine: Machine, *, warn: bool = False, corrected: bool = False) -> Self:
        """The lattice of `machine`, for the equation of first order or for the `corrected` one.

        With `warn`, walls narrower than a site get a warning.
        """
        units = scales(machine) if warn else derive(machine)
        stream, ising = machine.boundary == "delay-line", machine.spins == "ising"
        exact = units.is_frustrated and (corrected or not has_one_envelope(units.axes, units.tau))
        return cls(machine.shape, units, stream, ising, machine.is_complex, exact)

    @cached_property
    def carrier(self) -> Carrier:
        """The wave that multiplies the continuum's field to give the pulses."""
        return Carrier.of(self.scales, self.shape, self.stream, keep_stripes=self.exact)

    @property
    def has_stripes(self) -> bool:
        """Whether the machine orders in stripes."""
        return bool(striped_axes(self.scales.axes))

    @property
    def has_orientations(self) -> bool:
        """Whether stripes grow in two orientations, so that no one envelope describes them."""
        return not has_one_envelope(self.scales.axes, self.scales.tau)

    @property
    def view_twists(self) -> tuple[float, ...]:
        """The twists of the field in which defects are sought. An orientation has none."""
        return (0.0,) * len(self.shape) if self.has_orientations else self.carrier.twists

    @property
    def sides(self) -> list[float]:
        """The sides of the box, in units of l."""
        return [side / length for side, length in zip(self.shape, self.scales.lengths, strict=True)]

    def cells(self, spacing: float | None) -> tuple[int, ...]:
        """The shape of the coarsest grid whose cells are no wider than `spacing`.

        For the exact symbol they are no wider than a site either, and by default just as wide.
        """
        if self.exact and spacing is None:
            return self.shape
        usual = _LABORATORY_SPACING if self.scales.in_laboratory else SPACING
        hint = "It is in units of l, and 0.5 resolves the cores."
        width = checks.number("spacing", usual if spacing is None else spacing, above=0, hint=hint)
        counts = [side / width for side in self.sides]
        checks.require_memory(
            f"A continuum grid of {' x '.join(f'{count:.3g}' for count in counts)} points",
            (320 if self.is_complex else 160) * math.prod(counts),
            "Choose a smaller shape or a larger spacing.",
        )
        fewest = self.shape if self.exact else [_FEWEST_CELLS] * len(counts)
        pairs = zip(fewest, counts, strict=True)
        return tuple(max(least, math.ceil(count * (1 - 1e-12))) for least, count in pairs)

    def warn_if_finer(self, cells: Sequence[int]) -> None:
        """Warn if the grid would free stripes that are locked to the lattice."""
        for axis, (count, side) in enumerate(zip(cells, self.shape, strict=True)):
            if self.exact and count > side and folds_back(along := self.scales.axes[axis]):
                checks.warn(
                    f"The stripes along axis {axis}, with k0 = {along.wavenumber:.3g}, lock to the "
                    "lattice, which folds their third harmonic back. The spacing of "
                    f"{side / count:.2g} sites is finer than the lattice and does not, so the "
                    "pattern will depart from the machine's. Leave out spacing."
                )
                return

    def grid(self, cells: tuple[int, ...]) -> pde.CartesianGrid:
        """The box in units of l, divided into `cells`."""
        bounds, twists = [(0, side) for side in self.sides], self.carrier.twists
        if self.has_stripes and self.exact:
            axes = zip(self.scales.axes, self.carrier.wavenumbers, self.scales.lengths, strict=True)
            stripes = tuple((axis.wavenumber - k) * length for axis, k, length in axes)
            grid = HandoffGrid(bounds, cells, twists, "corrected", has_stripes=True)
            return with_info(grid, BoxInfo(twists, stripes=stripes))
        if self.has_stripes:
            return HandoffGrid(bounds, cells, twists, "envelope")
        if any(twists) or self.scales.why_no_first_order:
            only = "corrected" if self.scales.why_no_first_order else ""
            return HandoffGrid(bounds, cells, twists, only)
        return pde.CartesianGrid(bounds, cells, periodic=True)

    def field(self, grid: pde.CartesianGrid, values: NDArray[Any]) -> Any:
        """The values from `envelope` as the py-pde field that the solver takes."""
        return pde.ScalarField(grid, values, label="a")

    def grid_in_sites(self, cells: Sequence[int]) -> pde.CartesianGrid:
        """The same grid, measured so that site i of the handoff is at i."""
        return pde.CartesianGrid([(-0.5, side - 0.5) for side in self.shape], cells, periodic=True)

    @property
    def rows(self) -> int:
        """How many rows of pulses `envelope` reads; in a stream, more than one round trip has."""
        return self.shape[0] + (rows_beyond(self.scales, self.shape) if self.stream else 0)

    def envelope(
        self, pulses: NDArray[Any], cells: tuple[int, ...], elapsed: float
    ) -> NDArray[Any]:
        """The pulses in a0, on a grid of `cells` that has drifted for `elapsed` round trips."""
        values = self.carrier.removed(pulses, elapsed)
        return self.on_grid(values, cells, elapsed, self.carrier.twists) / self.scales.a0

    def on_grid(
        self,
        values: NDArray[Any],
        cells: Sequence[int],
        elapsed: float,
        twists: Sequence[float] = (),
    ) -> NDArray[Any]:
        """The same for any values by pulse that have no carrier, such as a pump."""
        if self.stream:
            return from_stream(values, self.shape, self.scales, cells, elapsed, twists)
        return resample(values, cells, self.shift(-elapsed), smooth=True, twists=twists)

    def without_drift(self, values: NDArray[Any], elapsed: float) -> NDArray[Any]:
        """An envelope in the drifting frame, also where the continuum's frame is the laboratory."""
        if not self.scales.in_laboratory:
            return values
        shift = -elapsed * np.divide(self.scales.drift, self.shape)
        return resample(values, values.shape, shift, twists=self.view_twists)

    def sites(self, values: NDArray[Any], elapsed: float) -> NDArray[Any]:
        """An envelope at the pulses of the laboratory frame, with its amplitude unchanged."""
        twists = self.carrier.twists
        if self.stream:
            sites = to_stream(values, self.shape, self.scales, elapsed, twists)
        else:
            sites = resample(values, self.shape, self.shift(elapsed), twists=twists)
        sites = self.carrier.restored(sites, elapsed)
        return sites.astype(complex, copy=False) if self.is_complex else sites

    def require_smooth(self, pulses: NDArray[Any]) -> None:
        """Refuse a field with patterns that long delays sustain and the continuum would damp."""
        if self.scales.is_frustrated:  # The exact symbol holds every mode.
            return
        for axis, (side, along) in enumerate(zip(self.shape, self.scales.axes, strict=True)):
            k = 2 * np.pi * np.fft.fftfreq(side)
            passed = np.abs(along.transfer(along.wavenumber + k)) / along.transmission
            growing = passed * math.exp(1 / self.scales.tau) > 1
            if not (rivals := growing & _side_bands(along, k)).any():
                continue
            periodic = untwisted(self.carrier.removed(pulses), self.carrier.twists)
            power = np.abs(np.fft.fft(periodic, axis=axis)) ** 2
            if (outside := power.compress(rivals, axis).sum()) > _SIDE_BAND_SHARE * power.sum():
                raise ValueError(
                    f"The field is not smooth along axis {axis}: {outside / power.sum():.0%} of "
                    "its power is in growing modes that the continuum equation would damp. "
                    f"{_why_rough(along.stride, side)}"
                )

    def shift(self, elapsed: float) -> list[float]:
        """How far the frame moves in `elapsed` round trips, in box lengths along each axis."""
        return [v * elapsed / side for v, side in zip(self.carrier.frame, self.shape, strict=True)]


def _side_bands(along: AxisOrder, k: Any) -> NDArray[np.bool_]:
    """Which envelope wavenumbers `k` lie beyond the first minimum of the coupling's gain.

    Long delays pass such modes nearly as well as the carrier. The continuum equation damps them.
    """
    q = np.linspace(0, np.pi, 32 * sum(abs(line.delay) for line in along.lines) + 1)
    rises = np.flatnonzero(np.diff(np.abs(along.transfer(along.wavenumber + q))) > 1e-12)
    return np.abs(k) > (q[rises[0]] if rises.size else np.inf)


def _why_rough(stride: int, side: int) -> str:
    if stride > 1:
        return (
            f"Every delay there is a multiple of {stride}, so neighbouring pulses belong "
            f"to separate chains. Hand over one chain: divide the delays by {stride} "
            f"and use {side // math.gcd(side, stride)} pulses."
        )
    return (
        "A long delay lets short waves grow beside the long ones. Lower the pump, or, "
        "if that delay spans a row of a lattice, give the machine a shape with two sides."
    )
