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
    below = (rows[0] < 0.5).nonzero()[0]
    if not below.size or rows[0, 1] < 0.1:
        return np.full(len(rows), np.nan)
    from scipy.optimize import minimize_scalar

    data = rows[:, : 3 * below[0] + 1]
    x = np.arange(data.shape[1])

    def model(log_x0: float) -> Array:
        # This is theory.gaussian_correlation, whose checks would take most of the fit's time.
        return form(np.exp(-0.5 * (x / np.exp(log_x0)) ** 2))

    bounds = np.log(below[0] * np.array([0.2, 5]))
    fit = minimize_scalar(
        lambda trial: np.sum((model(trial) - data[0]) ** 2), bounds=bounds, options={"xatol": 1e-7}
    )
    slope = (model(fit.x + 1e-4) - model(fit.x - 1e-4)) / 2e-4
    return np.exp(fit.x + (data - data[0]) @ slope / (slope @ slope))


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
