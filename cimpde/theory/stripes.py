"""When a frustrated machine has an envelope that follows a Ginzburg-Landau equation.

Ising stripes along one axis are A exp(i k0 x) + c.c. The envelope A follows such an equation if
no other band of modes grows, if the curvature of the gain sets the band's width, and if the third
harmonic, which saturation makes, is too far from resonance to grow with the stripes.
"""

import cmath
import math
from collections.abc import Sequence

from discrete.order import AxisOrder

_NEARLY_RESONANT = 6  # per tau: three times the rate at which a saturated amplitude relaxes


def striped_axes(axes: Sequence[AxisOrder]) -> list[int]:
    """The axes along which the machine orders in stripes."""
    return [number for number, axis in enumerate(axes) if axis.has_stripes]


def quartic_width(axis: AxisOrder, tau: float) -> float:
    """The length, in sites, at which the fourth derivative alone would balance the gain."""
    return float(tau * abs(axis.cumulants(4)[3].real) / 24) ** 0.25


def has_one_envelope(axes: Sequence[AxisOrder], tau: float) -> bool:
    """Whether the stripes, if there are any, grow in one orientation only."""
    striped = [axes[number] for number in striped_axes(axes)]
    if axes[0].real_spins:
        return len(striped) < 2
    return not any(_has_rival(axis, tau) for axis in striped)


def folds_back(axis: AxisOrder) -> bool:
    """Whether the stripes' third harmonic is shorter than two sites, and so shows as a longer wave.

    Stripes beyond k0 = pi / 2 count as those of the staggered field.
    """
    return axis.has_stripes and abs(math.cos(axis.wavenumber)) < 0.5


def why_no_envelope_equation(axes: Sequence[AxisOrder], tau: float) -> str:
    """Why the machine has no equation of first order, as a sentence; empty if it has one."""
    if not any(axis.is_frustrated for axis in axes):
        return ""
    if not has_one_envelope(axes, tau):
        return (
            "Stripes along the two diagonals compete, and each has an envelope of its own."
            if axes[0].real_spins
            else "Waves that wind in opposite senses compete, and each has an envelope of its own."
        )
    return why_no_envelopes(axes, tau)


def why_no_envelopes(axes: Sequence[AxisOrder], tau: float) -> str:
    """Why not even one envelope for each orientation of the stripes would do; empty if it does."""
    for number, axis in enumerate(axes):
        if _has_rival(axis, tau):
            return f"Along axis {number} a second band of modes grows, with its own envelope."
        if axis.is_frustrated and quartic_width(axis, tau) ** 2 > 2 * axis.diffusion * tau:
            return (
                f"Along axis {number} the peak of the gain is flat, as at the border of the "
                "striped phase, so the fourth derivative outweighs the second."
            )
        if axis.real_spins and axis.has_stripes and _detuning(axis) * tau < 1:
            cause = "lock to the lattice" if folds_back(axis) else "are as long as their envelope"
            return f"The stripes {cause}: their third harmonic grows with them."
    return ""


def doubt_about_envelope_equation(axes: Sequence[AxisOrder], tau: float) -> str:
    """Why the stripes' equation of first order is poor at this pump; empty if nothing is amiss."""
    for axis in (axes[number] for number in striped_axes(axes) if axes[number].real_spins):
        between = abs(axis.transfer(math.pi * axis.is_staggered)) / axis.transmission
        if between > math.exp(-1 / tau):
            cause = "the growing bands around k0 and -k0 merge"
        elif _detuning(axis) * tau < _NEARLY_RESONANT:
            cause = "the stripes nearly lock to the lattice"
        else:
            continue
        return f"The envelope equation holds only nearer to threshold: at this pump {cause}."
    return ""


def _has_rival(axis: AxisOrder, tau: float) -> bool:
    return axis.rival > math.exp(-1 / tau)


def _detuning(axis: AxisOrder) -> float:
    """How fast the third harmonic falls behind the stripes that drive it, per round trip."""
    first, third = (complex(axis.transfer(n * axis.wavenumber)) for n in (1, 3))
    return abs(1 - third / cmath.rect(abs(first), 3 * cmath.phase(first)))
