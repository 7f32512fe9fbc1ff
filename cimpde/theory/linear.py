"""The exact linear theory of the growth stage, with vacuum noise entering on every round trip.

While the field is weak, each quadrature of the Fourier mode k has a variance V that follows

    V(t + 1) = |H|^2 (g^2 V(t) + n) + (1 - |H|^2) / 4,    V(0) = 1/4,

where H(k) is the transfer function of the delay lines, g the amplitude gain F'(0) at that round
trip's pump, and n the noise that gain and loss add. This holds for any delay lines and any pump
schedule that treat all pulses alike, on the periodic lattice, above or below threshold. A machine
with an injection is refused.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from discrete import Machine
from discrete.support.checks import integer

WEAK = 0.02  # The share of the power that saturation may have taken from a field that is "weak".


def linear_spectrum(machine: Machine, round_trips: int) -> NDArray[Any]:
    """The mean photon number of each Fourier mode, `round_trips` after the vacuum.

    This is the mean of abs(numpy.fft.fftn(a, norm="ortho"))**2, in the same order and shape. For
    Ising spins, a is the amplified quadrature, the real part.
    """
    _require_no_injection(machine)
    count = integer("round_trips", round_trips, at_least=0)
    with np.errstate(over="ignore", invalid="ignore"):
        if machine.constant_pump is None or machine.mixes_quadratures:
            spectrum = next(itertools.islice(_spectra(machine), count, None))
        else:
            kept = np.abs(_transfer(machine)) ** 2
            added = kept * machine.noise_variance() + (1 - kept) / 4
            rate = np.log(np.maximum(kept * machine.linear_gain() ** 2, 1e-300))
            series = np.full(rate.shape, float(count))
            np.divide(np.expm1(count * rate), np.expm1(rate), out=series, where=rate != 0)
            spectrum = _quadratures(machine) * (np.exp(count * rate) / 4 + added * series)
    if not np.isfinite(spectrum).all():
        raise ValueError(
            f"round_trips must lie within the growth stage, but the linear theory overflows by "
            f"{count}. Give at most about the saturation time."
        )
    return spectrum


def linear_correlation(machine: Machine, round_trips: int) -> NDArray[Any]:
    """R[x] = <conj(a[i]) a[i + x]> / <|a|^2> at every offset x, complex if phases twist it."""
    correlation = np.fft.ifftn(linear_spectrum(machine, round_trips))
    correlation /= correlation.flat[0].real
    correlation.flat[0] = 1  # Exactly: the correlation of the spins is steep there.
    return correlation.real if np.abs(correlation.imag).max() < 1e-9 else correlation


def growth_end(machine: Machine, limit: int) -> int | None:
    """The round trip at which growth ends, or None if it has not by `limit`.

    For a constant pump that is the saturation time, rounded. For a schedule it is the first round
    trip at which the cubic term, on the field of the linear theory, would cancel the growth.
    """
    _require_no_injection(machine)
    if machine.constant_pump is not None:
        time = machine.saturation_time
        return max(1, round(time)) if time < limit + 0.5 else None
    powers = (float(spectrum.mean()) for spectrum in _spectra(machine))
    for round_trip, (before, power) in zip(range(limit), itertools.pairwise(powers), strict=False):
        growth = math.log(power / before)
        if power > machine.b0 and 0 < growth <= _depletion(machine, power, round_trip):
            return round_trip + 1
    return None


def is_weak(machine: Machine, round_trips: int) -> bool:
    """Whether the linear theory still gives the power to 2%, and not only signs and phases."""
    if round_trips == 0:
        return True
    if growth_end(machine, round_trips) is not None:
        return False
    before, power = (linear_spectrum(machine, round_trips - back).mean() for back in (1, 0))
    decay = -2 * math.log(machine.linear_gain(_level(machine, round_trips - 1)))
    memory = 1 / max(math.log(power / before), decay, 1 / round_trips)
    return bool(memory * _depletion(machine, power, round_trips - 1) < WEAK)


def _require_no_injection(machine: Machine) -> None:
    if machine.has_injection:
        raise ValueError(
            "The linear theory is that of growth from the vacuum alone, and this machine has an "
            "injection. While the field is weak, the theory of machine.replace(injection=0) gives "
            "the fluctuations about its mean."
        )


def _depletion(machine: Machine, power: float, round_trip: int) -> float:
    """The share of a Gaussian field's power that the cubic term takes in one round trip."""
    flatness = 3 if machine.spins == "ising" else 2
    return 2 * flatness * power * machine.cubic_coefficient(_level(machine, round_trip))


def _spectra(machine: Machine) -> Iterator[NDArray[Any]]:
    """`linear_spectrum` at round trips 0, 1, 2, ..."""
    if machine.mixes_quadratures:
        yield from _mixed_spectra(machine)
    kept = np.abs(_transfer(machine)) ** 2
    variance = np.full(machine.shape, 0.25)
    for round_trip in itertools.count():
        yield _quadratures(machine) * variance
        gain, noise = _gain_and_noise(machine, round_trip)
        variance = kept * (gain**2 * variance + noise - 0.25) + 0.25


def _mixed_spectra(machine: Machine) -> Iterator[NDArray[Any]]:
    """The same where delay phases turn the amplified quadrature into the damped one and back.

    Each mode then has a covariance matrix of its two quadratures.
    """
    forward, mirrored = _transfer(machine), _transfer(machine, -1).conj()
    even, odd = (forward + mirrored) / 2, (forward - mirrored) / 2j
    mixing = np.moveaxis(np.array([[even, -odd], [odd, even]]), (0, 1), (-2, -1))
    vacuum = np.eye(2) / 4
    covariance = np.broadcast_to(vacuum, mixing.shape)
    for round_trip in itertools.count():
        yield covariance[..., 0, 0].real
        gain, noise = _gain_and_noise(machine, round_trip)
        gains = np.array([gain, machine.linear_gain(0.0) ** 2 / gain])
        excess = np.outer(gains, gains) * covariance + noise * np.eye(2) - vacuum
        covariance = mixing @ excess @ mixing.conj().swapaxes(-1, -2) + vacuum


def _gain_and_noise(machine: Machine, round_trip: int) -> tuple[float, float]:
    level = _level(machine, round_trip)
    return machine.linear_gain(level), machine.noise_variance(level)


def _level(machine: Machine, round_trip: int) -> float:
    pump = machine.pump_at(round_trip)
    if np.ptp(pump) > 0:
        raise ValueError("The linear theory needs a pump that is the same for all pulses.")
    return float(np.max(pump))


def _transfer(machine: Machine, sign: int = 1) -> NDArray[Any]:
    """H(sign k) for every mode."""
    if machine.boundary != "periodic":
        raise ValueError(
            f"The linear theory needs boundary='periodic', not {machine.boundary!r}. Away from the "
            "seam, that of machine.replace(boundary='periodic') holds."
        )
    axes = (sign * 2 * np.pi * np.fft.fftfreq(side) for side in machine.shape)
    return machine.transfer(*np.meshgrid(*axes, indexing="ij", sparse=True))


def _quadratures(machine: Machine) -> int:
    return 1 if machine.spins == "ising" else 2
