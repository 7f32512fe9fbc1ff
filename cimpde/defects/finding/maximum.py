"""The highest value of a real field, which tells when its last positive domain disappears."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..box import Floats
from ..fields import as_samples
from .interpolation import sample


def peak(field: Any) -> float:
    """The maximum of a real field, between grid points too.

    It changes smoothly as the maximum moves across the grid, so `until=peak` ends a solve at the
    moment when the last positive domain disappears. `field` is anything that `as_field` takes.
    """
    samples = as_samples(field, decode=False)  # The values count as they are, and not as bits.
    samples.require("peak", is_complex=False)
    ndim = samples.box.ndim
    values = samples.values[:, None] if ndim == 1 else samples.values
    periodic = np.append(samples.open_box.periodic, False)[: values.ndim]
    upper = np.where(periodic, np.inf, np.array(values.shape) - 0.5)
    lower = np.where(periodic, -np.inf, -0.5)

    points = _summits(values, periodic)
    ticks = [np.linspace(-1, 1, 9)] * ndim + [np.zeros(1)] * (ndim == 1)
    offsets = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, values.ndim)
    for span in 0.25 ** np.arange(8):
        trials = np.clip(points[:, None] + span * offsets, lower, upper)
        heights = sample(values, periodic, np.concatenate(trials))[0].reshape(len(points), -1)
        points = trials[np.arange(len(points)), heights.argmax(axis=1)]
    return float(heights.max())


def _summits(values: Floats, periodic: NDArray[np.bool_], most: int = 4) -> Floats:
    """Indices of the `most` local maxima that are highest when a parabola is fitted to each."""
    padded = np.pad(values, 1, mode="wrap")
    for ends in (np.moveaxis(padded, axis, 0) for axis in np.flatnonzero(~periodic)):
        ends[0], ends[-1] = ends[1], ends[-2]
    inner = (slice(1, -1),) * values.ndim
    sides = [
        [padded[*inner[:axis], part, *inner[axis + 1 :]] for part in (slice(-2), slice(2, None))]
        for axis in range(values.ndim)
    ]
    top = np.logical_and.reduce([values >= side for pair in sides for side in pair]).nonzero()
    height = reach = values[top]
    for before, after in sides:
        bend = np.maximum(2 * height - before[top] - after[top], np.finfo(float).tiny)
        rise = after[top] - before[top]
        reach = reach + rise * np.clip(rise, -bend, bend) / bend / 8
    return np.column_stack(top)[np.argsort(-reach)[:most]].astype(float)
