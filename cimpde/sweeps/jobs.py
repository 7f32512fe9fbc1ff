"""The jobs that a sweep knows by name, with the arguments of the calls they are named after."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import discrete
from cimpde import crosscheck, defects
from discrete.support.checks import ValidityWarning, number, warn

from .quantities import Quantity

Job = Callable[..., Mapping[str, Any]]
_MACHINE = inspect.signature(discrete.Machine).parameters
_WITH_MACHINE = ("simulate", "compare")
_MEASURE_UNITS = {"wall_length": "site", "median_time_difference": "round trip"}


def simulate(
    round_trips: int | None = None,
    *,
    seed: int,
    noise: bool = True,
    dtype: str = "float64",
    **machine: Any,
) -> dict[str, Quantity]:
    """The scalar statistics of a run, by default to the end of growth."""
    built = discrete.Machine(**machine)
    if round_trips is None:
        run = discrete.grow(built, seed=seed, noise=noise, dtype=dtype)
    else:
        run = discrete.simulate(built, round_trips, seed=seed, noise=noise, dtype=dtype)
    return _statistics(run)


def compare(round_trips: int | None = None, *, seed: int, **options: Any) -> dict[str, Quantity]:
    """What the summary of a comparison says of each model."""
    built = discrete.Machine(**{name: options.pop(name) for name in _MACHINE if name in options})
    summary = crosscheck.compare(built, round_trips, seed=seed, **options).summary()
    return {
        f"{model}_{name}": Quantity(value, _MEASURE_UNITS.get(name, "1"))
        for model in ("discrete", "continuum", "corrected")
        for name, value in summary[model].items()
    }


def solve(
    field: Any,
    t_end: float,
    *,
    seed: int,
    growth_rate: float = 1.0,
    noise: float = 0.0,
    bc: Any = "auto_periodic_neumann",
    tol: float = 1e-4,
) -> dict[str, Quantity]:
    """The scalar statistics of `field` after `t_end` under the Ginzburg-Landau equation."""
    from cimpde import continuum

    equation = continuum.GinzburgLandau(bc, growth_rate=growth_rate, noise=noise, seed=seed)
    return _statistics(continuum.solve(field, t_end, equation=equation, tol=tol))


def lifetime(kind: str, size: float, **options: Any) -> dict[str, Quantity]:
    """Each model's lifetime, with its numerical error."""
    return _by_model(crosscheck.lifetime(kind, number("size", size), **options).outcomes, "tau")


def speed(
    kind: str, size: float | None = None, *, reflectivity: float = 0.5, **options: Any
) -> dict[str, Quantity]:
    """Each model's speed at one size, or its drift at one reflectivity, with the error."""
    if kind != "drift":
        size = number("size", size, hint="Give one, or a list as an axis.")
    reflectivity = number("reflectivity", reflectivity)
    speeds = crosscheck.speed(kind, size, reflectivity=reflectivity, **options)
    return _by_model(speeds.outcomes[0], speeds.unit)


JOBS: dict[str, Job] = {job.__name__: job for job in (simulate, compare, solve, lifetime, speed)}


def arguments(job: str) -> dict[str, inspect.Parameter]:
    """The arguments of a built-in job, including those that it passes on."""
    sources: list[Callable[..., Any]] = [discrete.Machine] if job in _WITH_MACHINE else []
    if job in ("compare", "lifetime", "speed"):
        sources.append(getattr(crosscheck, job))
    found: dict[str, inspect.Parameter] = {}
    for source in (*sources, JOBS[job]):
        found |= inspect.signature(source).parameters
    return {k: v for k, v in found.items() if k not in ("machine", "options", "progress")}


def check_machines(job: str, points: Iterable[Mapping[str, Any]]) -> None:
    """Refuse a grid with an impossible machine on it, before any member runs."""
    if job in _WITH_MACHINE:
        with warnings.catch_warnings(action="ignore", category=ValidityWarning):
            for point in points:
                discrete.Machine(**{name: point[name] for name in _MACHINE if name in point})


def _statistics(source: Any) -> dict[str, Quantity]:
    statistics = defects.stats(source)
    found = {}
    for name, estimate in statistics.scalars.items():
        value, unit = estimate.value, statistics.label(name)[1]
        if name == "winding_rms":  # The mean of single runs' |W| would not be the ensemble's rms.
            name, value = "winding_squared", value**2
        found[name] = Quantity(value, unit)
    return found


def _by_model(outcomes: Mapping[str, Any], unit: str) -> dict[str, Quantity]:
    found = {}
    for model, outcome in outcomes.items():
        found[model] = Quantity(outcome.value, unit)
        found[f"{model}_error"] = Quantity(outcome.error, unit)
        if outcome.status not in ("ok", "no pump"):
            warn(f"The model {model} gives no number: {outcome.status}. {outcome.note}")
    return found
