"""Pumps and injections that vary by pulse, and whether a continuum equation can follow them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine, PumpTable
from discrete.pump import kinks
from discrete.support import checks

LONGEST_SEARCH = 100_000  # round trips over which a function is followed

_RIPPLE = 3e-3  # the share of a0 by which the fast part of a pattern may change the field
_SHORTEST = 2  # wavelength, in l, that the default grid resolves
_FASTEST = 0.5  # the largest |ln H| of a mode that changes little in one round trip


def plain_level(level: Any) -> Any:
    """A pump or an injection as a number, if all pulses get the same."""
    if isinstance(level, float | complex):
        return level
    values = np.asarray(level)
    return values if (values != values.flat[0]).any() else values.flat[0].item()


def gain_of_modes(machine: Machine) -> NDArray[Any]:
    """H(k) over the ordered state's |H|, for the modes of the box in the order of the FFT."""
    return machine.transfer(*_wavenumbers(machine)) / machine.order.transmission


def _wavenumbers(machine: Machine) -> tuple[NDArray[np.float64], ...]:
    return np.ix_(*(2 * np.pi * np.fft.fftfreq(side) for side in machine.shape))


def _levels(machine: Machine, name: str, tau: float) -> Iterator[tuple[int, Any]]:
    """The "pump" or the "injection" at the round trips between which it is linear.

    A function has no known end. It is followed for four times as long as the vacuum takes to grow.
    """
    drive, level_at = getattr(machine, name), getattr(machine, f"{name}_at")
    times: Any = kinks(drive) if callable(drive) else [0]
    if times is None and isinstance(drive, PumpTable):
        times = drive.round_trips
    elif times is None:
        times = range(int(np.clip(4 * tau * math.log(machine.b0), 1, LONGEST_SEARCH)))
    for round_trip in map(int, times):
        try:
            yield round_trip, plain_level(level_at(round_trip))
        except (LookupError, ValueError):  # A table, or a function's own list, has ended.
            return


def has_pattern(machine: Machine, tau: float) -> bool:
    """Whether the envelope's pump or injection differs from place to place."""
    if machine.has_injection and any(axis.wavenumber for axis in machine.order.axes):
        return True
    return any(
        np.ndim(level) for name in ("pump", "injection") for _, level in _levels(machine, name, tau)
    )


def warn_of_patterns(machine: Machine, tau: float, a0: float, lengths: tuple[float, ...]) -> None:
    """Warn of what a continuum equation cannot follow in the pump or the injection."""
    for name in ("pump", "injection"):
        if np.ndim(level := _roughest(machine, name, tau)) == 0 and not level:
            continue
        level = level + np.zeros(machine.shape)
        if name == "pump":  # It acts on a saturated field, and so on the envelope alone.
            ripple = _ripple(machine, np.log(machine.linear_gain(level)), tau, lengths, True)
        else:
            ripple = _ripple(machine, level / a0, tau, lengths, False)
        if ripple > _RIPPLE:
            checks.warn(
                f"The {name} varies faster from pulse to pulse than the continuum equation can "
                f"follow: its short waves change the machine's field by about {ripple:.1%} of a0. "
                "Smooth the pattern over a few wall widths"
                + (", and give it the ordered state's carrier." if name == "injection" else ".")
            )
    if machine.has_injection:
        _warn_of_injection(machine, tau, a0)


def _roughest(machine: Machine, name: str, tau: float) -> Any:
    """The level that differs most from the ordered state between neighbours; 0 if none does."""
    turns = [np.exp(1j * axis.wavenumber * (name == "injection")) for axis in machine.order.axes]

    def roughness(level: Any) -> float:
        level = np.reshape(level, np.shape(level) or (1,) * machine.ndim)
        steps = (level - turn * np.roll(level, 1, axis) for axis, turn in enumerate(turns))
        return max(np.abs(step).max() for step in steps)

    level = max((level for _, level in _levels(machine, name, tau)), key=roughness, default=0)
    return level if roughness(level) else 0


def _ripple(
    machine: Machine, push: Any, tau: float, lengths: tuple[float, ...], on_envelope: bool
) -> float:
    """The largest change of a domain by the short waves of `push`, both in a0, per round trip."""
    gain, short = np.ones(()), np.zeros((), bool)
    for k, axis, length in zip(_wavenumbers(machine), machine.order.axes, lengths, strict=True):
        q = k if on_envelope else np.angle(np.exp(1j * (k - axis.wavenumber)))
        along = axis.transfer(axis.wavenumber + q) / axis.transfer(axis.wavenumber)
        changes_fast = np.abs(np.log(along + 1e-300)) > _FASTEST
        gain, short = (
            gain * along,
            short | changes_fast | (np.abs(q) * length > 2 * np.pi / _SHORTEST),
        )
    response = short / (1 - gain * math.exp(-2 / tau))  # A domain relaxes at the rate 2 / tau.
    return float(np.abs(np.fft.ifftn(response * np.fft.fftn(push))).max())


def _warn_of_injection(machine: Machine, tau: float, a0: float) -> None:
    """The equation takes an injection as linear between round trips, and Ising spins as real."""
    kink, imaginary, slope = 0.0, False, 0.0
    before: tuple[int, Any] | None = None
    for round_trip, level in _levels(machine, "injection", tau):
        imaginary = imaginary or bool(np.any(np.imag(level)))
        if before:
            previous, slope = slope, (level - before[1]) / (round_trip - before[0])
            kink = max(kink, np.abs(slope - previous).max())
        before = round_trip, level
    if (ripple := kink / 8 / a0) > _RIPPLE:
        checks.warn(
            "The injection varies faster from one round trip to the next than the continuum "
            f"equation can follow: it will be off by about {ripple:.1%} of a0. Spread each change "
            "over a few round trips."
        )
    if imaginary and machine.spins == "ising":
        checks.warn(
            "The continuum equation of Ising spins holds only the amplified quadrature, and so "
            "leaves out the injection's imaginary part."
        )
