"""Vortex number against time and pump.

(a-d) Vortices of a $100 \\times 100$ XY machine annihilate in pairs, at pump 1.1. (e) Their mean
number, in bold from $T$ on, when the noise is off; the continuum is dashed. (f) The number at $T$,
beside the paper's $N / 2\\pi x_0^2$.

The pictures are in the drifting frame. A vortex is a cell around which the phase winds. The
continuum takes over at $T$ wherever a core is at least a site wide.

The exponent is taken on larger lattices, at pump 1.3, the highest at which a core is a site wide.
Its window opens after $T$ and two lifetimes, by the paper's law, of a pair as far apart as the
vortices at $T$. It spans a factor of four, and the box stays over ten times the vortices' distance.
If pairs at that distance, $2z$, set the pace, the exponent is $-1 + 1/(2 \\ln(z/r_0))$, with the
paper's $r_0$.
"""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, either_way, main, mean_and_error, plots
from studies.harness.comparisons import follows_equation, follows_linear_theory

NUMBER = 10
SEED = 0
SHAPE = (100, 100)
LAST = 3000
"""Round trips in a run."""


def study(figure: Figure, quick: bool) -> list[Claim]:
    figure.set_figheight(6.2)
    top, bottom = figure.subfigures(2, height_ratios=[3.3, 2.9])
    draw_fields(top.subplots(2, 4))
    left, right = bottom.subplots(1, 2, width_ratios=[3, 2])
    pumps = [1.1] if quick else [1.01, 1.02, 1.05, 1.1, 1.2, 1.5]
    machines = [discrete.Machine(SHAPE, pump, spins="xy") for pump in pumps]
    draw_births(right, machines, 4 if quick else 32)
    lattice = discrete.Machine((40, 40) if quick else (512, 512), 1.2, spins="xy")
    seeds = range(SEED, SEED + (16 if quick else 40))
    text = "Vortices at T follow the linear theory"
    claims = [follows_linear_theory(text, "vortex_density", lattice, seeds, "1/2πx₀²")]
    claims += [decay(left, machines, 3 if quick else 12), *exponent(quick)]
    plots.heading(left, 4, "Against time")
    plots.heading(right, 5, "At the end of growth")
    return claims


def draw_fields(axes: np.ndarray) -> None:
    machine = discrete.Machine(SHAPE, 1.1, spins="xy")
    run = discrete.simulate(machine, 1000, seed=SEED, save_at=[100, 200, 400, 1000])
    scales = cimpde.scales(machine)
    for index, (time, frame) in enumerate(zip(run.times, run.frames, strict=True)):
        field = np.roll(frame, -round(scales.v * time), axis=(0, 1)) / scales.fixed_point
        curl = cimpde.vorticity(field, amplitude=1).data
        view = {"origin": "lower", "interpolation": "nearest"}
        axes[0, index].imshow(np.angle(field).T, "twilight_shifted", **view)
        axes[1, index].imshow(curl.T / abs(curl).max(), "RdBu_r", vmin=-1, vmax=1, **view)
        plots.heading(axes[0, index], index, f"{time} round trips")
    for ax in axes.flat:
        ax.set(xticks=[], yticks=[])
    axes[0, 0].set_ylabel("phase")
    axes[1, 0].set_ylabel("vorticity")


def draw_births(ax: Axes, machines: list[discrete.Machine], runs: int) -> None:
    found = []
    for machine in machines:
        grown = (discrete.grow(machine, seed=SEED + n, dtype="float32") for n in range(runs))
        density = cimpde.stats(grown)["vortex_density"]
        found.append([density.value, density.error, density.theory, density.linear])
    value, error, paper, linear = np.transpose(found) * np.prod(SHAPE)
    excess = [machine.pump - 1 for machine in machines]
    ax.loglog(excess, paper, **plots.line("theory") | {"label": "paper"})
    ax.plot(excess, linear, color="grey", linewidth=0.8, label="linear theory")
    ax.errorbar(excess, value, error, **plots.points("discrete"))
    ax.set(xlabel="pump − 1", ylabel="vortices")
    ax.legend()


def count(machine: discrete.Machine, early: np.ndarray, late: np.ndarray, seed: int) -> list[int]:
    """The machine's vortices at the early and the late times, and then the continuum's."""
    grown = discrete.grow(machine, seed=seed, dtype="float32", save_at=early)
    run = discrete.simulate(machine, LAST, initial=grown, noise=False, save_at=late[1:])
    fields = [*grown.frames, grown.final, *run.frames]
    if machine.pump <= 1.3:
        times = (late - late[0]) / cimpde.scales(machine).tau
        start = cimpde.handoff(grown, spacing=0.7)
        fields += cimpde.solve(start, times[-1], tol=0.01, save_at=times).fields
    return [len(cimpde.find_vortices(field)) for field in fields]


def decay(ax: Axes, machines: list[discrete.Machine], runs: int) -> Claim:
    for machine, shade in zip(machines, np.linspace(0.15, 0.85, len(machines)), strict=True):
        end, colour = round(machine.saturation_time), colormaps["plasma"](shade)
        early = np.unique(np.geomspace(1, end, 20).round().astype(int))
        late = np.geomspace(end, LAST, 14).round().astype(int)
        counts = np.array([count(machine, early, late, SEED + n) for n in range(runs)])
        before, after, continuum = np.split(counts, [len(early), len(early) + len(late)], axis=1)
        ax.loglog(early, before.mean(axis=0), color=colour, linewidth=0.6)
        ax.plot(late, after.mean(axis=0), color=colour, linewidth=2.2, label=machine.pump)
        if continuum.size:
            ax.plot(late, continuum.mean(axis=0), "k--", linewidth=0.7)
        if machine.pump == 1.1:
            claim = agreement(machine, late, after, continuum)
    ax.plot([700, LAST], [30, 7], **plots.line("theory") | {"label": None})
    ax.text(1500, 17, "1/t", color=plots.COLOURS["theory"])
    ax.set(xlabel="round trips", ylabel="vortices", xlim=(1, LAST), ylim=(0.7, 4000))
    ax.legend(title="pump", loc="lower left")
    return claim


def agreement(
    machine: discrete.Machine, times: np.ndarray, found: np.ndarray, solved: np.ndarray
) -> Claim:
    """At the first frame after the vortices of the growth stage have had the time to meet."""
    at = np.searchsorted(times, times[0] + first_meeting(machine))
    later = np.interp(np.log(2 * times[at] - times[0]), np.log(times), solved.mean(axis=0))
    return follows_equation(
        f"Both models have as many (round trip {times[at]}, pump 1.1)",
        found[:, at],
        solved[:, at],
        later,
        pace=machine.pump - 1,
        because="The continuum limit is good to relative order pump − 1.",
    )


def first_meeting(machine: discrete.Machine) -> float:
    """The lifetime of a pair as far apart as the vortices are at T, in round trips."""
    density = theory.vortex_density(theory.correlation_length(machine.saturation_time))
    return theory.vortex_pair_lifetime(density**-0.5 / 2, scales=cimpde.scales(machine))


def exponent(quick: bool) -> list[Claim]:
    machine = discrete.Machine((80, 80) if quick else (512, 512), 1.3, spins="xy")
    start = machine.saturation_time + 2 * first_meeting(machine)
    times, counts = np.geomspace(start, 4 * start, 5).round().astype(int), []
    for seed in range(SEED, SEED + (6 if quick else 36)):
        grown = discrete.grow(machine, seed=seed, dtype="float32")
        run = discrete.simulate(machine, times[-1], initial=grown, noise=False, save_at=times)
        counts.append([len(cimpde.find_vortices(frame)) for frame in run.frames])
    mean = np.mean(counts, axis=0)
    # The logarithm of the mean count, and to first order what each run adds to it.
    slope = mean_and_error(np.polyfit(np.log(times), (np.log(mean) + counts / mean - 1).T, 1)[0])
    scales = cimpde.scales(machine)
    z = np.sqrt(np.prod(machine.shape) / mean[2]) / 2 / scales.l
    law, window = -1 + 1 / (2 * np.log(z / 0.25)), f"round trips {times[0]} to {times[-1]}"
    slack = machine.saturation_time / times[2]
    why = "The origin of time is open by T, which moves the exponent by T/t."
    bounds = [
        Claim(
            text,
            bound,
            *slope,
            rival=Rival(bound, name),
            systematic=either_way(slack),
            because=why,
            relation=side,
        )
        for text, side, bound, name in [
            (
                f"They fall faster than 1/√t ({window})",
                "<",
                -0.5,
                "the law of walls",
            ),
            ("They fall more slowly than 1/t", ">", -1, "no logarithm"),
        ]
    ]
    return [
        *bounds,
        Claim(
            "The exponent is that of lone pairs",
            law,
            *slope,
            rival=Rival(-1 + 1 / np.log(times[2] / scales.tau), "ln(t/τ)/t"),
            systematic=either_way(slack),
            because="Lone pairs do not fix a crowd's logarithm, even with t's origin open by T.",
            expected="fails",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
