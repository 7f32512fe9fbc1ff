"""The continuum equation and its solver, in continuum units. Knows nothing of the machine."""

from discrete.support.checks import ValidityWarning

from .energy import free_energy
from .equation import PDE, Equation, GinzburgLandau, Schedule
from .equation.pypde import solvers as pypde_solvers  # noqa: F401  # It registers our steppers.
from .solution import Solution, SolverError
from .solver import solve
from .stationary import (
    Barrier,
    Bifurcation,
    Branch,
    Stability,
    SteadyState,
    barrier,
    branch,
    stability,
    steady,
)

__all__ = [
    "PDE",
    "Barrier",
    "Bifurcation",
    "Branch",
    "Equation",
    "GinzburgLandau",
    "Schedule",
    "Solution",
    "SolverError",
    "Stability",
    "SteadyState",
    "ValidityWarning",
    "barrier",
    "branch",
    "free_energy",
    "solve",
    "stability",
    "steady",
]
