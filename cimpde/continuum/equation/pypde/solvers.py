"""Our steppers as py-pde solvers: `equation.solve(field, t_range, solver="cimpde")`."""

from collections.abc import Callable
from typing import Any, ClassVar

from pde.solvers.base import SolverBase

from discrete.support.checks import warn

from ...integrator import Integrator, StepFailure
from ...noise_record import note_noise, with_present_noise
from ...solution import SolverError
from ...solver import checked_tol
from ...steppers import STEPPERS, Stepper
from ...validity import beyond_range, checked_field, warn_if_unresolved


class CimpdeSolver(SolverBase):
    """Chooses steppers and steps as `cimpde.solve` does, to the tolerance `tol`."""

    name = "cimpde"
    stepper: ClassVar[type[Stepper] | None] = None

    def __init__(self, pde: Any, *, backend: Any = "auto", tol: float = 1e-4) -> None:
        super().__init__(pde, backend="numpy" if backend == "auto" else backend)
        self.tol = checked_tol(tol)
        if backend not in ("auto", "numpy"):
            warn(
                f"backend={backend!r} has no effect: {self.name} has its own kernels.", UserWarning
            )

    def make_stepper(self, state: Any, dt: float | None = None) -> Callable[..., float]:
        """A function that takes `state` from one time exactly to another."""
        equation: Any = self.pde
        checked_field(state, equation)
        if dt is not None:
            warn(f"dt={dt} has no effect: {self.name} chooses its steps to meet tol.", UserWarning)
        self.info.update(dt=1e-9, steps=0)
        integrator, began = None, 0.0

        def advance(state: Any, t_start: float, t_end: float) -> float:
            nonlocal integrator, began, equation
            if integrator is None:  # py-pde tells the first time only now
                began, equation = t_start, with_present_noise(equation, state, t_start, t_end)
                system = equation.system(state, t_start)
                integrator = Integrator.of(state, system, t_start, self.tol, self.stepper)
                equation.warn_of_unused(state, t_start)
                warn_if_unresolved(integrator.backend, t_start)
                if integrator.backend.is_complex and not state.is_complex:
                    raise ValueError(
                        "This equation makes the field complex. Pass state.copy(dtype=complex)."
                    )
            integrator.restart(state.data, t_start)  # a tracker may have changed the field
            try:
                while integrator.t < t_end:
                    integrator.advance(t_end)
                    if integrator.amplitude > equation.max_amplitude:
                        raise SolverError(beyond_range(integrator.amplitude, equation))
            except StepFailure as failure:
                raise SolverError(str(failure)) from None
            integrator.backend.read(state.data)
            note_noise(equation, state, began, t_end)
            # py-pde runs trackers up to dt / 2 early, so it is told of a tiny step. But it runs
            # the last one only if that is due within 1e-6 dt, which has to exceed rounding errors.
            self.info.update(dt=1e-7 * max(abs(t_end), 0.01), steps=integrator.steps)
            return t_end

        return advance


for _stepper in STEPPERS:
    _members = {"name": f"cimpde-{_stepper.name}", "stepper": _stepper}
    type(f"Cimpde{_stepper.__name__}Solver", (CimpdeSolver,), _members)
