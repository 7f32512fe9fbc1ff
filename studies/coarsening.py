"""Does the machine coarsen as the field theory does?

Lattices at pump 1.2 order from white noise. (a, b) Walls. (c) Closed walls, over the exact
$2c / \\pi t$ of Arenzon, Bray, Cugliandolo and Sicilia (cond-mat/0608270). (d) Autocorrelation
$\\propto L^{-\\lambda}$. (e, f) Vortices; under $1/t$ their area would grow steadily. The laws are
tried on the machine; the continuum repeats six of its runs, to $160\\tau$.

The noise has the saturated amplitude, so that the fields order within a few $\\tau$ and leave five
doublings of time for coarsening. There is no further noise. Exponents are taken over each doubling,
and the claims on $\\lambda$ over the last. The rate in (f) does not depend on the origin of time,
and falls as the logarithm of the drag rises; its claims compare the last with the second.

The laws hold in the limit of thin walls, so (b) and (c) are drawn against the wall width over the
diffusion length, $\\sqrt{\\tau/t}$, and carried to zero along a straight line. The lines use the
frames from $20\\tau$ on, when the discs that vanish began wider than $4\\ell$, where their law
holds to 10%. The Ising box, $640^2$, is one in which the law leaves 24 closed walls at the end. The
XY box, $320^2$, is 16 times as wide as a vortex pair that lives that long. There are 24 and 64 runs
of the machine, as many as the errors need. The first 6 of each are handed over at $5\\tau$. The
continuum's points are the means of those alone, and its claims compare them with the same 6 on the
machine.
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
LAW = plots.line("theory") | {"label": "law"}


class Series(NamedTuple):
    """One model's means in continuum units, by time in tau.

    In `rows[name]`, row 0 is the mean over all seeds, and each further row leaves one seed out.
    The continuum's `twins` are the machine's rows for the same seeds.
    """

    times: np.ndarray
    rows: dict[str, np.ndarray]
    twins: dict[str, np.ndarray]


def estimate(rows: np.ndarray) -> tuple[Any, Any]:
    """The value and the jackknife's error of anything that is computed row by row."""
    return rows[0], np.linalg.norm(rows[1:] - rows[0], axis=0)


def by_run(result: Any, name: str, length: float) -> np.ndarray:
    """Each run's own values, with lengths in units of `length`."""
    spread = result.deviations[name] * np.sqrt(result.runs * (result.runs - 1))
    return (result[name].value + spread) * length ** DIMENSIONS[name]


def jackknife(samples: np.ndarray) -> np.ndarray:
    """The mean, and the mean without each seed."""
    return np.vstack([samples.mean(axis=0), (samples.sum(axis=0) - samples) / (len(samples) - 1)])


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
    models = {model: Series(times, {}, {}) for model in MODELS}
    for name in DIMENSIONS.keys() & set(found):
        own = by_run(found, name, scales.l)
        models["discrete"].rows[name] = jackknife(own)
        models["continuum"].rows[name] = jackknife(by_run(solved, name, 1))
        models["continuum"].twins[name] = jackknife(own[:pairs])
    return models


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 3).ravel()
    ising = quench("ising", *((192, 8, 4) if quick else (640, 24, 6)))
    xy = quench("xy", *((160, 8, 4) if quick else (320, 64, 6)))
    density(axes[0], ising, "defect_density", "walls per length (1/ℓ)", -1 / 2)
    density(axes[4], xy, "vortex_density", "vortices per area (1/ℓ²)", -1)
    claims = [
        agreement(ising, "defect_density", "walls", -1 / 2),
        wall_exponent(axes[1], ising),
        hulls(axes[2], ising),
        agreement(ising, "autocorrelation", "autocorrelation", -5 / 8),
        *memory(axes[3], ising),
        agreement(xy, "vortex_density", "vortices", -1),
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
    for model, (times, rows, _) in models.items():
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
        f"Machine over continuum: {words}",
        1,
        *estimate(models["continuum"].twins[name][:, -1] / models["continuum"].rows[name][:, -1]),
        rival=Rival(2**power, "a unit of time that is off by 2"),
        systematic=CLOCK * power,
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


def wall_exponent(ax: Axes, models: dict[str, Series]) -> Claim:
    ax.axhline(-1 / 2, **LAW)
    ax.set_ylabel("local exponent")
    limits = {
        model: approach(ax, model, middles(series.times), slopes(series.rows["defect_density"]))
        for model, series in models.items()
    }
    rival = Rival(-1 / 3, "a conserved field")
    return Claim("The walls' exponent tends to −1/2", -1 / 2, *limits["discrete"], rival=rival)


def hulls(ax: Axes, models: dict[str, Series]) -> Claim:
    law = 2 / (8 * np.pi * np.sqrt(3)) / (np.pi * models["discrete"].times)
    limits = {
        model: approach(ax, model, series.times, series.rows["hull_density"] / law)
        for model, series in models.items()
    }
    ax.axhline(1, **LAW)
    ax.set_ylabel("closed walls / law")
    rival = Rival(1 / 2, "c in place of 2c")
    return Claim("Closed walls tend to 2c/πt: the ratio", 1, *limits["discrete"], rival=rival)


def memory(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    exponents = {}
    for model, (times, rows, _) in models.items():
        exponents[model] = slopes(rows["autocorrelation"]) / slopes(rows["defect_density"])
        ax.errorbar(middles(times), *estimate(exponents[model]), **plots.points(model))
    ax.axhline(5 / 4, **LAW)
    against_time(ax, "local λ")
    last = estimate(exponents["discrete"][:, -1])
    closure = Rival(1, "a Gaussian field")
    return [
        Claim("From 80τ on, λ is above d/2", 1, *last, relation=">", rival=closure),
        Claim(
            "λ reaches Fisher and Huse's 5/4 here",
            5 / 4,
            *last,
            rival=closure,
            expected="fails",
            because="λ is still rising: L has grown less than fivefold.",
        ),
    ]


def logarithm(ax: Axes, models: dict[str, Series]) -> list[Claim]:
    """A pair at distance L closes with d(L^2)/dt ~ 1 / ln(L / 2 r0), where r0 = 0.53 l."""
    times = models["discrete"].times
    areas = {model: 1 / series.rows["vortex_density"] for model, series in models.items()}
    growth = {model: np.diff(area) / np.diff(times) for model, area in areas.items()}
    for model, rates in growth.items():
        ax.errorbar(middles(times), *estimate(rates), **plots.points(model))
    rates, half_distances = growth["discrete"], np.sqrt(middles(areas["discrete"][0])) / 2
    drag, papers_drag = (np.log(half_distances / core) for core in (0.53, 0.25))
    ax.plot(middles(times)[1:], rates[0, 1] * drag[1] / drag[1:], **LAW | {"label": "∝ 1/ln L"})
    against_time(ax, "d(area per vortex)/dt (ℓ²/τ)")
    ax.legend()
    predicted, fall = drag[1] / drag[-1], estimate(rates[:, -1] / rates[:, 1])
    plain = Rival(1, "1/t without a logarithm")
    return [
        Claim("The area per vortex slows its growth", 1, *fall, relation="<", rival=plain),
        Claim(
            "It slows as 1/ln L",
            predicted,
            *fall,
            rival=plain,
            systematic=papers_drag[1] / papers_drag[-1] - predicted,
            expected="fails",
            because="It slows by more, mostly before 40τ. The paper's core radius would widen the "
            "gap.",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
