"""The ordered state of a machine whose bonds have their own signs or phases.

Turning one spin and all of its bonds by the same phase changes nothing but the bookkeeping. So a
wall is a bond that its two spins leave unsatisfied, whatever their own signs. If some pattern of
spins satisfies every bond, the field divided by that pattern is a ferromagnet's, whose zeros are
the defects.
"""

from __future__ import annotations

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from discrete import Machine
from discrete.values import Array

_TOLERANCE = 1e-6


class Gauge(NamedTuple):
    """How to read the field of a machine whose coupling varies by pulse.

    Attributes:
        factor: by site, the sign or phase factor that turns the field into a ferromagnet's.
        joined: by axis, whether bonds join the two ends, so that the box is periodic.
        twisted: by axis, whether that field comes back around the box with the opposite sign.
        flips: whether the coupling changes the sign of the ordered state in every round trip.
    """

    factor: Array
    joined: NDArray[np.bool_]
    twisted: NDArray[np.bool_]
    flips: bool


NO_GAUGE = (
    "No pattern of spins satisfies all bonds of this machine's coupling, or the bonds do not join "
    "neighbours. Changes of sign between neighbours are then not defects."
)

# By id, because comparing two machines takes as long as finding the gauge again.
_known: dict[int, Gauge | None] = {}


def gauge_of(machine: Machine) -> Gauge | None:
    """The gauge of a machine without uniform coupling; None for the reason in `NO_GAUGE`."""
    if id(machine) not in _known:
        _known[id(machine)] = _find(machine)
        weakref.finalize(machine, _known.pop, id(machine), None)
    return _known[id(machine)]


def _find(machine: Machine) -> Gauge | None:
    shape, is_ising = machine.shape, machine.spins == "ising"
    target, source, phase, flips = _bonds(machine)
    sides = np.array(shape)[:, np.newaxis]
    offset = np.subtract(np.unravel_index(target, shape), np.unravel_index(source, shape))
    wraps = np.round(offset / sides)  # How often the shortest way along a bond crosses each edge.
    steps = offset - wraps * sides
    # The rows of the hardware's lattice join with an offset, so its edges count as open.
    joined = wraps.any(axis=1) & (machine.boundary == "periodic" or machine.ndim == 1)

    # Walk from site 0 to all others along the bonds between neighbours.
    pattern, twists = np.zeros(shape), np.zeros(machine.ndim)
    for axis in range(machine.ndim):
        near = (np.abs(steps).sum(axis=0) == 1) & (steps[axis] != 0)
        ahead = np.where(steps[axis] > 0, target, source)[near]
        if len(np.unique(ahead)) < machine.size / 2 * (shape[axis] > 1):
            return None
        turns = np.zeros(shape)
        turns.flat[ahead] = (phase * steps[axis])[near]
        for later in range(axis + 1, machine.ndim):
            turns = turns.take([0], later)
        pattern += turns.cumsum(axis) - turns.take([0], axis)
        twists[axis] = np.angle(np.exp(1j * turns.sum(axis).flat[0])) * joined[axis]

    mismatch = pattern.flat[target] - pattern.flat[source] - phase - twists @ wraps
    inside = ~wraps[~joined].any(axis=0)
    if np.abs(np.sin(mismatch[inside] / 2)).max(initial=0) > _TOLERANCE:
        return None
    if is_ising:
        return Gauge(np.sign(np.cos(pattern)), joined, np.abs(twists) > 1, flips)
    # XY spins share out what is left of the phase around the box evenly among the bonds.
    pattern -= np.tensordot(twists / shape, np.indices(shape), 1)
    joined |= machine.ndim == 1  # A chain keeps its winding number, which needs a ring.
    return Gauge(np.exp(-1j * pattern), joined, np.zeros_like(joined), flips)


def _bonds(machine: Machine) -> tuple[Array, Array, Array, bool]:
    """For each bond its target and source pulse, and the phase by which the target should lead.

    Last comes whether the coupling of each pulse to itself is negative.
    """
    from scipy import sparse

    flips = False
    if machine.coupling is not None:
        matrix = sparse.coo_array(machine.coupling)
        flips = bool(matrix.diagonal().real.sum() < 0)
        target, source, weight = matrix.row, matrix.col, matrix.data * (-1 if flips else 1)
    else:
        sites = np.arange(machine.size).reshape(machine.shape)
        target = np.tile(sites.ravel(), len(machine.lines))
        source = np.ravel([np.roll(sites, line.delay, line.axis) for line in machine.lines])
        weights = []
        for line in machine.lines:
            _, r, _, r_out = (np.broadcast_to(part, machine.shape) for part in line.splitters())
            weights.append(r_out * np.roll(r, line.delay, line.axis))
        weight = np.ravel(weights)
    if machine.spins == "ising":
        weight = weight.real
    real = (target != source) & (np.abs(weight) > _TOLERANCE * np.abs(weight).max(initial=0))
    return target[real], source[real], np.angle(weight[real]), flips
