"""The machine's round trip against the same model in vectorised NumPy."""

import functools
import math
import time

import numpy as np

import discrete
from cimpde.report import Table
from discrete.support.threads import count

from .timing import best_of, threads

PUMP = 1.05
SHORTEST = 200  # round trips: about the growth stage. A shorter run mostly times its set-up.
CASES = {
    "Ising ring of 10,000": discrete.Machine(10_000, PUMP),
    "Ising 100 x 100": discrete.Machine((100, 100), PUMP),
    "XY ring of 10,000": discrete.Machine(10_000, PUMP, spins="xy"),
    "XY 100 x 100": discrete.Machine((100, 100), PUMP, spins="xy"),
}


def numpy_run(machine: discrete.Machine, round_trips: int, dtype: str) -> np.ndarray:
    """The paper's equations as one would write them, with NumPy's own generator."""
    rng = np.random.default_rng(1)
    g0, b0, r2 = 10 ** (machine.gain_db / 10), machine.b0, machine.reflectivity
    level, depletion = machine.constant_pump, 1.0 if machine.is_complex else 0.5

    def vacuum() -> np.ndarray:
        if not machine.is_complex:
            return rng.standard_normal(machine.shape, dtype=dtype) / 2
        pairs = rng.standard_normal((*machine.shape, 2), dtype=dtype) / 2
        return pairs.view(np.result_type(dtype, np.complex64))[..., 0]

    a = vacuum()
    for _ in range(round_trips):
        pump = level + rng.standard_normal(machine.shape, dtype=dtype) / (2 * b0)
        total = np.sqrt(pump**2 + depletion / b0**2 * np.abs(a) ** 2)
        gain = np.exp(math.log(g0) / 2 * total)
        a = a * (gain / math.sqrt(g0) / (1 + (gain**2 - 1) * (1 - pump / total) / 2))
        a += math.sqrt(1 - 1 / g0) * vacuum()
        for axis in range(machine.ndim):
            w = math.sqrt(r2 * (1 - r2)) * vacuum()
            a = (1 - r2) * a + w + np.roll(r2 * a - w, 1, axis)
    return a


def _pulse_time(machine: discrete.Machine, pulses: float, **options: object) -> float:
    """Nanoseconds per pulse and round trip, in a run of about `pulses` of them."""
    trips = max(SHORTEST, math.ceil(pulses / machine.size))
    options.setdefault("seed", 1 if options.get("noise", True) else None)
    seconds = best_of(functools.partial(discrete.simulate, machine, trips, **options))
    return 1e9 * seconds / (trips * machine.size)


def _against_numpy(pulses: float, first_calls: float) -> Table:
    rows = []
    for name, machine in CASES.items():
        for dtype in ("float32", "float64"):
            trips = math.ceil(pulses / 20 / machine.size)
            seconds = best_of(functools.partial(numpy_run, machine, trips, dtype))
            theirs = 1e9 * seconds / (trips * machine.size)
            ours = _pulse_time(machine, pulses, dtype=dtype)
            rows.append([name, dtype, round(theirs, 1), round(ours, 2), round(theirs / ours, 1)])
    return Table(
        "Noisy machine at pump 1.05, one core",
        ["machine", "precision", "NumPy, ns a pulse", "cimpde, ns a pulse", "ratio"],
        rows,
        [f"Compiling, or loading from the cache, took {first_calls:.1f} s and is not counted."],
    )


def _other_machines(pulses: float) -> Table:
    saturated, pattern = np.full(10_000, 700.0), np.linspace(-1, 1, 10_000)
    both = discrete.Machine(10_000, PUMP, quadratures=2)
    singly = discrete.Machine(10_000, PUMP, spins="xy-singly-resonant")
    ramp = discrete.Ramp(1, 1.2 + 0.1 * pattern, SHORTEST)
    cases = {
        "no noise": (discrete.Machine(10_000, PUMP), {"noise": False, "initial": saturated}, 1),
        "delay-line boundary": (discrete.Machine(10_000, PUMP, boundary="delay-line"), {}, 1),
        "frustrated": (discrete.frustrated(10_000, 0.4, 0.3, PUMP), {}, 1),
        "injection": (discrete.Machine(10_000, PUMP, injection=-1), {}, 1),
        "injection by pulse": (discrete.Machine(10_000, PUMP, injection=pattern), {}, 1),
        "both quadratures": (both, {}, 5),
        "both quadratures, pump 1.6": (both.replace(pump=1.6), {}, 5),
        "singly resonant XY": (singly, {}, 5),
        "singly resonant, pump 1.6": (singly.replace(pump=1.6), {}, 5),
        "singly resonant, ramp by pulse": (singly.replace(pump=ramp), {}, 5),
        "singly resonant ring of 500, pump 4": (singly.replace(shape=500, pump=4), {}, 200),
        "ring of 20, runs of 1,000": (discrete.Machine(20, PUMP), {}, pulses / 20_000),
        "ring of 80, runs of 1,000": (discrete.Machine(80, PUMP), {}, pulses / 80_000),
    }
    rows = []
    for name, (machine, options, share) in cases.items():
        times = [
            _pulse_time(machine, pulses / share, dtype=dtype, **options)
            for dtype in ("float32", "float64")
        ]
        rows.append([name, *np.round(times, 2)])
    title = "Other machines (rings of 10,000 unless stated), ns a pulse on one core"
    return Table(title, ["machine", "float32", "float64"], rows)


def _measured_growth(size: int) -> Table:
    rows = []
    for name, options in {"Ising": {}, "both quadratures": {"quadratures": 2}}.items():
        machine = discrete.Machine(size, discrete.Ramp(0.9, 1.2, 300), **options)
        end = discrete.grow(machine, seed=1).round_trips
        grown = best_of(functools.partial(discrete.grow, machine, seed=1))
        plain = best_of(functools.partial(discrete.simulate, machine, end, seed=1))
        rows.append([name, round(grown, 3), round(plain, 3), round(grown / plain, 1)])
    title = f"Growth of a ring of {size:,} under a ramp, seconds on one core"
    return Table(title, ["machine", "grow", "simulate to the same end", "ratio"], rows)


def _threads(pulses: float, sides: list[int]) -> Table:
    cores, rows = count(), []
    for shape in [(10_000,), (1_000_000,), *((side, side) for side in sides)]:
        machine, rates = discrete.Machine(shape, PUMP), []
        for number in (1, cores):
            with threads(number):
                rates.append(1 / _pulse_time(machine, pulses, dtype="float32"))
        rows.append([" x ".join(map(str, shape)), *np.round([*rates, rates[1] / rates[0]], 2)])
    title = "Noisy Ising machine in float32, 1e9 pulses a second"
    return Table(title, ["shape", "1 thread", f"{cores} threads", "ratio"], rows)


def run(quick: bool = False) -> list[Table]:
    """Time the machine against NumPy, in its variants, and on all cores."""
    pulses = 2e6 if quick else 2e7
    start = time.perf_counter()
    for dtype in ("float32", "float64"):
        for quadratures in (1, 2):
            discrete.simulate(discrete.Machine(16, PUMP, quadratures=quadratures), 1, dtype=dtype)
    first_calls = time.perf_counter() - start
    with threads(1):
        tables = [_against_numpy(pulses, first_calls), _other_machines(pulses)]
        tables.append(_measured_growth(1000 if quick else 10_000))
    return [*tables, _threads(5 * pulses, [256] if quick else [256, 1024, 2048])]
