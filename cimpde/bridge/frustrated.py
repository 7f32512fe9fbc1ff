"""The linear terms of a frustrated machine's equations: the envelope's, and the exact symbol."""

from ..theory.scales import Scales
from .lattice import Lattice
from .symbol import axis_symbol


def envelope_diffusion(units: Scales) -> list[complex]:
    """The envelope's diffusion constant along each axis: 1/2, and for stripes a dispersion too."""
    curvatures = (complex(axis.cumulants(2)[1]) for axis in units.axes)
    return [0.5 * c / c.real if c.imag else 0.5 for c in curvatures]


def exact_symbol(lattice: Lattice) -> str:
    """tau ln(H(k) / transmission) for the field on this lattice, as text in kx, ky and kz."""
    units, carrier = lattice.scales, lattice.carrier
    axes = zip(
        units.axes, carrier.wavenumbers, carrier.frame, carrier.turns, units.lengths, strict=True
    )
    terms = (axis_symbol(*axis, k) for axis, k in zip(axes, ("kx", "ky", "kz"), strict=False))
    return f"{units.tau!r} * ({' + '.join(terms)})"
