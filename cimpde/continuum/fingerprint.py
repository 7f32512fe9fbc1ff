"""A few numbers that tell two equations apart, also in the functions that files cannot hold."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pde
from numpy.typing import NDArray

from .backends import STATE, make_backend
from .equation import Equation


def fingerprint(equation: Equation, field: Any, times: Iterable[float]) -> NDArray[np.float64]:
    """Two weighted sums of the rate of one fixed, irregular field, at each of `times`.

    Of `field` only the grid and the number type count.
    """
    times = [float(t) for t in times]
    index = np.arange(field.data.size, dtype=float).reshape(field.data.shape)
    probe = pde.ScalarField(field.grid, 0.5 + 0.25 * np.cos(index**2 % 1000), dtype=field.dtype)
    with warnings.catch_warnings(action="ignore"):
        backend = make_backend(probe, equation, times[0] if times else 0.0)
    planes = backend.planes(STATE).copy()
    weights = np.array([np.ones(planes.size), np.cos(np.arange(planes.size) ** 2 % 997)])
    sums = [weights @ backend.rate(planes, t).ravel() for t in times]
    return np.reshape(sums, (-1, 2)) / np.sqrt(planes.size)
