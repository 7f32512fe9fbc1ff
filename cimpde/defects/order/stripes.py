"""The order parameters of stripes: their complex envelope, or which of two orientations they have.

Wavenumbers are in radians per cell, and 0 or pi along an axis without stripes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cimpde.report.twisted import BoxInfo, untwisted
from discrete.values import Array

from ..fields import Samples


def striped_axes(wavenumbers: Sequence[float]) -> list[int]:
    """The axes along which the wave is neither plain nor staggered."""
    return [axis for axis, k in enumerate(wavenumbers) if abs(math.sin(k)) > 1e-8]


def peak_wavenumbers(values: Array) -> tuple[float, ...]:
    """By axis, the |k| around which the power gathers, for stripes whose machine is not known."""
    peaks = []
    for axis, count in enumerate(values.shape):
        power = np.abs(np.fft.fft(np.moveaxis(values, axis, -1))).reshape(-1, count) ** 2
        weights, k = (power / (power.max() or 1)).mean(0) ** 2, np.abs(np.fft.fftfreq(count))
        mean = weights @ k / (weights.sum() or 1)
        spread = math.sqrt(weights @ (k - mean) ** 2 / (weights.sum() or 1))
        is_peak = 3 * spread < min(mean, 0.5 - mean) - 1e-9
        peaks.append(2 * np.pi * mean if is_peak else np.pi * (mean > 0.25))
    return tuple(peaks)


def envelope(samples: Samples, wavenumbers: Sequence[float], phase: float = 0.0) -> Samples:
    """A, where the field is A exp(i (k.x + phase)), or the real part of that."""
    values, twists = samples.values, samples.twists or (0.0,) * samples.box.ndim
    if not samples.is_complex:
        (axis,) = striped_axes(wavenumbers)
        band = _one_sided(samples, axis, wavenumbers[axis]) * np.fft.fftn(untwisted(values, twists))
        values = 2 * untwisted(np.fft.ifftn(band), [-twist for twist in twists])
    wave = sum(map(np.multiply, wavenumbers, np.indices(values.shape, sparse=True)))
    left = np.subtract(twists, np.multiply(wavenumbers, values.shape)) * samples.box.periodic
    values = values * np.exp(-1j * (wave + phase))
    return replace(samples, values=values, twists=BoxInfo(tuple(left)).twists)


def orientation(samples: Samples, wavenumbers: Sequence[float]) -> Samples:
    """|A+| - |A-|, which is the stripes' amplitude in a domain and 0 on the walls between two.

    A+ and A- are the envelopes of the waves with k_x k_y > 0 and < 0. A complex field may have
    stripes along one axis only, and then they are those with k > 0 and < 0.
    """
    from scipy import fft

    axes, power = striped_axes(wavenumbers), {1: 0.0, -1: 0.0}
    modes = fft.fftn(untwisted(samples.values, samples.twists))
    for signs in itertools.product((1, -1), repeat=len(axes)):
        if samples.is_complex or signs[0] > 0:  # Of a real field the other half is the conjugate.
            sides = zip(axes, signs, strict=True)
            band = math.prod(_one_sided(samples, n, sign * wavenumbers[n]) for n, sign in sides)
            power[math.prod(signs)] += np.abs(fft.ifftn(band * modes)) ** 2
    values = (np.sqrt(power[1]) - np.sqrt(power[-1])) * (1 if samples.is_complex else 2)
    return replace(samples, values=values, twists=())


def _one_sided(samples: Samples, axis: int, wavenumber: float) -> Array:
    """1 for the modes on the same side of 0 as `wavenumber`, 1/2 at 0 and pi, and otherwise 0."""
    count, twist = samples.values.shape[axis], samples.twists[axis] if samples.twists else 0.0
    sines = np.sin(2 * np.pi * np.fft.fftfreq(count) + twist / count).round(12)
    weights = (1 + np.sign(sines * math.sin(wavenumber))) / 2
    return weights.reshape(-1, *[1] * (samples.box.ndim - 1 - axis))
