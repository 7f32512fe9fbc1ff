"""Warnings for runs that the model, or its arithmetic, cannot be trusted with."""

import math

import numpy as np

from .machine import Machine
from .pump import corners
from .support import checks

FEWEST_PHOTONS = 10  # The truncated Wigner model drops terms of relative size 1 / photons.
_SINGLE_PRECISION = 1e-7  # About the error of the gain of one round trip in float32.


def warn_of_few_photons(machine: Machine, round_trip: int = 0) -> None:
    """Warn if a saturated pulse is too weak for classical amplitudes with Gaussian noise.

    The pump is the highest of its schedule; a function counts at `round_trip`, and as at least 1.
    """
    if machine.n_sat * machine.gain.loss**2 > 1000:  # Then there are enough at any pump.
        return
    pump = max(map(np.max, corners(machine.pump) or [machine.pump_at(round_trip), 1]))
    # Close to threshold it is the noise that fills a pulse, until saturation stops it.
    critical = math.sqrt(machine.noise_variance(1.0) / machine.cubic_coefficient(1.0))
    if (1 - machine.linear_gain(pump)) * critical > 1:
        return  # Far below threshold the machine is linear, and the model is exact.
    if (photons := max(machine.fixed_point(pump) ** 2, critical)) < FEWEST_PHOTONS:
        checks.warn(
            f"With n_sat={machine.n_sat:g} the gain saturates at about {photons:.2g} photons a "
            "pulse. The machine's noise is that of the truncated Wigner model, which needs many "
            f"more than {FEWEST_PHOTONS}, so this is not what a quantum machine would do. Raise "
            "n_sat, or lower gain_db."
        )


def warn_of_rounding(machine: Machine, round_trips: int) -> None:
    """Warn if float32 is too coarse for the net gain, in a run long enough to show it."""
    pump = machine.constant_pump
    if pump is None or round_trips * _SINGLE_PRECISION < 0.01:
        return
    if machine.has_uniform_coupling and not machine.mixes_quadratures:
        net = abs(machine.linear_gain(pump) * machine.order.transmission - 1)
        if net < 100 * _SINGLE_PRECISION:
            checks.warn(
                f"At pump {pump:.12g} a weak field changes by only {net:.1g} of itself in a round "
                f"trip, and float32 rounds the gain by about {_SINGLE_PRECISION:g}. Rates and "
                "amplitudes may be off by over 1%. Use dtype='float64'."
            )


def warn_of_small_box(machine: Machine, pump: float) -> None:
    """Warn if the box has no mode near the best one, to which the saturation time refers."""
    if not machine.has_uniform_coupling or machine.mixes_quadratures or machine.order.stream:
        return
    axes = zip(machine.order.axes, machine.shape, strict=True)
    best = math.prod(np.abs(a.transfer(2 * np.pi * np.arange(n) / n)).max() for a, n in axes)
    gain = machine.linear_gain(pump)
    if (gain * best) ** 2 < gain * machine.order.transmission:
        checks.warn(
            f"No mode of a box of shape {machine.shape} is near the one that the delay lines pass "
            f"best, so the field {'grows at under half the rate' if gain * best > 1 else 'decays'}"
            ", and has not saturated at the saturation time of an endless lattice, where grow "
            "stops. Choose a larger shape, or raise the pump."
        )
