"""Runs one measurement in each model, with error estimates, and turns failures into statuses."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pde

from cimpde.bridge import Scales, scales
from cimpde.bridge.equations import corrected_equation
from cimpde.bridge.lattice import Lattice
from cimpde.bridge.reaction import Flow, has_flow
from cimpde.continuum import SolverError
from cimpde.continuum.equation import BaseEquation
from cimpde.continuum.validity import left_range
from cimpde.theory.scales import derive
from discrete import Machine
from discrete.arguments import DRIVES, GAIN_DB, REFLECTIVITY
from discrete.support import checks

from .cases import case_of
from .defect_runs import DefectRun, EquationRun, MachineRun
from .endings import Condition, Ending
from .fitting import on_nearest_machine
from .measure_lifetime import spread
from .model_values import (
    BEYOND_PRECISION,
    MODELS,
    NO_PUMP,
    NOT_APPLICABLE,
    OUT_OF_RANGE,
    UNRESOLVED,
    DefectParameters,
    ModelValue,
    ModelValues,
    NoNumberError,
)

BUDGET = 3e9
_LONGEST_TAU = 1e7  # round trips; rounding errors of the gain map add up over them

Observable = Callable[[DefectRun], float]  # measures a lifetime or a speed
Progress = Callable[[float], None] | None


def checked_pump(pump: Any) -> float:
    """`pump`, if it is above threshold."""
    return checks.number("pump", pump, above=1, hint="Defects exist above threshold only.")


def checked_reflectivity(reflectivity: Any) -> float:
    """`reflectivity`, if it couples the pulses."""
    hint = "At 0 and 1 the pulses do not mix, and there are no walls or vortices."
    return checks.number("reflectivity", reflectivity, above=0, below=1, hint=hint)


def progress_counter(progress: Progress, total: int) -> Callable[[], None]:
    """A function to call after each of `total` pieces of work."""
    done: Iterator[int] = iter(range(1, total + 1))
    return lambda: progress(next(done) / total) if progress else None


class DefectModels:
    """The four models for one case. The arguments are those of `lifetime` and of `case_of`."""

    def __init__(
        self,
        kind: str | pde.ScalarField,
        pump: float | None = None,
        gain_db: float = GAIN_DB,
        reflectivity: Any = REFLECTIVITY,
        budget: float = BUDGET,
        *,
        machine: Machine | None = None,
        equation: BaseEquation | None = None,
        until: Condition | None = None,
        noisy: bool = False,
        in_open: bool = False,
    ) -> None:
        self.budget = checks.number("budget", budget, above=0, hint=f"The default is {BUDGET:g}.")
        pump = None if pump is None else checked_pump(pump)
        default = {"gain_db": gain_db, "reflectivity": checked_reflectivity(reflectivity)}
        if machine is not None and (pump, *default.values()) != (None, GAIN_DB, REFLECTIVITY):
            raise ValueError(
                "A machine has its own pump, gain_db and reflectivity. Leave them out, and change "
                "the machine with machine.replace(...)."
            )
        if pump and not isinstance(kind, str):
            kind, machine = on_nearest_machine(kind, pump=pump, **default)
        if isinstance(equation, BaseEquation) and equation.noise and not noisy:
            checks.warn(
                "The equation's noise is left out here. For lifetimes under noise use "
                "cimpde.survival.",
                UserWarning,
            )
            equation = equation.replace(noise=0.0)
        described = repr(machine) if machine else None
        machine = _endless(machine) if machine and in_open else machine
        self.case = case = case_of(kind, machine, equation, until, noisy=noisy, in_open=in_open)
        self.kind = case.kind
        self.machine = machine or Machine(
            (8,) * self.kind.ndim, pump or 0.0, spins=self.kind.spins, **default
        )
        self.scales: Scales | None = derive(self.machine) if pump or machine else None
        units = self.scales
        self.setting = DefectParameters(
            case.name,
            units.pump if units else None,
            self.machine.gain_db,
            None if self.machine.delays else self.machine.reflectivity,
            self.budget,
            units.tau if units else None,
            units.l if units and np.ndim(units.l) == 0 else None,
            described,
            equation.formula if equation else None,
            None if case.ending.words == Ending.words else case.ending.words,
        )

    def warn_of_unused(self, *, reflectivity: bool = True) -> None:
        """Warn of arguments that only the models with a pump would use, if there is no pump."""
        if self.scales:
            return
        given = {"gain_db": (self.machine.gain_db, GAIN_DB)}
        if reflectivity:
            given["reflectivity"] = (self.machine.reflectivity, REFLECTIVITY)
        if self.kind.ndim == 1 and self.case.is_standard:  # Only the machine's work is counted.
            given["budget"] = (self.budget, BUDGET)
        for name, (value, default) in given.items():
            if value != default:
                checks.warn(
                    f"{name}={value:g} has no effect without a pump: the closed form and the "
                    "paper's equation do not depend on it. Give pump to run the machine too.",
                    UserWarning,
                )

    def warn_if_lattice_matters(self) -> None:
        """Warn if walls are narrower than the distance between pulses."""
        if self.scales and not self.case.machine:  # The case has checked its own machine.
            scales(self.machine)

    def run(self, model: str, size: float, duration: float) -> DefectRun:
        """A run of the defect in `model`, with the finest grid and step and the widest box."""
        case, units = self.case, self.scales
        if model == "continuum" and case.equation is not None:
            return EquationRun(case, size, duration, case.equation)
        assert units is not None
        if model == "continuum":
            raise NoNumberError(NOT_APPLICABLE, units.why_no_first_order)
        if (sites := 2 * self.kind.radius[0] * size * units.lengths[0]) < 1:
            raise NoNumberError(UNRESOLVED, f"The defect is only {sites:.2g} sites across.")
        if model == "discrete":
            if not _is_stable(self.machine, units):
                raise NoNumberError(OUT_OF_RANGE, "At this pump even a uniform domain oscillates.")
            return MachineRun(case, size, duration, self.machine, units)
        if (lattice := Lattice.of(self.machine)).has_stripes and not lattice.exact:
            raise NoNumberError(
                NOT_APPLICABLE, "It follows the stripes themselves, and not their envelope."
            )
        if units.tau > _LONGEST_TAU:
            raise NoNumberError(
                BEYOND_PRECISION, "This near threshold, rounding errors outweigh the correction."
            )
        if not has_flow(self.machine, units):
            raise NoNumberError(
                OUT_OF_RANGE, "At this pump the gain map folds over, and no equation follows it."
            )
        flow = Flow(self.machine, units)
        return EquationRun(case, size, duration, corrected_equation(flow, 0), flow)

    def value(
        self,
        model: str,
        size: float,
        duration: float,
        measure: Observable,
        *,
        estimate: bool = True,
    ) -> ModelValue:
        """What `measure` finds for a defect that starts at `size` and lasts about `duration`.

        Without `estimate`, an equation is solved once; in 2D with settings good to about 1e-4.
        """
        if model not in self.setting.models:
            return ModelValue(status=NO_PUMP)
        try:
            with within_range():
                run = self.run(model, size, duration)
                if isinstance(run, EquationRun):
                    if estimate:
                        return _with_error(run, measure)
                    if self.kind.ndim > 1:
                        run = replace(run, fine_grid=False, wide_box=False, fine_step=False)
                return ModelValue(measure(run))
        except NoNumberError as reason:
            return reason.value

    def with_spread(self, found: ModelValue, size: float) -> ModelValue:
        """The machine's lifetime `found`, with its spread over the defect's place."""
        if found.value is None:
            return found
        run = self.run("discrete", size, self.case.expected(size))
        assert isinstance(run, MachineRun)
        return replace(found, spread=spread(run, found.value, self.budget))

    def values(
        self,
        closed_form: Callable[[], Any],
        size: float,
        duration: float,
        measure: Observable,
        tick: Callable[[], None],
        signed: bool = False,
    ) -> ModelValues:
        """The value in every model, with a call of `tick` after each of the three that run.

        Unless it is `signed`, a closed form of 0 has underflowed.
        """
        found = {"theory": _evaluated(closed_form, signed)}
        for model in MODELS[1:]:
            found[model] = self.value(model, size, duration, measure)
            tick()
        return found


def _endless(machine: Machine) -> Machine:
    """The same machine as a ring of an even length, which may then be changed at will."""
    if derive(machine).has_pattern:
        raise ValueError(
            "This machine's pump or injection varies by pulse, so a wall has no steady speed. "
            "Follow it with cimpde.track."
        )
    levels = {name: np.ravel(getattr(machine, name))[0] for name in DRIVES}
    return machine.replace(shape=[2 * n for n in machine.shape], boundary="periodic", **levels)


@contextmanager
def within_range() -> Iterator[None]:
    """Turns a solve that outgrows its equation into a status."""
    try:
        yield
    except SolverError as error:
        if not left_range(error):
            raise
        note = "The field overshoots the amplitudes for which the equation holds."
        raise NoNumberError(OUT_OF_RANGE, note) from None


def _is_stable(machine: Machine, units: Scales) -> bool:
    """Whether the gain map's slope at its fixed point is above -1."""
    low, high = machine.gain_map(units.fixed_point * np.array([0.999, 1.001]), units.pump)
    return bool(low - high < 0.002 * units.fixed_point)


def _evaluated(closed_form: Callable[[], Any], signed: bool) -> ModelValue:
    try:
        value = float(closed_form())
    except NoNumberError as reason:
        return reason.value
    except ValueError as error:
        return ModelValue(status=OUT_OF_RANGE, note=str(error))
    if signed or 0 < value < math.inf:
        return ModelValue(value)
    return ModelValue(status=BEYOND_PRECISION, note="Double precision cannot hold the value.")


def _with_error(finest: EquationRun, measure: Observable) -> ModelValue:
    """The finest run's value, with an estimate of its numerical error.

    The estimate adds up how much the value changes with a coarser grid, a smaller box and longer
    steps. It bounds the true error if each refinement at least halves the error that it causes.
    """
    values = [measure(finest)]
    for box, step in ((True, True), (False, True), (False, False)):
        if step and not box and finest.case.box is not None:
            continue
        run = replace(finest, fine_grid=False, wide_box=box, fine_step=step)
        try:
            values.append(measure(run))
        except NoNumberError:
            values.append(math.inf)
            break
    error = float(np.abs(np.diff(values)).sum())
    if not error <= 0.05 * abs(values[0]):
        raise NoNumberError(UNRESOLVED, "The value changes by over 5% with grid, box or step.")
    return ModelValue(values[0], error)
