"""Defect density, domain lengths and success probability.

(a) Walls at $T$ and $10T$, beside $1/\\pi x_0$. (b, c) The share of rings with no wall at $10T$,
beside the paper's $\\operatorname{sech}(N/\\pi x_0)$. (d-f) Domain lengths at $T$ (grey) and $10T$,
beside a thermal chain with as many walls. Short domains are missing: the machine is not in
equilibrium.

The equation takes over at $T$, wherever $\\ell$ exceeds a site; in (c) at pump 1.1. The claims on
success take rings of about one and three mean domains, $\\pi x_0 = 22$ sites. The shortest domains
are those of the first bin.
"""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, either_way, main, mean_and_error, plots
from studies.harness.comparisons import follows_equation, follows_linear_theory

NUMBER = 5
SEED = 1
SHARE = 1 / np.log(4e6)  # tau / 2T, at every pump


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 3).ravel()
    shown = [1.1 if quick else 1.01, 1.28, 1.63]
    pumps = shown if quick else sorted([*shown, 1.02, 1.05, 1.1, 1.2, 1.45])
    found = {pump: statistics(pump, 500 if quick else 5000) for pump in pumps}
    draw_densities(axes[0], found)
    ring, seeds = (
        discrete.Machine(1000 if quick else 100_000, 1.1),
        range(SEED, SEED + (16 if quick else 64)),
    )
    text = "Walls at T follow the linear theory"
    claims = [
        follows_linear_theory(text, "defect_density", ring, seeds, "1/πx₀"),
        fewer(found[1.1]),
    ]
    text = "The paper's equation gives their number then"
    claims.append(at_ten_t(text, "defect_density", quick))
    for ax, pump in zip(axes[3:], shown, strict=True):
        draw_lengths(ax, found[pump])
    axes[3].set(ylabel="probability (1/site)")
    axes[3].legend()
    draw_success(axes[1], axes[2], quick)
    claims += [short_domains(found[1.28]), *successes(120 if quick else 4000)]
    for index, text in enumerate(["Walls", "Success", "Scaled", *(f"Pump {p}" for p in shown)]):
        plots.heading(axes[index], index, text)
    return claims


def x0(pump: float) -> float:
    return theory.correlation_length(discrete.Machine(2, pump).saturation_time)


def continued(grown: discrete.Run) -> cimpde.Solution:
    """The paper's equation from T to 10 T."""
    t_end = 9 * grown.round_trips / cimpde.scales(grown.machine).tau
    return cimpde.solve(cimpde.handoff(grown), t_end)


def statistics(pump: float, sites: int) -> dict:
    machine = discrete.Machine(sites, pump)
    grown = [discrete.grow(machine, seed=seed) for seed in range(SEED, SEED + 16)]
    late = (discrete.simulate(machine, 10 * run.round_trips, initial=run) for run in grown)
    found = {"early": cimpde.stats(grown), "discrete": cimpde.stats(late)}
    if pump <= 1.3:
        found["continuum"] = cimpde.stats(map(continued, grown), machine=machine)
    return found


def draw_densities(ax: Axes, found: dict) -> None:
    fine = 1 + np.geomspace(0.002, 0.65)
    ax.plot(fine, [theory.wall_density(x0(pump)) for pump in fine], **plots.line("theory"))
    looks = {"early": plots.points("discrete") | {"markerfacecolor": "w", "label": "machine at T"}}
    looks |= {model: plots.points(model) for model in ("discrete", "continuum")}
    for name, look in looks.items():
        walls = {p: at[name]["defect_density"].value for p, at in found.items() if name in at}
        ax.plot(walls.keys(), walls.values(), **look)
    ax.set(xlabel="pump", ylabel="walls per site", ylim=(0, 0.125))
    ax.legend(loc="lower right")


def fewer(found: dict) -> Claim:
    kept, late = found["early"]["defect_density"].linear, found["discrete"]["defect_density"]
    rival = Rival(kept, "saturation keeps each sign")
    return Claim("By 10T there are fewer", kept, late.value, late.error, rival=rival, relation="<")


def at_ten_t(text: str, name: str, quick: bool) -> Claim:
    """The statistic `name` in both models.

    At pump 1.05 their paces may differ by a fifth, which is little enough to tell a factor of two.
    """
    machine = discrete.Machine(400 if quick else 20_000, 1.05)
    rows, span = [], 9 * round(machine.saturation_time) / cimpde.scales(machine).tau
    for seed in range(SEED, SEED + (6 if quick else 24)):
        grown = discrete.grow(machine, seed=seed)
        run = discrete.simulate(machine, 10 * grown.round_trips, initial=grown, noise=False)
        fields = cimpde.solve(cimpde.handoff(grown), 2 * span, save_at=[span, 2 * span]).fields
        pulses = [run.final, *(cimpde.to_sites(field, machine) for field in fields)]
        rows.append([cimpde.stats(each)[name].value for each in pulses])
    found, equation, later = np.transpose(rows)
    return follows_equation(
        f"{text} (pump 1.05)",
        found,
        equation,
        later.mean(),
        pace=(machine.pump - 1) * theory.smallest_domain(span),
        because="The lifetime of a domain of length L is right to the relative order (pump − 1) L, "
        "and those up to 4 ℓ have closed.",
    )


def draw_lengths(ax: Axes, found: dict) -> None:
    early, late = found["early"]["domain_lengths"], found["discrete"]["domain_lengths"]
    ax.fill_between(early.x, early.value, step="mid", color="0.85", linewidth=0)
    ax.plot(late.x, late.thermal, **plots.line("theory") | {"label": "thermal"})
    ax.plot(late.x, late.value, **plots.points("discrete") | {"markersize": 2.5})
    if "continuum" in found:
        continuum = found["continuum"]["domain_lengths"]
        ax.plot(continuum.x, continuum.value, **plots.line("continuum"))
    mean = 1 / found["discrete"]["defect_density"].value
    ax.set(xlabel="domain length (sites)", xlim=(0, 3.5 * mean), ylim=(0, None))


def short_domains(found: dict) -> Claim:
    lengths = found["discrete"]["domain_lengths"]
    return Claim(
        "The shortest domains are rarer than thermal (pump 1.28)",
        lengths.thermal[0],
        lengths.value[0],
        lengths.error[0],
        rival=Rival(lengths.thermal[0], "equilibrium"),
        relation="<",
    )


def wall_counts(pump: float, sites: int, runs: int, model: str = "discrete") -> np.ndarray:
    machine = discrete.Machine(sites, pump)
    end, seeds = 10 * round(machine.saturation_time), range(SEED, SEED + runs)
    if model == "discrete":
        finals = (discrete.simulate(machine, end, seed=seed) for seed in seeds)
    else:
        finals = (continued(discrete.grow(machine, seed=seed)) for seed in seeds)
    return np.array([len(cimpde.find_walls(final)) for final in finals])


def draw_success(raw: Axes, scaled: Axes, quick: bool) -> None:
    pumps, runs = ([1.1], 20) if quick else ([1.02, 1.05, 1.1, 1.3], 200)
    domains = np.array([2] if quick else [0.5, 1, 1.5, 2, 3, 4])
    fine = np.linspace(0.01, 4.3)
    scaled.plot(fine, theory.success_probability(np.pi * fine, 1), **plots.line("theory"))
    colours = mpl.colormaps["plasma"](np.linspace(0, 0.8, len(pumps)))
    for pump, colour in zip(pumps, colours, strict=True):
        sizes = np.rint(domains * np.pi * x0(pump)).astype(int)
        share, error = mean_and_error(np.array([wall_counts(pump, n, runs) == 0 for n in sizes]).T)
        raw.errorbar(sizes, share, error, fmt=".-", lw=0.8, color=colour, label=f"pump {pump}")
        scaled.plot(sizes / (np.pi * x0(pump)), share, ".", color=colour)
    sizes = np.rint(domains * np.pi * x0(1.1)).astype(int)
    share = [np.mean(wall_counts(1.1, n, runs, "continuum") == 0) for n in sizes]
    scaled.plot(sizes / (np.pi * x0(1.1)), share, **plots.points("continuum"))
    raw.set(xlabel="spins N", ylabel="success probability", ylim=(0, 1.04))
    scaled.set(xlabel="N/πx₀", ylim=(0, 1.04))
    raw.legend()
    scaled.legend()


def successes(runs: int) -> list[Claim]:
    counts = {n: wall_counts(1.1, n, runs) for n in (20, 60)}
    thermal = {
        n: theory.thermal_success_probability(n, theory.thermal_beta_j(walls.mean() / n, n))
        for n, walls in counts.items()
    }
    fit = {n: theory.success_probability(n, x0(1.1) * np.array([1, 1 + SHARE])) for n in counts}
    return [
        Claim(
            "A ring of 60 succeeds with sech(N/πx₀) (pump 1.1)",
            fit[60][0],
            *mean_and_error(counts[60] == 0),
            rival=Rival(thermal[60], "thermal ring"),
            systematic=either_way(np.ptp(fit[60])),
            because="The change of the fit if x₀ is off by the share τ/2T.",
        ),
        Claim(
            "So does a ring of 20",
            fit[20][0],
            *mean_and_error(counts[20] == 0),
            rival=Rival(thermal[20], "thermal ring"),
            systematic=either_way(np.ptp(fit[20])),
            because="On a small ring two walls soon meet.",
            expected="refuted",
        ),
        Claim(
            "That of 60 succeeds less than a thermal ring",
            thermal[60],
            *mean_and_error(counts[60] == 0),
            rival=Rival(thermal[60], "equilibrium"),
            relation="<",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
