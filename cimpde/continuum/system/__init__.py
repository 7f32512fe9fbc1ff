"""What the solver works on: a frozen System, its terms, their coefficients and its sides."""

from .coefficients import Cells, Schedule
from .frozen import Component, System

__all__ = ["Cells", "Component", "Schedule", "System"]
