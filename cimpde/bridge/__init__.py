"""The one place where the machine's units and the continuum's meet."""

from ..theory.scales import Scales, scales
from .equations import continuum_equation
from .transfer import continuum_grid, handoff, prepare, site_grid, to_sites

__all__ = [
    "Scales",
    "continuum_equation",
    "continuum_grid",
    "handoff",
    "prepare",
    "scales",
    "site_grid",
    "to_sites",
]
