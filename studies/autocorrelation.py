"""The autocorrelation of a chain.

(a) A record at pump 1.4, with an interferometer's $\\cos\\Delta\\theta$ of neighbours. (b) At $T$
the amplitudes' correlation $R$ is Gaussian, and that of their signs is the paper's arctangent form.
(c) By $10T$ short domains have gone. (d) The fitted $x_0$ beside $\\sqrt{2T}\\,rt$; the band spans
$N_{sat}$ tenfold either way.

The lines in (c) are fits. The equation takes over at $T$, wherever $\\ell$ exceeds a site. The
claims on the shape of $R$ take distances of about $x_0$ and $2x_0$. The linear theory gives the
signs $2/\\pi$ times the arcsine of the amplitudes' correlation.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

import cimpde
import discrete
from cimpde import theory
from studies.defect_density import at_ten_t
from studies.harness import Claim, Rival, either_way, main, mean_and_error, plots
from studies.harness.comparisons import (
    SATURATION,
    follows_linear_theory,
    saturation_share,
)

NUMBER = 4
SEED = 1
AT_T = {"markerfacecolor": "white", "label": "machine at T"}


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 2).ravel()
    machine = discrete.Machine(2000 if quick else 20_000, pump=1.4)
    seeds = range(SEED, SEED + (16 if quick else 64))
    grown = [discrete.grow(machine, seed=seed) for seed in seeds]
    late = [discrete.simulate(machine, 10 * run.round_trips, initial=run) for run in grown]
    draw_record(axes[0], late[0])
    claims = [*early_shape(axes[1], grown), *late_shape(axes[2], late), *lengths(axes[3], quick)]
    for index, text in enumerate(["Record", "At T", "At 10 T", "Correlation length"]):
        plots.heading(axes[index], index, text)
    return claims


def draw_record(ax: Axes, run: discrete.Run) -> None:
    a = run.final[:121] / run.machine.fixed_point()
    bright, dark = (a[:-1] + a[1:]) ** 2, (a[:-1] - a[1:]) ** 2
    ax.plot(a, **plots.line("discrete") | {"marker": ".", "linewidth": 0.6, "label": "amplitude"})
    ax.plot(np.arange(120) + 0.5, (bright - dark) / (bright + dark), lw=0.8, c="C3", label="cos Δθ")
    ax.set(xlabel="site", ylabel="amplitude (saturated = 1)", xlim=(0, 120), ylim=(-1.15, 1.55))
    ax.legend(loc="upper right", ncols=2)


def early_shape(ax: Axes, runs: list[discrete.Run]) -> list[Claim]:
    result, machine = cimpde.stats(runs), runs[0].machine
    x0, fine = result["x0"].theory, np.linspace(0, 14, 100)
    amplitudes, spins = result["correlation"], result["spin_correlation"]
    ax.plot(fine, theory.gaussian_correlation(fine, x0), **plots.line("theory"))
    ax.plot(fine, theory.saturated_correlation(fine, x0), color=plots.COLOURS["theory"])
    ax.plot(amplitudes.x, amplitudes.value, **plots.points("discrete") | AT_T | {"label": "a"})
    ax.plot(spins.x, spins.value, **plots.points("discrete") | {"label": "sign of a"})
    ax.set(xlabel="distance x (sites)", ylabel="R(x)", xlim=(0, 14))
    ax.legend()

    share = saturation_share(machine, result["power"].value)
    return [
        Claim(
            "At T the signs' R(3) follows the linear theory",
            spins.linear[3],
            spins.value[3],
            spins.error[3],
            rival=Rival(exponential(3, x0), "exp(−3/x₀)"),
            systematic=either_way(
                spins.theory[3] - theory.saturated_correlation(3, x0 * (1 - share))
            ),
            because=SATURATION,
        )
    ]


def exponential(x: np.ndarray, length: float) -> np.ndarray:
    return np.exp(-x / length)


def late_shape(ax: Axes, runs: list[discrete.Run]) -> list[Claim]:
    result = cimpde.stats(runs)
    spins, x0, fine = result["spin_correlation"], result["x0"].value, np.linspace(0, 18, 100)
    (length,), _ = curve_fit(exponential, spins.x, spins.value, x0)
    form = plots.line("theory") | {"label": "arctangent form"}
    ax.plot(fine, theory.saturated_correlation(fine, x0), **form)
    ax.plot(fine, exponential(fine, length), ":", color="0.4", label="exponential")
    ax.plot(spins.x, spins.value, **plots.points("discrete"))
    ax.set(xlabel="distance x (sites)", ylabel="R(x) of the signs", xlim=(0, 18))
    ax.legend()

    signs = np.sign([run.final for run in runs])
    near, far = (np.mean(signs * np.roll(signs, x, axis=1), axis=1) for x in (4, 8))
    x = np.linspace(0, 30, 3001)
    (best,), _ = curve_fit(exponential, x, theory.saturated_correlation(x, 1), 1, ftol=1e-14)
    return [
        Claim(
            "At 10T, R falls faster than exponentially: R(8) − R(4)²",
            0,
            *mean_and_error(far - near**2),
            rival=Rival(0, "thermal chain"),
            relation="<",
        ),
        Claim(
            "The exponential nearest the arctangent form: length/x₀",
            1.00463,
            best,
            rival=Rival(1, "x₀ itself"),
            systematic=either_way(5e-6),
            because="The paper gives six digits.",
        ),
    ]


def fitted_lengths(pump: float, sites: int) -> dict:
    """The statistic x0 of the machine at T and at 10 T, and of the equation at 10 T."""
    machine = discrete.Machine(sites, pump)
    grown = [discrete.grow(machine, seed=seed) for seed in range(SEED, SEED + 16)]
    end = 10 * grown[0].round_trips
    late = (discrete.simulate(machine, end, initial=run) for run in grown)
    found = {"early": cimpde.stats(grown)["x0"], "discrete": cimpde.stats(late)["x0"]}
    if pump <= 1.3:
        t_end = 0.9 * end / cimpde.scales(machine).tau
        solutions = (cimpde.solve(cimpde.handoff(run), t_end) for run in grown)
        found["continuum"] = cimpde.stats(solutions, machine=machine)["x0"]
    return found


def lengths(ax: Axes, quick: bool) -> list[Claim]:
    pumps = [1.1, 1.4] if quick else [1.02, 1.05, 1.1, 1.2, 1.3, 1.4, 1.6]
    found = {pump: fitted_lengths(pump, 1000 if quick else 8000) for pump in pumps}
    fine = 1 + np.geomspace(0.015, 0.65)
    low, middle, high = (
        theory.correlation_length([discrete.Machine(2, p, n_sat=n).saturation_time for p in fine])
        for n in (4e5, 4e6, 4e7)
    )
    ax.fill_between(fine, low, high, color=plots.COLOURS["theory"], alpha=0.2, linewidth=0)
    ax.plot(fine, middle, **plots.line("theory"))
    looks = {"early": plots.points("discrete") | AT_T}
    looks["discrete"] = plots.points("discrete") | {"label": "machine at 10 T"}
    looks["continuum"] = plots.points("continuum") | {"label": "continuum at 10 T"}
    for name, look in looks.items():
        ax.plot(pumps, [x0[name].value if name in x0 else np.nan for x0 in found.values()], **look)
    ax.set(xlabel="pump", ylabel="x₀ (sites)", ylim=(0, 23))
    ax.legend()

    early, late, continuum = found[1.1].values()
    ring = discrete.Machine(1000 if quick else 100_000, 1.1)
    seeds = range(SEED, SEED + (16 if quick else 96))
    return [
        follows_linear_theory("At T, x₀ follows the linear theory", "x0", ring, seeds, "√(2T) r t"),
        Claim(
            "x₀ is the same at 10T",
            early.linear,
            late.value,
            late.error,
            rival=Rival(continuum.value, "the paper's equation"),
            because="The paper's saturation keeps each sign, but walls meet after T.",
            expected="refuted",
        ),
        at_ten_t("The paper's equation gives x₀ at 10T", "x0", quick),
    ]


if __name__ == "__main__":
    main(__file__)
