"""The machine's noise in continuum units: the paper's white noise, and its first corrections.

A round trip adds the variance V(a) in the gain, which the coupling H(k) then filters, and the
vacuum (1 - |H|^2) / 4 that replaces what the coupling loses. The corrected equation feels noise in
the middle of the coupling. With T = |H| of the ordered state and h = |H(k)| / T, it so gets

    S = T^2 V h + (1 - T^2 h^2) / (4 h) = W + T^2 (V(a) - V(0)) + (1/2 - W) (-ln h) + ...,

where W = T^2 V(0) + (1 - T^2) / 4 is the white part. The other two are of first order in the excess
pump: V(a) - V(0) grows as |a|^2, and -ln h is k^2 / (2 tau) in continuum units.
"""

import math

import numpy as np

from discrete import Machine

from ..theory.scales import Scales

_NUDGE = 1e-5  # in units of b0
_TYPICAL = 20 / 7  # <k^4> / <k^2> of a wall's shift; the part in k^2 is made exact at this k^2


def _white(machine: Machine, units: Scales, pump: float) -> float:
    """W, in photons a quadrature."""
    kept = units.transmission**2
    return float(kept * machine.noise_variance(pump) + (1 - kept) / 4)


def noise_strength(machine: Machine, units: Scales, pump: float) -> float:
    """The variance that a round trip adds to each quadrature of long and weak waves."""
    return _white(machine, units, pump) * units.tau / (units.a0**2 * math.prod(units.lengths))


def _through_gain(machine: Machine, pump: float, amplitude: float) -> np.ndarray:
    """What the vacua of the pump and of any idler add along and across a pulse, in photons.

    The pump's noise changes the gain, and so acts along the field. An idler's acts both ways.
    """
    gain, a, nudges = machine.gain, amplitude / machine.b0, _NUDGE * np.array([1, -1])
    responses = [a * gain.ratio(a, pump + nudges)]
    if gain.has_idler:
        responses += [gain.integrate(np.array(a), turn * nudges, pump) for turn in (1, 1j)]
    slopes = np.diff(responses) / (2 * _NUDGE)
    return np.array([np.sum(slopes.real**2), np.sum(slopes.imag**2)]) / 4


def noise_parts(machine: Machine, units: Scales) -> dict[str, float | list[float]]:
    """Those of the corrected equation. A frustrated machine's noise is left white."""
    if units.is_frustrated:
        return {}
    white, level = _white(machine, units, units.pump), units.fixed_point
    before = level * np.array([0, 0.7, 1])
    weak, *strong = (_through_gain(machine, units.pump, a) for a in before)
    excess = units.transmission**2 * (strong - weak) / white
    # The equation's field is that in the middle of the gain. The fit is exact at saturation.
    powers = (before * units.transmission * machine.gain_map(before, units.pump))[1:] / units.a0**2
    along, across = np.linalg.solve(np.column_stack([powers, powers**2]), excess).T.tolist()
    passed = math.exp(-_TYPICAL / (2 * units.tau))
    more = (white - 1 / 4) * passed + 1 / (4 * passed) - white
    # An idler's vacuum may make that negative, but only by a term of the next order.
    gradient = max(0.0, more) / (white * _TYPICAL)
    return {"along": along, "across": across, "gradient": gradient}
