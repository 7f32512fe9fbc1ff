"""The XY chain: decay of modes, and winding numbers.

All at pump 1.1. (a) The lowest modes of a ring grow together, and then all but one fade; the
equation is dashed. (b) The fading of a small ripple of the phase. (c) The rms winding number at $T$
and $3T$; its ratio to $\\sqrt{N/x_0}$ is $C$. (d) Its distribution at $3T$.

The ring has 100 sites in (a), where the equation takes over at $T$, and 400 in (d). In (c), 0.2422
is the constant of a Gaussian field and 0.232 the paper's fit. The claims on ripples take
$k = 0.25$.

A ring gives only one winding number, so the claims on the constant take it from the steps of the
phase along long rings: the winding number's variance is the sum of their covariances. These fall as
$\\exp(-x^2/x_0^2)$, and we sum them to $3x_0$, with the $x_0$ of the field's age.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import (
    Claim,
    Rival,
    convergence,
    either_way,
    main,
    mean_and_error,
    plots,
)
from studies.harness.comparisons import SATURATION, saturation_share

NUMBER = 8
SEED = 1
MACHINE = discrete.Machine(100, pump=1.1, spins="xy")
SCALES = cimpde.scales(MACHINE)
T = round(MACHINE.saturation_time)
X0 = theory.correlation_length(MACHINE.saturation_time)


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 2).ravel()
    draw_modes(axes[0], 1000 if quick else 20_000)
    claims = [*ripples(axes[1]), *constants(quick), *windings(axes[2], axes[3], quick)]
    for index, text in enumerate(["Modes", "Decay", "Winding number", "Distribution"]):
        plots.heading(axes[index], index, text)
    return claims


def draw_modes(ax: Axes, end: int) -> None:
    times = np.unique(np.geomspace(10, end, 300).round().astype(int))
    run = discrete.simulate(MACHINE, end, seed=SEED, save_at=times)
    field = cimpde.handoff(discrete.grow(MACHINE, seed=SEED))
    later = (times[times > T] - T) / SCALES.tau
    solution = cimpde.solve(field, later[-1], save_at=later)
    machine = np.abs(np.fft.fft(run.frames / SCALES.a0, norm="forward"))
    continuum = np.abs(np.fft.fft([field.data for field in solution.fields], norm="forward"))
    for mode in range(-2, 3):
        ax.loglog(run.times, machine[:, mode], label=f"{mode}".replace("-", "−"), linewidth=1)
        ax.plot(T + solution.times * SCALES.tau, continuum[:, mode], "k--", linewidth=0.5)
    ax.set(xlabel="round trip", ylabel="amplitude of the mode (a₀)", xlim=(10, end), ylim=(1e-4, 9))
    ax.legend(loc="upper center", ncols=5, handlelength=1.2, columnspacing=1)


def decay_rate(mode: int, spins: str = "xy", continuum: bool = False) -> float:
    """Per round trip, for a ripple of 0.001 radians with this many periods on the ring."""
    machine = MACHINE.replace(spins=spins)
    ripple = 1e-3 * np.cos(2 * np.pi * mode * np.arange(100) / 100)
    start = machine.fixed_point() * np.exp(1j * ripple)
    if continuum:
        field = cimpde.handoff(discrete.simulate(machine, 0, initial=start), spacing=0.25)
        field *= SCALES.a0 / machine.fixed_point()
        final = cimpde.to_sites(cimpde.solve(field, 4 / SCALES.tau, tol=1e-9).final, machine)
    else:
        final = discrete.simulate(machine, 4, initial=start, noise=False).final
    before, after = np.abs(np.fft.fft([ripple, np.angle(final)])[:, mode])
    return np.log(before / after) / 4


def ripples(ax: Axes) -> list[Claim]:
    modes = np.array([1, 2, 4, 8, 16, 32])
    k, fine = 2 * np.pi * modes / 100, np.geomspace(0.05, 2.4)
    machine = [decay_rate(mode) for mode in modes]
    ax.loglog(fine, theory.phase_decay_rate(fine), **plots.line("theory"))
    ax.plot(k, machine, **plots.points("discrete"))
    ax.plot(k, [decay_rate(mode, continuum=True) for mode in modes], **plots.points("continuum"))
    ax.set(xlabel="wavenumber k (1/site)", ylabel="rate (1/round trip)")
    ax.legend()
    exact = Rival(theory.phase_decay_rate(k[2]), "−ln |H(k)|")
    diffusion = Rival(k[2] ** 2 / 8, "(rtk)²/2")
    return [
        Claim(
            f"{name}: a ripple fades at {law.name}",
            law.value,
            rate,
            rival=rival,
            systematic=either_way(1e-6),
            because="The ripple's square is 10⁻⁶, as is the solver's tolerance over the ripple.",
        )
        for name, rate, law, rival in [
            ("Machine", machine[2], exact, diffusion),
            ("Singly resonant", decay_rate(4, "xy-singly-resonant"), exact, diffusion),
            ("Continuum", decay_rate(4, continuum=True), diffusion, exact),
        ]
    ]


def turns_per_x0(run: discrete.Run) -> float:
    """The variance that a length X0 of this ring adds to the winding number."""
    steps = np.angle(np.roll(run.final, -1) * run.final.conj()) / (2 * np.pi)
    covariance = np.fft.irfft(abs(np.fft.rfft(steps)) ** 2) / steps.size
    reach = round(3 * theory.correlation_length(run.round_trips))
    return X0 * (covariance[0] + 2 * covariance[1 : reach + 1].sum())


def linear_constant(machine: discrete.Machine, *, rounded: bool = False) -> float:
    """The linear theory's rms winding number at T, over sqrt(N / x0).

    The field's age is T to the nearest round trip. If `rounded`, x0 is taken at that age too.
    """
    grown = discrete.grow(machine.replace(shape=1000), seed=SEED)
    rms = cimpde.stats(grown)["winding_rms"]
    older = grown.round_trips / machine.saturation_time if rounded else 1
    return rms.linear / rms.theory * theory.winding_rms(1, 1) * older**0.25


def constants(quick: bool) -> list[Claim]:
    machine, squares, power = MACHINE.replace(shape=400 if quick else 100_000), [], []
    for seed in range(SEED, SEED + (16 if quick else 64)):
        grown = discrete.grow(machine, seed=seed, dtype="float32")
        late = discrete.simulate(machine, 3 * T, initial=grown)
        squares.append([turns_per_x0(grown), turns_per_x0(late)])
        power.append(np.mean(abs(grown.final) ** 2))
    square, error = mean_and_error(squares)
    early, late = zip(np.sqrt(square), error / (2 * np.sqrt(square)), strict=True)
    limit, linear = theory.winding_rms(1, 1), linear_constant(MACHINE)
    growths = np.log(MACHINE.n_sat) * np.array([1, 2, 4])
    return [
        Claim(
            "At T, C follows the linear theory",
            linear,
            *early,
            rival=Rival(0.232, "the paper's fit"),
            systematic=either_way(linear * saturation_share(MACHINE, np.mean(power))),
            because=SATURATION,
        ),
        convergence(
            "C nears 0.2422: order in 1/ln N_sat",
            1 / growths,
            [
                linear_constant(MACHINE.replace(n_sat=np.exp(g)), rounded=True) - limit
                for g in growths
            ],
            order=1,
            rival=Rival(0.5, "a length that is off by a constant"),
        ),
        Claim(
            "By 3T, phase slips have lowered it",
            limit,
            *late,
            rival=Rival(limit, "no slips"),
            relation="<",
        ),
        Claim(
            "It then is the paper's 0.232",
            0.232,
            *late,
            rival=Rival(limit, "no slips"),
            systematic=either_way(0.232 * SCALES.tau / (4 * T)),
            because="The fit's pump and N_sat are not stated, and matter at order τ/4T.",
            expected="undecided",
        ),
    ]


def winding_numbers(sites: int, runs: int, solved: int) -> dict[str, np.ndarray]:
    """At T and at 3 T, and for the first `solved` rings also by the equation."""
    machine = MACHINE.replace(shape=sites)
    grown = [discrete.grow(machine, seed=seed) for seed in range(SEED, SEED + runs)]
    finals = {
        "early": grown,
        "discrete": (discrete.simulate(machine, 3 * T, initial=run) for run in grown),
        "continuum": (cimpde.solve(cimpde.handoff(r), 2 * T / SCALES.tau) for r in grown[:solved]),
    }
    return {name: np.array([*map(cimpde.winding_number, each)]) for name, each in finals.items()}


def windings(by_size: Axes, histogram: Axes, quick: bool) -> list[Claim]:
    ensembles = dict.fromkeys([50, 100, 200, 800], (20, 4) if quick else (300, 300))
    ensembles[400] = (120, 40) if quick else (1500, 600)
    found = {n: winding_numbers(n, *counts) for n, counts in ensembles.items()}
    fine = np.geomspace(5, 150)
    by_size.loglog(fine, theory.winding_rms(fine, 1), **plots.line("theory") | {"label": "0.2422"})
    by_size.plot(fine, 0.232 * np.sqrt(fine), ":", color="0.4", label="0.232")
    looks = {"early": plots.points("discrete") | {"markerfacecolor": "w", "label": "machine at T"}}
    looks |= {model: plots.points(model) for model in ("discrete", "continuum")}
    for name, look in looks.items():
        rms = [np.sqrt(np.mean(turns[name] ** 2)) for turns in found.values()]
        by_size.plot(np.array([*found]) / X0, rms, **look)
    by_size.set_yticks([0.5, 1, 2, 3], ["0.5", "1", "2", "3"])
    by_size.set_yticks([], minor=True)
    by_size.set(xlabel="N/x₀", ylabel="rms winding number")
    by_size.legend()

    early, late, continuum = found[400].values()
    m, rms = np.arange(-7, 8), np.sqrt(np.mean(late**2))
    fine = np.linspace(-7, 7, 200)
    histogram.plot(fine, theory.winding_distribution(fine, rms), **plots.line("theory"))
    for model, turns in [("discrete", late), ("continuum", continuum)]:
        share, error = mean_and_error(turns[:, np.newaxis] == m)
        histogram.errorbar(m, share, error, elinewidth=0.6, **plots.points(model))
    histogram.set(xlabel="winding number", ylabel="probability")

    slips = np.mean(early**2 - late**2)
    return [
        Claim(
            "Machine minus equation: the mean square, ring by ring",
            0,
            *mean_and_error(late[: continuum.size] ** 2 - continuum**2),
            rival=Rival(-slips, "no slips"),
            systematic=either_way((MACHINE.pump - 1) * slips),
            because="The equation gives the change since T, to relative order pump − 1.",
        ),
        Claim(
            "The ground state's share is a normal distribution's",
            theory.winding_distribution(0, rms),
            *mean_and_error(late == 0),
            rival=Rival((1 + 2 * rms**2) ** -0.5, "exponential distribution"),
            systematic=either_way(X0 / 400 * np.mean(late == 0)),
            because="A sum of N/x₀ independent steps is normal to the relative order x₀/N.",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
