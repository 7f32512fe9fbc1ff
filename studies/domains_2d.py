"""Domains on a lattice, and their curvature flow.

(a-e) A $100 \\times 100$ machine at $2T$, with the continuum's walls as lines. (f) Walls at pump
1.1, from 150 round trips (light) to 2,000 (dark). (g) The speed of their pieces. (h) A disc's
lifetime. (i) The time to the ground state at pump 1.2, in runs that reach it.

The continuum takes over at $T$ wherever a wall is at least a site wide. (f) is in the drifting
frame. (i) has geometric means of the time from the vacuum; the other runs end in stripes, as the
study `ground_state` shows. Both models start from the same fields there, so only the machine's
exponent is a claim. The smallest box is over twice the mean domain at $T$, and computing time
limits the largest. The machine's disc is compared at $R = 4\\ell$.
"""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.ground_state import MODELS, round_trips, settle
from studies.harness import (
    Claim,
    Rival,
    convergence,
    main,
    mean_and_error,
    plots,
)
from studies.harness.comparisons import ODD_TERMS, follows_linear_theory

NUMBER = 6
PUMP = 1.1
PUMPS = (1.02, 1.05, 1.1, 1.2, 1.5)
SEED = 0


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(5.6)
    top, bottom = figure.subfigures(2, height_ratios=[1.55, 4.05])
    axes = [*top.subplots(1, 5), *bottom.subplots(2, 2, width_ratios=[2, 3]).ravel()]
    for ax, pump in zip(axes, PUMPS, strict=False):
        draw_domains(ax, discrete.Machine((100, 100), pump))
    lattice = discrete.Machine((40, 40) if quick else (512, 512), 1.2)
    seeds = range(SEED, SEED + (16 if quick else 48))
    text = "Walls at T follow the linear theory"
    claims = [follows_linear_theory(text, "defect_density", lattice, seeds, "1/πx₀")]
    claims += flow(axes[5], axes[6], quick) + discs(axes[7], quick) + ordering(axes[8], quick)
    titles = ["Walls in time", "Curvature flow", "Disc collapse", "Time to the ground state"]
    for index, text in enumerate([f"Pump {pump}" for pump in PUMPS] + titles):
        plots.heading(axes[index], index, text)
    return claims


def draw_domains(ax: Axes, machine: discrete.Machine) -> None:
    grown = discrete.grow(machine, seed=SEED)
    run = discrete.simulate(machine, 2 * grown.round_trips, initial=grown)
    ax.imshow(run.final.T / machine.fixed_point(), "RdBu_r", vmin=-1.6, vmax=1.6, origin="lower")
    if machine.pump <= 1.3:
        tau = cimpde.scales(machine).tau
        solution = cimpde.solve(cimpde.handoff(grown), grown.round_trips / tau)
        field = cimpde.to_sites(solution.final, machine, grown.round_trips)
        ax.contour(field.T, [0], colors="black", linewidths=0.6)
    ax.set(xticks=[], yticks=[])


def flow(picture: Axes, ax: Axes, quick: bool) -> list[Claim]:
    machine = discrete.Machine((100, 100), PUMP)
    scales, grown = cimpde.scales(machine), discrete.grow(machine, seed=SEED)
    run = discrete.simulate(machine, 2000, initial=grown, save_at=range(150, 2001, 10))
    for shade in np.linspace(0, 1, 12):
        frame = np.searchsorted(run.times, 150 * (1999 / 150) ** shade)
        field = np.roll(run.frames[frame], -round(scales.v * run.times[frame]), axis=(0, 1))
        colour = colormaps["Blues"](0.3 + 0.7 * shade)
        picture.contour(field.T, [0], colors=[colour], linewidths=0.8)
    picture.set(xlabel="x (sites)", ylabel="y (sites)", aspect=1)

    mobility: dict[str, list[float]] = {model: [] for model in MODELS}
    times = np.arange(200, 260 if quick else 400, 10)
    for seed in range(SEED, SEED + (3 if quick else 8)):
        grown = discrete.grow(machine, seed=seed)
        run = discrete.simulate(machine, 400, initial=grown, save_at=times)
        later = (times - grown.round_trips) / scales.tau
        solution = cimpde.solve(cimpde.handoff(grown), later[-1], save_at=later)
        sources = {"discrete": (run, scales.l, scales.tau), "continuum": (solution, 1, 1)}
        for model, (source, length, time) in sources.items():
            tracks = cimpde.track(source)
            mobility[model].append(tracks.mobility * time / length**2)
            if seed == SEED:
                pieces = tracks.motion[:: len(tracks.motion) // 150]
                look = plots.points(model) | {"markersize": 2, "markeredgewidth": 0.4}
                ax.plot(abs(pieces.curvature) * length, abs(pieces.speed) * time / length, **look)
    ax.plot([0, 0.3], theory.curvature_speed([0, 0.3]), **plots.line("theory"), zorder=1)
    ax.set(xlabel="curvature (1/ℓ)", ylabel="speed (ℓ/τ)", xlim=(0, 0.3), ylim=(0, 0.17))
    ax.legend(loc="upper left")
    return [
        Claim(
            f"{name}: walls move at half their curvature",
            0.5,
            *mean_and_error(mobility[model]),
            rival=Rival(0.25, "half of it"),
            systematic=0.5 * (0.2**2 + (PUMP - 1 if model == "discrete" else 0)),
            because="The next terms speed walls up, as the discs show: curvature², at about "
            "0.2/ℓ, and on the machine pump − 1.",
        )
        for model, name in MODELS.items()
    ]


def discs(ax: Axes, quick: bool) -> list[Claim]:
    radii = [4, 8, 12] if quick else [2, 3, 4, 6, 8, 12]
    result, fine = cimpde.lifetime("disc", radii, pump=PUMP), np.linspace(0.1, radii[-1] + 0.5)
    ax.plot(fine, theory.disc_lifetime(fine), **plots.line("theory"))
    for model in MODELS:
        ax.plot(radii, getattr(result, model), **plots.points(model))
    ax.set(xlabel="radius R (ℓ)", ylabel="lifetime (τ)", xlim=(0, None), ylim=(0, None))
    excess, areas = np.array([0.1, 0.2] if quick else [0.05, 0.1, 0.2]), np.square(radii)
    first = radii.index(4)  # Smaller discs are not much wider than their wall.
    small = np.log(areas) / areas
    by_pump = [
        result[first] if 1 + e == PUMP else cimpde.lifetime("disc", 4, pump=1 + e) for e in excess
    ]
    return [
        convergence(
            "Continuum: a disc's lifetime nears R²: order in ln(R²)/R²",
            small[first:],
            (result.continuum / areas - 1)[first:],
            [result[i].continuum_error / areas[i] for i in range(first, len(radii))],
            order=1,
            rival=Rival(np.log(areas[-1] / areas[-2]) / np.log(small[-2] / small[-1]), "1/R²"),
        ),
        convergence(
            "The machine's nears that: order in pump − 1",
            excess,
            [disc.discrete / disc.continuum - 1 for disc in by_pump],
            [disc.continuum_error / disc.continuum for disc in by_pump],
            order=1,
            rival=ODD_TERMS,
        ),
    ]


def ordering(ax: Axes, quick: bool) -> list[Claim]:
    runs = {24: 12, 40: 12} if quick else {32: 240, 48: 100, 64: 60, 96: 50}
    sides, logs = np.array(list(runs)), []
    for side, count in runs.items():
        ends = [settle(side, SEED + n) for n in range(count)]
        logs.append([mean_and_error(np.log(t[t < np.inf])) for t in round_trips(ends).T])
    found = dict(zip(MODELS, np.moveaxis(logs, 0, -1), strict=True))
    for model, (mean, error) in found.items():
        ax.errorbar(sides, np.exp(mean), error * np.exp(mean), **plots.points(model))
    (mean, error), machine = found["discrete"], ends[0][0].machine
    (slope, _), covariance = np.polyfit(np.log(sides), mean, 1, w=1 / error, cov="unscaled")
    claim = Claim(
        "Machine: the ordering time's exponent in L",
        predicted=2,
        measured=slope,
        error=covariance[0, 0] ** 0.5,
        rival=Rival(2 + 1 / np.log(np.mean(sides) / cimpde.scales(machine).l), "L² ln L"),
        systematic=-2 * machine.saturation_time / np.exp(mean[0]),
        because="Growth adds up to T, which can only lower the exponent. To exclude L² ln L takes "
        "boxes of several hundred sites.",
        expected="undecided",
    )
    ax.loglog(sides, np.exp(mean[-1]) * (sides / sides[-1]) ** 2, **plots.line("theory"))
    ax.set(xlabel="side L (sites)", ylabel="round trips", ylim=(200, 6000))
    ax.set_xticks(sides, map(str, sides))
    ax.set_yticks([300, 1000, 3000], ["300", "1000", "3000"])
    ax.minorticks_off()
    ax.legend(ax.lines[-1:], ["∝ L²"])
    return [claim]


if __name__ == "__main__":
    main(__file__)
