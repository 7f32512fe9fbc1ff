"""The parts of a noise that are not white: they depend on the field, or on the wavenumber.

The first scale the white noise itself, with the field at the start of a step, as in Ito's calculus.
The second is the divergence of a white flux on the faces of the cells, by a difference of fourth
order. No flux passes an open side. Face i + 1/2 has the Gaussians of cell i in a further stream.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pde
from numba import uint64

from discrete.support.simd import called, inlined

from ..backends import NOISE_SLOTS, STATE, Backend
from ..backends.stencil.ghosts import twists_of
from ..backends.stencil.layout import Floats, Integers
from .white_noise import Stream, moments

_TAPS = {-2: 1 / 24, -1: -9 / 8, 0: 9 / 8, 1: -1 / 24}  # by the face's distance from the cell's own
_AXIS, _PART, _FIRST, _OUT, _SOURCE, _LENGTH = range(6)


class Divergence(NamedTuple):
    """The divergence as a sparse matrix, whose entries come in runs of equal values.

    Attributes:
        pieces: Rows of (first cell, count): those whose faces are needed, here or on another rank.
        runs: Each names its flux (axis, part, first cell of the field), and then its start within a
            slot, its start among the pieces, and its length.
        weights: One for each run.
    """

    pieces: Integers
    runs: Integers
    weights: Floats


@inlined
def _factor(c: float, d: float, power: float) -> float:
    return math.sqrt(max(0.0, 1 + power * (c + d * power)))


@called
def scale_by_field(m: Floats, bases: Integers, rows: Integers, length: int, parts: Floats) -> None:
    """Scale one field's NOISE_SLOTS. `parts` holds the coefficients of `along` and `across`."""
    c, d, e, f = parts[0], parts[1], parts[2], parts[3]
    for row in range(rows.shape[1]):
        real, imaginary = m[rows[0, row] :], m[rows[len(rows) - 1, row] :]
        a, b = real[bases[STATE] :], imaginary[bases[STATE] :]
        for slot in NOISE_SLOTS:
            x, y = real[bases[slot] :], imaginary[bases[slot] :]
            if len(rows) == 1:
                for j in range(uint64(length)):
                    x[j] *= _factor(c, d, a[j] * a[j])
                continue
            for j in range(uint64(length)):
                power = a[j] * a[j] + b[j] * b[j]
                along, across = _factor(c, d, power), _factor(e, f, power)
                more = (along - across) * (a[j] * x[j] + b[j] * y[j]) / max(power, 1e-300)
                x[j], y[j] = across * x[j] + more * a[j], across * y[j] + more * b[j]


@called
def add_divergence(
    m: Floats,
    bases: Integers,
    table: Divergence,
    noise: Stream,
    span: tuple[int, int],
    unit: Floats,
    scale: float,
) -> None:
    """Add `scale` times its two moments to NOISE_SLOTS. `unit` is room for those of one flux."""
    flux = (-1, -1, -1)
    for k in range(len(table.runs)):
        run = table.runs[k]
        if flux != (run[_AXIS], run[_PART], run[_FIRST]):
            flux, place = (run[_AXIS], run[_PART], run[_FIRST]), 0
            for piece in table.pieces:
                cells = flux[2] + piece[0], piece[1]
                moments(noise, span, flux[0] + 1, flux[1], cells, unit, place)
                place += piece[1]
        weight, start = scale * table.weights[k], run[_SOURCE]
        mean, slope = m[bases[NOISE_SLOTS[0]] + run[_OUT] :], m[bases[NOISE_SLOTS[1]] + run[_OUT] :]
        of_mean, of_slope = unit[0, start:], unit[1, start:]
        for j in range(uint64(run[_LENGTH])):
            mean[j] += weight * of_mean[j]
            slope[j] += weight * of_slope[j]


def _faces(faces: Integers, size: int, is_periodic: bool, twist: float) -> tuple[Integers, Any]:
    """For faces that may lie beyond an axis, the cell whose flux each takes, and the factor."""
    if is_periodic:
        turns, image = np.divmod(faces, size)
        return image, np.exp(1j * twist * turns).round(15)
    turns, place = np.divmod(faces + 1, size)
    image = np.where(turns % 2, size - place, place) - 1
    return image % size, np.where(place == 0, 0, 1 - 2 * (turns % 2)) + 0j


def _runs(out: Integers, source: Integers, weights: Floats) -> Iterator[Any]:
    """The columns out, source and length of a matrix with one entry for each cell; its weights."""
    out, source, weights = (each.ravel() for each in np.broadcast_arrays(out, source, weights))
    breaks = (np.diff(out) != 1) | (np.diff(source) != 1) | (np.diff(weights) != 0)
    starts = np.flatnonzero(np.append(True, breaks))
    columns = out[starts], source[starts], np.diff(starts, append=len(out)), weights[starts]
    return (column[weights[starts] != 0] for column in columns)


def divergence(backend: Backend, rows: Integers) -> Divergence:
    """That of a backend's System. By field and part, `rows` are the starts of rows in a slot."""
    grid, shape, components = backend.grid, backend.cells.shape, backend.system.components
    runs, weights = [np.zeros((0, 6), int)], [np.zeros(0)]
    if not any(c.noise and c.noise_parts.gradient for c in components):
        return Divergence(np.array([[0, math.prod(shape)]]), runs[0], weights[0])
    if not isinstance(grid, pde.CartesianGrid):
        raise ValueError(
            f"The gradient part of the noise needs a CartesianGrid, not a {type(grid).__name__}. "
            "For white noise use equation.replace(noise_parts={})."
        )
    own = np.ix_(
        *(np.arange(n)[part] for n, part in zip(grid.shape, backend.cells.slices, strict=True))
    )
    needed = np.unique(np.add.outer(own[0], [*_TAPS, 2]) % grid.shape[0])
    for (field, component), axis in itertools.product(enumerate(components), range(grid.dim)):
        strength = component.noise * component.noise_parts.gradient / np.prod(grid.discretization)
        sides = grid.shape[axis], grid.periodic[axis], 0.0
        if grid.periodic[axis]:
            sides = *sides[:2], twists_of(grid, component)[axis]
        for part, (offset, tap), to in itertools.product(
            range(backend.parts), _TAPS.items(), range(backend.parts)
        ):
            cells = list(own)
            cells[axis], factor = _faces(own[axis] + offset, *sides)
            cells[0] = needed.searchsorted(cells[0])
            source = np.ravel_multi_index(cells, (len(needed), *shape[1:]))
            factor = (factor * 1j ** (part - to)).real * tap / grid.discretization[axis]
            out = np.add.outer(rows[field, to], np.arange(shape[-1])).reshape(shape)
            *columns, values = _runs(out, source, math.sqrt(strength) * factor)
            flux = axis, part, field * math.prod(grid.shape)
            runs.append(np.column_stack(np.broadcast_arrays(*flux, *columns)))
            weights.append(values)
    pieces = np.split(needed, np.flatnonzero(np.diff(needed) != 1) + 1)
    pieces = math.prod(shape[1:]) * np.array([(piece[0], len(piece)) for piece in pieces])
    return Divergence(pieces, np.concatenate(runs), np.concatenate(weights))
