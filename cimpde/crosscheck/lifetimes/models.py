"""Runs one measurement in each model, with error estimates, and turns failures into statuses."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cimpde.bridge import Scales, scales
from cimpde.bridge.equations import corrected_equation
from cimpde.bridge.reaction import Flow, has_flow
from cimpde.continuum import GinzburgLandau, SolverError
from cimpde.continuum.validity import left_range
from cimpde.theory.scales import derive
from discrete import Machine
from discrete.arguments import GAIN_DB, REFLECTIVITY
from discrete.support import checks
from discrete.support.foreign import is_labelled

from .defect_runs import DefectRun, EquationRun, MachineRun
from .kinds import KINDS
from .model_values import (
    BEYOND_PRECISION,
    MODELS,
    NO_PUMP,
    OUT_OF_RANGE,
    UNRESOLVED,
    DefectParameters,
    ModelValue,
    ModelValues,
    NoNumberError,
)
from .spread import spread

BUDGET = 3e9
_LONGEST_TAU = 1e7  # round trips; rounding errors of the gain map add up over them

Observable = Callable[[DefectRun], float]  # measures a lifetime or a speed
Progress = Callable[[float], None] | None


def listed(name: str, value: Any) -> list[Any]:
    """One value, or a list of them, as a list."""
    value = np.asarray(value) if is_labelled(value) else value
    values = list(value) if np.ndim(value) else [value]
    if not values:
        raise ValueError(f"{name} is empty; give one value or a list of them.")
    return values


def checked_sizes(size: Any) -> list[float]:
    """One size, or a list of them, as a list."""
    hint = "It is in units of the wall width l."
    return [
        checks.number("size", one, at_least=1e-3, at_most=1e12, hint=hint)
        for one in listed("size", size)
    ]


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
    """The four models for one kind of defect and one machine."""

    def __init__(
        self, kind: str, pump: float | None, gain_db: float, reflectivity: Any, budget: float
    ) -> None:
        self.kind = KINDS[checks.one_of("kind", kind, KINDS)]
        self.budget = checks.number("budget", budget, above=0, hint=f"The default is {BUDGET:g}.")
        reflectivity = checked_reflectivity(reflectivity)
        pump = None if pump is None else checked_pump(pump)
        self.machine = Machine(
            (8,) * self.kind.ndim,
            pump or 0.0,
            spins=self.kind.spins,
            gain_db=gain_db,
            reflectivity=reflectivity,
        )
        self.scales: Scales | None = derive(self.machine) if pump else None
        self.setting = DefectParameters(kind, pump, self.machine.gain_db, reflectivity, self.budget)
        if self.scales:
            self.setting = replace(self.setting, tau=self.scales.tau, l=self.scales.l)

    def warn_of_unused(self, *, reflectivity: bool = True) -> None:
        """Warn of arguments that only the models with a pump would use, if there is no pump."""
        if self.scales:
            return
        given = {"gain_db": (self.machine.gain_db, GAIN_DB)}
        if reflectivity:
            given["reflectivity"] = (self.machine.reflectivity, REFLECTIVITY)
        if self.kind.ndim == 1:  # In 1D only the machine's work is counted.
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
        if self.scales:
            scales(self.machine)

    def run(self, model: str, size: float, duration: float) -> DefectRun:
        """A run of the defect in `model`, with the finest grid and step and the widest box."""
        kind, units = self.kind, self.scales
        if model == "continuum":
            return EquationRun(kind, size, duration, GinzburgLandau())
        assert units is not None
        if (sites := 2 * kind.radius[0] * size * units.l) < 1:
            raise NoNumberError(UNRESOLVED, f"The defect is only {sites:.2g} sites across.")
        if model == "discrete":
            if not _is_stable(self.machine, units.fixed_point):
                raise NoNumberError(OUT_OF_RANGE, "At this pump even a uniform domain oscillates.")
            return MachineRun(kind, size, duration, self.machine, units)
        if units.tau > _LONGEST_TAU:
            raise NoNumberError(
                BEYOND_PRECISION, "This near threshold, rounding errors outweigh the correction."
            )
        if not has_flow(self.machine, units):
            raise NoNumberError(
                OUT_OF_RANGE, "At this pump the gain map folds over, and no equation follows it."
            )
        flow = Flow(self.machine, units)
        return EquationRun(kind, size, duration, corrected_equation(flow, 0), flow)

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
            run = self.run(model, size, duration)
            if isinstance(run, EquationRun):
                if estimate:
                    return _with_error(run, measure)
                if self.kind.ndim > 1:
                    run = replace(run, fine_grid=False, wide_box=False, fine_step=False)
            return ModelValue(measure(run))
        except NoNumberError as reason:
            return reason.value
        except SolverError as error:
            if not left_range(error):
                raise
            note = "The field overshoots the amplitudes for which the equation holds."
            return ModelValue(status=OUT_OF_RANGE, note=note)

    def with_spread(self, found: ModelValue, size: float, measure: Observable) -> ModelValue:
        """The machine's lifetime `found`, with its spread over the defect's place."""
        if found.value is None:
            return found
        run = self.run("discrete", size, self.kind.expected(size))
        assert isinstance(run, MachineRun)
        return replace(found, spread=spread(run, found.value, measure, self.budget))

    def values(
        self,
        closed_form: Callable[[], Any],
        size: float,
        duration: float,
        measure: Observable,
        tick: Callable[[], None],
    ) -> ModelValues:
        """The value in every model, with a call of `tick` after each of the three that run."""
        found = {"theory": _evaluated(closed_form)}
        for model in MODELS[1:]:
            found[model] = self.value(model, size, duration, measure)
            tick()
        return found


def _is_stable(machine: Machine, amplitude: float) -> bool:
    """Whether the gain map's slope at its fixed point is above -1."""
    low, high = machine.gain_map(amplitude * np.array([0.999, 1.001]))
    return bool(low - high < 0.002 * amplitude)


def _evaluated(closed_form: Callable[[], Any]) -> ModelValue:
    try:
        value = float(closed_form())
    except ValueError as error:
        return ModelValue(status=OUT_OF_RANGE, note=str(error))
    if 0 < value < math.inf:
        return ModelValue(value)
    return ModelValue(status=BEYOND_PRECISION, note="Double precision cannot hold the value.")


def _with_error(finest: EquationRun, measure: Observable) -> ModelValue:
    """The finest run's value, with an estimate of its numerical error.

    The estimate adds up how much the value changes with a coarser grid, a smaller box and longer
    steps. It bounds the true error if each refinement at least halves the error that it causes.
    """
    values = [measure(finest)]
    for box, step in ((True, True), (False, True), (False, False)):
        run = replace(finest, fine_grid=False, wide_box=box, fine_step=step)
        try:
            values.append(measure(run))
        except NoNumberError:
            values.append(math.inf)
            break
    error = float(np.abs(np.diff(values)).sum())
    if not error < 0.05 * abs(values[0]):
        raise NoNumberError(UNRESOLVED, "The value changes by over 5% with grid, box or step.")
    return ModelValue(values[0], error)
