"""Steady states, their stability, branches and barriers, on the same discretisation as `solve`."""

from .barriers import Barrier, barrier
from .branch_results import Bifurcation, Branch
from .branches import branch
from .calls import stability, steady
from .results import Stability, SteadyState

__all__ = [
    "Barrier",
    "Bifurcation",
    "Branch",
    "Stability",
    "SteadyState",
    "barrier",
    "branch",
    "stability",
    "steady",
]
