"""Methods that take one step in time. They see a backend only through its interface."""

from .base import Stepper
from .exponential import Exponential
from .radau import Radau
from .stabilised import Stabilised
from .stochastic import Stochastic

STEPPERS: tuple[type[Stepper], ...] = (Stabilised, Radau, Stochastic, Exponential)

__all__ = ["STEPPERS", "Exponential", "Radau", "Stabilised", "Stepper", "Stochastic"]
