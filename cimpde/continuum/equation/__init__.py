"""Equations as sums of terms, their coefficients, and the equations that have names."""

from .base import Equation
from .coefficients import Schedule
from .coefficients import _lost_function as _lost_function  # where pickles of 1.0 look for it
from .named import GinzburgLandau

__all__ = ["Equation", "GinzburgLandau", "Schedule"]
