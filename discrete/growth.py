"""The growth stage: from the vacuum until the gain starts to saturate."""

import functools
import math
from typing import Any

import numpy as np

from .machine import Machine
from .pump import corners
from .run import Observer, Run
from .simulation import chosen_seed, simulate
from .support import checks
from .values import Array

LIMIT = 100_000  # Round trips within which a pump that varies must end the growth, by default.
LONGEST_GROWTH = 1e9  # Round trips. Nearer to threshold, noise decides the amplitude and not gain.


def grow(machine: Machine, *, seed: int | None = None, limit: int = LIMIT, **options: Any) -> Run:
    """Simulate from the vacuum to the end of the growth stage.

    With a constant pump that is the saturation time T, rounded. With a pump that varies in time
    or by pulse, or with an injection, it is measured: the first round trip at which saturation has
    halved the rate at which the gain raises the field's power. Near threshold the rms amplitude
    then is about half of the saturated one. A RuntimeError says if that has not happened within
    `limit` round trips.

    `seed` and further options are those of `simulate`.
    """
    if options.get("initial") is None or options.get("noise") is not False:
        seed = chosen_seed(seed, options.get("initial"))  # Both runs below need the same noise.
    dynamics = {name: options[name] for name in ("initial", "noise", "dtype") if name in options}
    end = end_of_growth(machine, seed=seed, limit=limit, **dynamics)
    return simulate(machine, end, seed=seed, **options)


def end_of_growth(
    machine: Machine, *, seed: int | None, limit: int = LIMIT, **dynamics: Any
) -> int:
    """The round trip at which `grow` stops. An end that is measured takes a run to find."""
    if not isinstance(machine, Machine):
        raise TypeError(f"machine must be a discrete.Machine, not {machine!r}.")
    limit = checks.integer("limit", limit, at_least=1)
    try:
        threshold, constant = machine.threshold, machine.constant_pump
    except RuntimeError:  # A large coupling whose best mode was not found: measure the end.
        threshold, constant = 1.0, None
    strongest = max((np.max(level) for level in corners(machine.pump)), default=math.inf)
    if strongest <= threshold:
        raise ValueError(
            f"pump must be above the threshold {threshold:.6g} for the field to grow, "
            f"not {strongest:.6g}. Raise it, or use simulate for a fixed number of round trips."
        )
    if constant is not None and not machine.has_injection:
        if machine.saturation_time > LONGEST_GROWTH:
            raise ValueError(
                f"pump {constant} is so near threshold that the growth stage would take about "
                f"{machine.saturation_time:.3g} round trips. Raise it."
            )
        end = max(1, round(machine.saturation_time))
        _warn_of_fixed_end(end, limit, dynamics.get("initial"))
        return end

    observer = Observer(functools.partial(_has_saturated, machine), 1)
    run = simulate(machine, limit, seed=seed, observers=observer, **dynamics)
    if not _has_saturated(machine, run.round_trips, run.final):
        raise RuntimeError(
            f"The field has not grown to saturation in {limit} round trips. "
            "Raise the pump, or allow more round trips with limit."
        )
    return run.round_trips


def _warn_of_fixed_end(end: int, limit: int, initial: Any) -> None:
    """Warn of the arguments that cannot move an `end` which is the saturation time."""
    fixed = f"With a constant pump, grow stops at the saturation time, round trip {end}"
    if limit != LIMIT and limit < end:
        checks.warn(
            f"{fixed}: limit={limit} has no effect. Use simulate to stop earlier.", UserWarning
        )
    if initial is not None and not (isinstance(initial, Run) and initial.from_vacuum is not False):
        checks.warn(
            f"{fixed}. That is the time of growth from the vacuum, whatever the initial field. "
            "Use simulate to choose the end.",
            UserWarning,
        )


def _has_saturated(machine: Machine, round_trip: int, field: Array) -> bool:
    """Whether saturation takes half or more of the rate at which this field's power would grow."""
    photons = np.abs(field).astype(float) ** 2
    power = photons.sum()
    # At threshold the fluctuations alone reach about b0 photons a pulse; those do not count.
    if (photons**2).sum() <= machine.b0 * power:
        return False
    pump, weak = machine.pump_at(round_trip), 1e-6
    linear = _coupled_power(machine, machine.gain_map(weak * field, pump) / weak)
    actual = _coupled_power(machine, machine.gain_map(field, pump))
    return bool(linear > power and actual**2 <= linear * power)


def _coupled_power(machine: Machine, field: Array) -> float:
    field = field.ravel()
    if machine.coupling is not None:
        field = machine.coupling @ field
    for stage in machine.stages:
        field = stage.prompt * field + stage.shifted(stage.held * field)
    return float(np.sum(np.abs(field) ** 2))
