"""The continuum equation and its solver, in continuum units. Knows nothing of the machine."""

from discrete.support.checks import ValidityWarning

from . import pypde_solvers as pypde_solvers  # importing it makes our steppers known to py-pde
from .energy import free_energy
from .equation import Equation, GinzburgLandau, Schedule
from .solution import Solution, SolverError
from .solver import solve
from .stationary import Stability, SteadyState, stability, steady

__all__ = [
    "Equation",
    "GinzburgLandau",
    "Schedule",
    "Solution",
    "SolverError",
    "Stability",
    "SteadyState",
    "ValidityWarning",
    "free_energy",
    "solve",
    "stability",
    "steady",
]
