"""A few numbers that tell two equations apart, also in the functions that files cannot hold."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .backends import STATE, make_backend
from .equation import BaseEquation


def fingerprint(equation: BaseEquation, field: Any, times: Iterable[float]) -> NDArray[np.float64]:
    """Two weighted sums of the rate of one fixed, irregular field, at each of `times`.

    Of `field` only the grid and the number type count.
    """
    times = [float(t) for t in times]
    index = np.arange(field.data.size, dtype=float).reshape(field.data.shape)
    with warnings.catch_warnings(action="ignore"):
        system = equation.system(field, first := times[0] if times else 0.0)
        backend = make_backend(system.field(0.5 + 0.25 * np.cos(index**2 % 1000)), system, first)
    planes = backend.planes(STATE).copy()
    weights = np.array([np.ones(planes.size), np.cos(np.arange(planes.size) ** 2 % 997)])
    sums = [weights @ backend.rate(planes, t).ravel() for t in times]
    return np.reshape(sums, (-1, 2)) / np.sqrt(planes.size)
