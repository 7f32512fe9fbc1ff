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
from ..backends.stencil.layout import Floats, Integers
from ..system.terms.reaction import Reaction
from .noise_parts import Divergence, add_divergence, divergence, scale_by_field
from .white_noise import DEEPEST, DEPTH, Stream, moments, project, stream

kernel = compiler()


def refinement(tol: float, is_noisy: bool = True) -> float:
    """The factor by which `tol` shortens steps that have no estimate of their error."""
    if is_noisy and tol > 1e-4:
        warn(f"With noise, tol={tol:g} gives the same steps as 1e-4.", UserWarning)
    return min(1.0, max((tol / 1e-4) ** 0.25, 1 / 64))


def own_units(space: Backend) -> tuple[float, float]:
    """A System's typical rate, and the inverse square of the amplitude at which it saturates.

    Both are 1 unless they are far from that. They come from the coefficients that are plain
    numbers, so they are the same for all pieces of a run, and on all ranks.
    """
    reactions = (term for own in space.terms for term in own if isinstance(term, Reaction))
    numbers = [
        (j, abs(c))
        for term in reactions
        for j, c in enumerate(term.coefficients)
        if isinstance(c, float | complex) and c
    ]
    gain = max((c for j, c in numbers if not j), default=0.0)
    fastest = gain + np.abs(space.spectrum).max()
    rate = gain if gain > 4 else fastest if gain and fastest < 2**-8 else 1.0
    rate = 2.0 ** round(math.log2(rate))
    saturation = max(((c / max(gain, rate)) ** (1 / j) for j, c in numbers if j), default=1.0)
    return rate, 1.0 if 2**-6 < saturation < 4 else saturation


def longest_interval(space: Backend) -> float:
    """That of the noise, and so the longest step: 1/8, unless the System is very slow."""
    return 1 / (8 * min(own_units(space)[0], 1.0))


@functools.lru_cache(maxsize=256)
def _key(seed: int) -> int:
    return packed(key_of(seed))


class Target(NamedTuple):
    """The cells that get noise. The fields count as one array, each after the other.

    Attributes:
        m: The backend's memory.
        rows: By field, part and row, where each row of cells starts within a slot.
        firsts: For each field, the number of the first of these cells.
        size: How many they are.
        strength: By field, and by cell unless all cells are alike, that of the white noise.
        by_field: For each field, the parts `along` and `across` of its noise.
        unit: Room for the two moments of one plane.
    """

    m: Floats
    rows: Integers
    firsts: Integers
    size: int
    strength: Floats
    by_field: Floats
    divergence: Divergence
    unit: Floats


@inlined
def fitting(noise: Stream, t: float, wanted: float, left: float) -> float:
    """The step from t to the next multiple of a power of two that is at most `wanted`, or `left`.

    Round output times then fall between steps, and a step needs few Gaussians. The noise is made
    rough enough for such steps, and for a shorter one that leads from one stop to the next.
    """
    step = noise.interval
    while step > wanted * (1 + 7e-10):
        step /= 2
    h = min((np.floor(t / step + 1e-6) + 1) * step - t, left)
    spans = t / noise.interval * 2**DEPTH
    is_round = abs(spans) > 0.5 and abs(spans - np.rint(spans)) < 1e-6
    share = (h if h == left and not is_round else step) / noise.interval
    is_usual = share >= 4 / 2**DEPTH
    noise.depth[0] = DEPTH if is_usual else min(math.ceil(-math.log2(share)) + 6, DEEPEST)
    return h


@kernel
def draw(noise: Stream, target: Target, bases: Integers, t: float, h: float) -> None:
    """Put the two moments of the noise from t to t + h into NOISE_SLOTS, times sqrt(h).

    `bases` says where each slot starts.
    """
    m, rows, unit = target.m, target.rows, target.unit
    span, count, root = project(noise, t, h), target.size, math.sqrt(h)
    length, is_uniform = count // rows.shape[2], target.strength.shape[1] == 1
    for field in range(len(rows)):
        strength = target.strength[field]
        for part in range(rows.shape[1] if strength[0] else 0):
            moments(noise, span, 0, part, (target.firsts[field], count), unit, 0)
            for moment in range(2):
                for row in range(rows.shape[2]):
                    out = m[bases[NOISE_SLOTS[moment]] + rows[field, part, row] :]
                    values, each = unit[moment, row * length :], strength[row * length :]
                    if is_uniform:
                        scale = root * strength[0]
                        for j in range(uint64(length)):
                            out[j] = scale * values[j]
                    else:
                        for j in range(uint64(length)):
                            out[j] = root * each[j] * values[j]
        parts = target.by_field[field]
        if parts[0] or parts[1] or parts[2] or parts[3]:
            scale_by_field(m, bases, rows[field], length, parts)
    add_divergence(m, bases, target.divergence, noise, span, unit, root)


class StepNoise:
    """The noise of an equation on a backend's cells, in intervals of `interval`, a power of two."""

    def __init__(self, backend: Backend, interval: float) -> None:
        self._backend, self.interval = backend, interval
        grid, shape, planes = backend.grid, backend.cells.shape, backend.planes(STATE)
        first = (backend.cells.slices[0].start or 0) * math.prod(shape[1:])
        system, cells = backend.system, math.prod(grid.shape)
        volumes: Any = math.prod(np.ix_(*map(np.atleast_1d, grid.cell_volume_data)))
        volumes = np.broadcast_to(volumes, shape).ravel() if np.ptp(volumes) else volumes.flat[:1]
        self.strength = np.sqrt([component.noise / volumes for component in system.components])
        memory: Any = planes
        while memory.base is not None:
            memory = memory.base
        self._starts = np.zeros_like(backend.order)
        for slot, place in enumerate(backend.order):
            self._starts[place] = (backend.planes(slot).ctypes.data - memory.ctypes.data) // 8
        rows = np.tensordot(planes.strides[:-1], np.indices(planes.shape[:-1]), 1) // 8
        rows = rows.reshape(backend.count, backend.parts, -1)
        flux = divergence(backend, rows)
        self.target = Target(
            memory.reshape(-1),
            rows,
            first + cells * np.arange(backend.count),
            math.prod(shape),
            self.strength,
            np.array([[*c.noise_parts.along, *c.noise_parts.across] for c in system.components]),
            flux,
            np.empty((2, flux.pieces[:, 1].sum())),
        )
        self.stream = stream(interval, backend.count * cells)
        self.reseed(system.seed or 0)

    def reseed(self, seed: int) -> None:
        """Go on with the noise of another seed."""
        self.stream.key[0] = _key(seed)

    def bases(self) -> Integers:
        """Where each slot now starts in the target's memory."""
        return self._starts[self._backend.order]

    def fitting(self, t: float, wanted: float, left: float) -> float:
        """The function `fitting`, for this noise."""
        return float(fitting(self.stream, t, wanted, left))

    def draw(self, t: float, h: float) -> None:
        """The kernel `draw`, for the backend's slots."""
        draw(self.stream, self.target, self.bases(), float(t), float(h))
