"""The slowly varying field behind a machine's pulses: without carrier, drift and lattice."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine, Run, simulate
from discrete.order import AxisOrder

from ..theory.scales import Scales
from .resample import resample
from .stream import from_stream, rows_beyond, to_stream

_SIDE_BAND_SHARE = 0.01


def envelope_of(run: Run, units: Scales, cells: Sequence[int], elapsed: float = 0) -> NDArray[Any]:
    """The last field on a grid of `cells` that has drifted for `elapsed` round trips."""
    machine = run.machine
    if machine.boundary == "periodic":
        back = _shift(machine, units, -elapsed)
        return resample(_demodulated(run.final, machine, units), cells, back, smooth=True)
    # The cell is a little longer than a round trip, so follow the stream into the next.
    count = machine.shape[0] + rows_beyond(units, machine.shape)
    held = machine.replace(pump=machine.pump_at(run.round_trips))
    fields = [run.final]
    for _ in range((count - 1) // machine.shape[0]):
        run = simulate(held, run.round_trips + 1, initial=run)
        fields.append(run.final)
    rows = _demodulated(np.concatenate(fields)[:count], machine, units)
    return from_stream(rows, machine, units, cells, elapsed)


def sites_of(values: NDArray[Any], machine: Machine, units: Scales, elapsed: float) -> NDArray[Any]:
    """The inverse of `envelope_of`: the pulses in the laboratory frame."""
    if machine.boundary == "periodic":
        sites = resample(values, machine.shape, _shift(machine, units, elapsed))
    else:
        sites = to_stream(values, machine, units, elapsed)
    sites = sites * _carrier(machine.shape, machine, units)
    return sites.astype(complex, copy=False) if machine.is_complex else sites


def require_smooth(run: Run, units: Scales) -> None:
    """Refuse a field with patterns that long delays sustain and the continuum would damp."""
    machine = run.machine
    for axis, side in enumerate(machine.shape):
        k, along = 2 * np.pi * np.fft.fftfreq(side), units.axes[axis]
        modes: list[Any] = list(units.carrier)
        modes[axis] = along.wavenumber + k
        growing = np.abs(machine.transfer(*modes)) * machine.linear_gain(units.pump) > 1
        if not (rivals := growing & _side_bands(along, k)).any():
            continue
        power = np.abs(np.fft.fft(_demodulated(run.final, machine, units), axis=axis)) ** 2
        if (outside := power.compress(rivals, axis).sum()) <= _SIDE_BAND_SHARE * power.sum():
            continue
        if along.stride > 1:
            cause = (
                f"Every delay there is a multiple of {along.stride}, so neighbouring pulses belong "
                f"to separate chains. Hand over one chain: divide the delays by {along.stride} "
                f"and use {side // math.gcd(side, along.stride)} pulses."
            )
        else:
            cause = (
                "A long delay lets short waves grow beside the long ones. Lower the pump, or, "
                "if that delay spans a row of a lattice, give the machine a shape with two sides."
            )
        raise ValueError(
            f"The field is not smooth along axis {axis}: {outside / power.sum():.0%} of its power "
            f"is in growing modes that the continuum equation would damp. {cause}"
        )


def _side_bands(along: AxisOrder, k: Any) -> NDArray[np.bool_]:
    """Which envelope wavenumbers `k` lie beyond the first minimum of the coupling's gain.

    Long delays pass such modes nearly as well as the carrier. The continuum equation damps them.
    """
    q = np.linspace(0, np.pi, 32 * sum(abs(line.delay) for line in along.lines) + 1)
    rises = np.flatnonzero(np.diff(np.abs(along.transfer(along.wavenumber + q))) > 1e-12)
    return np.abs(k) > (q[rises[0]] if rises.size else np.inf)


def _shift(machine: Machine, units: Scales, elapsed: float) -> list[float]:
    return [v * elapsed / side for v, side in zip(units.drift, machine.shape, strict=True)]


def _carrier(shape: Sequence[int], machine: Machine, units: Scales) -> Any:
    if not any(units.carrier):
        return 1.0
    phase = sum(k * x for k, x in zip(units.carrier, np.indices(shape, sparse=True), strict=True))
    return np.rint(np.cos(phase)) if machine.spins == "ising" else np.exp(1j * phase)


def _demodulated(field: NDArray[Any], machine: Machine, units: Scales) -> NDArray[Any]:
    """In double precision; the damped quadrature of Ising spins is dropped."""
    values = field.real.astype(float) if machine.spins == "ising" else field.astype(complex)
    return values * np.conj(_carrier(field.shape, machine, units))
