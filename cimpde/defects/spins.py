"""Users' numbers as signed amplitudes: bits, phases and masked values are told from them here."""

from typing import Any

import numpy as np

from discrete.support.checks import finite_array, warn
from discrete.values import Array

_SAMPLE = 2000  # This many values are enough to recognise what a record holds.
_FEWEST = 32  # Fewer values of a smooth field may fall into two groups by chance.
_LONG = 256  # A shorter field may come close to zero without crossing it anywhere.


def as_amplitudes(name: str, values: Any) -> Array:
    """Turn booleans, 0 and 1, or the phases 0 and pi into +-1, and masked values into zeros.

    An exact zero has no sign of its own, and takes that of the nearest other value. Numbers that
    only resemble bits or phases stay as they are, with a warning.
    """
    hidden = np.ma.getmask(values)
    data = finite_array(name, np.ma.filled(values, 0))
    if hidden.all():
        raise ValueError(f"All values of {name} are masked, so there is nothing to measure.")
    if values.dtype == bool:
        data = 2 * data - 1
    elif not np.iscomplexobj(data):
        data = _decoded(name, data, data[~hidden] if hidden.any() else data.reshape(-1))
    if not hidden.any():
        return data
    warn(
        f"{hidden.mean():.2%} of the values of {name} are masked. They take the sign or phase of "
        "their nearest neighbour, so defects among them are missed, and densities and the power "
        "are low by up to that share. To avoid this, pass a stretch without masked values."
    )
    return np.where(hidden, 0, data)


def from_bits(values: Array) -> Array:
    """-1 and +1 if the values are exactly 0 and 1, and otherwise the values as they are."""
    may_be = not np.iscomplexobj(values) and values.flat[0] in (0, 1)
    is_bits = may_be and values.min() < values.max() and np.isin(values, (0, 1)).all()
    return 2.0 * values - 1 if is_bits else values


def trimmed(shots: Array) -> tuple[Array, bool]:
    """Drop the shots that are wholly masked, and margins that are masked in all shots.

    The second value says whether a margin was cut off, so that the ends no longer meet.
    """
    seen = ~np.ma.getmaskarray(shots)
    if seen.all() or not seen.any():
        return shots, False
    used: list[Any] = [
        np.moveaxis(seen, n, 0).reshape(side, -1).any(1) for n, side in enumerate(seen.shape)
    ]
    spans = [slice(kept.argmax(), len(kept) - kept[::-1].argmax()) for kept in used[1:]]
    inner = shots[used[0]][:, *spans]
    return inner, inner.shape[1:] != shots.shape[1:]


def warn_if_unsigned(values: Array) -> None:
    """Warn of a record that has no signs to count, and so would seem free of defects."""
    is_unsigned = values.size >= _LONG and values.min() >= 0
    if is_unsigned and values.min(where=values > 0, initial=np.inf) < 0.1 * values.max():
        warn(
            "These values come close to zero but are never negative, like intensities or phases, "
            "so they show no walls. Pass signed amplitudes, or exp(1j * phase); for an "
            "interferometer's outputs use Measurement.from_intensities."
        )


def _decoded(name: str, data: Array, known: Array) -> Array:
    """`data` as spins if its `known` values are exactly bits or phases, and else as it is."""
    sample = known[:: len(known) // _SAMPLE + 1]
    low, high = known.min(), known.max()
    if (low, high) == (0, 1) and np.isin(known, (0, 1)).all():
        return 2 * data - 1
    if high - low > 3 and max(-low, high) < 8 and _off_axis(sample).max() < 0.01:
        spins = np.sign(np.cos(known))
        if _off_axis(known).max() < 0.01 and spins.min() < spins.max():
            return np.sign(np.cos(data))
    if len(sample) < _FEWEST:
        return data
    if _resembles_phases(sample, low, high):
        warn(
            f"The values of {name} look like phases in radians, but are taken as amplitudes. "
            "Pass cos(phase) for Ising spins, or exp(1j * phase) for XY spins."
        )
    elif abs(low + high) > 0.25 * (high - low) and (levels := _offset_levels(sample)):
        warn(
            f"The values of {name} gather at {levels[0]:.3g} and {levels[1]:.3g}, like bits or a "
            "signal with an offset, but a spin is the sign of an amplitude. "
            f"Subtract {np.mean(levels):.3g} if these are the two spins."
        )
    return data


def _off_axis(phases: Array) -> Array:
    """The distance of each phase from the nearest multiple of pi."""
    return np.abs(phases - np.pi * np.round(phases / np.pi))


def _resembles_phases(sample: Array, low: float, high: float) -> bool:
    """Whether values fill the range from -pi to pi exactly, or gather at both 0 and +-pi."""
    if high - low < 3 or max(-low, high) > 8:
        return False
    up = np.mean(np.cos(sample) > 0)
    if not 0.05 < up < 0.95:
        return False
    fills = -np.pi - 1e-6 <= low < -3.13 and 3.13 < high <= np.pi + 1e-6
    return bool(fills or np.mean(_off_axis(sample) < 0.5) > 0.95)


def _offset_levels(sample: Array) -> tuple[float, float] | None:
    """The two levels at which the values gather, if zero does not lie well between them."""
    upper = sample > (sample.min() + sample.max()) / 2
    fewer = min(upper.sum(), len(sample) - upper.sum())
    if fewer < max(4, 0.02 * len(sample)):
        return None
    low, high = float(sample[~upper].mean()), float(sample[upper].mean())
    middle, gap = (low + high) / 2, high - low
    apart = np.sum(np.abs(sample - middle) < gap / 6) < 0.1 * fewer
    return (low, high) if apart and 0.3 * gap < abs(middle) < 50 * gap else None
