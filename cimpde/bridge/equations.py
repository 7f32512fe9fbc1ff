"""The continuum equations of a machine: the paper's, and the corrected one."""

import functools
from typing import Any

import numpy as np

from discrete import Machine
from discrete.support import checks
from discrete.validity import warn_of_few_photons

from ..continuum import PDE, Equation, GinzburgLandau
from ..theory.scales import Scales, scales
from ..theory.stripes import doubt_about_envelope_equation
from .cumulants import derivatives
from .drives import LAG, MachineDrives
from .envelopes import (
    Envelopes,
    envelope_diffusion,
    mirrored_axes,
    refuse_first_order,
    why_no_continuum,
)
from .lattice import Lattice
from .noise import noise_parts, noise_strength
from .reaction import Flow, growth_rate
from .symbol import axis_symbol


def continuum_equation(
    machine: Machine,
    *,
    corrected: bool = False,
    noise: bool = False,
    seed: int | None = None,
    start: int = 0,
    bc: Any = "auto_periodic_neumann",
) -> Equation | PDE:
    """The equation that describes `machine` in the units and in the frame of `scales`.

    The canonical equation is a_t = (mu - |a|^2) a + laplace(a) / 2, with mu = 1 if the pump is
    steady. Its error is of first order in the excess pump. The corrected one is, in sites and
    round trips and with the derivatives summed over the axes,

        a_t = f(a) + sum over m from 2 to 8 of (k_m / m!) (-d/dx)^m a,

    where f is the rate whose flow is the gain map and the k_m are the cumulants of the delay
    lines. Its error is of second order. Its field differs a little from the machine's: convert
    with `handoff` and `to_sites`, and give both `corrected=True`.

    An injection is either equation's `bias`. If it or the pump varies by pulse on a periodic box,
    the frame is the laboratory's: the pattern stands still, and the drift is a first derivative.

    A frustrated machine's corrected equation has the coupling's exact rate ln H(k) in place of the
    sum. For stripes the canonical equation is that of their complex envelope. If they grow in
    several orientations, it is a `PDE` for the fields of `handoff(run, envelopes=True)`. Where no
    such equation holds, a ValueError says why. Each equation has the twist that the box implies.

    The equation of an XY machine takes a real field as a complex one.

    Args:
        machine: the machine; its pump and its injection may vary by pulse and in time.
        corrected: whether to go beyond the paper's first order.
        noise: whether to add the machine's noise. It is white, except that the corrected equation
            of a machine without frustration has it to second order: see `Equation.noise_parts`.
        seed: that of the noise, which is independent of the machine's for any seed.
        start: the round trip at continuum time 0; it matters for a schedule only.
        bc: the boundary condition, as py-pde spells it.
    """
    start = checks.integer("start", start, at_least=0)
    if not isinstance(noise, bool):
        raise TypeError(f"noise must be True or False, not {noise!r}; n_sat sets its strength.")
    units = scales(machine)
    if noise:
        warn_of_few_photons(machine, start)
    pump = units.pump if corrected else machine.threshold
    lattice = Lattice.of(machine, corrected=corrected)
    has_several = lattice.has_orientations and not corrected
    carrier = (Envelopes.of_stripes(machine) if has_several else lattice).carrier
    strength = carrier.noise_factor * noise_strength(machine, units, pump) if noise else 0.0
    options: dict[str, Any] = {"noise": strength, "seed": seed}
    if not corrected and (doubt := doubt_about_first_order(units)):
        checks.warn(f"{doubt} Use corrected=True.")
    if has_several:
        return envelopes_equation(machine, start, bc=bc, **options)
    if corrected:
        if seed is not None and not noise:  # The canonical equation says so itself.
            checks.warn(f"seed={seed} has no effect without noise=True.", UserWarning)
        equation = corrected_equation(Flow(machine, units), start, bc=bc, **options)
        if not (units.is_frustrated or units.has_pattern or machine.has_injection):
            # A stored solve that began with the first revision takes this one to go on with.
            first = corrected_equation(Flow(machine, units, revision=1), start, bc=bc, **options)
            equation.earlier = first
        if noise and (parts := noise_parts(machine, units)):
            white, equation = equation, equation.replace(noise_parts=parts)
            equation.earlier = white  # as release 1.1 had it
    else:
        equation = canonical_equation(machine, units, start, bc=bc, **options)
    return equation if carrier.is_real else equation.replace(complex_valued=True)


def canonical_equation(
    machine: Machine,
    units: Scales,
    start: int,
    cells: tuple[int, ...] | None = None,
    **options: Any,
) -> Equation:
    """The paper's equation. `cells` go to `MachineDrives`, and `options` to `Equation`."""
    refuse_first_order(units.why_no_first_order)
    drives = MachineDrives(machine, units, cells)
    growth = _growth_rate(drives, start)
    equation = GinzburgLandau(growth_rate=growth, bias=drives.bias(start, False), **options)
    if drives.lattice.has_stripes:
        diffusion = [{2: value} for value in envelope_diffusion(units)]
        equation = equation.replace(derivatives=diffusion, name="envelope")
    return _twisted(_in_its_frame(equation, units), drives.lattice)


def envelopes_equation(
    machine: Machine, start: int, cells: tuple[int, ...] | None = None, **options: Any
) -> PDE:
    """The equations of stripes in several orientations; `options` are those of `PDE`."""
    lattice = Envelopes.of_stripes(machine)
    growth = _growth_rate(MachineDrives(machine, lattice.scales, cells), start)
    equation = PDE(lattice.rates(), consts={"mu": growth}, **options)
    equation.name = "envelope"
    return equation


def doubt_about_first_order(units: Scales) -> str:
    """Why the equation of the stripes' envelopes is poor at this pump; empty if it is not."""
    if why_no_continuum(units):
        return ""
    return doubt_about_envelope_equation(mirrored_axes(units), units.tau)


def _growth_rate(drives: MachineDrives, start: int) -> Any:
    if drives.machine.constant_pump is not None:
        return 1.0
    return drives.of_pump(functools.partial(growth_rate, drives.machine, drives.scales), start, LAG)


def corrected_equation(flow: Flow, start: int, **options: Any) -> Equation:
    """The corrected equation; `options` are those of `Equation`."""
    units, lattice = flow.scales, flow.drives.lattice
    axes = zip(units.axes, units.lengths, strict=True)
    equation = Equation(
        flow.reaction(start),
        {} if lattice.exact else [derivatives(*axis, units.tau, flow.revision) for axis in axes],
        symbol=_exact_symbol(lattice) if lattice.exact else None,
        bias=flow.drives.bias(start, True),
        max_amplitude=flow.max_amplitude,
        name="corrected",
        **options,
    )
    return _twisted(equation if lattice.exact else _in_its_frame(equation, units), lattice)


def _exact_symbol(lattice: Lattice) -> str:
    """tau ln(H(k) / transmission) for the field on this lattice, as text in kx, ky and kz."""
    units, carrier = lattice.scales, lattice.carrier
    axes = zip(
        units.axes, carrier.wavenumbers, carrier.frame, carrier.turns, units.lengths, strict=True
    )
    terms = (axis_symbol(*axis, k) for axis, k in zip(axes, ("kx", "ky", "kz"), strict=False))
    return f"{units.tau!r} * ({' + '.join(terms)})"


def _twisted(equation: Equation, lattice: Lattice) -> Equation:
    twists = lattice.carrier.twists
    return equation.replace(twist=twists) if any(twists) else equation


def _in_its_frame(equation: Equation, units: Scales) -> Equation:
    """An equation of the drifting frame, in that of the machine's continuum."""
    if not units.in_laboratory:
        return equation
    return equation.in_frame((-units.tau * np.divide(units.drift, units.lengths)).tolist())
