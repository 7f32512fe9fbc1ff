"""Steady states and their stability, on the same discretisation as `solve`."""

from .calls import stability, steady
from .results import Stability, SteadyState

__all__ = ["Stability", "SteadyState", "stability", "steady"]
