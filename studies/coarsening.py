"""Does the machine coarsen as the field theory does?

Lattices at pump 1.2 start from white noise of the saturated amplitude, so that they order within a
few $\\tau$ and leave five doublings of time for coarsening. There is no further noise. At $5\\tau$
each is handed over, and the continuum goes on beside it. (a, b) Walls, and their exponent over each
doubling. (c) Closed walls, over the exact $2c / \\pi t$ of Arenzon, Bray, Cugliandolo and Sicilia
(cond-mat/0608270). (d) The exponent $\\lambda$ in autocorrelation $\\propto L^{-\\lambda}$.
(e, f) Vortices, and the rate at which the area per vortex grows: it would be constant under $1/t$,
whatever the origin of time, and falls as the logarithm of the drag rises.

The laws hold in the limit of thin walls, so (b) and (c) are drawn against the wall width over the
diffusion length, $\\sqrt{\\tau/t}$, and carried to zero along a straight line. The lines use the
frames from $20\\tau$ on, when the discs that vanish began wider than $4\\ell$, where their law
holds to 10%. The Ising box, $640^2$, is one in which the law leaves 24 closed walls at the end. The
XY box, $320^2$, is 16 times as wide as a vortex pair that lives that long. There are 24 and 64 runs
of the machine, as many as the errors need. The first 6 of each are handed over: the continuum's
mean is the machine's, plus the mean difference between the two in those runs.
"""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import cimpde
import discrete
from studies.harness import Claim, Rival, main, plots

NUMBER = 14
SEED = 0
PUMP = 1.2
FIRST = 5
"""The time of the handoff and of the first frame, in tau. Each further frame is twice as late."""
FRAMES = 6
FITTED = slice(2, None)
"""The frames from 20 tau on."""
DIMENSIONS = {"defect_density": 1, "hull_density": 2, "vortex_density": 2, "autocorrelation": 0}
"""The power of length in each statistic's denominator."""
CLOCK = 0.034
SAME_CLOCK = (
    "A disc of radius 8 ℓ lives 3.4% less at this pump than in the continuum. We allow that error "
    "in the time."
)
MODELS = ("discrete", "continuum")
NAMES = {"discrete": "Machine", "continuum": "Continuum"}
LAW = plots.line("theory") | {"label": "law"}


class Series(NamedTuple):
    """One model's means in continuum units, by time in tau.

    In `rows[name]`, row 0 is the mean over all seeds, and each further row leaves one seed out.
    """

    times: np.ndarray
    rows: dict[str, np.ndarray]


def estimate(rows: np.ndarray) -> tuple[Any, Any]:
    """The value and the jackknife's error of anything that is computed row by row."""
    return rows[0], np.linalg.norm(rows[1:] - rows[0], axis=0)


def by_run(result: Any, name: str, length: float) -> np.ndarray:
    """Each run's own values, with lengths in units of `length`."""
    spread = result.deviations[name] * np.sqrt(result.runs * (result.runs - 1))
    return (result[name].value + spread) * length ** DIMENSIONS[name]


def jackknife(samples: np.ndarray, seeds: int) -> np.ndarray:
    """The mean, and the mean without each seed. Only the first seeds have `samples`."""
    rows = np.tile(samples.mean(axis=0), (1 + seeds, 1))
    rows[1 : 1 + len(samples)] = (samples.sum(axis=0) - samples) / (len(samples) - 1)
    return rows


def quench(spins: str, side: int, runs: int, pairs: int) -> dict[str, Series]:
    machine = discrete.Machine((side, side), PUMP, spins=spins)
    scales = cimpde.scales(machine)
    trips = round(FIRST * scales.tau) * 2 ** np.arange(FRAMES)
    times = trips / scales.tau

    def on_the_machine(seed: int, frames: int = FRAMES) -> discrete.Run:
        noise = np.random.default_rng(SEED + seed).normal(size=(side, side, 2)) @ [1, 1j]
        initial = scales.fixed_point * (noise.real if spins == "ising" else noise / np.sqrt(2))
        options: Any = {"noise": False, "dtype": "float32", "save_at": trips[:frames]}
        return discrete.simulate(machine, trips[frames - 1], initial=initial, **options)

    def in_the_continuum(seed: int) -> cimpde.Solution:
        field = cimpde.handoff(on_the_machine(seed, frames=1), spacing=0.7)
        return cimpde.solve(field, times[-1], t_start=times[0], tol=0.01, save_at=times)

    found = cimpde.coarsening(map(on_the_machine, range(runs)))
    solved = cimpde.coarsening(map(in_the_continuum, range(pairs)))
    models = {model: Series(times, {}) for model in MODELS}
    for name in DIMENSIONS.keys() & set(found):
        own = by_run(found, name, scales.l)
        rows = models["discrete"].rows[name] = jackknife(own, runs)
        differences = by_run(solved, name, 1) - own[:pairs]
        models["continuum"].rows[name] = rows + jackknife(differences, runs)
    return models


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 3).ravel()
    ising = quench("ising", *((192, 8, 4) if quick else (640, 24, 6)))
    xy = quench("xy", *((160, 8, 4) if quick else (320, 64, 6)))
    density(axes[0], ising, "defect_density", "walls per length (1/ℓ)", -1 / 2)
    density(axes[4], xy, "vortex_density", "vortices per area (1/ℓ²)", -1)
    claims = [
        agreement(ising, "defect_density", "as many walls", -1 / 2),
        *wall_exponent(axes[1], ising),
        *hulls(axes[2], ising),
        agreement(ising, "autocorrelation", "the same autocorrelation", -5 / 8),
        *memory(axes[3], ising),
        agreement(xy, "vortex_density", "as many vortices", -1),
        *logarithm(axes[5], xy),
    ]
    titles = ("Walls", "Their exponent", "Hulls", "Autocorrelation", "Vortices", "Their logarithm")
    for index, (ax, title) in enumerate(zip(axes, titles, strict=True)):
        plots.heading(ax, index, title)
    return claims


def middles(values: np.ndarray) -> np.ndarray:
    return np.sqrt(values[1:] * values[:-1])


def slopes(rows: np.ndarray) -> np.ndarray:
    """The exponent over each doubling of time."""
    return np.diff(np.log2(rows))


def against_time(ax: Axes, label: str) -> None:
    ax.set(xscale="log", xlabel="time (τ)", ylabel=label, xlim=(4, 200))
    ax.xaxis.set_major_formatter("{x:g}")


def density(ax: Axes, models: dict[str, Series], name: str, label: str, power: float) -> None:
    for model, (times, rows) in models.items():
        ax.errorbar(times, *estimate(rows[name]), **plots.points(model))
    guide = 1.25 * rows[name][0, -1] * (times[FITTED] / times[-1]) ** power
    ax.plot(times[FITTED], guide, **LAW | {"label": "∝ 1/t" if power == -1 else "∝ 1/√t"})
    ax.set_yscale("log")
    ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    ax.yaxis.set_minor_formatter("")
    against_time(ax, label)
    ax.legend()


def agreement(models: dict[str, Series], name: str, words: str, power: float) -> Claim:
    return Claim(
        f"Machine over continuum: {words} at 160 τ",
        1,
        *estimate(models["discrete"].rows[name][:, -1] / models["continuum"].rows[name][:, -1]),
        rival=Rival(2**power, "a unit of time that is off by 2"),
        systematic=CLOCK * abs(power),
        because=SAME_CLOCK,
    )


def approach(ax: Axes, model: str, times: np.ndarray, rows: np.ndarray) -> tuple[float, float]:
    """Draw values against sqrt(tau / t), and give the limit of the line through the fitted ones."""
    small = times**-0.5
    slope, limit = np.polyfit(small[FITTED], rows[:, FITTED].T, 1)
    ax.errorbar(small, *estimate(rows), **plots.points(model))
    ends = np.array([0, small[FITTED].max()])
    ax.plot(ends, limit[0] + slope[0] * ends, **plots.line(model), linewidth=0.7)
    ax.set(xlabel="√(τ/t)", xlim=(0, 0.47))
    return estimate(limit)


def wall_exponent(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    ax.axhline(-1 / 2, **LAW)
    ax.set_ylabel("local exponent")
    return [
        Claim(
            f"{NAMES[model]}: the walls' exponent tends to −1/2",
            -1 / 2,
            *approach(ax, model, middles(series.times), slopes(series.rows["defect_density"])),
            rival=Rival(-1 / 3, "a conserved field"),
        )
        for model, series in models.items()
    ]


def hulls(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    claims = []
    for model, series in models.items():
        law = 2 / (8 * np.pi * np.sqrt(3)) / (np.pi * series.times)
        rows = series.rows["hull_density"] / law
        claims.append(
            Claim(
                f"{NAMES[model]}: closed walls per area tend to 2c/πt (the ratio)",
                1,
                *approach(ax, model, series.times, rows),
                rival=Rival(1 / 2, "c in place of 2c"),
                expected="holds" if model == "discrete" else "undecided",
                because="" if model == "discrete" else "Six solutions are too few to decide this.",
            )
        )
    ax.axhline(1, **LAW)
    ax.set_ylabel("closed walls / law")
    return claims


def memory(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    exponents = {}
    for model, (times, rows) in models.items():
        exponents[model] = slopes(rows["autocorrelation"]) / slopes(rows["defect_density"])
        ax.errorbar(middles(times), *estimate(exponents[model]), **plots.points(model))
    ax.axhline(5 / 4, **LAW)
    against_time(ax, "local λ")
    last = estimate(exponents["discrete"][:, -1])
    closure = Rival(1, "a Gaussian field")
    return [
        Claim("Machine: λ is above d/2 (80 τ to 160 τ)", 1, *last, relation=">", rival=closure),
        Claim(
            "Machine: λ has reached Fisher and Huse's 5/4 (80 τ to 160 τ)",
            5 / 4,
            *last,
            rival=closure,
            expected="fails",
            because="λ is still rising: L has grown less than fivefold since the first frame.",
        ),
    ]


def logarithm(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    """A pair at distance L closes with d(L^2)/dt ~ 1 / ln(L / 2 r0), where r0 = 0.53 l."""
    claims = []
    for model, series in models.items():
        areas = 1 / series.rows["vortex_density"]
        rates = np.diff(areas) / np.diff(series.times)
        half_distances = np.sqrt(middles(areas[0])) / 2
        drag, papers_drag = (np.log(half_distances / core) for core in (0.53, 0.25))
        ax.errorbar(middles(series.times), *estimate(rates), **plots.points(model))
        predicted, fall = drag[1] / drag[-1], estimate(rates[:, -1] / rates[:, 1])
        plain = Rival(1, "1/t without a logarithm")
        text = f"{NAMES[model]}: from 10–20 τ to 80–160 τ, the area per vortex slows its growth"
        claims += [
            Claim(text, 1, *fall, relation="<", rival=plain),
            Claim(
                f"{NAMES[model]}: it slows as 1 / ln L",
                predicted,
                *fall,
                rival=plain,
                systematic=papers_drag[1] / papers_drag[-1] - predicted,
                expected="undecided",
                because="We allow what the paper's core radius, 0.25 ℓ in place of 0.53 ℓ, would "
                "add, and that leaves it undecided. The rate falls by more than predicted, mostly "
                "before 40 τ.",
            ),
        ]
    ax.plot(
        middles(series.times)[1:], rates[0, 1] * drag[1] / drag[1:], **LAW | {"label": "∝ 1/ln L"}
    )
    against_time(ax, "d(area per vortex)/dt (ℓ²/τ)")
    ax.legend()
    return claims


if __name__ == "__main__":
    main(__file__)
