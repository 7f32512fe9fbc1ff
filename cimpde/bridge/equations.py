"""The continuum equations of a machine: the paper's, and the one that goes an order further."""

import math
from typing import Any

from discrete import Machine
from discrete.support import checks

from ..continuum import Equation, GinzburgLandau
from ..theory.scales import Scales, scales
from .reaction import Flow, growth_schedule


def continuum_equation(
    machine: Machine,
    *,
    corrected: bool = False,
    noise: bool = False,
    seed: int | None = None,
    start: int = 0,
    bc: Any = "auto_periodic_neumann",
) -> Equation:
    """The equation that describes `machine` in the units of `scales` and in the drifting frame.

    The canonical equation is a_t = (mu - |a|^2) a + laplace(a) / 2, with mu = 1 if the pump is
    steady. Its error is of first order in the excess pump. The corrected one is, in sites and
    round trips and with the derivatives summed over the axes,

        a_t = f(a) + (k2 / 2) a'' - (k3 / 6) a''' + (k4 / 24) a'''' - (k5 / 120) a''''',

    where f is the rate whose flow is the gain map and k2 to k5 are the cumulants of the delay
    lines. Its error is of second order. Where k4 > 0, a sixth derivative keeps short waves damped.

    The equation of an XY machine takes a real field as a complex one.

    Args:
        machine: the machine; its pump may follow a schedule.
        corrected: whether to go an order beyond the paper.
        noise: whether to add vacuum noise of the machine's strength.
        seed: that of the noise, which is independent of the machine's for any seed.
        start: the round trip at continuum time 0; it matters for a schedule only.
        bc: the boundary condition, as py-pde spells it.
    """
    start = checks.integer("start", start, at_least=0)
    if not isinstance(noise, bool):
        raise TypeError(f"noise must be True or False, not {noise!r}; n_sat sets its strength.")
    units = scales(machine)
    pump = units.pump if corrected else machine.threshold
    options = {"noise": noise_strength(machine, units, pump) if noise else 0.0, "seed": seed}
    if corrected:
        if seed is not None and not noise:  # The canonical equation says so itself.
            checks.warn(f"seed={seed} has no effect without noise=True.", UserWarning)
        equation = corrected_equation(Flow(machine, units), start, bc=bc, **options)
    else:
        equation = canonical_equation(machine, units, start, bc=bc, **options)
    return equation if machine.spins == "ising" else equation.replace(complex_valued=True)


def canonical_equation(machine: Machine, units: Scales, start: int, **options: Any) -> Equation:
    """The paper's equation; `options` are those of `Equation`."""
    if machine.constant_pump is not None:
        return GinzburgLandau(**options)
    return GinzburgLandau(growth_rate=growth_schedule(machine, units, start), **options)


def corrected_equation(flow: Flow, start: int, **options: Any) -> Equation:
    """The corrected equation; `options` are those of `Equation`."""
    units = flow.scales
    derivatives = []
    for axis, length in zip(units.axes, units.lengths, strict=True):
        cumulants = dict(enumerate(axis.cumulants(5).tolist(), start=1))
        terms = {
            order: units.tau * cumulants[order] / math.factorial(order) / (-length) ** order
            for order in (3, 4, 5)
            if abs(cumulants[order]) > 1e-12 * cumulants[2]
        }
        if terms.get(4, 0) > 0:  # With this term the damping is at least k^2 / 4 for every k.
            terms[6] = terms[4] ** 2
        derivatives.append({2: 0.5, **terms})
    reaction = flow.reaction(start)
    return Equation(reaction, derivatives, max_amplitude=flow.reach, name="corrected", **options)


def noise_strength(machine: Machine, units: Scales, pump: float) -> float:
    """The variance that a round trip adds to each quadrature of long waves, in continuum units.

    It is that of gain and loss, and of the vacuum that replaces what the delay lines lose.
    """
    kept = units.transmission**2
    variance = kept * machine.noise_variance(pump) + (1 - kept) / 4
    return float(variance * units.tau / (units.a0**2 * math.prod(units.lengths)))
