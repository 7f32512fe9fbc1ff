"""Defect density against the pump's ramp rate.

A pump that rises by $R$ a round trip saturates at $T = \\sqrt{2 \\ln n_\\text{sat} / (R \\ln G_0)}$
after threshold, so $x_0 \\propto R^{-1/4}$. The paper's densities $1/\\pi x_0$ and $1/2\\pi x_0^2$
then have the mean-field Kibble-Zurek exponents, with no free constant. The continuum grows from its
own noise.

In the $t$ round trips after threshold a weak field has the power gain $G_0^{R t^2 / 2}$, and the
coupling smooths it over $x_0 = \\sqrt{2T}\\,rt$. (a) has walls on an Ising ring and (b) vortices on
an XY lattice, at $T$. Each ramp starts $T/2$ before threshold. The continuum is independent of the
machine; its noise is off from $T/2$ after threshold. The rates are those at which $x_0$ is six
sites or more. Fast ramps cost little, so their boxes hold more defects. Ratios to the formula are
means over all rates.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, either_way, main, mean_and_error, plots

NUMBER = 12
SEED = 0
MODELS = {"discrete": "Machine", "continuum": "Continuum"}
DEFAULT = discrete.Machine(100, 1.1)
GROWTH = math.log(DEFAULT.n_sat)
DEPENDS = "The gain needed to saturate depends on R, which adds the relative order 1/ln n_sat."


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(3)
    left, right = figure.subplots(1, 2)
    ring = {80: 200, 640: 200} if quick else {80: 60_000, 240: 20_000, 800: 8000, 2560: 4000}
    lattice = {80: 12, 160: 12} if quick else {80: 220, 160: 80, 320: 56, 640: 56}
    claims = [end_of_growth(quick), *scaling(left, 1, ring), *scaling(right, 2, lattice)]
    plots.heading(left, 0, "Ising ring")
    plots.heading(right, 1, "XY lattice")
    return claims


def ramp_rate(time: np.ndarray | int) -> np.ndarray:
    """The rate at which growth ends this many round trips after threshold."""
    return 2 * GROWTH / (math.log(10) * DEFAULT.gain_db / 10 * np.square(time))


def end_of_growth(quick: bool) -> Claim:
    """The densities are taken at the T of the formula, so the machine has to confirm that T."""
    times, slopes = np.array([80, 240] if quick else [80, 2560]), []
    for seed in range(SEED, SEED + (3 if quick else 8)):
        ends = []
        for time, rate in zip(times, ramp_rate(times), strict=True):
            pump = discrete.Ramp(1 - rate * time / 2, 1 + 2 * rate * time, 5 * time // 2)
            machine = discrete.Machine(round(100 * theory.correlation_length(time)), pump)
            ends.append(discrete.grow(machine, seed=seed).round_trips - time / 2)
        slopes.append(np.polyfit(np.log(ramp_rate(times)), np.log(ends), 1)[0])
    return Claim(
        "Machine: the exponent of T",
        -0.5,
        *mean_and_error(slopes),
        rival=Rival(-2 / 3, "ν = 1, z = 2"),
        systematic=0.5 / GROWTH,
        because=f"{DEPENDS} A slower ramp needs less.",
    )


def densities(ndim: int, time: int, size: int, seed: int) -> list[tuple[float, float]]:
    """Defects per site and their error in both models, in a box that is `size` times x0 across."""
    shape = (round(size * theory.correlation_length(time)),) * ndim
    top, duration = ramp_rate(time) * time, 3 * time // 2
    pump = discrete.Ramp(1 - top / 2, 1 + top, duration)
    machine = discrete.Machine(shape, pump, spins="ising" if ndim == 1 else "xy")
    run = discrete.simulate(machine, duration, seed=seed, dtype="float32")

    # Noise matters only while the field is weak, and there a coarse grid will do.
    field, tau = discrete.simulate(machine, 0, seed=seed).final, cimpde.scales(machine).tau
    stages = [(0, time, 1.5, {"noise": True, "seed": seed}, 1e-4), (time, duration, 0.7, {}, 0.01)]
    for start, end, spacing, noise, tol in stages:
        equation = cimpde.continuum_equation(machine, start=start, **noise)
        initial = cimpde.handoff(discrete.simulate(machine, 0, initial=field), spacing=spacing)
        solution = cimpde.solve(initial, (end - start) / tau, equation=equation, tol=tol)
        field = cimpde.to_sites(solution.final, machine, 0)
    name = "defect_density" if ndim == 1 else "vortex_density"
    found = [cimpde.stats(final)[name] for final in (run.final, field)]
    return [(density.value, density.error) for density in found]


def scaling(ax: Axes, ndim: int, sizes: dict[int, int]) -> list[Claim]:
    times = list(sizes)
    found = np.array([densities(ndim, time, sizes[time], SEED + n) for n, time in enumerate(times)])
    rates, x0 = ramp_rate(np.array(times)), theory.correlation_length(times)
    defects = "walls" if ndim == 1 else "vortices"
    law = theory.wall_density(x0) if ndim == 1 else theory.vortex_density(x0)
    ax.loglog(rates, law, **plots.line("theory") | {"label": f"theory, slope {ndim / 4}"})

    claims = []
    for (model, name), (mean, error) in zip(MODELS.items(), found.transpose(1, 2, 0), strict=True):
        ax.errorbar(rates, mean, error, **plots.points(model))
        fit, covariance = np.polyfit(np.log(rates), np.log(mean), 1, w=mean / error, cov="unscaled")
        claims += [
            Claim(
                f"{name}: the exponent of {defects}",
                predicted=ndim / 4,
                measured=fit[0],
                error=covariance[0, 0] ** 0.5,
                rival=Rival(ndim / 3, "ν = 1, z = 2"),
                systematic=either_way(ndim / 4 / GROWTH),
                because=DEPENDS,
            ),
            Claim(
                f"{name}: {defects} over the formula",
                predicted=1,
                measured=np.average(mean / law, weights=(law / error) ** 2),
                error=1 / np.linalg.norm(law / error),
                rival=Rival(1.5 ** (-ndim / 2), "age from the ramp's start"),
                systematic=ndim / GROWTH,
                because="Noise enters over a time T/√(2 ln n_sat), and its younger part adds "
                "defects: a share of order 1/ln n_sat for each dimension.",
            ),
        ]
    ax.set(xlabel="ramp rate R (pump / round trip)", ylabel=f"{defects} per site")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.tick_params(which="minor", labelleft=False)
    ax.legend()
    return claims


if __name__ == "__main__":
    main(__file__)
