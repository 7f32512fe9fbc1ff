"""The defects of stripes: phase slips of one envelope, and walls between two orientations."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cimpde.bridge.carrier import one_sided
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.resample import resample
from cimpde.defects import find_vortices
from cimpde.defects.box import Box
from cimpde.defects.fields import Samples
from cimpde.theory.stripes import striped_axes


def orientation(
    lattice: Lattice, pulses: NDArray[Any], cells: Sequence[int], elapsed: float
) -> NDArray[np.float64]:
    """|A+| - |A-| in a0, on a grid of `cells` that has drifted for `elapsed` round trips.

    A+ and A- are the envelopes of the stripes with k_x k_y > 0 and < 0, or with k > 0 and < 0 if
    only one axis has stripes. The result is near 1 or -1 in a domain, and 0 on the walls between.
    """
    axes, power = striped_axes(lattice.scales.axes), {1: 0.0, -1: 0.0}
    for signs in itertools.product((1, -1), repeat=len(axes)):
        band = pulses.real if lattice.ising else pulses
        for axis, sign in zip(axes, signs, strict=True):
            band = one_sided(band, axis, sign)
        power[math.prod(signs)] += np.abs(band) ** 2
    # Ising stripes are (A exp(i k.x) + c.c.) / sqrt(3), whose mean square is 2 |A|^2 / 3.
    unit = lattice.scales.a0 * (math.sqrt(2 / 3) if lattice.ising else 1)
    shift = -elapsed * np.divide(lattice.scales.frame, lattice.shape)
    difference = (np.sqrt(power[1]) - np.sqrt(power[-1])) / unit
    return resample(difference, cells, shift.tolist(), smooth=True)


def phase_slips(
    box: Box, times: tuple[int, int], before: NDArray[Any], after: NDArray[Any]
) -> NDArray[np.float64]:
    """Rows of time and place at which a periodic envelope passes through zero between two frames.

    A phase slip is a vortex in the plane of place and time.
    """
    step = times[1] - times[0]
    strip = Box(
        np.append(box.lower, times[0] - step / 2),
        np.append(box.size, 2 * step),
        np.append(box.shape, 2),
        np.array([True, False]),
    )
    places, instants = find_vortices(Samples(np.column_stack([before, after]), strip)).positions.T
    return np.column_stack([np.clip(instants, *times), places])[np.argsort(instants)]
