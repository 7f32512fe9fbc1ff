"""What the steppers for noise share: the moments of the noise, and steps that fit its intervals."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from discrete.support.checks import warn
from discrete.support.compiling import compiler
from discrete.support.gaussians import packed
from discrete.support.random_numbers import key_of
from discrete.support.simd import inlined

from ..backends import NOISE_SLOTS, STATE, Backend
from .white_noise import Floats, Integers, Stream, moments, project, stream

kernel = compiler()
_MEAN, _SLOPE = NOISE_SLOTS


def refinement(tol: float, is_noisy: bool = True) -> float:
    """The factor by which `tol` shortens steps that have no estimate of their error."""
    if is_noisy and tol > 1e-4:
        warn(f"With noise, tol={tol:g} gives the same steps as 1e-4.", UserWarning)
    return min(1.0, max((tol / 1e-4) ** 0.25, 1 / 64))


@functools.lru_cache(maxsize=256)
def _key(seed: int) -> int:
    return packed(key_of(seed))


class Target(NamedTuple):
    """The cells that get noise. The fields count as one array, each after the other.

    Attributes:
        m: The backend's memory.
        rows: By field, part and row, where each row of cells starts within a slot.
        firsts: For each field, the number of the first of these cells.
        strength: By field, and by cell unless all cells are alike, that of the white noise.
        unit: Room for the two moments of one plane.
    """

    m: Floats
    rows: Integers
    firsts: Integers
    strength: Floats
    unit: Floats


@inlined
def fitting(t: float, wanted: float, interval: float) -> float:
    """The step from t to the next multiple of a power of two that is at most `wanted`.

    Round output times then fall between steps, and a step needs few Gaussians.
    """
    step = interval
    while step > wanted * (1 + 7e-10):
        step /= 2
    return (math.floor(t / step + 1e-6) + 1) * step - t


@kernel
def draw(noise: Stream, target: Target, bases: Integers, t: float, h: float) -> None:
    """Put the two moments of the noise from t to t + h into NOISE_SLOTS, times sqrt(h).

    `bases` says where each slot starts.
    """
    m, rows, unit = target.m, target.rows, target.unit
    span, count, root = project(noise, t, h), unit.shape[1], math.sqrt(h)
    length, is_uniform = count // rows.shape[2], target.strength.shape[1] == 1
    for field in range(len(rows)):
        strength = target.strength[field]
        for part in range(rows.shape[1] if strength[0] else 0):
            moments(noise, span, part, target.firsts[field], count, unit)
            for moment in range(2):
                for row in range(rows.shape[2]):
                    out = m[bases[_MEAN + moment] + rows[field, part, row] :]
                    values, each = unit[moment, row * length :], strength[row * length :]
                    if is_uniform:
                        scale = root * strength[0]
                        for j in range(uint64(length)):
                            out[j] = scale * values[j]
                    else:
                        for j in range(uint64(length)):
                            out[j] = root * each[j] * values[j]


class StepNoise:
    """The noise of an equation on a backend's cells, in intervals of `interval`, a power of two."""

    def __init__(self, backend: Backend, interval: float) -> None:
        self._backend, self.interval = backend, interval
        grid, shape, planes = backend.grid, backend.cells.shape, backend.planes(STATE)
        first = (backend.cells.slices[0].start or 0) * math.prod(shape[1:])
        system, cells = backend.system, math.prod(grid.shape)
        volumes = math.prod(np.ix_(*map(np.atleast_1d, grid.cell_volume_data)))
        volumes = np.broadcast_to(volumes, shape).ravel() if np.ptp(volumes) else volumes.flat[:1]
        self.strength = np.sqrt([component.noise / volumes for component in system.components])
        memory: Any = planes
        while memory.base is not None:
            memory = memory.base
        self._starts = np.zeros_like(backend.order)
        for slot, place in enumerate(backend.order):
            self._starts[place] = (backend.planes(slot).ctypes.data - memory.ctypes.data) // 8
        rows = np.tensordot(planes.strides[:-1], np.indices(planes.shape[:-1]), 1) // 8
        self.target = Target(
            memory.reshape(-1),
            rows.reshape(backend.count, backend.parts, -1),
            first + cells * np.arange(backend.count),
            self.strength,
            np.empty((2, math.prod(shape))),
        )
        self.stream = stream(interval, backend.count * cells)
        self.reseed(system.seed or 0)

    def reseed(self, seed: int) -> None:
        """Go on with the noise of another seed."""
        self.stream.key[0] = _key(seed)

    def bases(self) -> Integers:
        """Where each slot now starts in the target's memory."""
        return self._starts[self._backend.order]

    def fitting(self, t: float, wanted: float) -> float:
        """The function `fitting`, for these intervals."""
        return fitting(t, wanted, self.interval)

    def draw(self, t: float, h: float) -> None:
        """The kernel `draw`, for the backend's slots."""
        draw(self.stream, self.target, self.bases(), float(t), float(h))
