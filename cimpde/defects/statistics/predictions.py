"""What the paper, the exact linear theory and the thermal chain say about a measured ensemble.

Each returns values under the names of the statistics, and leaves out what it cannot tell.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cimpde import theory
from cimpde.theory.winding import cell_vortex_density, ring_winding_variance
from discrete import Machine
from discrete.values import Array

from ..fields import stagger
from .estimates import SUFFIXES, Estimates
from .fits import fit_peak, fit_x0, spin_form
from .modes import coupling_symbol

Prediction = dict[str, Any]

NORMAL_WINDING = 0.7  # Below this rms, winding numbers do not follow a normal distribution.


def paper(found: Estimates, lengths: Array, time: float, saturated: bool) -> Prediction:
    """The closed forms after `time` round trips of growth, with x0 = `lengths` by axis."""
    layout, form = found.layout, spin_form(found.layout.is_complex)
    x0, size = lengths.prod() ** (1 / layout.ndim), layout.lengths[0]
    walls = theory.wall_density(lengths)
    bonds = form(theory.gaussian_correlation(1, lengths)) if layout.is_complex else 1 - 2 * walls
    result: Prediction = {
        "x0": x0,
        "saturation_time": time,
        "defect_density": walls.mean(),
        "vortex_density": theory.vortex_density(x0),
        "energy": -bonds.sum(),
    }
    for suffix, length in zip(SUFFIXES, lengths, strict=False):
        gaussian = theory.gaussian_correlation(found.curves["correlation" + suffix].x, length)
        result["spin_correlation" + suffix] = form(gaussian)
        result["correlation" + suffix] = form(gaussian) if saturated else gaussian
    if not saturated:
        result["gaussian_x0"] = x0
    if layout.ndim == 1 and not layout.is_complex:
        cells = layout.spacing[0] * np.arange(_longest_domain(found) + 2)
        result |= _domain_lengths(found, theory.saturated_correlation(cells, x0))
        if layout.periodic[0]:
            result["success_probability"] = theory.success_probability(size, x0)
    if "winding" in found.curves:
        result |= _winding(found, theory.winding_rms(size, x0))
    if _is_seamless(found):
        shifts = np.pi * np.array(layout.staggered)
        k = [np.abs(k) - shift for k, shift in zip(layout.wavenumbers(), shifts, strict=True)]
        spectrum = math.prod(map(theory.gaussian_spectrum, k, lengths), start=np.ones(()))
        spectrum = spectrum / spectrum.mean()
        result |= _spin_spectrum(found, form(np.fft.ifftn(spectrum).real))
        if not saturated:
            result["spectrum"] = found.scalars["power"].value * found.tally.shells.mean(spectrum)
    return result


def linear(found: Estimates, machine: Machine, round_trips: int, weak: bool) -> Prediction:
    """The linear theory of `machine`. Amplitudes follow it only while the field is `weak`."""
    layout, form = found.layout, spin_form(found.layout.is_complex)
    plain = theory.linear_correlation(machine, round_trips)
    gaussian = stagger(plain, layout.staggered)
    lines = [np.moveaxis(gaussian, n, -1)[(0,) * (layout.ndim - 1)] for n in range(layout.ndim)]
    result: Prediction = {}
    lengths, bonds = [], np.array([form(line[1]).real for line in lines])
    for axis, line in enumerate(lines):
        suffix, near = SUFFIXES[axis], line[np.newaxis, : found.tally.lags[axis] + 1]
        result["spin_correlation" + suffix] = form(near[0]).real
        peak = fit_peak(near.real)[0][0]
        result["peak_wavenumber" + suffix] = np.pi - peak if layout.staggered[axis] else peak
        if weak:
            result["correlation" + suffix] = near[0].real
        lengths.append([fit_x0(form(near).real, form)[0], fit_x0(near.real)[0]])
    if math.isfinite(found.scalars["x0"].value):
        result["x0"], gaussian_x0 = np.prod(lengths, axis=0) ** (1 / layout.ndim)
        if weak:
            result["gaussian_x0"] = gaussian_x0
    result |= {"defect_density": (1 - bonds.mean()) / 2, "energy": -bonds.sum()}

    if "winding" in found.curves and np.isrealobj(gaussian):
        result |= _winding(found, math.sqrt(ring_winding_variance(gaussian)))
    if "vortex_density" in found.scalars and np.isrealobj(gaussian):
        corners = gaussian[[1, 0, 1, 1], [0, 1, 1, -1]]
        result["vortex_density"] = cell_vortex_density(*corners)
    if _is_seamless(found):
        result |= _spin_spectrum(found, form(plain))
    if weak:
        spectrum = theory.linear_spectrum(machine, round_trips)
        if layout.model == "machine":
            result["power"] = spectrum.mean()
        if _is_seamless(found):
            power = result.get("power", found.scalars["power"].value)
            result["spectrum"] = power / spectrum.mean() * found.tally.shells.mean(spectrum)
    return result


def thermal(found: Estimates) -> Prediction:
    """The thermal chain at the temperature that gives it the measured density of walls."""
    layout, density = found.layout, found.scalars["defect_density"].value
    size = layout.shape[0] if layout.periodic[0] else None
    beta_j = theory.thermal_beta_j(density, size)
    correlation = theory.thermal_correlation(found.curves["spin_correlation"].x, beta_j, size)
    result: Prediction = {
        "beta_j": beta_j,
        "defect_density": density,
        "energy": 2 * density - 1,
        "x0": theory.thermal_correlation_length(beta_j),
        "spin_correlation": correlation,
    }
    if "domain_lengths" in found.curves:
        shares = theory.thermal_domain_lengths(1 + np.arange(_longest_domain(found)), beta_j, size)
        result["domain_lengths"] = shares.reshape(-1, found.tally.domain_width).mean(axis=1)
    if size is not None:
        result["success_probability"] = theory.thermal_success_probability(size, beta_j)
        ring = theory.thermal_correlation(np.arange(size), beta_j, size)
        result |= _spin_spectrum(found, stagger(ring, layout.staggered))
    return result


def _is_seamless(found: Estimates) -> bool:
    """Whether the field is exactly periodic. If not, power leaks between its Fourier modes."""
    machine = found.layout.machine
    return all(found.layout.periodic) and (machine is None or machine.boundary == "periodic")


def _spin_spectrum(found: Estimates, correlation: Array) -> Prediction:
    """The structure factor and the coupling energy, from the spins' correlation function."""
    spectrum, machine = np.fft.fftn(correlation).real, found.layout.machine
    result: Prediction = {"structure_factor": found.tally.shells.mean(spectrum)}
    if "coupling_energy" in found.scalars and machine is not None:
        symbol = coupling_symbol(machine, found.layout.wavenumbers())
        result["coupling_energy"] = -np.mean(symbol * spectrum)
    return result


def _longest_domain(found: Estimates) -> int:
    """The end of the histogram of domain lengths, in cells."""
    curve = found.curves.get("domain_lengths")
    return 0 if curve is None else len(curve.x) * found.tally.domain_width


def _domain_lengths(found: Estimates, correlation: Array) -> Prediction:
    if "domain_lengths" not in found.curves:
        return {}
    shares = theory.domain_length_distribution(correlation).reshape(-1, found.tally.domain_width)
    return {"domain_lengths": shares.mean(axis=1) / found.layout.spacing[0]}


def _winding(found: Estimates, rms: float) -> Prediction:
    if rms < NORMAL_WINDING:
        return {"winding_rms": rms}
    return {
        "winding_rms": rms,
        "winding": theory.winding_distribution(found.curves["winding"].x, rms),
        "success_probability": theory.winding_distribution(0, rms),
    }
