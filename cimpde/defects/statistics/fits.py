"""Lengths and wavenumbers from an autocorrelation function R(0), R(1), ..., in cells.

Each function takes rows: the first is the whole sample's, the others those of the jackknife. The
others are fitted by one Newton step from the first, which is all that an error needs.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cimpde import theory
from discrete.values import Array


def spin_form(is_complex: bool) -> Callable[[Any], Any]:
    """The correlation of the spins of a Gaussian field, as a function of that of its amplitudes."""
    return theory.phase_correlation if is_complex else theory.sign_correlation


def fit_x0(rows: Array, form: Callable[[Any], Any] = np.asarray) -> Array:
    """The least-squares x0 in R(x) = form(exp(-x^2 / 2 x0^2)), out to three half-widths.

    NaN if R stays above 1/2, or is below 0.1 after one cell.
    """
    if np.isnan(best := _log_x0(rows[:1], form)[0]):
        return np.full(len(rows), np.nan)
    data = rows[:, : 3 * np.argmax(rows[0] < 0.5) + 1]
    lower, upper = _model(best + np.array([-1e-4, 1e-4]), data.shape[1], form)
    slope = (upper - lower) / 2e-4
    return np.exp(best + (data - data[0]) @ slope / (slope @ slope))


def fit_each_x0(rows: Array, form: Callable[[Any], Any] = np.asarray) -> Array:
    """What `fit_x0` gives for each row as a sample of its own."""
    return np.exp(_log_x0(rows, form))


def _model(log_x0: Array, count: int, form: Callable[[Any], Any]) -> Array:
    return form(np.exp(-0.5 * (np.arange(count) / np.exp(log_x0)[..., np.newaxis]) ** 2))


def _log_x0(rows: Array, form: Callable[[Any], Any]) -> Array:
    """Each row's best fit within a factor of 5 of its half-width, by ever finer searches."""
    found, widths = np.full(len(rows), np.nan), np.argmax(rows < 0.5, axis=1) * (rows[:, 1] >= 0.1)
    for width in np.unique(widths[widths > 0]):
        data = rows[widths == width, np.newaxis, : 3 * width + 1]
        best, step = np.full(len(data), np.log(width)), np.log(5)
        for _ in range(7):
            trials = best[:, np.newaxis] + (step := step / 3) * np.arange(-2, 3)
            misfits = np.sum((_model(trials, data.shape[2], form) - data) ** 2, axis=2)
            best = trials[np.arange(len(data)), misfits.argmin(axis=1)]
        trials = best[:, np.newaxis] + step / 3 * np.arange(-1, 2)
        low, middle, high = np.sum((_model(trials, data.shape[2], form) - data) ** 2, axis=2).T
        vertex = (low - high) / np.maximum(2 * (low - 2 * middle + high), 1e-300)
        found[widths == width] = best + step / 3 * np.clip(vertex, -3, 3)
    return found


def fit_peak(rows: Array) -> tuple[Array, bool]:
    """Where the spectrum peaks, from 0 to pi, and whether that is clearly away from 0.

    The spectrum is smoothed by cutting R off with a Gaussian whose width is the sum of R^2.
    """
    from scipy.fft import dct

    x = np.arange(rows.shape[1])
    width = min(2 * rows[0] @ rows[0] - 1, len(x) / 3)
    tapered = rows * np.exp(-0.5 * (x / width) ** 2)
    spectrum = dct(tapered[0], type=1, n=16 * len(x) + 1)
    k = np.pi * spectrum.argmax() / (16 * len(x))
    if 0 < spectrum.argmax() < len(spectrum) - 1:
        peaks = k - tapered @ (x * np.sin(k * x)) / (tapered[0] @ (x**2 * np.cos(k * x)))
    else:
        peaks = np.full(len(rows), k)
    return peaks, bool(spectrum.max() > 3 * spectrum[0])
