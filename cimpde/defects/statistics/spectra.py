"""Power spectra, averaged over shots and over bins of |k|."""

from __future__ import annotations

import math

import numpy as np

from discrete.values import Array

from .shots import ShotLayout

_SPECKLES = 512  # triples of modes that `Likeness` compares


def mode_power(values: Array) -> Array:
    """|a_k|^2 of each shot along the first axis, with the mean of |a|^2 as its mean."""
    from scipy import fft

    return np.abs(fft.fftn(values, axes=range(1, values.ndim), norm="ortho")) ** 2


class Shells:
    """Bins of |k|, about `width` wide and never narrower than the spacing of the modes.

    With `growth`, each bin is wider than the one before by that share, for a logarithmic axis.
    """

    def __init__(self, layout: ShotLayout, width: float = 0.0, *, growth: float = 0.0) -> None:
        k = np.sqrt(sum(component**2 for component in layout.wavenumbers())).ravel()
        step = 2 * np.pi / layout.lengths.min()
        index = np.rint(k / step).astype(np.int64) // max(1, round(width / step))
        if growth:
            index = np.ceil(np.log1p(growth * index) / np.log1p(growth) - 0.5).astype(np.int64)
        counts = np.bincount(index)
        self.index = (np.cumsum(counts > 0) - 1)[index]
        self.counts = counts[counts > 0]
        self.k = self.mean(k)

    def mean(self, modes: Array) -> Array:
        """The mean over each bin of one value for each mode."""
        return self.rows(modes[np.newaxis])[0]

    def rows(self, shots: Array) -> Array:
        """`mean` of each shot along the first axis."""
        index = self.index + len(self.counts) * np.arange(len(shots))[:, np.newaxis]
        return np.bincount(index.ravel(), shots.ravel()).reshape(len(shots), -1) / self.counts


class Likeness:
    """Tells the frames of one run from independent shots, by the speckle in their spectra.

    Whether a mode has more power than its two neighbours is a matter of chance. In frames of one
    run it falls out alike, also if the pattern drifts.
    """

    def __init__(self) -> None:
        self._shots, self._agreement = 0, 0.0
        self._last = self._totals = self._counts = np.zeros(1)

    def add(self, power: Array) -> None:
        """Take in the `mode_power` of some shots."""
        modes = power.reshape(len(power), -1)
        modes = modes[:, 1 : 1 + 3 * min((modes.shape[1] - 1) // 6, _SPECKLES)]
        signs = np.sign(modes[:, 1::3] ** 2 - modes[:, ::3] * modes[:, 2::3])
        self._agreement += np.sum(signs[0] * self._last) + np.sum(signs[1:] * signs[:-1])
        self._totals, self._counts = self._totals + signs.sum(0), self._counts + abs(signs).sum(0)
        self._shots, self._last = self._shots + len(signs), signs[-1]

    def is_evident(self, *, in_order: bool) -> bool:
        """Whether successive shots are alike; `in_order`, more so than any two of the shots are."""
        shuffled = np.sum(self._totals**2 - self._counts) / self._shots
        return bool(self._agreement - in_order * shuffled > 4.5 * math.sqrt(self._counts.sum()))


class Spectrum:
    """The running mean of `mode_power`, and its scatter in each bin."""

    def __init__(self, shells: Shells, layout: ShotLayout) -> None:
        self.shells, self.shots = shells, 0
        self.copies = 1 if layout.is_complex else 2  # A real field has the same power at k and -k.
        self.total, self.likeness = np.zeros(layout.shape), Likeness()
        self.squares, self.mode_squares = np.zeros((2, len(shells.k)))

    def add(self, power: Array) -> None:
        """Take in some shots."""
        self.shots += len(power)
        self.likeness.add(power)
        self.total += power.sum(axis=0)
        self.squares += (self.shells.rows(power) ** 2).sum(axis=0)
        self.mode_squares += self.shells.mean((power**2).sum(axis=0))

    def estimate(self, by_shots: bool) -> tuple[Array, Array]:
        """The mean in each bin and its standard error.

        The error comes from the scatter of the shots, or else from the law for a large random
        field: the powers of its modes are independent and exponential, with <P^2> = 2 <P>^2.
        """
        mean = self.shells.mean(self.total) / self.shots
        if by_shots:
            variance = (self.squares - self.shots * mean**2).clip(0) / (self.shots - 1)
        else:
            variance = self.copies * self.mode_squares / (2 * self.shots * self.shells.counts)
        return mean, np.sqrt(variance) / math.sqrt(self.shots)
