"""Equations as sums of terms, their coefficients, and the equations that have names."""

from .base import Equation
from .coefficients import Schedule
from .named import GinzburgLandau

__all__ = ["Equation", "GinzburgLandau", "Schedule"]
