"""The growth stage: from the vacuum until the gain starts to saturate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .machine import Machine
from .pump import corners
from .run import Observer, Run, check_schedule
from .simulation import require_resources, simulate
from .support import checks
from .twin import Twin
from .validity import warn_of_small_box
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
    if (end := _fixed_end(machine, limit, options.get("initial"))) is not None:
        return simulate(machine, end, seed=seed, **options)
    return _until_saturated(machine, int(limit), seed=seed, **options)


def end_of_growth(
    machine: Machine, *, seed: int | None, limit: int = LIMIT, **dynamics: Any
) -> int:
    """The round trip at which `grow` stops. If that is measured, it takes as long as `grow`."""
    if (end := _fixed_end(machine, limit, dynamics.get("initial"))) is not None:
        return end
    return _until_saturated(machine, int(limit), seed=seed, **dynamics).round_trips


def _fixed_end(machine: Machine, limit: int, initial: Any) -> int | None:
    """The saturation time, rounded; None if the end has to be measured."""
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
    if constant is None or machine.has_injection:
        return None
    if machine.saturation_time > LONGEST_GROWTH:
        raise ValueError(
            f"pump {constant} is so near threshold that the growth stage would take about "
            f"{machine.saturation_time:.3g} round trips. Raise it."
        )
    end = max(1, round(machine.saturation_time))
    _warn_of_fixed_end(end, limit, initial)
    warn_of_small_box(machine, constant)
    return end


def _until_saturated(
    machine: Machine,
    limit: int,
    *,
    save_at: Any = None,
    observers: Any = (),
    progress: Callable[[float], None] | None = None,
    **dynamics: Any,
) -> Run:
    """One run, which an observer ends. Its length is not known before, nor its snapshots."""
    watch = Saturation(machine, progress)
    own = list(observers) if isinstance(observers, Iterable) else [observers]
    at = None if save_at is None else check_schedule("save_at", save_at)
    kept: dict[int, Array] = {}

    def keep(round_trip: int, field: Array) -> None:
        require_resources(machine, 0, 2 * len(kept) + 2, field.dtype)
        kept[round_trip] = field

    ours = [Observer(watch, 1), *([Observer(keep, at)] if isinstance(at, int) else [])]
    listed = at if isinstance(at, tuple) else None
    run = simulate(machine, limit, save_at=listed, observers=ours + own, **dynamics)
    end = run.round_trips
    if end == limit and not watch(end, run.final):
        raise RuntimeError(
            f"The field has not grown to saturation in {limit} round trips. "
            "Raise the pump, or allow more round trips with limit."
        )
    _warn_of_later_times([listed, *(observer.at for observer in own)], end)
    if progress:
        progress(1.0)
    if not isinstance(at, int):
        return run
    kept[end] = run.final
    return replace(run, times=np.array(list(kept), np.int64), frames=np.array(list(kept.values())))


def _warn_of_later_times(schedules: list[Any], end: int) -> None:
    if later := [at[-1] for at in schedules if isinstance(at, tuple) and at and at[-1] > end]:
        checks.warn(
            f"Growth ended at round trip {end}, so save_at or an observer's `at` did not reach "
            f"{max(later)}. To go on, use simulate(machine, {max(later)}, initial=run).",
            UserWarning,
        )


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


class Saturation:
    """An observer's function: whether saturation has halved the growth rate of the field's power.

    That rate is the one which gain and coupling give, without noise or injection. `progress` is
    told how far the photon number has come from the vacuum's to n_sat, on a logarithmic scale.
    """

    def __init__(self, machine: Machine, progress: Callable[[float], None] | None = None) -> None:
        self.machine, self.progress, self.done = machine, progress, 0.0

    def __call__(self, round_trip: int, field: Array) -> bool:
        machine = self.machine
        field = field.astype(complex if machine.is_complex else float, copy=False).ravel()
        photons = _photons(field)
        power = photons.sum()
        if self.progress:
            share = math.log(max(1, 4 * power / machine.size)) / math.log(4 * machine.n_sat)
            self.done = min(0.99, max(self.done, share))
            self.progress(self.done)
        # At threshold the fluctuations alone reach about b0 photons a pulse; those do not count.
        if (photons**2).sum() <= machine.b0 * power:
            return False
        weak = 1e-6
        linear = self._power_after(round_trip, weak * field) / weak**2
        return bool(linear > power and self._power_after(round_trip, field) ** 2 <= linear * power)

    @cached_property
    def _gain(self) -> Twin:
        """Round trips of the pulses without coupling: the gain map, in compiled code."""
        from .kernels.loop import CompiledLoop

        alone = {"delays": (), "coupling": None, "boundary": "periodic", "injection": 0}
        machine = self.machine.replace(reflectivity=Machine.reflectivity, **alone)
        return CompiledLoop(machine, None, np.dtype(complex if machine.is_complex else float))

    def _power_after(self, round_trip: int, field: Array) -> float:
        field, _ = self._gain.advance((field, None), round_trip, round_trip + 1)
        if self.machine.coupling is not None:
            field = self.machine.coupling @ field
        for stage in self.machine.stages:
            field = stage.prompt * field + stage.shifted(stage.held * field)
        return float(_photons(field).sum())


def _photons(field: Array) -> Array:
    return field.real**2 + field.imag**2 if np.iscomplexobj(field) else field**2
