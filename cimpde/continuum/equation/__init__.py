"""The equations that users make, change and store. Each makes a System for the solver."""

from ..system.coefficients import Schedule
from ..system.coefficients import _lost_function as _lost_function  # where pickles look for it
from .base import Equation
from .common import BaseEquation
from .named import GinzburgLandau
from .text import PDE

__all__ = ["PDE", "BaseEquation", "Equation", "GinzburgLandau", "Schedule"]
