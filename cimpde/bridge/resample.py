"""Interpolation between the lattice and a grid over the same box.

On a periodic lattice it is band-limited. With boundary="delay-line" all pulses form one stream,
which is interpolated with splines.

In a stream a row goes on into the next, and the last pulse into the next round trip, during which
the pattern drifts. The pattern therefore repeats after N + v sites on a ring, and after the vectors
(N_x + v_x, v_y) and (-1, N_y) on a lattice; a third axis adds (0, -1, N_z). This slightly stretched
and sheared cell is mapped onto the continuum's rectangular box. Along each vector the pattern may
turn by a twist.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..report.twisted import untwisted
from ..theory.scales import Scales

_MARGIN = 12  # sites over which a quintic spline forgets its edge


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


def _periods(shape: Sequence[int], units: Scales) -> NDArray[np.float64]:
    """The vectors after which the pattern repeats, as columns."""
    periods = np.diag(np.array(shape, float)) - np.eye(len(shape), k=1)
    periods[:, 0] += units.drift
    return periods


def rows_beyond(units: Scales, shape: Sequence[int]) -> int:
    """How many rows past the end of a round trip `from_stream` reads."""
    row = min(1, len(shape) - 1)
    return _MARGIN + math.ceil(abs(units.drift[0]) + (abs(units.drift[row]) + _MARGIN) / shape[row])


def from_stream(
    rows: NDArray[Any],
    shape: Sequence[int],
    units: Scales,
    cells: Sequence[int],
    elapsed: float,
    twists: Sequence[float] = (),
) -> NDArray[Any]:
    """The field at the box's cell centres, from one round trip and the `rows_beyond` it."""
    from scipy.ndimage import map_coordinates

    periods = _periods(shape, units)
    centres = (np.indices(cells).reshape(len(cells), -1) + 0.5) / np.array(cells)[:, None]
    moved = np.linalg.solve(periods, elapsed * np.array(units.drift))
    if any(twists):
        places = np.linalg.solve(periods, np.indices(rows.shape).reshape(len(cells), -1) + 0.5)
        periodic = from_stream(_turned(rows, twists, -places), shape, units, cells, elapsed)
        values = _turned(periodic, twists, centres + moved[:, None])
        return values if np.iscomplexobj(rows) else values.real
    points = periods @ ((centres + moved[:, None]) % 1) - 0.5
    points[:, points[0] < -0.5] += periods[:, :1]
    rows = rows.ravel()
    for axis in range(len(shape) - 1, 0, -1):
        # Each row gets the pulses before and after it in the stream, and each plane the rows.
        width, margin = shape[axis], _MARGIN + math.ceil(abs(units.drift[axis]))
        points[axis - 1] += (turns := np.floor((points[axis] + 0.5) / width))
        points[axis] += margin - turns * width
        ends = [(margin, margin)] + [(0, 0)] * (rows.ndim - 1)
        stream = np.pad(rows, ends, mode="reflect", reflect_type="odd")
        windows = np.lib.stride_tricks.sliding_window_view(stream, width + 2 * margin, axis=0)
        rows = np.moveaxis(windows[::width], -1, 1)
    early = [(_MARGIN, 0)] + [(0, 0)] * (len(shape) - 1)
    padded = np.pad(rows, early, mode="reflect", reflect_type="odd")
    points[0] += _MARGIN
    return map_coordinates(padded, points, order=5, mode="mirror").reshape(cells)


def to_stream(
    values: NDArray[Any],
    shape: Sequence[int],
    units: Scales,
    elapsed: float,
    twists: Sequence[float] = (),
) -> NDArray[Any]:
    """The field at the pulses, from its values at the box's cell centres."""
    from scipy.ndimage import map_coordinates

    sites = np.indices(shape).reshape(len(shape), -1) + 0.5
    sites -= elapsed * np.array(units.drift)[:, None]
    places = np.linalg.solve(_periods(shape, units), sites)
    points = places % 1 * np.array(values.shape)[:, None] - 0.5
    periodic = untwisted(values, twists)
    pulses = map_coordinates(periodic, points, order=5, mode="grid-wrap").reshape(shape)
    pulses = _turned(pulses, twists, places) if any(twists) else pulses
    return pulses if np.iscomplexobj(values) else pulses.real


def _turned(values: NDArray[Any], twists: Sequence[float], places: NDArray[Any]) -> NDArray[Any]:
    """`values` times the phase that the twists give to `places`, in box lengths."""
    return values * np.exp(1j * (np.asarray(twists) @ places)).reshape(values.shape)
