"""Samples of an equation whose functions no file can hold, to tell it from another on resuming.

A sample is a time and the equation's fingerprint at that time.
"""

from __future__ import annotations

import bisect
import itertools
import json
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pde
from numpy.typing import NDArray

from cimpde.continuum.equation import BaseEquation
from cimpde.continuum.fingerprint import fingerprint

if TYPE_CHECKING:
    import xarray as xr

Sample = list[Any]

_ATTRIBUTE = "cimpde_samples"
# Multiples of the golden ratio spread evenly, and keep in step with no periodic pump.
_SHARES = np.sort([1.0, *(np.arange(63) * (math.sqrt(5) - 1) / 2 % 1)])


def _fingerprints(
    equation: BaseEquation, field: pde.ScalarField, times: list[float]
) -> NDArray[np.float64]:
    """A row for each time, up to the first at which a user's function fails.

    The solver reports that failure, if the run gets so far.
    """

    def attempt(count: int) -> NDArray[np.float64] | None:
        try:
            with np.errstate(all="ignore"):
                rows = fingerprint(equation, field, times[:count])
        except Exception:
            return None
        return rows if np.isfinite(rows).all() else None

    if (rows := attempt(len(times))) is None:
        good = bisect.bisect(range(1, len(times)), False, key=lambda n: attempt(n) is None)
        rows = attempt(good) if good else None
    return np.empty((0, 0)) if rows is None else rows


def take(equation: BaseEquation, field: pde.ScalarField, first: float, last: float) -> list[Sample]:
    """Samples from the time `first` to `last`. An equation that files hold whole needs none."""
    if not equation.lost:
        return []
    times = np.unique(np.minimum(first + (last - first) * _SHARES, last)).tolist()
    rows = _fingerprints(equation, field, times).tolist()
    return [[time, row] for time, row in zip(times, rows, strict=False)]


def first_difference(
    samples: list[Sample], equation: BaseEquation, field: pde.ScalarField
) -> float | None:
    """The first time at which `equation` is not the one that `samples` were taken of, if any."""
    rows = _fingerprints(equation, field, [time for time, _ in samples])
    for (time, stored), row in itertools.zip_longest(samples, rows):
        if row is None or not np.allclose(row, stored, rtol=1e-9, atol=1e-12):
            return time
    return None


def write(samples: list[Sample], dataset: xr.Dataset) -> None:
    """Add `samples` to the dataset of a solution."""
    if samples:
        dataset.attrs[_ATTRIBUTE] = json.dumps(samples)


def read(dataset: xr.Dataset) -> list[Sample]:
    """The samples in the dataset of a solution. Older files have none."""
    return json.loads(dataset.attrs.get(_ATTRIBUTE, "[]"))
