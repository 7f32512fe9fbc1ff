"""Frames as an observer sees them who moves along with the pattern."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cimpde.report.frames import Frames
from cimpde.report.twisted import untwisted
from discrete import Machine
from discrete.order import AxisOrder
from discrete.values import Array

from ..box import Box
from ..fields import stagger, staggered_axes

Undrift = Callable[[Array, Any], Array]
"""Takes amplitudes, and moves them back by the drift of a time."""

_MARGIN = 8  # sites over which a cubic spline forgets its edge


def undrift_of(machine: Machine) -> Undrift | None:
    """How to undo the drift of `machine`; None if its pattern has no single velocity."""
    if machine.coupling is not None:
        return _at_rest(machine.coupling)
    if not machine.has_uniform_coupling:
        return None
    if machine.boundary == "delay-line":
        joins_up = machine.order.is_uniform and not any(machine.order.twists)
        is_plain = (
            joins_up and machine.ndim < 3 and all(abs(line.delay) == 1 for line in machine.lines)
        )
        return partial(_shift_stream, machine) if is_plain else None
    turns = []
    for axis, side in zip(machine.order.axes, machine.shape, strict=True):
        k = 2 * np.pi * np.fft.fftfreq(side)
        turns.append(_turn_per_round_trip(axis, k))
        passed = axis.transfer(k) * np.exp(-1j * turns[-1])
        # A long delay passes side bands nearly as well as the best mode, and moves them otherwise.
        if np.any((np.abs(passed) > 0.97 * axis.transmission) & (np.abs(np.angle(passed)) > 0.5)):
            return None
    return partial(_shift_modes, turns)


def drift_of(frames: Frames) -> tuple[float, ...] | None:
    """The velocity at which patterns cross the box; None for a machine whose coupling varies."""
    if (machine := frames.machine) is None:
        return frames.info.drift
    return (
        tuple(axis.drift for axis in machine.order.axes) if machine.has_uniform_coupling else None
    )


def undrift_in_box(box: Box, twists: Sequence[float], drift: Sequence[float]) -> Undrift | None:
    """The same for a smooth field; None if its pattern drifts out through an open side."""
    if not any(drift):
        return lambda values, elapsed: values
    if np.any(np.logical_and(drift, ~box.periodic)):
        return None
    axes = zip(box.shape, box.spacing, twists or [0.0] * box.ndim, drift, strict=True)
    turns = [-v * (2 * np.pi * np.fft.fftfreq(n, h) + twist / (n * h)) for n, h, twist, v in axes]

    def undrift(values: Array, elapsed: float) -> Array:
        moved = _shift_modes(turns, untwisted(values, twists), elapsed)
        moved = untwisted(moved, [-twist for twist in twists])
        return moved if np.iscomplexobj(values) else moved.real

    return undrift


def _at_rest(coupling: Any) -> Undrift | None:
    """A Hermitian coupling moves nothing, though a negative one flips the spins each round trip."""
    if abs(coupling - coupling.conj().T).max() > 1e-12 * abs(coupling).max():
        return None
    sign = -1 if coupling.diagonal().real.sum() < 0 else 1
    return lambda values, elapsed: values * sign ** (elapsed % 2)


def _turn_per_round_trip(axis: AxisOrder, k: Array) -> Array:
    """arg H(k0) - v (k - k0): the phase that the mode k gains if the pattern moves rigidly.

    k0 is the best mode, or whichever of its equals is nearest: the mirror image that stripes have,
    and the copies that delays with a common divisor make.
    """
    period = 2 * np.pi / max(axis.stride, 1)
    carriers = np.array([axis.wavenumber, -axis.wavenumber])
    gains = axis.transfer(carriers)
    count = 2 if math.isclose(*np.abs(gains), rel_tol=1e-9) else 1
    offsets = (k - carriers[:count, np.newaxis] + period / 2) % period - period / 2
    nearest = np.abs(offsets).argmin(axis=0)
    return np.angle(gains)[nearest] - axis.drift * np.choose(nearest, offsets)


def _shift_modes(turns: list[Array], values: Array, elapsed: float) -> Array:
    """Band-limited interpolation in a periodic box."""
    from scipy import fft

    modes = fft.fftn(values)
    for turn in np.meshgrid(*turns, indexing="ij", sparse=True):
        modes *= np.exp(-1j * elapsed * turn)
    moved = fft.ifftn(modes, overwrite_x=True)
    return moved if np.iscomplexobj(values) else moved.real


def _shift_stream(machine: Machine, values: Array, elapsed: int) -> Array:
    """Spline interpolation where all pulses form one stream.

    The pattern repeats after N + v sites on a ring, and after the vectors (N_x + v_x, v_y) and
    (-1, N_y) on a lattice. What lies between the last row and the next round trip's first is not
    in the frame, and is taken from the nearer of the two.
    """
    from scipy.ndimage import map_coordinates

    order, shape, staggered = machine.order, machine.shape, staggered_axes(machine)
    drift = np.array([axis.drift for axis in order.axes])
    points = np.indices(shape).reshape(len(shape), -1) + elapsed * drift[:, np.newaxis]
    periods = np.diag(np.array(shape, float))
    periods[:, 0] += drift
    periods[0, 1:] = -1
    points -= periods @ np.floor(np.linalg.solve(periods, points + (1 + drift[0]) / 2))
    rows = stagger(values, staggered)
    if len(shape) == 2:  # Each row gets the pulses before and after it in the stream.
        points += periods[:, 1:] * -np.floor((points[1] + 0.5) / shape[1])
        points[1] += _MARGIN
        stream = np.pad(rows.ravel(), _MARGIN, mode="edge")
        rows = np.lib.stride_tricks.sliding_window_view(stream, shape[1] + 2 * _MARGIN)[:: shape[1]]
    moved = map_coordinates(rows, points, order=3, mode="nearest").reshape(shape)
    return stagger(moved, staggered) * (-1 if order.flips and elapsed % 2 else 1)
