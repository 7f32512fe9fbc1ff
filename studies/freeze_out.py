"""When noise ends the freeze-out.

Noise makes walls diffuse, and decides a pair's lifetime once $\\Lambda = 3\\sigma T_0/2$ passes 1,
where $T_0$ is its lifetime without noise. (a) Survival with 600 photons. (b) The median against
the separation and the photon number. (c) The same points against $\\Lambda$; the line is the
diffusing separation. (d) On a long ring the density turns from the logarithm to $t^{-1/2}$. The
pump is 1.1.

Each model is scaled by its own $T_0$. On the machine and in the corrected equation a wall diffuses
1.1412 times as fast as $D = 3\\sigma/8$, which follows from the adjoint of the linearised round
trip. Walls that only diffuse and annihilate have the density $(8\\pi D t)^{-1/2}$ in the end.
Since they attract each other from a few wall widths, 1/density keeps a constant lead over that law,
and so its slope is compared. The theory in (a) and (b) is that of the paper's equation.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import cimpde
import discrete
from cimpde import theory
from studies.harness import Claim, Rival, main, mean_and_error, plots

NUMBER = 21
PUMP = 1.1
MODELS = ("discrete", "continuum", "corrected")
FASTER = {"discrete": 1.1412, "continuum": 1.0, "corrected": 1.1412}
NAMES = {"discrete": "Machine", "continuum": "Continuum", "corrected": "Corrected"}
SOFTENING = "Noise also slows the decay of the walls' tails from 2 to 2 − 3σ/2."


def ring(photons: float, sites: int = 64) -> discrete.Machine:
    return discrete.Machine(sites, PUMP, n_sat=photons)


def noise(photons: float) -> float:
    return cimpde.continuum_equation(ring(photons), noise=True).noise


@functools.cache
def noise_free(size: float) -> dict[str, float]:
    """T0 in each model. The corrected equation's is the machine's to 0.02%, and quicker to get."""
    result = cimpde.lifetime("wall-pair", size, pump=PUMP, budget=1e6)
    return dict.fromkeys(MODELS, result.corrected) | {"continuum": result.continuum}


def spread(model: str, size: float, photons: float) -> float:
    """Lambda, the variance of the separation after the time T0."""
    return 1.5 * FASTER[model] * noise(photons) * noise_free(size)[model]


def median_share(lambda_: float) -> float:
    """The median over T0 on the open line, which depends on Lambda alone."""
    free, shares = theory.wall_pair_lifetime(8), np.geomspace(1e-3, 1.01, 400)
    chances = theory.wall_pair_survival(shares * free, 8, lambda_ / 1.5 / free)
    return float(np.interp(-0.5, -chances, shares))


def study(figure: Figure, quick: bool) -> list[Claim]:
    axes = figure.subplots(2, 2).ravel()
    claims = [*distribution(axes[0], quick), *densities(axes[3], quick)]
    draw_medians(axes[1], axes[2], quick)
    for index, text in enumerate(["Walls 5 ℓ apart", "Median", "One number decides", "Long ring"]):
        plots.heading(axes[index], index, text)
    return claims


def distribution(ax: Axes, quick: bool) -> list[Claim]:
    size, photons, claims = 4 if quick else 5, 600, []
    for seed, model in enumerate(MODELS):
        free, runs = noise_free(size)[model], 40 if quick else 1500
        options = {"machine": ring(photons), "runs": runs, "seed": seed, "models": model}
        result = cimpde.survival("wall-pair", size, t_end=(2 if quick else 1.05) * free, **options)
        time, share, low, high = result.curve(model)
        ax.step(time / free, share, where="post", **(looks := plots.line(model)))
        ax.fill_between(time / free, low, high, color=looks["color"], alpha=0.15, linewidth=0)
        predicted, found = median_share(spread(model, size, photons)), result.median[model]
        claims.append(
            Claim(
                f"{NAMES[model]}: the median over T₀ is the diffusing separation's",
                predicted,
                found.value / free,
                found.error / free,
                rival=Rival(1, "no noise"),
                systematic=-1.5 * size * noise(photons) * predicted,
                because=SOFTENING,
            )
        )
    free, shares = theory.wall_pair_lifetime(size), np.linspace(0, 1.05, 100)
    ax.plot(
        shares,
        theory.wall_pair_survival(shares * free, size, noise(photons)),
        **plots.line("theory"),
    )
    ax.set(xlabel="time / T₀", ylabel="share that survives", xlim=(0, 1.05), ylim=(0, 1.02))
    ax.legend(loc="lower left")
    return claims


def draw_medians(ax: Axes, scaled: Axes, quick: bool) -> None:
    sizes = {400: [3, 4, 5, 6, 7], 4e3: [3, 4, 5, 6], 4e6: [3, 4, 5]}
    lambdas = np.geomspace(1e-5, 2e3, 5 if quick else 22)
    law = np.array([*map(median_share, lambdas)])
    scaled.loglog(lambdas, law, **plots.line("theory"))

    def expected(size: np.ndarray | float, lambda_: np.ndarray | float) -> np.ndarray:
        return theory.wall_pair_lifetime(size) * np.interp(np.log(lambda_), np.log(lambdas), law)

    fine = np.linspace(2.8, 7.2)
    for photons, each in sizes.items():
        curve = expected(fine, 1.5 * noise(photons) * theory.wall_pair_lifetime(fine))
        ax.semilogy(fine, curve, **plots.line("theory") | {"linewidth": 0.8})
        ax.annotate(f" {photons:,.0f}", (fine[-1], curve[-1]), va="center", fontsize=7)
        for size in each[:1] if quick else each:
            t_end = 2.5 * expected(size, spread("continuum", size, photons))
            result = cimpde.survival(
                "wall-pair",
                size,
                t_end=t_end,
                machine=ring(photons),
                runs=4 if quick else 30 if photons > 1e6 else 150,
                seed=int(photons + size),
                models=MODELS,
            )
            for model in result.times:
                value, error = result.median[model].value, result.median[model].error
                if value is not None:
                    free, looks = noise_free(size)[model], plots.points(model)
                    ax.errorbar(size, value, error, elinewidth=0.6, **looks)
                    place = spread(model, size, photons)
                    scaled.errorbar(place, value / free, error / free, elinewidth=0.6, **looks)
    ax.annotate("photons", (7.25, 0.95), xycoords=ax.get_xaxis_transform(), fontsize=7, va="top")
    ax.set(xlabel="separation L (ℓ)", ylabel="median lifetime (τ)", xlim=(2.7, 8.3), ylim=(5, 2e5))
    scaled.axvline(1, color="0.6", linewidth=0.4)
    scaled.set(xlabel="Λ", ylabel="median / T₀")


def wall_densities(photons: float, sites: int, times: np.ndarray, seed: int) -> np.ndarray:
    """Walls per wall width on the machine, at `times` in tau."""
    machine = ring(photons, sites)
    scales = cimpde.scales(machine)
    trips = np.rint(times * scales.tau).astype(int)
    run = discrete.simulate(machine, trips[-1], seed=seed, save_at=trips, dtype="float32")
    return np.array([len(cimpde.find_walls(frame)) for frame in run.frames]) * scales.l / sites


def densities(ax: Axes, quick: bool) -> list[Claim]:
    times, sites, few = np.geomspace(20, 300 if quick else 3000, 12), 1000 if quick else 4000, 100
    found = {}
    for photons, rings in {4e6: 4, 1000: 4, few: 4 if quick else 56}.items():
        found[photons] = np.array([wall_densities(photons, sites, times, s) for s in range(rings)])
        mean, error = mean_and_error(found[photons])
        ax.errorbar(
            times, mean, error, linewidth=0.6, **plots.points("discrete") | {"linestyle": "-"}
        )
        ax.annotate(f"  {photons:,.0f}", (times[-1], mean[-1]), va="center", fontsize=7)
    slope = math.sqrt(8 * math.pi * FASTER["discrete"] * 3 / 8 * noise(few))
    late = times[times >= times[-1] / 20]
    ax.loglog(late, 1 / (slope * np.sqrt(late)), **plots.line("theory"))
    ax.annotate(f" 1/√(8πDt) for {few}", (late[1], 1 / (slope * late[1] ** 0.5)), fontsize=7)
    ax.set_yticks([0.02, 0.03, 0.05, 0.1], ["0.02", "0.03", "0.05", "0.1"])
    ax.set_yticks([], minor=True)
    ax.set(xlabel="time (τ)", ylabel="walls per ℓ", xlim=(15, 5 * times[-1]))

    def by_leaving_out(statistic: Callable, samples: np.ndarray) -> tuple[float, float]:
        """The statistic of the mean density, with the jackknife's error."""
        others = (samples.sum(axis=0) - samples) / (len(samples) - 1)
        error = np.std([*map(statistic, others)]) * math.sqrt(len(samples) - 1)
        return statistic(samples.mean(axis=0)), error

    first = -6
    ratio, rise = times[-1] / times[first], math.sqrt(times[-1]) - math.sqrt(times[first])
    return [
        Claim(
            "Machine, 4,000,000 photons: the density's exponent stays near 0",
            -0.1,
            *by_leaving_out(lambda rho: math.log(rho[-1] / rho[first], ratio), found[4e6]),
            rival=Rival(-0.5, "diffusion"),
            relation="≥",
        ),
        Claim(
            f"Machine, {few} photons: 1/density rises as √(8πDt)",
            1,
            *by_leaving_out(lambda rho: (1 / rho[-1] - 1 / rho[first]) / rise / slope, found[few]),
            rival=Rival(0.5, "walls that merge"),
            systematic=(-0.1, 2 * noise(few)),
            because="The domains that growth has left are a head start in time, which lowers the "
            "slope by up to a tenth. Strong noise raises D, by a share of order σ.",
        ),
    ]


if __name__ == "__main__":
    main(__file__)
