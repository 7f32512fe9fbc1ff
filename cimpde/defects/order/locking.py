"""Complex fields whose phase is locked to an axis: their defects are walls.

At an Ising wall the field passes through zero. At a Bloch wall it goes round zero, through the
other quadrature, and where it changes from one way round to the other there is a true vortex.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from discrete.values import Array

from ..box import Floats, Ints
from ..fields import Mask, Samples
from .region import core_widths, edge_modes, lit_amplitude

LOOSE = 0.2
"""Below this `alignment`, the phase has no axis to speak of."""

_BLOCH = 0.1  # of the lit amplitude: the least that the other quadrature has at a Bloch wall
_REACH = 3  # wall widths, within which a vortex must have a Bloch wall beside it
_CUT = 0.2  # A bare field's axis is the one nearest to this, so that 0 and pi/2 are unambiguous.


def alignment(values: Array) -> complex:
    """The mean of exp(2i phase), weighted by power. Its modulus is 1 for a field on an axis."""
    scaled = values.ravel() / (np.abs(values).max(initial=0) or 1)
    return complex(scaled @ scaled / (np.vdot(scaled, scaled).real or 1))


def axis_of(values: Array, near: float | None) -> float:
    """The phase of the field's axis. Of its two ends, this is the one closer to `near`."""
    mean, near = alignment(values), _CUT if near is None else near
    return near + float(np.angle(mean * np.exp(-2j * near))) / 2 * (abs(mean) > LOOSE)


def looks_locked(values: Array, least: float = 0.7) -> bool:
    """Whether the field has domains at both ends of one axis.

    A free phase that points both ways along an axis points across it even more often.
    """
    sample = values.ravel()[:: values.size // 20_000 | 1]
    if abs(alignment(sample)) < least:
        return False
    *ends, across = directions(values)
    return min(ends) > across


def directions(values: Array) -> tuple[int, int, int]:
    """How many bright cells point along the field's axis, against it, and across it."""
    turned = values * np.exp(-1j * axis_of(values, None))
    turned = turned[np.abs(turned) > lit_amplitude(values) / 2]
    along, against = (int(np.sum(sign * turned.real > np.abs(turned.imag))) for sign in (1, -1))
    return along, against, len(turned) - along - against


def projected(samples: Samples, axis: float) -> Samples:
    """The quadrature along `axis` as the order parameter, with the other one beside it."""
    turned = samples.values * np.exp(-1j * axis)
    return replace(samples, values=turned.real, quadrature=turned.imag)


def chiralities(samples: Samples, cells: Ints) -> Ints:
    """Whether the phase rises, falls or jumps at the walls that follow these cells of a chain."""
    if samples.quadrature is None:
        return np.zeros(len(cells), np.int64)
    across = _across_walls(samples, samples.quadrature, 0)[cells]
    is_bloch = np.abs(across) > _least_bloch(samples.values, samples.quadrature)
    return (np.sign(across) * np.where(samples.values[cells] > 0, 1, -1) * is_bloch).astype(
        np.int64
    )


def near_bloch_walls(samples: Samples, quadrature: Floats) -> Mask:
    """The cells in which a vortex can be a true one, and not noise on an Ising wall."""
    from scipy import ndimage

    box, least = samples.box, _least_bloch(samples.values, quadrature)
    across = (_across_walls(samples, quadrature, axis) for axis in range(box.ndim))
    bloch = np.logical_or.reduce([np.abs(values) > least for values in across])
    if not bloch.any():
        return bloch
    window = 2 * np.ceil(_REACH * core_widths(samples.values, box)).astype(int) + 1
    return ndimage.maximum_filter(bloch, window, mode=edge_modes(box))


def _across_walls(samples: Samples, quadrature: Floats, axis: int) -> Floats:
    """The other quadrature on the wall between each cell and the next; 0 if there is no wall."""
    here = samples.values
    ahead, other = np.roll(here, -1, axis), np.roll(quadrature, -1, axis)
    edge = samples.box.periodic[axis] * (-1 if axis in samples.twisted else 1)
    for values in (ahead, other):
        np.moveaxis(values, axis, 0)[-1] *= edge
    crosses = (here > 0) != (ahead > 0)
    return np.divide(
        here * other - quadrature * ahead, here - ahead, out=np.zeros(here.shape), where=crosses
    )


def _least_bloch(values: Floats, quadrature: Floats) -> float:
    """The size of the other quadrature that stands out from its noise inside the domains."""
    amplitude = lit_amplitude(values)
    noise = 1.5 * np.median(np.abs(quadrature[np.abs(values) >= 0.9 * amplitude]))
    return float(np.clip(6 * noise, _BLOCH * amplitude, 0.3 * amplitude))
