"""Lifetimes under noise: their distribution in each model, with its median and its mean."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pde

from cimpde.bridge import continuum_equation
from cimpde.continuum.equation import BaseEquation
from cimpde.defects.box import Floats
from cimpde.report import Result, Table, plain
from discrete import Machine
from discrete.simulation import chosen_seed
from discrete.support import checks

from .cases import listed
from .defect_runs import EquationRun, MachineRun
from .endings import Condition
from .ensembles import NoisyRun, Watch, in_equation, look_interval, on_machine
from .laws import ClosedForms
from .model_values import (
    MODELS,
    NO_PUMP,
    DefectParameters,
    ModelValue,
    ModelValues,
    NoNumberError,
    notes,
    pack,
    unpack,
)
from .models import DefectModels, Progress, within_range

if TYPE_CHECKING:
    import xarray as xr

CENSORED, LEFT_OUT = "censored", "left out"
_Z = 1.96  # Bands hold 95%, and the median's error is read from its interval of 95%.


class Curve(NamedTuple):
    """The share of runs that live on after each time, between the limits of its 95% band."""

    time: Floats
    share: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Result):
    """The lifetimes of one state under noise, in units of tau.

    Attributes:
        setting: the kind, and the machine and the equation.
        size, t_end, runs, seed: as given to `survival`, or as it chose them.
        noise: its strength in the model "continuum"; NaN if there is no such equation.
        times: for each model that ran, the lifetime of each run; infinite if it outlived `t_end`.
            For "theory" they are evenly spaced quantiles.
        median, mean: for each model `.value` and its standard `.error`. Where the runs leave one
            open it is None, and `.status` and `.note` say why.
    """

    setting: DefectParameters
    size: float
    t_end: float
    runs: int
    seed: int
    noise: float
    times: Mapping[str, Floats]
    median: ModelValues
    mean: ModelValues

    @property
    def format_version(self) -> int:
        return 3

    @property
    def status(self) -> dict[str, str]:
        """For each model "ok", or why it has no median."""
        return {model: found.status for model, found in self.median.items()}

    @property
    def title(self) -> str:
        """What was run, in words."""
        return f"Survival of {self.setting.subject(self.size)}{self.setting.describe()}"

    def curve(self, model: str) -> Curve:
        """The survival curve from 0 to `t_end`, with Wilson's interval at each time."""
        times = self.times[checks.one_of("model", model, self.times)]
        time = np.concatenate([[0], np.unique(times[np.isfinite(times)]), [self.t_end]])
        share = 1 - np.searchsorted(np.sort(times), time, "right") / self.runs
        weight = _Z**2 / self.runs
        middle = (share + weight / 2) / (1 + weight)
        half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return Curve(time, share, middle - half, middle + half)

    def summary(self) -> dict[str, Any]:
        def of(model: str) -> dict[str, Any]:
            median, mean, times = self.median[model], self.mean[model], self.times.get(model)
            return {
                "median": median.value,
                "median_error": median.error,
                "mean": mean.value,
                "mean_error": mean.error,
                "quartiles": None if times is None else _quantiles(times, [0.25, 0.75]),
                "censored": None if times is None else np.isinf(times).sum(),
                "status": median.status,
                "note": median.note or mean.note,
            }

        own = {name: getattr(self, name) for name in ("size", "t_end", "runs", "seed", "noise")}
        setting = {k: v for k, v in self.setting.to_dict().items() if k != "budget"}
        return plain(setting | own | {model: of(model) for model in MODELS})

    def tables(self) -> list[Table]:
        summary, tau, rows = self.summary(), self.setting.tau, []
        for model in self.times:
            found, median, mean = summary[model], self.median[model], self.mean[model]
            low, high = (value and float(f"{value:.4g}") for value in found["quartiles"])
            trips = [_with_error(median, tau)] if tau else []
            ended = None if model == "theory" else self.runs - found["censored"]
            rows.append([model, ended, low, _with_error(median), high, _with_error(mean), *trips])
        columns = ["model", "ended", "25%", "median", "75%", "mean"]
        columns += ["median, round trips"] if tau else []
        title = f"{self.title}, in tau: {self.runs} runs to {self.t_end:g}, seed {self.seed}"
        reasons = {m: self.median[m] if self.median[m].note else self.mean[m] for m in MODELS}
        return [Table(title, columns, rows, [*self.setting.remarks(), *notes([""], [reasons])])]

    def to_dataset(self) -> xr.Dataset:
        axis = ("statistic", ["median", "mean"], {"long_name": "statistic"})
        dataset = pack(self.setting, [self.median, self.mean], "estimate", "tau", axis)
        dataset["error"].attrs["long_name"] = "standard error of the estimate"
        times = [self.times.get(model, np.full(self.runs, np.nan)) for model in MODELS]
        labels = {"units": "tau", "long_name": "lifetime; infinite beyond t_end"}
        own = {"size": self.size, "t_end": self.t_end, "noise": self.noise, "seed": str(self.seed)}
        return dataset.assign(lifetime=(("model", "run"), times, labels)).assign_attrs(own)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        setting, (median, mean) = unpack(dataset, "estimate")
        rows, own = dataset["lifetime"].values, dataset.attrs
        times = {m: row for m, row in zip(MODELS, rows, strict=True) if not np.isnan(row[0])}
        numbers = float(own["size"]), float(own["t_end"]), rows.shape[1], int(own["seed"])
        return cls(setting, *numbers, float(own["noise"]), times, median, mean)


def _with_error(found: ModelValue, unit: float = 1.0) -> str | None:
    """The value and its error, to the error's second digit."""
    if found.value is None or not found.error:
        return None if found.value is None else f"{found.value * unit:.4g}"
    digits = 1 - math.floor(math.log10(found.error * unit))
    value, error = (round(number * unit, digits) for number in (found.value, found.error))
    return f"{value:.{max(digits, 0)}f} +- {error:.{max(digits, 0)}f}"


def _quantiles(times: Floats, shares: Sequence[float]) -> Floats:
    """Linear between the sorted times, and infinite where a censored run takes part."""
    ranks = np.clip(np.multiply(shares, len(times)) - 0.5, 0, len(times) - 1)
    below, above = (np.sort(times)[rank(ranks).astype(int)] for rank in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(above), np.inf, below + (ranks % 1) * (above - below))


def estimates(times: Floats, resolution: float = 0.0) -> tuple[ModelValue, ModelValue]:
    """The median and the mean of lifetimes, of which the censored ones are infinite.

    The median's error comes from the sorted times that enclose it with a chance of 95%, or from
    the lower one if the upper is censored. No error is below what `resolution` leaves open.
    """
    runs, floor = len(times), resolution / math.sqrt(12)
    reach = min(_Z / 2 / math.sqrt(runs), 0.5 - 0.5 / runs)
    low, middle, high = _quantiles(times, [0.5 - reach, 0.5, 0.5 + reach]).tolist()
    note = f"{np.isinf(times).sum()} of {runs} runs outlive t_end, which leaves the {{}} open."
    median, mean = (ModelValue(status=CENSORED, note=note.format(n)) for n in ("median", "mean"))
    if math.isfinite(middle):
        half = (high - low) / 2 if math.isfinite(high) else middle - low
        median = ModelValue(middle, max(half / (2 * reach * math.sqrt(runs)), floor))
    if np.isfinite(times).all():
        error = float(times.std(ddof=1)) / math.sqrt(runs)
        mean = ModelValue(float(times.mean()), max(error, floor))
    return median, mean


def survival(
    kind: str | pde.ScalarField,
    size: float | None = None,
    *,
    t_end: float,
    machine: Machine | None = None,
    equation: BaseEquation | None = None,
    until: Condition | None = None,
    runs: int = 200,
    seed: int | None = None,
    models: str | Sequence[str] | None = None,
    progress: Progress = None,
) -> Survival:
    """The lifetimes of a prepared state under noise, in units of tau, in each model.

    A state lives until its defects are gone, an XY ring until its winding changes, and a uniform
    state until its mean changes sign. Such an end counts if it lasts for 3 tau. Runs are looked at
    every 1/4 tau, or at least 256 times, and `until` ends one at the first look that finds its
    sign changed. A field is solved on its own grid, unless a machine needs a finer one.

    Args:
        kind, size, until, progress: as for `lifetime`, with one size.
        t_end: the time up to which each run is followed. Those that outlive it are censored.
        machine: the machine, whose `n_sat` sets the noise of all models.
        equation: an equation with noise, which takes the place of the paper's.
        runs: how many there are in each model.
        seed: fixes them all. By default it is the equation's, or else one is drawn and recorded.
        models: those to run, such as "discrete". By default all.
    """
    t_end = checks.number("t_end", t_end, above=0, hint="It is in units of tau.")
    runs = checks.integer("runs", runs, at_least=2, hint="An error needs several.")
    checks.require_memory(f"Keeping {runs:.3g} lifetimes", 200 * runs, "Ask for fewer runs.")
    chosen = MODELS if models is None else listed("models", models)
    chosen = [checks.one_of("models", model, MODELS) for model in chosen]
    if size is not None and np.ndim(size):
        raise TypeError(f"size must be one number, not {size}. For several, use cimpde.sweep.")
    study = DefectModels(kind, machine=machine, equation=equation, until=until, noisy=True)
    if not (machine if equation is None else equation.noise):
        raise ValueError(
            "survival needs noise. Give machine=discrete.Machine(...), or an equation with noise, "
            "such as cimpde.GinzburgLandau(noise=0.01). Without noise, use cimpde.lifetime."
        )
    available = [model for model in study.setting.models if model in chosen]
    if models is not None and len(available) < len(set(chosen)):
        raise ValueError(f"models={models!r} needs a machine. Give one, or leave out models.")
    (size,) = study.case.sizes(size)
    seed = chosen_seed(equation.seed if seed is None and equation else seed)
    seeds = (np.random.SeedSequence(seed).generate_state(runs, np.uint64) >> 16).tolist()

    case = study.case
    noise = case.terms_of(case.equation).noise if case.equation else math.nan
    times, simulated = {}, [model for model in available if model != "theory"]
    missing = {m: ModelValue(status=LEFT_OUT if machine or models else NO_PUMP) for m in MODELS}
    median, mean = missing, dict(missing)
    for model in available:

        def show(share: float, model: str = model) -> None:
            if progress:
                progress((simulated.index(model) + share) / len(simulated))

        try:
            if model == "theory":
                times[model], median[model], mean[model] = _by_theory(
                    case.forms, size, noise, t_end, runs
                )
                continue
            times[model] = _by_runs(study, model, size, t_end, seeds, show)
            is_interpolated = case.ending.is_smooth or case.has_until
            resolution = 0 if is_interpolated else look_interval(t_end)
            median[model], mean[model] = estimates(times[model], resolution)
        except NoNumberError as reason:
            median[model] = mean[model] = reason.value
    if progress:
        progress(1.0)
    return Survival(study.setting, size, t_end, runs, seed, noise, times, median, mean)


def _by_runs(
    study: DefectModels,
    model: str,
    size: float,
    t_end: float,
    seeds: Sequence[int],
    show: Callable[[float], None],
) -> Floats:
    case = study.case
    run = study.run(model, size, min(t_end, 2 * case.expected(size)))
    watch = Watch(len(seeds), t_end, case.ending.hold, show)
    if isinstance(run, MachineRun):
        on_machine(run, seeds, watch)
        return watch.times
    assert isinstance(run, EquationRun)
    equation = run.equation
    if run.flow:
        with warnings.catch_warnings(action="ignore"):  # This machine has had its warnings.
            equation = continuum_equation(study.machine, corrected=True, noise=True)
    with within_range():
        in_equation(
            NoisyRun(case, size, run.duration, equation, run.flow, t_end=t_end), seeds, watch
        )
    return watch.times


def _by_theory(
    forms: ClosedForms, size: float, noise: float, t_end: float, runs: int
) -> tuple[Floats, ModelValue, ModelValue]:
    """Evenly spaced quantiles, the median and the mean of a wall pair whose separation diffuses."""
    pair, unit = forms.diffusing(size, noise), forms.units.time
    typical = min(pair.noise_free, (pair.size + 5) ** 2 / pair.diffusion)
    horizon = max(t_end / unit, 3 * typical)
    grid = np.geomspace(1e-3 * min(typical, t_end / unit), horizon, 4000)
    grid = np.union1d(grid, typical * np.linspace(0.7, 1.3, 1001))
    ended = 1 - pair.survival(grid)
    shares = np.append((np.arange(runs) + 0.5) / runs, 0.5)
    *times, middle = unit * np.interp(shares, ended, grid, right=np.inf)

    def finite(value: float, note: str) -> ModelValue:
        is_finite = math.isfinite(value)
        return ModelValue(float(value)) if is_finite else ModelValue(None, None, "infinite", note)

    return (
        np.where(np.less_equal(times, t_end), times, np.inf),
        finite(middle, "Most pairs part for ever."),
        finite(unit * pair.mean(), "On the open line the lifetimes have no finite mean."),
    )
