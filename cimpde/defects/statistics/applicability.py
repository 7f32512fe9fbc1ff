"""Which predictions apply to an ensemble, and why the others do not."""

from __future__ import annotations

import math

import numpy as np

from cimpde import theory
from cimpde.theory.linear import growth_end, is_weak
from discrete import Machine

from . import predictions
from .estimates import NEGLIGIBLE, SUFFIXES, Estimates
from .modes import has_fourier_modes, spread
from .predictions import Prediction
from .shots import Origins

GAUSSIAN = 0.05  # How far the modes' growth may be from a Gaussian, in units of its peak.
SHORTEST_RING = 2.5  # In units of x0. In a shorter ring only the uniform mode grows.


class NotApplicable(Exception):
    """Says why a prediction does not apply."""


def predict(found: Estimates, origins: Origins) -> dict[str, Prediction]:
    """The predictions by kind. Why one is missing is added to `found.notes`."""
    layout, machine = found.layout, found.layout.machine
    result: dict[str, Prediction] = {"theory": {}, "linear": {}, "thermal": {}}
    if layout.order != "amplitude" or found.tally.left_out > NEGLIGIBLE:
        found.notes.append("No predictions: they are for the plain amplitudes in the whole box.")
        return result
    chain = layout.ndim == 1 and layout.on_sites and not layout.is_complex
    if chain and found.tally.has_ground_state and 0 < found.scalars["defect_density"].value < 0.5:
        result["thermal"] = predictions.thermal(found)
        beta_j = result["thermal"]["beta_j"]
        found.notes.append(f"The thermal chain has as many walls, at beta J = {beta_j:.4g}.")
    try:
        if machine is None:
            raise NotApplicable("the machine is not known")
        time, ended, saturated = _age(found, machine, origins)
    except NotApplicable as reason:
        found.notes.append(f"No closed forms and no linear theory: {reason}.")
        return result
    if None in origins.from_vacuum:
        found.notes.append(
            "The predictions are for growth from the vacuum; this run does not say how it began."
        )

    try:
        result["theory"] = _paper(found, machine, time, ended, saturated)
    except NotApplicable as reason:
        found.notes.append(f"No closed forms of growth: {reason}.")
    if has_fourier_modes(machine) and "peak_wavenumber" in found.scalars:
        for axis, suffix in zip(machine.order.axes, SUFFIXES, strict=False):
            if not axis.is_degenerate:
                result["theory"]["peak_wavenumber" + suffix] = abs(axis.wavenumber)
    if layout.on_sites:
        pump = machine.pump if machine.constant_pump is None else machine.constant_pump
        ring = machine.replace(boundary="periodic", shape=layout.shape, pump=pump)
        weak = is_weak(ring, time)
        result["linear"] = predictions.linear(found, ring, time, weak)
        if not weak and not saturated:
            found.notes.append("Saturation has begun: the linear theory gives only the spins.")
    if saturated:
        found.notes.append(
            f"Predictions keep the spins of round trip {time}, where growth from the vacuum ends; "
            "defects that meet afterwards are not in them."
        )
    return result


def _age(found: Estimates, machine: Machine, origins: Origins) -> tuple[int, bool, bool]:
    """The round trips of growth, whether growth has ended, and whether the shots are older."""
    if machine.has_injection:
        raise NotApplicable("the machine has an injection")
    if not found.layout.noise:
        raise NotApplicable("without noise nothing grows from the vacuum")
    if False in origins.from_vacuum:
        raise NotApplicable("this machine did not grow the field from the vacuum")
    if not machine.has_uniform_coupling:
        raise NotApplicable("the coupling is not the same for all pulses")
    if machine.constant_pump is None and np.ndim(machine.pump_at(0)):
        raise NotApplicable("the pump is not the same for all pulses")
    if not origins.ages:
        if machine.constant_pump is None or math.isinf(machine.saturation_time):
            raise NotApplicable("with this pump they depend on round_trips, which is not given")
        return max(1, round(machine.saturation_time)), True, True
    first, last = min(origins.ages), max(origins.ages)
    end = growth_end(machine, last)
    if end is None and first == last:
        return last, False, False
    # A measured end of growth scatters by some per cent from run to run.
    if end is None or first < 0.9 * end:
        raise NotApplicable(f"the shots differ in age, from {first} to {last} round trips")
    return end, True, last > end + 1


def _paper(
    found: Estimates, machine: Machine, round_trips: int, ended: bool, saturated: bool
) -> Prediction:
    if machine.constant_pump is None:
        raise NotApplicable("the pump changes in time")
    if math.isinf(machine.saturation_time):
        raise NotApplicable("the pump is not above threshold")
    if (spreads := spread(machine)) is None:
        raise NotApplicable("the best mode is neither ferromagnetic nor antiferromagnetic")
    time = machine.saturation_time if ended else round_trips
    lengths = np.sqrt(2 * time * spreads)
    if lengths.min() < 1:
        raise NotApplicable("x0 would be less than one site")
    if (found.layout.lengths < SHORTEST_RING * lengths).any():
        raise NotApplicable("the machine is hardly longer than x0")
    k = np.linspace(0, np.pi, 1025)
    for axis, length in zip(machine.order.axes, lengths, strict=True):
        growth = (np.abs(axis.transfer(axis.wavenumber + k)) / axis.transmission) ** (2 * time)
        if np.abs(growth - theory.gaussian_correlation(k, 1 / length)).max() > GAUSSIAN:
            raise NotApplicable("the modes' gain does not fall off like a Gaussian")
    return predictions.paper(found, lengths, time, saturated)
