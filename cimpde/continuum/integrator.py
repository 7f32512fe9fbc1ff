"""Step control: which stepper runs, and how long its steps are."""

import math
from typing import Any

import numpy as np
import pde

from discrete.support.checks import require_memory, warn

from .boundaries import NoFastPath
from .equation import Equation
from .pypde_space import PyPdeSpace
from .space import SLOTS, STATE, TRIAL, Space
from .stencil_space import StencilSpace
from .steppers import Radau, Stabilised, Stepper, Stochastic

# An implicit step costs about as much as this many of the longest explicit ones.
_IMPLICIT_COST = 40
_LONGEST_WITH_SCHEDULE = 1.0  # so that no step jumps over a change of the pump


class StepFailure(ArithmeticError):
    """No step, however short, leads on from time `t`."""

    def __init__(self, t: float, amplitude: float) -> None:
        super().__init__(
            f"The field stops being finite at t = {t:.6g}, where |a| reaches {amplitude:.3g}. "
            "Check that the field is in continuum units and that the pump stays finite."
        )


def make_space(field: Any, equation: Equation) -> Space:
    """The fastest space that holds `field`, with the field written into it."""
    grid = field.grid
    cells = math.prod(grid.shape) * (2 if field.is_complex else 1)
    require_memory(f"A grid of shape {grid.shape}", 8 * (SLOTS + 3) * cells, "Use fewer cells.")
    space: Space
    try:
        space = StencilSpace(equation, grid, field.is_complex)
    except NoFastPath as reason:
        warn(
            f"There is no fast path for {reason}, so the solver falls back to py-pde's operators. "
            "They are slower and of second order only: check the result on a finer grid.",
            UserWarning,
        )
        space = PyPdeSpace(equation, grid, field.is_complex)
    else:
        if not field.is_complex and np.any(space.ghosts.value.imag):
            raise ValueError(
                "The boundary values are complex, but the field is real. "
                "Pass field.copy(dtype=complex)."
            )
    space.write(field.data)
    return space


class Integrator:
    """Advances a field step by step. Each step's error stays below `tol` times the largest |a|.

    Without a given `stepper` it chooses: the stochastic one if there is noise, and otherwise the
    stabilised one, which in 1D gives way to Radau for as long as that is cheaper.
    """

    def __init__(
        self,
        field: Any,
        equation: Equation,
        t: float,
        tol: float,
        stepper: type[Stepper] | None = None,
    ) -> None:
        if equation.noise and stepper not in (None, Stochastic):
            raise ValueError(
                f"This stepper would ignore the noise. Use 'cimpde-{Stochastic.name}'."
            )
        self.space = make_space(field, equation)
        self.t, self.tol, self.steps = t, tol, 0
        self.amplitude = self.space.amplitude()
        self._first = (stepper or (Stochastic if equation.noise else Stabilised))(self.space, tol)
        self._stepper = self._first
        self.used = {self._first.name: None}  # in the order of first use
        self._scheduled = callable(equation.reaction)
        self._longest = _LONGEST_WITH_SCHEDULE if self._scheduled else math.inf
        self._may_switch = not (stepper or equation.noise or self._scheduled) and Radau.suits(
            self.space
        )
        self._held_back, self._patience = 0, _IMPLICIT_COST
        self._h = 0.3 * tol**0.25 / max(1.0, self.space.local_rate(t, self.amplitude))
        if isinstance(self._first, Stochastic):
            self._h = math.inf
        self._previous = (t, self.amplitude, self._stepper)

    def field(self) -> pde.ScalarField:
        """A copy of the present field."""
        dtype = complex if self.space.is_complex else float
        field = pde.ScalarField(self.space.grid, "empty", dtype=dtype)
        self.space.read(out=field.data)
        return field

    def restart(self, data: Any, t: float) -> None:
        """Go on from another field or time, with the step that was last found good."""
        self.space.write(data)
        self.t, self.amplitude = t, self.space.amplitude()

    def advance(self, t_stop: float) -> None:
        """Take one step, which ends exactly at `t_stop` if that is within reach."""
        t, stepper, growth = self.t, self._stepper, 5.0
        longest = min(stepper.longest_step(t, self.amplitude), self._longest)
        while True:
            wanted = min(longest, self._h)
            if not (wanted > 0 and t + wanted > t):
                raise StepFailure(t, self.amplitude)
            left = t_stop - t
            h = min(wanted, left)
            if wanted < left < 2 * wanted and self._h < math.inf:
                h = left / 2  # two even steps are more accurate than a long and a short one
            error, amplitude = stepper.step(t, h, self.amplitude)
            ratio = error / (self.tol * max(self.amplitude, amplitude, 1e-150))
            if self._scheduled and self._h < math.inf:
                ratio += self._roughness(t, h) / self.tol
            if not math.isfinite(ratio + amplitude):
                self._h, growth = h / 4, 1.0
                continue
            factor = 0.85 / max(ratio, 1e-12) ** 0.25
            if ratio <= 1:
                break
            self._h, growth = h * max(factor, 0.2), 1.0
        if error or self._h < math.inf:
            self._h = min(h * factor, growth * wanted)
        self.space.swap()
        self._previous = (t, self.amplitude, stepper)
        self.t, self.amplitude = (t_stop if h == left else t + h), amplitude
        self.steps += 1
        if self._may_switch:
            self._choose_stepper(h, left)

    def _roughness(self, t: float, h: float) -> float:
        """The error of integrating the pump, which stages alone would miss near the step's end."""
        g = [float(self.space.equation.reaction_at(t + h * k / 4)[0]) for k in range(5)]
        return h * abs(g[0] - 4 * g[1] + 6 * g[2] - 4 * g[3] + g[4]) / 4

    def _choose_stepper(self, h: float, left: float) -> None:
        explicit = self._first.longest_step(self.t, self.amplitude)
        if self._stepper is not self._first:
            if self._h < _IMPLICIT_COST * explicit / 4:
                self._stepper, self._held_back = self._first, 0
                self._patience *= 2
            return
        self._held_back = self._held_back + 1 if h > explicit / 8 else 0
        if self._held_back >= self._patience and left > 5 * _IMPLICIT_COST * explicit:
            self._stepper, self._h = Radau(self.space, self.tol), _IMPLICIT_COST * explicit
            self.used[Radau.name] = None

    def retake(self, t: float) -> None:
        """Replace the last step by one that ends at the earlier time `t`."""
        start, amplitude, stepper = self._previous
        self.space.swap()
        if t > start:
            error, amplitude = stepper.step(start, t - start, amplitude)
            if not math.isfinite(error + amplitude):
                raise StepFailure(start, self.amplitude)
        else:
            self.space.planes(TRIAL)[...] = self.space.planes(STATE)
        self.space.swap()
        self.t, self.amplitude = t, amplitude
