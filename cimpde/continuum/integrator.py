"""Step control: which stepper runs, and how long its steps are."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .backends import STATE, TRIAL, Backend, Declined, Planes, make_backend
from .drives import Drives
from .steppers import Exponential, Radau, Stabilised, Stepper, Stochastic
from .system import System
from .system.frozen import Field
from .system.terms import LocalTerm, OperatorTerm

# An implicit step costs about as much as this many of the longest explicit ones.
_IMPLICIT_COST = 40


class StepFailure(ArithmeticError):
    """No step, however short, leads on from time `t`. The message names the likely cause."""

    def __init__(self, backend: Backend, t: float, amplitude: float) -> None:
        super().__init__(
            _undefined_term(backend, t)
            or f"The field stops being finite at t = {t:.6g}, where |a| reaches {amplitude:.3g}. "
            "Check that the field is in continuum units and that the pump stays finite."
        )


def _undefined_term(backend: Backend, t: float) -> str:
    """The message for a term that has no value at or just after time `t`, if there is one."""
    fields = backend.array()
    for a, local, others in zip(fields, backend.terms, backend.operator_terms, strict=True):
        for term in list[LocalTerm | OperatorTerm]([*local, *others]):
            values = a if isinstance(term, LocalTerm) else fields
            with np.errstate(all="ignore"):
                rates = [term.rate(values, time) for time in (t, t + 1e-9 * abs(t) + 1e-300)]
            if backend.overall(any(np.isnan(rate).any() for rate in rates)):
                name = f"{term.keyword}, " if hasattr(term, "keyword") else ""
                return (
                    f"The term {name}{term.text():.200} is not finite at t = {t:.6g}. Give it a "
                    "value there, for example with `where`."
                )
    return ""


class Integrator:
    """Advances a field step by step. Each step's error stays below `tol` times the largest |a|.

    Without a given `stepper` it chooses: the exponential one on a backend with Fourier modes, the
    stochastic one if there is noise, and otherwise the stabilised one, which in 1D gives way to
    Radau for as long as that is cheaper.

    Attributes:
        march: The compiled loop over steps, if there is one for this System.
    """

    def __init__(
        self, backend: Backend, t: float, tol: float, stepper: type[Stepper] | None = None
    ) -> None:
        is_noisy = backend.system.is_noisy
        if is_noisy and stepper not in (None, Stochastic, Exponential):
            raise ValueError(
                f"This stepper would ignore the noise. Use 'cimpde-{Stochastic.name}'."
            )
        usual = Stochastic if is_noisy else Stabilised
        kind = stepper or (Exponential if backend.has_modes else usual)
        self.backend, self.t, self.tol, self.steps = backend, t, tol, 0
        self.amplitude = backend.amplitude()
        backend.allow_error(tol)
        self._stepper = self._first = kind(backend, tol)
        self.used = {self._first.name: None}  # in the order of first use
        self.march = self._first.march if isinstance(self._first, Stochastic) else None
        self._drives = Drives(backend)
        self._may_switch = (
            stepper is None
            and kind is Stabilised
            and self._drives.longest_step == math.inf
            and Radau.suits(backend)
        )
        # Radau is tried once stability has limited `patience` explicit steps in a row.
        self._held_back, self._patience = 0, _IMPLICIT_COST
        self._h = self._first.first_step(t, self.amplitude)
        self._previous = (t, self.amplitude, self._stepper)

    @classmethod
    def of(
        cls,
        field: Any,
        system: System,
        t: float,
        tol: float,
        stepper: type[Stepper] | None = None,
        state: Mapping[str, Any] | None = None,
    ) -> Self:
        """One that starts from `field` at time `t`, on the best backend that the stepper has.

        With the `state` of one that had reached this field, it takes the steps that one would have.
        """
        try:
            backend = make_backend(field, system, t, stepper.backend_kind if stepper else None)
        except Declined as reason:
            raise ValueError(
                f"This stepper does not work with {reason}. Use solver='cimpde', which chooses a "
                "stepper that fits."
            ) from None
        integrator = cls(backend, t, tol, stepper)
        if state:
            integrator.restore(state)
        return integrator

    def state(self) -> dict[str, Any]:
        """All that its next steps depend on, besides the field and the time, as JSON holds it."""
        return {
            "amplitude": self.amplitude,
            "next_step": repr(float(self._h)),  # It may be infinite.
            "held_back": self._held_back,
            "patience": self._patience,
            "implicit": None if self._stepper is self._first else self._stepper.state(),
            "backend": self.backend.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """The inverse of `state`."""
        self.amplitude, self._h = state["amplitude"], float(state["next_step"])
        self._held_back, self._patience = state["held_back"], state["patience"]
        self.backend.restore(state["backend"])
        if state["implicit"] and self._may_switch:
            self._stepper = Radau(self.backend, self.tol)
            self._stepper.restore(state["implicit"])

    def field(self) -> Field:
        """A copy of the present field."""
        return self.backend.field()

    def restart(self, data: Any, t: float) -> None:
        """Go on from another field or time, with the step that was last found good."""
        self.backend.write(data)
        self.t, self.amplitude = t, self.backend.amplitude()

    def reseed(self, seed: int) -> None:
        """Go on with the noise of another seed."""
        if isinstance(self._first, Stochastic | Exponential) and self._first._noise:
            self._first._noise.reseed(seed)

    def hurry(
        self,
        stops: NDArray[np.float64],
        most: float = math.inf,
        pause: float = math.inf,
        frames: Planes | None = None,
    ) -> None:
        """`advance` once or, with a `march`, as often as `March.run` does.

        `retake` may follow only if `most` is 1.
        """
        steps, before = 0, (self.t, self.amplitude, self._stepper)
        if self.march:
            place = float(self.t), float(self.amplitude), float(self._h)
            steps, self.t, self.amplitude, self._h = self.march.run(
                place, stops, frames, most, pause
            )
        if steps:
            self.steps, self._previous = self.steps + steps, before
            return
        self.advance(stops.item(0))
        if frames is not None:
            frames[0] = self.backend.planes(STATE)

    def advance(self, t_stop: float) -> None:
        """Take one step, which ends exactly at `t_stop` if that is within reach."""
        t, stepper, growth = self.t, self._stepper, 5.0
        t_stop = min(t_stop, self._drives.next_corner(t))
        longest = min(stepper.longest_step(t, self.amplitude), self._drives.longest_step)
        while True:
            wanted = min(longest, self._h)
            if not (wanted > 0 and t + wanted / 4 > t):
                raise StepFailure(self.backend, t, self.amplitude)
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
                raise StepFailure(self.backend, start, self.amplitude)
        else:
            self.backend.planes(TRIAL)[...] = self.backend.planes(STATE)
        self.backend.swap()
        self.t, self.amplitude = t, amplitude
