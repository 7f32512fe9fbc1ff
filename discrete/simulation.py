"""The round-trip loop, with its snapshots and observers."""

import heapq
import itertools
import secrets
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .labels import in_pulse_order
from .machine import Machine
from .pump import agree
from .run import Observer, Run, check_save_at, due
from .support import checks
from .support.random_numbers import key_of
from .twin import State, Twin
from .validity import warn_of_few_photons, warn_of_rounding
from .values import Array, require_shape

LONGEST = 30 * 86400  # Seconds; a run that cannot end sooner on one core is taken for a mistake.


def simulate(
    machine: Machine,
    round_trips: int,
    *,
    seed: int | None = None,
    initial: Array | Run | None = None,
    noise: bool | None = None,
    dtype: Any = None,
    save_at: int | Iterable[int] | None = None,
    observers: Observer | Iterable[Observer] = (),
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run `machine` until it has made `round_trips` round trips.

    Args:
        machine: the machine.
        round_trips: where to stop, counted from the very start also when going on from a run.
        seed: fixes the noise, on any number of threads. If None, one is drawn and recorded.
        initial: the field at the start, in sqrt(photons); by default a draw of the vacuum. Or a
            `Run` to go on from, whose seed, noise and dtype then are the defaults. The result is
            bit for bit that of an unbroken run.
        noise: whether vacuum noise enters on each round trip; by default it does.
        dtype: "float64" (the default) or "float32"; the precision, also of complex spins.
        save_at: the round trips at which to keep a snapshot, as a list, or as an interval whose
            multiples count along with the end. None keeps only the end.
        observers: functions to call on a schedule; one that returns True ends the run.
        progress: called now and then with the fraction done.
    """
    if not isinstance(machine, Machine):
        raise TypeError(f"machine must be a discrete.Machine, not {machine!r}.")
    earlier = initial if isinstance(initial, Run) else None
    start = earlier.round_trips if earlier else 0
    hint = "It counts from the start of the run that you go on from." if earlier else ""
    stop = checks.integer("round_trips", round_trips, at_least=start, hint=hint)
    if noise is None:
        noise = earlier.noise if earlier else True
    if not isinstance(noise, bool | np.bool_):
        raise TypeError(f"noise must be True or False, not {noise!r}; n_sat sets its strength.")
    if not noise and initial is not None and seed not in (None, earlier and earlier.seed):
        checks.warn(
            f"seed={seed} has no effect: with noise=False and a given initial field nothing is "
            "random. Leave it out, or turn the noise on.",
            UserWarning,
        )
    seed = chosen_seed(seed, initial)
    if dtype is None:
        dtype = earlier.final.real.dtype if earlier else "float64"
    field_type = _field_type(dtype, machine)
    calls = _observer_calls(observers, start, stop, earlier is not None)
    save_at = None if save_at is None else check_save_at(save_at, start, stop)
    saves = () if save_at is None else due(save_at, start, stop, earlier is not None)
    require_resources(machine, 0 if calls else stop - start, len(saves), field_type)
    if stop > start and not calls:
        machine.require_known(stop - 1)
    goes_on = earlier and earlier.machine is machine and earlier.noise
    if (noise or initial is None) and not goes_on:  # A run that goes on has been warned already.
        warn_of_few_photons(machine, start)
    machine = machine.logging(start, earlier.machine if earlier else None)

    from .kernels.loop import CompiledLoop

    key = key_of(seed)
    loop = CompiledLoop(machine, key if noise else None, field_type)
    state = _first_state(loop, initial, key, field_type)
    frames = np.empty((0 if save_at is None else len(saves) + 1, *machine.shape), field_type)
    marks = range(start, stop, max(1, (stop - start) // 100)) if progress else ()
    # Each event is a round trip and its purpose: an observer's place in the list, or one of these.
    save, pause = -2, -1
    schedules: list[tuple[Sequence[int], int]] = [(saves, save), (marks, pause), ((stop,), pause)]
    schedules += [(times, place) for place, (times, _) in enumerate(calls)]
    events = heapq.merge(*(zip(times, itertools.repeat(purpose)) for times, purpose in schedules))
    now, ended = start, False
    times: list[int] = []
    for time, purpose in events:
        if time > now:
            if ended:
                break
            state, now = loop.advance(state, now, time), time
        field = state[0].reshape(machine.shape)
        if purpose == save:
            frames[len(times)] = field
            times.append(now)
        elif purpose != pause:
            field.flags.writeable = False
            answer = calls[purpose][1](now, field)
            ended |= isinstance(answer, bool | np.bool_) and bool(answer)
        elif progress:
            progress((now - start) / (stop - start) if now < stop else 1.0)

    machine.close_logs(now)
    if precision(dtype) == "float32":
        warn_of_rounding(machine, now)
    final = state[0].reshape(machine.shape).copy()
    if not np.isfinite(final).all():
        causes = "pump, the injection" if machine.has_injection else "pump"
        raise RuntimeError(
            f"The field overflowed {field_type} by round trip {now}. Lower the {causes} or gain_db."
        )
    if save_at is None:
        frames, times = final[None], [now]
    elif isinstance(save_at, int) and times[-1:] != [now]:
        frames[len(times)] = final
        times.append(now)
    kept = np.array(times, dtype=np.int64)
    grown = _from_vacuum(machine, initial, noise)
    return Run(machine, now, seed, final, kept, frames[: len(times)], bool(noise), state[1], grown)


def _from_vacuum(machine: Machine, initial: Any, noise: bool) -> bool | None:
    """Whether going on from `initial` gives a field that `machine` has grown from the vacuum."""
    if not isinstance(initial, Run):
        return initial is None
    before = initial.machine
    if initial.from_vacuum is False or initial.noise != noise:
        return False
    if before != machine:
        # A stored run holds a function as a table, so the drives are compared by value.
        if before.replace(pump=0, injection=0) != machine.replace(pump=0, injection=0):
            return False
        pairs = zip(before.drives, machine.drives, strict=True)
        if not all(agree(old.drive, new.drive, initial.round_trips) for old, new in pairs):
            return False
    return initial.from_vacuum


def chosen_seed(seed: Any, initial: Any = None) -> int:
    """`seed`; if that is None, the seed of the run `initial`, or else a new one."""
    if seed is None:
        seed = initial.seed if isinstance(initial, Run) else secrets.randbits(48)
    return checks.integer("seed", seed, at_least=0)


def precision(dtype: Any) -> str:
    """The name of `dtype`, if the machine can run in it."""
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    return checks.one_of("dtype", name, ("float64", "float32"))


def _field_type(dtype: Any, machine: Machine) -> np.dtype[Any]:
    real = np.dtype(precision(dtype))
    return np.result_type(real, np.complex64) if machine.is_complex else real


def _observer_calls(
    observers: Any, start: int, stop: int, resumed: bool
) -> list[tuple[Sequence[int], Callable[[int, Array], Any]]]:
    listed = list(observers) if isinstance(observers, Iterable) else [observers]
    for observer in listed:
        if not isinstance(observer, Observer):
            raise TypeError(f"observers must be Observer(function, at) objects, not {observer!r}.")
        if isinstance(observer.at, tuple) and not due(observer.at, start, stop, resumed):
            checks.warn(
                f"An observer is never called: none of the round trips in its `at` lies within "
                f"this run, from {start} to {stop}.",
                UserWarning,
            )
    return [(due(observer.at, start, stop, resumed), observer.function) for observer in listed]


def require_resources(machine: Machine, trips: int, frames: int, dtype: np.dtype[Any]) -> None:
    """Refuse a run that cannot fit in memory, or whose `trips` would take for ever."""
    sides = " x ".join(map(str, machine.shape))
    checks.require_memory(
        f"A run of {sides} pulses" + (f" with {frames} snapshots" if frames else ""),
        (frames + 6) * machine.size * dtype.itemsize,
        "Choose a smaller shape, or save fewer snapshots.",
    )
    if (seconds := 1e-9 * trips * (machine.size + 30)) > LONGEST:
        raise ValueError(
            f"{trips:.3g} round trips of {sides} pulses would take {seconds / 86400:.3g} days or "
            "more. Ask for fewer round_trips, or a pump further from threshold."
        )


def _first_state(loop: Twin, initial: Any, key: Array, dtype: np.dtype[Any]) -> State:
    machine = loop.machine
    if initial is None:
        field = loop.vacuum(key).astype(dtype)
        if not loop.stream:
            return field, None
        return field, loop.fill_lines(loop.vacuum(key, -1).astype(dtype), field)
    given = initial.final if isinstance(initial, Run) else in_pulse_order(initial)
    given = checks.finite_array("initial", given)
    require_shape("initial", given, machine.shape)
    if np.iscomplexobj(given) and not machine.is_complex:
        if given.imag.any():
            raise ValueError(
                "initial is complex, but these Ising spins are real. "
                "Pass its real part, or use quadratures=2 or XY spins."
            )
        given = given.real
    with np.errstate(over="ignore"):
        field = given.astype(dtype).ravel()
    if not np.isfinite(field).all():
        raise ValueError(f"initial holds values too large for {dtype}; use dtype='float64'.")
    if not loop.stream:
        return field, None
    if not isinstance(initial, Run) or initial.machine.boundary != machine.boundary:
        return field, loop.fill_lines(field, field)
    needed = sum(stage.shift for stage in machine.stages)
    if initial.in_flight is None or initial.in_flight.shape != (needed,):
        raise ValueError(
            f"To go on with boundary='delay-line', the run's in_flight must hold the {needed} "
            "pulses inside this machine's delay lines. To start afresh, pass initial=run.final."
        )
    return field, initial.in_flight.astype(dtype)
