"""Band-limited interpolation between the lattice and a grid over the same periodic box."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..report.twisted import untwisted


def resample(
    values: NDArray[Any],
    shape: Sequence[int],
    shift: Iterable[float],
    *,
    smooth: bool = False,
    twists: Sequence[float] = (),
) -> NDArray[Any]:
    """Evaluate the Fourier series through `values` at the cell centres of a grid of `shape`.

    The field moves toward higher index by `shift`, in box lengths along each axis. With `smooth`,
    modes that a coarser grid cannot hold are dropped; without it they count at each new point.
    Once round the box the field turns by `twists`, which for a real field are 0 or pi.
    """
    result = values
    axes = zip(shape, shift, twists or [0.0] * len(shape), strict=True)
    for axis, (count, by, twist) in enumerate(axes):
        moved = _along_last(np.moveaxis(result, axis, -1), count, by % 1, smooth, twist)
        if twist:  # What has gone round the box has turned.
            moved = moved * np.exp(-1j * twist * (by // 1))
        result = np.moveaxis(moved if np.iscomplexobj(values) else moved.real, -1, axis)
    return np.array(result, order="C")


def _along_last(
    values: NDArray[Any], count: int, shift: float, smooth: bool, twist: float
) -> NDArray[Any]:
    old = values.shape[-1]
    if count == old and shift == 0:
        return values
    modes = np.arange(-old // 2 - 1, old // 2 + 2)
    waves = 2 * np.abs(modes + twist / (2 * math.pi))  # half wavelengths in the box
    kept = waves < count if smooth and count < old else waves <= old
    modes, waves = modes[kept], waves[kept]
    factors = np.exp(2j * np.pi * modes * (0.5 / count - 0.5 / old - shift))
    factors[waves == old] /= 2  # the Nyquist mode appears at both ends
    others = [0.0] * (values.ndim - 1)
    periodic = untwisted(values, [*others, twist])
    terms = np.fft.fft(periodic, norm="forward")[..., modes] * factors
    spectrum = np.zeros((*values.shape[:-1], count), complex)
    for first in range(0, modes.size, count):
        block = slice(first, first + count)
        spectrum[..., modes[block] % count] += terms[..., block]
    moved = np.fft.ifft(spectrum, norm="forward")
    return untwisted(moved, [*others, -twist]) * np.exp(-1j * twist * shift) if twist else moved
