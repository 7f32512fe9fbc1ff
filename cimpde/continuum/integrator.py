"""Step control: which stepper runs, and how long its steps are."""

import math
from typing import Any, Self

import pde

from .backends import STATE, TRIAL, Backend, Declined, FourierBackend, make_backend
from .drives import Drives
from .equation import Equation
from .steppers import Exponential, Radau, Stabilised, Stepper, Stochastic

# An implicit step costs about as much as this many of the longest explicit ones.
_IMPLICIT_COST = 40


class StepFailure(ArithmeticError):
    """No step, however short, leads on from time `t`."""

    def __init__(self, t: float, amplitude: float) -> None:
        super().__init__(
            f"The field stops being finite at t = {t:.6g}, where |a| reaches {amplitude:.3g}. "
            "Check that the field is in continuum units and that the pump stays finite."
        )


class Integrator:
    """Advances a field step by step. Each step's error stays below `tol` times the largest |a|.

    Without a given `stepper` it chooses: the exponential one on the Fourier backend, the stochastic
    one if there is noise, and otherwise the stabilised one, which in 1D gives way to Radau for as
    long as that is cheaper.
    """

    def __init__(
        self, backend: Backend, t: float, tol: float, stepper: type[Stepper] | None = None
    ) -> None:
        is_noisy = backend.equation.noise > 0
        if is_noisy and stepper not in (None, Stochastic, Exponential):
            raise ValueError(
                f"This stepper would ignore the noise. Use 'cimpde-{Stochastic.name}'."
            )
        usual = Stochastic if is_noisy else Stabilised
        kind = stepper or (Exponential if isinstance(backend, FourierBackend) else usual)
        self.backend, self.t, self.tol, self.steps = backend, t, tol, 0
        self.amplitude = backend.amplitude()
        backend.allow_error(tol)
        self._stepper = self._first = kind(backend, tol)
        self.used = {self._first.name: None}  # in the order of first use
        self._drives = Drives(backend)
        self._may_switch = (
            stepper is None
            and kind is Stabilised
            and self._drives.longest_step == math.inf
            and Radau.suits(backend)
        )
        self._held_back, self._patience = 0, _IMPLICIT_COST
        self._h = self._first.first_step(t, self.amplitude)
        self._previous = (t, self.amplitude, self._stepper)

    @classmethod
    def of(
        cls,
        field: Any,
        equation: Equation,
        t: float,
        tol: float,
        stepper: type[Stepper] | None = None,
    ) -> Self:
        """One that starts from `field` at time `t`, on the best backend that the stepper has."""
        try:
            backend = make_backend(field, equation, t, stepper.backend_kind if stepper else None)
        except Declined as reason:
            raise ValueError(
                f"This stepper does not work with {reason}. Use solver='cimpde', which chooses a "
                "stepper that fits."
            ) from None
        return cls(backend, t, tol, stepper)

    def field(self) -> pde.ScalarField:
        """A copy of the present field."""
        return self.backend.field()

    def restart(self, data: Any, t: float) -> None:
        """Go on from another field or time, with the step that was last found good."""
        self.backend.write(data)
        self.t, self.amplitude = t, self.backend.amplitude()

    def advance(self, t_stop: float) -> None:
        """Take one step, which ends exactly at `t_stop` if that is within reach."""
        t, stepper, growth = self.t, self._stepper, 5.0
        t_stop = min(t_stop, self._drives.next_corner(t))
        longest = min(stepper.longest_step(t, self.amplitude), self._drives.longest_step)
        while True:
            wanted = min(longest, self._h)
            if not (wanted > 0 and t + wanted > t):
                raise StepFailure(t, self.amplitude)
            left = t_stop - t
            h = stepper.length(t, wanted, left)
            error, amplitude = stepper.step(t, h, self.amplitude)
            # A field that is 0 has no scale, and no step over a jump of its bias would do.
            scale = max(self.amplitude or 1e-6, amplitude, 1e-150)
            ratio = (error + self._drives.error(t, h, scale)) / (self.tol * scale)
            if not math.isfinite(ratio + amplitude):
                self._h, growth = h / 4, 1.0
                continue
            factor = 0.85 / max(ratio, 1e-12) ** 0.25
            if ratio <= 1:
                break
            self._h, growth = h * max(factor, 0.2), 1.0
        self._h = min(h * factor, growth * wanted) if ratio else growth * wanted
        self.backend.swap()
        self._previous = (t, self.amplitude, stepper)
        self.t, self.amplitude = (t_stop if h == left else t + h), amplitude
        self.steps += 1
        if self._may_switch:
            self._choose_stepper(h, left)

    def _choose_stepper(self, h: float, left: float) -> None:
        explicit = self._first.longest_step(self.t, self.amplitude)
        if self._stepper is not self._first:
            if self._h < _IMPLICIT_COST * explicit / 4:
                self._stepper, self._held_back = self._first, 0
                self._patience *= 2
            return
        self._held_back = self._held_back + 1 if h > explicit / 8 else 0
        if self._held_back >= self._patience and left > 5 * _IMPLICIT_COST * explicit:
            self._stepper, self._h = Radau(self.backend, self.tol), _IMPLICIT_COST * explicit
            self.used[Radau.name] = None

    def retake(self, t: float) -> None:
        """Replace the last step by one that ends at the earlier time `t`."""
        start, amplitude, stepper = self._previous
        self.backend.swap()
        if t > start:
            error, amplitude = stepper.step(start, t - start, amplitude)
            if not math.isfinite(error + amplitude):
                raise StepFailure(start, self.amplitude)
        else:
            self.backend.planes(TRIAL)[...] = self.backend.planes(STATE)
        self.backend.swap()
        self.t, self.amplitude = t, amplitude
