"""The continuum equation and its solver, in continuum units. Knows nothing of the machine."""

from discrete.support.checks import ValidityWarning

from .energy import free_energy
from .equation import PDE, Equation, GinzburgLandau, Schedule
from .equation.pypde import solvers as pypde_solvers  # noqa: F401  # It registers our steppers.
from .solution import Solution, SolverError
from .solver import solve
from .stationary import Stability, SteadyState, stability, steady

__all__ = [
    "PDE",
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
